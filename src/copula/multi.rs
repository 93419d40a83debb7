//! Families with up to three parameters.

use num_dual::{Dual, HyperDual};

use super::{Link, derived};
use crate::dual::Scalar;

pub(crate) const MOST_PARAMETERS: usize = 3;

/// One of a family's parameters.
#[derive(Debug, Clone)]
pub struct Parameter {
    pub(crate) name: String,
    pub(crate) link: Link,
}

impl Parameter {
    /// The `link` must keep it within the family's range.
    pub fn new(name: impl Into<String>, link: Link) -> Self {
        Self { name: name.into(), link }
    }
}

/// A family of bivariate copulas with up to three parameters. [`Family::multi`](super::Family::multi) takes one.
///
/// The first parameter has the edge's regression. Each *further* one is a constant of the edge. As with
/// [`Copula`](super::Copula), the CDF is the only formula that is required, and arguments are negative logarithms.
///
/// ```
/// use metic::Scalar;
/// use metic::copula::{Family, Link, MultiCopula, Parameter};
///
/// /// A share w of Clayton's copula, and the rest independence.
/// struct Diluted;
///
/// impl MultiCopula for Diluted {
///     fn name(&self) -> &str { "diluted" }
///     fn parameters(&self) -> Vec<Parameter> {
///         vec![Parameter::new("alpha", Link::log()), Parameter::new("w", Link::logit())]
///     }
///     fn log_cdf<S: Scalar>(&self, log_u: S, log_v: S, parameters: &[S]) -> S {
///         let (alpha, w) = (parameters[0], parameters[1]);
///         let clayton = -((-alpha * log_u).exp_m1() + (-alpha * log_v).exp_m1()).ln_1p() / alpha;
///         (w.ln() + clayton).ln_add_exp((-w).ln_1p() + log_u + log_v)
///     }
/// }
///
/// let family = Family::multi(Diluted)?.with_further(&[0.999_999])?;
/// assert!((family.kendall_tau(2.0) - 0.5).abs() < 1e-5);
/// # Ok::<(), metic::Error>(())
/// ```
pub trait MultiCopula: Send + Sync + 'static {
    /// The name in model files, output and saved fits.
    fn name(&self) -> &str;

    /// The parameters, in the order in which every formula gets them.
    fn parameters(&self) -> Vec<Parameter>;

    /// `ln C(u, v)`.
    fn log_cdf<S: Scalar>(&self, log_u: S, log_v: S, parameters: &[S]) -> S;

    /// Whether the first parameter is in its range. This matters only if an edge gives it another link.
    fn admits(&self, first: f64) -> bool {
        first.is_finite()
    }

    /// `ln P(U ≤ u | V = v)`, which is `ln ∂C/∂v`.
    fn log_u_given_v<S: Scalar>(&self, log_u: S, log_v: S, parameters: &[S]) -> S {
        let lifted = lifted(parameters, Dual::from_re);
        derived::conditional(log_v, |log_v| {
            self.log_cdf(Dual::from_re(log_u), log_v, &lifted[..parameters.len()])
        })
    }

    /// `ln P(V ≤ v | U = u)`, which is `ln ∂C/∂u`.
    fn log_v_given_u<S: Scalar>(&self, log_u: S, log_v: S, parameters: &[S]) -> S {
        let lifted = lifted(parameters, Dual::from_re);
        derived::conditional(log_u, |log_u| {
            self.log_cdf(log_u, Dual::from_re(log_v), &lifted[..parameters.len()])
        })
    }

    /// `ln P(U > u | V ≤ v)`, where there is a form in which nothing cancels. It spares rotations an integral.
    fn log_above_u_given_below_v<S: Scalar>(&self, _log_u: S, _log_v: S, _parameters: &[S]) -> Option<S> {
        None
    }

    /// `ln P(V > v | U ≤ u)`, likewise.
    fn log_above_v_given_below_u<S: Scalar>(&self, _log_u: S, _log_v: S, _parameters: &[S]) -> Option<S> {
        None
    }

    /// Whether the conditionals' logarithms keep all their digits near zero. If so, rotations need fewer integrals.
    fn has_exact_tails(&self) -> bool {
        false
    }

    /// `ln ∂²C/∂u∂v`.
    fn log_density<S: Scalar>(&self, log_u: S, log_v: S, parameters: &[S]) -> S {
        let lifted = lifted(parameters, HyperDual::from_re);
        derived::density(log_u, log_v, |u, v| self.log_cdf(u, v, &lifted[..parameters.len()]))
    }

    /// Kendall's τ, where there is a quicker way to it than a double integral.
    fn kendall_tau(&self, _parameters: &[f64]) -> Option<f64> {
        None
    }
}

/// `parameters` in another type, with copies of the last to fill the array.
#[inline]
pub(super) fn lifted<S: Copy, T>(parameters: &[S], lift: impl Fn(S) -> T) -> [T; MOST_PARAMETERS] {
    std::array::from_fn(|k| lift(parameters[k.min(parameters.len() - 1)]))
}
