//! What defines a transformation.

use crate::dual::special::ln;
use crate::dual::{Scalar, value_and_slope};

/// The function G of a transformation model: smooth and strictly increasing, with `G(0) = 0` and no bound.
///
/// Its derivatives and its inverse follow from G alone.
///
/// ```
/// use metic::margin::{Transform, Transformation};
/// use metic::Scalar;
///
/// struct Quadratic;
///
/// impl Transformation for Quadratic {
///     fn name(&self) -> &str { "quadratic" }
///     fn g<S: Scalar>(&self, x: S) -> S { x + x * x * 0.5 }
/// }
///
/// assert!((Transform::from(Quadratic).inverse(4.0) - 2.0).abs() < 1e-12);
/// ```
pub trait Transformation: Send + Sync + 'static {
    /// The name in model files, output and saved fits.
    fn name(&self) -> &str;

    /// `G(x)`.
    fn g<S: Scalar>(&self, x: S) -> S;

    /// `ln G′(x)`.
    fn log_slope<S: Scalar>(&self, x: S) -> S {
        ln(value_and_slope(x, |x| self.g(x)).1)
    }
}
