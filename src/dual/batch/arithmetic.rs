//! What makes a batch a number. Each operation works on every lane.

use std::fmt;
use std::ops::{Add, AddAssign, Div, DivAssign, Mul, MulAssign, Neg, Rem, RemAssign, Sub, SubAssign};

use num_dual::{DualNum, DualStruct};
use num_traits::{Signed, Zero};

use super::{LANES, Pack, kernels};
use crate::dual::number::number_traits;

number_traits!([const N: usize] Pack<N>);

impl<const N: usize> From<f64> for Pack<N> {
    #[inline(always)]
    fn from(value: f64) -> Self {
        Self([value; LANES])
    }
}

macro_rules! lane_by_lane {
    ($($trait:ident $method:ident $assign_trait:ident $assign:ident),*) => {$(
        impl<T: Into<Self>, const N: usize> $assign_trait<T> for Pack<N> {
            #[inline(always)]
            fn $assign(&mut self, other: T) {
                let other = other.into();
                for k in 0..LANES {
                    self.0[k].$assign(other.0[k]);
                }
            }
        }

        impl<T: Into<Self>, const N: usize> $trait<T> for Pack<N> {
            type Output = Self;

            #[inline(always)]
            fn $method(mut self, other: T) -> Self {
                self.$assign(other);
                self
            }
        }
    )*};
    ($($function:ident),*) => {$(
        #[inline]
        fn $function(&self) -> Self {
            self.map(|x| DualNum::$function(&x))
        }
    )*};
}

lane_by_lane!(
    Add add AddAssign add_assign,
    Sub sub SubAssign sub_assign,
    Mul mul MulAssign mul_assign,
    Div div DivAssign div_assign,
    Rem rem RemAssign rem_assign
);

impl<const N: usize> Neg for Pack<N> {
    type Output = Self;

    #[inline(always)]
    fn neg(self) -> Self {
        self.map(Neg::neg)
    }
}

macro_rules! by_kernel {
    ($($function:ident),*) => {$(
        #[inline]
        fn $function(&self) -> Self {
            if kernels::are_fast() { Self(kernels::$function(&self.0)) } else { self.map(f64::$function) }
        }
    )*};
}

impl<const N: usize> DualNum for Pack<N> {
    type Primitive = f64;
    type InnerDual = f64;
    const NDERIV: usize = 0;

    by_kernel!(exp, exp_m1, ln, ln_1p);
    lane_by_lane!(recip, sqrt, cbrt, exp2, log2, log10, sph_j0, sph_j1, sph_j2);
    lane_by_lane!(sin, cos, tan, asin, acos, atan, sinh, cosh, tanh, asinh, acosh, atanh);

    fn from_re(re: f64) -> Self {
        re.into()
    }

    fn scale(self, factor: &f64) -> Self {
        self * *factor
    }

    #[inline]
    fn powi(&self, n: i32) -> Self {
        self.map(|x| x.powi(n))
    }

    fn powf(&self, n: f64) -> Self {
        self.map(|x| x.powf(n))
    }

    fn log(&self, base: f64) -> Self {
        self.map(|x| x.log(base))
    }

    fn sin_cos(&self) -> (Self, Self) {
        (self.sin(), self.cos())
    }

    fn atan2(&self, other: Self) -> Self {
        Self::from_fn(|k| self.0[k].atan2(other.0[k]))
    }
}

impl<const N: usize> DualStruct for Pack<N> {
    type Real = f64;
    type Inner = f64;

    fn re(&self) -> f64 {
        const { assert!(N == 1, "a batch has no one value: branch with `either`") };
        self.0[0]
    }

    fn from_inner(inner: &f64) -> Self {
        (*inner).into()
    }
}

impl<const N: usize> Signed for Pack<N> {
    #[inline]
    fn abs(&self) -> Self {
        self.map(f64::abs)
    }

    fn abs_sub(&self, other: &Self) -> Self {
        (*self - other).map(|x| x.max(0.0))
    }

    #[inline]
    fn signum(&self) -> Self {
        self.map(f64::signum)
    }

    fn is_positive(&self) -> bool {
        self.re().is_sign_positive()
    }

    fn is_negative(&self) -> bool {
        !self.is_positive()
    }
}

impl<const N: usize> Zero for Pack<N> {
    #[inline(always)]
    fn zero() -> Self {
        0.0.into()
    }

    #[inline(always)]
    fn is_zero(&self) -> bool {
        *self == 0.0
    }
}

impl<T: Into<Self> + Copy, const N: usize> PartialEq<T> for Pack<N> {
    #[inline(always)]
    fn eq(&self, other: &T) -> bool {
        self.0 == (*other).into().0
    }
}

impl<const N: usize> fmt::Display for Pack<N> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "{:?}", self.0)
    }
}
