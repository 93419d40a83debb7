//! The part of a saved fit that gives the intervals of predictions.

use serde::{Deserialize, Serialize};

use super::damage::{moderate, require};
use crate::error::Result;
use crate::fit::Fit;
use crate::stages::Estimates;
use crate::variance::{Covariance, Digest, Sparse, Tables};

/// The fields are those of [`Tables`].
#[derive(Serialize, Deserialize)]
pub(super) struct SavedDigest {
    factor: Vec<Vec<f64>>,
    loadings: SavedSparse,
    shared: SavedSparse,
    excess: SavedSparse,
    #[serde(rename = "drifts")]
    flat_changes: SavedSparse,
    withheld: Vec<bool>,
    unit: f64,
    error: f64,
}

/// A table read row by row, without its zeros.
#[derive(Serialize, Deserialize)]
struct SavedSparse {
    /// The number of zeros before each value.
    gaps: Vec<u64>,
    /// In multiples of the unit.
    values: Vec<i64>,
}

/// The numbers of hats and of sources.
fn sizes(estimates: &Estimates, factor: &[Vec<f64>]) -> (usize, usize) {
    (
        estimates.margins.iter().map(|margin| margin.baseline.times.len()).sum(),
        factor.first().map_or(0, Vec::len),
    )
}

impl SavedDigest {
    pub(super) fn new(fit: &Fit) -> Result<Self> {
        let Tables { factor, loadings, shared, excess, flat_changes, withheld, unit, error } =
            &fit.digest()?.tables;
        let (hats, sources) = sizes(&fit.estimates, factor);
        Ok(Self {
            factor: factor.clone(),
            loadings: SavedSparse::new(loadings, sources),
            shared: SavedSparse::new(shared, sources),
            excess: SavedSparse::new(excess, hats),
            flat_changes: SavedSparse::new(flat_changes, fit.covariance.flats()),
            withheld: withheld.clone(),
            unit: *unit,
            error: *error,
        })
    }

    pub(super) fn restore(self, estimates: &Estimates, covariance: &Covariance) -> Result<Digest> {
        let Self { factor, loadings, shared, excess, flat_changes, withheld, unit, error } = self;
        let (hats, sources) = sizes(estimates, &factor);
        let shaped = factor.len() == estimates.coefficients.len()
            && factor.iter().all(|row| row.len() == sources)
            && withheld.len() == estimates.margins.len();
        let precise = (1e-12..=1e-2).contains(&unit) && (unit..=1.0).contains(&error);
        require(shaped && precise && moderate(factor.iter().flatten()), "covariances")?;
        let excess = excess.restore(hats, hats, unit)?;
        require(excess.units().all(|(row, column, _)| row <= column), "covariances")?;
        let tables = Tables {
            loadings: loadings.restore(hats, sources, unit)?,
            shared: shared.restore(hats, sources, unit)?,
            flat_changes: flat_changes.restore(hats, covariance.flats(), unit)?,
            factor,
            excess,
            withheld,
            unit,
            error,
        };
        Ok(Digest::new(estimates, tables))
    }
}

impl SavedSparse {
    fn new(table: &Sparse, width: usize) -> Self {
        let mut next = 0;
        let entry = |(row, column, value): (u32, u32, i64)| {
            let position = u64::from(row) * width as u64 + u64::from(column);
            (position - std::mem::replace(&mut next, position + 1), value)
        };
        let (gaps, values) = table.units().map(entry).unzip();
        Self { gaps, values }
    }

    fn restore(self, rows: usize, width: usize, unit: f64) -> Result<Sparse> {
        let (Self { gaps, values }, width) = (self, width as u64);
        let end = gaps.iter().fold(0_u64, |end, &gap| end.saturating_add(gap).saturating_add(1));
        require(gaps.len() == values.len() && end <= rows as u64 * width, "covariances")?;
        let mut next = 0;
        let entry = |(gap, value): (u64, i64)| {
            let position = next + gap;
            next = position + 1;
            ((position / width) as u32, (position % width) as u32, value)
        };
        Ok(Sparse::from_units(rows, unit, gaps.into_iter().zip(values).map(entry)))
    }
}
