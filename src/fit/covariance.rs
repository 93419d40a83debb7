//! The joint covariance of some of the parameters.

use std::sync::atomic::{AtomicUsize, Ordering};

use nalgebra::DMatrix;
use rayon::prelude::*;

use super::options::Task;
use super::sandwich::{Coordinate, Sandwich, Stage, Vector};
use crate::error::{Error, Result};

/// The functionals that one pass carries.
const LANES: usize = 4;

/// A linear functional, as weights on rows of a [`Covariance`].
pub(crate) type Weights = Vec<(usize, f64)>;

/// The covariance of all coefficients, in their order, and then of any values of `ln Λ`.
#[derive(Debug, Clone, Default)]
pub(crate) struct Covariance {
    /// The lower triangle, row by row.
    pub rows: Vec<Vec<f64>>,
    /// For each row, its change along each direction in which the likelihood is flat.
    pub drifts: Vec<Vec<f64>>,
    /// Whether each row belongs to a margin that has no estimate.
    pub withheld: Vec<bool>,
}

impl Covariance {
    /// This covariance with further rows. `all` holds the present coordinates, and then the new ones.
    pub(crate) fn extended(
        &self,
        sandwich: Sandwich<'_>,
        all: &[Coordinate],
        task: &Task<'_>,
    ) -> Result<Self> {
        let batch = |first: usize, vector: &mut Vector<LANES>| {
            task.check()?;
            let coordinates = &all[first..all.len().min(first + LANES)];
            vector.clear();
            coordinates.iter().enumerate().for_each(|(lane, &coordinate)| vector.at(coordinate)[lane] = 1.0);
            let (influence, drifts) = sandwich.influence(vector);
            // Only the lower triangle is needed, so the pass ends at the last stage that holds one of its rows.
            let needed = |stage: &Stage| {
                all[..first + coordinates.len()].iter().any(|&coordinate| stage.holds(coordinate))
            };
            let stages =
                &sandwich.stages[..sandwich.stages.iter().rposition(needed).map_or(0, |last| last + 1)];
            Sandwich { stages, ..sandwich }.covariances(&influence, vector);
            let row = |lane: usize| {
                let row: Vec<f64> =
                    all[..=first + lane].iter().map(|&other| vector.at(other)[lane]).collect();
                (row, drifts.iter().map(|drift| drift[lane]).collect::<Vec<f64>>())
            };
            Ok((0..coordinates.len()).map(row).collect::<Vec<_>>())
        };
        let mut result = self.clone();
        let firsts: Vec<usize> = (self.rows.len()..all.len()).step_by(LANES).collect();
        // Each batch holds a few vectors of length n, so on large data only a few run at once. Later ones cost
        // more, and are taken first.
        let runners = (2_000_000 / sandwich.cohort.len()).max(2).min(rayon::current_num_threads());
        let taken = AtomicUsize::new(0);
        let run = |_: usize| {
            let mut vector = Vector::<LANES>::zeros(sandwich.estimates);
            let own = std::iter::from_fn(|| firsts.iter().nth_back(taken.fetch_add(1, Ordering::Relaxed)));
            own.map(|&first| batch(first, &mut vector)).collect::<Result<Vec<_>>>()
        };
        let batches = (0..runners.min(firsts.len()))
            .into_par_iter()
            .with_max_len(1)
            .map(run)
            .collect::<Result<Vec<_>>>()?;
        let mut rows: Vec<_> = batches.into_iter().flatten().flatten().collect();
        rows.sort_by_key(|(row, _)| row.len());
        for (row, drifts) in rows {
            result.rows.push(row);
            result.drifts.push(drifts);
        }
        result.withheld = all
            .iter()
            .map(|&coordinate| !sandwich.stages.iter().any(|stage| stage.holds(coordinate)))
            .collect();
        if result.rows.iter().chain(&result.drifts).flatten().all(|x| x.is_finite()) {
            Ok(result)
        } else {
            Err(Error::failed(
                &task.name,
                "the variances are not finite; try fewer covariates or another family",
            ))
        }
    }

    fn between(&self, a: &[(usize, f64)], b: &[(usize, f64)]) -> f64 {
        let entry = |i: usize, j: usize| self.rows[i.max(j)][i.min(j)];
        a.iter().map(|&(i, x)| x * b.iter().map(|&(j, y)| y * entry(i, j)).sum::<f64>()).sum()
    }

    /// `None` if the data do not determine the functional.
    pub(crate) fn variance(&self, q: &[(usize, f64)]) -> Option<f64> {
        let variance = self.between(q, q).max(0.0);
        let drift = |k: usize| q.iter().map(|&(row, weight)| weight * self.drifts[row][k]).sum::<f64>();
        let drifting =
            (0..self.drifts.first().map_or(0, Vec::len)).any(|k| drift(k).abs() > 0.01 * variance.sqrt());
        let withheld = q.iter().any(|&(row, weight)| weight != 0.0 && self.withheld[row]);
        (variance.is_finite() && !drifting && !withheld).then_some(variance)
    }

    /// The covariance matrix of functionals that all have a [`variance`](Self::variance).
    pub(crate) fn matrix(&self, functionals: &[&Weights]) -> DMatrix<f64> {
        let size = functionals.len();
        // Half of the product is formed once for each functional, which keeps the cost cubic.
        let rows = 0..functionals.iter().flat_map(|q| q.iter()).map(|&(row, _)| row + 1).max().unwrap_or(0);
        let half =
            |q: &&Weights| rows.clone().map(|row| self.between(&[(row, 1.0)], q)).collect::<Vec<f64>>();
        let halves: Vec<Vec<f64>> = functionals.iter().map(half).collect();
        let entry = |a: usize, b: usize| {
            functionals[a.min(b)].iter().map(|&(row, x)| x * halves[a.max(b)][row]).sum()
        };
        DMatrix::from_fn(size, size, entry)
    }
}
