//! The cells of one column, gathered from a part of a file and joined to those of the parts before.

use std::borrow::Cow;
use std::collections::HashMap;

use super::input::out_of_memory;
use super::notation::{Decimal, Marks};
use crate::data::{Column, Spellings, cell};
use crate::error::Result;

/// A column in the making.
#[derive(Debug, Clone)]
pub(super) enum Gathered {
    /// The column is not wanted.
    Skipped,
    Numbers {
        numbers: Vec<f64>,
        marks: Marks,
        thousands: Option<Decimal>,
        spellings: Spellings,
    },
    /// A cell was no number, so the column has to be read again as text.
    NotNumbers,
    Text {
        codes: Vec<u32>,
        known: HashMap<String, u32>,
    },
}

impl Gathered {
    pub(super) fn numbers(thousands: Option<Decimal>) -> Self {
        Self::Numbers {
            numbers: Vec::new(),
            marks: Marks::default(),
            thousands,
            spellings: Spellings::default(),
        }
    }

    pub(super) fn text() -> Self {
        Self::Text { codes: Vec::new(), known: HashMap::new() }
    }

    /// An empty column that reads cells as this one does, with room for `rows`.
    pub(super) fn fresh(&self, rows: usize) -> Result<Self> {
        let mut fresh = match self {
            Self::Numbers { thousands, .. } => Self::numbers(*thousands),
            Self::Text { .. } => Self::text(),
            other => other.clone(),
        };
        match &mut fresh {
            Self::Numbers { numbers, .. } => numbers.try_reserve_exact(rows),
            Self::Text { codes, .. } => codes.try_reserve_exact(rows),
            _ => Ok(()),
        }
        .map_err(|_| out_of_memory())?;
        Ok(fresh)
    }

    pub(super) fn push(&mut self, text: &str, is_missing: bool) {
        match (&mut *self, (!is_missing).then_some(text)) {
            (Self::Numbers { numbers, spellings, .. }, None) => {
                if !cell::is_missing(text) {
                    spellings.record(numbers.len(), text);
                }
                numbers.push(f64::NAN);
            }
            (Self::Numbers { numbers, marks, thousands, spellings }, Some(text)) => {
                match marks.read(text, *thousands) {
                    Some(number) => {
                        spellings.see(numbers.len(), text);
                        numbers.push(number);
                    }
                    None => *self = Self::NotNumbers,
                }
            }
            (Self::Text { codes, .. }, None) => codes.push(Column::MISSING),
            (Self::Text { codes, known }, Some(text)) => {
                let text: Cow<str> = match text.contains('\r') {
                    true => text.replace("\r\n", "\n").replace('\r', "\n").into(),
                    false => text.into(),
                };
                let next = known.len() as u32;
                let code = known.get(&*text).copied();
                codes.push(code.unwrap_or_else(|| *known.entry(text.into_owned()).or_insert(next)));
            }
            (Self::Skipped | Self::NotNumbers, _) => {}
        }
    }

    /// Adds the rows that follow. Codes stay in order of first appearance, wherever the file was cut.
    pub(super) fn append(&mut self, later: Self) {
        match (&mut *self, later) {
            (
                Self::Numbers { numbers, marks, spellings, .. },
                Self::Numbers { numbers: more, marks: shown, spellings: spelled, .. },
            ) => {
                spellings.append(numbers.len(), &spelled);
                numbers.extend(more);
                marks.merge(shown);
            }
            (Self::Text { codes, known }, Self::Text { codes: more, known: values }) => {
                let recode = |value| {
                    let next = known.len() as u32;
                    *known.entry(value).or_insert(next)
                };
                let recoded: Vec<u32> = in_order(values).into_iter().map(recode).collect();
                codes
                    .extend(more.iter().map(|&code| *recoded.get(code as usize).unwrap_or(&Column::MISSING)));
            }
            (_, Self::NotNumbers) => *self = Self::NotNumbers,
            _ => {}
        }
    }

    pub(super) fn marks(&self) -> Option<Marks> {
        if let Self::Numbers { marks, .. } = self { Some(*marks) } else { None }
    }

    pub(super) fn finish(self) -> Option<(Column, Spellings)> {
        match self {
            Self::Numbers { numbers, spellings, .. } => Some((Column::Numbers(numbers), spellings)),
            Self::Text { codes, known } => {
                Some((Column::of_texts(codes, in_order(known)), Spellings::default()))
            }
            Self::Skipped | Self::NotNumbers => None,
        }
    }
}

fn in_order(known: HashMap<String, u32>) -> Vec<String> {
    let mut values = vec![String::new(); known.len()];
    for (value, code) in known {
        values[code as usize] = value;
    }
    values
}
