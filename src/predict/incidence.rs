//! The chance that a nonterminal event is seen by a time: `P(T_j ≤ t, T_j ≤ T_J)`.
//!
//! While the terminal event's survival stays at V, a fall of the event's own from U to U′ adds `C(U, V) − C(U′, V)`. That
//! gives all of it if either baseline is a step function. Where both survivals move together, the gain is an integral:
//! over the position for grouped times, and over `ln t` for two smooth margins.

use std::array::from_fn;

use super::Predictions;
use super::many_incidences::ManyIncidences;
use super::pair::{Chance, FirstPair};
use super::scales::with_interval_of_incidence;
use super::subjects::{Subject, Subjects, grid};
use crate::data::Table;
use crate::dual::{LANES, Lanewise, rules};
use crate::error::Result;
use crate::fit::{Fit, check_times};
use crate::margin::{Moment, Observation, SmoothBaseline};
use crate::variance::{Estimate, Gradient, Variances};
use crate::vine::{Local, OfMargin};

/// An integral is halved until that changes it by less than this, or it has been halved so many times.
const TOLERANCE: f64 = 1e-10;
const MOST_HALVINGS: usize = 10;
/// A chance whose logarithm is below this counts as none.
const NO_CHANCE: f64 = -40.0;

/// The incidence that `event` gains between two times, times `share`. Its slopes are added to `gradient`.
///
/// It is exact for one jump. Over a longer stretch, V is taken at the middle. Without a start, it counts from the origin.
#[cfg(feature = "report")]
pub(crate) fn gain(
    subject: Subject<'_>,
    event: usize,
    (start, end): (Option<f64>, f64),
    share: f64,
    gradient: &mut Gradient,
) -> f64 {
    let mut gains = Gains::new(subject, event, gradient);
    let stratum = subject.stratum(event);
    let [from, to] = [start.map_or(0, |start| stratum.step_at(start)), stratum.step_at(end)];
    if subject.smooth(event).is_some() {
        gains.add_times(start.unwrap_or(0.0), end, share);
    } else if from < to {
        gains.add_jumps(from, to, share);
    }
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

/// The moments of the two events, and what the chance there is multiplied by.
#[derive(Clone, Copy)]
struct Corner {
    own: Moment,
    terminal: Moment,
    factor: f64,
}

impl<'a> Gains<'a> {
    fn new(subject: Subject<'a>, event: usize, gradient: &'a mut Gradient) -> Self {
        Self { subject, event, pair: FirstPair::new(subject, event), gradient, waiting: Vec::new(), sum: 0.0 }
    }

    /// Adds the exact gain between two times. Without a start, it counts from the origin.
    fn add(&mut self, start: Option<f64>, end: f64) {
        let Self { subject, event, .. } = *self;
        let terminal = subject.estimates.terminal();
        let steps = |event: usize| {
            let stratum = subject.stratum(event);
            start.map_or(0, |start| stratum.step_at(start))..stratum.step_at(end)
        };
        let start = start.unwrap_or(0.0);
        match [subject.smooth(event), subject.smooth(terminal)] {
            [None, _] => steps(event).for_each(|from| self.add_jumps(from, from + 1, 1.0)),
            [Some(_), None] => {
                let jumps = &subject.stratum(terminal).times[steps(terminal)];
                let cuts = [&[start], jumps, &[end]].concat();
                cuts.windows(2)
                    .filter(|ends| ends[0] < ends[1])
                    .for_each(|ends| self.add_times(ends[0], ends[1], 1.0));
            }
            [Some(smooth), Some(_)] => {
                for ends in self.cuts(smooth, start.ln(), end.ln()).windows(2) {
                    let panel = [ends[0], ends[1]];
                    self.add_integral(panel, total(&self.integrand(panel)), MOST_HALVINGS);
                }
            }
        }
    }

    /// Adds `share` times the gain between two steps of a step baseline.
    fn add_jumps(&mut self, from: usize, to: usize, share: f64) {
        let Self { subject, event, .. } = *self;
        let terminal = subject.estimates.terminal();
        let time = subject.stratum(event).times[from.midpoint(to - 1)];
        let shares_interval = subject.estimates.vine.ties.gives_ranges()
            && from + 1 == to
            && subject.stratum(terminal).jumps_at(time);
        if shares_interval {
            return self.add_interval(subject.at_step(event, to), subject.moment(terminal, time), share);
        }
        self.add_fall(
            [from, to].map(|step| subject.at_step(event, step)),
            subject.moment_before(terminal, time),
            share,
        );
    }

    /// The same between two times of a smooth one.
    fn add_times(&mut self, from: f64, to: f64, share: f64) {
        let Self { subject, event, .. } = *self;
        let alive = subject.moment(subject.estimates.terminal(), from.midpoint(to));
        self.add_fall([from, to].map(|time| subject.moment(event, time)), alive, share);
    }

    fn add_fall(&mut self, [from, to]: [Moment; 2], terminal: Moment, share: f64) {
        self.waiting.push(Corner { own: from, terminal, factor: share });
        self.waiting.push(Corner { own: to, terminal, factor: -share });
        if self.waiting.len() == LANES {
            self.add_waiting();
        }
    }

    /// The ends of panels between two values of `ln t`, on each of which the integrand is smooth. They leave out the
    /// times at which the event has no chance.
    fn cuts(&self, smooth: &SmoothBaseline, start: f64, end: f64) -> Vec<f64> {
        let Self { subject, event, .. } = *self;
        let events = [event, subject.estimates.terminal()];
        let switches = events
            .into_iter()
            .flat_map(|event| subject.design(event).pieces(subject.index).map(|piece| piece.log_start));
        let mut cuts: Vec<f64> =
            smooth.spanning_log_times().into_iter().chain(switches).chain([start, end]).collect();
        cuts.retain(|cut| cut.is_finite() && (start..=end).contains(cut));
        cuts.sort_by(f64::total_cmp);
        cuts.dedup();
        let is_early = |&cut: &f64| subject.value(Local::Margin(event), Moment::at_log_time(cut)) < NO_CHANCE;
        let is_late = |&cut: &f64| {
            events.iter().any(|&event| subject.log_survival(event, Moment::at_log_time(cut)).0 < NO_CHANCE)
        };
        let first = cuts.iter().rposition(is_early).unwrap_or(0);
        cuts.truncate(cuts.iter().position(is_late).map_or(cuts.len(), |last| last + 1));
        cuts.split_off(first.min(cuts.len()))
    }

    /// The density of the event coming first, at the Gauss points of a panel in `ln t`.
    fn integrand(&self, [from, to]: [f64; 2]) -> (Chance, Vec<Corner>) {
        let Self { subject, event, .. } = *self;
        let corner = |&(position, log_weight): &(f64, f64)| {
            let moment = Moment::at_log_time(from + position * (to - from));
            Corner { own: moment, terminal: moment, factor: (to - from) * log_weight.exp() }
        };
        let corners: Vec<Corner> = rules::plain(LANES, false).iter().map(corner).collect();
        let moments = from_fn(|lane| corners[lane].own);
        let [log_u, log_v] = [event, subject.estimates.terminal()]
            .map(|event| subject.log_u(event, Observation::Censored, moments));
        let log_density = OfMargin::from_lanes(from_fn(|lane| {
            let rate = subject.log_rate(event, moments[lane]);
            let value = rate.value + log_u.value.lane(lane) + moments[lane].log_time;
            OfMargin { value, in_s: rate.in_s + log_u.in_s.lane(lane), ..rate }
        }));
        (self.pair.chance(log_u, log_v, Some(log_density), LANES), corners)
    }

    /// Adds the integral over a panel, of which `rough` is the value by one rule.
    fn add_integral(&mut self, [from, to]: [f64; 2], rough: f64, halvings: usize) {
        let halves = [[from, from.midpoint(to)], [from.midpoint(to), to]];
        let found = halves.map(|half| self.integrand(half));
        let values = found.each_ref().map(total);
        if halvings > 0 && (values[0] + values[1] - rough).abs() > TOLERANCE {
            halves
                .into_iter()
                .zip(values)
                .for_each(|(half, value)| self.add_integral(half, value, halvings - 1));
        } else {
            found.iter().for_each(|(chance, corners)| self.add_chances(chance, corners));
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
    fn add_interval(&mut self, own: Moment, terminal: Moment, share: f64) {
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
            // A density brings in t, even where no copula sees it.
            let of_own = [Local::Margin(self.event), Local::Share(self.event)]
                .into_iter()
                .zip(chance.in_own)
                .filter(|(_, slope)| slope.lane(lane) != 0.0)
                .map(|(local, slope)| (local, corner.own, slope));
            let of_terminal = vine
                .margin_locals(estimates.terminal())
                .zip(chance.in_terminal)
                .map(|(local, slope)| (local, corner.terminal, slope));
            let of_edge = vine
                .edge_locals(self.pair.edge)
                .zip(chance.in_edge)
                .map(|(local, slope)| (local, Moment::START, slope));
            for (local, moment, slope) in of_own.chain(of_terminal).chain(of_edge) {
                self.subject.add(self.gradient, local, moment, corner.factor * slope.lane(lane));
            }
        }
    }

    fn total(mut self) -> f64 {
        self.add_waiting();
        self.sum
    }
}

fn total((chance, corners): &(Chance, Vec<Corner>)) -> f64 {
    corners.iter().enumerate().map(|(lane, corner)| corner.factor * chance.value.lane(lane)).sum()
}

/// A subject's incidence at rising `times`.
fn curve(subject: Subject<'_>, variances: Variances<'_>, event: usize, times: &[f64]) -> Vec<Estimate> {
    let mut gradient = Gradient::new(subject.estimates);
    let mut reached = None;
    let mut incidence = 0.0;
    let at_time = |&time: &f64| {
        let mut gains = Gains::new(subject, event, &mut gradient);
        gains.add(reached, time);
        incidence += gains.total();
        reached = Some(time);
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
