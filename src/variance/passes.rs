//! The covariances of many functionals with all parameters, a few to each pair of passes.

use std::sync::atomic::{AtomicUsize, Ordering};

use super::sandwich::{Coordinate, Sandwich, Vector};
use crate::error::Result;
use crate::parallel;
use crate::progress::Task;
use crate::solver::Lanes;
use crate::stages::Stage;

/// The functionals that one pass carries.
const LANES: usize = 4;

/// One functional's covariance with the parameters.
#[derive(Clone, Copy)]
pub(crate) struct Covariances<'a> {
    vector: &'a Vector<LANES>,
    flat_changes: &'a [Lanes<LANES>],
    lane: usize,
}

impl Covariances<'_> {
    #[inline]
    pub(crate) fn log_hazard(self, event: usize, step: usize) -> f64 {
        self.vector.chains[event][step][self.lane]
    }

    pub(crate) fn at(self, coordinate: Coordinate) -> f64 {
        match coordinate {
            Coordinate::Coefficient(index) => self.vector.coefficients[index][self.lane],
            Coordinate::LogHazard(event, step) => self.log_hazard(event, step),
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
    pub(crate) fn rows<T: Send>(
        self,
        count: usize,
        task: &Task<'_>,
        functional: impl Fn(usize) -> Vec<(Coordinate, f64)> + Sync,
        needed: impl Fn(usize, &Stage) -> bool + Sync,
        read: impl Fn(usize, Covariances<'_>) -> T + Sync,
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
            let row = |index: usize| {
                read(index, Covariances { vector, flat_changes: &flat_changes, lane: index - first })
            };
            Ok((first, indices.map(row).collect::<Vec<T>>()))
        };
        let firsts: Vec<usize> = (0..count).step_by(LANES).collect();
        // Each batch holds a few vectors of length n, so on large data only a few run at once. Later ones cost
        // more, and are taken first.
        let runners = (2_000_000 / self.cohort.len()).max(2).min(rayon::current_num_threads());
        let taken = AtomicUsize::new(0);
        let run = |_: usize| {
            let mut vector = Vector::<LANES>::zeros(self.estimates);
            let own = std::iter::from_fn(|| firsts.iter().nth_back(taken.fetch_add(1, Ordering::Relaxed)));
            own.map(|&first| batch(first, &mut vector)).collect::<Result<Vec<_>>>()
        };
        let runs = parallel::map(0..runners.min(firsts.len()), run).into_iter();
        let mut batches: Vec<_> = runs.collect::<Result<Vec<_>>>()?.into_iter().flatten().collect();
        batches.sort_by_key(|batch| batch.0);
        Ok(batches.into_iter().flat_map(|batch| batch.1).collect())
    }
}
