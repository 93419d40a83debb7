//! What the margins show when each is fitted alone, with the terminal event as independent censoring.

use super::score::{ScoreTest, Tested};
use crate::error::{Error, Result};
use crate::parallel;
use crate::progress::Task;
use crate::stages::{MarginAlone, Stagewise};
use crate::variance::{Coordinate, Covariance, Estimate, Sandwich};
use crate::vine::Local;

/// Each list is by nonterminal event.
pub(crate) struct Alone {
    /// The test that the event is independent of the terminal one.
    pub independence: Vec<Option<ScoreTest>>,
    /// The effects on its cause-specific hazard.
    pub cause_specific: Vec<Vec<Estimate>>,
}

impl Alone {
    pub(crate) fn new(stages: &Stagewise<'_>, margins: &[MarginAlone], task: &Task<'_>) -> Result<Self> {
        let mut independent = stages.clone();
        for margin in margins {
            independent.adopt_alone(margin)?;
        }
        let sandwich = Sandwich::new(&independent.equations, &independent.estimates);
        let tested = Tested { earlier: independent.earlier(), sandwich, rules: &independent.equations.rules };
        let tests = parallel::map(0..margins.len(), |edge| tested.independence(edge, task));
        let independence = tests.into_iter().collect::<Result<_>>()?;

        // The terminal margin's coefficients come first, and are not needed.
        let estimates = &independent.estimates;
        let first = estimates.margin_coefficients(estimates.terminal()).end;
        let needed: Vec<_> = (first..estimates.coefficients.len()).map(Coordinate::Coefficient).collect();
        let covariance = match Covariance::new(sandwich, &needed, task) {
            Err(Error::Failed { .. }) => None,
            other => Some(other?),
        };
        let effects = |event: usize| {
            let terms = estimates.terms(Local::Margin(event));
            let estimates = terms.iter().map(|(_, effect)| {
                let weights: Vec<_> =
                    effect.weights.iter().map(|&(place, weight)| (place - first, weight)).collect();
                let variance = covariance.as_ref().and_then(|covariance| covariance.variance(&weights));
                Estimate::normal(effect.value, variance)
            });
            estimates.collect()
        };
        Ok(Self { independence, cause_specific: (0..margins.len()).map(effects).collect() })
    }
}
