//! From sums over subjects to a χ² test.

use nalgebra::{DMatrix, DVector, SMatrix};
use serde::{Deserialize, Serialize};

use crate::dual::dot;
use crate::dual::normal::chi_square_p;
use crate::solver::{Lanes, modes};
use crate::stages::{Block, Earlier};
use crate::variance::{Sandwich, Vector};
use crate::vine::Rule;

/// A χ² test.
#[derive(Debug, Clone, Copy, PartialEq, Serialize, Deserialize)]
#[non_exhaustive]
pub struct ScoreTest {
    /// The χ² statistic.
    pub statistic: f64,
    /// Its degrees of freedom.
    pub df: usize,
    /// The p-value.
    pub p: f64,
}

/// A test of one term of a formula.
#[derive(Debug, Clone, PartialEq, Serialize, Deserialize)]
#[non_exhaustive]
pub struct TermTest {
    /// The term, such as `age` or `arm`. A factor's levels are tested together.
    pub term: String,
    /// The χ² statistic.
    pub statistic: f64,
    /// Its degrees of freedom.
    pub df: usize,
    /// The p-value.
    pub p: f64,
}

/// The estimates that are put to the test, with their subjects.
#[derive(Clone, Copy)]
pub(crate) struct Tested<'a> {
    pub earlier: Earlier<'a>,
    pub sandwich: Sandwich<'a>,
    /// For each edge past the first tree, each subject's rule.
    pub rules: &'a [Vec<Rule>],
}

/// L sums over subjects, each with mean zero if the model is right.
pub(crate) struct Residuals<const L: usize> {
    /// Each subject's terms, times its weight.
    pub terms: Vec<Lanes<L>>,
    /// The slopes of the sums in all parameters.
    pub gradient: Vector<L>,
}

/// Such sums, with their covariance.
pub(super) struct Sums {
    pub totals: DVector<f64>,
    pub covariance: DMatrix<f64>,
    /// The number of independent units that the covariance rests on.
    pub units: usize,
}

impl<const L: usize> Residuals<L> {
    pub(super) fn zeros(tested: Tested<'_>) -> Self {
        Self {
            terms: vec![Lanes::zeros(); tested.earlier.cohort.len()],
            gradient: Vector::zeros(tested.earlier.estimates),
        }
    }

    /// Adds each subject's score in a `block`, times a `factor` that does not depend on the parameters.
    pub(super) fn add_scores(
        &mut self,
        tested: Tested<'_>,
        block: &Block,
        factor: impl Fn(usize) -> Lanes<L>,
    ) {
        let (_, maps) = tested.sandwich.local_maps(block);
        for (subject, (score, slopes)) in block.subjects().enumerate() {
            let factor = factor(subject);
            self.terms[subject] += factor * score;
            for (map, &slope) in maps.iter().zip(slopes) {
                map.scatter(subject, factor * slope, &mut self.gradient);
            }
        }
    }

    /// For each sum: its total, and then each independent unit's influence on it.
    pub(super) fn into_columns(mut self, sandwich: Sandwich<'_>) -> impl Iterator<Item = Vec<f64>> + use<L> {
        let influences = self.influences(sandwich);
        let rows = [&[self.terms.iter().sum()], &*sandwich.cohort.by_unit(&influences)].concat();
        (0..L).map(move |lane| rows.iter().map(|row: &Lanes<L>| row[lane]).collect())
    }

    /// Each subject's influence on the sums, both direct and through the estimates.
    pub(crate) fn influences(&mut self, sandwich: Sandwich<'_>) -> Vec<Lanes<L>> {
        let (mut influences, _) = sandwich.influence(&mut self.gradient);
        influences.iter_mut().zip(&self.terms).for_each(|(influence, term)| *influence += term);
        influences
    }

    pub(super) fn sums(&mut self, sandwich: Sandwich<'_>) -> Sums {
        let totals: Lanes<L> = self.terms.iter().sum();
        Sums {
            totals: DVector::from_column_slice(totals.as_slice()),
            covariance: squares(&sandwich.cohort.by_unit(&self.influences(sandwich))),
            units: sandwich.cohort.units(),
        }
    }
}

pub(super) fn squares<const L: usize>(rows: &[Lanes<L>]) -> DMatrix<f64> {
    let mut sum = SMatrix::<f64, L, L>::zeros();
    rows.iter().for_each(|row| sum += row * row.transpose());
    DMatrix::from_column_slice(L, L, sum.as_slice())
}

impl Sums {
    /// From what [`Residuals::into_columns`] gives, or from any linear combinations of that.
    pub(super) fn of_columns(columns: &[Vec<f64>], units: usize) -> Self {
        let count = columns.len();
        Self {
            totals: DVector::from_fn(count, |a, _| columns[a][0]),
            covariance: DMatrix::from_fn(count, count, |a, b| dot(&columns[a][1..], &columns[b][1..])),
            units,
        }
    }

    /// Tests that all have mean zero. Those that follow from the others do not count. There is no test unless
    /// the units outnumber the sums.
    pub(super) fn test(&self) -> Option<ScoreTest> {
        let scales = self
            .covariance
            .diagonal()
            .map(|variance| if variance == 0.0 { 0.0 } else { variance.sqrt().recip() });
        let correlations = self.covariance.component_mul(&(&scales * scales.transpose()));
        let scores = self.totals.component_mul(&scales);
        let mut statistic = 0.0;
        let mut df = 0;
        for (variance, vector) in
            modes(correlations.as_slice(), scores.len())?.into_iter().filter(|mode| mode.0 > 1e-9)
        {
            statistic += dot(&vector, scores.as_slice()).powi(2) / variance;
            df += 1;
        }
        (df > 0 && self.totals.len() < self.units && statistic.is_finite()).then(|| ScoreTest {
            statistic,
            df,
            p: chi_square_p(statistic, df),
        })
    }
}
