//! The strata of a margin: the combinations of some columns' values, each of which has its own baseline.

use serde::{Deserialize, Serialize};

use super::{Table, factor};
use crate::error::{Result, excerpt};

/// Without any columns there is one stratum.
#[derive(Debug, Clone, Default, PartialEq, Serialize, Deserialize)]
pub(crate) struct Strata {
    pub columns: Vec<String>,
    /// The levels of each column.
    pub levels: Vec<Vec<String>>,
    /// Each stratum's level in each column, in rising order.
    combinations: Vec<Vec<usize>>,
}

impl Strata {
    /// The strata that occur in `rows`, which must be complete.
    pub(crate) fn learn(columns: &[String], table: &Table, rows: &[usize]) -> Result<Self> {
        let levels = columns.iter().map(|name| factor::sorted_levels(table, name, rows));
        let mut strata = Self {
            columns: columns.to_vec(),
            levels: levels.collect::<Result<_>>()?,
            combinations: Vec::new(),
        };
        let keys = strata.keys(table, rows)?;
        let mut found: Vec<&[usize]> = keys.chunks(columns.len().max(1)).collect();
        found.sort_unstable();
        found.dedup();
        strata.combinations = found.into_iter().map(<[usize]>::to_vec).collect();
        Ok(strata)
    }

    /// Row by row, the level in each column.
    fn keys(&self, table: &Table, rows: &[usize]) -> Result<Vec<usize>> {
        let mut keys = vec![0; rows.len() * self.columns.len()];
        for (k, (name, levels)) in self.columns.iter().zip(&self.levels).enumerate() {
            let indices = factor::indices(table, name, rows, ("stratum", levels))?;
            keys.chunks_mut(self.columns.len()).zip(indices).for_each(|(key, index)| key[k] = index);
        }
        Ok(keys)
    }

    /// The stratum of each of `rows`. It is empty if there are no columns.
    pub(crate) fn of_rows(&self, table: &Table, rows: &[usize]) -> Result<Vec<u32>> {
        let find = |(key, &row): (&[usize], &usize)| match self
            .combinations
            .binary_search_by(|known| known[..].cmp(key))
        {
            Ok(stratum) => Ok(stratum as u32),
            Err(_) => {
                let reason = format!("the stratum `{}` was not in the fit", excerpt(&self.label(key)));
                Err(table.fault(row, &self.columns[0], reason))
            }
        };
        self.keys(table, rows)?.chunks(self.columns.len().max(1)).zip(rows).map(find).collect()
    }

    fn label(&self, key: &[usize]) -> String {
        let parts = self.columns.iter().zip(&self.levels).zip(key);
        parts
            .map(|((name, levels), &level)| format!("{name}={}", levels[level]))
            .collect::<Vec<_>>()
            .join(", ")
    }

    /// Each stratum's name, such as `region=west, sex=1`. There are none if there are no columns.
    pub(crate) fn labels(&self) -> Vec<String> {
        self.combinations.iter().map(|key| self.label(key)).collect()
    }

    /// Whether `label` names a combination of the levels.
    pub(crate) fn could_have(&self, label: &str) -> bool {
        let names = |(part, (column, levels)): (&str, (&String, &Vec<String>))| {
            levels.iter().any(|level| part == format!("{column}={level}"))
        };
        label.split(", ").count() == self.columns.len()
            && label.split(", ").zip(self.columns.iter().zip(&self.levels)).all(names)
    }

    /// Whether strata that were read from a file can be those of these columns.
    #[cfg(feature = "files")]
    pub(crate) fn is_consistent(&self, columns: &[String]) -> bool {
        let fits = |key: &Vec<usize>| {
            key.len() == columns.len()
                && key.iter().zip(&self.levels).all(|(&level, levels)| level < levels.len())
        };
        self.columns == columns
            && self.levels.len() == columns.len()
            && self.combinations.is_empty() == columns.is_empty()
            && self.combinations.iter().all(fits)
            && self.combinations.is_sorted_by(|a, b| a < b)
    }
}
