//! How the numbers of a column were written, since the codes `250.1` and `250.10` are one number.

use super::cell::EXACT_DIGITS;

/// The cells of a numeric column that are not written in the shortest way, or hold an unusual missing code.
#[derive(Debug, Clone, Default)]
pub(crate) struct Spellings {
    /// The rows of those cells, in rising order.
    rows: Vec<u32>,
    /// Their texts one after another, and where each of them ends.
    texts: String,
    ends: Vec<usize>,
}

impl Spellings {
    /// Takes note of a number's `text`. Rows come in rising order.
    #[inline]
    pub(crate) fn see(&mut self, row: usize, text: &str) {
        if !is_plain(text) {
            self.record(row, text);
        }
    }

    /// Takes note of any `text`, such as a listed code that was read as missing.
    pub(crate) fn record(&mut self, row: usize, text: &str) {
        self.rows.push(row as u32);
        self.texts.push_str(text);
        self.ends.push(self.texts.len());
    }

    /// Adds the record of the rows from `first` on.
    #[cfg(feature = "files")]
    pub(crate) fn append(&mut self, first: usize, later: &Self) {
        self.rows.extend(later.rows.iter().map(|row| first as u32 + row));
        self.ends.extend(later.ends.iter().map(|end| self.texts.len() + end));
        self.texts.push_str(&later.texts);
    }

    pub(crate) fn of(&self, row: usize) -> Option<&str> {
        let place = self.rows.binary_search(&(row as u32)).ok()?;
        let start = if place == 0 { 0 } else { self.ends[place - 1] };
        Some(&self.texts[start..self.ends[place]])
    }

    pub(crate) fn is_empty(&self) -> bool {
        self.rows.is_empty()
    }

    pub(crate) fn select(&self, rows: &[usize]) -> Self {
        let mut selected = Self::default();
        for (new_row, &row) in rows.iter().enumerate() {
            if let Some(text) = self.of(row) {
                selected.record(new_row, text);
            }
        }
        selected
    }
}

/// Spellings are no part of a table's values, so they never make two tables unequal.
impl PartialEq for Spellings {
    fn eq(&self, _: &Self) -> bool {
        true
    }
}

/// Whether a number has no digit or sign to spare, and no more digits than a double holds.
fn is_plain(text: &str) -> bool {
    /// No code has so many decimals, and measurements often do.
    const MANY_DECIMALS: usize = 10;
    let digits = text.strip_prefix('-').unwrap_or(text).as_bytes();
    let point = digits.iter().rposition(|&byte| byte == b'.');
    if digits.len() > EXACT_DIGITS {
        return point.is_some_and(|point| digits.len() - point > MANY_DECIMALS);
    }
    if matches!(digits, [b'0', b'0'..=b'9', ..] | [b'.', ..] | [.., b'.'])
        || !digits.iter().all(|byte| matches!(byte, b'0'..=b'9' | b'.'))
    {
        return false;
    }
    point.is_none() || !digits.ends_with(b"0")
}
