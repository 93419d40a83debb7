//! Each event's own survival curve.

use super::subjects::{Subject, Subjects, grid, room_for};
use super::{Prediction, Predictions};
use crate::data::Table;
use crate::error::Result;
use crate::fit::{Fit, check_times};
use crate::variance::{Estimate, Gradient, Variances};
use crate::vine::Local;

/// `exp(−G(exp s))`, with the interval formed on the scale of s.
pub(crate) fn survival(
    subject: Subject<'_>,
    variances: Variances<'_>,
    event: usize,
    step: usize,
) -> Estimate {
    let estimates = subject.estimates;
    let Some(s) = subject.log_hazard(event, step) else { return Estimate::exact(1.0) };
    let mut gradient = Gradient::new(estimates);
    subject.add(&mut gradient, Local::Margin(event), step, 1.0);
    let ((log_u, slope), transform) =
        (subject.log_survival(event, step), &estimates.margins[event].event.transform);
    let slope = if log_u > -700.0 { log_u.exp() * slope } else { 0.0 };
    let curve = |s: f64| transform.log_survival(s.min(700.0)).exp();
    variances.bounded(&gradient, |variance| Estimate::mapped(s, variance, curve, slope))
}

impl Fit {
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
                        .map(move |&time| survival(subject, variances, event, subject.step_at(event, time)))
                };
                Some(events.clone().flat_map(curve).collect())
            })
        })
    }
}
