//! A value with its interval. What does not exist is `None`, never NaN.

use serde::{Deserialize, Serialize};

use crate::dual::normal::Z_95;

/// A quantity with its standard error and 95% interval.
#[derive(Debug, Clone, Copy, Default, PartialEq, Serialize, Deserialize)]
#[non_exhaustive]
pub struct Estimate {
    /// The value.
    pub estimate: Option<f64>,
    /// Its standard error.
    pub se: Option<f64>,
    /// The interval's lower end.
    pub lower: Option<f64>,
    /// The interval's upper end.
    pub upper: Option<f64>,
}

pub(crate) fn finite(x: f64) -> Option<f64> {
    x.is_finite().then_some(x + 0.0)
}

impl Estimate {
    /// A value that holds by construction.
    pub(crate) fn exact(value: f64) -> Self {
        Self::normal(value, Some(0.0))
    }

    /// A normal interval. Without a variance there is no estimate either.
    pub(crate) fn normal(value: f64, variance: Option<f64>) -> Self {
        Self::mapped(value, variance, |x| x, 1.0)
    }

    /// A value between −1 and 1, with its interval formed on Fisher's scale.
    pub(crate) fn correlation(value: f64, variance: Option<f64>) -> Self {
        let value = value.clamp(-0.999_999, 0.999_999);
        let slope = 1.0 - value * value;
        Self::mapped(value.atanh(), variance.map(|variance| variance / slope.powi(2)), f64::tanh, slope)
    }

    /// The normal interval of `value`, carried through a monotone `map` whose slope there is `slope`.
    pub(crate) fn mapped(value: f64, variance: Option<f64>, map: impl Fn(f64) -> f64, slope: f64) -> Self {
        let (Some(se), Some(estimate)) = (variance.map(f64::sqrt), finite(map(value))) else {
            return Self::default();
        };
        let [a, b] = [-Z_95, Z_95].map(|z| map(value + z * se));
        let [lower, upper] = if a > b || (slope < 0.0 && (a + b).is_nan()) { [b, a] } else { [a, b] };
        Self {
            estimate: Some(estimate),
            se: finite(se * slope.abs()),
            lower: finite(lower),
            upper: finite(upper),
        }
    }
}
