//! Where a family has no dependence.

use super::Family;
use super::multi::MOST_PARAMETERS;

impl Family {
    /// Whether Kendall's τ is zero at a linear predictor of zero, whatever the further parameters are.
    pub(crate) fn is_independent_at_zero(&self) -> bool {
        /// A typed formula that is 0/0 at zero is read just beside it.
        const NO_TAU: f64 = 1e-4;
        let has_none = |constant: f64| {
            self.with_constants(&[constant; MOST_PARAMETERS]).rough_tau_at(0.0).abs() < NO_TAU
        };
        has_none(-1.0) && has_none(1.0)
    }
}
