//! The part of a saved fit that gives the intervals of predictions.

use serde::{Deserialize, Serialize};

use super::damage::{moderate, require};
use super::packed::{Unpacker, pack};
use crate::error::Result;
use crate::fit::Fit;
use crate::parallel;
use crate::stages::Estimates;
use crate::variance::{BLOCK_ROWS, Covariance, Digest, Sparse, SparseBlock, Tables};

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

/// A table without its zeros. Its values are in multiples of the unit.
#[derive(Serialize, Deserialize)]
struct SavedSparse {
    /// Each packs three lists: the number of values in each row, the zeros before each value within its row, and the
    /// values.
    #[serde(default)]
    blocks: Vec<String>,
    /// In format 1 the table is read row by row, and this is the number of zeros before each value.
    #[serde(default, skip_serializing)]
    gaps: Vec<u64>,
    #[serde(default, skip_serializing)]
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

        Ok(Self {
            factor: factor.clone(),
            loadings: SavedSparse::new(loadings)?,
            shared: SavedSparse::new(shared)?,
            excess: SavedSparse::new(excess)?,
            flat_changes: SavedSparse::new(flat_changes)?,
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
        require(
            (0..hats).all(|row| excess.row(row).0.first().is_none_or(|&column| row <= column as usize)),
            "covariances",
        )?;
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
    fn new(table: &Sparse) -> Result<Self> {
        let blocks = parallel::map(&table.blocks, |SparseBlock { starts, columns, units }| {
            let mut gaps = columns.clone();
            for ends in starts.windows(2) {
                (ends[0] + 1..ends[1]).for_each(|k| gaps[k] -= columns[k - 1] + 1);
            }
            pack(&(starts.windows(2).map(|ends| (ends[1] - ends[0]) as u32).collect::<Vec<_>>(), gaps, units))
        });
        Ok(Self { blocks: blocks.into_iter().collect::<Result<_>>()?, gaps: Vec::new(), values: Vec::new() })
    }

    fn restore(self, rows: usize, width: usize, unit: f64) -> Result<Sparse> {
        let blocks = if self.blocks.is_empty() {
            self.of_format_1(rows, width as u64)
        } else {
            require(self.blocks.len() == rows.div_ceil(BLOCK_ROWS), "covariances")?;
            parallel::map(&self.blocks, |text| unpacked(text, width)).into_iter().collect()
        };
        let blocks = blocks.unwrap_or_default();
        require(blocks.len() == rows.div_ceil(BLOCK_ROWS), "covariances")?;
        Ok(Sparse { blocks, unit })
    }

    fn of_format_1(&self, rows: usize, width: u64) -> Option<Vec<SparseBlock>> {
        let end = self.gaps.iter().fold(0_u64, |end, &gap| end.saturating_add(gap).saturating_add(1));
        (self.gaps.len() == self.values.len() && end <= rows as u64 * width).then_some(())?;
        let mut next = 0;
        let entry = |(gap, &value): (&u64, &i64)| {
            let position = next + gap;
            next = position + 1;
            ((position / width) as u32, (position % width) as u32, value)
        };
        let mut entries = self.gaps.iter().zip(&self.values).map(entry).peekable();
        let block = |block: usize| {
            SparseBlock::new(std::iter::from_fn(|| {
                entries.next_if(|entry| entry.0 as usize / BLOCK_ROWS == block)
            }))
        };
        Some((0..rows.div_ceil(BLOCK_ROWS)).map(block).collect())
    }
}

/// `None` if the block is damaged.
fn unpacked(text: &str, width: usize) -> Option<SparseBlock> {
    let mut unpacker = Unpacker::new(text)?;
    let lengths: Vec<u32> = unpacker.list(BLOCK_ROWS)?;
    (lengths.len() == BLOCK_ROWS && lengths.iter().all(|&length| length as usize <= width)).then_some(())?;
    let mut starts = vec![0_usize];
    lengths.iter().for_each(|&length| starts.push(starts[starts.len() - 1].saturating_add(length as usize)));
    let size = starts[BLOCK_ROWS];
    let mut columns: Vec<u32> = unpacker.list(size)?;
    let units: Vec<i64> = unpacker.list(size)?;
    unpacker.finish()?;
    (columns.len() == size && units.len() == size).then_some(())?;
    for ends in starts.windows(2) {
        let mut next = 0_u32;
        for column in &mut columns[ends[0]..ends[1]] {
            *column = column.saturating_add(next);
            next = column.saturating_add(1);
        }
        (next as usize <= width).then_some(())?;
    }
    Some(SparseBlock { starts, columns, units })
}
