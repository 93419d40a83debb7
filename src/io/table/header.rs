//! Which of a file's first records is the header.

use super::missing::MissingCodes;
use super::notation::is_number;

/// What a cell holds.
#[derive(Debug, Clone, Copy, PartialEq)]
pub(super) enum Kind {
    Empty,
    Missing,
    Number,
    Text,
}

impl Kind {
    pub(super) fn of(text: &str, missing: &MissingCodes) -> Self {
        match text {
            "" => Self::Empty,
            _ if missing.contains(text) => Self::Missing,
            _ if is_number(text) => Self::Number,
            _ => Self::Text,
        }
    }
}

/// One of the first records of a file.
#[derive(Debug)]
pub(super) struct Sampled<'a> {
    pub raw: &'a str,
    pub line: usize,
    pub first: String,
    pub kinds: Vec<Kind>,
    /// The number of cells of text that hold what could be a delimiter.
    pub unsplit: usize,
}

impl Sampled<'_> {
    pub(super) fn len(&self) -> usize {
        self.kinds.len()
    }

    pub(super) fn count(&self, kind: Kind) -> usize {
        self.kinds.iter().filter(|&&other| other == kind).count()
    }

    pub(super) fn filled(&self) -> usize {
        self.len() - self.count(Kind::Empty)
    }

    fn has_values(&self) -> bool {
        self.count(Kind::Number) + self.count(Kind::Missing) > 0
    }
}

/// The commonest number of cells in a record. Later records win a tie, as titles come first.
pub(super) fn usual_width(records: &[Sampled]) -> usize {
    let frequency = |width: &usize| records.iter().filter(|record| record.len() == *width).count();
    records.iter().map(Sampled::len).max_by_key(frequency).unwrap_or(0)
}

/// The index of the header among `records`, which are not empty. What precedes it is a title.
pub(super) fn find(records: &[Sampled]) -> usize {
    let width = usual_width(&records[records.len() / 2..]);
    let in_use =
        records.iter().filter(|record| record.len() == width).map(Sampled::filled).max().unwrap_or(0);
    let is_wide = |record: &Sampled| 2 * record.filled() > in_use;
    let is_data = |k: usize| {
        is_wide(&records[k])
            && records[k].has_values()
            && !names_columns(records, k)
            && !precedes_header(records, k)
    };
    // R leaves the column of row names without a name.
    let has_corner = |record: &Sampled| {
        record.filled() + 1 >= in_use
            && (record.kinds[0] == Kind::Empty || record.len() + 1 == width && record.raw.starts_with('"'))
    };
    let is_apart = |k: usize| records.get(k + 1).is_some_and(|next| next.line > records[k].line + 1);
    let data = (0..records.len()).find(|&k| is_data(k));
    let mut header = 0;
    for k in 1..data.unwrap_or(records.len()) {
        let (best, record) = (&records[header], &records[k]);
        let named = best.filled() + usize::from(has_corner(best));
        let is_set_off = k == header + 1 && is_apart(header) && !is_apart(k);
        let displaces = if best.raw.starts_with("# ") && data.is_some() && !record.has_values() {
            record.filled() >= named
        } else if named > 1 && 2 * named > in_use {
            // A row of data with a stray word must not displace the header above it.
            let proof = if is_set_off { 1 } else { 2 };
            (record.filled() > named || record.filled() == named && is_set_off)
                && !record.has_values()
                && text_over_numbers(records, k) >= proof
        } else {
            record.filled() > named || record.filled() == named && is_set_off && data.is_some()
        };
        if displaces {
            header = k;
        }
    }
    header
}

/// Whether record `k` holds nothing but names, some of which are above numbers.
pub(super) fn is_plain(records: &[Sampled], k: usize) -> bool {
    !records[k].has_values() && text_over_numbers(records, k) > 0
}

/// Whether record `k` is a row of data, so that the file has no header.
pub(super) fn is_absent(records: &[Sampled], k: usize) -> bool {
    let numbers = records[k].count(Kind::Number);
    numbers > 0 && text_over_numbers(records, k) == 0
}

/// Whether record `k` has names above numbers, and few values. Years and visits can be names too.
fn names_columns(records: &[Sampled], k: usize) -> bool {
    text_over_numbers(records, k) > 0
        && records[..k].iter().all(|title| 2 * title.filled() <= records[k].filled())
}

/// Whether record `k` is a line such as `Subjects,137` above a fuller header.
fn precedes_header(records: &[Sampled], k: usize) -> bool {
    let is_header = |j: usize| !records[j].has_values() && text_over_numbers(records, j) > 1;
    records[k].kinds[0] == Kind::Text
        && records[..k].iter().all(|title| title.filled() <= 2)
        && records[k].filled() <= 2
        && (k + 1..records.len().min(k + 10)).any(|j| records[j].filled() > 2 && is_header(j))
}

/// The number of columns in which record `k` has text, and the records after it have mostly numbers.
fn text_over_numbers(records: &[Sampled], k: usize) -> usize {
    let below = &records[k + 1..records.len().min(k + 21)];
    let count = |column: usize, kind| below.iter().filter(|row| row.kinds.get(column) == Some(&kind)).count();
    let is_name = |&column: &usize| {
        records[k].kinds[column] == Kind::Text && count(column, Kind::Number) > count(column, Kind::Text)
    };
    (0..records[k].len()).filter(is_name).count()
}
