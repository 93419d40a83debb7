use super::{Copula, Link};
use crate::dual::rules::integrate;
use crate::dual::{Scalar, value_and_slope};

/// A family `C(u, v) = φ⁻¹(φ(u) + φ(v))`, defined by its generator φ. Every such type is a [`Copula`].
///
/// ```
/// use metic::copula::{Archimedean, Family, Link};
/// use metic::Scalar;
///
/// /// φ(u) = (1/u − 1)^α for α ≥ 1.
/// struct PowerOdds;
///
/// impl Archimedean for PowerOdds {
///     fn name(&self) -> &str { "power-odds" }
///     fn link(&self) -> Link { Link::log_minus_one() }
///     fn generator<S: Scalar>(&self, log_u: S, alpha: S) -> S { (-log_u).exp_m1().powd(alpha) }
///     fn inverse_generator<S: Scalar>(&self, t: S, alpha: S) -> S { -t.powd(alpha.recip()).ln_1p() }
/// }
///
/// // τ = 1 − 2/(3α)
/// assert!((Family::from(PowerOdds).kendall_tau(2.0) - 2.0 / 3.0).abs() < 1e-10);
/// ```
pub trait Archimedean: Send + Sync + 'static {
    /// The name in model files, output and saved fits.
    fn name(&self) -> &str;

    /// The default map from the linear predictor to α.
    fn link(&self) -> Link;

    /// `φ(u)`, from `ln u`. It falls from infinity at u = 0 to zero at u = 1.
    fn generator<S: Scalar>(&self, log_u: S, alpha: S) -> S;

    /// `ln φ⁻¹(t)`.
    fn inverse_generator<S: Scalar>(&self, t: S, alpha: S) -> S;
}

impl<A: Archimedean> Copula for A {
    fn name(&self) -> &str {
        Archimedean::name(self)
    }

    fn link(&self) -> Link {
        Archimedean::link(self)
    }

    fn is_exchangeable(&self) -> bool {
        true
    }

    fn log_cdf<S: Scalar>(&self, log_u: S, log_v: S, alpha: S) -> S {
        self.inverse_generator(self.generator(log_u, alpha) + self.generator(log_v, alpha), alpha)
    }

    /// `1 + 4 ∫ φ/φ′ du`.
    fn kendall_tau(&self, alpha: f64) -> f64 {
        let ratio = |u: f64| {
            let (value, slope) = value_and_slope(u.ln(), |log_u| self.generator(log_u, alpha.into()));
            // Convexity bounds the ratio by 1 − u, and φ overflows or vanishes only where it is negligible.
            if value == 0.0 || value > 1e250 { 0.0 } else { u * value / slope }
        };
        1.0 + 4.0 * integrate(ratio, 0.0, 1.0)
    }
}
