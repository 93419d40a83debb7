//! Elementary functions whose values and derivatives hold far into the tails.

use std::f64::consts::LN_2;

use num_dual::DualNum;

use super::{Lanewise, Plain, Scalar, Sealed, Working};

/// The nearest that a log probability may come to zero where a formula is singular at probability one.
/// Only underflow produces anything nearer.
pub(crate) const NEAREST_TO_ZERO: f64 = -1e-290;

/// `ln x`. The stock rule forms powers of `1/x`, which overflow at extreme x, so x is scaled first.
#[inline]
pub(crate) fn ln<S: Scalar>(x: S) -> S {
    S::named("ln", &[x], || {
        let is_extreme = x.is(|x| S::NDERIV > 0 && !(1e-30..1e30).contains(&x));
        S::either(is_extreme, || S::Plain::alone(|| (x / x.re()).ln() + x.re().ln()), || x.ln())
    })
}

/// `ln(1 + x)`, scaled like [`ln`]. For one number, `ln` is also the cheaper wherever it loses nothing.
#[inline]
pub(crate) fn ln_1p<S: Scalar>(x: S) -> S {
    let limit = if S::Plain::IS_BATCH { 1e29 } else { 0.25 };
    S::named("ln_1p", &[x], || S::either(x.is(|x| x > limit), || ln(x + 1.0), || x.ln_1p()))
}

/// `exp x − 1`. For one number, it goes through the cheaper `exp` wherever that loses nothing.
#[inline]
pub(crate) fn exp_m1<S: Scalar>(x: S) -> S {
    let is_cheaper = !S::Plain::IS_BATCH && x.is(|x| x.abs() > 0.25) != 0;
    S::named("exp_m1", &[x], || if is_cheaper { x.exp() - 1.0 } else { x.exp_m1() })
}

#[inline]
pub(super) fn ln_1p_exp<S: Scalar>(x: S) -> S {
    S::named("ln_1p_exp", &[x], || {
        let is_positive = x.is(|x| x > 0.0);
        let rest = ln_1p(S::either(is_positive, || -x, || x).exp());
        S::either(is_positive, || x + rest, || rest)
    })
}

#[inline]
pub(super) fn ln_1m_exp<S: Scalar>(x: S) -> S {
    S::named("ln_1m_exp", &[x], || S::either(x.is(|x| x > -LN_2), || ln(-exp_m1(x)), || (-x.exp()).ln_1p()))
}

/// The smaller and the larger.
#[inline]
pub(crate) fn sorted<S: Scalar>(a: S, b: S) -> (S, S) {
    let is_rising = (a.plain() - b.plain()).is(|gap| gap < 0.0);
    (S::either(is_rising, || a, || b), S::either(is_rising, || b, || a))
}

/// `(exp x − 1) / x`, smooth through zero.
#[inline]
pub(crate) fn exp_ratio<S: Scalar>(x: S) -> S {
    const SERIES: [f64; 8] =
        [1.0, 1.0 / 2.0, 1.0 / 6.0, 1.0 / 24.0, 1.0 / 120.0, 1.0 / 720.0, 1.0 / 5040.0, 1.0 / 40320.0];
    S::named("exp_ratio", &[x], || {
        S::either(x.is(|x| x.abs() < 0.02), || polynomial(x, &SERIES), || exp_m1(x) / x)
    })
}

/// `ln(1 + x) / x`, smooth through zero.
#[inline]
pub(crate) fn ln_ratio<S: Scalar>(x: S) -> S {
    const SERIES: [f64; 8] =
        [1.0, -1.0 / 2.0, 1.0 / 3.0, -1.0 / 4.0, 1.0 / 5.0, -1.0 / 6.0, 1.0 / 7.0, -1.0 / 8.0];
    S::named("ln_ratio", &[x], || {
        S::either(x.is(|x| x.abs() < 0.005), || polynomial(x, &SERIES), || x.ln_1p() / x)
    })
}

/// `ln cosh x`, without overflow.
pub(crate) fn ln_cosh<S: Scalar>(x: S) -> S {
    S::named("ln_cosh", &[x], || {
        if x.re().abs() < 1.0 { ((x * 0.5).sinh().powi(2) * 2.0).ln_1p() } else { x.ln_add_exp(-x) - LN_2 }
    })
}

/// `asinh x`. The stock derivative squares x, which overflows.
pub(crate) fn asinh<S: Scalar>(x: S) -> S {
    S::named("asinh", &[x], || {
        let sign = x.re().signum();
        if x.re().abs() > 1e9 { ln(x * (2.0 * sign)) * sign } else { x.asinh() }
    })
}

/// The polynomial with `coefficients` in rising order.
#[inline]
pub(super) fn polynomial<S: Scalar>(x: S, coefficients: &[f64]) -> S {
    coefficients.iter().rev().fold(S::zero(), |sum, &coefficient| sum * x + coefficient)
}

/// A log probability, kept strictly below zero.
#[inline]
pub(crate) fn below_one<S: Scalar>(log_p: S) -> S {
    S::either(log_p.is(|log_p| log_p > NEAREST_TO_ZERO), || S::from(NEAREST_TO_ZERO), || log_p)
}

/// `ln(1 − p)` from `ln p`, finite and negative for every input.
#[inline]
pub(crate) fn complement<S: Scalar>(log_p: S) -> S {
    below_one(below_one(log_p).ln_1m_exp())
}

/// `ln Σ exp(term)`, accumulated one term at a time.
///
/// The largest term is factored out with its derivatives. Otherwise a second derivative would be a small
/// difference between squares of large slopes.
#[derive(Debug, Clone, Copy)]
pub(crate) struct LogSum<S> {
    largest: S,
    sum: S,
}

impl<S: Scalar> LogSum<S> {
    pub(crate) fn new() -> Self {
        Self { largest: S::from(f64::NEG_INFINITY), sum: S::zero() }
    }

    #[inline]
    pub(crate) fn add(&mut self, term: S) {
        if term.re() > self.largest.re() {
            self.sum = self.sum * (self.largest - term).exp() + 1.0;
            self.largest = term;
        } else if term.re() != f64::NEG_INFINITY {
            self.sum += (term - self.largest).exp();
        }
    }

    #[inline]
    pub(crate) fn total(self) -> S {
        self.sum.ln() + self.largest
    }
}

impl<S: Working> LogSum<S> {
    /// Adds the term in each lane.
    #[inline]
    pub(crate) fn add_batch(&mut self, terms: S::Batch) {
        let top = terms.lane(terms.plain().largest());
        if top.re() > self.largest.re() {
            if self.largest.re() != f64::NEG_INFINITY {
                self.sum *= (self.largest - top).exp();
            }
            self.largest = top;
        }
        let shares = S::Batch::either(
            terms.is(|term| term == f64::NEG_INFINITY),
            || 0.0.into(),
            || (terms - S::Batch::splat(self.largest)).exp(),
        );
        self.sum += shares.sum_of_lanes();
    }
}
