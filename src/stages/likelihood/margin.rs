//! The paper's `ℓ_J`: one subject's log-likelihood for a margin alone.
//!
//! ```text
//! ℓ_J = −G(Λ exp β′L) + δ [ln G′(Λ exp β′L) + ln λ + β′L]
//! ```
//!
//! With `s = ln Λ + β′L` and `t = ln(λ/Λ)`, that is `−G(exp s) + δ ln G′(exp s) + δ (s + t)`. The last part is linear,
//! and is the same in `ℓ_j,J`. So it stands apart, in [`added_by_event`].

use crate::dual::Operand;
use crate::margin::{Observation, Transform};

/// `ℓ_J` at an exact time, without what an event adds.
#[inline]
pub(super) fn term<S: Operand>(transform: &Transform, is_seen: bool, s: S) -> S {
    if is_seen {
        let (log_u, log_slope) = transform.terms(s, true);
        log_u + log_slope
    } else {
        Observation::Censored.log_u(transform, s, S::zero)
    }
}

/// What an event that was seen at an exact time adds: `ln λ + β′L`. Its slope in s and in t is one.
#[inline]
pub(super) fn added_by_event(s: f64, t: f64) -> f64 {
    s + t
}
