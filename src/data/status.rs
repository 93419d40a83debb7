//! Which cells of a status column mean that the event was seen.

use std::collections::{HashMap, HashSet};

use super::factor::closest;
use super::{Table, cell};
use crate::error::{Error, Result, excerpt, quoted};
use crate::limits;

const NAME_THE_EVENT: &str =
    "Say which value is the event with `event_value` in the model file, or as TIME,STATUS=VALUE in a flag";

/// A status column, and the values that the model gives for the event. Without values it must be true or false.
#[derive(Clone, Copy)]
pub(crate) struct Status<'a> {
    pub table: &'a Table,
    pub name: &'a str,
    pub event_values: &'a [String],
}

/// The distinct codes of a status column, as a fit reads them.
#[derive(Debug, Clone, Default)]
pub(crate) struct Codes {
    /// Those that count as censored only because they are not among the event's values.
    pub others: Vec<String>,
    /// The event's values that no code matches.
    pub unused: Vec<String>,
}

impl Status<'_> {
    /// Each row's status for a fit, in which the whole column decides what a value matches.
    pub(super) fn read(self) -> Result<(Vec<Option<bool>>, Codes)> {
        let column = self.table.column(self.name)?;
        let (first_rows, codes) = self.distinct()?;
        let (is_event, found) = match self.event_values {
            [] => (self.truths(&first_rows, &codes)?, Codes::default()),
            _ => self.match_values(&codes)?,
        };
        let keys = first_rows.iter().map(|&row| column.key(row));
        let (commonest, meanings): (Vec<_>, HashMap<_, _>) =
            (keys.clone().zip(is_event.clone()).take(2).collect(), keys.zip(is_event).collect());
        // A plain column has two codes, which are found without hashing.
        let meaning = |key: u64| {
            commonest.iter().find(|code| code.0 == key).map_or_else(|| meanings[&key], |code| code.1)
        };
        let statuses =
            (0..column.len()).map(|row| (!column.is_missing(row)).then(|| meaning(column.key(row))));
        Ok((statuses.collect(), found))
    }

    /// Each row's status in a history, from its own cell and the `others` of the fit.
    ///
    /// Rows for which `matters` does not hold may have any code.
    pub(super) fn read_as_fitted(
        self,
        others: &[String],
        matters: impl Fn(usize) -> bool,
    ) -> Result<Vec<Option<bool>>> {
        let (column, spellings) = (self.table.column(self.name)?, self.table.spellings(self.name)?);
        let (known, mut meanings) = ([self.event_values, others].concat(), HashMap::new());
        let text = |row: usize| spellings.of(row).map_or_else(|| column.text(row), str::to_owned);
        let meaning = |text: &str| {
            if self.event_values.is_empty() {
                return cell::truth(text);
            }
            let sides: Vec<bool> =
                matching(text, &known).iter().map(|&k| k < self.event_values.len()).collect();
            match sides.first() {
                Some(&side) => sides.iter().all(|&other| other == side).then_some(side),
                // A fit in which everyone had the event knows no word for none.
                None => others.is_empty().then_some(false),
            }
        };
        let status = |row: usize| {
            if column.is_missing(row) {
                return Ok(None);
            }
            let key = (column.key(row), spellings.of(row));
            match *meanings.entry(key).or_insert_with(|| meaning(&text(row))) {
                None if matters(row) && self.event_values.is_empty() => Err(self.not_true_or_false(row)),
                None if matters(row) => {
                    let reason = format!(
                        "the status `{}` was not in the fit, which knows {} for the event and {} for none",
                        excerpt(&text(row)),
                        quoted(self.event_values),
                        quoted(others)
                    );
                    Err(self.table.fault(row, self.name, reason))
                }
                found => Ok(found),
            }
        };
        (0..column.len()).map(status).collect()
    }

    /// The first row of each distinct code, and the codes.
    fn distinct(self) -> Result<(Vec<usize>, Vec<String>)> {
        let column = self.table.column(self.name)?;
        let (mut rows, mut seen) = (Vec::<usize>::new(), HashSet::new());
        for row in (0..column.len()).filter(|&row| !column.is_missing(row)) {
            let is_early = rows.iter().take(2).any(|&first| column.key(first) == column.key(row));
            if !is_early && seen.insert(column.key(row)) {
                rows.push(row);
            }
        }
        let codes = rows.iter().map(|&row| column.text(row)).collect();
        Ok((rows, codes))
    }

    fn truths(self, first_rows: &[usize], codes: &[String]) -> Result<Vec<bool>> {
        let truth =
            |(&row, code): (&usize, &String)| cell::truth(code).ok_or_else(|| self.not_true_or_false(row));
        let truths = first_rows.iter().zip(codes).map(truth).collect::<Result<Vec<bool>>>()?;
        // Beside `N`, an `F` is more likely a failure than a second word for no.
        for (a, letter) in codes.iter().enumerate().filter(|(_, code)| is_letter(code)) {
            let is_rival = |&b: &usize| {
                truths[a] == truths[b] && cell::truth_style(letter) != cell::truth_style(&codes[b])
            };
            if let Some(b) = (0..codes.len()).find(is_rival) {
                let reason =
                    format!("`{letter}` and `{}` may be different outcomes. {NAME_THE_EVENT}", codes[b]);
                return Err(self.table.fault(first_rows[a.max(b)], self.name, reason));
            }
        }
        Ok(truths)
    }

    /// Whether each of `codes` is among the event's values.
    fn match_values(self, codes: &[String]) -> Result<(Vec<bool>, Codes)> {
        let (mut is_event, mut found) = (vec![false; codes.len()], Codes::default());
        for value in self.event_values {
            let matched = matching(value, codes);
            let texts: Vec<&String> = matched.iter().map(|&k| &codes[k]).collect();
            if texts.iter().any(|text| folded(text) != folded(texts[0])) {
                let reason = format!(
                    "the value `{}` could be any of {}. Spell one exactly",
                    excerpt(value),
                    quoted(&texts)
                );
                return Err(Error::Column { column: excerpt(self.name), reason });
            }
            found.unused.extend(matched.is_empty().then(|| value.clone()));
            matched.into_iter().for_each(|k| is_event[k] = true);
        }
        let mut seen = HashSet::new();
        let others = (0..codes.len()).filter(|&k| !is_event[k] && seen.insert(folded(&codes[k])));
        found.others = others.take(limits::DESIGN_COLUMNS).map(|k| codes[k].clone()).collect();
        found.others.sort();
        Ok((is_event, found))
    }

    fn not_true_or_false(self, row: usize) -> Error {
        let reason = format!(
            "a status must be 0/1, true/false or yes/no, and this column holds {}. {NAME_THE_EVENT}",
            self.values_seen()
        );
        self.table.fault(row, self.name, reason)
    }

    /// The first distinct codes, for a message.
    pub(super) fn values_seen(self) -> String {
        let mut codes = self.distinct().unwrap_or_default().1;
        let more = if codes.len() > 12 { " and more" } else { "" };
        codes.truncate(12);
        codes.sort();
        quoted(&codes) + more
    }
}

fn is_letter(code: &str) -> bool {
    code.chars().count() == 1 && code.chars().all(char::is_alphabetic)
}

/// What all spellings of a code share. Letter case is spelling, except in a lone letter such as `d` beside `D`.
fn folded(code: &str) -> String {
    let code = cell::composed(code.trim());
    if is_letter(&code) && cell::truth(&code).is_none() { code } else { code.to_lowercase() }
}

/// The places of the `codes` that spell `value`. Failing that, of those that are the same letter or number, or
/// the same truth if the codes are no more than true and false.
fn matching(value: &str, codes: &[String]) -> Vec<usize> {
    let (spelling, number, truth) = (folded(value), cell::number(value.trim()), cell::truth(value.trim()));
    let has = |side: bool| codes.iter().any(|code| cell::truth(code) == Some(side));
    let is_logical = codes.iter().all(|code| cell::truth(code).is_some())
        && (has(true) && has(false) || !is_letter(value));
    closest(
        codes,
        &[
            &|code| folded(code) == spelling,
            &|code| folded(code).to_lowercase() == spelling.to_lowercase(),
            &|code| number.is_some() && cell::number(code) == number,
            &|code| is_logical && cell::truth(code) == truth,
        ],
    )
}
