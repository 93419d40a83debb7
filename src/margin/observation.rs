//! What is known of one subject's time for one event. This is the one place that decides it.

use super::{Cell, Transform};
use crate::dual::Operand;
use crate::dual::special::ln_1p;

/// What a recorded time stands for.
#[derive(Debug, Clone, Copy, Default, PartialEq, Eq)]
#[non_exhaustive]
pub enum Ties {
    /// The exact time. Equal times share a jump, by Breslow's rule.
    #[default]
    Breslow,
    /// An interval, such as a month, that is the same for all events. A time in a result is that interval's end.
    Grouped,
    /// The exact time, as under Breslow's rule. The copulas see an event halfway up its own jump in Λ, tied or not.
    Midrank,
}

#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub(crate) enum Observation {
    /// The event had not come by an exact time.
    Censored,
    /// It came at an exact time.
    Exact,
    /// The same, where the copulas see it halfway up its jump.
    Midrank,
    /// The event, or the end of its follow-up, came somewhere in a range of time.
    Range { cell: Cell, is_seen: bool },
}

impl Ties {
    /// The `cell` is asked for only if the time stands for a range.
    #[inline]
    pub(crate) fn observation(self, is_seen: bool, cell: impl FnOnce() -> Cell) -> Observation {
        match (self, is_seen) {
            (Self::Grouped, _) => Observation::Range { cell: cell(), is_seen },
            (_, false) => Observation::Censored,
            (Self::Breslow, true) => Observation::Exact,
            (Self::Midrank, true) => Observation::Midrank,
        }
    }

    /// Whether every observation is a range.
    pub(crate) fn gives_ranges(self) -> bool {
        self == Self::Grouped
    }

    /// Whether what the copulas see depends on a margin's share t, as well as on its s.
    pub(crate) fn uses_share(self) -> bool {
        self != Self::Breslow
    }
}

impl Observation {
    #[inline]
    pub(crate) fn is_seen(self) -> bool {
        match self {
            Self::Censored => false,
            Self::Exact | Self::Midrank => true,
            Self::Range { is_seen, .. } => is_seen,
        }
    }

    /// Whether the event has a density at its recorded time.
    #[inline]
    pub(crate) fn is_exact(self) -> bool {
        matches!(self, Self::Exact | Self::Midrank)
    }

    /// `ln U` as the copulas see it, from `s = ln Λ + β′L` and the `share` `t = ln(λ/Λ)`. For a range it is that at the end.
    #[inline]
    pub(crate) fn log_u<S: Operand>(self, transform: &Transform, s: S, share: impl FnOnce() -> S) -> S {
        match self {
            // Λ − λ/2 = Λ (1 − exp(t)/2)
            Self::Midrank => transform.log_survival(s + ln_1p(share().exp() * -0.5)),
            // Before the first jump s is −∞, and U is exactly one.
            _ => S::either(s.is(|s| s == f64::NEG_INFINITY), S::zero, || transform.log_survival(s)),
        }
    }
}
