//! The chance that a nonterminal event is seen by a time: `P(T_j ≤ t, T_j ≤ T_J)`.
//!
//! The jump of event j from `U_(k−1)` to `U_k` adds `C(U_(k−1), V) − C(U_k, V)`, where V is the terminal
//! event's survival just before that jump.

use num_dual::Dual64;

use super::subjects::{Subject, Subjects, grid};
use super::{Predictions, probability};
use crate::copula::{Part, Side};
use crate::data::Table;
use crate::dual::seed;
use crate::error::Result;
use crate::fit::{Fit, check_times};
use crate::variance::{Estimate, Gradient};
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
    let alive = subject.stratum(terminal).step_before(time);
    let log_v = subject.log_survival(terminal, alive);
    let alpha = family
        .link()
        .apply(Dual64::new(estimates.predictor(Local::Edge(edge), subject.designs, subject.index), 1.0));
    let mut signed = |step: usize, sign: f64| {
        let log_u = subject.log_survival(event, step);
        let [u, v, a] = seed::gradient([log_u.0, log_v.0, alpha.re]);
        let cdf =
            if side == Side::U { family.term(Part::Cdf, u, v, a) } else { family.term(Part::Cdf, v, u, a) };
        let (size, slopes) = (sign * cdf.re.exp(), seed::slopes(&cdf));
        if size != 0.0 {
            subject.add(gradient, Local::Margin(event), step, size * slopes[0] * log_u.1);
            subject.add(gradient, Local::Margin(terminal), alive, size * slopes[1] * log_v.1);
            subject.add(gradient, Local::Edge(edge), 0, size * slopes[2] * alpha.eps);
        }
        size
    };
    signed(from, share) + signed(to, -share)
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
        let mut order: Vec<usize> = (0..times.len()).collect();
        order.sort_by(|&a, &b| times[a].total_cmp(&times[b]));
        let curve = |subject: Subject<'_>, event: usize| {
            let (mut values, mut gradient) =
                (vec![Estimate::default(); times.len()], Gradient::new(&self.estimates));
            let (mut reached, mut incidence) = (0, 0.0);
            for &k in &order {
                let step = subject.step_at(event, times[k]);
                incidence += (reached..step)
                    .map(|from| gain(subject, event, [from, from + 1], 1.0, &mut gradient))
                    .sum::<f64>();
                reached = step;
                let incidence = incidence.clamp(0.0, 1.0 - f64::EPSILON);
                let free = variances.bounded(&gradient, |variance| {
                    probability(
                        (-incidence).ln_1p(),
                        variance.map(|variance| variance / (1.0 - incidence).powi(2)),
                    )
                });
                let [lower, upper] = [free.upper, free.lower].map(|end| end.map(|end| 1.0 - end));
                values[k] =
                    Estimate { estimate: free.estimate.map(|_| incidence), se: free.se, lower, upper };
            }
            values
        };
        subjects.predict(&grid(events.clone(), times), |subject, _| {
            Some(events.clone().flat_map(|event| curve(subject, event)).collect())
        })
    }
}
