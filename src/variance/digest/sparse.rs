//! Sparse matrices of whole multiples of a unit, which a saved fit holds without loss.

/// An entry's row, column and value.
pub(super) type Triplet = (u32, u32, f64);

/// The value that a [`Sparse`] keeps for `value`.
pub(super) fn rounded(value: f64, unit: f64) -> f64 {
    (value / unit).round() * unit
}

#[derive(Debug, Clone)]
pub(crate) struct Sparse {
    /// Where each row begins, and where the last ends.
    starts: Vec<usize>,
    columns: Vec<u32>,
    units: Vec<i64>,
    unit: f64,
}

impl Sparse {
    /// `None` if a value is not finite, or too large to keep.
    pub(super) fn new(rows: usize, unit: f64, mut entries: Vec<Triplet>) -> Option<Self> {
        entries.iter().all(|entry| entry.2.abs() < 9e18 * unit).then_some(())?;
        entries.sort_unstable_by_key(|entry| (entry.0, entry.1));
        let whole = entries.iter().map(|&(row, column, value)| (row, column, (value / unit).round() as i64));
        Some(Self::from_units(rows, unit, whole.filter(|entry| entry.2 != 0)))
    }

    /// From entries in order of row and then column, with rows under `rows`.
    pub(crate) fn from_units(rows: usize, unit: f64, entries: impl Iterator<Item = (u32, u32, i64)>) -> Self {
        let (mut starts, mut columns, mut units) = (Vec::with_capacity(rows + 1), Vec::new(), Vec::new());
        for (row, column, value) in entries {
            starts.resize(row as usize + 1, units.len());
            columns.push(column);
            units.push(value);
        }
        starts.resize(rows + 1, units.len());
        Self { starts, columns, units, unit }
    }

    /// The inverse of [`from_units`](Self::from_units).
    #[cfg(feature = "files")]
    pub(crate) fn units(&self) -> impl Iterator<Item = (u32, u32, i64)> {
        let rows = self.starts.windows(2).zip(0..);
        rows.flat_map(move |(ends, row)| {
            (ends[0]..ends[1]).map(move |k| (row, self.columns[k], self.units[k]))
        })
    }

    fn row(&self, row: usize) -> (&[u32], &[i64]) {
        let range = self.starts[row]..self.starts[row + 1];
        (&self.columns[range.clone()], &self.units[range])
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

    /// `w′Mw` for the symmetric M of which this is the upper triangle. `weights` are by rising row.
    pub(super) fn form(&self, weights: &[(usize, f64)]) -> f64 {
        let of_row = |(index, &(row, weight)): (usize, &(usize, f64))| {
            let (columns, units) = self.row(row);
            let (mut product, mut place) = (0.0, 0);
            for &(column, other) in &weights[index..] {
                place += columns[place..].partition_point(|&found| (found as usize) < column);
                match columns.get(place) {
                    Some(&found) if found as usize == column => product += other * units[place] as f64,
                    Some(_) => {}
                    None => break,
                }
            }
            let diagonal = if columns.first() == Some(&(row as u32)) { units[0] as f64 } else { 0.0 };
            weight * (2.0 * product - weight * diagonal)
        };
        self.unit * weights.iter().enumerate().map(of_row).sum::<f64>()
    }
}
