//! Sandwich variances by adjoint solves. `proofs/adjoint-sandwich.md` has the derivation.
//!
//! The stacked estimating equations have a block triangular Jacobian A. A functional `q′θ` has the influence
//! `ψ_i′ A⁻ᵀ q` for subject i, which takes one pass backwards through the stages. Its covariance with every
//! parameter is `A⁻¹ Σ ψ_i (influence)_i`, which takes one pass forwards. Nothing is stored for each pair
//! of subject and parameter.

use super::bordered::{Factor, Lanes, combine};
use super::cohort::Cohort;
use super::estimates::Estimates;
use crate::vine::Local;

/// One local variable of a stage.
#[derive(Debug, Clone)]
pub(crate) struct Block {
    pub own: Local,
    /// The local variables of earlier stages that the stage depends on.
    pub earlier: Vec<Local>,
    /// For each subject: the score in `own`, then its derivative in each of `earlier`.
    pub rows: Vec<f64>,
}

/// One stage's estimating equations, to first order.
#[derive(Debug, Clone)]
pub(crate) struct Stage {
    /// The events whose baselines are the factor's chains.
    pub margins: Vec<usize>,
    /// The border's places among all coefficients.
    pub coefficients: Vec<usize>,
    pub factor: Factor,
    pub blocks: Vec<Block>,
}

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
    pub stages: &'a [Stage],
}

impl Sandwich<'_> {
    /// The change in a subject's local variable when the parameters change by `x`.
    #[inline]
    pub(crate) fn gather<const L: usize>(self, local: Local, subject: usize, x: &Vector<L>) -> Lanes<L> {
        let (range, covariates) = self.estimates.covariates_of(local, &self.cohort.designs, subject);
        let change = combine(covariates, &x.coefficients[range]);
        match local {
            Local::Margin(event) => change + x.chains[event][self.cohort.steps[event][subject] as usize],
            Local::Edge(_) => change,
        }
    }

    /// The transpose of [`gather`](Self::gather).
    #[inline]
    pub(crate) fn scatter<const L: usize>(
        self,
        local: Local,
        subject: usize,
        amount: Lanes<L>,
        q: &mut Vector<L>,
    ) {
        let (range, covariates) = self.estimates.covariates_of(local, &self.cohort.designs, subject);
        q.coefficients[range].iter_mut().zip(covariates).for_each(|(sum, &x)| *sum += amount * x);
        if let Local::Margin(event) = local {
            q.chains[event][self.cohort.steps[event][subject] as usize] += amount;
        }
    }

    /// For an observed event: its chain, its step k and `Λ_(k−1) / λ_k`.
    ///
    /// The subject's `ln λ_k` then changes by that factor times `y_k − y_(k−1)` more than its `ln Λ_k` does.
    #[inline]
    fn jump(self, local: Local, subject: usize) -> Option<(usize, usize, f64)> {
        let Local::Margin(event) = local else { return None };
        let (step, baseline) =
            (self.cohort.steps[event][subject] as usize, &self.estimates.margins[event].baseline);
        (step > 1 && self.cohort.observed[subject].contains(event))
            .then(|| (event, step, baseline.cumulative()[step - 2] / baseline.jumps()[step - 1]))
    }

    /// Each subject's influence on the functionals `q`, and their change along each flat direction.
    pub(crate) fn influence<const L: usize>(self, q: &mut Vector<L>) -> (Vec<Lanes<L>>, Vec<Lanes<L>>) {
        let (mut influence, mut drifts) = (vec![Lanes::zeros(); self.cohort.len()], Vec::new());
        for stage in self.stages.iter().rev() {
            let chains = stage.margins.iter().flat_map(|&event| &q.chains[event]);
            if stage
                .coefficients
                .iter()
                .map(|&k| &q.coefficients[k])
                .chain(chains)
                .all(|x| *x == Lanes::<L>::zeros())
            {
                drifts.extend(stage.factor.flat.iter().map(|_| Lanes::zeros()));
                continue;
            }
            drifts.extend(stage.solve(q));
            for block in &stage.blocks {
                for (subject, row) in block.rows.chunks_exact(block.earlier.len() + 1).enumerate() {
                    let change = self.gather(block.own, subject, q);
                    influence[subject] += change * row[0];
                    if let Some((event, step, lag)) = self.jump(block.own, subject) {
                        influence[subject] += (q.chains[event][step] - q.chains[event][step - 1]) * lag;
                    }
                    for (&local, &cross) in block.earlier.iter().zip(&row[1..]) {
                        self.scatter(local, subject, change * cross, q);
                    }
                }
            }
        }
        (influence, drifts)
    }

    /// Sets `v` to every parameter's covariance with the functionals that have this `influence`.
    pub(crate) fn covariances<const L: usize>(self, influence: &[Lanes<L>], v: &mut Vector<L>) {
        v.clear();
        for stage in self.stages {
            for block in &stage.blocks {
                for (subject, row) in block.rows.chunks_exact(block.earlier.len() + 1).enumerate() {
                    let mut amount = influence[subject] * row[0];
                    for (&local, &cross) in block.earlier.iter().zip(&row[1..]) {
                        amount += self.gather(local, subject, v) * cross;
                    }
                    self.scatter(block.own, subject, amount, v);
                    if let Some((event, step, lag)) = self.jump(block.own, subject) {
                        v.chains[event][step] += influence[subject] * lag;
                        v.chains[event][step - 1] -= influence[subject] * lag;
                    }
                }
            }
            stage.solve(v);
        }
    }
}

impl Stage {
    /// Multiplies this stage's part of `vector` by the inverse information.
    pub(crate) fn solve<const L: usize>(&self, vector: &mut Vector<L>) -> Vec<Lanes<L>> {
        let mut border: Vec<_> = self.coefficients.iter().map(|&k| vector.coefficients[k]).collect();
        let mut chains: Vec<_> =
            self.margins.iter().map(|&event| std::mem::take(&mut vector.chains[event])).collect();
        let drifts = self
            .factor
            .solve(&mut chains.iter_mut().map(|chain| &mut chain[1..]).collect::<Vec<_>>(), &mut border);
        self.coefficients.iter().zip(border).for_each(|(&k, value)| vector.coefficients[k] = value);
        self.margins.iter().zip(chains).for_each(|(&event, chain)| vector.chains[event] = chain);
        drifts
    }
}
