//! How the numbers of a column were written, since the codes `250.1` and `250.10` are one number.

use std::collections::HashMap;

use crate::limits;

/// A column with more spellings than this holds measurements, and can be no factor.
const MOST: usize = 4 * limits::DESIGN_COLUMNS;

/// The cells of a numeric column that are not written in the shortest way, or hold an unusual missing code.
#[derive(Debug, Clone, Default)]
pub(crate) struct Spellings {
    /// For each row up to the last such cell: 0, or its place in `texts` from 1.
    codes: Vec<u16>,
    texts: Vec<String>,
    known: HashMap<String, u16>,
    too_many: bool,
}

impl Spellings {
    /// Takes note of a number's `text`. Rows come in rising order.
    #[inline]
    pub(crate) fn see(&mut self, row: usize, text: &str) {
        if !self.too_many && !is_plain(text) {
            self.record(row, text);
        }
    }

    /// Takes note of any `text`, such as a listed code that was read as missing.
    pub(crate) fn record(&mut self, row: usize, text: &str) {
        if self.too_many {
            return;
        }
        if !self.known.contains_key(text) {
            if self.texts.len() == MOST {
                *self = Self { too_many: true, ..Self::default() };
                return;
            }
            self.texts.push(text.to_owned());
            self.known.insert(text.to_owned(), self.texts.len() as u16);
        }
        self.codes.resize(row, 0);
        self.codes.push(self.known[text]);
    }

    /// An empty record for later rows of the same column.
    #[cfg(feature = "files")]
    pub(crate) fn fresh(&self) -> Self {
        Self { too_many: self.too_many, ..Self::default() }
    }

    /// Adds the record of the rows from `first` on.
    #[cfg(feature = "files")]
    pub(crate) fn append(&mut self, first: usize, later: &Self) {
        if later.too_many {
            *self = later.fresh();
        }
        for row in 0..later.codes.len() {
            if let Some(text) = later.of(row) {
                self.record(first + row, text);
            }
        }
    }

    /// A key that two rows with the same number share only if they spell it alike.
    pub(crate) fn key(&self, row: usize) -> u16 {
        self.codes.get(row).copied().unwrap_or(0)
    }

    pub(crate) fn of(&self, row: usize) -> Option<&str> {
        Some(&self.texts[usize::from(self.key(row).checked_sub(1)?)])
    }

    pub(crate) fn is_empty(&self) -> bool {
        self.codes.is_empty()
    }

    pub(crate) fn select(&self, rows: &[usize]) -> Self {
        let codes = rows.iter().filter(|_| !self.is_empty()).map(|&row| self.key(row)).collect();
        Self { codes, ..self.clone() }
    }
}

/// Spellings are no part of a table's values, so they never make two tables unequal.
impl PartialEq for Spellings {
    fn eq(&self, _: &Self) -> bool {
        true
    }
}

/// Whether a number has no digit or sign to spare, and if it is whole, no more digits than a double holds.
fn is_plain(text: &str) -> bool {
    let digits = text.strip_prefix('-').unwrap_or(text).as_bytes();
    // No code has so many decimals, and measurements often do.
    if digits.len() > 15 && digits.contains(&b'.') {
        return true;
    }
    if matches!(digits, [b'0', b'0'..=b'9', ..] | [b'.', ..] | [.., b'.'])
        || !digits.iter().all(|byte| matches!(byte, b'0'..=b'9' | b'.'))
    {
        return false;
    }
    if digits.contains(&b'.') { !digits.ends_with(b"0") } else { digits.len() <= 15 }
}
