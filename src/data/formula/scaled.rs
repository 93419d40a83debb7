//! Numbers kept as `factor · exp(log)`, so that a textbook's powers and products neither overflow nor cancel.
//!
//! A number next to a constant is that constant times `exp` of a small `log`, so its distance from the constant keeps
//! every digit. That is what `1 − (1 − x)^a` needs.

use crate::dual::Scalar;
use crate::dual::special::{exp_m1, ln, ln_1p};

#[derive(Clone, Copy)]
pub(super) struct Scaled<S> {
    factor: Factor<S>,
    /// `None` is zero.
    log: Option<S>,
}

#[derive(Clone, Copy)]
enum Factor<S> {
    Number(f64),
    /// It may carry derivatives, and may pass through zero.
    Variable(S),
}

use Factor::{Number, Variable};

impl<S: Scalar> Factor<S> {
    fn re(&self) -> f64 {
        match self {
            Number(x) => *x,
            Variable(x) => x.re(),
        }
    }

    fn times(self, x: S) -> S {
        match self {
            Number(1.0) => x,
            Number(own) => x * own,
            Variable(own) => x * own,
        }
    }

    fn product(self, other: Self) -> Self {
        match (self, other) {
            (Number(a), Number(b)) => Number(a * b),
            (Variable(x), factor) | (factor, Variable(x)) => Variable(factor.times(x)),
        }
    }

    fn quotient(self, other: Self) -> Self {
        match (self, other) {
            (Variable(a), Variable(b)) => Variable(a / b),
            (_, Variable(b)) => self.product(Variable(b.recip())),
            (_, Number(b)) => self.product(Number(b.recip())),
        }
    }
}

fn plus<S: Scalar>(a: Option<S>, b: Option<S>) -> Option<S> {
    match (a, b) {
        (Some(a), Some(b)) => Some(a + b),
        _ => a.or(b),
    }
}

impl<S: Scalar> Scaled<S> {
    pub(super) fn number(x: f64) -> Self {
        Self { factor: Number(x), log: None }
    }

    pub(super) fn variable(x: S) -> Self {
        Self { factor: Variable(x), log: None }
    }

    pub(super) fn exp_of(log: S) -> Self {
        Self { factor: Number(1.0), log: Some(log) }
    }

    pub(super) fn plain(&self) -> S {
        match (self.factor, self.log) {
            (Number(x), None) => x.into(),
            (Variable(x), None) => x,
            (factor, Some(log)) => factor.times(log.exp()),
        }
    }

    pub(super) fn ln(&self) -> S {
        let of_factor = match self.factor {
            Number(1.0) => None,
            Number(x) => Some(x.ln().into()),
            Variable(x) => Some(ln(x)),
        };
        plus(of_factor, self.log).unwrap_or(S::zero())
    }

    pub(super) fn negated(&self) -> Self {
        Self { factor: self.factor.product(Number(-1.0)), log: self.log }
    }

    pub(super) fn product(&self, other: &Self) -> Self {
        Self { factor: self.factor.product(other.factor), log: plus(self.log, other.log) }
    }

    pub(super) fn quotient(&self, other: &Self) -> Self {
        Self { factor: self.factor.quotient(other.factor), log: plus(self.log, other.log.map(|log| -log)) }
    }

    pub(super) fn power(&self, exponent: &Self) -> Self {
        let (Number(power), None) = (exponent.factor, exponent.log) else {
            return Self::exp_of(exponent.plain() * self.ln());
        };
        let log = self.log.map(|log| log * power);
        match self.factor {
            Number(x) => Self { factor: Number(x.powf(power)), log },
            // A whole power is defined for any sign.
            Variable(x) if power.fract() == 0.0 && power.abs() <= 16.0 => {
                Self { factor: Variable(x.powi(power as i32)), log }
            }
            Variable(_) => Self::exp_of(self.ln() * power),
        }
    }

    fn log_size(&self) -> f64 {
        let size = self.factor.re().abs();
        (if size == 1.0 { 0.0 } else { size.ln() }) + self.log.as_ref().map_or(0.0, S::re)
    }

    /// Its factor and its `log`, if it is next to a constant.
    fn beside_constant(&self) -> Option<(f64, Option<S>)> {
        match self.factor {
            Number(constant) if self.log.is_none_or(|log| log.re().abs() < 0.1) => Some((constant, self.log)),
            _ => None,
        }
    }

    /// The sum of two numbers that are next to constants: the constants and the distances are added apart.
    fn sum_beside_constants(&self, other: &Self) -> Option<Self> {
        let ((a, log_a), (b, log_b)) = (self.beside_constant()?, other.beside_constant()?);
        let constant = a + b;
        let Some(distance) = plus(log_a.map(|log| exp_m1(log) * a), log_b.map(|log| exp_m1(log) * b)) else {
            return Some(Self::number(constant));
        };
        if distance.re().abs() < 0.5 * constant.abs() {
            Some(Self { factor: Number(constant), log: Some(ln_1p(distance / constant)) })
        } else {
            Some(Self::variable(distance + constant))
        }
    }

    /// In general, the larger term times one plus their ratio.
    pub(super) fn sum(&self, other: &Self) -> Self {
        if let Some(sum) = self.sum_beside_constants(other) {
            return sum;
        }
        let (large, small) = if self.log_size() < other.log_size() { (other, self) } else { (self, other) };
        match (large.factor, small.factor) {
            (_, Number(0.0)) => return *large,
            _ if large.factor.re() == 0.0 => return Self::variable(large.plain() + small.plain()),
            _ => {}
        }
        let grown = |log: S| Self { factor: large.factor, log: plus(large.log, Some(log)) };
        let shrunk = |share: S| Self { factor: Variable(large.factor.times(share)), log: large.log };
        let ratio = small.quotient(large);
        if let (Number(factor), Some(log)) = (ratio.factor, ratio.log) {
            let log = if factor.abs() == 1.0 { log } else { log + factor.abs().ln() };
            return match factor > 0.0 {
                true => grown(log.ln_1p_exp()),
                false if log.re() < -0.5 => grown(log.ln_1m_exp()),
                false => shrunk(-exp_m1(log)),
            };
        }
        let ratio = ratio.plain();
        if ratio.re().abs() < 0.1 {
            grown(ln_1p(ratio))
        } else if large.log.or(small.log).is_none() {
            // A difference such as `a − 1` is exact, and the ratio is not.
            Self::variable(large.plain() + small.plain())
        } else {
            shrunk(ratio + 1.0)
        }
    }
}
