//! Exact variances of quantities that depend on the coefficients and on one value of a baseline.
//!
//! Marginal survival is such a quantity. It needs one pair of passes for each time, however many rows there are.

use std::collections::HashMap;
use std::sync::{Arc, PoisonError, RwLock};

use super::covariance::determined;
use super::passes::{Covariances, FEW};
use super::{Coordinate, Covariance, Gradient, Sandwich};
use crate::error::Result;
use crate::progress::{Monitor, Task};
use crate::stages::Stage;

/// One value of `ln Λ`.
struct Hazard {
    variance: f64,
    with_coefficients: Vec<f64>,
    flat_changes: Vec<f64>,
}

pub(crate) struct HazardCovariances<'a> {
    sandwich: Sandwich<'a>,
    /// Of the coefficients.
    covariance: &'a Covariance,
    /// By event and step.
    known: RwLock<HashMap<(usize, usize), Arc<Hazard>>>,
}

impl<'a> HazardCovariances<'a> {
    /// `expected` holds the events and steps that will be asked for. Others are found when they are.
    pub(crate) fn new(
        sandwich: Sandwich<'a>,
        covariance: &'a Covariance,
        mut expected: Vec<(usize, usize)>,
        task: &Task<'_>,
    ) -> Result<Self> {
        expected.retain(|&(_, step)| step > 0);
        expected.sort_unstable();
        expected.dedup();
        let covariances = Self { sandwich, covariance, known: RwLock::default() };
        covariances.find(&expected, task)?;
        Ok(covariances)
    }

    fn find(&self, places: &[(usize, usize)], task: &Task<'_>) -> Result<()> {
        let coordinate = |index: usize| Coordinate::LogHazard(places[index].0, places[index].1);
        let read = |index: usize, row: Covariances<'_, FEW>| Hazard {
            variance: row.at(coordinate(index)),
            with_coefficients: (0..self.covariance.rows.len())
                .map(|k| row.at(Coordinate::Coefficient(k)))
                .collect(),
            flat_changes: row.flat_changes(),
        };
        let needed = |_, stage: &Stage| !stage.unknowns.margins.is_empty();
        let found =
            self.sandwich.rows(places.len(), task, |index| vec![(coordinate(index), 1.0)], needed, read);
        let found = places.iter().copied().zip(found?.into_iter().map(Arc::new));
        self.known.write().unwrap_or_else(PoisonError::into_inner).extend(found);
        Ok(())
    }

    /// `None` if the data do not determine the quantity, or it is not of this kind.
    pub(super) fn variance(&self, gradient: &Gradient) -> Option<f64> {
        if gradient.has_no_hazard() {
            return self.covariance.variance(&gradient.weights());
        }
        let (event, step, slope) = gradient.only_hazard()?;
        self.sandwich.holds(Coordinate::LogHazard(event, step)).then_some(())?;
        let known = || self.known.read().unwrap_or_else(PoisonError::into_inner).get(&(event, step)).cloned();
        let hazard = known().or_else(|| {
            self.find(&[(event, step)], &Monitor::default().task("")).ok()?;
            known()
        })?;
        let weights = gradient.weights();
        let cross: f64 = weights.iter().map(|&(k, weight)| weight * hazard.with_coefficients[k]).sum();
        let variance =
            self.covariance.between(&weights, &weights) + slope * (2.0 * cross + slope * hazard.variance);
        let mut flat_changes = self.covariance.flat_change(&weights)?;
        flat_changes.resize(hazard.flat_changes.len(), 0.0);
        determined(
            variance,
            flat_changes.iter().zip(&hazard.flat_changes).map(|(own, other)| own + slope * other),
        )
    }
}
