//! From the terms of a run of subjects to the rows of a step baseline's chain.
//!
//! A subject at the jump k touches `ln Λ_k` through s, and `ln Λ_k` and `ln Λ_(k−1)` through t. So the information
//! stays tridiagonal. `proofs/bordered-information.md` has the algebra for s, and `proofs/grouped-times.md` that for t.

use super::assembler::Variable;
use crate::dual::add_scaled;
use crate::margin::Baseline;
use crate::solver::row;
use crate::stages::likelihood::Terms;
use crate::vine::Local;

/// The places in a row of the sums that bend with t: of `−φ_tt` and `−φ_st`. Those with the border stand as in a chain's row.
mod bend {
    pub(super) const WITH_ITSELF: usize = 0;
    pub(super) const WITH_S: usize = 1;
}

/// The rows of the jumps that a run of subjects touches. Runs in the order of time touch no row in common.
pub(super) struct ChainRows<'a> {
    pub first_jump: usize,
    pub rows: &'a mut [f64],
    /// The sums that bend with t, which concern the row before as well. There are none if t enters only linearly.
    pub bends: &'a mut [f64],
    pub stride: usize,
}

impl ChainRows<'_> {
    /// Adds subjects with these rising `steps`. The rows and the columns of their weighted `terms` are the `variables`.
    pub(super) fn add(self, baseline: &Baseline, steps: &[u32], terms: &Terms, variables: &[Variable<'_>]) {
        let index = |is_it: fn(&Local) -> bool| variables.iter().position(|variable| is_it(&variable.local));
        let (Some(s), Some(t)) = (
            index(|local| matches!(local, Local::Margin(_))),
            index(|local| matches!(local, Local::Share(_))),
        ) else {
            return;
        };
        // Fresh zero pages that are read before they are written get copied, which stalls every thread.
        self.rows.fill(0.0);
        for (row, jump) in self.rows.chunks_exact_mut(self.stride).zip(self.first_jump..) {
            row[row::GROWTH] = baseline.cumulative()[jump] / baseline.jumps()[jump];
        }
        // Subjects before the first jump touch nothing.
        let skipped = steps.partition_point(|&step| step == 0);
        let places: Vec<usize> = steps[skipped..]
            .iter()
            .map(|&step| (step as usize - 1 - self.first_jump) * self.stride)
            .collect();
        let subtract = |sums: &mut [f64], entry: usize, amounts: &[f64]| {
            places.iter().zip(&amounts[skipped..]).for_each(|(place, amount)| sums[place + entry] -= amount);
        };

        for ((place, in_s), in_t) in
            places.iter().zip(&terms.slopes[s][skipped..]).zip(&terms.slopes[t][skipped..])
        {
            let row = &mut self.rows[*place..][..row::BORDER];
            // `in_t` is the slope in ln λ with Λ held, and this is the slope in ln Λ with λ held.
            let in_level = in_s - in_t;
            row[row::EVENTS] += in_t;
            row[row::SLOPE] += in_level;
            row[row::CURVATURE] += in_level;
        }
        if let Some(curvatures) = &terms.curvatures[s][s] {
            subtract(self.rows, row::CURVATURE, curvatures);
        }
        if let (Some(with_itself), Some(with_s)) = (&terms.curvatures[t][t], &terms.curvatures[t][s]) {
            subtract(self.bends, bend::WITH_ITSELF, with_itself);
            subtract(self.bends, bend::WITH_S, with_s);
        }
        for (own, sums) in [(s, self.rows), (t, self.bends)] {
            for (variable, curvatures) in variables.iter().zip(&terms.curvatures[own]) {
                let Some(curvatures) = curvatures else { continue };
                for column in 0..variable.width() {
                    let entry = row::BORDER + variable.first + column;
                    let amounts = variable.rows.column(column).zip(curvatures).skip(skipped);
                    places
                        .iter()
                        .zip(amounts)
                        .for_each(|(place, (x, curvature))| sums[place + entry] -= curvature * x);
                }
            }
        }
    }
}

/// Moves each jump's `bends` into its own row of the chain, and into the row before.
///
/// With y and z for the relative changes in Λ and λ, t changes by `z − y` to first order. The product `y z` is a
/// sum of squares of z and of two neighbouring y, so the chain keeps its form.
pub(super) fn fold_bends(chain: &mut [f64], bends: &[f64], stride: usize) {
    for (jump, sums) in bends.chunks_exact(stride).enumerate() {
        let (earlier, own) = chain.split_at_mut(jump * stride);
        let growth = own[row::GROWTH];
        let lag = growth - 1.0;
        let mixed = sums[bend::WITH_S] - sums[bend::WITH_ITSELF];
        own[row::STIFFNESS] += sums[bend::WITH_ITSELF] + mixed / growth;
        own[row::CURVATURE] += lag * mixed - sums[bend::WITH_S];
        add_scaled(&mut own[row::BORDER..], lag, &sums[row::BORDER..]);
        // A stratum's first jump has no lag, and no row before it.
        if lag > 0.0 {
            let before = &mut earlier[(jump - 1) * stride..];
            before[row::CURVATURE] -= mixed * lag * lag / growth;
            add_scaled(&mut before[row::BORDER..], -lag, &sums[row::BORDER..]);
        }
    }
}
