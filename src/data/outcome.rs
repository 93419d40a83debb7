//! An event's times and statuses, read from its columns.

use super::status::{Codes, Status};
use super::{Table, dates};
use crate::error::{Error, Result, Row, listed, quoted};
use crate::margin::not_after;

/// Where an event is found in a table.
#[derive(Debug, Clone, PartialEq)]
pub(crate) struct OutcomeColumns {
    pub name: String,
    pub time: String,
    pub status: Option<String>,
    /// The statuses that mean the event. If there are none, the status is true or false.
    pub event_values: Vec<String>,
}

/// An event's time in each row, and whether it was observed then. A NaN time marks an incomplete row.
#[derive(Debug, Clone, Default)]
pub(crate) struct Outcome {
    pub times: Vec<f64>,
    pub observed: Vec<bool>,
}

/// Whether the times of one subject in two columns are the same, if either has been through single precision.
pub(crate) fn coincide(a: f64, b: f64) -> bool {
    const SINGLE_PRECISION: f64 = 1e-6;
    let is_exact = |time: f64| time.fract() == 0.0 && time.abs() < f64::from(1 << 24);
    let rounded = (a - b).abs() <= SINGLE_PRECISION * a.abs().min(b.abs()) && !(is_exact(a) && is_exact(b));
    rounded || not_after(a, b) && not_after(b, a)
}

/// Whether a subject's time `a` comes before its time `b` in another column.
pub(crate) fn precedes(a: f64, b: f64) -> bool {
    a < b && !coincide(a, b)
}

impl OutcomeColumns {
    /// Each row's time. Dates count days from the column `origin`.
    pub(crate) fn times(&self, table: &Table, origin: Option<&str>) -> Result<Vec<f64>> {
        dates::times(table, &self.time, origin)
    }

    fn status<'a>(&'a self, table: &'a Table) -> Option<Status<'a>> {
        self.status.as_deref().map(|name| Status { table, name, event_values: &self.event_values })
    }

    /// Without a status column, the event was seen in the rows that have a time.
    fn implied_statuses(&self, table: &Table) -> Result<Vec<Option<bool>>> {
        let column = table.column(&self.time)?;
        Ok((0..table.rows()).map(|row| Some(!column.is_missing(row))).collect())
    }

    /// Reads every row for a fit. A nonterminal event comes with the terminal times, as `ends`.
    pub(super) fn read(
        &self,
        table: &Table,
        origin: Option<&str>,
        ends: Option<&[f64]>,
    ) -> Result<(Outcome, Codes)> {
        let mut times = self.times(table, origin)?;
        let (statuses, codes) = match self.status(table) {
            Some(status) => status.read()?,
            None => (self.implied_statuses(table)?, Codes::default()),
        };
        // If no row without the event has a time, the column holds event times alone, and has no missing values.
        let events_only =
            times.iter().zip(&statuses).all(|(time, status)| *status != Some(false) || time.is_nan());
        for (row, status) in statuses.iter().enumerate() {
            match (status, ends) {
                (None, _) => times[row] = f64::NAN,
                (Some(false), Some(ends)) if events_only => times[row] = ends[row],
                _ => {}
            }
        }
        Ok((Outcome::of(times, &statuses), codes))
    }

    /// Reads each row's history up to `landmark`, in the words of a fit whose `others` are these.
    ///
    /// A row without the event and without a time is censored at its entry in `ends`.
    pub(crate) fn read_history(
        &self,
        table: &Table,
        origin: Option<&str>,
        others: &[String],
        landmark: f64,
        ends: &[f64],
    ) -> Result<Outcome> {
        if let Some(origin) = origin {
            dates::refuse_serial(table, &self.time, origin, landmark)?;
        }
        let (mut times, column) = (self.times(table, origin)?, table.column(&self.time)?);
        let is_later = |time: f64| time > landmark && !not_after(time, landmark);
        let mut statuses = match self.status(table) {
            Some(status) => status.read_as_fitted(others, |row| !is_later(times[row]))?,
            None => self.implied_statuses(table)?,
        };
        for (row, (time, status)) in times.iter_mut().zip(&mut statuses).enumerate() {
            match status {
                _ if is_later(*time) => (*time, *status) = (landmark, Some(false)),
                Some(false) if column.is_missing(row) => *time = ends[row],
                None => *time = f64::NAN,
                _ => {}
            }
        }
        Ok(Outcome::of(times, &statuses))
    }

    pub(super) fn never_occurs(&self, table: &Table) -> Error {
        let detail = match self.status(table) {
            Some(status) if self.event_values.is_empty() => {
                format!("column `{}` marks no event", status.name)
            }
            Some(status) => format!(
                "`event_value` is {}, and column `{}` holds {}",
                quoted(&self.event_values),
                status.name,
                status.values_seen()
            ),
            None => format!("column `{}` is empty", self.time),
        };
        Error::data(format!("the event `{}` never occurs in the rows used: {detail}", self.name))
    }
}

impl Outcome {
    fn of(times: Vec<f64>, statuses: &[Option<bool>]) -> Self {
        Self { times, observed: statuses.iter().map(|&status| status == Some(true)).collect() }
    }

    pub(crate) fn select(&self, rows: &[usize]) -> Self {
        Self {
            times: rows.iter().map(|&row| self.times[row]).collect(),
            observed: rows.iter().map(|&row| self.observed[row]).collect(),
        }
    }

    /// Whether a row's follow-up without the event runs past its terminal time, `end`.
    pub(crate) fn runs_past(&self, row: usize, end: f64) -> bool {
        !self.observed[row] && self.times[row].is_finite() && precedes(end, self.times[row])
    }

    /// Ends all such follow-up at the terminal times.
    pub(crate) fn end_at(&mut self, ends: &[f64]) {
        for (row, &end) in ends.iter().enumerate() {
            if self.runs_past(row, end) {
                self.times[row] = end;
            }
        }
    }
}

/// A row with a time that cannot be.
#[derive(Debug, Clone, Copy)]
pub(crate) struct Impossible {
    pub row: usize,
    pub fault: Fault,
}

#[derive(Debug, Clone, Copy)]
pub(crate) enum Fault {
    /// This event's time is negative or infinite.
    OutOfRange(usize),
    /// This event comes after the terminal time.
    Late(usize),
    /// This time of entry is negative, or not before the terminal time.
    Entry(f64),
}

impl Impossible {
    /// `outcomes` has the terminal event last.
    pub(crate) fn find(outcomes: &[Outcome], entry: Option<f64>, row: usize) -> Option<Self> {
        let (terminal, time) = (outcomes.len() - 1, |event: usize| outcomes[event].times[row]);
        let is_out = |&event: &usize| time(event) < 0.0 || time(event).is_infinite();
        let is_late = |&event: &usize| outcomes[event].observed[row] && precedes(time(terminal), time(event));
        let fault = (0..=terminal)
            .rev()
            .find(is_out)
            .map(Fault::OutOfRange)
            .or_else(|| (0..terminal).find(is_late).map(Fault::Late))
            .or_else(|| {
                entry.filter(|&entry| entry < 0.0 || not_after(time(terminal), entry)).map(Fault::Entry)
            });
        fault.map(|fault| Self { row, fault })
    }

    /// An error that names the first of `faults`, if there are any.
    pub(crate) fn refuse(
        faults: &[Self],
        table: &Table,
        events: &[&OutcomeColumns],
        outcomes: &[Outcome],
        remedy: &str,
    ) -> Result<()> {
        if faults.is_empty() {
            return Ok(());
        }
        let describe = |&Self { row, fault }: &Self| {
            let (time, name) =
                (|event: usize| outcomes[event].times[row], |event: usize| &events[event].time);
            let end = time(outcomes.len() - 1);
            let fault = match fault {
                Fault::Late(event) => {
                    format!("`{}` is {}, after the terminal time {end}", name(event), time(event))
                }
                Fault::OutOfRange(event) if time(event).is_infinite() => {
                    format!("`{}` is infinite", name(event))
                }
                Fault::OutOfRange(event) => {
                    format!("`{}` is {}, which is negative", name(event), time(event))
                }
                Fault::Entry(entry) if entry < 0.0 => format!("the entry is {entry}, which is negative"),
                Fault::Entry(entry) => format!("the entry is {entry}, at or after the terminal time {end}"),
            };
            format!("{} ({fault})", table.row(row))
        };
        let rows: Vec<Row> = faults.iter().map(|fault| table.row(fault.row)).collect();
        Err(Error::InvalidRows {
            rows,
            details: format!("{}. {remedy}", listed(faults.iter().map(describe), 5)),
        })
    }
}
