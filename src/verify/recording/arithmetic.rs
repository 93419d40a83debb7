//! What makes [`Recorded`] a number: each operation computes its value and writes its expression.

use std::fmt;
use std::ops::{Add, AddAssign, Div, DivAssign, Mul, MulAssign, Neg, Rem, RemAssign, Sub, SubAssign};

use num_dual::{DualNum, DualStruct};
use num_traits::{Signed, Zero};

use super::tape::Recorded;
use crate::dual::number::number_traits;

impl From<f64> for Recorded {
    fn from(value: f64) -> Self {
        Self::new(value, format!("constant('{value:?}')"))
    }
}

macro_rules! operators {
    ($($trait:ident $method:ident $assign_trait:ident $assign:ident $symbol:tt),*) => {$(
        impl<T: Into<Recorded>> $trait<T> for Recorded {
            type Output = Self;

            fn $method(self, other: T) -> Self {
                let other = other.into();
                let text = format!("({} {} {})", self.expression(), stringify!($symbol), other.expression());
                Self::new(self.value $symbol other.value, text)
            }
        }

        impl<T: Into<Recorded>> $assign_trait<T> for Recorded {
            fn $assign(&mut self, other: T) {
                *self = $trait::$method(*self, other);
            }
        }
    )*};
}

operators!(
    Add add AddAssign add_assign +,
    Sub sub SubAssign sub_assign -,
    Mul mul MulAssign mul_assign *,
    Div div DivAssign div_assign /,
    Rem rem RemAssign rem_assign %
);

number_traits!([] Recorded);

impl Neg for Recorded {
    type Output = Self;

    fn neg(self) -> Self {
        Self::call("-", &[self], -self.value)
    }
}

macro_rules! functions {
    ($($name:ident),*) => {$(
        fn $name(&self) -> Self {
            Self::call(stringify!($name), &[*self], DualNum::$name(&self.value))
        }
    )*};
}

impl DualNum for Recorded {
    type Primitive = f64;
    type InnerDual = f64;
    const NDERIV: usize = 0;

    functions!(recip, sqrt, cbrt, exp, exp2, exp_m1, ln, log2, log10, ln_1p, sph_j0, sph_j1, sph_j2);
    functions!(sin, cos, tan, asin, acos, atan, sinh, cosh, tanh, asinh, acosh, atanh);

    fn from_re(re: f64) -> Self {
        re.into()
    }

    fn scale(self, factor: &f64) -> Self {
        self * *factor
    }

    fn powi(&self, n: i32) -> Self {
        self.powf(n.into())
    }

    fn powf(&self, n: f64) -> Self {
        Self::call("power", &[*self, n.into()], self.value.powf(n))
    }

    fn log(&self, base: f64) -> Self {
        self.ln() / Self::from(base).ln()
    }

    fn sin_cos(&self) -> (Self, Self) {
        (self.sin(), self.cos())
    }

    fn atan2(&self, other: Self) -> Self {
        Self::call("atan2", &[*self, other], self.value.atan2(other.value))
    }
}

impl DualStruct for Recorded {
    type Real = f64;
    type Inner = f64;

    fn re(&self) -> f64 {
        self.value
    }

    fn from_inner(inner: &f64) -> Self {
        (*inner).into()
    }
}

impl Signed for Recorded {
    fn abs(&self) -> Self {
        *self * self.signum()
    }

    fn abs_sub(&self, other: &Self) -> Self {
        if self > other { *self - other } else { Self::zero() }
    }

    fn signum(&self) -> Self {
        self.value.signum().into()
    }

    fn is_positive(&self) -> bool {
        self.value.is_sign_positive()
    }

    fn is_negative(&self) -> bool {
        self.value.is_sign_negative()
    }
}

impl Zero for Recorded {
    fn zero() -> Self {
        0.0.into()
    }

    fn is_zero(&self) -> bool {
        self.value == 0.0
    }
}

impl<T: Into<Self> + Copy> PartialEq<T> for Recorded {
    fn eq(&self, other: &T) -> bool {
        self.value == (*other).into().value
    }
}

impl fmt::Display for Recorded {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str(&self.expression())
    }
}
