//! Sandwich variances by adjoint solves. `proofs/adjoint-sandwich.md` has the derivation.
//!
//! The stacked estimating equations have a block triangular Jacobian A. A functional `q′θ` has the influence
//! `ψ_i′ A⁻ᵀ q` for subject i, which takes one pass backwards through the stages. Its covariance with every
//! parameter is `A⁻¹ Σ ψ_i (influence)_i`, which takes one pass forwards. Nothing is stored for each pair
//! of subject and parameter.

use std::ops::Range;
use std::sync::Arc;

use crate::data::Design;
use crate::dual::batch::widened;
use crate::margin::Baseline;
use crate::solver::{Lanes, combine};
use crate::stages::{Block, Cohort, Equations, Estimates, Stage};
use crate::vine::Local;

/// One of the model's parameters.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub(crate) enum Coordinate {
    Coefficient(usize),
    /// `ln Λ` of an event, at a step after its first jump.
    LogHazard(usize, usize),
}

/// A value for every parameter.
#[derive(Debug, Clone)]
pub(crate) struct Vector<const L: usize> {
    pub coefficients: Vec<Lanes<L>>,
    /// For each event, by step. Step 0 has no parameter, and stays zero.
    pub chains: Vec<Vec<Lanes<L>>>,
}

impl<const L: usize> Vector<L> {
    pub(crate) fn zeros(estimates: &Estimates) -> Self {
        let chains =
            estimates.margins.iter().map(|margin| vec![Lanes::zeros(); margin.baseline.times.len() + 1]);
        Self { coefficients: vec![Lanes::zeros(); estimates.coefficients.len()], chains: chains.collect() }
    }

    pub(crate) fn at(&mut self, coordinate: Coordinate) -> &mut Lanes<L> {
        match coordinate {
            Coordinate::Coefficient(index) => &mut self.coefficients[index],
            Coordinate::LogHazard(event, step) => &mut self.chains[event][step],
        }
    }

    pub(crate) fn clear(&mut self) {
        self.chains.iter_mut().chain([&mut self.coefficients]).for_each(|part| part.fill(Lanes::zeros()));
    }
}

#[derive(Clone, Copy)]
pub(crate) struct Sandwich<'a> {
    pub cohort: &'a Cohort,
    pub estimates: &'a Estimates,
    pub stages: &'a [Arc<Stage>],
}

/// How one local variable depends on the parameters.
pub(crate) struct LocalMap<'a> {
    design: &'a Design,
    /// The part of a design's row that it uses, and the first of its coefficients.
    columns: Range<usize>,
    first: usize,
    /// For a margin: its event, and each subject's step.
    chain: Option<(usize, &'a [u32])>,
    /// For a share t, which changes by this baseline's lag times the difference of neighbouring steps.
    share: Option<&'a Baseline>,
}

impl LocalMap<'_> {
    /// The change in a subject's local variable when the parameters change by `x`.
    #[inline(always)]
    pub(crate) fn gather<const L: usize>(&self, subject: usize, x: &Vector<L>) -> Lanes<L> {
        let change = combine(&self.design.row(subject)[self.columns.clone()], &x.coefficients[self.first..]);
        let Some((event, steps)) = self.chain else { return change };
        let (chain, step) = (&x.chains[event], steps[subject] as usize);
        match self.share {
            None => change + chain[step],
            Some(baseline) => (chain[step] - chain[step.saturating_sub(1)]) * baseline.lag(step),
        }
    }

    /// The transpose of [`gather`](Self::gather).
    #[inline(always)]
    pub(crate) fn scatter<const L: usize>(&self, subject: usize, amount: Lanes<L>, q: &mut Vector<L>) {
        self.scatter_to_coefficients(subject, amount, q);
        let Some((event, steps)) = self.chain else { return };
        let step = steps[subject] as usize;
        match self.share.map(|baseline| baseline.lag(step)) {
            None => q.chains[event][step] += amount,
            Some(lag) => {
                q.chains[event][step] += amount * lag;
                q.chains[event][step.saturating_sub(1)] -= amount * lag;
            }
        }
    }

    /// The part of that which leaves the baselines alone.
    #[inline(always)]
    pub(crate) fn scatter_to_coefficients<const L: usize>(
        &self,
        subject: usize,
        amount: Lanes<L>,
        q: &mut Vector<L>,
    ) {
        let covariates = &self.design.row(subject)[self.columns.clone()];
        for (sum, &x) in q.coefficients[self.first..].iter_mut().zip(covariates) {
            *sum += amount * x;
        }
    }
}

impl<'a> Sandwich<'a> {
    pub(crate) fn new(equations: &'a Equations, estimates: &'a Estimates) -> Self {
        Self { cohort: &equations.cohort, estimates, stages: &equations.stages }
    }

    /// Whether a parameter has an estimate.
    pub(crate) fn holds(self, coordinate: Coordinate) -> bool {
        self.stages.iter().any(|stage| stage.holds(coordinate))
    }

    pub(crate) fn local_map(self, local: Local) -> LocalMap<'a> {
        let (range, columns) = self.estimates.linear_part(local);
        let design = &self.cohort.designs[self.estimates.regression(local).formula];
        let share = if let Local::Share(event) = local {
            Some(&self.estimates.margins[event].baseline)
        } else {
            None
        };
        LocalMap { design, columns, first: range.start, chain: self.cohort.steps_of(local), share }
    }

    pub(crate) fn local_maps(self, block: &Block) -> (LocalMap<'a>, Vec<LocalMap<'a>>) {
        (self.local_map(block.own), block.earlier.iter().map(|&local| self.local_map(local)).collect())
    }

    /// Each observed event past the first jump of `event`: its subject, its step k, and its weight times `Λ_(k−1) / λ_k`.
    ///
    /// The subject's `ln λ_k` changes by that factor times `y_k − y_(k−1)` more than its `ln Λ_k` does. This is the
    /// block of the share t for exact times, which is too simple to store. Grouped times have a real one.
    fn jumps(self, event: usize) -> impl Iterator<Item = (usize, usize, f64)> {
        let baseline = &self.estimates.margins[event].baseline;
        let steps = if self.estimates.vine.is_grouped { &[] } else { &self.cohort.steps[event][..] };
        let subjects = steps.iter().zip(&self.cohort.observed).enumerate();
        subjects.filter(move |(_, (step, observed))| **step > 1 && observed.contains(event)).map(
            move |(subject, (&step, _))| {
                (subject, step as usize, self.cohort.weights[subject] * baseline.lag(step as usize))
            },
        )
    }

    /// Each subject's influence on the functionals `q`, and their change along each flat direction.
    pub(crate) fn influence<const L: usize>(self, q: &mut Vector<L>) -> (Vec<Lanes<L>>, Vec<Lanes<L>>) {
        let (mut influence, mut flat_changes) = (vec![Lanes::zeros(); self.cohort.len()], Vec::new());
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
            for &event in &stage.margins {
                let chain = &q.chains[event];
                self.jumps(event).for_each(|(subject, step, lag)| {
                    influence[subject] += (chain[step] - chain[step - 1]) * lag
                });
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
            for &event in &stage.margins {
                let chain = &mut v.chains[event];
                self.jumps(event).for_each(|(subject, step, lag)| {
                    chain[step] += influence[subject] * lag;
                    chain[step - 1] -= influence[subject] * lag;
                });
            }
            stage.solve(v);
        }
    }
}

impl Stage {
    pub(crate) fn holds(&self, coordinate: Coordinate) -> bool {
        match coordinate {
            Coordinate::Coefficient(index) => self.coefficients.contains(&index),
            Coordinate::LogHazard(event, _) => self.margins.contains(&event),
        }
    }

    fn is_zero_in<const L: usize>(&self, vector: &Vector<L>) -> bool {
        let border = self.coefficients.iter().map(|&k| &vector.coefficients[k]);
        let chains = self.margins.iter().flat_map(|&event| &vector.chains[event]);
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
        let mut border: Vec<_> = self.coefficients.iter().map(|&k| vector.coefficients[k]).collect();
        let mut chains: Vec<_> =
            self.margins.iter().map(|&event| std::mem::take(&mut vector.chains[event])).collect();
        let result =
            work(&mut chains.iter_mut().map(|chain| &mut chain[1..]).collect::<Vec<_>>(), &mut border);
        self.coefficients.iter().zip(border).for_each(|(&k, value)| vector.coefficients[k] = value);
        self.margins.iter().zip(chains).for_each(|(&event, chain)| vector.chains[event] = chain);
        result
    }
}
