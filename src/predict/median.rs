//! Median times: where a survival curve and the ends of its band cross one half.

use std::cell::Cell;
use std::f64::consts::LN_2;
use std::sync::OnceLock;

use super::Predictions;
use super::marginal::survival;
use super::subjects::{Answer, Subject, Subjects};
use crate::data::Table;
use crate::dual::normal::Z_95;
use crate::error::Result;
use crate::fit::Fit;
use crate::margin::Moment;
use crate::variance::{Estimate, Gradient, Variances};
use crate::vine::Local;

/// What is allowed for the errors of the standard errors that bound another.
const SLACK: f64 = 0.05;

impl Fit {
    /// Every event's marginal median time, for each row of `table`.
    ///
    /// The median and the ends of its interval are the first times at which the survival curve and the ends of
    /// its band are at most one half. Each is `None` if that never happens. A smooth margin extrapolates, with a warning.
    ///
    /// # Errors
    /// As [`survival`](Self::survival).
    pub fn medians(&self, table: &Table) -> Result<Predictions> {
        let (subjects, events) = (Subjects::new(self, table, 0)?, 0..self.margins().len());
        let layout: Vec<_> = events.clone().map(|event| (Some(event), None)).collect();
        self.with_marginal_variances(None, |variances| {
            let bands: Vec<Band> = events.map(|event| Band::new(self, variances, event)).collect();
            subjects
                .predict(&layout, |subject, _| Some(bands.iter().map(|band| band.median(subject)).collect()))
        })
    }
}

/// The bands of one event's curves.
struct Band<'a> {
    fit: &'a Fit,
    variances: Variances<'a>,
    event: usize,
    /// The s at which survival is one half.
    half: f64,
    /// By step, the standard error of `ln Λ` at the mean covariates, if it has one.
    errors: Vec<OnceLock<Option<f64>>>,
}

impl<'a> Band<'a> {
    fn new(fit: &'a Fit, variances: Variances<'a>, event: usize) -> Self {
        let margin = &fit.estimates.margins[event];
        let errors = vec![OnceLock::new(); margin.baseline.times.len() + 1];
        Self { fit, variances, event, half: margin.event.transform.inverse(LN_2).ln(), errors }
    }

    fn median(&self, subject: Subject<'_>) -> Answer {
        match subject.smooth(self.event) {
            Some(smooth) => self.of_smooth(subject, &smooth.spanning_log_times()),
            None => self.of_steps(subject),
        }
    }

    /// The crossings are bracketed by `log_times`.
    fn of_smooth(&self, subject: Subject<'_>, log_times: &[f64]) -> Answer {
        let band =
            |log_time: f64| survival(subject, self.variances, self.event, Moment::at_log_time(log_time));
        let crossing = |part: fn(Estimate) -> Option<f64>| {
            let is_reached = |log_time: f64| part(band(log_time)).is_some_and(|survival| survival <= 0.5);
            // Far from the data a band widens faster than its curve moves, so the search starts where it is above one half.
            let first = log_times.iter().position(|&log_time| !is_reached(log_time))?;
            let bracket = log_times[first..].windows(2).find(|ends| is_reached(ends[1]))?;
            let [mut low, mut high] = [bracket[0], bracket[1]];
            while high - low > 1e-11 {
                let middle = low.midpoint(high);
                if is_reached(middle) { high = middle } else { low = middle }
            }
            Some(high.exp())
        };
        let estimate = crossing(|band| band.estimate);
        let value = Estimate {
            estimate,
            se: None,
            lower: crossing(|band| band.lower),
            upper: crossing(|band| band.upper),
        };
        let end = subject.estimates.margins[self.event].baseline.ends
            [subject.design(self.event).stratum(subject.index)];
        Answer { is_extrapolated_median: estimate.is_some_and(|median| median > end), ..value.into() }
    }

    fn of_steps(&self, subject: Subject<'_>) -> Answer {
        let (event, resolved) = (self.event, Cell::new(true));
        let band = |step: usize| {
            let value = survival(subject, self.variances, event, subject.at_step(event, step));
            resolved.set(resolved.get() && value.estimate.is_some() == value.lower.is_some());
            value
        };
        let times = subject.stratum(event).times;
        let past = |step: usize| subject.log_survival(event, subject.at_step(event, step)).0 <= -LN_2;
        // The band is costly, and most steps can be ruled out by bounds on its width.
        let own = self.error_of_predictor(subject);
        let may_reach = |step: usize, sign: f64| {
            let bound =
                own.zip(self.error_of_baseline(subject, step)).map(|(own, shared)| match sign > 0.0 {
                    true => (1.0 + SLACK) * (own + shared),
                    false => ((own - shared).abs() - SLACK * (own + shared)).max(0.0),
                });
            bound
                .zip(subject.log_hazard(event, subject.at_step(event, step)))
                .is_none_or(|(se, s)| s + sign * Z_95 * se >= self.half - 1e-9)
        };
        let is_half = |end: Option<f64>| end.is_some_and(|end| end <= 0.5);
        let determined = band(times.len()).estimate.is_some();
        let lower = first_time(times, &|step| may_reach(step, 1.0) && is_half(band(step).lower));
        let upper = first_time(times, &|step| may_reach(step, -1.0) && is_half(band(step).upper));
        let value = Estimate {
            estimate: first_time(times, &past).filter(|_| determined),
            se: None,
            lower: lower.filter(|_| resolved.get()),
            upper: upper.filter(|_| resolved.get()),
        };
        Answer { is_unreached_median: determined && value.estimate.is_none(), ..value.into() }
    }

    /// The standard error of a subject's `β′L`.
    fn error_of_predictor(&self, subject: Subject<'_>) -> Option<f64> {
        let estimates = &self.fit.estimates;
        let (range, covariates) =
            estimates.covariates_of(Local::Margin(self.event), subject.designs, subject.index);
        self.fit.covariance.variance(&estimates.functional(range.start, covariates).weights).map(f64::sqrt)
    }

    fn error_of_baseline(&self, subject: Subject<'_>, step: usize) -> Option<f64> {
        let step = subject.stratum(self.event).among_all(step);
        if let Some(&known) = self.errors[step].get() {
            return known;
        }
        let gradient = Gradient::of_hazard(&self.fit.estimates, self.event, step);
        let error = self.variances.unbounded(&gradient, 1.0, |variance| Estimate::normal(0.0, variance)).se;
        *self.errors[step].get_or_init(|| error)
    }
}

/// The first of `times` whose step has `reached` something. A band need not fall steadily, so the crossing is
/// bracketed on a grid, and then bisected.
fn first_time(times: &[f64], reached: &dyn Fn(usize) -> bool) -> Option<f64> {
    let stride = times.len().div_ceil(400).max(1);
    let mut brackets = (0..times.len()).step_by(stride).map(|low| (low, times.len().min(low + stride)));
    let (mut low, mut high) = brackets.find(|&(_, high)| reached(high))?;
    while high - low > 1 {
        let middle = low.midpoint(high);
        if reached(middle) { high = middle } else { low = middle }
    }
    Some(times[high - 1])
}
