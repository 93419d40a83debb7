//! The upper tail of a conditional distribution, where its complement has lost its digits.

use crate::dual::Scalar;
use crate::dual::rules::graded_with;
use crate::dual::special::{LogSum, below_one, ln};

/// A difference is trusted while it keeps this share of its largest term.
pub(super) const LEAST_SHARE: f64 = 1e-3;

/// `ln(1 − p)` for a distribution whose value at `log_x` is `log_p`, known only to absolute accuracy.
pub(super) fn upper_tail<S: Scalar>(log_p: S, log_x: S, log_density: impl Fn(S) -> S) -> S {
    if log_p.re() < -LEAST_SHARE {
        return log_p.ln_1m_exp();
    }
    let mut sum = LogSum::new();
    for node in graded_with(48) {
        let log_t = log_x * node.log_t.exp();
        sum.add(log_density(below_one(log_t)) + log_t + node.log_weight);
    }
    sum.total() + ln(-log_x)
}
