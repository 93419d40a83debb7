use std::any::TypeId;
use std::fmt;
use std::sync::Arc;

use super::rotation::{Query, flip, rotated};
use super::{Copula, Independence, Link, Part, Rotation, Side};
use crate::dual::roots::increasing_root;
use crate::dual::special::below_one;
use crate::dual::{ErasedFn, GenericFn, Scalar, Working};

/// Any [`Copula`] with its link and rotation, as a value that is cheap to clone.
///
/// Its methods take logarithms of probabilities, treat `ln u = 0` as the exact limit, and give NaN for a
/// parameter outside the family's range.
///
/// ```
/// use metic::copula::{Clayton, Family, Rotation};
///
/// let family = Family::from(Clayton).rotated(Rotation::By90);
/// assert_eq!(family.name(), "clayton-90");
/// assert_eq!(family.kendall_tau(2.0), -0.5);
/// ```
#[derive(Clone)]
pub struct Family {
    copula: Arc<dyn ErasedCopula>,
    name: Arc<str>,
    link: Link,
    flips: [bool; 2],
    independence: bool,
}

impl Family {
    /// The name, with its rotation.
    pub fn name(&self) -> &str {
        &self.name
    }

    /// The map from the linear predictor to the parameter.
    pub fn link(&self) -> &Link {
        &self.link
    }

    /// The same family under another link.
    #[must_use]
    pub fn with_link(self, link: impl Into<Link>) -> Self {
        Self { link: link.into(), ..self }
    }

    /// The family with one or both arguments flipped.
    #[must_use]
    pub fn rotated(self, rotation: Rotation) -> Self {
        if self.independence {
            return self;
        }
        let flips = [0, 1].map(|k| self.flips[k] != rotation.flips()[k]);
        let suffix = Rotation::ALL.into_iter().find(|r| r.flips() == flips).map_or("", Rotation::suffix);
        Self { name: format!("{}{suffix}", self.copula.name()).into(), flips, ..self }
    }

    /// `ln C(u, v; α)`.
    pub fn log_cdf(&self, log_u: f64, log_v: f64, alpha: f64) -> f64 {
        self.term(Part::Cdf, log_u, log_v, alpha)
    }

    /// `ln P(U ≤ u | V = v)`.
    pub fn log_u_given_v(&self, log_u: f64, log_v: f64, alpha: f64) -> f64 {
        self.term(Part::Conditional(Side::U), log_u, log_v, alpha)
    }

    /// `ln P(V ≤ v | U = u)`.
    pub fn log_v_given_u(&self, log_u: f64, log_v: f64, alpha: f64) -> f64 {
        self.term(Part::Conditional(Side::V), log_u, log_v, alpha)
    }

    /// The log of the density.
    pub fn log_density(&self, log_u: f64, log_v: f64, alpha: f64) -> f64 {
        self.term(Part::Density, log_u, log_v, alpha)
    }

    /// The `ln u` at which [`log_u_given_v`](Self::log_u_given_v) equals `log_p`.
    pub fn inverse_u_given_v(&self, log_p: f64, log_v: f64, alpha: f64) -> f64 {
        self.inverse(Side::U, log_p, log_v, alpha)
    }

    /// The `ln v` at which [`log_v_given_u`](Self::log_v_given_u) equals `log_p`.
    pub fn inverse_v_given_u(&self, log_p: f64, log_u: f64, alpha: f64) -> f64 {
        self.inverse(Side::V, log_p, log_u, alpha)
    }

    /// Kendall's τ.
    pub fn kendall_tau(&self, alpha: f64) -> f64 {
        let tau = if self.copula.admits(alpha) { self.copula.kendall_tau(alpha) } else { f64::NAN };
        if self.flips[0] == self.flips[1] { tau } else { -tau }
    }

    /// The parameter with Kendall's τ equal to `tau`, if the family reaches it.
    pub fn parameter_for_tau(&self, tau: f64) -> Option<f64> {
        let eta = self.predictor_near_tau(tau, 1e-15);
        ((self.tau_at(eta) - tau).abs() < 1e-9).then(|| self.link.parameter(eta))
    }

    /// Whether some parameter has this τ. Every family counts as reaching independence.
    pub(crate) fn reaches(&self, tau: f64) -> bool {
        tau == 0.0 || !self.independence && self.parameter_for_tau(tau).is_some()
    }

    pub(crate) fn tau_at(&self, eta: f64) -> f64 {
        self.kendall_tau(self.link.parameter(eta))
    }

    /// The linear predictor whose τ is within `tolerance` of `tau`, or as near as the family comes.
    pub(crate) fn predictor_near_tau(&self, tau: f64, tolerance: f64) -> f64 {
        let valid = |eta: &f64| self.copula.admits(self.link.parameter(*eta));
        let start = [0.25, 1.5, -0.25, -1.5].into_iter().find(valid).unwrap_or(0.0);
        let rising = (self.tau_at(start + 0.125) - self.tau_at(start)).signum();
        let gap = |eta: f64| match rising * (self.tau_at(eta) - tau) {
            gap if gap.is_nan() => (eta - start, f64::NAN),
            gap => (if gap.abs() < tolerance { 0.0 } else { gap }, f64::NAN),
        };
        increasing_root(gap, start, [-1e6, 1e6])
    }

    /// The names of the family and of its link, which together tell it from any other.
    pub(crate) fn identity(&self) -> [&str; 2] {
        [self.name(), self.link.name()]
    }

    pub(crate) fn is_independence(&self) -> bool {
        self.independence
    }

    pub(crate) fn admits(&self, alpha: f64) -> bool {
        self.copula.admits(alpha)
    }

    #[cfg(feature = "files")]
    pub(crate) fn has_default_link(&self) -> bool {
        self.link.name() == self.copula.link().name()
    }

    /// The log of the CDF or of one of its derivatives.
    #[inline]
    pub(crate) fn term<S: Working>(&self, part: Part, log_u: S, log_v: S, alpha: S) -> S {
        let certain = [log_u.re() == 0.0, log_v.re() == 0.0];
        match part {
            _ if !self.copula.admits(alpha.re()) => return S::from(f64::NAN),
            Part::Cdf if certain[0] => return log_v,
            Part::Cdf if certain[1] => return log_u,
            Part::Conditional(side) if certain[side as usize] => return S::zero(),
            _ => {}
        }
        let base = |query: Query, u: S, v: S| S::call(&*self.copula, query, &[u, v, alpha]);
        let (log_u, log_v) = (below_one(log_u), below_one(log_v));
        let value = match self.flips {
            [false, false] => base(Query::Part(part), log_u, log_v),
            flips => rotated(&base, flips, part, log_u, log_v),
        };
        if matches!(part, Part::Conditional(_)) { below_one(value) } else { value }
    }

    /// The argument on `side` at which its conditional distribution equals `log_p`.
    pub(crate) fn inverse(&self, side: Side, log_p: f64, log_given: f64, alpha: f64) -> f64 {
        if !self.copula.admits(alpha) {
            return f64::NAN;
        }
        if log_p == 0.0 {
            return 0.0;
        }
        let (own, other) = (self.flips[side as usize], self.flips[1 - side as usize]);
        let (log_p, log_given) = (flip(own, below_one(log_p)), flip(other, below_one(log_given)));
        flip(own, below_one(self.copula.inverse(side, log_p, log_given, alpha)))
    }
}

impl fmt::Debug for Family {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "Family({}, link {})", self.name, self.link.name())
    }
}

impl<C: Copula> From<C> for Family {
    fn from(copula: C) -> Self {
        Self {
            name: copula.name().into(),
            link: copula.link(),
            flips: [false; 2],
            independence: TypeId::of::<C>() == TypeId::of::<Independence>(),
            copula: Arc::new(Adapter(copula)),
        }
    }
}

/// The object-safe twin of [`Copula`].
trait ErasedCopula: ErasedFn<Query, 3> {
    fn name(&self) -> &str;
    #[cfg(feature = "files")]
    fn link(&self) -> Link;
    fn admits(&self, alpha: f64) -> bool;
    fn inverse(&self, side: Side, log_p: f64, log_given: f64, alpha: f64) -> f64;
    fn kendall_tau(&self, alpha: f64) -> f64;
}

struct Adapter<C>(C);

impl<C: Copula> GenericFn<Query, 3> for Adapter<C> {
    #[inline]
    fn call<S: Scalar>(&self, query: Query, &[log_u, log_v, alpha]: &[S; 3]) -> S {
        query.of(&self.0, log_u, log_v, alpha)
    }
}

impl<C: Copula> ErasedCopula for Adapter<C> {
    fn name(&self) -> &str {
        self.0.name()
    }

    #[cfg(feature = "files")]
    fn link(&self) -> Link {
        self.0.link()
    }

    fn admits(&self, alpha: f64) -> bool {
        self.0.admits(alpha)
    }

    fn inverse(&self, side: Side, log_p: f64, log_given: f64, alpha: f64) -> f64 {
        match side {
            Side::U => self.0.inverse_u_given_v(log_p, log_given, alpha),
            Side::V => self.0.inverse_v_given_u(log_p, log_given, alpha),
        }
    }

    fn kendall_tau(&self, alpha: f64) -> f64 {
        self.0.kendall_tau(alpha)
    }
}
