//! What every likelihood gives: for each subject a value, with slopes and curvatures in some local variables.

use std::ops::Range;

use crate::stages::state::{Cohort, Estimates};
use crate::vine::{Local, Set};

/// A sum over the subjects of a cohort.
pub(crate) trait Likelihood: Sync {
    fn cohort(&self) -> &Cohort;

    /// Every local variable that a term depends on.
    fn locals(&self, estimates: &Estimates) -> Vec<Local>;

    /// The runs of subjects that are worked on at once.
    fn chunks(&self) -> Vec<Range<usize>>;

    /// The terms of a run of subjects, without their weights.
    fn terms(&self, estimates: &Estimates, subjects: Range<usize>, wanted: &Wanted) -> Terms;
}

/// The derivatives that are asked for: the slope in each of `rows`, and the slope of that in each of `columns`.
#[derive(Debug, Clone, Default)]
pub(crate) struct Wanted {
    pub rows: Vec<Local>,
    pub columns: Vec<Local>,
    /// A subject in whom one of these events was not seen is of no use to the caller, and may be left at zero.
    pub needs_seen: Set,
}

impl Wanted {
    pub(crate) fn new(rows: &[Local], columns: &[Local]) -> Self {
        Self { rows: rows.to_vec(), columns: columns.to_vec(), needs_seen: Set::default() }
    }
}

/// The terms of a run of subjects. Each list has an entry for each subject.
#[derive(Debug)]
pub(crate) struct Terms {
    pub values: Vec<f64>,
    /// By row of [`Wanted`].
    pub slopes: Vec<Vec<f64>>,
    /// By row and column. A curvature that is zero in every subject is `None`.
    pub curvatures: Vec<Vec<Option<Vec<f64>>>>,
}

impl Terms {
    /// Zeros for `count` subjects. There are curvatures only between variables that are both `curved`.
    pub(super) fn zeros(count: usize, wanted: &Wanted, curved: &[Local]) -> Self {
        let curvatures_of = |row: &Local| {
            let with =
                |column: &Local| (curved.contains(row) && curved.contains(column)).then(|| vec![0.0; count]);
            wanted.columns.iter().map(with).collect()
        };
        Self {
            values: vec![0.0; count],
            slopes: vec![vec![0.0; count]; wanted.rows.len()],
            curvatures: wanted.rows.iter().map(curvatures_of).collect(),
        }
    }

    #[inline]
    pub(super) fn set_curvature(&mut self, [row, column]: [usize; 2], subject: usize, value: f64) {
        if let Some(curvatures) = &mut self.curvatures[row][column] {
            curvatures[subject] = value;
        }
    }

    /// Multiplies each subject's term by its weight.
    pub(crate) fn weighted(mut self, weights: &[f64]) -> Self {
        let curvatures = self.curvatures.iter_mut().flatten().flatten();
        for list in [&mut self.values].into_iter().chain(&mut self.slopes).chain(curvatures) {
            list.iter_mut().zip(weights).for_each(|(entry, weight)| *entry *= weight);
        }
        self
    }
}
