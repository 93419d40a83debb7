//! A stage's objective: the sum of some likelihoods, as a function of some unknowns.

use std::ops::Range;

use super::assembler::{Variable, add_coefficients};
use super::chain::{ChainRows, fold_bends};
use super::timeline::Timeline;
use crate::error::Result;
use crate::parallel;
use crate::progress::Task;
use crate::solver::{Expansion, Objective, Point, Sums, row, stride};
use crate::stages::likelihood::{FirstLikelihood, LaterLikelihood, Likelihood, Quadrature, Wanted};
use crate::stages::state::{Estimates, Unknowns};
use crate::vine::Local;

pub(crate) struct StageObjective<'a> {
    /// They give all that is held fixed.
    estimates: &'a Estimates,
    unknowns: &'a Unknowns,
    /// One for each edge of a pool, or for a margin alone.
    summands: Vec<Summand<'a>>,
    task: &'a Task<'a>,
}

/// One likelihood in the sum.
struct Summand<'a> {
    likelihood: Box<dyn Likelihood + 'a>,
    /// The local variables that the unknowns move.
    locals: Vec<Local>,
    chunks: Vec<Range<usize>>,
    /// The event whose baseline it estimates. If that has steps, its subjects are in the order of that event's times.
    margin: Option<usize>,
}

impl<'a> StageObjective<'a> {
    /// The margins of `unknowns`, each with its timeline, and with its edge to the terminal event if there are edges.
    pub(crate) fn of_margins(
        estimates: &'a Estimates,
        unknowns: &'a Unknowns,
        timelines: &[&'a Timeline],
        task: &'a Task<'a>,
    ) -> Self {
        let mut objective = Self { estimates, unknowns, summands: Vec::new(), task };
        for (member, (timeline, &event)) in timelines.iter().zip(&unknowns.margins).enumerate() {
            let likelihood = FirstLikelihood {
                cohort: &timeline.cohort,
                event,
                edge: unknowns.edges.get(member).copied(),
            };
            objective.add(likelihood, timeline.chunks.clone(), Some(event));
        }
        objective
    }

    /// The later edges of `unknowns`, each with its nodes.
    pub(crate) fn of_later_edges(
        estimates: &'a Estimates,
        unknowns: &'a Unknowns,
        quadratures: &'a [Quadrature<'a>],
        task: &'a Task<'a>,
    ) -> Self {
        let mut objective = Self { estimates, unknowns, summands: Vec::new(), task };
        for (quadrature, &edge) in quadratures.iter().zip(&unknowns.edges) {
            let likelihood = LaterLikelihood { quadrature, edge };
            objective.add(likelihood, likelihood.chunks(), None);
        }
        objective
    }

    fn add(&mut self, likelihood: impl Likelihood + 'a, chunks: Vec<Range<usize>>, margin: Option<usize>) {
        let mut locals = likelihood.locals(self.estimates);
        locals.retain(|&local| self.unknowns.moves(local, self.estimates));
        self.summands.push(Summand { likelihood: Box::new(likelihood), locals, chunks, margin });
    }

    fn at(&self, point: &Point) -> Estimates {
        let mut estimates = self.estimates.clone();
        estimates.set_point(self.unknowns, point);
        estimates
    }

    /// The value of each summand.
    pub(crate) fn values(&self, point: &Point) -> Result<Vec<f64>> {
        let estimates = self.at(point);
        self.summands.iter().map(|summand| Ok(self.expand(summand, &estimates)?.0.value)).collect()
    }

    /// The place in the border of one of all the coefficients.
    fn in_border(&self, coefficient: usize) -> usize {
        self.unknowns.coefficients.iter().position(|&place| place == coefficient).unwrap_or(0)
    }

    fn variables<'p>(
        &self,
        summand: &'p Summand<'_>,
        estimates: &'p Estimates,
        subjects: Range<usize>,
    ) -> Vec<Variable<'p>> {
        let variable = |&local: &Local| {
            let map = estimates.map(local, summand.likelihood.cohort());
            let rows = map.rows(subjects.clone());
            Variable { local, first: self.in_border(rows.places.start), map, rows }
        };
        summand.locals.iter().map(variable).collect()
    }

    /// One summand's sums, and its chain if it has a margin.
    fn expand(&self, summand: &Summand<'_>, estimates: &Estimates) -> Result<(Sums, Option<Vec<f64>>)> {
        let cohort = summand.likelihood.cohort();
        let width = self.unknowns.coefficients.len();
        let stride = row::BORDER + width;
        // A smooth margin's chain is empty.
        let stepped = summand.margin.filter(|&event| estimates.margins[event].smooth.is_none());
        let baseline = stepped.map(|event| &estimates.margins[event].baseline);
        let steps = stepped.map_or(&[][..], |event| &cohort.steps[event]);
        let mut chain = vec![0.0; baseline.map_or(0, |baseline| baseline.jumps().len()) * stride];
        let mut bends = vec![0.0; if cohort.ties.uses_share() { chain.len() } else { 0 }];

        let (mut rest_of_chain, mut rest_of_bends) = (chain.as_mut_slice(), bends.as_mut_slice());
        let mut first_jump = 0;
        let mut jobs = Vec::new();
        for subjects in &summand.chunks {
            let end = steps.get(subjects.end - 1).map_or(0, |&step| step as usize);
            let size = (end - first_jump) * stride;
            let rows = rest_of_chain.split_off_mut(..size).unwrap_or_default();
            let bends = rest_of_bends.split_off_mut(..size).unwrap_or_default();
            jobs.push((subjects.clone(), ChainRows { first_jump, rows, bends, stride }));
            first_jump = end;
        }
        let wanted = Wanted::new(&summand.locals, &summand.locals);
        let of_chunks = parallel::map(jobs, |(subjects, chain_rows)| {
            self.task.check()?;
            let terms = summand
                .likelihood
                .terms(estimates, subjects.clone(), &wanted)
                .weighted(&cohort.weights[subjects.clone()]);
            let variables = self.variables(summand, estimates, subjects.clone());
            let mut sums = Sums::new(width);
            add_coefficients(&mut sums, &terms, &variables, subjects.clone());
            if let Some(baseline) = baseline {
                chain_rows.add(baseline, &steps[subjects.clone()], &terms, &variables);
            }
            for &local in summand.locals.iter().filter(|local| matches!(local, Local::Edge(_))) {
                estimates
                    .map(local, cohort)
                    .values(subjects.clone())
                    .into_iter()
                    .for_each(|eta| sums.see_predictor(eta));
            }
            Ok(sums)
        });
        let sums = of_chunks
            .into_iter()
            .try_fold(Sums::new(width), |total, sums: Result<Sums>| Ok(total.merge(sums?)))?;
        fold_bends(&mut chain, &bends, stride);
        Ok((sums, summand.margin.map(|_| chain)))
    }
}

impl Objective for StageObjective<'_> {
    fn evaluate(&self, point: &Point) -> Result<Expansion> {
        let estimates = self.at(point);
        let mut expansion = Expansion { sums: Sums::new(point.border.len()), chains: Vec::new() };
        for summand in &self.summands {
            let (sums, chain) = self.expand(summand, &estimates)?;
            expansion.sums = expansion.sums.merge(sums);
            expansion.chains.extend(chain);
        }
        Ok(expansion)
    }

    fn largest_stride(&self, border: &[f64], change: &[f64]) -> f64 {
        let of_subjects = |summand: &Summand<'_>, subjects: Range<usize>| {
            let mut largest = 0.0_f64;
            for &local in
                summand.locals.iter().filter(|&&local| !self.estimates.linear_part(local).0.is_empty())
            {
                let rows =
                    self.estimates.map(local, summand.likelihood.cohort()).design_rows(subjects.clone());
                let first = self.in_border(rows.places.start);
                let [values, changes] = [border, change]
                    .map(|all| rows.times(subjects.len(), &all[first..][..rows.places.len()]));
                largest = values
                    .into_iter()
                    .zip(changes)
                    .map(|(value, change)| stride(value, change))
                    .fold(largest, f64::max);
            }
            largest
        };
        // A spline's coefficients are values of s themselves.
        let splines = self.unknowns.margins.iter().flat_map(|&event| {
            self.estimates.margins[event].regression.range.end..self.estimates.margin_coefficients(event).end
        });
        let of_splines = splines.map(|place| self.in_border(place)).map(|k| stride(border[k], change[k]));
        let of_summand = |summand: &Summand<'_>| {
            let chunks = parallel::chunks(summand.likelihood.cohort().len(), 4096);
            parallel::map(chunks, |subjects| of_subjects(summand, subjects))
        };
        self.summands.iter().flat_map(of_summand).chain(of_splines).fold(0.0, f64::max)
    }

    fn subjects(&self) -> usize {
        self.summands.iter().map(|summand| summand.likelihood.cohort().len()).sum()
    }
}
