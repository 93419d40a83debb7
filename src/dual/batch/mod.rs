//! Eight numbers at once, so that a formula can use the processor's vector instructions.
//!
//! A [`Batch`] is a [`Scalar`] like any other, and dual numbers nest over it. It has no one value, so a formula that calls
//! `re()` does not compile for it. The built-in formulas that run in batches branch with `either` instead. Any other
//! formula runs one *lane* at a time, as does any lane whose result is not finite.

mod arithmetic;
mod kernels;
mod lanewise;

use std::array::from_fn;

pub(crate) use kernels::widened;
pub(crate) use lanewise::Lanewise;

use super::{Mask, Plain, Scalar, Sealed};

pub(crate) const LANES: usize = 8;
/// Fewer numbers than this are quicker one at a time.
const FEWEST: usize = 3;

/// It is generic only so that `re()` is refused where it is used, and not where it is written.
#[derive(Debug, Clone, Copy)]
pub struct Pack<const N: usize>(pub [f64; LANES]);

pub(crate) type Batch = Pack<LANES>;

impl<const N: usize> Pack<N> {
    pub(crate) const ZERO: Self = Self([0.0; LANES]);

    #[inline(always)]
    pub(crate) fn from_fn(lane: impl FnMut(usize) -> f64) -> Self {
        Self(from_fn(lane))
    }

    #[inline(always)]
    fn map(self, function: impl Fn(f64) -> f64) -> Self {
        Self::from_fn(|k| function(self.0[k]))
    }

    /// The first lane with the largest value. NaN is never larger.
    #[inline]
    pub(crate) fn largest(self) -> usize {
        (1..LANES).fold(0, |best, k| if self.0[k] > self.0[best] || self.0[best].is_nan() { k } else { best })
    }
}

impl Scalar for Batch {}

impl Sealed for Batch {
    type Plain = Self;

    #[inline(always)]
    fn plain(&self) -> Self {
        *self
    }

    #[inline(always)]
    fn from_plain(value: Self) -> Self {
        value
    }

    #[inline(always)]
    fn blend(mask: Mask, yes: Self, no: Self) -> Self {
        // Whole words of ones and zeros let the compiler do this without a branch.
        static PAIRS: [[u64; 2]; 4] = [[0, 0], [!0, 0], [0, !0], [!0, !0]];
        Self::from_fn(|k| {
            let word = PAIRS[usize::from(mask >> (k & !1) & 3)][k & 1];
            f64::from_bits(yes.0[k].to_bits() & word | no.0[k].to_bits() & !word)
        })
    }

    fn is_constant(&self) -> bool {
        true
    }
}

impl Plain for Batch {
    const ALL: Mask = Mask::MAX >> (Mask::BITS as usize - LANES);

    #[inline(always)]
    fn mask(self, test: impl Fn(f64) -> bool) -> Mask {
        (0..LANES).fold(0, |mask, k| mask | Mask::from(test(self.0[k])) << k)
    }

    #[inline]
    fn each<const N: usize>(arguments: [Self; N], function: impl Fn([f64; N]) -> f64) -> Self {
        // Spare lanes repeat the last.
        let mut last = ([f64::NAN; N], 0.0);
        Self::from_fn(|k| {
            let point = arguments.map(|argument| argument.0[k]);
            if point != last.0 {
                last = (point, function(point));
            }
            last.1
        })
    }

    #[inline]
    fn erfcx(self) -> Self {
        Self(kernels::erfcx(&self.0))
    }

    fn alone<S: Scalar>(_: impl FnOnce() -> S) -> S {
        S::from(f64::NAN)
    }
}

/// A result for the first `count` lanes: all `at_once` where that is offered and gives finite numbers, and otherwise each
/// `alone`. The spare lanes of the arguments must repeat the last, and so do those of the result.
#[inline]
pub(crate) fn in_lanes<B: Lanewise>(
    count: usize,
    at_once: impl FnOnce() -> Option<B>,
    alone: impl Fn(usize) -> B::Lane,
) -> B {
    let found = (count >= FEWEST && kernels::are_fast()).then(at_once).flatten();
    let (mut found, mut left) = match found {
        Some(found) => (found, found.sum_of_parts().mask(|sum| !sum.is_finite())),
        None => (B::splat(alone(count - 1)), (1 << (count - 1)) - 1),
    };
    while left != 0 {
        let lane = left.trailing_zeros() as usize;
        found.set_lane(lane, alone(lane));
        left &= left - 1;
    }
    found
}

/// Calls `job` with batches of `items` that share a small `key`, and the number in each. Spare lanes repeat the last.
#[inline]
pub(crate) fn by_key(
    items: impl IntoIterator<Item = usize>,
    key: impl Fn(usize) -> usize,
    mut job: impl FnMut(&[usize; LANES], usize),
) {
    let mut waiting: Vec<([usize; LANES], usize)> = Vec::new();
    for item in items {
        let key = key(item);
        if key >= waiting.len() {
            waiting.resize(key + 1, Default::default());
        }
        let (batch, count) = &mut waiting[key];
        batch[*count] = item;
        *count = (*count + 1) % LANES;
        if *count == 0 {
            job(batch, LANES);
        }
    }
    for (batch, count) in waiting.iter().filter(|entry| entry.1 > 0) {
        job(&from_fn(|k| batch[k.min(count - 1)]), *count);
    }
}

/// Replaces each of `values` by a `function` of it.
pub(crate) fn replace_all(values: &mut [f64], function: impl Fn(&Batch) -> Batch) {
    let (whole, rest) = values.as_chunks_mut();
    whole.iter_mut().for_each(|values| *values = function(&Pack(*values)).0);
    if let Some(last) = rest.len().checked_sub(1) {
        let found = function(&Batch::from_fn(|k| rest[k.min(last)]));
        rest.copy_from_slice(&found.0[..=last]);
    }
}
