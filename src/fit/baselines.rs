//! The baseline cumulative hazards, at zero covariates.

use super::{BaselinePoint, Baselines, Fit};
use crate::data::Design;
use crate::error::{Error, Result};
use crate::parallel;
use crate::variance::{Estimate, Gradient, UNRESOLVED, Variances};
use crate::vine::Local;
use crate::warning::{WarningKind, Warnings};

impl Fit {
    /// For each margin, Λ at zero covariates at each of `times`.
    ///
    /// # Errors
    /// If a time is negative or not finite.
    pub fn baselines(&self, times: &[f64]) -> Result<Baselines> {
        check_times(times)?;
        let designs: Vec<_> =
            self.estimates.covariates.iter().map(|covariates| covariates.at_zero()).collect();
        let events = 0..self.estimates.margins.len();
        let step = |event: usize, time: f64| {
            let stratum = self.estimates.stratum(event, &designs, 0);
            (event, stratum.among_all(stratum.step_at(time)))
        };
        let steps =
            events.clone().flat_map(|event| times.iter().map(move |&time| step(event, time))).collect();
        let margins: Vec<Vec<BaselinePoint>> = self.with_marginal_variances(Some(steps), |variances| {
            let point = |event: usize, time: f64| {
                let Estimate { estimate, se, lower, upper } =
                    self.hazard(&designs, step(event, time), variances);
                BaselinePoint { time, cumulative_hazard: estimate, se, lower, upper }
            };
            Ok(events.map(|event| parallel::map(times, |&time| point(event, time))).collect())
        })?;

        let mut warnings: Warnings =
            self.estimates.margins.iter().filter_map(|margin| margin.late_warning(times)).collect();
        let points = || margins.iter().flatten();
        if points().any(|point| point.cumulative_hazard.is_none()) {
            let text = "A baseline has no estimate at zero covariates. If zero is far from a covariate's values, centre it.";
            warnings.push(WarningKind::Undetermined.says(text));
        }
        if self.is_loaded()
            && points().any(|point| point.cumulative_hazard.is_some() && point.lower.is_none())
        {
            warnings.push(
                WarningKind::EmptyIntervals.says(format!("Some intervals are empty, because {UNRESOLVED}")),
            );
        }
        Ok(Baselines {
            events: self.model.names(),
            margins,
            warnings: warnings.texts,
            warning_kinds: warnings.kinds,
        })
    }

    /// Λ of an event at a step, for the one subject in `designs`.
    fn hazard(
        &self,
        designs: &[Design],
        (event, step): (usize, usize),
        variances: Variances<'_>,
    ) -> Estimate {
        let Some(s) = self.estimates.log_hazard(event, step, designs, 0) else { return Estimate::exact(0.0) };
        let mut gradient = Gradient::new(&self.estimates);
        gradient.add((&self.estimates, designs, 0), Local::Margin(event), step, 1.0);
        variances.unbounded(&gradient, 1.0, |variance| {
            Estimate::mapped(s, variance.filter(|_| s.abs() < 700.0), f64::exp, s.exp())
        })
    }
}

pub(crate) fn check_times(times: &[f64]) -> Result<()> {
    match times.iter().find(|time| !(0.0..f64::INFINITY).contains(*time)) {
        Some(time) => {
            Err(Error::invalid(format!("a time must be finite and not negative, and {time} is not")))
        }
        None => Ok(()),
    }
}
