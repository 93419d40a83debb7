//! How flexible a smooth baseline is.

use std::ops::RangeInclusive;

use crate::error::{Error, Result, excerpt};

/// The most degrees of freedom of a smooth baseline, and the most that are tried unasked.
const MOST: usize = 10;
const MOST_TRIED: usize = 5;

/// The degrees of freedom of a smooth baseline, whose `ln Λ` is a natural cubic spline in `ln t`.
///
/// ```
/// use metic::{Event, Smoothness};
///
/// let weibull = Event::new("death", "days").status("died").smooth(Smoothness::Df(1));
/// assert_eq!("auto".parse(), Ok(Smoothness::Auto));
/// ```
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
#[non_exhaustive]
pub enum Smoothness {
    /// So many, from 1 to 10. One gives a Weibull margin, or a log-logistic one under proportional odds.
    Df(usize),
    /// From 1 to 5, whichever has the least AIC.
    Auto,
}

impl Smoothness {
    /// The degrees of freedom to try.
    pub(crate) fn choices(self) -> RangeInclusive<usize> {
        match self {
            Self::Df(df) => df..=df,
            Self::Auto => 1..=MOST_TRIED,
        }
    }

    pub(crate) fn checked(self) -> Result<Self> {
        match self {
            Self::Df(df) if !(1..=MOST).contains(&df) => Err(unusable(&df.to_string())),
            _ => Ok(self),
        }
    }
}

fn unusable(text: &str) -> Error {
    Error::invalid(format!(
        "`smooth` must be \"auto\" or a whole number from 1 to {MOST}, and `{}` is not",
        excerpt(text)
    ))
}

impl std::str::FromStr for Smoothness {
    type Err = Error;

    /// Reads `auto` or a number.
    fn from_str(text: &str) -> Result<Self> {
        match text.trim().parse() {
            Ok(df) => Self::Df(df).checked(),
            Err(_) if text.trim().eq_ignore_ascii_case("auto") => Ok(Self::Auto),
            Err(_) => Err(unusable(text)),
        }
    }
}
