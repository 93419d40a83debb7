//! Each event's own survival curve and hazard.

use super::subjects::{Subject, Subjects, grid, room_for};
use super::{Prediction, Predictions};
use crate::data::Table;
use crate::error::{Error, Result, quoted};
use crate::fit::{Fit, check_times};
use crate::margin::Moment;
use crate::variance::{Estimate, Gradient, Variances};
use crate::vine::Local;
use crate::warning::WarningKind;

/// `exp(−G(exp s))`, with the interval formed on the scale of s.
pub(crate) fn survival(
    subject: Subject<'_>,
    variances: Variances<'_>,
    event: usize,
    moment: Moment,
) -> Estimate {
    let estimates = subject.estimates;
    let Some(s) = subject.log_hazard(event, moment) else { return Estimate::exact(1.0) };
    let mut gradient = Gradient::new(estimates);
    subject.add(&mut gradient, Local::Margin(event), moment, 1.0);
    let ((log_u, slope), transform) =
        (subject.log_survival(event, moment), &estimates.margins[event].event.transform);
    let slope = if log_u > -700.0 { log_u.exp() * slope } else { 0.0 };
    let curve = |s: f64| transform.log_survival(s.min(700.0)).exp();
    variances.bounded(&gradient, |variance| Estimate::mapped(s, variance, curve, slope))
}

/// The hazard of a smooth margin, with the interval formed on the scale of its logarithm.
fn hazard(subject: Subject<'_>, variances: Variances<'_>, event: usize, moment: Moment) -> Estimate {
    let log_rate = subject.log_rate(event, moment);
    let mut gradient = Gradient::new(subject.estimates);
    subject.add(&mut gradient, Local::Margin(event), moment, log_rate.in_s);
    subject.add(&mut gradient, Local::Share(event), moment, log_rate.in_t);
    variances.unbounded(&gradient, 1.0, |variance| {
        Estimate::mapped(
            log_rate.value,
            variance.filter(|_| log_rate.value.abs() < 700.0),
            f64::exp,
            log_rate.value.exp(),
        )
    })
}

impl Fit {
    /// The marginal hazard at `times` of every event that has a [smooth](crate::Event::smooth) margin, for each row of
    /// `table`. It is a rate for one unit of time. A step baseline has no hazard, and a warning names any such event.
    ///
    /// # Errors
    /// As [`survival`](Self::survival), or if no margin is smooth, or a time is zero.
    pub fn hazard(&self, table: &Table, times: &[f64]) -> Result<Predictions> {
        check_times(times)?;
        let margins = &self.estimates.margins;
        let (events, stepped): (Vec<usize>, Vec<usize>) =
            (0..margins.len()).partition(|&event| margins[event].smooth.is_some());
        if events.is_empty() {
            return Err(Error::invalid(
                "a hazard needs a smooth margin, and this fit's baselines are steps. Fit again with smooth = \"auto\"",
            ));
        }
        if times.contains(&0.0) {
            return Err(Error::invalid("at time 0 a smooth hazard is zero or infinite. Give positive times"));
        }
        let mut subjects = Subjects::new(self, table, 0)?;
        subjects.warn_of_times(events.clone(), times);
        if !stepped.is_empty() {
            let names: Vec<&str> = stepped.iter().map(|&event| margins[event].event.name()).collect();
            let text =
                format!("There is no hazard for {}, because a step baseline has none.", quoted(&names));
            subjects.warnings.push(WarningKind::Undetermined.says(text));
        }
        let variances = Variances::Coefficients(&self.covariance);
        subjects.predict(&grid(events.clone(), times), |subject, _| {
            let curve = |&event: &usize| {
                times.iter().map(move |&time| hazard(subject, variances, event, subject.moment(event, time)))
            };
            Some(events.iter().flat_map(curve).collect())
        })
    }

    /// Every event's marginal survival at `times`, for each row of `table`.
    ///
    /// For a nonterminal event this is the chance of being free of it had the terminal event not come first.
    /// That rests on the copula where no data can be seen; compare [`cumulative_incidence`](Self::cumulative_incidence).
    ///
    /// # Errors
    /// If a time is negative, a covariate's column is absent or unreadable, or a factor level is new.
    pub fn survival(&self, table: &Table, times: &[f64]) -> Result<Predictions> {
        check_times(times)?;
        let (mut subjects, events) = (Subjects::new(self, table, 0)?, 0..self.margins().len());
        subjects.warn_of_times(events.clone(), times);
        let layout = grid(events.clone(), times);
        room_for::<Prediction>(table.rows(), layout.len())?;
        self.with_marginal_variances(Some(subjects.steps_at(events.clone(), times)), |variances| {
            subjects.predict(&layout, |subject, _| {
                let curve = |event| {
                    times
                        .iter()
                        .map(move |&time| survival(subject, variances, event, subject.moment(event, time)))
                };
                Some(events.clone().flat_map(curve).collect())
            })
        })
    }
}
