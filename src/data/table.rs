use std::borrow::Cow;
use std::collections::HashSet;

use super::column::decode;
use super::{Column, Spellings, cell};
use crate::error::{Error, Result, Row, count, excerpt, quoted};
use crate::limits;
use crate::warning::{Warning, WarningKind};

/// Named columns of equal length, with one row for each subject.
///
/// ```
/// let table = metic::Table::new()
///     .with_numbers("days", [310.0, 95.0, f64::NAN])?
///     .with_text("arm", ["A", "B", "A"])?;
/// assert_eq!(table.rows(), 3);
/// # Ok::<(), metic::Error>(())
/// ```
#[derive(Debug, Clone, Default, PartialEq)]
pub struct Table {
    names: Vec<String>,
    columns: Vec<Column>,
    spellings: Vec<Spellings>,
    /// The names of the columns whose values are declared levels, in order.
    factors: Vec<String>,

    /// The line of its file that each row starts on.
    lines: Option<Vec<u32>>,
    /// The number of empty lines that the reader left out above the last row.
    gaps: usize,
    /// What the reader had to say about the file. Results repeat it among their warnings.
    notes: Vec<Warning>,
}

impl Table {
    /// A table without columns.
    pub fn new() -> Self {
        Self::default()
    }

    /// Adds a numeric column. NaN is a missing value.
    ///
    /// # Errors
    /// If the name is taken, or the length is not that of the other columns.
    pub fn with_numbers<T: Into<f64>>(self, name: &str, values: impl IntoIterator<Item = T>) -> Result<Self> {
        self.with_column(name, Column::Numbers(values.into_iter().map(Into::into).collect()))
    }

    /// Adds a column of text, read as the cells of a file are: spaces are trimmed, `NA` and its kin are
    /// missing, and a column that holds only numbers is numeric.
    ///
    /// # Errors
    /// If the name is taken, or the length is not that of the other columns.
    pub fn with_text<S: AsRef<str>>(self, name: &str, cells: impl IntoIterator<Item = S>) -> Result<Self> {
        let (column, spellings) = Column::parse(cells);
        self.with_spelled_column(name, column, spellings)
    }

    /// Adds a factor with these `levels`, of which the first that occurs is the reference. Each cell is the index of a
    /// level, or `None` if it is missing. Levels stay as they are, even if they read as numbers or as missing.
    ///
    /// # Errors
    /// As [`with_numbers`](Self::with_numbers), or if two levels are the same, or an index is past the last.
    pub fn with_factor<S: AsRef<str>>(
        self,
        name: &str,
        levels: &[S],
        cells: impl IntoIterator<Item = Option<usize>>,
    ) -> Result<Self> {
        let fault = |reason: String| Error::Column { column: excerpt(name), reason };
        let values: Vec<String> = levels.iter().map(|level| level.as_ref().to_owned()).collect();
        let mut seen = HashSet::new();
        if let Some(twice) = values.iter().find(|level| !seen.insert(cell::composed(level))) {
            return Err(fault(format!("it has the level `{}` twice", excerpt(twice))));
        }
        let code = |cell: Option<usize>| match cell {
            Some(index) if index >= values.len() => {
                Err(fault(format!("there is no level {index} among {} counted from 0", values.len())))
            }
            _ => Ok(cell.map_or(Column::MISSING, |index| index as u32)),
        };
        let codes = cells.into_iter().map(code).collect::<Result<_>>()?;
        let mut table = self.with_column(name, Column::Text { codes, values })?;
        table.factors.push(name.trim().to_owned());
        Ok(table)
    }

    /// Adds names for output, which stay as they are even if they read as numbers or as missing.
    pub(crate) fn with_labels<S: AsRef<str>>(
        self,
        name: &str,
        cells: impl IntoIterator<Item = S>,
    ) -> Result<Self> {
        self.with_column(name, Column::labels(cells))
    }

    pub(crate) fn with_column(self, name: &str, column: Column) -> Result<Self> {
        self.with_spelled_column(name, column, Spellings::default())
    }

    pub(crate) fn with_spelled_column(
        mut self,
        name: &str,
        column: Column,
        spellings: Spellings,
    ) -> Result<Self> {
        let name = name.trim();
        limits::enforce(column.len(), limits::ROWS, "too many rows")?;
        let reason = if self.names.iter().any(|other| other == name) {
            "two columns have this name. Rename one".to_owned()
        } else if !self.columns.is_empty() && column.len() != self.rows() {
            format!("it has {} values, and the other columns have {}", column.len(), self.rows())
        } else {
            self.names.push(name.to_owned());
            self.columns.push(column);
            self.spellings.push(spellings);
            return Ok(self);
        };
        Err(Error::Column { column: excerpt(name), reason })
    }

    /// Records where the rows came from, and what the reader has to say.
    #[cfg(feature = "files")]
    pub(crate) fn with_origin(self, lines: Vec<u32>, gaps: usize, notes: Vec<Warning>) -> Self {
        Self { lines: Some(lines), gaps, notes, ..self }
    }

    /// The number of rows.
    pub fn rows(&self) -> usize {
        self.columns.first().map_or(0, Column::len)
    }

    /// The columns' names, in order.
    pub fn names(&self) -> &[String] {
        &self.names
    }

    /// Whether there is such a column, and it holds numbers rather than text or a factor.
    pub fn is_numeric(&self, name: &str) -> bool {
        matches!(self.column(name), Ok(Column::Numbers(_)))
    }

    /// Whether a column's levels were declared.
    pub(crate) fn is_factor(&self, name: &str) -> bool {
        self.position(name).is_ok_and(|index| self.factors.contains(&self.names[index]))
    }

    /// A numeric column, with NaN for missing values.
    ///
    /// # Errors
    /// If there is no such column, or one of its cells is not a number.
    pub fn numbers(&self, name: &str) -> Result<Cow<'_, [f64]>> {
        match self.column(name)? {
            Column::Numbers(numbers) => Ok(Cow::Borrowed(numbers)),
            Column::Text { codes, values } => {
                let numbers: Vec<f64> = values.iter().map(|v| cell::number(v).unwrap_or(f64::NAN)).collect();
                let stray = |&code: &u32| numbers.get(code as usize).is_some_and(|x| x.is_nan());
                // Beside a stray cell, decimal commas are left unread, and the stray cell is the cause.
                let odd = |code: &u32| stray(code) && !cell::is_number_with_commas(&values[*code as usize]);
                match codes.iter().position(odd).or_else(|| codes.iter().position(stray)) {
                    Some(row) => {
                        Err(self.fault(row, name, cell::why_not_a_number(&values[codes[row] as usize])))
                    }
                    None => Ok(Cow::Owned(decode(codes, &numbers, f64::NAN))),
                }
            }
        }
    }

    /// Any column as text, with an empty string for a missing value.
    ///
    /// # Errors
    /// If there is no such column.
    pub fn text(&self, name: &str) -> Result<Vec<String>> {
        let column = self.column(name)?;
        Ok((0..self.rows()).map(|row| column.text(row)).collect())
    }

    /// The table of the given rows, counted from 0.
    ///
    /// # Errors
    /// If one is past the end.
    pub fn select(&self, rows: &[usize]) -> Result<Self> {
        if let Some(row) = rows.iter().find(|&&row| row >= self.rows()) {
            return Err(Error::invalid(format!(
                "there is no row {row} among {} counted from 0",
                self.rows()
            )));
        }
        Ok(Self {
            names: self.names.clone(),
            factors: self.factors.clone(),
            columns: self.columns.iter().map(|column| column.select(rows)).collect(),
            spellings: self.spellings.iter().map(|spellings| spellings.select(rows)).collect(),
            lines: self.lines.as_ref().map(|lines| rows.iter().map(|&row| lines[row]).collect()),
            gaps: 0,
            notes: self.notes.clone(),
        })
    }

    pub(crate) fn columns(&self) -> &[Column] {
        &self.columns
    }

    /// A warning for results that are numbered by row, if the file had empty rows that the numbers skip.
    pub(crate) fn numbering_note(&self) -> Option<Warning> {
        (self.gaps > 0).then(|| {
            WarningKind::RowsWithoutResults.says(format!(
                "Left out {}, which `row` does not count. For a subject whose values are all missing, write NA.",
                count(self.gaps, "empty row")
            ))
        })
    }

    pub(crate) fn notes(&self) -> &[Warning] {
        &self.notes
    }

    pub(crate) fn column(&self, name: &str) -> Result<&Column> {
        Ok(&self.columns[self.position(name)?])
    }

    /// A column that names groups, such as clusters or levels. Its cells are equal only if they were written alike.
    pub(crate) fn codes(&self, name: &str) -> Result<Cow<'_, Column>> {
        Ok(self.column(name)?.as_codes(self.spellings(name)?))
    }

    pub(crate) fn spellings(&self, name: &str) -> Result<&Spellings> {
        Ok(&self.spellings[self.position(name)?])
    }

    /// Whether both names find one column.
    pub(crate) fn is_same_column(&self, a: &str, b: &str) -> bool {
        self.position(a).is_ok_and(|found| self.position(b) == Ok(found))
    }

    /// The place of the column of exactly this name, or else of the only one that matches loosely.
    fn position(&self, name: &str) -> Result<usize> {
        if let Some(index) = self.names.iter().position(|other| other == name) {
            return Ok(index);
        }
        let wanted = loose(name);
        let matches: Vec<usize> =
            (0..self.names.len()).filter(|&k| loose(&self.names[k]) == wanted).collect();
        match matches[..] {
            [] => Err(Error::unknown("column", name, &self.names)),
            [index] => Ok(index),
            _ => {
                let names: Vec<&String> = matches.iter().map(|&k| &self.names[k]).collect();
                let reason = format!("it could mean any of {}. Spell one exactly", quoted(&names));
                Err(Error::Column { column: excerpt(name), reason })
            }
        }
    }

    pub(crate) fn row(&self, index: usize) -> Row {
        Row { number: index + 1, line: self.lines.as_ref().map(|lines| lines[index] as usize) }
    }

    pub(crate) fn fault(&self, row: usize, column: &str, reason: String) -> Error {
        Error::Cell { row: self.row(row), column: excerpt(column), reason }
    }
}

/// A name without regard to letter case, Unicode form, or whether a space, `_` or `.` parts its words.
fn loose(name: &str) -> String {
    cell::composed(name.trim()).to_lowercase().replace([' ', '.', '\u{a0}'], "_")
}
