//! Sparse matrices of whole multiples of a unit, which a saved fit holds without loss.

use crate::parallel;

/// An entry's row, column and value.
pub(super) type Triplet = (u32, u32, f64);

/// The value that a [`Sparse`] keeps for `value`.
pub(super) fn rounded(value: f64, unit: f64) -> f64 {
    (value / unit).round() * unit
}

/// The rows of a [`Block`]. Saved fits rest on it.
pub(crate) const BLOCK_ROWS: usize = 1024;

/// It is held in blocks of rows, which are sorted, packed and unpacked in parallel.
#[derive(Debug, Clone)]
pub(crate) struct Sparse {
    pub blocks: Vec<Block>,
    pub unit: f64,
}

#[derive(Debug, Clone)]
pub(crate) struct Block {
    /// Where each row begins, and where the last ends.
    pub starts: Vec<usize>,
    pub columns: Vec<u32>,
    pub units: Vec<i64>,
}

impl Block {
    /// From entries in order of row and then column.
    pub(crate) fn new(entries: impl Iterator<Item = (u32, u32, i64)>) -> Self {
        let mut block = Self { starts: Vec::new(), columns: Vec::new(), units: Vec::new() };
        for (row, column, value) in entries {
            block.starts.resize(row as usize % BLOCK_ROWS + 1, block.units.len());
            block.columns.push(column);
            block.units.push(value);
        }
        block.starts.resize(BLOCK_ROWS + 1, block.units.len());
        block
    }
}

impl Sparse {
    /// From entries in any order. `None` if a value is not finite, or too large to keep.
    pub(super) fn new(rows: usize, unit: f64, mut lists: Vec<Vec<Triplet>>) -> Option<Self> {
        let block_of = |entry: &Triplet| entry.0 as usize / BLOCK_ROWS;
        parallel::map(&mut lists, |list| list.sort_by_key(block_of));
        let block = |block: usize| {
            let mut entries: Vec<Triplet> = Vec::new();
            for list in &lists {
                let [from, to] =
                    [block, block + 1].map(|end| list.partition_point(|entry| block_of(entry) < end));
                entries.extend(&list[from..to]);
            }
            entries.iter().all(|entry| entry.2.abs() < 9e18 * unit).then_some(())?;
            entries.sort_unstable_by_key(|entry| u64::from(entry.0) << 32 | u64::from(entry.1));
            let whole =
                entries.iter().map(|&(row, column, value)| (row, column, (value / unit).round() as i64));
            Some(Block::new(whole.filter(|entry| entry.2 != 0)))
        };
        let blocks = parallel::map(0..rows.div_ceil(BLOCK_ROWS), block).into_iter().collect::<Option<_>>()?;
        Some(Self { blocks, unit })
    }

    /// A row's columns and values.
    pub(crate) fn row(&self, row: usize) -> (&[u32], &[i64]) {
        let Block { starts, columns, units } = &self.blocks[row / BLOCK_ROWS];
        let range = starts[row % BLOCK_ROWS]..starts[row % BLOCK_ROWS + 1];
        (&columns[range.clone()], &units[range])
    }

    /// Adds the rows, times their `weights`, to `sum`.
    pub(super) fn add_rows(&self, weights: &[(usize, f64)], sum: &mut [f64]) {
        for &(row, weight) in weights {
            let (columns, units) = self.row(row);
            columns
                .iter()
                .zip(units)
                .for_each(|(&k, &units)| sum[k as usize] += self.unit * weight * units as f64);
        }
    }

    /// The entry in a row and a column.
    pub(super) fn at(&self, row: usize, column: usize) -> f64 {
        let (columns, units) = self.row(row);
        columns.binary_search(&(column as u32)).map_or(0.0, |place| self.unit * units[place] as f64)
    }
}
