//! What num-dual asks of a number, beyond its operators and functions.

/// Implements those traits for a type that has the operators, `From<f64>` and a value `re()`.
macro_rules! number_traits {
    ([$($generics:tt)*] $number:ty) => {
        const _: () = {
            use std::cmp::Ordering;

            use num_dual::{DualNum, DualStruct, Mappable};
            use num_traits::{FromPrimitive, Inv, Num, One, Zero};

            impl<$($generics)*> From<&Self> for $number {
                #[inline(always)]
                fn from(other: &Self) -> Self {
                    *other
                }
            }

            impl<$($generics)*> Mappable<Self> for $number {
                type Output<O> = O;

                fn map_dual<M: Fn(Self) -> O, O>(self, f: M) -> O {
                    f(self)
                }
            }

            impl<$($generics)*> One for $number {
                #[inline(always)]
                fn one() -> Self {
                    1.0.into()
                }
            }

            impl<$($generics)*> Num for $number {
                type FromStrRadixErr = <f64 as Num>::FromStrRadixErr;

                fn from_str_radix(text: &str, radix: u32) -> Result<Self, Self::FromStrRadixErr> {
                    f64::from_str_radix(text, radix).map(Self::from)
                }
            }

            impl<$($generics)*> FromPrimitive for $number {
                fn from_i64(n: i64) -> Option<Self> {
                    Some((n as f64).into())
                }

                fn from_u64(n: u64) -> Option<Self> {
                    Some((n as f64).into())
                }

                fn from_f64(x: f64) -> Option<Self> {
                    Some(x.into())
                }
            }

            impl<$($generics)*> Inv for $number {
                type Output = Self;

                fn inv(self) -> Self {
                    self.recip()
                }
            }

            impl<$($generics)*> std::iter::Sum for $number {
                fn sum<I: Iterator<Item = Self>>(terms: I) -> Self {
                    terms.fold(Self::zero(), |sum, term| sum + term)
                }
            }

            impl<$($generics)*> std::iter::Product for $number {
                fn product<I: Iterator<Item = Self>>(factors: I) -> Self {
                    factors.fold(Self::one(), |product, factor| product * factor)
                }
            }

            impl<T: Into<Self> + Copy, $($generics)*> PartialOrd<T> for $number {
                fn partial_cmp(&self, other: &T) -> Option<Ordering> {
                    self.re().partial_cmp(&(*other).into().re())
                }
            }
        };
    };
}

pub(crate) use number_traits;
