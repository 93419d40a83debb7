use std::collections::BTreeMap;

use super::Coordinate;
use super::covariance::Weights;
use crate::data::Design;
use crate::margin::Moment;
use crate::stages::Estimates;
use crate::vine::Local;

/// The gradient of a quantity in the model's parameters.
#[derive(Debug, Clone)]
pub(crate) struct Gradient {
    coefficients: Vec<f64>,
    /// The slope in `ln Λ`, by event and step.
    hazards: BTreeMap<(usize, usize), f64>,
}

impl Gradient {
    pub(crate) fn new(estimates: &Estimates) -> Self {
        Self { coefficients: vec![0.0; estimates.coefficients.len()], hazards: BTreeMap::new() }
    }

    /// That of an event's `ln Λ` at a step after its first jump.
    pub(crate) fn of_hazard(estimates: &Estimates, event: usize, step: usize) -> Self {
        Self { hazards: BTreeMap::from([((event, step), 1.0)]), ..Self::new(estimates) }
    }

    /// Adds a slope in one of a subject's local variables. A margin's is taken at `moment`.
    pub(crate) fn add(
        &mut self,
        (estimates, designs, subject): (&Estimates, &[Design], usize),
        local: Local,
        moment: Moment,
        slope: f64,
    ) {
        estimates.map_for(local, designs).for_each_slope(
            subject,
            moment,
            |coordinate, own| match coordinate {
                Coordinate::Coefficient(index) => self.coefficients[index] += slope * own,
                Coordinate::LogHazard(event, step) => {
                    *self.hazards.entry((event, step)).or_default() += slope * own
                }
            },
        );
    }

    /// The part of that which concerns the coefficients.
    pub(crate) fn add_to_coefficients(
        &mut self,
        (estimates, designs, subject): (&Estimates, &[Design], usize),
        local: Local,
        slope: f64,
    ) {
        let (range, covariates) = estimates.covariates_of(local, designs, subject);
        crate::dual::add_scaled(&mut self.coefficients[range], slope, covariates);
    }

    /// The slopes in the coefficients, where they are not zero.
    pub(super) fn weights(&self) -> Weights {
        self.coefficients.iter().copied().enumerate().filter(|entry| entry.1 != 0.0).collect()
    }

    /// The slopes in one event's `ln Λ` by rising step, where they are not zero.
    pub(super) fn of_event(&self, event: usize) -> Vec<(usize, f64)> {
        let slopes = self.hazards.range((event, 0)..(event + 1, 0));
        slopes.map(|(&(_, step), &slope)| (step, slope)).filter(|entry| entry.1 != 0.0).collect()
    }

    /// Whether it depends on no step baseline.
    pub(super) fn has_no_hazard(&self) -> bool {
        self.hazards.is_empty()
    }

    /// The event, step and slope of the one value of `ln Λ` that it depends on, if there is just one.
    pub(super) fn only_hazard(&self) -> Option<(usize, usize, f64)> {
        let (&(event, step), &slope) = self.hazards.first_key_value().filter(|_| self.hazards.len() == 1)?;
        Some((event, step, slope))
    }

    /// Every slope that is not zero.
    pub(super) fn slopes(&self) -> impl Iterator<Item = (Coordinate, f64)> {
        let coefficients =
            self.coefficients.iter().enumerate().map(|(k, &x)| (Coordinate::Coefficient(k), x));
        let hazards = self.hazards.iter().map(|(&(event, step), &x)| (Coordinate::LogHazard(event, step), x));
        coefficients.chain(hazards).filter(|entry| entry.1 != 0.0)
    }
}
