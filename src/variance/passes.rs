//! The covariances of many functionals with all parameters, a few to each pair of passes.

use std::ops::Range;
use std::sync::atomic::{AtomicUsize, Ordering};

use super::sandwich::Sandwich;
use crate::error::Result;
use crate::parallel;
use crate::progress::Task;
use crate::solver::Lanes;
use crate::stages::Stage;
use crate::stages::state::{Coordinate, Vector};

/// The functionals that one pass carries: few where few are needed, and many where the passes are the main cost.
pub(super) const FEW: usize = 4;
pub(super) const MANY: usize = 16;

/// One functional's covariance with the parameters.
#[derive(Clone, Copy)]
pub(crate) struct Covariances<'a, const LANES: usize> {
    vector: &'a Vector<LANES>,
    flat_changes: &'a [Lanes<LANES>],
    lane: usize,
}

impl<const LANES: usize> Covariances<'_, LANES> {
    pub(crate) fn at(self, coordinate: Coordinate) -> f64 {
        match coordinate {
            Coordinate::Coefficient(index) => self.vector.coefficients[index][self.lane],
            Coordinate::LogHazard(event, step) => self.vector.chains[event][step][self.lane],
        }
    }

    /// The functional's change along each direction in which the likelihood is flat.
    pub(crate) fn flat_changes(self) -> Vec<f64> {
        self.flat_changes.iter().map(|flat_change| flat_change[self.lane]).collect()
    }
}

impl Sandwich<'_> {
    /// What `read` makes of the row of each of `count` functionals.
    ///
    /// A row is filled up to the last stage that it has `needed`. A later row must need no less than an earlier.
    pub(crate) fn rows<const LANES: usize, T: Send>(
        self,
        count: usize,
        task: &Task<'_>,
        functional: impl Fn(usize) -> Vec<(Coordinate, f64)> + Sync,
        needed: impl Fn(usize, &Stage) -> bool + Sync,
        read: impl Fn(usize, Covariances<'_, LANES>) -> T + Sync,
    ) -> Result<Vec<T>> {
        let of_batch = |indices: Range<usize>, vector: &Vector<LANES>, flat_changes: &[Lanes<LANES>]| {
            indices
                .enumerate()
                .map(|(lane, index)| read(index, Covariances { vector, flat_changes, lane }))
                .collect::<Vec<T>>()
        };
        Ok(self.batches(count, task, functional, needed, of_batch)?.into_iter().flatten().collect())
    }

    /// The same, where `read` takes the rows of several functionals side by side, and their flat changes.
    pub(crate) fn batches<const LANES: usize, T: Send>(
        self,
        count: usize,
        task: &Task<'_>,
        functional: impl Fn(usize) -> Vec<(Coordinate, f64)> + Sync,
        needed: impl Fn(usize, &Stage) -> bool + Sync,
        read: impl Fn(Range<usize>, &Vector<LANES>, &[Lanes<LANES>]) -> T + Sync,
    ) -> Result<Vec<T>> {
        let batch = |first: usize, vector: &mut Vector<LANES>| {
            task.check()?;
            let indices = first..count.min(first + LANES);
            vector.clear();
            for (lane, index) in indices.clone().enumerate() {
                functional(index)
                    .into_iter()
                    .for_each(|(coordinate, weight)| vector.at(coordinate)[lane] += weight);
            }
            let (influence, flat_changes) = self.influence(vector);
            let last = self.stages.iter().rposition(|stage| needed(indices.end - 1, stage));
            let stages = &self.stages[..last.map_or(0, |last| last + 1)];
            Sandwich { stages, ..self }.covariances(&influence, vector);
            Ok((first, read(indices, vector, &flat_changes)))
        };
        let firsts: Vec<usize> = (0..count).step_by(LANES).collect();
        // Each batch holds a few vectors of length n, so on large data only a few run at once. Later ones cost
        // more, and are taken first.
        let runners = (8_000_000 / (LANES * self.cohort.len())).max(2).min(rayon::current_num_threads());
        let taken = AtomicUsize::new(0);
        let run = |_: usize| {
            let mut vector = Vector::<LANES>::zeros(self.estimates);
            let own = std::iter::from_fn(|| firsts.iter().nth_back(taken.fetch_add(1, Ordering::Relaxed)));
            own.map(|&first| batch(first, &mut vector)).collect::<Result<Vec<_>>>()
        };
        let runs = parallel::map(0..runners.min(firsts.len()), run).into_iter();
        let mut batches: Vec<_> = runs.collect::<Result<Vec<_>>>()?.into_iter().flatten().collect();
        batches.sort_by_key(|batch| batch.0);
        Ok(batches.into_iter().map(|batch| batch.1).collect())
    }
}
