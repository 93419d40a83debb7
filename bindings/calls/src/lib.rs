//! What the R and Python packages share. They convert their values to JSON and to columns, and present the [`Answer`].
//!
//! In: a request, which names a call of the `metic` library and its arguments, with any data and any fit. Out: an
//! [`Answer`] or a [`Refusal`]. This crate is internal to the two packages, and computes no statistic.

mod advice;
mod arguments;
mod reading;
mod request;
mod truths;
mod worker;

use std::sync::Arc;

pub use metic::Fit;
use metic::{Error, Table};
use serde_json::Value;
pub use worker::run;

/// The cells of one column.
#[derive(Debug)]
pub enum Cells {
    /// NaN is missing.
    Numbers(Vec<f64>),
    /// Each code is an index of the `values`, or is negative if the cell is missing. Unless it `is_factor`, the
    /// values are read as the cells of a file are.
    Coded { values: Vec<String>, codes: Vec<i32>, is_factor: bool },
    /// Only answers have these.
    Text(Vec<String>),
}

pub type Columns = Vec<(String, Cells)>;

#[derive(Debug, Default)]
pub struct Answer {
    /// It has the keys `value` (what the command prints as JSON), `text`, `warnings` and `warning_kinds`, where they apply.
    pub parts: serde_json::Map<String, Value>,
    pub table: Columns,
    pub fit: Option<Arc<Fit>>,
}

#[derive(Debug)]
pub struct Refusal {
    /// That of [`Error::kind`], or `internal` for a panic.
    pub kind: &'static str,
    pub message: String,
    pub is_bad_input: bool,
}

impl Refusal {
    fn invalid(message: impl ToString) -> Self {
        Self { kind: "invalid", message: message.to_string(), is_bad_input: true }
    }

    fn internal(cause: impl std::fmt::Display) -> Self {
        Self { kind: "internal", message: format!("a fault in metic itself: {cause}"), is_bad_input: false }
    }
}

impl From<Error> for Refusal {
    fn from(error: Error) -> Self {
        Self { kind: error.kind(), message: error.to_string(), is_bad_input: error.is_bad_input() }
    }
}

fn table_of(columns: Columns) -> metic::Result<Table> {
    columns.into_iter().try_fold(Table::new(), |table, (name, cells)| match cells {
        Cells::Numbers(numbers) => table.with_numbers(&name, numbers),
        Cells::Text(cells) => table.with_text(&name, cells),
        Cells::Coded { values, codes, is_factor } => {
            let indices = codes.into_iter().map(|code| usize::try_from(code).ok());
            if is_factor {
                return table.with_factor(&name, &values, indices);
            }
            table.with_text(
                &name,
                indices.map(|index| index.and_then(|k| values.get(k)).map_or("", String::as_str)),
            )
        }
    })
}

fn columns_of(table: &Table) -> metic::Result<Columns> {
    let column = |name: &String| {
        let cells = match table.is_numeric(name) {
            true => Cells::Numbers(table.numbers(name)?.into_owned()),
            false => Cells::Text(table.text(name)?),
        };
        Ok((name.clone(), cells))
    };
    table.names().iter().map(column).collect()
}
