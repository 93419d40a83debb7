//! The chance that a nonterminal event is seen by a time: `P(T_j ≤ t, T_j ≤ T_J)`.
//!
//! The jump of event j from `U_(k−1)` to `U_k` adds `C(U_(k−1), V) − C(U_k, V)`, where V is the terminal
//! event's survival just before that jump. For grouped times, both move through the interval together, and the
//! gain is an integral over the position.

use std::array::from_fn;

use super::Predictions;
use super::many_incidences::ManyIncidences;
use super::pair::{Chance, FirstPair};
use super::scales::with_interval_of_incidence;
use super::subjects::{Subject, Subjects, grid};
use crate::data::Table;
use crate::dual::{LANES, Lanewise};
use crate::error::Result;
use crate::fit::{Fit, check_times};
use crate::margin::Observation;
use crate::variance::{Estimate, Gradient, Variances};
use crate::vine::OfMargin;

/// The incidence that `event` gains between two steps of its baseline, times `share`. Its slopes are added to
/// `gradient`.
///
/// It is exact for neighbouring steps. Over a longer stretch, V is taken at the middle jump.
pub(crate) fn gain(
    subject: Subject<'_>,
    event: usize,
    [from, to]: [usize; 2],
    share: f64,
    gradient: &mut Gradient,
) -> f64 {
    let mut gains = Gains::new(subject, event, gradient);
    gains.add(from, to, share);
    gains.total()
}

/// A sum of chances that is being gathered, a batch at a time.
struct Gains<'a> {
    subject: Subject<'a>,
    event: usize,
    pair: FirstPair<'a>,
    gradient: &'a mut Gradient,
    waiting: Vec<Corner>,
    sum: f64,
}

/// The steps of the two events, and what the chance there is multiplied by.
#[derive(Clone, Copy)]
struct Corner {
    own: usize,
    terminal: usize,
    factor: f64,
}

impl<'a> Gains<'a> {
    fn new(subject: Subject<'a>, event: usize, gradient: &'a mut Gradient) -> Self {
        Self { subject, event, pair: FirstPair::new(subject, event), gradient, waiting: Vec::new(), sum: 0.0 }
    }

    /// Adds `share` times the gain between two steps.
    fn add(&mut self, from: usize, to: usize, share: f64) {
        let time = self.subject.stratum(self.event).times[from.midpoint(to - 1)];
        let terminal = self.subject.stratum(self.subject.estimates.terminal());
        let alive = terminal.step_before(time);
        let shares_interval =
            self.subject.estimates.vine.ties.gives_ranges() && from + 1 == to && terminal.jumps_at(time);
        if shares_interval {
            return self.add_interval(to, alive + 1, share);
        }
        self.waiting.push(Corner { own: from, terminal: alive, factor: share });
        self.waiting.push(Corner { own: to, terminal: alive, factor: -share });
        if self.waiting.len() == LANES {
            self.add_waiting();
        }
    }

    fn add_waiting(&mut self) {
        let corners = std::mem::take(&mut self.waiting);
        let Some(last) = corners.last() else { return };
        let lanes: [&Corner; LANES] = from_fn(|lane| corners.get(lane).unwrap_or(last));
        let log_u = self.subject.log_u(self.event, Observation::Censored, lanes.map(|corner| corner.own));
        let log_v = self.subject.log_u(
            self.subject.estimates.terminal(),
            Observation::Censored,
            lanes.map(|corner| corner.terminal),
        );
        self.add_chances(&self.pair.chance(log_u, log_v, None, corners.len()), &corners);
    }

    /// Both events move through one interval, so the gain is an integral over the position.
    fn add_interval(&mut self, own: usize, terminal: usize, share: f64) {
        let subject = self.subject;
        let end = subject.estimates.terminal();
        let of_own = subject.interval(self.event, own);
        let of_terminal = subject.interval(end, terminal);
        let rule = of_own.rule(subject.points(self.event, own).max(subject.points(end, terminal)));
        for points in rule.chunks(LANES) {
            let positions: [f64; LANES] = from_fn(|lane| points[lane.min(points.len() - 1)].0);
            let at_own = positions.map(|position| of_own.at(position, true));
            let log_u = OfMargin::from_lanes(at_own.map(|(log_u, _)| log_u.into()));
            let log_density = OfMargin::from_lanes(at_own.map(|(_, log_density)| log_density.into()));
            let log_v =
                OfMargin::from_lanes(positions.map(|position| of_terminal.at(position, false).0.into()));
            let corners: Vec<Corner> = points
                .iter()
                .map(|(_, log_weight)| Corner { own, terminal, factor: share * log_weight.exp() })
                .collect();
            self.add_chances(&self.pair.chance(log_u, log_v, Some(log_density), points.len()), &corners);
        }
    }

    fn add_chances(&mut self, chance: &Chance, corners: &[Corner]) {
        let estimates = self.subject.estimates;
        let vine = &estimates.vine;
        for (lane, corner) in corners.iter().enumerate() {
            self.sum += corner.factor * chance.value.lane(lane);
            let of_own = vine
                .margin_locals(self.event)
                .zip(chance.in_own)
                .map(|(local, slope)| (local, corner.own, slope));
            let of_terminal = vine
                .margin_locals(estimates.terminal())
                .zip(chance.in_terminal)
                .map(|(local, slope)| (local, corner.terminal, slope));
            let of_edge =
                vine.edge_locals(self.pair.edge).zip(chance.in_edge).map(|(local, slope)| (local, 0, slope));
            for (local, step, slope) in of_own.chain(of_terminal).chain(of_edge) {
                self.subject.add(self.gradient, local, step, corner.factor * slope.lane(lane));
            }
        }
    }

    fn total(mut self) -> f64 {
        self.add_waiting();
        self.sum
    }
}

/// A subject's incidence at rising `times`, summed jump by jump.
fn curve(subject: Subject<'_>, variances: Variances<'_>, event: usize, times: &[f64]) -> Vec<Estimate> {
    let mut gradient = Gradient::new(subject.estimates);
    let mut reached = 0;
    let mut incidence = 0.0;
    let at_time = |&time: &f64| {
        let step = subject.step_at(event, time);
        let mut gains = Gains::new(subject, event, &mut gradient);
        (reached..step).for_each(|from| gains.add(from, from + 1, 1.0));
        incidence += gains.total();
        reached = step;
        variances.bounded(&gradient, |variance| with_interval_of_incidence(incidence, variance))
    };
    times.iter().map(at_time).collect()
}

impl Fit {
    /// Each nonterminal event's cumulative incidence at `times`: the chance that it comes by then, and no
    /// later than the terminal event.
    ///
    /// # Errors
    /// As [`survival`](Self::survival).
    pub fn cumulative_incidence(&self, table: &Table, times: &[f64]) -> Result<Predictions> {
        check_times(times)?;
        let (mut subjects, events) = (Subjects::new(self, table, 1)?, 0..self.estimates.terminal());
        let variances = self.variances(table.rows() * events.len() * times.len())?;
        subjects.warn_of_times(events.clone(), times);
        let mut rising = times.to_vec();
        rising.sort_by(f64::total_cmp);
        let for_many: Vec<_> = events
            .clone()
            .map(|event| ManyIncidences::new(&self.estimates, variances, event, &rising, table.rows()))
            .collect();
        let of_event = |subject: Subject<'_>, event: usize| {
            let found = for_many[event].as_ref().and_then(|many| many.curve(subject));
            let (found, rising) =
                (found.unwrap_or_else(|| curve(subject, variances, event, &rising)), &rising);
            times.iter().map(move |&time| found[rising.partition_point(|&other| other < time)])
        };
        subjects.predict(&grid(events.clone(), times), |subject, _| {
            Some(events.clone().flat_map(|event| of_event(subject, event)).collect())
        })
    }
}
