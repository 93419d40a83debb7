//! From a likelihood's terms to each subject's scores, for the sandwich and the tests of the model.

use crate::error::Result;
use crate::parallel;
use crate::progress::Task;
use crate::stages::likelihood::{FirstLikelihood, Likelihood, Terms, Wanted};
use crate::stages::state::{Cohort, CohortRow, Estimates};
use crate::vine::{Local, Set};

/// Every subject's score in one local variable, with its slopes in some others.
#[derive(Debug, Clone)]
pub(crate) struct Block {
    pub own: Local,
    /// The variables that the score moves with. In a stage's equations they are those of earlier stages.
    pub earlier: Vec<Local>,
    /// For each subject, times its weight: the score in `own`, then its slope in each of `earlier`.
    pub rows: Vec<f64>,
}

/// Gives `read` the weighted terms of each run of subjects, with the run's first subject.
fn read_terms<T: Send>(
    likelihood: &dyn Likelihood,
    estimates: &Estimates,
    wanted: &Wanted,
    task: &Task<'_>,
    read: impl Fn(usize, Terms) -> T + Sync,
) -> Result<Vec<T>> {
    let of_chunks = parallel::map(likelihood.chunks(), |subjects| {
        task.check()?;
        let weights = &likelihood.cohort().weights[subjects.clone()];
        Ok(read(subjects.start, likelihood.terms(estimates, subjects, wanted).weighted(weights)))
    });
    of_chunks.into_iter().collect()
}

/// The weighted sum of the terms of the subjects who are `chosen`.
pub(crate) fn sum_of_values(
    likelihood: &dyn Likelihood,
    estimates: &Estimates,
    chosen: impl Fn(usize) -> bool + Sync,
    task: &Task<'_>,
) -> Result<f64> {
    let sum = |first: usize, terms: Terms| {
        (first..)
            .zip(terms.values)
            .filter(|&(subject, _)| chosen(subject))
            .map(|(_, value)| value)
            .sum::<f64>()
    };
    Ok(read_terms(likelihood, estimates, &Wanted::default(), task, sum)?.iter().sum())
}

impl Block {
    /// A block for each of the rows that are `wanted`. It leaves out the columns that its score does not move with.
    pub(crate) fn all(
        likelihood: &dyn Likelihood,
        estimates: &Estimates,
        wanted: &Wanted,
        task: &Task<'_>,
    ) -> Result<Vec<Self>> {
        let of_run = |_, terms: Terms| {
            (0..wanted.rows.len()).map(|row| Self::of_row(&terms, wanted, row)).collect::<Vec<_>>()
        };
        let runs = read_terms(likelihood, estimates, wanted, task, of_run)?;
        let joined = |row: usize| {
            let rows: Vec<&[f64]> = runs.iter().map(|blocks| &blocks[row].rows[..]).collect();
            Self { own: wanted.rows[row], earlier: runs[0][row].earlier.clone(), rows: rows.concat() }
        };
        Ok((0..wanted.rows.len()).map(joined).collect())
    }

    fn of_row(terms: &Terms, wanted: &Wanted, row: usize) -> Self {
        let mut earlier = Vec::new();
        let mut lists = vec![&terms.slopes[row]];
        for (&column, curvatures) in wanted.columns.iter().zip(&terms.curvatures[row]) {
            if let Some(curvatures) = curvatures {
                earlier.push(column);
                lists.push(curvatures);
            }
        }
        let mut rows = vec![0.0; terms.values.len() * lists.len()];
        for (place, list) in lists.iter().enumerate() {
            rows[place..]
                .iter_mut()
                .step_by(lists.len())
                .zip(*list)
                .for_each(|(entry, &value)| *entry = value);
        }
        Self { own: wanted.rows[row], earlier, rows }
    }

    /// Each subject's score, with its slopes.
    pub(crate) fn subjects(&self) -> impl Iterator<Item = (f64, &[f64])> {
        self.rows.chunks_exact(1 + self.earlier.len()).map(|row| (row[0], &row[1..]))
    }

    #[inline]
    pub(crate) fn score(&self, subject: usize) -> f64 {
        self.rows[subject * (1 + self.earlier.len())]
    }
}

impl Cohort {
    /// The subjects as they entered, for the terminal margin. `None` without delayed entry.
    pub(crate) fn at_entry(&self, estimates: &Estimates) -> Option<Self> {
        let terminal = estimates.terminal();
        let rows: Vec<CohortRow> = (0..self.entry_steps.len()).map(CohortRow::Entry).collect();
        let formula = estimates.margins[terminal].regression.formula;
        (!rows.is_empty()).then(|| self.select(&rows, Set::of([terminal]), &[formula]))
    }
}

/// The scores of `−ln S(entry)` in s at entry, with their slopes in it. `None` unless entry bears on the `event`.
pub(crate) fn entry_block(
    cohort: &Cohort,
    estimates: &Estimates,
    event: usize,
    task: &Task<'_>,
) -> Result<Option<Block>> {
    let Some(cohort) = (event == estimates.terminal()).then(|| cohort.at_entry(estimates)).flatten() else {
        return Ok(None);
    };
    let s = [Local::Margin(event)];
    let blocks = Block::all(
        &FirstLikelihood { cohort: &cohort, event, edge: None },
        estimates,
        &Wanted::new(&s, &s),
        task,
    )?;
    let at_entry = Local::Entry(event);
    Ok(blocks.into_iter().next().map(|block| Block { own: at_entry, earlier: vec![at_entry], ..block }))
}
