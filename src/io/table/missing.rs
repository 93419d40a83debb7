//! The codes that stand for a missing value.

use super::notation::{Decimal, has_three_digits_after, with_decimal_comma};
use crate::data::cell;

/// The usual codes, or those that the user lists. An empty cell is always missing.
#[derive(Debug, Clone, Default)]
pub(super) enum MissingCodes {
    #[default]
    Usual,
    Listed {
        texts: Vec<String>,
        numbers: Vec<f64>,
    },
}

impl MissingCodes {
    pub(super) fn listed(codes: impl Iterator<Item = String>) -> Self {
        let texts: Vec<String> = codes.map(|code| code.trim().to_owned()).collect();
        Self::Listed { numbers: texts.iter().filter_map(|text| cell::number(text)).collect(), texts }
    }

    /// A listed number matches however it is written, so that 999 is also 999.0 and 999,0.
    #[inline]
    pub(super) fn contains(&self, text: &str) -> bool {
        let Self::Listed { texts, numbers } = self else { return cell::is_missing(text) };
        let number = || {
            cell::number(text).or_else(|| {
                with_decimal_comma(text).filter(|_| !has_three_digits_after(text, Decimal::Comma))
            })
        };
        text.is_empty()
            || texts.iter().any(|code| code == text)
            || (!numbers.is_empty() && number().is_some_and(|number| numbers.contains(&number)))
    }
}
