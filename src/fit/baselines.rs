//! The baseline cumulative hazards, at zero covariates.

use super::{BaselinePoint, Baselines, Fit};
use crate::data::{Covariates, Design};
use crate::error::{Error, Result};
use crate::margin::Moment;
use crate::parallel;
use crate::variance::{Estimate, Gradient, Variances};
use crate::vine::Local;
use crate::warning::{WarningKind, Warnings};

impl Fit {
    /// For each margin and stratum, Λ at zero covariates at each of `times`.
    ///
    /// # Errors
    /// If a time is negative or not finite.
    pub fn baselines(&self, times: &[f64]) -> Result<Baselines> {
        check_times(times)?;
        let events = 0..self.estimates.margins.len();
        let baseline = |event: usize| &self.estimates.margins[event].baseline;
        // Each point's stratum, time and moment.
        let places = |event: usize| {
            let margin = &self.estimates.margins[event];
            (0..baseline(event).strata()).flat_map(move |stratum| {
                times.iter().map(move |&time| (stratum, time, margin.moment(stratum, time)))
            })
        };
        let steps =
            events.clone().flat_map(|event| places(event).map(move |place| (event, place.2.step))).collect();
        let strata: Vec<Vec<String>> = self.margins().iter().map(|margin| margin.strata.clone()).collect();
        let margins: Vec<Vec<BaselinePoint>> = self.with_marginal_variances(Some(steps), |variances| {
            let point = |event: usize, (stratum, time, moment): (usize, f64, Moment)| {
                let at_zero = |covariates: &Covariates| covariates.at_zero().in_stratum(stratum);
                let designs: Vec<Design> = self.estimates.covariates.iter().map(at_zero).collect();
                let Estimate { estimate, se, lower, upper } =
                    self.cumulative_hazard(&designs, (event, moment), variances);
                let stratum = (!strata[event].is_empty()).then_some(stratum);
                BaselinePoint { stratum, time, cumulative_hazard: estimate, se, lower, upper }
            };
            Ok(events
                .clone()
                .map(|event| parallel::map(places(event), |place| point(event, place)))
                .collect())
        })?;

        let mut warnings: Warnings = events
            .filter_map(|event| self.estimates.late_warning(event, 0..baseline(event).strata(), times))
            .collect();
        let points = || margins.iter().flatten();
        if points().any(|point| point.cumulative_hazard.is_none()) {
            let text = "A baseline has no estimate at zero covariates. If zero is far from a covariate's values, centre it.";
            warnings.push(WarningKind::Undetermined.says(text));
        }
        if let Some(cause) = self.empty_intervals()
            && points().any(|point| point.cumulative_hazard.is_some() && point.lower.is_none())
        {
            warnings
                .push(WarningKind::EmptyIntervals.says(format!("Some intervals are empty, because {cause}")));
        }
        Ok(Baselines {
            events: self.model.names(),
            strata,
            margins,
            warnings: warnings.texts,
            warning_kinds: warnings.kinds,
        })
    }

    /// Λ of an event at a moment, for the one subject in `designs`.
    fn cumulative_hazard(
        &self,
        designs: &[Design],
        (event, moment): (usize, Moment),
        variances: Variances<'_>,
    ) -> Estimate {
        let s = self.estimates.map_for(Local::Margin(event), designs).value(0, moment);
        if s == f64::NEG_INFINITY {
            return Estimate::exact(0.0);
        }
        let mut gradient = Gradient::new(&self.estimates);
        gradient.add((&self.estimates, designs, 0), Local::Margin(event), moment, 1.0);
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
