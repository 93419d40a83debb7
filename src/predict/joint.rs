//! The joint distribution of several events.

use super::Predictions;
use super::scales::probability;
use super::subjects::{Subject, Subjects};
use crate::data::Table;
use crate::dual::LANES;
use crate::error::{Error, Result};
use crate::fit::{Fit, check_times};
use crate::margin::{Moment, Observation};
use crate::variance::{Estimate, Gradient};
use crate::vine::positions::GroupedTimes;
use crate::vine::{Integrand, Local, OwnCopula, Set, Tolerance, Vine, Workspace, log_integral};

/// The copula part of the likelihood of some events, of which those in `observed` are seen and the rest censored.
pub(super) struct Likelihood {
    edge: usize,
    integrand: Integrand,
    /// For a history of grouped times. Without it, each time is the end of its interval.
    pub times: Option<GroupedTimes>,
    /// The events that the copulas see halfway up their jumps.
    pub at_midrank: Set,
}

impl Likelihood {
    /// `span` is all events, or one with the terminal event.
    pub(super) fn new(vine: &Vine, span: Set, observed: Set) -> Self {
        let edge = vine.spanning(span);
        Self {
            edge,
            integrand: Integrand::new(vine, vine.edges[edge].pair, observed.and(span)),
            times: None,
            at_midrank: Set::default(),
        }
    }

    /// Its logarithm with each event at its entry in `moments`.
    ///
    /// With a gradient, its slopes times the given factor are added. Without, the integral is only good enough
    /// for ranking and scoring subjects.
    pub(super) fn log_value(
        &self,
        subject: Subject<'_>,
        moments: &[Moment],
        gradient: Option<(&mut Gradient, f64)>,
    ) -> f64 {
        let Subject { estimates, designs, index } = subject;
        let integrand = &self.integrand;
        let vine = &estimates.vine;
        let mut work = Workspace::default();
        for event in vine.edges[self.edge].pair.span().iter() {
            let observation =
                if self.at_midrank.contains(event) { Observation::Midrank } else { Observation::Censored };
            work.inputs.log_u[event] = subject.log_u(event, observation, [moments[event]; LANES]);
        }
        if let Some(times) = &self.times {
            estimates.set_positions(times, |event| moments[event], (designs, index), &mut work.inputs);
        }
        subject.set_parameters(integrand.locals(), &mut work.inputs);
        let copula = OwnCopula::new(
            &vine.edges[self.edge].family,
            estimates.predictor(Local::Edge(self.edge), designs, index),
        );
        let tolerance: f64 = match integrand.dimension() {
            0 | 1 => 1e-8,
            2 => 1e-7,
            3 => 1e-6,
            _ => 1e-4,
        };
        let of_value = if gradient.is_some() { tolerance } else { (1e3 * tolerance).min(1e-2) };
        let rule =
            integrand.choose_rule(vine, copula, Tolerance { of_value, score_scale: 100.0 }, 0, &mut work);
        let Some((gradient, factor)) = gradient else {
            return log_integral(
                integrand.nodes(vine, rule, &mut work),
                &copula.member(|x| x),
                integrand.part,
            );
        };
        let mut value = f64::NAN;
        for (free, own) in vine.edge_locals(self.edge).enumerate() {
            let found = integrand.derivatives(vine, OwnCopula { free, ..copula }, rule, &mut work);
            subject.add(gradient, own, Moment::START, factor * found[0].eps2);
            if free == 0 {
                subject.add_all(
                    gradient,
                    integrand.locals(),
                    moments,
                    found.iter().map(|dual| factor * dual.eps1),
                );
                value = found[0].re;
            }
        }
        value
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
            let log_p =
                likelihood.log_value(subject, &moments_at(subject, times), Some((&mut gradient, 1.0)));
            Some(vec![variances.bounded(&gradient, |variance| probability(log_p, variance))])
        })
    }

    /// The joint density of all events at `times`, which follow the order of [`margins`](Self::margins).
    ///
    /// A fitted margin may be a step function, so each marginal density is the mean over `window` units of time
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
            let moments: Vec<Moment> =
                times.iter().enumerate().map(|(event, &time)| subject.moment_of_event(event, time)).collect();
            let mut log_density = likelihood.log_value(subject, &moments, Some((&mut gradient, 1.0)));
            for (event, &time) in times.iter().enumerate() {
                let ends = [time - 0.5 * window, time + 0.5 * window];
                let [early, late] = ends.map(|end| subject.moment(event, end));
                let survival = |moment: Moment| subject.log_survival(event, moment).0.exp();
                let mass = survival(early) - survival(late);
                if mass <= 0.0 {
                    return Some(vec![Estimate { estimate: Some(0.0), ..Estimate::default() }]);
                }
                log_density += (mass / (ends[1] - ends[0].max(0.0))).ln();
                for (moment, sign) in [(early, 1.0), (late, -1.0)] {
                    let (log_u, slope) = subject.log_survival(event, moment);
                    subject.add(
                        &mut gradient,
                        Local::Margin(event),
                        moment,
                        sign * log_u.exp() * slope / mass,
                    );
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

/// Each event's moment at its own entry in `times`.
fn moments_at(subject: Subject<'_>, times: &[f64]) -> Vec<Moment> {
    times.iter().enumerate().map(|(event, &time)| subject.moment(event, time)).collect()
}

/// The largest ratio of the events up to the end of a window to those within it.
fn sharpness(subject: Subject<'_>, times: &[f64], window: f64) -> f64 {
    let of_event = |(event, time): (usize, &f64)| {
        let stratum = subject.stratum(event);
        let events_by = |end: f64| f64::from(stratum.events[..stratum.step_at(end)].iter().sum::<u32>());
        let [before, all] = [time - 0.5 * window, time + 0.5 * window].map(events_by);
        all / (all - before)
    };
    let stepped = times.iter().enumerate().filter(|&(event, _)| subject.smooth(event).is_none());
    stepped.map(of_event).fold(1.0, f64::max)
}
