//! An event's times and statuses, read from its columns.

use std::collections::{HashMap, HashSet};

use super::{Table, cell, factor};
use crate::error::{Error, Result, excerpt, quoted};
use crate::limits;

/// Where an event is found in a table.
#[derive(Debug, Clone, PartialEq)]
pub(crate) struct OutcomeColumns {
    pub name: String,
    pub time: String,
    pub status: Option<String>,
    pub event_value: Option<String>,
}

/// An event's time in each row, and whether it was observed then. A NaN time marks an incomplete row.
#[derive(Debug, Clone, Default)]
pub(crate) struct Outcome {
    pub times: Vec<f64>,
    pub observed: Vec<bool>,
}

impl OutcomeColumns {
    /// Reads every row. A nonterminal event takes the `terminal` times for rows that give it none.
    /// In a history up to a finite `horizon`, a later time needs no status.
    pub(crate) fn read(&self, table: &Table, terminal: Option<&[f64]>, horizon: f64) -> Result<Outcome> {
        let mut times = table.numbers(&self.time)?.into_owned();
        let statuses = match &self.status {
            Some(column) => self.statuses(table, column)?,
            None => times.iter().map(|time| Some(!time.is_nan())).collect(),
        };
        // If no row without the event has a time, the column holds event times alone, and its gaps are not
        // missing values. Nor are they in a history, where each row stands alone.
        let events_only = horizon.is_finite()
            || times.iter().zip(&statuses).all(|(time, status)| *status != Some(false) || time.is_nan());
        for (row, (time, status)) in times.iter_mut().zip(&statuses).enumerate() {
            match (status, terminal) {
                (None, _) if *time <= horizon => *time = f64::NAN,
                (Some(false), Some(terminal)) if events_only => *time = terminal[row],
                _ => *time += 0.0,
            }
        }
        Ok(Outcome { times, observed: statuses.into_iter().map(|status| status == Some(true)).collect() })
    }

    fn statuses(&self, table: &Table, name: &str) -> Result<Vec<Option<bool>>> {
        let column = table.column(name)?;
        let meaning = |text: &str| match &self.event_value {
            Some(value) => Some(matches(value, text)),
            None => cell::truth(text),
        };
        // The last two distinct cells are remembered, which spares a plain status column every lookup.
        let (mut recent, mut known) = ([None; 2], HashMap::new());
        let status = |row: usize| {
            if column.is_missing(row) {
                return Ok(None);
            }
            let key = column.key(row);
            if let Some(&(_, status)) = recent.iter().flatten().find(|(other, _)| *other == key) {
                return Ok(Some(status));
            }
            let Some(status) = *known.entry(key).or_insert_with(|| meaning(&column.text(row))) else {
                let reason = format!(
                    "a status must be 0/1, true/false or yes/no, and this column holds {}. Say which value \
                     is the event with `event_value` in the model file, or as TIME,STATUS=VALUE in a flag",
                    self.values_seen(table)
                );
                return Err(table.fault(row, name, reason));
            };
            recent = [Some((key, status)), recent[0]];
            Ok(Some(status))
        };
        (0..table.rows()).map(status).collect()
    }

    /// Each distinct status in `rows`, with the first row that holds it.
    fn distinct(
        &self,
        table: &Table,
        rows: impl Iterator<Item = usize>,
    ) -> impl Iterator<Item = (usize, String)> {
        let (column, mut seen) =
            (self.status.as_ref().and_then(|name| table.column(name).ok()), HashSet::new());
        rows.filter_map(move |row| {
            let column = column.filter(|column| !column.is_missing(row) && seen.insert(column.key(row)))?;
            Some((row, column.text(row)))
        })
    }

    /// The first distinct values of the status column.
    fn values_seen(&self, table: &Table) -> String {
        let mut values: Vec<String> =
            self.distinct(table, 0..table.rows()).take(12).map(|(_, text)| text).collect();
        values.sort();
        quoted(&values) + if values.len() == 12 { " and perhaps more" } else { "" }
    }

    /// The statuses that count as censored only because they are not `event_value`.
    pub(super) fn other_values(&self, table: &Table) -> Vec<String> {
        let Some(event) = &self.event_value else { return Vec::new() };
        let mut values: Vec<String> = Vec::new();
        for (_, text) in self.distinct(table, 0..table.rows()).take(limits::DESIGN_COLUMNS) {
            if ![event].into_iter().chain(&values).any(|value| matches(value, &text)) {
                values.push(text);
            }
        }
        values.sort();
        values
    }

    /// Refuses a status by `horizon` that is neither the event nor among the `others` of a fit, if it had any.
    pub(crate) fn check_values(&self, table: &Table, others: &[String], horizon: f64) -> Result<()> {
        let (Some(status), Some(event), false) = (&self.status, &self.event_value, others.is_empty()) else {
            return Ok(());
        };
        let times = table.numbers(&self.time)?;
        let rows = (0..table.rows()).filter(|&row| times[row].is_nan() || times[row] <= horizon);
        let is_known = |text: &str| [event].into_iter().chain(others).any(|value| matches(value, text));
        let Some((row, text)) = self.distinct(table, rows).find(|(_, text)| !is_known(text)) else {
            return Ok(());
        };
        let (text, event, others) = (excerpt(&text), excerpt(event), quoted(others));
        let reason = format!(
            "the status `{text}` was not in the fit, which knows `{event}` for the event and {others} for none"
        );
        Err(table.fault(row, status, reason))
    }

    pub(super) fn never_occurs(&self, table: &Table) -> Error {
        let detail = match (&self.status, &self.event_value) {
            (Some(status), Some(value)) => {
                format!(
                    "`event_value` is `{}`, and column `{status}` holds {}",
                    excerpt(value),
                    self.values_seen(table)
                )
            }
            (Some(status), None) => format!("column `{status}` marks no event"),
            (None, _) => format!("column `{}` is empty", self.time),
        };
        Error::data(format!("the event `{}` never occurs in the rows used: {detail}", self.name))
    }
}

/// Whether a status cell is the event's value, in any letter case or spelling of a number.
fn matches(value: &str, text: &str) -> bool {
    let value = value.trim().to_lowercase();
    let same_truth = cell::truth(&value).is_some() && cell::truth(&value) == cell::truth(text);
    same_truth || factor::position(&[value], &text.to_lowercase()).is_some()
}
