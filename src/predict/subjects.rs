//! New data, coded as the fit's own were.

use rayon::prelude::*;

use super::{Prediction, Predictions};
use crate::data::{Design, Table, complete_rows};
use crate::error::{Error, Result, count, listed};
use crate::fit::delta::{Gradient, UNRESOLVED};
use crate::fit::estimates::Estimates;
use crate::fit::{Estimate, Fit};
use crate::vine::Local;

/// The rows of a table that have all their covariates.
pub(crate) struct Subjects<'a> {
    pub estimates: &'a Estimates,
    pub designs: Vec<Design>,
    /// Each subject's row in the table, from 0.
    pub rows: Vec<usize>,
    total: usize,
    loaded: bool,
    pub warnings: Vec<String>,
}

/// One of the [`Subjects`].
#[derive(Clone, Copy)]
pub(crate) struct Subject<'a> {
    pub estimates: &'a Estimates,
    pub designs: &'a [Design],
    pub index: usize,
}

impl Subject<'_> {
    /// `ln U` of an event at a step of its baseline, and its slope in s.
    pub(crate) fn log_survival(self, event: usize, step: usize) -> (f64, f64) {
        self.estimates.log_survival(event, step, self.designs, self.index)
    }

    pub(crate) fn step_at(self, event: usize, time: f64) -> usize {
        self.estimates.margins[event].baseline.step_at(time)
    }

    pub(crate) fn add(self, gradient: &mut Gradient, local: Local, step: usize, slope: f64) {
        gradient.add((self.estimates, self.designs, self.index), local, step, slope);
    }

    /// Adds slopes in `locals`, with each event's margin at its entry in `steps`.
    pub(crate) fn add_all(
        self,
        gradient: &mut Gradient,
        locals: &[Local],
        steps: &[usize],
        slopes: impl IntoIterator<Item = f64>,
    ) {
        for (&local, slope) in locals.iter().zip(slopes) {
            self.add(gradient, local, if let Local::Margin(event) = local { steps[event] } else { 0 }, slope);
        }
    }
}

impl<'a> Subjects<'a> {
    /// Codes the covariates of all margins, and of the edges in the first `trees` trees.
    pub(crate) fn new(fit: &'a Fit, table: &Table, trees: usize) -> Result<Self> {
        let estimates = &fit.estimates;
        let edges = estimates
            .edges
            .iter()
            .zip(&estimates.vine.edges)
            .filter(|(r, e)| !r.range.is_empty() && e.pair.tree() <= trees);
        let used: Vec<usize> = estimates
            .margins
            .iter()
            .map(|m| &m.regression)
            .chain(edges.map(|e| e.0))
            .map(|r| r.formula)
            .collect();
        let columns: Vec<&str> =
            used.iter().flat_map(|&formula| estimates.covariates[formula].coding.formula.columns()).collect();
        let complete = complete_rows(table, &columns)?;
        let (rows, missing): (Vec<usize>, Vec<usize>) = (0..table.rows()).partition(|&row| complete[row]);
        let design = |formula: usize| match &estimates.covariates[formula] {
            covariates if used.contains(&formula) => covariates.design(table, &rows),
            covariates => Ok(covariates.at_centre(rows.len())),
        };
        let designs = (0..estimates.covariates.len()).map(design).collect::<Result<_>>()?;
        let mut subjects = Self {
            designs,
            rows,
            total: table.rows(),
            warnings: table.notes().iter().cloned().chain(table.numbering_note()).collect(),
            ..Self::average(fit)?
        };
        subjects.warn_of_rows(table, &missing, "a covariate is missing");
        Ok(subjects)
    }

    /// One subject with the mean covariates.
    pub(crate) fn average(fit: &'a Fit) -> Result<Self> {
        if fit.log_likelihood().is_none() {
            return Err(Error::failed(
                "prediction",
                "part of this fit has no estimate; see the fit's warnings",
            ));
        }
        let designs = fit.estimates.covariates.iter().map(|covariates| covariates.at_centre(1)).collect();
        Ok(Self {
            estimates: &fit.estimates,
            designs,
            rows: vec![0],
            total: 1,
            loaded: fit.evidence().is_err(),
            warnings: Vec::new(),
        })
    }

    pub(crate) fn get(&self, index: usize) -> Subject<'_> {
        Subject { estimates: self.estimates, designs: &self.designs, index }
    }

    pub(super) fn warn_of_rows(&mut self, table: &Table, rows: &[usize], cause: &str) {
        if !rows.is_empty() {
            let places = listed(rows.iter().map(|&row| table.row(row)), 5);
            self.warnings
                .push(format!("No results for {} where {cause}: {places}.", count(rows.len(), "row")));
        }
    }

    /// Warns of times past the follow-up of any of `events`.
    pub(super) fn warn_of_times(&mut self, events: impl IntoIterator<Item = usize>, times: &[f64]) {
        self.warnings
            .extend(events.into_iter().filter_map(|event| self.estimates.margins[event].late_warning(times)));
    }

    /// `work` for each row of the table that has its covariates.
    pub(super) fn for_each_row<T: Send>(
        &self,
        work: impl Fn(Subject<'_>, usize) -> T + Sync,
    ) -> Vec<Option<T>> {
        let of_row = |row: usize| self.rows.binary_search(&row).ok().map(|index| work(self.get(index), row));
        (0..self.total).into_par_iter().map(of_row).collect()
    }

    /// Predictions for every row. `work` gives a value for each of `layout`, which holds events and times.
    pub(super) fn predict(
        mut self,
        layout: &[(Option<usize>, Option<f64>)],
        work: impl Fn(Subject<'_>, usize) -> Option<Vec<Estimate>> + Sync,
    ) -> Predictions {
        let (mut values, found) = (Vec::with_capacity(self.total * layout.len()), self.for_each_row(work));
        self.warn_of_gaps(found.iter().flatten().flatten());
        for (row, found) in found.into_iter().map(Option::flatten).enumerate() {
            let found = found.into_iter().flatten().chain(std::iter::repeat(Estimate::default()));
            values.extend(layout.iter().zip(found).map(|(&(event, time), value)| Prediction {
                row: row + 1,
                event,
                time,
                value,
            }));
        }
        Predictions { values, warnings: self.warnings }
    }

    /// Warns of what is missing from the results of each row.
    pub(super) fn warn_of_gaps<'r>(&mut self, results: impl Iterator<Item = &'r Vec<Estimate>> + Clone) {
        let bare = |value: &Estimate| value.estimate.is_some() && value.lower.is_none();
        let rows = results.clone().filter(|values| self.loaded && values.iter().any(bare)).count();
        if rows > 0 {
            self.warnings
                .push(format!("Some intervals are empty in {}, because {UNRESOLVED}", count(rows, "row")));
        }
        let rows = results.filter(|values| values.contains(&Estimate::default())).count();
        if rows > 0 {
            self.warnings.push(format!(
                "Some results are empty in {}, because the fit does not determine them: they rest on a possibly \
                 infinite coefficient, or lie beyond what the data show.",
                count(rows, "row")
            ));
        }
    }
}

/// Every event with every time.
pub(super) fn grid(events: std::ops::Range<usize>, times: &[f64]) -> Vec<(Option<usize>, Option<f64>)> {
    events.flat_map(|event| times.iter().map(move |&time| (Some(event), Some(time)))).collect()
}
