//! The rows of a table that a fit can use.

use std::cmp::Ordering;

use rayon::slice::ParallelSliceMut;

use super::sampling::scaled_weights;
use super::status::Codes;
use super::{Clusters, Impossible, Outcome, OutcomeColumns, SamplingColumns, Table, dates, long_form};
use crate::error::{Error, Result, quoted};
use crate::parallel;

/// The columns that a model reads.
#[derive(Debug, Clone)]
pub(crate) struct ModelColumns<'a> {
    /// The terminal event is last.
    pub events: Vec<&'a OutcomeColumns>,
    /// The dates that times count from.
    pub origin: Option<&'a str>,
    pub covariates: Vec<&'a str>,
    pub sampling: &'a SamplingColumns,
}

/// Valid, complete subjects, in order of their outcomes. Those with the same outcomes keep the table's order.
#[derive(Debug, Clone)]
pub(crate) struct Sample {
    /// Each subject's row in the table.
    pub rows: Vec<usize>,
    /// The subjects' events, with the terminal one last.
    pub outcomes: Vec<Outcome>,
    /// The events in every row of the table, before any follow-up was ended at the terminal time.
    pub recorded: Vec<Outcome>,
    /// The subjects' weights, which have a mean of one.
    pub weights: Vec<f64>,
    pub clusters: Option<Clusters>,
    /// The subjects' times of entry. There are none without delayed entry.
    pub entries: Vec<f64>,
    /// The rows that were left out.
    pub weightless: Vec<usize>,
    pub missing: Vec<usize>,
    pub invalid: Vec<Impossible>,
    /// The codes of each event's status.
    pub codes: Vec<Codes>,
}

const INVALID_REMEDY: &str = "Check that all times have one unit and one origin, and correct the data. \
    --drop-invalid leaves such rows out, which biases the fit unless they are few";

impl Sample {
    pub(crate) fn new(table: &Table, columns: &ModelColumns<'_>, drop_invalid: bool) -> Result<Self> {
        if table.rows() == 0 {
            return Err(Error::data("the data have no rows"));
        }
        let events = &columns.events;
        long_form::refuse(table, events)?;
        let (recorded, codes) = columns.read_outcomes(table)?;
        let sampling = columns.sampling;
        let (weights, entries) =
            (sampling.read_weights(table)?, sampling.read_entries(table, columns.origin)?);
        let mut used = complete_rows(
            table,
            &columns.covariates.iter().copied().chain(sampling.names()).collect::<Vec<_>>(),
        )?;
        for times in recorded.iter().map(|outcome| &outcome.times).chain([&entries]) {
            used.iter_mut().zip(times).for_each(|(used, time)| *used &= !time.is_nan());
        }
        let (weightless, missing): (Vec<usize>, Vec<usize>) = (0..table.rows())
            .filter(|&row| !used[row] || weights[row] == 0.0)
            .partition(|&row| weights[row] == 0.0);
        weightless.iter().for_each(|&row| used[row] = false);
        if weightless.len() == table.rows() {
            return Err(Error::data("every weight is zero"));
        }
        if !used.contains(&true) {
            let names: Vec<&str> = columns.gaps(table, &recorded, &missing).iter().map(|gap| gap.0).collect();
            return Err(Error::data(format!("every row has a missing value, in {}", quoted(&names))));
        }

        let complete = (0..table.rows()).filter(|&row| used[row]);
        let invalid: Vec<Impossible> =
            complete.filter_map(|row| Impossible::find(&recorded, entries.get(row).copied(), row)).collect();
        if !drop_invalid {
            Impossible::refuse(&invalid, table, events, &recorded, INVALID_REMEDY)?;
        }
        invalid.iter().for_each(|fault| used[fault.row] = false);

        let mut outcomes = recorded.clone();
        let ends = &recorded[events.len() - 1].times;
        outcomes.iter_mut().for_each(|outcome| outcome.end_at(ends));
        let rows = canonical_order(&used, events, &outcomes);
        let outcomes: Vec<Outcome> = parallel::map(outcomes, |outcome| outcome.select(&rows));
        for (event, outcome) in events.iter().zip(&outcomes).rev() {
            if !outcome.observed.contains(&true) {
                return Err(event.never_occurs(table));
            }
        }
        let (weights, clusters) = (scaled_weights(&weights, &rows), sampling.read_clusters(table, &rows)?);
        let entries = rows.iter().filter_map(|&row| entries.get(row).copied()).collect();
        Ok(Self { rows, outcomes, recorded, weights, clusters, entries, weightless, missing, invalid, codes })
    }

    /// The same subjects, with those who share their outcomes in order of everything else that the model reads.
    /// Then only subjects who are alike in every way keep the table's order.
    pub(crate) fn with_ties_in_order(&self, table: &Table, columns: &ModelColumns<'_>) -> Result<Self> {
        let sampling = columns.sampling;
        let weights = sampling.read_weights(table)?;
        let entries = sampling.read_entries(table, columns.origin)?;
        let mut names = columns.covariates.clone();
        names.sort_unstable();
        names.extend(sampling.weights.as_deref());
        let values = names.iter().map(|name| table.codes(name)).collect::<Result<Vec<_>>>()?;
        let clusters = sampling.cluster.as_ref().map(|name| table.codes(name)).transpose()?;
        let compare = |&a: &usize, &b: &usize| {
            let by_values = values.iter().map(|column| column.compare(a, b)).find(|order| order.is_ne());
            by_values
                .unwrap_or(Ordering::Equal)
                .then_with(|| entries.get(a).partial_cmp(&entries.get(b)).unwrap_or(Ordering::Equal))
                .then_with(|| clusters.as_ref().map_or(Ordering::Equal, |column| column.compare(a, b)))
        };

        let mut rows = self.rows.clone();
        let subjects: Vec<usize> = (0..rows.len()).collect();
        let are_tied = |&a: &usize, &b: &usize| {
            self.outcomes
                .iter()
                .all(|event| event.times[a] == event.times[b] && event.observed[a] == event.observed[b])
        };
        for tied in subjects.chunk_by(are_tied) {
            rows[tied[0]..][..tied.len()].sort_by(compare);
        }
        Ok(Self {
            weights: scaled_weights(&weights, &rows),
            clusters: sampling.read_clusters(table, &rows)?,
            entries: rows.iter().filter_map(|&row| entries.get(row).copied()).collect(),
            rows,
            ..self.clone()
        })
    }
}

impl<'a> ModelColumns<'a> {
    /// Refuses follow-up that is cut into stretches. Only a new fit does, since a saved one must still take its data.
    pub(crate) fn refuse_stretches(&self, table: &Table) -> Result<()> {
        if self.sampling.entry.is_none() || self.sampling.cluster.is_none() || table.rows() == 0 {
            return Ok(());
        }
        let (ends, _) = self.events[self.events.len() - 1].read(table, self.origin, None)?;
        let entries = self.sampling.read_entries(table, self.origin)?;
        long_form::refuse_stretches(table, self.sampling, &entries, &ends)
    }

    fn read_outcomes(&self, table: &Table) -> Result<(Vec<Outcome>, Vec<Codes>)> {
        let (others, terminal) = self.events.split_at(self.events.len() - 1);
        let terminal = terminal[0].read(table, self.origin, None)?;
        let others: Vec<_> =
            parallel::map(others, |event| event.read(table, self.origin, Some(&terminal.0.times)));
        let outcomes = others.into_iter().chain([Ok(terminal)]).collect::<Result<_>>()?;
        match self.origin {
            Some(origin) if !self.events.iter().any(|event| dates::has_dates(table, &event.time)) => {
                Err(dates::numbers_for_dates(origin, "every time is a number"))
            }
            _ => Ok(outcomes),
        }
    }

    /// The columns whose empty cells cost some of the `missing` rows, by name, each with those rows.
    pub(crate) fn gaps(
        &self,
        table: &Table,
        recorded: &[Outcome],
        missing: &[usize],
    ) -> Vec<(&'a str, Vec<usize>)> {
        let empty = |name: &'a str, counts: &dyn Fn(usize) -> bool| {
            let column = table.column(name).ok();
            let is_gap = |&row: &usize| counts(row) && column.is_some_and(|column| column.is_missing(row));
            (name, missing.iter().copied().filter(is_gap).collect::<Vec<usize>>())
        };
        let needed = self.covariates.iter().copied().chain(self.origin).chain(self.sampling.names());
        let mut gaps: Vec<_> = needed.map(|name| empty(name, &|_| true)).collect();
        for (event, outcome) in self.events.iter().zip(recorded) {
            let Some(status) = &event.status else { continue };
            let is_lost = |row: usize| outcome.times[row].is_nan();
            gaps.extend([empty(&event.time, &is_lost), empty(status, &|_| true)]);
        }
        gaps.retain(|gap| !gap.1.is_empty());
        gaps.sort_unstable();
        gaps.dedup_by_key(|gap| gap.0);
        gaps
    }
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
