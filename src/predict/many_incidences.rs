//! One event's cumulative incidence for many subjects, at a cost for each that does not grow with the jumps.
//!
//! The jumps are cut into [stretches](super::stretch). Each gives its gain, and slopes in functionals that all subjects
//! share, whose covariances are found once.

use num_dual::Dual;

use super::pair::FirstPair;
use super::scales::with_interval_of_incidence;
use super::stretch::{Nodes, Path, Stretch};
use super::subjects::Subject;
use crate::copula::MOST_PARAMETERS;
use crate::dual::{Batch, LANES, Lanewise, Sealed, add_scaled};
use crate::parallel;
use crate::stages::Estimates;
use crate::variance::{Basis, Estimate, Gradient, Variances};
use crate::vine::{Local, OfMargin, Set};

/// With fewer rows, or fewer jumps to a stretch, it is as quick to sum jump by jump.
const FEWEST_ROWS: usize = 20;
const FEWEST_JUMPS: usize = 3;
/// The covariances take the square of this.
const MOST_STRETCHES: usize = 600;
/// Where a grid's coarser sum is off by more than this share of the incidence, the stretch is summed more finely.
const TOLERANCE: f64 = 1e-7;
/// Where it is off by this share, the slopes vary too much within the stretch, and the subject is left to the full sum.
const TOO_ROUGH: f64 = 1e-4;

pub(super) struct ManyIncidences<'a> {
    path: Path<'a>,
    stretches: Vec<Stretch>,
    /// For each time, the number of stretches up to it.
    ends: Vec<usize>,
    /// The means of x and of y in each stretch, and x at the end of those that end at a time.
    basis: Basis<'a>,
}

/// What one stretch adds.
#[derive(Clone, Copy, Default)]
struct Gain {
    value: f64,
    error: f64,
    /// The slopes in the two events' s, and in the edge's local variables.
    in_own: f64,
    in_terminal: f64,
    in_edge: [f64; MOST_PARAMETERS],
    /// The slope of `C(U, V)` in the event's own s, at the end.
    at_end: f64,
}

impl<'a> ManyIncidences<'a> {
    /// `times` rise. `None` if this would be no quicker, or the variances are not a digest's.
    pub(super) fn new(
        estimates: &'a Estimates,
        variances: Variances<'a>,
        event: usize,
        times: &[f64],
        rows: usize,
    ) -> Option<Self> {
        let (Variances::Digest(digest, covariance, _), FEWEST_ROWS..) = (variances, rows) else {
            return None;
        };
        let events = [event, estimates.terminal()];
        let baselines = events.map(|event| &estimates.margins[event].baseline);
        let (path, tau) = (
            Path::new(events, baselines),
            estimates.vine.edges[estimates.vine.spanning(Set::of(events))].strength,
        );
        let mut cuts = Vec::new();
        let mut ends = Vec::new();
        let mut reached = 0;
        for step in times.iter().map(|&time| baselines[0].stratum(0).step_at(time)) {
            cuts.extend(path.cut(reached..step, (0.4 * (1.0 - tau)).clamp(0.03, 0.2)));
            ends.push(cuts.len());
            reached = step;
        }
        (cuts.len() <= MOST_STRETCHES && FEWEST_JUMPS * cuts.len() < reached).then_some(())?;
        let of_stretch =
            |(k, jumps)| path.functionals(jumps).into_iter().take(2 + usize::from(ends.contains(&(k + 1))));
        let basis = Basis::new(
            digest,
            covariance,
            &cuts.iter().enumerate().flat_map(of_stretch).collect::<Vec<_>>(),
        )?;
        Some(Self { stretches: parallel::map(cuts, |jumps| path.stretch(jumps)), path, ends, basis })
    }

    /// A subject's incidence at each time. `None` if it needs the full sum.
    pub(super) fn curve(&self, subject: Subject<'_>) -> Option<Vec<Estimate>> {
        let (Subject { estimates, designs, index }, events) = (subject, self.path.events);
        let (edge, gain) = (estimates.vine.spanning(Set::of(events)), self.gain(subject));
        let locals: Vec<Local> =
            events.map(Local::Margin).into_iter().chain(estimates.vine.edge_locals(edge)).collect();
        let mut gradient = Gradient::new(estimates);
        let mut weights = Vec::new();
        let mut curve = Vec::new();
        let mut incidence = 0.0;
        let mut reached = 0;
        let mut at_end = 0.0;
        for &end in &self.ends {
            let stretches = &self.stretches[reached..end];
            let gains: Vec<Gain> = stretches.iter().map(|stretch| gain(&stretch.rule)).collect();
            let whole = incidence + gains.iter().map(|gain| gain.value).sum::<f64>();
            if let Some(of_earlier_end) = weights.last_mut().filter(|_| reached < end) {
                *of_earlier_end = 0.0;
            }
            for (stretch, found) in stretches.iter().zip(gains) {
                (found.error <= TOO_ROUGH * whole || stretch.jumps.len() == 1).then_some(())?;
                let found = self.refined(stretch, found, &gain, TOLERANCE * whole.abs());
                for (&local, slope) in
                    locals.iter().zip([found.in_own, found.in_terminal].into_iter().chain(found.in_edge))
                {
                    gradient.add_to_coefficients((estimates, designs, index), local, slope);
                }
                // The slopes at the ends of neighbouring stretches cancel.
                weights.extend([found.in_own - at_end + found.at_end, found.in_terminal]);
                (incidence, at_end) = (incidence + found.value, found.at_end);
            }
            weights.extend((reached < end).then_some(-at_end));
            reached = end;
            curve.push(
                self.basis.bounded(&gradient, &weights, |variance| {
                    with_interval_of_incidence(incidence, variance)
                })?,
            );
        }
        incidence.is_finite().then_some(curve)
    }

    /// What was `found` for a stretch, or else a sum over its parts that are each within `tolerance`.
    fn refined(
        &self,
        stretch: &Stretch,
        found: Gain,
        gain: &impl Fn(&[Nodes]) -> Gain,
        tolerance: f64,
    ) -> Gain {
        if found.error > tolerance {
            let parts = self
                .path
                .finer(stretch)
                .iter()
                .map(|part| self.refined(part, gain(&part.rule), gain, tolerance));
            return parts.fold(Gain::default(), |sum, mut part| {
                add_scaled(&mut part.in_edge, 1.0, &sum.in_edge);
                Gain {
                    value: sum.value + part.value,
                    in_own: sum.in_own + part.in_own,
                    in_terminal: sum.in_terminal + part.in_terminal,
                    ..part
                }
            });
        }
        found
    }

    /// What a rule gives for a subject.
    fn gain<'s>(&self, subject: Subject<'s>) -> impl Fn(&[Nodes]) -> Gain + use<'s> {
        let Subject { estimates, designs, index } = subject;
        let events = self.path.events;
        let pair = FirstPair::new(subject, events[0]);
        let risks = events.map(|event| estimates.predictor(Local::Margin(event), designs, index).exp());
        move |rule| {
            let mut gain = Gain::default();
            for Nodes { levels, weight, in_error, at_end } in rule {
                let [log_u, log_v] = [0, 1].map(|k| {
                    let x = levels[k] * risks[k];
                    let log_u =
                        || estimates.margins[events[k]].event.transform.terms_at(Dual::new(x, x), false).0;
                    let log_u = Dual::either(
                        levels[k].is(|level| level == 0.0),
                        || Dual::from_re(Batch::ZERO),
                        log_u,
                    );
                    OfMargin { value: log_u.re, in_s: log_u.eps, in_t: Batch::ZERO }
                });
                let chance = pair.chance(log_u, log_v, None, LANES);
                let sum = |weights: &Batch, values: Batch| (values * weights).sum_of_lanes();
                gain.value += sum(weight, chance.value);
                gain.error += sum(in_error, chance.value);
                gain.in_own += sum(weight, chance.in_own[0]);
                gain.in_terminal += sum(weight, chance.in_terminal[0]);
                add_scaled(&mut gain.in_edge, 1.0, &chance.in_edge.map(|slopes| sum(weight, slopes)));
                gain.at_end += sum(at_end, chance.in_own[0]);
            }
            Gain { error: gain.error.abs(), ..gain }
        }
    }
}
