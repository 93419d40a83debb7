//! Delimited text as records, each with the line that it starts on.

use csv::{Reader, ReaderBuilder, StringRecord};

use super::refusals::{refusal, refusal_at};
use crate::error::{Error, Result};
use crate::limits::{enforce, file};

/// How cells are parted and quoted.
#[derive(Debug, Clone, Copy, PartialEq)]
pub(super) struct Dialect {
    pub delimiter: u8,
    /// A run of delimiters counts as one, as in columns lined up with spaces.
    pub aligned: bool,
    /// A quote within quotes is written `\"`, as by R's `write.table`.
    pub backslash: bool,
}

impl Dialect {
    pub(super) fn new(delimiter: u8) -> Self {
        Self { delimiter, aligned: false, backslash: false }
    }
}

/// A cursor over records. It passes over those whose cells are all empty.
pub(super) struct Records<'a> {
    text: &'a str,
    dialect: Dialect,
    reader: Reader<&'a [u8]>,
    first_line: usize,
    record: StringRecord,
    /// The current record as written, without its line end.
    pub raw: &'a str,
    pub line: usize,
    /// Whether the current record has a line break within quotes.
    pub spans_lines: bool,
}

impl<'a> Records<'a> {
    pub(super) fn new(text: &'a str, dialect: Dialect, first_line: usize) -> Self {
        let reader = ReaderBuilder::new()
            .has_headers(false)
            .flexible(true)
            .delimiter(dialect.delimiter)
            .escape(dialect.backslash.then_some(b'\\'))
            .from_reader(text.as_bytes());
        let record = StringRecord::new();
        Self { text, dialect, reader, first_line, record, raw: "", line: first_line, spans_lines: false }
    }

    /// Moves to the next record, and tells whether there is one.
    pub(super) fn advance(&mut self) -> Result<bool> {
        loop {
            let (start, start_line) = (self.offset(), self.next_line());
            if !self.reader.read_record(&mut self.record).map_err(|error| refusal(error.to_string()))? {
                return Ok(false);
            }
            let span = self.text.get(start..self.offset()).unwrap_or_default();
            let blank = span.bytes().take_while(|byte| matches!(byte, b'\r' | b'\n')).count();
            self.line = start_line + line_breaks(&span[..blank]);
            self.raw = span[blank..].trim_end_matches(['\r', '\n']);
            self.spans_lines = self.next_line() > self.line + usize::from(span.ends_with('\n'));
            if self.dialect.aligned {
                self.record = self.record.iter().filter(|cell| !cell.is_empty()).collect();
            }
            if self.cells().any(|cell| !cell.is_empty()) || self.ends_in_quotes() {
                return Ok(true);
            }
        }
    }

    /// The number of bytes read.
    pub(super) fn offset(&self) -> usize {
        self.reader.position().byte() as usize
    }

    /// The line at [`Self::offset`].
    pub(super) fn next_line(&self) -> usize {
        self.first_line + self.reader.position().line() as usize - 1
    }

    /// The line that the current record ends on.
    pub(super) fn last_line(&self) -> usize {
        self.line + if self.spans_lines { line_breaks(self.raw) } else { 0 }
    }

    pub(super) fn len(&self) -> usize {
        self.record.len()
    }

    /// The cells, without the spaces around them.
    pub(super) fn cells(&self) -> impl Iterator<Item = &str> {
        self.record.iter().map(trim)
    }

    /// Whether the text ran out within a quoted cell of the current record.
    pub(super) fn ends_in_quotes(&self) -> bool {
        self.offset() == self.text.len() && self.stray_quote().is_some_and(|(_, close)| close.is_none())
    }

    /// Refuses a record that passes a limit, or in which a stray quote has swallowed later lines.
    pub(super) fn check(&self) -> Result<()> {
        if (self.spans_lines || self.offset() == self.text.len())
            && let Some((open, _)) = self.stray_quote()
        {
            return Err(self.unclosed(open));
        }
        if self.raw.len() >= file::COLUMNS {
            let what = |excess: &str| format!("line {}: too many {excess}", self.line);
            let longest = self.record.iter().map(str::len).max().unwrap_or(0);
            enforce(longest, file::CELL_LENGTH, &what("bytes in one cell"))?;
            enforce(self.len(), file::COLUMNS, &what("columns"))?;
            enforce(self.raw.len(), file::LINE_LENGTH, &what("bytes in one line"))?;
        }
        Ok(())
    }

    /// Whether two lines of a record with line breaks would make whole rows, were its quotes plain text.
    pub(super) fn resembles_rows(&self) -> bool {
        let cells = |line: &str| line.split(char::from(self.dialect.delimiter)).count();
        let mut rows = self.raw.lines().filter(|line| cells(line) >= self.len());
        self.spans_lines && self.len() > 1 && rows.nth(1).is_some()
    }

    fn unclosed(&self, open: usize) -> Error {
        refusal_at(
            self.line + line_breaks(&self.raw[..open]),
            "a cell opens with a quote (\") that is not closed at its end. Close the quote, or remove it",
        )
    }

    /// Where a quote opens that never closes, or that closes in the middle of a cell on a later line. The
    /// parser accepts both, and would join the lines between into one cell.
    fn stray_quote(&self) -> Option<(usize, Option<usize>)> {
        let (bytes, delimiter) = (self.raw.as_bytes(), self.dialect.delimiter);
        let mut at = 0;
        while at < bytes.len() {
            let open = at;
            if bytes[open] == b'"' {
                at += 1;
                loop {
                    match bytes.get(at..).unwrap_or_default() {
                        [] => return Some((open, None)),
                        [b'"', b'"', ..] => at += 2,
                        [b'\\', ..] if self.dialect.backslash => at += 2,
                        [b'"', ..] => break,
                        _ => at += 1,
                    }
                }
                at += 1;
            }
            let rest = bytes[at..].split(|&byte| byte == delimiter).next().unwrap_or_default();
            if !rest.trim_ascii().is_empty() && bytes[open..at].contains(&b'\n') {
                return Some((open, Some(at)));
            }
            at += rest.len() + 1;
        }
        None
    }
}

fn trim(cell: &str) -> &str {
    match cell.as_bytes() {
        [] | [b'!'..=b'~'] | [b'!'..=b'~', .., b'!'..=b'~'] => cell,
        [first, ..] => {
            let text = cell.trim_matches(|c: char| c.is_whitespace() || matches!(c, '\u{feff}' | '\u{200b}'));
            // The parser takes a quote that follows a space as plain text.
            let inner = text.strip_prefix('"').and_then(|text| text.strip_suffix('"'));
            inner.filter(|_| *first == b' ').map_or(text, str::trim)
        }
    }
}

pub(super) fn line_breaks(text: impl AsRef<[u8]>) -> usize {
    // Sums that fit a byte are vectorised well.
    let within = |block: &[u8]| block.iter().map(|&byte| u8::from(byte == b'\n')).sum::<u8>();
    text.as_ref().chunks(128).map(|block| usize::from(within(block))).sum()
}
