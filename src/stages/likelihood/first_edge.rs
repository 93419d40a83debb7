//! The paper's `ℓ_j,J`: one subject's log-likelihood for a nonterminal margin j and its edge to the terminal event J.
//!
//! ```text
//! ℓ_j,J = δ_j δ_J ln c(U_j, U_J)          + δ_j (1 − δ_J) ln C(U_J | U_j)
//!       + (1 − δ_j) δ_J ln C(U_j | U_J)   + (1 − δ_j)(1 − δ_J) ln C(U_j, U_J)
//!       + δ_j [−G(exp s) + ln G′(exp s) + ln λ + β′L]
//! ```
//!
//! The first four parts are one: C, differentiated once in each argument whose event was seen. The last is the density
//! of the margin, and its `ln λ + β′L` comes from [`added_by_event`](super::margin::added_by_event).

use crate::dual::special::LogSum;
use crate::dual::{Operand, Wide};
use crate::margin::{Cell, Interval, Observation, Transform};

/// One of the two events, as it was seen in one subject.
pub(super) struct Timed<'a, S, T> {
    pub transform: &'a Transform,
    pub observation: Observation,
    pub s: S,
    /// It is found only if it is needed.
    pub t: T,
}

/// `ℓ_j,J` at exact times, without what an event adds.
///
/// `copula` gives the logarithm of C, differentiated in the arguments that are marked. The nonterminal one comes first.
#[inline]
pub(super) fn term<S: Operand>(
    own: Timed<'_, S, impl FnOnce() -> S>,
    terminal: Timed<'_, S, impl FnOnce() -> S>,
    copula: impl Fn([bool; 2], [S; 2]) -> S,
) -> S {
    let died = terminal.observation.is_seen();
    let log_v = terminal.observation.log_u(terminal.transform, terminal.s, terminal.t);
    if !own.observation.is_seen() {
        let log_u = own.observation.log_u(own.transform, own.s, own.t);
        return copula([false, died], [log_u, log_v]);
    }
    let (log_survival, log_slope) = own.transform.terms(own.s, true);
    let log_u = match own.observation {
        Observation::Exact => log_survival,
        midrank => midrank.log_u(own.transform, own.s, own.t),
    };
    copula([true, died], [log_u, log_v]) + log_survival + log_slope
}

/// One of the two events, known to lie in an interval or to be censored there.
pub(super) struct Ranged<'a> {
    pub interval: Interval<'a, Wide>,
    pub is_seen: bool,
}

/// The same likelihood for grouped times. It is the mean of the exact one over where the times lie in their intervals.
///
/// The terminal time takes the points of a Gauss rule. The other event then integrates to a difference of two values of C.
pub(super) fn term_in_ranges(
    own: &Ranged<'_>,
    cell: Cell,
    terminal: &Ranged<'_>,
    copula: impl Fn([bool; 2], [Wide; 2]) -> Wide,
) -> Wide {
    let given_position = |&(position, log_weight): &(f64, f64)| {
        let (log_v, log_density) = terminal.interval.at(position, terminal.is_seen);
        let later_than = |log_u: Wide| copula([false, terminal.is_seen], [log_u, log_v]);
        let density_at = |log_u: Wide| copula([true, terminal.is_seen], [log_u, log_v]);
        let limit = cell.limit(own.is_seen, position);
        let log_chance = if own.is_seen {
            own.interval.log_mass(limit, cell.points, later_than, density_at)
        } else {
            later_than(own.interval.at(limit, false).0)
        };
        log_chance + log_density + log_weight
    };
    let position_matters = terminal.interval.grows() || cell.is_last && cell.grows;
    match terminal.interval.rule(if position_matters { cell.terminal_points } else { 1 }) {
        [only] => given_position(only),
        rule => {
            let mut sum = LogSum::new();
            rule.iter().for_each(|node| sum.add(given_position(node)));
            sum.total()
        }
    }
}
