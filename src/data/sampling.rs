//! How subjects came into the study: their weights, their clusters and their times of entry.

use std::collections::HashMap;

use super::{Column, Table, dates};
use crate::error::Result;

/// The columns that describe the study's design.
#[derive(Debug, Clone, Default, PartialEq)]
pub(crate) struct SamplingColumns {
    pub weights: Option<String>,
    pub cluster: Option<String>,
    pub entry: Option<String>,
}

impl SamplingColumns {
    pub(crate) fn names(&self) -> impl Iterator<Item = &str> {
        [&self.weights, &self.cluster, &self.entry].into_iter().flatten().map(String::as_str)
    }

    /// Each row's weight as it is recorded, or one.
    pub(super) fn read_weights(&self, table: &Table) -> Result<Vec<f64>> {
        let Some(name) = &self.weights else { return Ok(vec![1.0; table.rows()]) };
        let weights = table.numbers(name)?.into_owned();
        match weights.iter().position(|&weight| weight < 0.0 || weight.is_infinite()) {
            None => Ok(weights),
            Some(row) => {
                let fault = if weights[row].is_infinite() { "infinite" } else { "negative" };
                let reason = format!(
                    "the weight {} is {fault}. A weight must be finite, and zero or more",
                    weights[row]
                );
                Err(table.fault(row, name, reason))
            }
        }
    }

    /// Each row's time of entry. There are none without delayed entry.
    pub(super) fn read_entries(&self, table: &Table, origin: Option<&str>) -> Result<Vec<f64>> {
        self.entry.as_ref().map_or(Ok(Vec::new()), |name| dates::times(table, name, origin))
    }

    pub(super) fn read_clusters(&self, table: &Table, rows: &[usize]) -> Result<Option<Clusters>> {
        let Some(name) = &self.cluster else { return Ok(None) };
        Clusters::new(table, name, &*table.codes(name)?, rows).map(Some)
    }

    /// The clusters as some saved fits have them: codes that are one number are one cluster.
    pub(crate) fn clusters_by_number(&self, table: &Table, rows: &[usize]) -> Result<Option<Clusters>> {
        let Some(name) = &self.cluster else { return Ok(None) };
        Clusters::new(table, name, table.column(name)?, rows).map(Some)
    }
}

/// Groups of subjects who may depend on each other.
#[derive(Debug, Clone)]
pub(crate) struct Clusters {
    /// Numbered from 0, in the order of their first subjects.
    pub of_subjects: Vec<u32>,
    pub count: usize,
}

impl Clusters {
    fn new(table: &Table, name: &str, column: &Column, rows: &[usize]) -> Result<Self> {
        let mut known = HashMap::new();
        let number = |&row: &usize| {
            let next = known.len() as u32;
            *known.entry(column.key(row)).or_insert(next)
        };
        let of_subjects = rows.iter().map(number).collect();
        if known.len() < 2 {
            return Err(table.fault(
                rows[0],
                name,
                "every subject is in this one cluster, and a standard error needs several".into(),
            ));
        }
        Ok(Self { of_subjects, count: known.len() })
    }
}

/// The weights of `rows`, scaled to a mean of one so that nothing depends on their unit.
pub(super) fn scaled_weights(weights: &[f64], rows: &[usize]) -> Vec<f64> {
    let largest = rows.iter().fold(0.0, |most, &row| weights[row].max(most));
    let mean = rows.iter().map(|&row| weights[row] / largest).sum::<f64>() / rows.len() as f64;
    rows.iter().map(|&row| weights[row] / largest / mean).collect()
}
