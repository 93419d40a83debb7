use super::gumbel::{excess, log_share};
use super::{Copula, Family, Gumbel, Link, MultiCopula, Parameter, Side};
use crate::dual::Scalar;
use crate::dual::rules::integrate;
use crate::dual::special::{exp_m1, ln, ln_1p};

/// Gumbel's copula G with parameter θ ≥ 1, made asymmetric by ψ in (0, 1). It tends to Gumbel as ψ goes to 1.
///
/// One event then has a share 1 − ψ of its hazard that is independent of the other event.
#[derive(Debug, Clone, Copy)]
pub enum Tawn {
    /// `tawn-1`: `C = u^(1 − ψ) G(u^ψ, v)`.
    First,
    /// `tawn-2`: `C = v^(1 − ψ) G(u, v^ψ)`.
    Second,
}

impl Tawn {
    /// The argument that ψ applies to, and then the other.
    #[inline]
    fn ordered<S>(self, log_u: S, log_v: S) -> [S; 2] {
        match self {
            Self::First => [log_u, log_v],
            Self::Second => [log_v, log_u],
        }
    }

    #[inline]
    fn conditional<S: Scalar>(self, side: Side, log_u: S, log_v: S, parameters: &[S]) -> S {
        let ([own, other], theta, psi) = (self.ordered(log_u, log_v), parameters[0], parameters[1]);
        if self.ordered(Side::U, Side::V)[0] == side {
            return (-psi + 1.0) * own + Gumbel.log_u_given_v(psi * own, other, theta);
        }
        let decay = -(theta - 1.0) * excess(ln(-other) - ln(-own * psi), theta);
        let mixture =
            if decay.re() > -1.0 { ln_1p(psi * exp_m1(decay)) } else { ln(-psi + 1.0 + psi * decay.exp()) };
        log_share(other, psi * own, theta) + mixture
    }

    /// The log of the chance that the argument on `side` is above its value, given that the other is below.
    #[inline]
    fn strip<S: Scalar>(self, side: Side, log_u: S, log_v: S, parameters: &[S]) -> Option<S> {
        let ([own, other], theta, psi) = (self.ordered(log_u, log_v), parameters[0], parameters[1]);
        if self.ordered(Side::U, Side::V)[0] != side {
            return Gumbel.log_above_u_given_below_v(other, psi * own, theta);
        }
        let log_share = (-psi + 1.0) * own + log_share(psi * own, other, theta);
        (log_share.re() < -1e-250).then(|| log_share.ln_1m_exp())
    }
}

impl MultiCopula for Tawn {
    fn name(&self) -> &str {
        self.ordered("tawn-1", "tawn-2")[0]
    }

    fn parameters(&self) -> Vec<Parameter> {
        vec![Parameter::new("theta", Link::log_minus_one()), Parameter::new("psi", Link::logit())]
    }

    fn admits(&self, theta: f64) -> bool {
        Gumbel.admits(theta)
    }

    fn has_exact_tails(&self) -> bool {
        true
    }

    fn log_cdf<S: Scalar>(&self, log_u: S, log_v: S, parameters: &[S]) -> S {
        let ([own, other], theta, psi) = (self.ordered(log_u, log_v), parameters[0], parameters[1]);
        // The forms are equal, but the second one's derivatives in ψ cancel where `own` is far the smaller.
        match (psi * own).re() < other.re() {
            true => own + log_share(other, psi * own, theta),
            false => (-psi + 1.0) * own + Gumbel.log_cdf(psi * own, other, theta),
        }
    }

    fn log_above_u_given_below_v<S: Scalar>(&self, log_u: S, log_v: S, parameters: &[S]) -> Option<S> {
        self.strip(Side::U, log_u, log_v, parameters)
    }

    fn log_above_v_given_below_u<S: Scalar>(&self, log_u: S, log_v: S, parameters: &[S]) -> Option<S> {
        self.strip(Side::V, log_u, log_v, parameters)
    }

    fn log_u_given_v<S: Scalar>(&self, log_u: S, log_v: S, parameters: &[S]) -> S {
        self.conditional(Side::U, log_u, log_v, parameters)
    }

    fn log_v_given_u<S: Scalar>(&self, log_u: S, log_v: S, parameters: &[S]) -> S {
        self.conditional(Side::V, log_u, log_v, parameters)
    }

    fn log_density<S: Scalar>(&self, log_u: S, log_v: S, parameters: &[S]) -> S {
        let ([own, other], theta, psi) = (self.ordered(log_u, log_v), parameters[0], parameters[1]);
        let free = ln(-psi + 1.0) + Gumbel.log_u_given_v(psi * own, other, theta) - psi * own;
        free.ln_add_exp(ln(psi) + Gumbel.log_density(psi * own, other, theta))
    }

    /// With `−ln C = ℓ(x, y)`, τ is `1 − ∫ ℓ_x ℓ_y / ℓ²` along `x + y = 1`. The range is cut where `ψx = y`.
    fn kendall_tau(&self, parameters: &[f64]) -> Option<f64> {
        let (theta, psi) = (parameters[0], parameters[1]);
        let integrand = |x: f64| {
            let log_ratio = (psi * x / (1.0 - x)).ln();
            let [for_y, for_x] = [log_ratio, -log_ratio].map(|log_ratio| excess(log_ratio, theta));
            let whole = (1.0 - psi) * x + (1.0 - x) * for_y.exp();
            (1.0 - psi + psi * ((1.0 - theta) * for_x).exp()) * ((1.0 - theta) * for_y).exp()
                / (whole * whole)
        };
        let kink = (1.0 + psi).recip();
        Some(1.0 - integrate(integrand, 0.0, kink) - integrate(integrand, kink, 1.0))
    }
}

impl From<Tawn> for Family {
    fn from(copula: Tawn) -> Self {
        Self::of_multi(copula)
    }
}
