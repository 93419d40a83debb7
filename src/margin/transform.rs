//! Any transformation as a value, with what the engine asks of it.

use std::fmt;
use std::sync::Arc;

use super::classes::{BoxCox, Logarithmic, ProportionalHazards};
use super::transformation::Transformation;
use crate::dual::roots::increasing_root;
use crate::dual::{GenericFn, Operand, Scalar, Unary, value_and_slope};
use crate::error::{Error, Result};

/// Any [`Transformation`], as a value that is cheap to clone. The default is proportional hazards.
#[derive(Clone)]
pub struct Transform {
    name: Arc<str>,
    function: Unary<Quantity>,
    /// The text of G, if it was typed.
    pub(crate) text: Option<Arc<str>>,
}

impl Transform {
    /// `ph`: `G(x) = x`, the Cox model.
    pub fn proportional_hazards() -> Self {
        Self::built_in(ProportionalHazards)
    }

    /// `po`: `G(x) = ln(1 + x)`.
    pub fn proportional_odds() -> Self {
        Self::built_in(Logarithmic { name: "po".into(), r: 1.0 })
    }

    /// `box-cox-ρ`: `G(x) = ((1 + x)^ρ − 1)/ρ`. It is proportional odds at 0 and proportional hazards at 1.
    ///
    /// # Errors
    /// If `rho` is negative or not finite.
    pub fn box_cox(rho: f64) -> Result<Self> {
        Ok(Self::built_in(BoxCox { name: class_name("box-cox", rho)?, rho }))
    }

    /// `logarithmic-r`: `G(x) = ln(1 + rx)/r`. It is proportional hazards at 0 and proportional odds at 1.
    ///
    /// # Errors
    /// If `r` is negative or not finite.
    pub fn logarithmic(r: f64) -> Result<Self> {
        Ok(Self::built_in(Logarithmic { name: class_name("logarithmic", r)?, r }))
    }

    fn built_in(transformation: impl Transformation) -> Self {
        Self {
            name: transformation.name().into(),
            function: Unary::batched(Adapter(transformation)),
            text: None,
        }
    }

    /// The transformation's name.
    pub fn name(&self) -> &str {
        &self.name
    }

    /// `G(x)`.
    pub fn g(&self, x: f64) -> f64 {
        x.passed_to(&self.function, Quantity::G)
    }

    /// The x at which `G(x) = y`.
    pub fn inverse(&self, y: f64) -> f64 {
        if y == 0.0 || y == f64::INFINITY {
            return y;
        }
        // The logarithm is taken in f64, so that a G which overflows at a trial point still has a sign.
        let gap = |s: f64| {
            let (value, slope) = value_and_slope(s, |s| -self.log_survival(s));
            (value.ln() - y.ln(), slope / value)
        };
        increasing_root(gap, y.ln(), [-700.0, 700.0]).exp()
    }

    /// `ln U = −G(exp s)`.
    #[inline]
    pub(crate) fn log_survival<S: Operand>(&self, s: S) -> S {
        self.terms(s, false).0
    }

    /// `ln U`, and for an observed event `ln G′(exp s)`.
    #[inline]
    pub(crate) fn terms<S: Operand>(&self, s: S, observed: bool) -> (S, S) {
        self.terms_at(s.exp(), observed)
    }

    /// The same at `x = exp s`.
    #[inline]
    pub(crate) fn terms_at<S: Operand>(&self, x: S, observed: bool) -> (S, S) {
        let log_slope = if observed { x.passed_to(&self.function, Quantity::LogSlope) } else { S::zero() };
        (-x.passed_to(&self.function, Quantity::G), log_slope)
    }
}

fn class_name(class: &str, index: f64) -> Result<String> {
    if (0.0..f64::INFINITY).contains(&index) {
        Ok(format!("{class}-{}", index.abs()))
    } else {
        Err(Error::invalid(format!(
            "the {class} transformation needs a finite index of 0 or more, not {index}"
        )))
    }
}

impl Default for Transform {
    fn default() -> Self {
        Self::proportional_hazards()
    }
}

impl fmt::Debug for Transform {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "Transform({})", self.name)
    }
}

#[derive(Clone, Copy)]
enum Quantity {
    G,
    LogSlope,
}

struct Adapter<T>(T);

impl<T: Transformation> GenericFn<Quantity> for Adapter<T> {
    fn call<S: Scalar>(&self, quantity: Quantity, arguments: &[S]) -> S {
        let x = arguments[0];
        match quantity {
            Quantity::G => self.0.g(x),
            Quantity::LogSlope => self.0.log_slope(x),
        }
    }
}

impl<T: Transformation> From<T> for Transform {
    fn from(transformation: T) -> Self {
        Self { name: transformation.name().into(), function: Unary::new(Adapter(transformation)), text: None }
    }
}
