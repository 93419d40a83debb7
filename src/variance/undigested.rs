//! What a saved fit without a digest can say of a quantity that involves the baselines: whether it has an estimate.

use super::covariance::{Covariance, determined};
use super::estimate::Estimate;
use super::gradient::Gradient;
use crate::stages::Estimates;

/// By flat direction, event and step: the change in `ln Λ` along that direction. Nearly every fit has no such direction.
pub(crate) type FlatBaselines = Vec<Vec<Vec<f64>>>;

#[cfg(feature = "files")]
impl super::sandwich::Sandwich<'_> {
    pub(crate) fn flat_baselines(self) -> FlatBaselines {
        let values = |chain: &Vec<crate::solver::Lanes<1>>| chain.iter().map(|change| change.x).collect();
        self.flat_changes().map(|change| change.chains.iter().map(values).collect()).collect()
    }
}

#[derive(Clone, Copy)]
pub(crate) struct Undigested<'a> {
    pub estimates: &'a Estimates,
    pub covariance: &'a Covariance,
    /// By margin.
    pub is_estimated: &'a [bool],
    pub flat_baselines: &'a FlatBaselines,
}

impl Undigested<'_> {
    /// An estimate that has its interval only if it involves no baseline. It exists by the same rule as with the data.
    pub(super) fn estimate(self, gradient: &Gradient, make: impl Fn(Option<f64>) -> Estimate) -> Estimate {
        let weights = gradient.weights();
        let of_baselines = (0..self.is_estimated.len()).map(|event| (event, gradient.of_event(event)));
        let of_baselines: Vec<_> = of_baselines.filter(|(_, slopes)| !slopes.is_empty()).collect();
        if of_baselines.is_empty() {
            return make(self.covariance.variance(&weights));
        }
        let has_estimates = of_baselines.iter().all(|(event, _)| self.is_estimated[*event]);
        let Some(mut flat_changes) = self.covariance.flat_change(&weights).filter(|_| has_estimates) else {
            return Estimate::default();
        };
        flat_changes.resize(flat_changes.len().max(self.flat_baselines.len()), 0.0);
        let mut variance = self.covariance.between(&weights, &weights);
        for (event, slopes) in of_baselines.iter().filter(|_| !self.flat_baselines.is_empty()) {
            variance += self.rough_variance(*event, slopes);
            for (change, direction) in flat_changes.iter_mut().zip(self.flat_baselines) {
                *change += slopes.iter().map(|&(step, slope)| slope * direction[*event][step]).sum::<f64>();
            }
        }
        Estimate { estimate: make(determined(variance, flat_changes)).estimate, ..Estimate::default() }
    }

    /// The variance of `Σ slope · ln Λ`, were each jump a Poisson count. It is only the scale for a flat change.
    fn rough_variance(self, event: usize, slopes: &[(usize, f64)]) -> f64 {
        let baseline = &self.estimates.margins[event].baseline;
        let mut slopes = slopes.iter().rev().peekable();
        let mut in_level = 0.0;
        let mut variance = 0.0;
        for step in (1..=baseline.times.len()).rev() {
            in_level +=
                slopes.next_if(|entry| entry.0 == step).map_or(0.0, |entry| entry.1 / baseline.level(step));
            variance +=
                (in_level * baseline.jumps()[step - 1]).powi(2) / f64::from(baseline.events[step - 1]);
            if baseline.lag(step) == 0.0 {
                in_level = 0.0;
            }
        }
        variance
    }
}
