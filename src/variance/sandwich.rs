//! Sandwich variances by adjoint solves. `proofs/adjoint-sandwich.md` has the derivation.
//!
//! The stacked estimating equations have a block triangular Jacobian A. A functional `q′θ` has the influence
//! `ψ_i′ A⁻ᵀ q` for subject i, which takes one pass backwards through the stages. Its covariance with every
//! parameter is `A⁻¹ Σ ψ_i (influence)_i`, which takes one pass forwards. Nothing is stored for each pair
//! of subject and parameter.

use std::sync::Arc;

use crate::dual::batch::widened;
use crate::solver::Lanes;
use crate::stages::state::{Coordinate, LocalMap, Vector};
use crate::stages::{Block, Cohort, Equations, Estimates, Stage};
use crate::vine::Local;

#[derive(Clone, Copy)]
pub(crate) struct Sandwich<'a> {
    pub cohort: &'a Cohort,
    pub estimates: &'a Estimates,
    pub stages: &'a [Arc<Stage>],
}

impl<'a> Sandwich<'a> {
    pub(crate) fn new(equations: &'a Equations, estimates: &'a Estimates) -> Self {
        Self { cohort: &equations.cohort, estimates, stages: &equations.stages }
    }

    /// Whether a parameter has an estimate.
    pub(crate) fn holds(self, coordinate: Coordinate) -> bool {
        self.stages.iter().any(|stage| stage.unknowns.holds(coordinate))
    }

    pub(crate) fn local_map(self, local: Local) -> LocalMap<'a> {
        self.estimates.map(local, self.cohort)
    }

    pub(crate) fn local_maps(self, block: &Block) -> (LocalMap<'a>, Vec<LocalMap<'a>>) {
        (self.local_map(block.own), block.earlier.iter().map(|&local| self.local_map(local)).collect())
    }

    /// Each subject's influence on the functionals `q`, and their change along each flat direction.
    pub(crate) fn influence<const L: usize>(self, q: &mut Vector<L>) -> (Vec<Lanes<L>>, Vec<Lanes<L>>) {
        let mut influence = vec![Lanes::zeros(); self.cohort.len()];
        let mut flat_changes = Vec::new();
        for stage in self.stages.iter().rev() {
            if stage.is_zero_in(q) {
                flat_changes.extend(stage.factor.flat_directions.iter().map(|_| Lanes::zeros()));
                continue;
            }
            flat_changes.extend(stage.solve(q));
            for block in &stage.blocks {
                let (own, earlier) = self.local_maps(block);
                widened(
                    #[inline(always)]
                    || {
                        for (subject, row) in block.rows.chunks_exact(earlier.len() + 1).enumerate() {
                            let change = own.gather(subject, q);
                            influence[subject] += change * row[0];
                            for (local_map, &cross) in earlier.iter().zip(&row[1..]) {
                                local_map.scatter(subject, change * cross, q);
                            }
                        }
                    },
                );
            }
        }
        (influence, flat_changes)
    }

    /// Sets `v` to every parameter's covariance with the functionals that have this `influence`.
    pub(crate) fn covariances<const L: usize>(self, influence: &[Lanes<L>], v: &mut Vector<L>) {
        v.clear();
        let Some(clusters) = &self.cohort.clusters else { return self.carry(influence, v) };
        let sums = self.cohort.by_unit(influence);
        self.carry(
            &clusters.of_subjects.iter().map(|&cluster| sums[cluster as usize]).collect::<Vec<_>>(),
            v,
        );
    }

    /// Every parameter's change along each flat direction, in the order of [`influence`](Self::influence).
    pub(crate) fn flat_changes(self) -> impl Iterator<Item = Vector<1>> {
        self.stages.iter().enumerate().rev().flat_map(move |(index, stage)| {
            stage.factor.flat_directions.iter().map(move |direction| {
                let mut v = Vector::<1>::zeros(self.estimates);
                stage.on_own_part(&mut v, |chains, border| {
                    border.iter_mut().zip(direction).for_each(|(entry, &change)| entry.x = change);
                    stage.factor.substitute(chains, border);
                });
                let later = Sandwich { stages: &self.stages[index + 1..], ..self };
                later.carry(&vec![Lanes::zeros(); self.cohort.len()], &mut v);
                v
            })
        })
    }

    /// The forward pass. `v` comes with the part of any earlier stages, and zeros for these.
    fn carry<const L: usize>(self, influence: &[Lanes<L>], v: &mut Vector<L>) {
        for stage in self.stages {
            for block in &stage.blocks {
                let (own, earlier) = self.local_maps(block);
                widened(
                    #[inline(always)]
                    || {
                        for (subject, row) in block.rows.chunks_exact(earlier.len() + 1).enumerate() {
                            let mut amount = influence[subject] * row[0];
                            for (local_map, &cross) in earlier.iter().zip(&row[1..]) {
                                amount += local_map.gather(subject, v) * cross;
                            }
                            own.scatter(subject, amount, v);
                        }
                    },
                );
            }
            stage.solve(v);
        }
    }
}

impl Stage {
    fn is_zero_in<const L: usize>(&self, vector: &Vector<L>) -> bool {
        let border = self.unknowns.coefficients.iter().map(|&k| &vector.coefficients[k]);
        let chains = self.unknowns.margins.iter().flat_map(|&event| &vector.chains[event]);
        border.chain(chains).all(|x| *x == Lanes::<L>::zeros())
    }

    /// Multiplies this stage's part of `vector` by the inverse information.
    pub(crate) fn solve<const L: usize>(&self, vector: &mut Vector<L>) -> Vec<Lanes<L>> {
        self.on_own_part(vector, |chains, border| {
            widened(
                #[inline(always)]
                || self.factor.solve(chains, border),
            )
        })
    }

    /// Runs `work` on this stage's chains and border within `vector`.
    fn on_own_part<const L: usize, T>(
        &self,
        vector: &mut Vector<L>,
        work: impl FnOnce(&mut [&mut [Lanes<L>]], &mut [Lanes<L>]) -> T,
    ) -> T {
        let mut border: Vec<_> = self.unknowns.coefficients.iter().map(|&k| vector.coefficients[k]).collect();
        let mut chains: Vec<_> =
            self.unknowns.margins.iter().map(|&event| std::mem::take(&mut vector.chains[event])).collect();
        let result =
            work(&mut chains.iter_mut().map(|chain| &mut chain[1..]).collect::<Vec<_>>(), &mut border);
        self.unknowns.coefficients.iter().zip(border).for_each(|(&k, value)| vector.coefficients[k] = value);
        self.unknowns.margins.iter().zip(chains).for_each(|(&event, chain)| vector.chains[event] = chain);
        result
    }
}
