//! An information matrix of tridiagonal chains, under a thin dense border.
//!
//! A chain's unknowns are the relative changes `y_k = ΔΛ_k / Λ_k`, in which nothing depends on the scale
//! of Λ. With `g_k = Λ_k / λ_k` and `ρ_k = 1 − 1/g_k`, its quadratic form is
//!
//! ```text
//! Σ A_k (y_k − ρ_k y_(k−1))² + B_k y_k²,    A_k = (d_k + e_k) g_k²,    B_k = −Σ (φ_ss − φ_s).
//! ```
//!
//! Any objective whose terms each touch two neighbouring Λ has this form. `e_k` is zero if ln λ enters only linearly.
//!
//! Where the running sum starts afresh, as in a new stratum, g is 1 and ρ is 0. So one chain can hold many sums.
//!
//! A is of order n² and B of order one. Eliminating from the last jump keeps them apart, so nothing cancels.
//! `proofs/bordered-information.md` has the derivation.

use nalgebra::{DMatrix, SVector, SymmetricEigen};

use crate::dual::{add_outer_products, add_scaled};

/// The places in a chain's row. The border follows them.
pub(crate) mod row {
    /// `g_k`.
    pub(crate) const GROWTH: usize = 0;
    /// `d_k`.
    pub(crate) const EVENTS: usize = 1;
    /// `Σ φ_s`.
    pub(crate) const SLOPE: usize = 2;
    /// `B_k`.
    pub(crate) const CURVATURE: usize = 3;
    /// `e_k`.
    pub(crate) const STIFFNESS: usize = 4;
    pub(crate) const BORDER: usize = 5;
}

/// Sums over subjects that concern the coefficients alone.
#[derive(Debug, Clone)]
pub(crate) struct Sums {
    pub value: f64,
    pub gradient: Vec<f64>,
    /// Row by row. Only the lower triangle is used.
    pub information: Vec<f64>,
    /// The least and the greatest value of a linear predictor that the objective watches.
    pub predictor: [f64; 2],
}

impl Sums {
    pub(crate) fn new(width: usize) -> Self {
        let predictor = [f64::INFINITY, f64::NEG_INFINITY];
        Self { value: 0.0, gradient: vec![0.0; width], information: vec![0.0; width * width], predictor }
    }

    #[inline]
    pub(crate) fn see_predictor(&mut self, eta: f64) {
        self.predictor = [self.predictor[0].min(eta), self.predictor[1].max(eta)];
    }

    pub(crate) fn merge(mut self, other: Self) -> Self {
        self.value += other.value;
        add_scaled(&mut self.gradient, 1.0, &other.gradient);
        add_scaled(&mut self.information, 1.0, &other.information);
        self.predictor =
            [self.predictor[0].min(other.predictor[0]), self.predictor[1].max(other.predictor[1])];
        self
    }
}

/// A stage's objective with its first two derivatives.
#[derive(Debug, Clone)]
pub(crate) struct Expansion {
    pub sums: Sums,
    /// For each chain, a [`row`] for each jump.
    pub chains: Vec<Vec<f64>>,
}

/// A factorised information matrix.
#[derive(Debug, Clone)]
pub(crate) struct Factorisation {
    /// For each jump: `ρ A / pivot`, `1 / pivot`, and the eliminated border.
    chains: Vec<Vec<f64>>,
    /// The eigenvalues and vectors of the Schur complement, except the flat ones.
    modes: Vec<(f64, Vec<f64>)>,
    /// Directions of the coefficients in which the objective is flat.
    pub flat_directions: Vec<Vec<f64>>,
}

/// Several right-hand sides, side by side.
pub(crate) type Lanes<const L: usize> = SVector<f64, L>;

impl Expansion {
    pub(crate) fn width(&self) -> usize {
        self.sums.gradient.len()
    }

    pub(crate) fn rows(&self, chain: usize) -> std::slice::ChunksExact<'_, f64> {
        self.chains[chain].chunks_exact(row::BORDER + self.width())
    }

    pub(crate) fn is_finite(&self) -> bool {
        let Sums { value, gradient, information, .. } = &self.sums;
        value.is_finite() && gradient.iter().chain(information).all(|x| x.is_finite())
    }

    /// The objective's slope in each `y_k` of a chain.
    pub(crate) fn chain_gradient(&self, chain: usize) -> Vec<f64> {
        let mut gradient = vec![0.0; self.rows(chain).len()];
        let mut next = 0.0;
        for (slope, row) in gradient.iter_mut().zip(self.rows(chain)).rev() {
            *slope = row[row::SLOPE] + (row[row::EVENTS] * row[row::GROWTH] - next);
            next = row[row::EVENTS] * (row[row::GROWTH] - 1.0);
        }
        gradient
    }

    /// `None` if a chain is not positive definite, or not finite.
    ///
    /// In `A_k`, the number of events is replaced by the number expected, times `inflation`. That is the Hessian in
    /// the log jumps. It is the same at the optimum, and is flat along a coefficient that runs to infinity.
    pub(crate) fn factorise(&self, inflation: f64) -> Option<Factorisation> {
        let width = self.width();
        let mut schur = self.sums.information.clone();
        let mut chains = Vec::new();
        for chain in 0..self.chains.len() {
            let mut factor = vec![0.0; self.rows(chain).len() * (width + 2)];
            let (mut excess, mut risk, mut carried) = (0.0, 0.0, vec![0.0; width]);
            for (out, row) in factor.chunks_exact_mut(width + 2).zip(self.rows(chain)).rev() {
                let (growth, events) = (row[row::GROWTH], row[row::EVENTS]);
                let share = growth.recip();
                excess += row[row::CURVATURE];
                risk -= row[row::SLOPE];
                let stiff = (inflation * (risk * share).max(events - 0.5 * events.abs())
                    + row[row::STIFFNESS])
                    * (growth * growth);
                let inverse = (stiff + excess).recip();
                if !(inverse > 0.0 && inverse.is_finite()) {
                    return None;
                }
                let carry = (1.0 - share) * stiff * inverse;
                (out[0], out[1]) = (carry, inverse);
                for ((out, carried), own) in out[2..].iter_mut().zip(&mut carried).zip(&row[row::BORDER..]) {
                    *out = *carried + own;
                    *carried = *out * carry;
                }

                excess *= carry * (1.0 - share);
                risk *= 1.0 - share;
            }
            let factors: Vec<f64> = factor.chunks_exact(width + 2).map(|row| -row[1]).collect();
            add_outer_products(
                (&mut schur, width),
                (factor.get(2..).unwrap_or_default(), width + 2),
                width,
                &factors,
            );
            chains.push(factor);
        }
        Some(Factorisation { chains, modes: modes(&schur, width)?, flat_directions: Vec::new() })
    }
}

/// The eigenvalues and vectors of a symmetric matrix given by its lower triangle.
pub(crate) fn modes(lower: &[f64], width: usize) -> Option<Vec<(f64, Vec<f64>)>> {
    if width == 0 {
        return Some(Vec::new());
    }
    let matrix = DMatrix::from_fn(width, width, |a, b| lower[a.max(b) * width + a.min(b)]);
    let finite = matrix.iter().all(|x| x.is_finite()).then_some(matrix)?;
    let eigen = SymmetricEigen::try_new(finite, f64::EPSILON, 100_000)?;
    let vectors = eigen.eigenvectors.column_iter().map(|vector| vector.iter().copied().collect());
    Some(eigen.eigenvalues.iter().copied().zip(vectors).collect())
}

impl Factorisation {
    /// The smallest eigenvalue of the Schur complement.
    pub(crate) fn least_curvature(&self) -> f64 {
        self.modes.iter().fold(f64::INFINITY, |least, mode| least.min(mode.0))
    }

    /// Sets aside the directions that have next to no information on the linear predictors.
    ///
    /// `reach` is the most that a direction moves any predictor. Flat directions are scaled to move one by 1.
    pub(crate) fn set_aside_flat(&mut self, subjects: usize, reach: impl Fn(&[f64]) -> f64) {
        // Newton stops on a plateau once the gain left is 1e-10. A Gaussian tail still has a curvature of 2e-7 there.
        const FLAT: f64 = 1e-6;
        // On an orthonormal design, the square of the reach is at most the sum of all subjects' squares.
        let bound = FLAT * subjects as f64;
        for (value, vector) in std::mem::take(&mut self.modes) {
            match (value.abs() < bound).then(|| reach(&vector)) {
                Some(reach) if value.abs() < FLAT * reach * reach => {
                    self.flat_directions.push(vector.iter().map(|x| x / reach).collect())
                }
                _ => self.modes.push((value, vector)),
            }
        }
    }

    /// Solves in place, and returns the right-hand side's component along each flat direction.
    ///
    /// Negative curvature is turned upwards, so that the solution is always a direction of ascent.
    #[inline(always)]
    pub(crate) fn solve<const L: usize>(
        &self,
        chains: &mut [&mut [Lanes<L>]],
        border: &mut [Lanes<L>],
    ) -> Vec<Lanes<L>> {
        let stride = border.len() + 2;
        for (factor, chain) in self.chains.iter().zip(chains.iter_mut()) {
            let mut carried = Lanes::zeros();
            for (row, entry) in factor.chunks_exact(stride).zip(chain.iter_mut()).rev() {
                let total = *entry + carried;
                (*entry, carried) = (total * row[1], total * row[0]);
                border.iter_mut().zip(&row[2..]).for_each(|(sum, &weight)| *sum -= *entry * weight);
            }
        }
        let reduced = border.to_vec();
        border.fill(Lanes::zeros());
        for (value, vector) in &self.modes {
            let size = combine(vector, &reduced) / value.abs().max(1e-12);
            border.iter_mut().zip(vector).for_each(|(sum, &weight)| *sum += size * weight);
        }
        self.substitute(chains, border);
        self.flat_directions.iter().map(|vector| combine(vector, &reduced)).collect()
    }

    /// The last part of a solve. From chains of zeros, it gives their best response to a change in the border.
    #[inline(always)]
    pub(crate) fn substitute<const L: usize>(&self, chains: &mut [&mut [Lanes<L>]], border: &[Lanes<L>]) {
        let stride = border.len() + 2;
        for (factor, chain) in self.chains.iter().zip(chains.iter_mut()) {
            let mut previous = Lanes::zeros();
            for (row, entry) in factor.chunks_exact(stride).zip(chain.iter_mut()) {
                *entry = (*entry - combine(&row[2..], border) * row[1]) + previous * row[0];
                previous = *entry;
            }
        }
    }

    /// `d′ I⁻¹ d` for a stage without chains.
    pub(crate) fn squared_norm(&self, d: &[f64]) -> f64 {
        self.modes.iter().map(|(value, vector)| crate::dual::dot(vector, d).powi(2) / value).sum()
    }
}

#[inline(always)]
pub(crate) fn combine<const L: usize>(weights: &[f64], lanes: &[Lanes<L>]) -> Lanes<L> {
    weights.iter().zip(lanes).fold(Lanes::zeros(), |sum, (&weight, lane)| sum + lane * weight)
}
