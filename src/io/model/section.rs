//! One table of a TOML file, read with errors that give the line.

use toml::Spanned;
use toml::de::{DeTable, DeValue};

use crate::error::{Error, Result, excerpt};

/// The settings that only the top of a file may hold.
pub(super) const TOP_KEYS: [&str; 12] = [
    "format",
    "structure",
    "truncate",
    "edge_formula",
    "origin",
    "weights",
    "cluster",
    "entry",
    "entered",
    "rounding",
    "ties",
    "candidates",
];

#[derive(Clone, Copy)]
pub(super) struct Section<'a> {
    text: &'a str,
    table: &'a DeTable<'a>,
    start: usize,
}

/// A value, with its key for messages.
#[derive(Clone, Copy)]
pub(super) struct Entry<'a> {
    text: &'a str,
    pub key: &'a str,
    value: &'a Spanned<DeValue<'a>>,
}

pub(super) fn fault_at(text: &str, offset: usize, reason: impl ToString) -> Error {
    let line = 1 + text.bytes().take(offset).filter(|&byte| byte == b'\n').count();
    Error::File { line: Some(line), reason: reason.to_string() }
}

/// Parses `text`, and gives its top level to `read`.
pub(super) fn parse<T>(text: &str, read: impl FnOnce(Section<'_>) -> Result<T>) -> Result<T> {
    let text = text.trim_start_matches('\u{feff}').replace("\r\n", "\n").replace('\r', "\n");
    let document = DeTable::parse(&text).map_err(|error| {
        let start = error.span().map_or(0, |span| span.start);
        let is_family =
            text.get(start..).is_some_and(|rest| rest.trim_start_matches('[').starts_with("family"))
                && text.contains("[[family]]");
        let advice = if is_family {
            ". Beside [[family]] blocks, name the default families with `candidates`"
        } else {
            ""
        };
        fault_at(&text, start, format!("this is not valid TOML: {}{advice}", error.message()))
    })?;
    read(Section { text: &text, table: document.get_ref(), start: 0 })
}

impl<'a> Section<'a> {
    pub(super) fn fault(self, reason: impl ToString) -> Error {
        fault_at(self.text, self.start, reason)
    }

    pub(super) fn entries(self) -> impl Iterator<Item = Entry<'a>> {
        self.table.iter().map(move |(key, value)| Entry { text: self.text, key: key.get_ref(), value })
    }

    /// Refuses any key but these.
    pub(super) fn only(self, keys: &[&str]) -> Result<Self> {
        match self.entries().find(|entry| !keys.contains(&entry.key)) {
            Some(entry) if TOP_KEYS.contains(&entry.key) => Err(entry
                .fault(format!("the key `{}` belongs at the top of the file, above every block", entry.key))),
            Some(entry) => Err(entry.fault(Error::unknown("key", entry.key, keys))),
            None => Ok(self),
        }
    }

    pub(super) fn get(self, key: &str) -> Option<Entry<'a>> {
        self.entries().find(|entry| entry.key == key)
    }

    pub(super) fn need(self, key: &str) -> Result<Entry<'a>> {
        self.get(key).ok_or_else(|| self.fault(format!("`{key}` is missing")))
    }

    pub(super) fn text(self, key: &str) -> Result<Option<&'a str>> {
        self.get(key).map(Entry::text).transpose()
    }

    /// The `[[key]]` blocks.
    pub(super) fn blocks(self, key: &str) -> Result<Vec<Section<'a>>> {
        self.get(key).map_or(Vec::new(), Entry::list).into_iter().map(Entry::section).collect()
    }
}

impl<'a> Entry<'a> {
    pub(super) fn fault(self, reason: impl ToString) -> Error {
        fault_at(self.text, self.value.span().start, reason)
    }

    /// Gives an error about this value its line.
    pub(super) fn place<T>(self, result: Result<T>) -> Result<T> {
        result.map_err(|error| self.fault(error))
    }

    fn expected(self, kind: &str) -> Error {
        self.fault(format!("`{}` must be {kind}", excerpt(self.key)))
    }

    pub(super) fn text(self) -> Result<&'a str> {
        self.value.get_ref().as_str().ok_or_else(|| self.expected("text in quotes"))
    }

    pub(super) fn number(self) -> Result<f64> {
        let number = match self.value.get_ref() {
            DeValue::Integer(whole) => {
                i64::from_str_radix(whole.as_str(), whole.radix()).ok().map(|x| x as f64)
            }
            DeValue::Float(real) => real.as_str().parse().ok(),
            _ => None,
        };
        number.filter(|x: &f64| x.is_finite()).ok_or_else(|| self.expected("a finite number"))
    }

    pub(super) fn count(self) -> Result<usize> {
        let whole = self.number().ok().filter(|x| *x >= 1.0 && x.fract() == 0.0);
        whole.map(|x| x as usize).ok_or_else(|| self.expected("a whole number, 1 or more"))
    }

    /// Text, a number or a truth value, as a cell would hold it.
    pub(super) fn cell(self) -> Result<String> {
        match self.value.get_ref() {
            DeValue::Boolean(truth) => Ok(truth.to_string()),
            _ => self.number().map(|x| x.to_string()).or_else(|_| self.text().map(str::to_owned)),
        }
    }

    /// The items of an array. Any other value is a list of one.
    pub(super) fn list(self) -> Vec<Self> {
        match self.value.get_ref() {
            DeValue::Array(items) => items.iter().map(|value| Self { value, ..self }).collect(),
            _ => vec![self],
        }
    }

    pub(super) fn section(self) -> Result<Section<'a>> {
        let table =
            self.value.get_ref().as_table().ok_or_else(|| self.expected("one table of keys and values"))?;
        Ok(Section { text: self.text, table, start: self.value.span().start })
    }
}
