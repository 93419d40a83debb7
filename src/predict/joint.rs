//! The joint distribution of several events.

use super::subjects::{Subject, Subjects};
use super::{Predictions, probability};
use crate::data::Table;
use crate::error::{Error, Result};
use crate::fit::{Fit, check_times};
use crate::variance::{Estimate, Gradient};
use crate::vine::positions::GroupedTimes;
use crate::vine::{Integrand, Local, Set, Top, Vine, Workspace, log_integral};

/// The copula part of the likelihood of some events, of which those in `observed` are seen and the rest censored.
pub(super) struct Likelihood {
    edge: usize,
    integrand: Integrand,
    /// For a history of grouped times. Without it, each time is the end of its interval.
    pub times: Option<GroupedTimes>,
}

impl Likelihood {
    /// `span` is all events, or one with the terminal event.
    pub(super) fn new(vine: &Vine, span: Set, observed: Set) -> Self {
        let edge = vine.spanning(span);
        Self { edge, integrand: Integrand::new(vine, vine.edges[edge].pair, observed.and(span)), times: None }
    }

    /// Its logarithm with each event at its entry in `steps`.
    ///
    /// With a gradient, its slopes times the given factor are added. Without, the integral is only good enough
    /// for ranking and scoring subjects.
    pub(super) fn log_value(
        &self,
        subject: Subject<'_>,
        steps: &[usize],
        gradient: Option<(&mut Gradient, f64)>,
    ) -> f64 {
        let (Subject { estimates, designs, index }, integrand) = (subject, &self.integrand);
        let (vine, own, mut work) = (&estimates.vine, Local::Edge(self.edge), Workspace::default());
        for event in vine.edges[self.edge].pair.span().iter() {
            work.inputs.log_u[event] = subject.log_survival(event, steps[event]);
        }
        if let Some(times) = &self.times {
            estimates.set_positions(
                times,
                |event| subject.stratum(event).among_all(steps[event]),
                (designs, index),
                &mut work.inputs,
            );
        }
        estimates.set_parameters(integrand.locals(), designs, index, &mut work.inputs);
        let top = Top::new(&vine.edges[self.edge].family, estimates.predictor(own, designs, index));
        let tolerance = [1e-8_f64, 1e-8, 1e-7, 1e-6].get(integrand.dimension()).unwrap_or(&1e-4);
        let tolerance = if gradient.is_some() { *tolerance } else { (1e3 * tolerance).min(1e-2) };
        let rule = integrand.choose_rule(vine, top, (tolerance, 100.0), 0, &mut work);
        let Some((gradient, factor)) = gradient else {
            return log_integral(integrand.nodes(vine, rule, &mut work), &top.member(|x| x), integrand.part);
        };
        for (free, further) in vine.edge_locals(self.edge).enumerate().skip(1) {
            subject.add(
                gradient,
                further,
                0,
                factor * integrand.derivatives(vine, Top { free, ..top }, rule, &mut work).score,
            );
        }
        let found = integrand.derivatives(vine, top, rule, &mut work);
        subject.add_all(
            gradient,
            integrand.locals(),
            steps,
            found.gradient.iter().map(|slope| factor * slope),
        );
        subject.add(gradient, own, 0, factor * found.score);
        found.value
    }
}

impl Fit {
    /// The chance that every event comes after its entry in `times`, which follow the order of
    /// [`margins`](Self::margins). A time of zero leaves its event out, unless it can happen at zero.
    ///
    /// # Errors
    /// As [`survival`](Self::survival), or if there is not one time for each event.
    pub fn joint_survival(&self, table: &Table, times: &[f64]) -> Result<Predictions> {
        let subjects = self.at_point(table, times)?;
        let likelihood = Likelihood::new(&self.estimates.vine, Set::of(0..times.len()), Set::default());
        let variances = self.variances(table.rows())?;
        subjects.predict(&[(None, None)], |subject, _| {
            let mut gradient = Gradient::new(&self.estimates);
            let log_p = likelihood.log_value(subject, &steps_at(subject, times), Some((&mut gradient, 1.0)));
            Some(vec![variances.bounded(&gradient, |variance| probability(log_p, variance))])
        })
    }

    /// The joint density of all events at `times`, which follow the order of [`margins`](Self::margins).
    ///
    /// The fitted margins are step functions, so each marginal density is the mean over `window` units of time
    /// around its point. The copula density is exact. A loaded fit may give no interval if a window holds
    /// less than about 5% of the events up to its end.
    ///
    /// # Errors
    /// As [`joint_survival`](Self::joint_survival), or if `window` is not positive.
    pub fn joint_density(&self, table: &Table, times: &[f64], window: f64) -> Result<Predictions> {
        if !(window > 0.0 && window.is_finite()) {
            return Err(Error::invalid(format!("the window must be positive and finite, not {window}")));
        }
        let (subjects, all) = (self.at_point(table, times)?, Set::of(0..times.len()));
        let (likelihood, variances) =
            (Likelihood::new(&self.estimates.vine, all, all), self.variances(table.rows())?);
        subjects.predict(&[(None, None)], |subject, _| {
            let mut gradient = Gradient::new(&self.estimates);
            let steps: Vec<usize> = steps_at(subject, times)
                .iter()
                .enumerate()
                .map(|(event, &step)| step.max(1).min(subject.stratum(event).times.len()))
                .collect();
            let mut log_density = likelihood.log_value(subject, &steps, Some((&mut gradient, 1.0)));
            for (event, &time) in times.iter().enumerate() {
                let ends = [time - 0.5 * window, time + 0.5 * window];
                let [early, late] = ends
                    .map(|end| subject.step_at(event, end))
                    .map(|step| (step, subject.log_survival(event, step)));
                let mass = early.1.0.exp() - late.1.0.exp();
                if mass <= 0.0 {
                    return Some(vec![Estimate { estimate: Some(0.0), ..Estimate::default() }]);
                }
                log_density += (mass / (ends[1] - ends[0].max(0.0))).ln();
                for ((step, (log_u, slope)), sign) in [(early, 1.0), (late, -1.0)] {
                    subject.add(&mut gradient, Local::Margin(event), step, sign * log_u.exp() * slope / mass);
                }
            }
            let density = |variance| Estimate::mapped(log_density, variance, f64::exp, log_density.exp());
            Some(vec![variances.unbounded(&gradient, sharpness(subject, times, window), density)])
        })
    }

    fn at_point(&self, table: &Table, times: &[f64]) -> Result<Subjects<'_>> {
        check_times(times)?;
        let margins = &self.estimates.margins;
        if times.len() != margins.len() {
            return Err(Error::invalid(format!(
                "give one time for each of the {} events, not {}",
                margins.len(),
                times.len()
            )));
        }
        let mut subjects = Subjects::new(self, table, usize::MAX)?;
        (0..times.len()).for_each(|event| subjects.warn_of_times([event], &times[event..=event]));
        Ok(subjects)
    }
}

/// Each event's step at its own entry in `times`.
fn steps_at(subject: Subject<'_>, times: &[f64]) -> Vec<usize> {
    times.iter().enumerate().map(|(event, &time)| subject.step_at(event, time)).collect()
}

/// The largest ratio of the events up to the end of a window to those within it.
fn sharpness(subject: Subject<'_>, times: &[f64], window: f64) -> f64 {
    let of_event = |(event, time): (usize, &f64)| {
        let stratum = subject.stratum(event);
        let events_by = |end: f64| f64::from(stratum.events[..stratum.step_at(end)].iter().sum::<u32>());
        let [before, all] = [time - 0.5 * window, time + 0.5 * window].map(events_by);
        all / (all - before)
    };
    times.iter().enumerate().map(of_event).fold(1.0, f64::max)
}
