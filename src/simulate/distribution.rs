use crate::data::Column;
use crate::dual::{Scalar, normal};
use crate::error::{Error, Result};

/// The distribution of a covariate, of the censoring time, or of an event's baseline.
#[derive(Debug, Clone, PartialEq)]
#[non_exhaustive]
pub enum Distribution {
    /// Always the same value.
    Constant {
        /// The value.
        value: f64,
    },
    /// Uniform on an interval.
    Uniform {
        /// The lower end.
        min: f64,
        /// The upper end.
        max: f64,
    },
    /// Normal.
    Normal {
        /// The mean.
        mean: f64,
        /// The standard deviation.
        sd: f64,
    },
    /// One or zero.
    Bernoulli {
        /// The chance of one.
        p: f64,
    },
    /// `Λ(t) = rate · t`.
    Exponential {
        /// One over the mean.
        rate: f64,
    },
    /// `Λ(t) = (t / scale)^shape`.
    Weibull {
        /// The shape.
        shape: f64,
        /// The scale.
        scale: f64,
    },
    /// One of several levels.
    Categorical {
        /// The levels.
        levels: Vec<String>,
        /// Their chances, which sum to one.
        probabilities: Vec<f64>,
    },
}

impl Distribution {
    /// `owner` names what it is the distribution of.
    pub(crate) fn check(&self, owner: &str) -> Result<()> {
        let positive = |x: &f64| *x > 0.0 && x.is_finite();
        let (valid, rule) = match self {
            Self::Constant { value } => (value.is_finite(), "a finite value"),
            Self::Uniform { min, max } => (positive(&(max - min)), "finite ends with min below max"),
            Self::Normal { mean, sd } => {
                (mean.is_finite() && positive(sd), "a finite mean and a positive sd")
            }
            Self::Bernoulli { p } => ((0.0..=1.0).contains(p), "p between 0 and 1"),
            Self::Exponential { rate } => (positive(rate), "a positive rate"),
            Self::Weibull { shape, scale } => {
                (positive(shape) && positive(scale), "a positive shape and scale")
            }
            Self::Categorical { levels, probabilities } => (
                levels.len() == probabilities.len()
                    && probabilities.iter().all(positive)
                    && (probabilities.iter().sum::<f64>() - 1.0).abs() < 1e-6
                    && !levels.iter().any(|level| crate::data::cell::is_missing(level.trim())),
                "a positive probability for each level, summing to 1, and no level that reads as missing",
            ),
        };
        if valid {
            Ok(())
        } else {
            Err(Error::invalid(format!("the distribution of `{owner}` needs {rule}")))
        }
    }

    /// The value that is exceeded with chance `exp log_p`. For categories, it is the index of a level.
    pub(super) fn draw(&self, log_p: f64) -> f64 {
        match self {
            Self::Constant { value } => *value,
            Self::Uniform { min, max } => max - (max - min) * log_p.exp(),
            Self::Normal { mean, sd } => mean + sd * normal::quantile(log_p.ln_1m_exp()),
            Self::Bernoulli { p } => f64::from(log_p.exp() < *p),
            Self::Exponential { rate } => -log_p / rate,
            Self::Weibull { shape, scale } => scale * (-log_p).powf(shape.recip()),
            Self::Categorical { probabilities, .. } => {
                let (mut rest, mut level) = (log_p.exp(), 0);
                while level + 1 < probabilities.len() && rest - probabilities[level] >= 0.0 {
                    rest -= probabilities[level];
                    level += 1;
                }
                level as f64
            }
        }
    }

    /// `Λ(time)`, if this can be a baseline.
    pub(super) fn cumulative_hazard(&self, time: f64) -> Option<f64> {
        match self {
            Self::Exponential { rate } => Some(rate * time),
            Self::Weibull { shape, scale } => Some((time / scale).powf(*shape)),
            _ => None,
        }
    }

    /// The values that it can take, if they are few.
    pub(super) fn support(&self) -> Option<Vec<f64>> {
        match self {
            Self::Bernoulli { .. } => Some(vec![0.0, 1.0]),
            Self::Categorical { levels, .. } => Some((0..levels.len()).map(|k| k as f64).collect()),
            _ => None,
        }
    }

    pub(super) fn column(&self, draws: Vec<f64>) -> Column {
        match self {
            Self::Categorical { levels, .. } => {
                Column::parse(draws.iter().map(|&index| &levels[index as usize])).0
            }
            _ => Column::Numbers(draws),
        }
    }
}
