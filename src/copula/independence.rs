use super::{Copula, Link};
use crate::dual::Scalar;

/// `C = uv`. An edge of this family has no coefficients.
#[derive(Debug, Clone, Copy, Default)]
pub struct Independence;

impl Copula for Independence {
    fn name(&self) -> &str {
        "independence"
    }

    fn link(&self) -> Link {
        Link::identity()
    }

    fn is_exchangeable(&self) -> bool {
        true
    }

    fn log_cdf<S: Scalar>(&self, log_u: S, log_v: S, _: S) -> S {
        log_u + log_v
    }

    fn log_u_given_v<S: Scalar>(&self, log_u: S, _: S, _: S) -> S {
        log_u
    }

    fn log_density<S: Scalar>(&self, _: S, _: S, _: S) -> S {
        S::zero()
    }

    fn inverse_u_given_v(&self, log_p: f64, _: f64, _: f64) -> f64 {
        log_p
    }

    fn kendall_tau(&self, _: f64) -> f64 {
        0.0
    }
}
