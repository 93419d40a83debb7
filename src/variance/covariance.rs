//! The joint covariance of some of the parameters.

use nalgebra::DMatrix;

use super::passes::{Covariances, FEW, MANY};
use super::sandwich::Sandwich;
use crate::error::{Error, Result};
use crate::progress::Task;
use crate::stages::Stage;
use crate::stages::state::Coordinate;

/// A linear functional, as weights on rows of a [`Covariance`].
pub(crate) type Weights = Vec<(usize, f64)>;

/// The covariance of some coordinates. In a fit they are the coefficients.
#[derive(Debug, Clone, serde::Serialize, serde::Deserialize)]
pub(crate) struct Covariance {
    /// The lower triangle, row by row.
    pub rows: Vec<Vec<f64>>,
    /// For each row, its change along each direction in which the likelihood is flat.
    #[serde(rename = "drifts")]
    pub flat_changes: Vec<Vec<f64>>,
    /// Whether each row belongs to a margin that has no estimate.
    pub withheld: Vec<bool>,
}

/// A functional's variance, unless it is not finite or the functional moves along a flat direction.
pub(crate) fn determined(variance: f64, flat_changes: impl IntoIterator<Item = f64>) -> Option<f64> {
    let variance = variance.is_finite().then(|| variance.max(0.0))?;
    flat_changes
        .into_iter()
        .all(|flat_change| flat_change.abs() <= 0.01 * variance.sqrt())
        .then_some(variance)
}

pub(crate) fn not_finite(task: &Task<'_>) -> Error {
    Error::failed(&task.name, "the variances are not finite; try fewer covariates or another family")
}

impl Covariance {
    pub(crate) fn of_coefficients(sandwich: Sandwich<'_>, task: &Task<'_>) -> Result<Self> {
        let all: Vec<_> = (0..sandwich.estimates.coefficients.len()).map(Coordinate::Coefficient).collect();
        Self::new(sandwich, &all, task)
    }

    pub(crate) fn new(sandwich: Sandwich<'_>, all: &[Coordinate], task: &Task<'_>) -> Result<Self> {
        if all.len() < 4 * MANY {
            Self::in_lanes::<FEW>(sandwich, all, task)
        } else {
            Self::in_lanes::<MANY>(sandwich, all, task)
        }
    }

    fn in_lanes<const LANES: usize>(
        sandwich: Sandwich<'_>,
        all: &[Coordinate],
        task: &Task<'_>,
    ) -> Result<Self> {
        // Only the lower triangle is needed, so a pass ends at the last stage that holds one of its rows.
        let needed =
            |index: usize, stage: &Stage| all[..=index].iter().any(|&other| stage.unknowns.holds(other));
        let read = |index: usize, row: Covariances<'_, LANES>| {
            (all[..=index].iter().map(|&other| row.at(other)).collect::<Vec<f64>>(), row.flat_changes())
        };
        let found = sandwich.rows(all.len(), task, |index| vec![(all[index], 1.0)], needed, read)?;
        let (rows, flat_changes): (Vec<_>, Vec<_>) = found.into_iter().unzip();
        if !rows.iter().chain(&flat_changes).flatten().all(|x| x.is_finite()) {
            return Err(not_finite(task));
        }
        Ok(Self {
            rows,
            flat_changes,
            withheld: all.iter().map(|&coordinate| !sandwich.holds(coordinate)).collect(),
        })
    }

    /// The number of directions in which the likelihood is flat.
    pub(crate) fn flats(&self) -> usize {
        self.flat_changes.first().map_or(0, Vec::len)
    }

    pub(super) fn between(&self, a: &[(usize, f64)], b: &[(usize, f64)]) -> f64 {
        let entry = |i: usize, j: usize| self.rows[i.max(j)][i.min(j)];
        a.iter().map(|&(i, x)| x * b.iter().map(|&(j, y)| y * entry(i, j)).sum::<f64>()).sum()
    }

    /// `None` if the data do not determine the functional.
    pub(crate) fn variance(&self, q: &[(usize, f64)]) -> Option<f64> {
        determined(self.between(q, q), self.flat_change(q)?)
    }

    /// A functional's change along each flat direction. `None` if it rests on a row without an estimate.
    pub(crate) fn flat_change(&self, q: &[(usize, f64)]) -> Option<Vec<f64>> {
        let along = |k: usize| q.iter().map(|&(row, weight)| weight * self.flat_changes[row][k]).sum();
        let withheld = q.iter().any(|&(row, weight)| weight != 0.0 && self.withheld[row]);
        (!withheld).then(|| (0..self.flats()).map(along).collect())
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
