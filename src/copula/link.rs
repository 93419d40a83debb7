//! Links from an edge's linear predictor to its copula parameter.

use std::fmt;
use std::sync::Arc;

use num_dual::DualNum;
use num_traits::Signed;

use crate::dual::{GenericFn, Operand, Scalar, Unary};

/// A smooth, strictly monotone map `α = g(η)`. Its derivatives come from dual numbers.
///
/// ```
/// use metic::copula::{Clayton, Family, LinkFunction};
/// use metic::Scalar;
///
/// struct Softplus;
///
/// impl LinkFunction for Softplus {
///     fn name(&self) -> &str { "softplus" }
///     fn parameter<S: Scalar>(&self, eta: S) -> S { eta.ln_1p_exp() }
/// }
///
/// let family = Family::from(Clayton).with_link(Softplus);
/// assert_eq!(family.link().parameter(0.0), 2.0_f64.ln());
/// ```
pub trait LinkFunction: Send + Sync + 'static {
    /// The name in model files, output and saved fits.
    fn name(&self) -> &str;

    /// The copula parameter at the linear predictor `eta`.
    fn parameter<S: Scalar>(&self, eta: S) -> S;
}

/// Any [`LinkFunction`], as a value that is cheap to clone.
#[derive(Clone)]
pub struct Link {
    name: Arc<str>,
    function: Unary<()>,
}

impl Link {
    /// `identity`: α = η.
    pub fn identity() -> Self {
        BuiltIn::Identity.link()
    }

    /// `log`: α = exp η.
    pub fn log() -> Self {
        BuiltIn::Log.link()
    }

    /// `log-1`: α = 1 + exp η.
    pub fn log_minus_one() -> Self {
        BuiltIn::LogMinusOne.link()
    }

    /// `tanh`: α = tanh η, kept strictly inside (−1, 1).
    pub fn tanh() -> Self {
        BuiltIn::Tanh.link()
    }

    /// `logit`: α = 1/(1 + exp −η), kept strictly inside (0, 1).
    pub fn logit() -> Self {
        BuiltIn::Logit.link()
    }

    /// The link's name.
    pub fn name(&self) -> &str {
        &self.name
    }

    /// The copula parameter at the linear predictor `eta`.
    pub fn parameter(&self, eta: f64) -> f64 {
        self.apply(eta)
    }

    #[inline]
    pub(crate) fn apply<S: Operand>(&self, eta: S) -> S {
        eta.passed_to(&self.function, ())
    }
}

impl fmt::Debug for Link {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "Link({})", self.name)
    }
}

struct Adapter<L>(L);

impl<L: LinkFunction> GenericFn<()> for Adapter<L> {
    fn call<S: Scalar>(&self, (): (), eta: &[S]) -> S {
        self.0.parameter(eta[0])
    }
}

impl<L: LinkFunction> From<L> for Link {
    fn from(link: L) -> Self {
        Self { name: link.name().into(), function: Unary::new(Adapter(link)) }
    }
}

#[derive(Debug, Clone, Copy)]
pub(crate) enum BuiltIn {
    Identity,
    Log,
    LogMinusOne,
    Tanh,
    Logit,
}

impl BuiltIn {
    pub(crate) const ALL: [Self; 5] = [Self::Identity, Self::Log, Self::LogMinusOne, Self::Tanh, Self::Logit];

    pub(crate) fn link(self) -> Link {
        Link { name: self.name().into(), function: Unary::batched(Adapter(self)) }
    }
}

impl LinkFunction for BuiltIn {
    fn name(&self) -> &str {
        match self {
            Self::Identity => "identity",
            Self::Log => "log",
            Self::LogMinusOne => "log-1",
            Self::Tanh => "tanh",
            Self::Logit => "logit",
        }
    }

    fn parameter<S: Scalar>(&self, eta: S) -> S {
        match self {
            Self::Identity => eta,
            Self::Log => eta.exp(),
            Self::LogMinusOne => eta.exp() + 1.0,
            Self::Logit => S::either(
                eta.is(|eta| eta.abs() > 36.0),
                || S::from_plain(((eta.plain().signum() * -36.0).exp() + 1.0).recip()),
                || (-(-eta).ln_1p_exp()).exp(),
            ),
            // The stock tanh divides sinh by cosh, and both overflow.
            Self::Tanh => {
                let sign = eta.plain().signum();
                let inside = || {
                    let decay = eta.times_plain(sign * -2.0).exp_m1();
                    (decay / (decay + 2.0)).times_plain(-sign)
                };
                S::either(eta.is(|eta| eta.abs() > 18.0), || S::from_plain(sign * 18.0_f64.tanh()), inside)
            }
        }
    }
}
