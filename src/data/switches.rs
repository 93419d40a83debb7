//! When the columns of a design switch on, for formulas with `after()`.

use super::formula::Source;
use super::{Coding, Formula, Table, dates};
use crate::error::{Error, Result, excerpt};

impl Formula {
    /// For each variable that is an `after()`, its moment in each of `rows`. An empty cell means never, and so
    /// does a time past the `landmark`.
    fn moments(&self, table: &Table, rows: &[usize], landmark: f64) -> Result<Vec<Option<Vec<f64>>>> {
        let of_variable = |source: &Source| match source {
            Source::After { column: None, lag } => Ok(Some(vec![*lag; rows.len()])),
            Source::After { column: Some(name), lag } => {
                let times = dates::times(table, name, self.origin.as_deref())?;
                let moment =
                    |&row: &usize| if times[row] <= landmark { times[row] + lag } else { f64::INFINITY };
                Ok(Some(rows.iter().map(moment).collect()))
            }
            _ => Ok(None),
        };
        self.variables.iter().map(|variable| of_variable(&variable.source)).collect()
    }

    /// Refuses a moment that none of `rows` passes while followed for an `event`, up to its entry in `ends`.
    pub(crate) fn check_moments_are_passed(
        &self,
        table: &Table,
        rows: &[usize],
        event: &str,
        ends: &[f64],
    ) -> Result<()> {
        for (variable, moments) in self.variables.iter().zip(self.moments(table, rows, f64::INFINITY)?) {
            if moments.is_some_and(|moments| moments.iter().zip(ends).all(|(moment, end)| moment >= end)) {
                let reason = format!(
                    "no one is followed for `{event}` past the moment of `{}`, so it has no effect to estimate. Check its unit of time",
                    variable.label
                );
                return Err(Error::Design {
                    formula: excerpt(&self.text),
                    terms: vec![variable.label.clone()],
                    reason,
                });
            }
        }
        Ok(())
    }
}

/// The moments at which a design's columns switch on. Each cuts a subject's time into pieces with constant covariates.
pub(crate) struct Switches {
    /// By switch and subject. A product of several `after()` is a switch of its own, at the last of their moments.
    moments: Vec<Vec<f64>>,
    /// Each column's switch, if it has one.
    of_columns: Vec<Option<usize>>,
}

impl Switches {
    pub(crate) fn new(coding: &Coding, table: &Table, rows: &[usize], landmark: f64) -> Result<Self> {
        let of_variables = coding.formula.moments(table, rows, landmark)?;
        let mut known: Vec<Vec<usize>> = Vec::new();
        let mut of_columns = Vec::new();
        for column in &coding.columns {
            let factors: Vec<usize> =
                column.variables().filter(|&variable| of_variables[variable].is_some()).collect();
            if !factors.is_empty() && !known.contains(&factors) {
                known.push(factors.clone());
            }
            of_columns.push(known.iter().position(|other| *other == factors));
        }
        let last_moments = |factors: &Vec<usize>| {
            let moments = || factors.iter().flat_map(|&variable| &of_variables[variable]);
            (0..rows.len())
                .map(|subject| moments().map(|moments| moments[subject]).fold(0.0, f64::max))
                .collect()
        };
        Ok(Self { moments: known.iter().map(last_moments).collect(), of_columns })
    }

    pub(crate) fn len(&self) -> usize {
        self.moments.len()
    }

    /// Where each of a subject's pieces starts, in order. The first starts before all time.
    pub(crate) fn starts(&self, subject: usize) -> Vec<f64> {
        let mut starts = vec![f64::NEG_INFINITY];
        starts.extend(self.moments.iter().map(|moments| moments[subject]));
        starts.sort_by(f64::total_cmp);
        starts
    }

    /// Whether a column has its value in a subject's piece that begins at `start`. Otherwise it is zero.
    #[inline]
    pub(crate) fn is_on(&self, column: usize, subject: usize, start: f64) -> bool {
        self.of_columns[column].is_none_or(|switch| self.moments[switch][subject] <= start)
    }

    /// The `columns` with a row for each piece that a subject spends time in before its entry in `ends`, and each row's subject.
    pub(super) fn split(&self, columns: &[Vec<f64>], ends: &[f64]) -> (Vec<Vec<f64>>, Vec<usize>) {
        let mut split = vec![Vec::new(); columns.len()];
        let mut subjects = Vec::new();
        for (subject, &end) in ends.iter().enumerate() {
            let starts = self.starts(subject);
            for (piece, &start) in starts.iter().enumerate() {
                let next = starts.get(piece + 1).map_or(end, |next| next.min(end));
                if start.max(0.0) < next {
                    subjects.push(subject);
                    for (k, (values, column)) in split.iter_mut().zip(columns).enumerate() {
                        values.push(if self.is_on(k, subject, start) { column[subject] } else { 0.0 });
                    }
                }
            }
        }
        (split, subjects)
    }
}
