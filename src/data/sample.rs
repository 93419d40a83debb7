//! The rows of a table that a fit can use.

use rayon::prelude::*;

use super::{Outcome, OutcomeColumns, Table, repeats};
use crate::error::{Error, Result, count, listed, quoted};
use crate::margin::not_after;

/// Valid, complete subjects, in an order that does not depend on the table's.
#[derive(Debug, Clone)]
pub(crate) struct Sample {
    /// Each subject's row in the table.
    pub rows: Vec<usize>,
    /// The events, with the terminal one last.
    pub outcomes: Vec<Outcome>,
    pub missing: usize,
    pub invalid: usize,
    /// For each event with an `event_value`, the other statuses.
    pub other_statuses: Vec<Vec<String>>,
    pub warnings: Vec<String>,
}

/// Reads `events`, of which the last is terminal, in every row.
fn read_outcomes(table: &Table, events: &[&OutcomeColumns]) -> Result<Vec<Outcome>> {
    let Some((terminal, others)) = events.split_last() else { return Ok(Vec::new()) };
    let terminal = terminal.read(table, None, f64::INFINITY)?;
    let others: Vec<_> =
        others.par_iter().map(|event| event.read(table, Some(&terminal.times), f64::INFINITY)).collect();
    others.into_iter().chain([Ok(terminal)]).collect()
}

/// Whether each row has a value in all of `columns`.
pub(crate) fn complete_rows(table: &Table, columns: &[&str]) -> Result<Vec<bool>> {
    let mut complete = vec![true; table.rows()];
    for name in columns {
        let column = table.column(name)?;
        complete.iter_mut().enumerate().for_each(|(row, complete)| *complete &= !column.is_missing(row));
    }
    Ok(complete)
}

/// The rows among `rows` with impossible times. They are an error with this `remedy`, if there is one.
pub(crate) fn invalid_rows(
    table: &Table,
    (events, outcomes): (&[&OutcomeColumns], &[Outcome]),
    rows: impl Iterator<Item = usize>,
    remedy: Option<&str>,
) -> Result<Vec<usize>> {
    let terminal = events.len() - 1;
    let fault = |row: usize| {
        let (time, end) = (|event: usize| outcomes[event].times[row], outcomes[terminal].times[row]);
        let impossible = (0..=terminal).rev().find(|&event| time(event) < 0.0 || time(event).is_infinite());
        let late = || (0..terminal).find(|&event| time(event) > end && !not_after(time(event), end));
        impossible.map(|event| (event, false)).or_else(|| late().map(|event| (event, true)))
    };
    let faults: Vec<_> = rows.filter_map(|row| Some((row, fault(row)?))).collect();
    let Some(remedy) = remedy.filter(|_| !faults.is_empty()) else {
        return Ok(faults.into_iter().map(|(row, _)| row).collect());
    };
    let describe = |&(row, (event, late)): &(usize, (usize, bool))| {
        let time = outcomes[event].times[row];
        let fault = match late {
            true => format!("{time}, after the terminal time {}", outcomes[terminal].times[row]),
            false if time.is_infinite() => "infinite".to_owned(),
            false => format!("{time}, which is negative"),
        };
        format!("{} (`{}` is {fault})", table.row(row), events[event].time)
    };
    Err(Error::InvalidRows {
        rows: faults.iter().map(|&(row, _)| table.row(row)).collect(),
        details: format!("{}. {remedy}", listed(faults.iter().map(describe), 5)),
    })
}

impl Sample {
    /// `covariates` are the columns that the formulas read.
    pub(crate) fn new(
        table: &Table,
        events: &[&OutcomeColumns],
        covariates: &[&str],
        drop_invalid: bool,
    ) -> Result<Self> {
        if table.rows() == 0 {
            return Err(Error::data("the data have no rows"));
        }
        let mut warnings = table.notes().to_vec();
        warnings.extend(repeats::check(table, events)?);
        let outcomes = read_outcomes(table, events)?;
        let mut complete = complete_rows(table, covariates)?;
        for outcome in &outcomes {
            complete.iter_mut().zip(&outcome.times).for_each(|(complete, time)| *complete &= !time.is_nan());
        }
        let places = |rows: &[usize]| listed(rows.iter().map(|&row| table.row(row)), 5);

        let missing: Vec<usize> = (0..table.rows()).filter(|&row| !complete[row]).collect();
        if !missing.is_empty() {
            let gaps = quoted(&columns_with_gaps(table, (events, &outcomes), covariates));
            if missing.len() == table.rows() {
                return Err(Error::data(format!("every row has a missing value, in {gaps}")));
            }
            let rows = count(missing.len(), "row");
            warnings.push(format!("Left out {rows} with missing values in {gaps}: {}.", places(&missing)));
            warnings.extend(untimed_notes(table, events, &outcomes));
        }
        let candidates = (0..table.rows()).filter(|&row| complete[row]);
        let remedy =
            (!drop_invalid).then_some("Correct the data, or leave such rows out with --drop-invalid");
        let invalid = invalid_rows(table, (events, &outcomes), candidates, remedy)?;
        if !invalid.is_empty() {
            let rows = count(invalid.len(), "row");
            warnings.push(format!("Left out {rows} with impossible times: {}.", places(&invalid)));
            invalid.iter().for_each(|&row| complete[row] = false);
        }

        let rows = canonical_order(&complete, events, &outcomes);
        let select = |outcome: Outcome| Outcome {
            times: rows.iter().map(|&row| outcome.times[row]).collect(),
            observed: rows.iter().map(|&row| outcome.observed[row]).collect(),
        };
        let outcomes: Vec<Outcome> = outcomes.into_par_iter().map(select).collect();
        for (event, outcome) in events.iter().zip(&outcomes).rev() {
            if !outcome.observed.contains(&true) {
                return Err(event.never_occurs(table));
            }
        }
        for (event, outcome) in events.iter().zip(&outcomes).take(events.len() - 1) {
            warnings.extend(follow_up_note(event, outcome, &outcomes[events.len() - 1].times));
        }
        let other_statuses: Vec<_> = events.iter().map(|event| event.other_values(table)).collect();
        for (event, others) in events.iter().zip(&other_statuses).filter(|(_, others)| others.len() > 1) {
            warnings.push(format!(
                "For `{}`, all of these statuses count as censored: {}.",
                event.name,
                quoted(others)
            ));
        }
        Ok(Self { rows, outcomes, missing: missing.len(), invalid: invalid.len(), other_statuses, warnings })
    }
}

/// The columns whose empty cells cost rows.
fn columns_with_gaps<'a>(
    table: &Table,
    (events, outcomes): (&[&'a OutcomeColumns], &[Outcome]),
    covariates: &[&'a str],
) -> Vec<&'a str> {
    let gap_in = |name: &str, counts: &dyn Fn(usize) -> bool| {
        table
            .column(name)
            .is_ok_and(|column| (0..table.rows()).any(|row| counts(row) && column.is_missing(row)))
    };
    let mut names: Vec<&str> = covariates.iter().copied().filter(|name| gap_in(name, &|_| true)).collect();
    for (event, outcome) in events.iter().zip(outcomes) {
        let Some(status) = &event.status else { continue };
        let lost = |row: usize| outcome.times[row].is_nan();
        names.extend([event.time.as_str(), status].into_iter().filter(|name| gap_in(name, &lost)));
    }
    names.sort_unstable();
    names.dedup();
    names
}

/// Notes on nonterminal events whose censored rows have a time in some rows and none in others.
fn untimed_notes(table: &Table, events: &[&OutcomeColumns], outcomes: &[Outcome]) -> Vec<String> {
    let terminal = events.len() - 1;
    let note = |(event, outcome): (&&OutcomeColumns, &Outcome)| {
        let status = table.column(event.status.as_ref()?).ok()?;
        let is_untimed = |&row: &usize| {
            let known = !status.is_missing(row) && !outcomes[terminal].times[row].is_nan();
            known && !outcome.observed[row] && outcome.times[row].is_nan()
        };
        let rows = (0..table.rows()).filter(is_untimed).count();
        (rows > 0).then(|| {
            format!(
                "`{}` is censored without a time in {}, and leaving out censored rows biases the fit. Give each \
                 its time, or give none a time to censor them all at the terminal time.",
                event.name,
                count(rows, "row")
            )
        })
    };
    events.iter().zip(outcomes).take(terminal).filter_map(note).collect()
}

/// The rows in use, by terminal time and then by the other outcomes in order of their names.
fn canonical_order(used: &[bool], events: &[&OutcomeColumns], outcomes: &[Outcome]) -> Vec<usize> {
    let terminal = events.len() - 1;
    let mut priority: Vec<usize> = (0..events.len()).collect();
    priority.sort_by_key(|&event| (event != terminal, &events[event].name));
    let key = |row: usize| {
        priority.iter().map(move |&e| (outcomes[e].times[row].to_bits(), outcomes[e].observed[row]))
    };
    // The bits of numbers that are not negative sort as the numbers do.
    let rows = (0..used.len()).filter(|&row| used[row]);
    let mut keyed: Vec<(u64, usize)> =
        rows.map(|row| (outcomes[terminal].times[row].to_bits(), row)).collect();
    keyed.par_sort_unstable_by(|a, b| a.0.cmp(&b.0).then_with(|| key(a.1).cmp(key(b.1)).then(a.1.cmp(&b.1))));
    keyed.into_iter().map(|(_, row)| row).collect()
}

fn follow_up_note(event: &OutcomeColumns, outcome: &Outcome, ends: &[f64]) -> Option<String> {
    let subjects = |observed: bool, early: bool| {
        let fits =
            |&i: &usize| outcome.observed[i] == observed && not_after(ends[i], outcome.times[i]) != early;
        (0..ends.len()).filter(fits).count()
    };
    let (name, early, at_end) = (&event.name, subjects(false, true), subjects(true, false));
    if event.status.is_none() && 10 * at_end > ends.len() {
        return Some(format!(
            "`{name}` has no status column, so every time counts as an event, yet {at_end} of them equal the \
             terminal time. If those are censored, name the status column."
        ));
    }
    let subjects = count(early, "subject");
    (early > 0).then(|| {
        format!("Follow-up for `{name}` ends before the terminal time in {subjects}. It is censored at its own time.")
    })
}
