//! A scalar's value without its derivatives: one number, or one for each lane of a batch.

use super::Scalar;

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
