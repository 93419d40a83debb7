//! New data, coded as the fit's own were.

use crate::progress::Monitor;
use std::collections::{BTreeMap, BTreeSet};

pub(crate) use super::subject::Subject;
use super::{Prediction, Predictions};
use crate::data::{Design, Table, complete_rows};
use crate::error::{Error, Result, count, listed};
use crate::fit::Fit;
use crate::parallel;
use crate::stages::Estimates;
use crate::variance::Estimate;
use crate::warning::{WarningKind, Warnings};

/// The rows of a table that have all their covariates.
pub(crate) struct Subjects<'a> {
    pub estimates: &'a Estimates,
    pub designs: Vec<Design>,
    /// Each subject's row in the table, from 0.
    pub rows: Vec<usize>,
    total: usize,
    /// Why some intervals may be empty.
    empty_intervals: Option<&'static str>,
    pub warnings: Warnings,
    /// It counts the rows.
    pub(super) monitor: Monitor,
}

/// One result for one subject.
pub(super) struct Answer {
    pub value: Estimate,
    /// Whether it is empty only because a known survival curve stays above one half.
    pub is_unreached_median: bool,
    /// Whether it is a median past the end of follow-up.
    pub is_extrapolated_median: bool,
}

impl From<Estimate> for Answer {
    fn from(value: Estimate) -> Self {
        Self { value, is_unreached_median: false, is_extrapolated_median: false }
    }
}

impl<'a> Subjects<'a> {
    /// Codes the covariates of all margins, and of the edges in the first `trees` trees.
    pub(crate) fn new(fit: &'a Fit, table: &Table, trees: usize) -> Result<Self> {
        Self::known_by(fit, table, trees, f64::INFINITY)
    }

    /// The same, where a column in `after()` counts as empty if its time is past a `landmark`.
    pub(super) fn known_by(fit: &'a Fit, table: &Table, trees: usize, landmark: f64) -> Result<Self> {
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
            covariates if used.contains(&formula) => covariates.design_known_by(table, &rows, landmark),
            covariates => Ok(covariates.at_centre(rows.len())),
        };
        let designs = (0..estimates.covariates.len()).map(design).collect::<Result<_>>()?;
        let mut subjects = Self {
            designs,
            rows,
            total: table.rows(),
            monitor: fit.monitor(table.rows()),
            warnings: table.notes().iter().cloned().chain(table.numbering_note()).collect(),
            ..Self::average(fit, trees)?
        };
        subjects.warn_of_rows(table, &missing, "a covariate is missing");
        let mut far = BTreeMap::new();
        for formula in BTreeSet::from_iter(used) {
            far.extend(estimates.covariates[formula].far_outside(table, &subjects.rows)?);
        }
        for (name, rows) in far {
            subjects.warnings.push(WarningKind::FarValue.says(format!(
                "`{name}` lies far outside the values in the fit, in {}. Check its units, and list any code for a \
                 missing value with --missing.",
                places(table, &rows)
            )));
        }
        Ok(subjects)
    }

    /// One subject with the mean covariates, for a prediction from the first `trees` trees.
    pub(crate) fn average(fit: &'a Fit, trees: usize) -> Result<Self> {
        if !fit.is_fitted_through(trees) {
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
            monitor: fit.monitor(1),
            empty_intervals: fit.empty_intervals(),
            warnings: Warnings::default(),
        })
    }

    pub(crate) fn get(&self, index: usize) -> Subject<'_> {
        Subject { estimates: self.estimates, designs: &self.designs, index }
    }

    pub(super) fn warn_of_rows(&mut self, table: &Table, rows: &[usize], cause: &str) {
        if !rows.is_empty() {
            let places = listed(rows.iter().map(|&row| table.row(row)), 5);
            self.warnings.push(
                WarningKind::RowsWithoutResults
                    .says(format!("No results for {} where {cause}: {places}.", count(rows.len(), "row"))),
            );
        }
    }

    /// Warns of times past the follow-up of any of `events`.
    pub(super) fn warn_of_times(&mut self, events: impl IntoIterator<Item = usize>, times: &[f64]) {
        for event in events {
            self.warnings.extend(self.estimates.late_warning(event, self.strata(event), times));
        }
    }

    /// The strata of these subjects.
    fn strata(&self, event: usize) -> BTreeSet<usize> {
        let design = &self.designs[self.estimates.margins[event].regression.formula];
        (0..self.rows.len()).map(|index| design.stratum(index)).collect()
    }

    /// The steps of the whole baselines at which `times` fall, in every stratum of these subjects.
    pub(crate) fn steps_at(&self, events: std::ops::Range<usize>, times: &[f64]) -> Vec<(usize, usize)> {
        let mut steps = Vec::new();
        for event in events {
            for stratum in self.strata(event) {
                let stratum = self.estimates.margins[event].baseline.stratum(stratum);
                steps.extend(times.iter().map(|&time| (event, stratum.among_all(stratum.step_at(time)))));
            }
        }
        steps
    }

    /// `work` for each row of the table that has its covariates.
    pub(super) fn for_each_row<T: Send>(
        &self,
        work: impl Fn(Subject<'_>, usize) -> T + Sync,
    ) -> Result<Vec<Option<T>>> {
        let of_row = |row: usize| self.rows.binary_search(&row).ok().map(|index| work(self.get(index), row));
        let task = self.monitor.task("rows");
        let of_chunk = |rows: std::ops::Range<usize>| {
            let found =
                rows.clone().map(|row| task.check().map(|()| of_row(row))).collect::<Result<Vec<_>>>();
            self.monitor.advance(rows.len());
            found
        };
        let chunks = parallel::map(parallel::chunks(self.total, 1), of_chunk).into_iter();
        Ok(chunks.collect::<Result<Vec<_>>>()?.into_iter().flatten().collect())
    }

    /// Predictions for every row. `work` gives a value for each of `layout`, which holds events and times.
    pub(super) fn predict<A: Into<Answer>>(
        mut self,
        layout: &[(Option<usize>, Option<f64>)],
        work: impl Fn(Subject<'_>, usize) -> Option<Vec<A>> + Sync,
    ) -> Result<Predictions> {
        let mut values = room_for(self.total, layout.len())?;
        let answers = |subject: Subject<'_>, row: usize| -> Vec<Answer> {
            work(subject, row).into_iter().flatten().map(Into::into).collect()
        };
        let found = self.for_each_row(answers)?;
        let mut gaps = Gaps::default();
        found.iter().flatten().for_each(|answers| gaps.count(answers));
        self.warn_of(&gaps);
        for (row, found) in found.into_iter().enumerate() {
            let found = found.into_iter().flatten().map(|answer| answer.value);
            let found = found.chain(std::iter::repeat(Estimate::default()));
            values.extend(layout.iter().zip(found).map(|(&(event, time), value)| Prediction {
                row: row + 1,
                event,
                time,
                value,
            }));
        }
        Ok(Predictions { values, warnings: self.warnings.texts, warning_kinds: self.warnings.kinds })
    }

    /// Warns of what is missing from the results of each row.
    pub(super) fn warn_of_gaps<'r>(&mut self, results: impl Iterator<Item = &'r Vec<Estimate>>) {
        let mut gaps = Gaps::default();
        for values in results {
            gaps.count(&values.iter().copied().map(Answer::from).collect::<Vec<_>>());
        }
        self.warn_of(&gaps);
    }

    fn warn_of(&mut self, gaps: &Gaps) {
        if let Some(cause) = self.empty_intervals.filter(|_| gaps.without_interval > 0) {
            let rows = count(gaps.without_interval, "row");
            self.warnings.push(
                WarningKind::EmptyIntervals
                    .says(format!("Some intervals are empty in {rows}, because {cause}")),
            );
        }
        if gaps.undetermined > 0 {
            self.warnings.push(WarningKind::Undetermined.says(format!(
                "Some results are empty in {}, because the fit does not determine them: they rest on a possibly \
                 infinite coefficient, or lie beyond what the data show.",
                count(gaps.undetermined, "row")
            )));
        }
        if gaps.extrapolated > 0 {
            self.warnings.push(WarningKind::TimeOutOfRange.says(format!(
                "A median is after the last follow-up in {}. The smooth baseline is extrapolated as a power of time, which no \
                 data can check.",
                count(gaps.extrapolated, "row")
            )));
        }
        if gaps.unreached > 0 {
            self.warnings.push(WarningKind::Undetermined.says(format!(
                "A median is not reached in {}, and is empty: survival stays above one half to the end of follow-up. \
                 Report survival at a fixed time instead.",
                count(gaps.unreached, "row")
            )));
        }
    }
}

/// The numbers of rows in which some result is missing, by cause.
#[derive(Default)]
struct Gaps {
    without_interval: usize,
    undetermined: usize,
    unreached: usize,
    extrapolated: usize,
}

impl Gaps {
    fn count(&mut self, row: &[Answer]) {
        let lacks_interval =
            |answer: &Answer| answer.value.estimate.is_some() && answer.value.lower.is_none();
        let is_undetermined =
            |answer: &Answer| answer.value == Estimate::default() && !answer.is_unreached_median;
        self.without_interval += usize::from(row.iter().any(lacks_interval));
        self.undetermined += usize::from(row.iter().any(is_undetermined));
        self.extrapolated += usize::from(row.iter().any(|answer| answer.is_extrapolated_median));
        self.unreached += usize::from(row.iter().any(|answer| answer.is_unreached_median));
    }
}

/// "2 rows: line 3, line 8".
pub(super) fn places(table: &Table, rows: &[usize]) -> String {
    format!("{}: {}", count(rows.len(), "row"), listed(rows.iter().map(|&row| table.row(row)), 5))
}

/// An empty vector for `each` results in every row. It is an error if the work would run out of memory.
pub(super) fn room_for<T>(rows: usize, each: usize) -> Result<Vec<T>> {
    let (mut values, size) = (Vec::new(), rows.saturating_mul(each));
    // The results are held a second time while they are gathered, and again when they become a table.
    if values.try_reserve_exact(size.saturating_mul(2)).is_err() {
        return Err(Error::invalid(format!(
            "{} with {each} results each need more memory than there is. Ask for fewer rows or times at once",
            count(rows, "row")
        )));
    }
    values.shrink_to(size);
    Ok(values)
}

/// Every event with every time.
pub(super) fn grid(
    events: impl IntoIterator<Item = usize>,
    times: &[f64],
) -> Vec<(Option<usize>, Option<f64>)> {
    events.into_iter().flat_map(|event| times.iter().map(move |&time| (Some(event), Some(time)))).collect()
}
