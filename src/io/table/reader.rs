//! From a file to a table.

use std::io::Read;
use std::path::Path;

use super::body::Body;
use super::gather::Gathered;
use super::input::Purpose;
use super::layout::Layout;
use super::missing::MissingCodes;
use super::notation::{Decimal, Marks, Verdict};
use super::records::Dialect;
use super::refusals::{refusal, refusal_at};
use super::workbook::SheetText;
use super::{doubts, encoding, input, signature, workbook};
use crate::data::{Column, Table, cell};
use crate::error::{Result, excerpt};
use crate::warning::WarningKind;

/// Reads a table from delimited text or a workbook, as [`TableReader`] does without options.
///
/// # Errors
/// As [`TableReader::read_path`].
pub fn read_table(path: impl AsRef<Path>) -> Result<Table> {
    TableReader::new().read_path(path)
}

/// Reads tables. The format, encoding, separator and header are found from the content.
///
/// ```
/// use metic::io::{Decimal, TableReader};
///
/// let file = "days;weight\n1.250;70,5\n";
/// let table = TableReader::new().decimal(Decimal::Comma).read_from(file.as_bytes())?;
/// assert_eq!(table.numbers("days")?[0], 1250.0);
/// # Ok::<(), metic::Error>(())
/// ```
#[derive(Debug, Clone, Default)]
pub struct TableReader {
    decimal: Option<Decimal>,
    sheet: Option<String>,
    missing: MissingCodes,
}

impl TableReader {
    /// A reader without options.
    pub fn new() -> Self {
        Self::default()
    }

    /// States the decimal mark, which settles numbers such as `1,234` and `1.234`.
    #[must_use]
    pub fn decimal(self, mark: Decimal) -> Self {
        Self { decimal: Some(mark), ..self }
    }

    /// Names the sheet to read. A workbook with several sheets of data needs this.
    #[must_use]
    pub fn sheet(self, name: impl Into<String>) -> Self {
        Self { sheet: Some(name.into()), ..self }
    }

    /// Replaces the codes that mean a missing value, such as `NA`, in every column. An empty cell stays missing.
    #[must_use]
    pub fn missing<S: Into<String>>(self, codes: impl IntoIterator<Item = S>) -> Self {
        Self { missing: MissingCodes::listed(codes.into_iter().map(Into::into)), ..self }
    }

    /// Reads a file, which may be compressed with gzip.
    ///
    /// # Errors
    /// If it cannot be read, holds no table, has a ragged row or a name twice, or passes a limit. The error
    /// gives the line, but not the path.
    pub fn read_path(&self, path: impl AsRef<Path>) -> Result<Table> {
        self.read_bytes(&input::read_file(path.as_ref(), Purpose::Table)?)
    }

    /// Reads a stream, such as standard input, to its end.
    ///
    /// # Errors
    /// As [`Self::read_path`].
    pub fn read_from(&self, stream: impl Read) -> Result<Table> {
        self.read_bytes(&input::read_stream(stream, 0, Purpose::Table)?)
    }

    fn read_bytes(&self, bytes: &[u8]) -> Result<Table> {
        let mut notes = Vec::new();
        if signature::is_workbook(bytes) {
            let sheet = workbook::read_sheet(bytes, self.sheet.as_deref(), &mut notes)?;
            let dialect = Some(Dialect::new(workbook::DELIMITER));
            let layout = Layout::detect(&sheet.text, dialect, &self.missing, &mut notes)?;
            return self.table(&layout, Some(&sheet), notes);
        }
        let text = encoding::decode_noting(bytes, &mut notes)?;
        signature::refuse_markup(&text)?;
        if self.sheet.is_some() {
            return Err(refusal("this is a text file, which has no sheets. Leave out --sheet"));
        }
        self.table(&Layout::detect(&text, None, &self.missing, &mut notes)?, None, notes)
    }

    fn table(&self, layout: &Layout, sheet: Option<&SheetText>, mut notes: Vec<String>) -> Result<Table> {
        let start = |(k, name): (usize, &String)| match layout.is_text[k] {
            _ if k == 0 && name.is_empty() => Gathered::Skipped,
            true => Gathered::text(),
            false => Gathered::numbers(None),
        };
        let plan: Vec<Gathered> = layout.names.iter().enumerate().map(start).collect();
        let Body { mut columns, lines, joined, filled, last_line } = Body::read(layout, &plan)?;
        if lines.is_empty() {
            return Err(refusal_at(layout.header_line, "there is a header, but no rows of data below it"));
        }
        notes.extend(joined.map(|line| {
            format!(
                "line {line}: quotes join several lines into one row. If each is a row, remove the quotes"
            )
        }));

        let verdicts = self.verdicts(layout, &columns, sheet.is_some(), &mut notes);
        let again = |(column, verdict): (&Gathered, &Verdict)| match (column, verdict) {
            (Gathered::NotNumbers, _) | (_, Verdict::Unsettled(_)) => Gathered::text(),
            (_, Verdict::Thousands(mark)) => Gathered::numbers(Some(*mark)),
            _ => Gathered::Skipped,
        };
        let plan: Vec<Gathered> = columns.iter().zip(&verdicts).map(again).collect();
        if plan.iter().any(|column| !matches!(column, Gathered::Skipped)) {
            for (column, new) in columns.iter_mut().zip(Body::read(layout, &plan)?.columns) {
                if !matches!(new, Gathered::Skipped) {
                    *column = new;
                }
            }
        }

        let mut table = Table::new();
        for (k, (column, verdict)) in columns.into_iter().zip(verdicts).enumerate() {
            let Some((mut column, spellings)) = column.finish() else { continue };
            if verdict == Verdict::Unsettled(Decimal::Point) {
                withhold_points(&mut column);
            }
            let mut name = layout.names[k].clone();
            if name.is_empty() {
                let Some(row) = (0..column.len()).find(|&row| !column.is_missing(row)) else { continue };
                name = format!("column {}", k + 1);
                while layout.names.contains(&name) {
                    name.push('_');
                }
                notes.push(format!(
                    "line {}: a cell has no name above it. Its column is `{name}`",
                    lines[row]
                ));
            }
            table = table.with_spelled_column(&name, column, spellings)?;
        }
        if table.names().is_empty() {
            return Err(refusal_at(layout.header_line, "the header names no column"));
        }
        notes.extend(doubts::summary_row(&table, &lines));
        let mut notes: Vec<_> = notes.into_iter().map(|note| WarningKind::FileReading.says(note)).collect();
        notes.extend(sheet.into_iter().flat_map(|sheet| doubts::placeholders(sheet, &layout.names)));
        Ok(table.with_origin(lines, last_line.saturating_sub(layout.header_end + filled), notes))
    }

    /// Decides each column's notation, and notes a reading that rests on the other columns.
    fn verdicts(
        &self,
        layout: &Layout,
        columns: &[Gathered],
        is_sheet: bool,
        notes: &mut Vec<String>,
    ) -> Vec<Verdict> {
        let mut marks: Vec<Marks> = columns.iter().map(|c| c.marks().unwrap_or_default()).collect();
        let mut file = Marks::default();
        if is_sheet {
            // A sheet stores numbers without a mark, so they say nothing about those typed as text.
            marks.iter_mut().for_each(Marks::trust_points);
        } else {
            marks.iter().for_each(|&column| file.merge(column));
        }
        let decide = |(column, name): (&Marks, &String)| {
            let verdict = column.verdict(file, self.decimal, layout.dialect.delimiter);
            let name = excerpt(name);
            let reading = match verdict {
                _ if self.decimal.is_some() => None,
                Verdict::Thousands(mark) if column.is_open(mark) => Some((mark.mark(), "1234")),
                Verdict::Decimals if column.is_open(Decimal::Comma) && layout.dialect.delimiter == b',' => {
                    Some((',', "1.234"))
                }
                _ => None,
            };
            notes.extend(reading.map(|(mark, number)| {
                format!(
                    "column `{name}`: numbers such as 1{mark}234 were read as {number}, because of the decimal \
                     mark in other columns. If that is wrong, use --decimal"
                )
            }));
            verdict
        };
        marks.iter().zip(&layout.names).map(decide).collect()
    }
}

/// Text such as `1.234` would pass for a number. Spelt `1,234`, it is refused on use, with the remedy.
fn withhold_points(column: &mut Column) {
    if let Column::Text { values, .. } = column
        && values.iter().all(|value| cell::number(value).is_some())
    {
        values.iter_mut().for_each(|value| *value = value.replace('.', ","));
    }
}
