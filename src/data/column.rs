use std::borrow::Cow;
use std::cmp::Ordering;
use std::collections::{HashMap, HashSet};

use super::{Spellings, cell};

/// The cells of one column.
#[derive(Debug, Clone, PartialEq)]
pub(crate) enum Column {
    /// NaN is a missing value.
    Numbers(Vec<f64>),
    /// Each cell is an index into the distinct `values`, or [`Column::MISSING`].
    Text { codes: Vec<u32>, values: Vec<String> },
}

impl Column {
    pub(crate) const MISSING: u32 = u32::MAX;

    /// Reads cells of text. If all are numbers or missing, the column is numeric, and has spellings.
    pub(crate) fn parse<S: AsRef<str>>(cells: impl IntoIterator<Item = S>) -> (Self, Spellings) {
        let (codes, values) = encode(cells, |text| Some(text.trim()).filter(|text| !cell::is_missing(text)));
        let mut spellings = Spellings::default();
        let Some(numbers) = values.iter().map(|text| cell::number(text)).collect::<Option<Vec<f64>>>() else {
            return (Self::of_texts(codes, values), spellings);
        };
        for (row, &code) in codes.iter().enumerate().filter(|(_, code)| **code != Self::MISSING) {
            spellings.see(row, &values[code as usize]);
        }
        (Self::Numbers(decode(&codes, &numbers, f64::NAN)), spellings)
    }

    /// A column of text, in which values that are canonically equal in Unicode are one, in its composed form.
    pub(crate) fn of_texts(codes: Vec<u32>, values: Vec<String>) -> Self {
        if values.iter().all(|value| unicode_normalization::is_nfc(value)) {
            return Self::Text { codes, values };
        }
        let (recoded, mut merged) =
            encode(values.iter().map(|value| cell::composed(value)), |text| Some(text));
        let mut forms = vec![0; merged.len()];
        recoded.iter().for_each(|&code| forms[code as usize] += 1);
        // A value that has one spelling keeps it, so that its terms are named as the file has it.
        for (value, &code) in values.into_iter().zip(&recoded).filter(|(_, code)| forms[**code as usize] == 1)
        {
            merged[code as usize] = value;
        }
        Self::Text { codes: decode(&codes, &recoded, Self::MISSING), values: merged }
    }

    /// Keeps cells of text exactly as they are.
    pub(crate) fn labels<S: AsRef<str>>(cells: impl IntoIterator<Item = S>) -> Self {
        let (codes, values) = encode(cells, |text| Some(text));
        Self::Text { codes, values }
    }

    /// The column as codes. It stays as it is, unless its numbers merge or round what was written: then it is that text.
    pub(super) fn as_codes(&self, spellings: &Spellings) -> Cow<'_, Self> {
        if spellings.is_empty() {
            return Cow::Borrowed(self);
        }
        let mut known = HashMap::new();
        let mut numbers = HashSet::new();
        let mut values = Vec::new();
        let mut codes = vec![Self::MISSING; self.len()];
        for row in (0..self.len()).filter(|&row| !self.is_missing(row)) {
            let spelling = spellings.of(row);
            codes[row] = *known.entry((self.key(row), spelling)).or_insert_with(|| {
                numbers.insert(self.key(row));
                values.push(spelling.map_or_else(|| self.text(row), str::to_owned));
                values.len() as u32 - 1
            });
        }
        if numbers.len() < values.len() || values.iter().any(|value| cell::is_rounded(value)) {
            Cow::Owned(Self::Text { codes, values })
        } else {
            Cow::Borrowed(self)
        }
    }

    pub(crate) fn len(&self) -> usize {
        match self {
            Self::Numbers(numbers) => numbers.len(),
            Self::Text { codes, .. } => codes.len(),
        }
    }

    pub(crate) fn is_missing(&self, row: usize) -> bool {
        match self {
            Self::Numbers(numbers) => numbers[row].is_nan(),
            Self::Text { codes, .. } => codes[row] == Self::MISSING,
        }
    }

    /// A cell as text. A missing one is empty.
    pub(crate) fn text(&self, row: usize) -> String {
        match self {
            _ if self.is_missing(row) => String::new(),
            Self::Numbers(numbers) => (numbers[row] + 0.0).to_string(),
            Self::Text { codes, values } => values[codes[row] as usize].clone(),
        }
    }

    /// A key that two cells share only if they are equal.
    pub(crate) fn key(&self, row: usize) -> u64 {
        match self {
            Self::Numbers(numbers) => (numbers[row] + 0.0).to_bits(),
            Self::Text { codes, .. } => codes[row].into(),
        }
    }

    /// The order of two cells, by value or by code point. Unlike that of their keys, it does not rest on the other rows.
    pub(super) fn compare(&self, a: usize, b: usize) -> Ordering {
        match self {
            Self::Numbers(numbers) => (numbers[a] + 0.0).total_cmp(&(numbers[b] + 0.0)),
            Self::Text { codes, values } => values.get(codes[a] as usize).cmp(&values.get(codes[b] as usize)),
        }
    }

    pub(crate) fn select(&self, rows: &[usize]) -> Self {
        match self {
            Self::Numbers(numbers) => Self::Numbers(rows.iter().map(|&row| numbers[row]).collect()),
            Self::Text { codes, values } => {
                Self::Text { codes: rows.iter().map(|&row| codes[row]).collect(), values: values.clone() }
            }
        }
    }
}

/// The distinct values of the cells that `clean` keeps, and each cell's index among them.
fn encode<S: AsRef<str>>(
    cells: impl IntoIterator<Item = S>,
    clean: fn(&str) -> Option<&str>,
) -> (Vec<u32>, Vec<String>) {
    let (mut values, mut known) = (Vec::<String>::new(), HashMap::<String, u32>::new());
    let code = |cell: S| {
        let Some(text) = clean(cell.as_ref()) else { return Column::MISSING };
        known.get(text).copied().unwrap_or_else(|| {
            known.insert(text.to_owned(), values.len() as u32);
            values.push(text.to_owned());
            values.len() as u32 - 1
        })
    };
    (cells.into_iter().map(code).collect(), values)
}

/// Looks each code up in `meanings`.
pub(super) fn decode<T: Copy>(codes: &[u32], meanings: &[T], missing: T) -> Vec<T> {
    codes.iter().map(|&code| meanings.get(code as usize).copied().unwrap_or(missing)).collect()
}
