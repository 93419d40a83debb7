use nalgebra::Const;
use num_dual::{Derivative, Dual, Dual2, Dual2SVec, Dual3, DualNum, DualSVec, HyperDual, HyperDualVec};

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
        let (low, high) = special::sorted(self, other);
        high + (low - high).ln_1p_exp()
    }
}

/// The part of [`Scalar`] that stays inside the crate.
pub trait Sealed: DualNum<Primitive = f64> + Copy {
    /// The type of its value without derivatives.
    type Plain: Plain;

    fn plain(&self) -> Self::Plain;

    fn from_plain(value: Self::Plain) -> Self;

    #[inline(always)]
    fn times_plain(self, factor: Self::Plain) -> Self {
        self * Self::from_plain(factor)
    }

    /// The lanes whose value passes `test`.
    #[inline(always)]
    fn is(&self, test: impl Fn(f64) -> bool) -> Mask {
        self.plain().mask(test)
    }

    /// `if mask { yes } else { no }`, in each lane. A side that no lane takes is not computed.
    #[inline(always)]
    fn either(mask: Mask, yes: impl FnOnce() -> Self, no: impl FnOnce() -> Self) -> Self {
        if !Self::Plain::IS_BATCH {
            return if mask != 0 { yes() } else { no() };
        }
        if mask == 0 {
            return no();
        }
        let found = yes();
        if mask == Self::Plain::ALL { found } else { Self::blend(mask, found, no()) }
    }

    /// The same, where both sides are at hand.
    #[inline(always)]
    fn blend(mask: Mask, yes: Self, no: Self) -> Self {
        if mask != 0 { yes } else { no }
    }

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
    type Plain = Self;

    #[inline(always)]
    fn plain(&self) -> Self {
        *self
    }

    #[inline(always)]
    fn from_plain(value: Self) -> Self {
        value
    }

    fn is_constant(&self) -> bool {
        true
    }
}

/// [`Sealed::blend`] for derivatives that are left out where they are known to be zero.
#[inline(always)]
fn blend_derivatives<T: Scalar, const R: usize, const C: usize>(
    mask: Mask,
    yes: Derivative<T, Const<R>, Const<C>>,
    no: Derivative<T, Const<R>, Const<C>>,
) -> Derivative<T, Const<R>, Const<C>> {
    Derivative((yes.0.is_some() || no.0.is_some()).then(|| {
        let [yes, no] = [yes, no].map(|part| part.0.unwrap_or_else(nalgebra::SMatrix::zeros));
        yes.zip_map(&no, |yes, no| T::blend(mask, yes, no))
    }))
}

macro_rules! dual_numbers {
    ($([$($generics:tt)*] $dual:ty, $blend:path: $($part:ident),* $({$($more:tt)*})?;)*) => {$(
        impl<T: Scalar, $($generics)*> Sealed for $dual {
            type Plain = T::Plain;

            #[inline(always)]
            fn plain(&self) -> T::Plain {
                self.re.plain()
            }

            #[inline(always)]
            fn from_plain(value: T::Plain) -> Self {
                Self::from_re(T::from_plain(value))
            }

            #[inline(always)]
            fn times_plain(self, factor: T::Plain) -> Self {
                self.scale(&T::from_plain(factor))
            }

            #[inline]
            fn blend(mask: Mask, yes: Self, no: Self) -> Self {
                Self::new(T::blend(mask, yes.re, no.re), $($blend(mask, yes.$part, no.$part)),*)
            }

            $($($more)*)?
        }
    )*};
}

dual_numbers! {
    [] Dual<T>, T::blend: eps;
    [] Dual2<T>, T::blend: v1, v2 {
        fn is_constant(&self) -> bool {
            T::NDERIV == 0 && self.v1.is_zero() && self.v2.is_zero()
        }
    };
    [] Dual3<T>, T::blend: v1, v2, v3;
    [] HyperDual<T>, T::blend: eps1, eps2, eps1eps2;
    [const N: usize] DualSVec<T, N>, blend_derivatives: eps;
    [const N: usize] Dual2SVec<T, N>, blend_derivatives: v1, v2 {
        fn is_constant(&self) -> bool {
            T::NDERIV == 0 && self.v1.0.is_none() && self.v2.0.is_none()
        }
    };
    [const M: usize, const N: usize] HyperDualVec<T, Const<M>, Const<N>>, blend_derivatives: eps1, eps2, eps1eps2;
}

/// `f(x)` and `f′(x)`, each still carrying the derivatives of `x`.
#[inline]
pub(crate) fn value_and_slope<S: Scalar>(x: S, f: impl FnOnce(Dual<S>) -> Dual<S>) -> (S, S) {
    let result = f(Dual::new(x, S::one()));
    (result.re, result.eps)
}

/// The lanes in which something holds, one bit for each. A single number has one lane.
pub type Mask = u8;

/// `f64`, or a [`Batch`](super::Batch) of them.
pub trait Plain: Scalar<Plain = Self> {
    /// Every lane.
    const ALL: Mask;
    const IS_BATCH: bool = Self::ALL != 1;

    fn mask(self, test: impl Fn(f64) -> bool) -> Mask;

    /// A function that has no vector form, lane by lane.
    fn each<const N: usize>(arguments: [Self; N], function: impl Fn([f64; N]) -> f64) -> Self;

    /// The scaled complementary error function, for x ≥ 0.
    fn erfcx(self) -> Self;

    /// A rare form that serves one number at a time. A batch gives NaN, which sends its lanes there in turn.
    fn alone<S: Scalar>(form: impl FnOnce() -> S) -> S;
}

impl Plain for f64 {
    const ALL: Mask = 1;

    #[inline(always)]
    fn mask(self, test: impl Fn(f64) -> bool) -> Mask {
        test(self).into()
    }

    #[inline(always)]
    fn each<const N: usize>(arguments: [Self; N], function: impl Fn([f64; N]) -> f64) -> Self {
        function(arguments)
    }

    #[inline]
    fn erfcx(self) -> Self {
        errorfunctions::RealErrorFunctions::erfcx(self)
    }

    #[inline(always)]
    fn alone<S: Scalar>(form: impl FnOnce() -> S) -> S {
        form()
    }
}
