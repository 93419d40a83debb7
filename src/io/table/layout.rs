//! The delimiter, the names and the shape of a row, from the first records of a file.

use std::collections::HashSet;

use super::header::{self, Kind, Sampled};
use super::missing::MissingCodes;
use super::notation::is_number;
use super::records::{Dialect, Records, line_breaks};
use super::refusals::{refusal, refusal_at};
use crate::error::{Result, count, excerpt};
use crate::limits::file;

/// In order of preference. A comma is the likeliest of the first four to be part of a cell.
const DELIMITERS: [u8; 5] = *b"\t;,| ";
const SAMPLED_RECORDS: usize = 60;
/// No title is this long, so the sample may end early once it has a few records.
const SAMPLED_BYTES: usize = 1 << 18;

/// Where the rows of a file are, and what their cells mean.
#[derive(Debug)]
pub(super) struct Layout<'a> {
    pub dialect: Dialect,
    pub missing: &'a MissingCodes,
    /// One for each cell of a row. It is empty where the header gives none.
    pub names: Vec<String>,
    /// Whether the first records show each column to be text.
    pub is_text: Vec<bool>,
    pub header_line: usize,
    pub header_end: usize,
    /// The number of cells that the header gives a row, and the number that most rows have.
    pub widths: [usize; 2],
    /// All that follows the header.
    pub body: &'a str,
    pub body_line: usize,
}

impl<'a> Layout<'a> {
    pub(super) fn detect(
        text: &'a str,
        known: Option<Dialect>,
        missing: &'a MissingCodes,
        notes: &mut Vec<String>,
    ) -> Result<Self> {
        let (stated, text, first_line) = match declared_delimiter(text) {
            Some((delimiter, rest)) if known.is_none() => (Some(Dialect::new(delimiter)), rest, 2),
            _ => (known, text, 1),
        };
        let sample_of = |text: &'a str, first_line: usize| match stated {
            Some(dialect) => Ok((dialect, sample(text, dialect, first_line, missing)?)),
            None => best_dialect(text, missing),
        };
        let has_header =
            |text: &'a str| sample_of(text, 1).is_ok_and(|(_, sample)| starts_with_header(&sample));
        let (comments, text) = text.split_at(comments_end(text, has_header));
        let first_line = first_line + line_breaks(comments);
        let (dialect, sample) = sample_of(text, first_line)?;
        if sample.is_empty() {
            return Err(refusal("the file is empty"));
        }
        let index = header::find(&sample);
        let mut records = Records::new(text, dialect, first_line);
        for _ in 0..=index {
            records.advance()?;
            records.check()?;
        }
        if header::is_absent(&sample, index) {
            let reason = "this looks like data, not a header. Put the names of the columns in the first row";
            return Err(refusal_at(records.line, reason));
        }
        let mut titles = comments
            .lines()
            .filter(|line| !line.trim().is_empty())
            .chain(sample[..index].iter().map(|title| title.raw));
        if let Some(first) = titles.next() {
            notes.push(format!(
                "the header is on line {}. Left out above it as a title: {}, from `{}`",
                records.line,
                count(1 + titles.count(), "line"),
                excerpt(&first.trim_end_matches(char::from(dialect.delimiter)).replace('\t', " "))
            ));
        }
        let rows = &sample[index + 1..];
        let tidy = |name: &str| name.lines().flat_map(|line| line.split('\r')).collect::<Vec<_>>().join(" ");
        let mut names: Vec<String> = records.cells().map(tidy).collect();
        if has_row_names(&sample[index], rows, dialect) {
            names.insert(0, String::new());
            notes.push(
                "the header is one cell short, so the first cell of each row was left out as a row name"
                    .into(),
            );
        }
        let is_text = (0..names.len()).map(|k| rows.iter().any(|row| row.kinds.get(k) == Some(&Kind::Text)));
        Ok(Self {
            dialect,
            missing,
            is_text: is_text.collect(),
            header_line: records.line,
            header_end: records.last_line(),
            widths: [names.len(), header::usual_width(rows)],
            names,
            body: text.get(records.offset()..).unwrap_or_default(),
            body_line: records.next_line(),
        })
    }

    /// Refuses a row whose cells may not be under their names.
    pub(super) fn check_width(&self, row: &Records) -> Result<()> {
        let width = self.names.len();
        let fits = if row.len() <= width {
            self.names[row.len()..].iter().all(String::is_empty)
        } else {
            // An unquoted comma in a row that ends in a missing value also leaves an empty cell over.
            let usual = row.len() == self.widths[1] || !matches!(self.dialect.delimiter, b',' | b' ');
            usual && row.cells().skip(width).all(str::is_empty)
        };
        if fits {
            return Ok(());
        }
        let remedy = if row.len() > width {
            "Give every column a name, and put quotes around a cell that holds the separator"
        } else {
            "Give every row a cell for each column, even an empty one, and remove notes below the table"
        };
        let (cells, header) = (count(row.len(), "cell"), self.header_line);
        Err(refusal_at(
            row.line,
            format!("this row has {cells}, and the header on line {header} has {width}. {remedy}"),
        ))
    }
}

/// Where the lines that start with `#` above the header end. The last such line may be the header itself.
fn comments_end<'a>(text: &'a str, has_header: impl Fn(&'a str) -> bool) -> usize {
    let (mut last_start, mut end) = (None, 0);
    for line in text.split_inclusive('\n') {
        if line.trim_start_matches('"').starts_with('#') {
            last_start = Some(end);
        } else if !line.trim_matches(|c: char| c.is_whitespace() || ",;".contains(c)).is_empty() {
            break;
        }
        end += line.len();
    }
    let Some(last_start) = last_start else { return 0 };
    [end, last_start].into_iter().find(|&start| has_header(&text[start..])).unwrap_or(0)
}

fn starts_with_header(sample: &[Sampled]) -> bool {
    !sample.is_empty() && header::is_plain(sample, header::find(sample))
}

/// Excel's `sep=;` line, and the text after it.
fn declared_delimiter(text: &str) -> Option<(u8, &str)> {
    let (line, rest) = text.split_once('\n')?;
    let line = line.trim_start_matches('"');
    match line.as_bytes().split_at_checked(4)? {
        (key, [delimiter, tail @ ..]) if key.eq_ignore_ascii_case(b"sep=") => {
            let plain = delimiter.is_ascii_punctuation() && *delimiter != b'"' || b"\t ".contains(delimiter);
            (plain && tail.iter().all(|byte| b"\"\r ,;\t".contains(byte))).then_some((*delimiter, rest))
        }
        _ => None,
    }
}

fn sample<'a>(
    text: &'a str,
    dialect: Dialect,
    first_line: usize,
    missing: &MissingCodes,
) -> Result<Vec<Sampled<'a>>> {
    // Under a wrong delimiter, one stray quote could make a single cell of the whole file.
    let text = &text[..text.floor_char_boundary(2 * file::LINE_LENGTH)];
    let (mut records, mut sample) = (Records::new(text, dialect, first_line), Vec::new());
    while sample.len() < SAMPLED_RECORDS
        && (records.offset() < SAMPLED_BYTES || sample.len() < 8)
        && records.advance()?
    {
        let cells = || records.cells().take(file::COLUMNS + 1);
        let kinds: Vec<Kind> = cells().map(|cell| Kind::of(cell, missing)).collect();
        let is_unsplit =
            |(cell, kind): &(&str, &Kind)| **kind == Kind::Text && cell.contains(['\t', ';', ',', '|', '"']);
        let unsplit = cells().zip(&kinds).filter(is_unsplit).count();
        let first = cells().next().unwrap_or_default().to_owned();
        sample.push(Sampled { raw: records.raw, line: records.line, first, kinds, unsplit });
    }
    Ok(sample)
}

/// The dialect under which the first records look most like a table.
fn best_dialect<'a>(text: &'a str, missing: &MissingCodes) -> Result<(Dialect, Vec<Sampled<'a>>)> {
    let start = text.trim_start();
    let start = &start[..start.floor_char_boundary(SAMPLED_BYTES / 4)];
    let present = DELIMITERS.into_iter().filter(|&delimiter| start.contains(char::from(delimiter)));
    let mut dialects: Vec<Dialect> = present.map(Dialect::new).collect();
    if start.contains(' ') {
        dialects.push(Dialect { aligned: true, ..Dialect::new(b' ') });
    }
    // Text holds no zero byte, so this one reads a single column.
    dialects.push(Dialect::new(0));
    let mut best = (f64::NEG_INFINITY, Dialect::new(0), Vec::new());
    for mut dialect in dialects {
        let mut records = sample(text, dialect, 1, missing)?;
        if records.iter().any(|record| record.raw.contains('"')) && escapes_quotes(text, dialect.delimiter) {
            dialect.backslash = true;
            records = sample(text, dialect, 1, missing)?;
        }
        let score = score(&records, dialect);
        if score > best.0 {
            best = (score, dialect, records);
        }
    }
    Ok((best.1, best.2))
}

/// Whether `\"` occurs where the quote cannot be the end of a cell, nor half of a doubled quote.
fn escapes_quotes(text: &str, delimiter: u8) -> bool {
    text.match_indices('\\').any(|(at, _)| match text.as_bytes()[at + 1..] {
        [b'"', next, ..] => next != delimiter && !b"\"\r\n ".contains(&next),
        _ => false,
    })
}

/// Higher for a header, for rows that agree with it, and for cells that hold numbers and no other delimiter.
fn score(records: &[Sampled], dialect: Dialect) -> f64 {
    // Only a file of nothing but this delimiter has no record under it.
    if records.is_empty() {
        return f64::INFINITY;
    }
    let index = header::find(records);
    let (header, table) = (&records[index], &records[index..]);
    if dialect.delimiter != 0 && header.len() < 2 && !has_row_names(header, &table[1..], dialect) {
        return -1.0;
    }
    let share = |part: usize, whole: usize| part as f64 / whole.max(1) as f64;
    let total = |of: &dyn Fn(&Sampled) -> usize| table.iter().map(of).sum::<usize>();
    let width = header::usual_width(table);
    let agrees =
        |row: &Sampled| row.len() == width && width.abs_diff(header.len()) <= 1 || row.len() == header.len();
    let filled = total(&|row| row.filled());
    let regular = share(total(&|row| agrees(row).into()), records.len());
    let numeric = share(total(&|row| row.count(Kind::Number)), filled);
    let unsplit = share(total(&|row| row.unsplit), filled);
    let handicap = match dialect.delimiter {
        0 => 0.6,
        _ if header.len() < 2 => 0.5,
        b' ' => 0.3,
        _ => 0.0,
    };
    2.0 + regular + numeric - 2.0 * unsplit - handicap
}

/// Whether each row starts with a name that the header has no cell for, as R's `write.table` has it.
fn has_row_names(header: &Sampled, rows: &[Sampled], dialect: Dialect) -> bool {
    let Some(first) = rows.first() else { return false };
    let mut seen = HashSet::new();
    let distinct = rows.iter().all(|row| !row.first.is_empty() && seen.insert(&row.first));
    let quoted = header.raw.starts_with('"') && rows.iter().all(|row| row.raw.starts_with('"'));
    // R quotes a row's number, but no other number. Failing that sign, an empty last cell is the extra one.
    let quotes_one_number = quoted
        && first.kinds[0] == Kind::Number
        && first.raw.split(char::from(dialect.delimiter)).any(is_number);
    let last_is_used = rows.iter().any(|row| row.kinds.last() != Some(&Kind::Empty));
    header::usual_width(rows) == header.len() + 1
        && header.count(Kind::Empty) == 0
        && distinct
        && (quotes_one_number || last_is_used && (quoted || matches!(dialect.delimiter, b' ' | b'\t')))
}
