//! The chance that a nonterminal event is seen by a time: `P(T_j ≤ t, T_j ≤ T_J)`.
//!
//! The jump of event j from `U_(k−1)` to `U_k` adds `C(U_(k−1), V) − C(U_k, V)`, where V is the terminal
//! event's survival just before that jump. For grouped times, both move through the interval together, and the
//! gain is an integral over the position.

use num_dual::Dual64;

use super::many_incidences::ManyIncidences;
use super::subjects::{Subject, Subjects, grid};
use super::{Predictions, probability};
use crate::copula::Part;
use crate::data::Table;
use crate::dual::seed;
use crate::error::Result;
use crate::fit::{Fit, check_times};
use crate::margin::Interval;
use crate::variance::{Estimate, Gradient, Variances};
use crate::vine::{Local, Set};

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
    let (estimates, terminal) = (subject.estimates, subject.estimates.terminal());
    let edge = estimates.vine.spanning(Set::of([event, terminal]));
    let (family, side) =
        (&estimates.vine.edges[edge].family, estimates.vine.edges[edge].pair.seen_from(event).0);
    let time = subject.stratum(event).times[from.midpoint(to - 1)];
    let alpha = family
        .link()
        .apply(Dual64::new(estimates.predictor(Local::Edge(edge), subject.designs, subject.index), 1.0));
    // Adds `factor · exp(term + log_density)`, for the two events at their steps. Each quantity has its slopes in s and t.
    let mut add = |factor: f64, is_at: bool, steps: [usize; 2], [u, v, log_density]: [[f64; 3]; 3]| {
        let part = Part::observed(side.ordered([is_at, false]));
        let (value, slopes, of_edge) =
            family.term_with_slopes(part, side.ordered([u[0], v[0]]), (alpha.re, alpha.eps));
        let (size, [in_u, in_v]) = (factor * (value + log_density[0]).exp(), side.ordered(slopes));
        if size != 0.0 {
            for (k, (own, other)) in
                (1..).zip(estimates.vine.margin_locals(event).zip(estimates.vine.margin_locals(terminal)))
            {
                subject.add(gradient, own, steps[0], size * (in_u * u[k] + log_density[k]));
                subject.add(gradient, other, steps[1], size * in_v * v[k]);
            }
            estimates
                .vine
                .edge_locals(edge)
                .zip(of_edge)
                .for_each(|(local, slope)| subject.add(gradient, local, 0, size * slope));
        }
        size
    };
    let alive = subject.stratum(terminal).step_before(time);
    if estimates.vine.is_grouped && from + 1 == to && subject.stratum(terminal).jumps_at(time) {
        let steps = [to, alive + 1];
        let [own, other] = [(event, to), (terminal, alive + 1)].map(|(event, step)| {
            let [s, t] = subject.interval(event, step, true);
            let [s, t, _] = seed::gradient([s, t, 0.0]);
            Interval::new(&estimates.margins[event].event.transform, s, t)
        });
        let at = |&(r, log_weight): &(f64, f64)| {
            let (log_u, log_density) = own.at(r, true);
            add(
                share * log_weight.exp(),
                true,
                steps,
                [log_u, other.at(r, false).0, log_density].map(|x| seed::with_two_slopes(&x)),
            )
        };
        return own
            .rule(subject.points(event, to).max(subject.points(terminal, alive + 1)))
            .iter()
            .map(at)
            .sum();
    }
    let at_end = |event: usize, step: usize| {
        let (log_u, slope) = subject.log_survival(event, step);
        [log_u, slope, 0.0]
    };
    let log_v = at_end(terminal, alive);
    [(from, share), (to, -share)]
        .into_iter()
        .map(|(step, factor)| add(factor, false, [step, alive], [at_end(event, step), log_v, [0.0; 3]]))
        .sum()
}

/// The interval is that of the chance of staying free.
pub(super) fn with_interval(incidence: f64, variance: Option<f64>) -> Estimate {
    let incidence = incidence.clamp(0.0, 1.0 - f64::EPSILON);
    let free =
        probability((-incidence).ln_1p(), variance.map(|variance| variance / (1.0 - incidence).powi(2)));
    let [lower, upper] = [free.upper, free.lower].map(|end| end.map(|end| 1.0 - end));
    Estimate { estimate: free.estimate.map(|_| incidence), se: free.se, lower, upper }
}

/// A subject's incidence at rising `times`, summed jump by jump.
fn curve(subject: Subject<'_>, variances: Variances<'_>, event: usize, times: &[f64]) -> Vec<Estimate> {
    let (mut gradient, mut reached, mut incidence) = (Gradient::new(subject.estimates), 0, 0.0);
    let at_time = |&time: &f64| {
        let step = subject.step_at(event, time);
        incidence += (reached..step)
            .map(|from| gain(subject, event, [from, from + 1], 1.0, &mut gradient))
            .sum::<f64>();
        reached = step;
        variances.bounded(&gradient, |variance| with_interval(incidence, variance))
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
