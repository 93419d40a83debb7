//! The part of a chain that comes from the subjects' shares t, for grouped times.
//!
//! With y and z for the relative changes in Λ and λ, t changes by `w = z − y` to first order. The product `y z` is a
//! sum of squares of z and of two neighbouring y, so the chain keeps its form. `proofs/grouped-times.md` has the algebra.

use super::joint::variable::{COUNT, ETA, S, SHARE};
use crate::dual::{Taylor, add_scaled};
use crate::solver::row;

/// The places in a row of sums: of `φ_t`, `−φ_tt` and `−φ_st`. Those with the border stand as in a chain's row.
const SLOPE: usize = 0;
const CURVATURE: usize = 1;
const WITH_S: usize = 2;

/// Adds a subject to its jump's row of `sums`, which is empty for exact times.
///
/// Each of the subject's `covariates` comes with its place in the border. The edge's constants begin at `constants`.
#[inline]
pub(super) fn add(
    sums: &mut [f64],
    taylor: &Taylor<COUNT>,
    weight: f64,
    covariates: [(usize, &[f64]); 2],
    constants: usize,
) {
    let Some((own, border)) = sums.split_at_mut_checked(row::BORDER) else { return };
    let curvatures = &taylor.curvatures[SHARE];
    own[SLOPE] += weight * taylor.slopes[SHARE];
    own[CURVATURE] -= weight * curvatures[SHARE];
    own[WITH_S] -= weight * curvatures[S];
    for ((place, values), variable) in covariates.into_iter().zip([S, ETA]) {
        add_scaled(&mut border[place..], -weight * curvatures[variable], values);
    }
    add_scaled(&mut border[constants..], -weight, &curvatures[ETA + 1..]);
}

/// Moves each jump's `sums` into its own row of the chain, and into the row before.
pub(super) fn fold_shares(chain: &mut [f64], sums: &[f64], stride: usize) {
    for (jump, sums) in sums.chunks_exact(stride).enumerate() {
        let (earlier, own) = chain.split_at_mut(jump * stride);
        let (growth, mixed) = (own[row::GROWTH], sums[WITH_S] - sums[CURVATURE]);
        let lag = growth - 1.0;
        own[row::EVENTS] += sums[SLOPE];
        own[row::SLOPE] -= sums[SLOPE];
        own[row::STIFFNESS] += sums[CURVATURE] + mixed / growth;
        own[row::CURVATURE] += lag * mixed - sums[WITH_S] - sums[SLOPE];
        add_scaled(&mut own[row::BORDER..], lag, &sums[row::BORDER..]);
        // A stratum's first jump has no lag, and no row before it.
        if lag > 0.0 {
            let before = &mut earlier[(jump - 1) * stride..];
            before[row::CURVATURE] -= mixed * lag * lag / growth;
            add_scaled(&mut before[row::BORDER..], -lag, &sums[row::BORDER..]);
        }
    }
}
