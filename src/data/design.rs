//! Design matrices on the internal scale.
//!
//! Columns are centred and made orthonormal, `z = (x − centre) T` with T upper triangular. Newton's method
//! then sees the same problem under any shift or scale of a covariate, and the user's coefficients are `T b`.

use std::ops::Range;

use nalgebra::DMatrix;

use super::coding::constant;
use super::{Coding, Formula, Sample, Switches, Table};
use crate::dual::{add_scaled, dot};
use crate::error::{Error, Result, excerpt, quoted};

/// A column is refused if the others leave less than this share of its spread unexplained.
const NEARLY_COLLINEAR: f64 = 1e-7;

/// A coding with its internal scale.
#[derive(Debug, Clone)]
pub(crate) struct Covariates {
    pub coding: Coding,
    /// Each column's mean, weighted as the subjects are.
    pub centre: Vec<f64>,
    /// Each column's root mean square about that.
    pub spread: Vec<f64>,
    /// How many standard deviations each column reaches from its centre, rounded up. An old saved fit has none.
    pub reach: Vec<f64>,
    /// Column k of T, down to the diagonal.
    pub basis: Vec<Vec<f64>>,
}

/// Rows of internal covariates, each led by a one for an edge's intercept.
#[derive(Debug, Clone)]
pub(crate) struct Design {
    values: Vec<f64>,
    width: usize,
    /// Each subject's stratum. It is empty if there is only one.
    strata: Vec<u32>,
    /// With `after()`, `values` holds the rows before any switch. Each subject then has this many later pieces of time.
    switches: usize,
    /// By subject and later piece: the logarithm of its start, followed by a margin's covariates in it.
    later: Vec<f64>,
}

/// A stretch of one subject's time in which its covariates stay the same. It runs from just after its start.
#[derive(Debug, Clone, Copy)]
pub(crate) struct Piece<'a> {
    pub log_start: f64,
    pub log_end: f64,
    pub covariates: &'a [f64],
}

impl Design {
    /// The rows of these subjects, in this order.
    pub(crate) fn select(&self, subjects: &[usize]) -> Self {
        let mut values = Vec::with_capacity(subjects.len() * self.width);
        subjects.iter().for_each(|&subject| values.extend(self.row(subject).iter().copied()));
        let strata = subjects.iter().filter_map(|&subject| self.strata.get(subject).copied()).collect();
        let later = subjects.iter().flat_map(|&subject| self.later_of(subject)).copied().collect();
        Self { values, width: self.width, strata, switches: self.switches, later }
    }

    /// The same rows, all in one stratum.
    pub(crate) fn in_stratum(self, stratum: usize) -> Self {
        Self { strata: vec![stratum as u32; self.rows()], ..self }
    }

    #[inline]
    pub(crate) fn has_switches(&self) -> bool {
        self.switches > 0
    }

    #[inline]
    fn later_of(&self, subject: usize) -> &[f64] {
        let size = self.switches * self.width;
        &self.later[subject * size..][..size]
    }

    /// A subject's pieces of time that are not empty, in order.
    #[inline]
    pub(crate) fn pieces(&self, subject: usize) -> impl Iterator<Item = Piece<'_>> {
        let later = self.later_of(subject).chunks_exact(self.width);
        let ends = later.clone().map(|piece| piece[0]).chain([f64::INFINITY]);
        let starts = [(f64::NEG_INFINITY, self.slopes(subject))]
            .into_iter()
            .chain(later.map(|piece| (piece[0], &piece[1..])));
        let pieces = starts.zip(ends).map(|((log_start, covariates), log_end)| Piece {
            log_start,
            log_end,
            covariates,
        });
        pieces.filter(|piece| piece.log_start < piece.log_end)
    }

    /// The rows of a run of subjects, end to end.
    #[inline]
    pub(crate) fn rows_of(&self, subjects: Range<usize>) -> &[f64] {
        &self.values[subjects.start * self.width..subjects.end * self.width]
    }

    /// An edge's covariates.
    #[inline]
    pub(crate) fn row(&self, subject: usize) -> &[f64] {
        &self.values[subject * self.width..][..self.width]
    }

    /// A margin's covariates. Its intercept is part of the baseline.
    #[inline]
    pub(crate) fn slopes(&self, subject: usize) -> &[f64] {
        &self.row(subject)[1..]
    }

    #[inline]
    pub(crate) fn stratum(&self, subject: usize) -> usize {
        self.strata.get(subject).map_or(0, |&stratum| stratum as usize)
    }

    pub(crate) fn rows(&self) -> usize {
        self.values.len() / self.width
    }

    pub(crate) fn width(&self) -> usize {
        self.width
    }
}

impl Covariates {
    /// Learns levels and scale from the subjects of a `sample`, and gives their design.
    pub(crate) fn learn(formula: Formula, table: &Table, sample: &Sample) -> Result<(Self, Design)> {
        let rows = &sample.rows;
        let coding = Coding::learn(formula, table, rows)?;
        let columns = coding.evaluate(table, rows)?;
        let strata = coding.strata.of_rows(table, rows)?;
        let switches = Switches::new(&coding, table, rows, f64::INFINITY)?;
        let mut covariates =
            Self { coding, centre: Vec::new(), spread: Vec::new(), reach: Vec::new(), basis: Vec::new() };
        if switches.len() == 0 {
            covariates.learn_scale(&columns, &sample.weights, &strata)?;
        } else {
            // Each piece of a subject's follow-up counts as a row.
            let (split, subjects) =
                switches.split(&columns, &sample.outcomes[sample.outcomes.len() - 1].times);
            let mean =
                subjects.iter().map(|&subject| sample.weights[subject]).sum::<f64>() / subjects.len() as f64;
            let weights: Vec<f64> = subjects.iter().map(|&subject| sample.weights[subject] / mean).collect();
            let strata: Vec<u32> =
                subjects.iter().filter_map(|&subject| strata.get(subject).copied()).collect();
            covariates.learn_scale(&split, &weights, &strata)?;
        }
        let design = Design { strata, ..covariates.scaled(&columns, rows.len(), &switches) };
        Ok((covariates, design))
    }

    /// The `weights` have a mean of one.
    fn learn_scale(&mut self, columns: &[Vec<f64>], weights: &[f64], strata: &[u32]) -> Result<()> {
        let standardised = self.standardise(columns, weights)?;
        self.orthonormalise(standardised)?;
        self.check_within_strata(columns, strata)
    }

    /// Refuses a column that the baselines of the strata absorb.
    fn check_within_strata(&self, columns: &[Vec<f64>], strata: &[u32]) -> Result<()> {
        let Some(&last) = strata.iter().max() else { return Ok(()) };
        let mut members = vec![0; last as usize + 1];
        strata.iter().enumerate().for_each(|(subject, &stratum)| members[stratum as usize] = subject);
        for (column, coded) in columns.iter().zip(&self.coding.columns) {
            if column.iter().zip(strata).all(|(&x, &stratum)| x == column[members[stratum as usize]]) {
                let reason = format!(
                    "`{}` is constant within each stratum, so it has no effect to estimate. Remove it",
                    coded.name
                );
                return Err(Error::Design {
                    formula: excerpt(&self.coding.formula.text),
                    terms: vec![coded.name.clone()],
                    reason,
                });
            }
        }
        Ok(())
    }

    /// Sets each column's centre, spread and reach, and gives the centred columns scaled to length one.
    fn standardise(&mut self, columns: &[Vec<f64>], weights: &[f64]) -> Result<DMatrix<f64>> {
        let rows = weights.len();
        let (size, mut standardised) = (rows as f64, Vec::with_capacity(rows * columns.len()));
        for (column, coded) in columns.iter().zip(&self.coding.columns) {
            let centre = column[0]
                + column.iter().zip(weights).map(|(x, weight)| weight * (x - column[0])).sum::<f64>() / size;
            let centred: Vec<f64> = column.iter().map(|x| x - centre).collect();
            let spread = (dot(&centred, &centred) / size).sqrt();
            if spread <= 1e-14 * centre.abs() + 1e-140 {
                return Err(constant(&self.coding.formula, &coded.name));
            }
            self.centre.push(centre);
            self.spread.push(spread);
            self.reach.push((centred.iter().fold(0.0, |most, x| x.abs().max(most)) / spread).ceil());
            standardised.extend(centred.iter().map(|x| x / (spread * size.sqrt())));
        }
        Ok(DMatrix::from_vec(rows, columns.len(), standardised))
    }

    /// Sets T from the QR decomposition. R's diagonal is the share of each column that those before it leave.
    fn orthonormalise(&mut self, standardised: DMatrix<f64>) -> Result<()> {
        let r = standardised.qr().unpack_r();
        for k in 0..self.len() {
            // Column k, less its regression on those before it.
            let mut recipe = vec![0.0; k + 1];
            recipe[k] = self.spread[k].recip();
            for (j, earlier) in self.basis.iter().enumerate() {
                add_scaled(&mut recipe, -r[(j, k)], earlier);
            }
            let left = r.get((k, k)).copied().unwrap_or(0.0);
            if left.abs() < NEARLY_COLLINEAR {
                return Err(self
                    .collinear(&recipe, left.abs() < 1e-13 * (1.0 + self.centre[k].abs() / self.spread[k])));
            }
            self.basis.push(recipe.iter().map(|x| x / left).collect());
        }
        Ok(())
    }

    /// `recipe` combines the columns so far into nearly nothing.
    fn collinear(&self, recipe: &[f64], exact: bool) -> Error {
        let last = recipe.len() - 1;
        let involved = (0..=last).filter(|&k| (recipe[k] * self.spread[k]).abs() > 1e-5);
        let terms: Vec<String> = involved.map(|k| self.coding.columns[k].name.clone()).collect();
        let remedy = match terms.iter().all(|term| term.contains(':')) {
            true => "Give the interaction its main effects, as a*b does, or remove a term",
            false => "Remove one",
        };
        let reason = format!(
            "{} are {}, so their effects cannot be told apart. {remedy}",
            quoted(&terms),
            if exact { "collinear" } else { "nearly collinear, to seven digits or more" },
        );
        Error::Design { formula: excerpt(&self.coding.formula.text), terms, reason }
    }

    /// The design of `rows`, which must be complete.
    pub(crate) fn design(&self, table: &Table, rows: &[usize]) -> Result<Design> {
        self.design_known_by(table, rows, f64::INFINITY)
    }

    /// The same, where a column in `after()` counts as empty if its time is past a `landmark`.
    pub(crate) fn design_known_by(&self, table: &Table, rows: &[usize], landmark: f64) -> Result<Design> {
        let strata = self.coding.strata.of_rows(table, rows)?;
        let switches = Switches::new(&self.coding, table, rows, landmark)?;
        Ok(Design { strata, ..self.scaled(&self.coding.evaluate(table, rows)?, rows.len(), &switches) })
    }

    /// Each column that lies far outside the fitted subjects' range in some of `rows`, with those rows.
    pub(crate) fn far_outside(&self, table: &Table, rows: &[usize]) -> Result<Vec<(&str, Vec<usize>)>> {
        let mut found = Vec::new();
        for (k, (values, reach)) in self.coding.evaluate(table, rows)?.iter().zip(&self.reach).enumerate() {
            let is_far =
                |value: f64| (value - self.centre[k]).abs() > (1.5 * reach).max(5.0) * self.spread[k];
            let far: Vec<usize> = (0..rows.len()).filter(|&i| is_far(values[i])).map(|i| rows[i]).collect();
            found.extend((!far.is_empty()).then(|| (self.coding.columns[k].name.as_str(), far)));
        }
        Ok(found)
    }

    /// The design of subjects whose columns are all at their means, in the first stratum.
    pub(crate) fn at_centre(&self, rows: usize) -> Design {
        self.constant(&self.centre, rows)
    }

    /// The design of one subject whose columns are all zero.
    pub(crate) fn at_zero(&self) -> Design {
        self.constant(&vec![0.0; self.len()], 1)
    }

    /// Adds one internal row to `values`, from each column's value.
    #[inline]
    fn push_scaled(&self, values: &mut Vec<f64>, centred: &mut [f64], value: impl Fn(usize) -> f64) {
        for k in 0..self.len() {
            centred[k] = value(k) - self.centre[k];
            values.push(dot(&self.basis[k], centred));
        }
    }

    /// Rows that all have these values at all times.
    fn constant(&self, columns: &[f64], rows: usize) -> Design {
        let mut row = vec![1.0];
        self.push_scaled(&mut row, &mut vec![0.0; self.len()], |k| columns[k]);
        Design {
            values: row.repeat(rows),
            width: row.len(),
            strata: Vec::new(),
            switches: 0,
            later: Vec::new(),
        }
    }

    fn scaled(&self, columns: &[Vec<f64>], rows: usize, switches: &Switches) -> Design {
        let width = self.len() + 1;
        let mut values = Vec::with_capacity(rows * width);
        let mut later = Vec::with_capacity(rows * width * switches.len());
        let mut centred = vec![0.0; self.len()];
        #[expect(clippy::needless_range_loop, reason = "it is a place in every column")]
        for subject in 0..rows {
            let from = |start: f64| {
                move |k: usize| if switches.is_on(k, subject, start) { columns[k][subject] } else { 0.0 }
            };
            values.push(1.0);
            self.push_scaled(&mut values, &mut centred, from(f64::NEG_INFINITY));
            if switches.len() > 0 {
                for &start in &switches.starts(subject)[1..] {
                    later.push(start.ln());
                    self.push_scaled(&mut later, &mut centred, from(start));
                }
            }
        }
        Design { values, width, strata: Vec::new(), switches: switches.len(), later }
    }

    pub(crate) fn len(&self) -> usize {
        self.centre.len()
    }

    /// Turns a quantity that is linear in a covariate, from one for each internal column into one for each of the user's.
    pub(crate) fn for_user_columns(&self, mut quantities: Vec<Vec<f64>>) -> Vec<Vec<f64>> {
        for (k, recipe) in self.basis.iter().enumerate() {
            let (earlier, rest) = quantities.split_at_mut(k);
            earlier
                .iter()
                .zip(recipe)
                .for_each(|(earlier, &weight)| add_scaled(&mut rest[0], -weight, earlier));
            rest[0].iter_mut().for_each(|x| *x /= recipe[k]);
        }
        quantities
    }

    /// The weights on the internal slopes that give the user's coefficient of column `k`.
    pub(crate) fn weights(&self, k: usize) -> Vec<f64> {
        self.basis.iter().map(|recipe| recipe.get(k).copied().unwrap_or(0.0)).collect()
    }
}
