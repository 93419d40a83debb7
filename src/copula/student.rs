use super::gaussian::unexplained;
use super::{Copula, Gaussian, Link};
use crate::dual::Scalar;
use crate::dual::special::{complement, ln_cosh};
use crate::dual::student::StudentT;
use crate::error::{Error, Result};

/// The copula of the bivariate t distribution with correlation α in (−1, 1), with τ = (2/π) asin α.
///
/// It has dependence in both tails, even at α = 0.
#[derive(Debug, Clone)]
pub struct Student {
    name: String,
    margin: StudentT,
    conditional: StudentT,
}

impl Student {
    /// The family with the given degrees of freedom.
    ///
    /// # Errors
    /// If they are not between 1 and 10,000.
    pub fn new(degrees_of_freedom: u32) -> Result<Self> {
        let name = format!("student-{degrees_of_freedom}");
        if !(1..=10_000).contains(&degrees_of_freedom) {
            return Err(Error::invalid(format!(
                "`{name}`: the degrees of freedom must be between 1 and 10000; past that use `gaussian`"
            )));
        }
        let freedom = f64::from(degrees_of_freedom);
        Ok(Self { name, margin: StudentT::new(freedom), conditional: StudentT::new(freedom + 1.0) })
    }
}

impl Copula for Student {
    fn name(&self) -> &str {
        &self.name
    }

    fn link(&self) -> Link {
        Link::tanh()
    }

    fn admits(&self, alpha: f64) -> bool {
        Gaussian.admits(alpha)
    }

    fn is_exchangeable(&self) -> bool {
        true
    }

    fn log_cdf<S: Scalar>(&self, log_u: S, log_v: S, alpha: S) -> S {
        let (x, y) = (self.margin.quantile(log_u), self.margin.quantile(log_v));
        self.margin.log_bivariate_cdf(&self.conditional, x, y, alpha)
    }

    fn log_u_given_v<S: Scalar>(&self, log_u: S, log_v: S, alpha: S) -> S {
        let (x, y) = (self.margin.quantile(log_u), self.margin.quantile(log_v));
        self.conditional.log_cdf(StudentT::residual(x, y, alpha))
    }

    fn log_above_u_given_v<S: Scalar>(&self, log_u: S, log_v: S, alpha: S) -> S {
        // The family is its own rotation by 180 degrees.
        self.log_u_given_v(complement(log_u), complement(log_v), alpha)
    }

    fn log_density<S: Scalar>(&self, log_u: S, log_v: S, alpha: S) -> S {
        let (x, y) = (self.margin.quantile(log_u), self.margin.quantile(log_v));
        let z = StudentT::residual(x, y, alpha);
        let log_jacobian = ln_cosh(x) - ln_cosh(y) - ln_cosh(z) - unexplained(alpha).ln() * 0.5;
        self.conditional.log_density(z) + log_jacobian - self.margin.log_density(x)
    }

    fn inverse_u_given_v(&self, log_p: f64, log_v: f64, alpha: f64) -> f64 {
        let (z, y) = (self.conditional.quantile(log_p), self.margin.quantile(log_v));
        // sinh x = ratio · cosh y, which may overflow before x does.
        let ratio = z.sinh() * unexplained(alpha).sqrt() + alpha * y.tanh();
        let log_size = ratio.abs().ln() + ln_cosh(y);
        let size = if log_size > 20.0 { log_size + std::f64::consts::LN_2 } else { log_size.exp().asinh() };
        self.margin.log_cdf(size.copysign(ratio))
    }

    fn kendall_tau(&self, alpha: f64) -> f64 {
        Gaussian.kendall_tau(alpha)
    }
}
