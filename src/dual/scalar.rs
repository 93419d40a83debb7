use nalgebra::Const;
use num_dual::{Dual, Dual2, Dual2SVec, Dual3, DualNum, DualSVec, HyperDual, HyperDualVec};

use super::special;

/// A real number that may carry derivatives: `f64`, or any fixed-size number of [`num_dual`], nested
/// to any depth up to order eight.
///
/// Write a formula once for `S: Scalar`. It has the arithmetic operators (with `f64` on the right),
/// `exp`, `exp_m1`, `ln`, `ln_1p`, `sqrt`, `powd` and the rest of [`DualNum`]. `S::from(2.0)` makes a
/// constant, and `re()` gives the plain value for choosing a branch.
///
/// ```
/// use metic::Scalar;
/// use metic::num_dual::first_derivative;
///
/// fn log_odds<S: Scalar>(log_p: S) -> S {
///     log_p - log_p.ln_1m_exp()
/// }
///
/// let (value, slope) = first_derivative(log_odds, 0.5_f64.ln());
/// assert!(value.abs() < 1e-15 && (slope - 2.0).abs() < 1e-15);
/// ```
pub trait Scalar: DualNum<Primitive = f64> + Copy + Send + Sync + Sealed {
    /// `ln(1 + exp x)`, without overflow.
    #[inline]
    fn ln_1p_exp(self) -> Self {
        special::ln_1p_exp(self)
    }

    /// `ln(1 − exp x)` for negative x: the logarithm of a probability's complement, accurate in both tails.
    #[inline]
    fn ln_1m_exp(self) -> Self {
        special::ln_1m_exp(self)
    }

    /// `ln(exp x + exp y)`, without overflow.
    #[inline]
    fn ln_add_exp(self, other: Self) -> Self {
        if self.re() > other.re() {
            self + (other - self).ln_1p_exp()
        } else {
            other + (self - other).ln_1p_exp()
        }
    }
}

/// The part of [`Scalar`] that stays inside the crate.
pub trait Sealed: Sized {
    /// True only if every derivative is zero, which lets special functions skip their lifting.
    fn is_constant(&self) -> bool {
        false
    }

    /// Marks `body` as the special function `name` of `arguments`. Only the recording scalar looks.
    #[inline(always)]
    fn named(_name: &'static str, _arguments: &[Self], body: impl FnOnce() -> Self) -> Self {
        body()
    }
}

impl Scalar for f64 {}
impl<T: Scalar> Scalar for Dual<T> {}
impl<T: Scalar> Scalar for Dual2<T> {}
impl<T: Scalar> Scalar for Dual3<T> {}
impl<T: Scalar> Scalar for HyperDual<T> {}
impl<T: Scalar, const N: usize> Scalar for DualSVec<T, N> {}
impl<T: Scalar, const N: usize> Scalar for Dual2SVec<T, N> {}
impl<T: Scalar, const M: usize, const N: usize> Scalar for HyperDualVec<T, Const<M>, Const<N>> {}

impl Sealed for f64 {
    fn is_constant(&self) -> bool {
        true
    }
}

impl<T: Scalar> Sealed for Dual2<T> {
    fn is_constant(&self) -> bool {
        T::NDERIV == 0 && self.v1.is_zero() && self.v2.is_zero()
    }
}

impl<T: Scalar, const N: usize> Sealed for Dual2SVec<T, N> {
    fn is_constant(&self) -> bool {
        T::NDERIV == 0 && self.v1.0.is_none() && self.v2.0.is_none()
    }
}

impl<T: Scalar> Sealed for Dual<T> {}
impl<T: Scalar> Sealed for Dual3<T> {}
impl<T: Scalar> Sealed for HyperDual<T> {}
impl<T: Scalar, const N: usize> Sealed for DualSVec<T, N> {}
impl<T: Scalar, const M: usize, const N: usize> Sealed for HyperDualVec<T, Const<M>, Const<N>> {}

/// `f(x)` and `f′(x)`, each still carrying the derivatives of `x`.
#[inline]
pub(crate) fn value_and_slope<S: Scalar>(x: S, f: impl FnOnce(Dual<S>) -> Dual<S>) -> (S, S) {
    let result = f(Dual::new(x, S::one()));
    (result.re, result.eps)
}
