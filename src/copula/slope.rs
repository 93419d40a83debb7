//! The slope of Kendall's τ, for delta-method errors.

use num_dual::Dual64;

use super::{Family, Part, Side};
use crate::dual::rules::graded_with;

impl Family {
    /// `dτ/dη = 8 E[∂C(U, V)/∂η]`, which follows from `τ = 4 ∬ C dC − 1` and the symmetry of that form.
    pub(crate) fn tau_slope(&self, eta: f64) -> f64 {
        let (alpha, rule) = (self.link().apply(Dual64::new(eta, 1.0)), graded_with(16));
        let mut mean = 0.0;
        for v in rule {
            for p in rule {
                let log_u = self.inverse(Side::U, p.log_t, v.log_t, alpha.re);
                let log_cdf = self.term(Part::Cdf, log_u.into(), v.log_t.into(), alpha);
                mean += (v.log_weight + p.log_weight + log_cdf.re).exp() * log_cdf.eps;
            }
        }
        8.0 * mean
    }
}
