//! Typical values of the covariates: the median of a number, and the commonest level of a factor, by weight.

use std::borrow::Cow;
use std::collections::HashMap;

use crate::data::{Column, Sample, Table};
use crate::error::Result;
use crate::stages::Estimates;

/// The most levels that each get a curve.
pub(super) const MOST_LEVELS: usize = 5;

/// A column that some margin reads. Its values are held as rows of the table that have them.
#[derive(Debug)]
pub(super) struct Covariate<'a> {
    pub name: &'a str,
    pub column: Cow<'a, Column>,
    pub typical: usize,
    /// Every value in order, if this is a factor with few levels or a binary number. Otherwise it is empty.
    pub levels: Vec<usize>,
}

impl Covariate<'_> {
    pub(super) fn describe(&self, row: usize) -> String {
        let value = match &*self.column {
            // Six significant digits keep a measurement as it was typed, and drop the tail of a computed one.
            Column::Numbers(numbers) if numbers[row].fract() != 0.0 => {
                let rounded = format!("{:.5e}", numbers[row]);
                let plain = rounded.parse::<f64>().ok().filter(|x| x.abs() >= 1e-4);
                plain.map_or(rounded, |x| x.to_string())
            }
            column => column.text(row),
        };
        format!("{} = {value}", self.name)
    }
}

/// The margins' covariates among the subjects of `sample`.
pub(super) fn covariates<'a>(
    estimates: &'a Estimates,
    table: &'a Table,
    sample: &Sample,
) -> Result<Vec<Covariate<'a>>> {
    let codings =
        || estimates.margins.iter().map(|margin| &estimates.covariates[margin.regression.formula].coding);
    let mut factors: HashMap<String, &[String]> = HashMap::new();
    for coding in codings() {
        for (variable, levels) in coding.formula.variables.iter().zip(&coding.levels) {
            let Some(levels) = levels else { continue };
            factors.extend(variable.source.columns().into_iter().map(|name| (name.to_owned(), &levels[..])));
        }
        factors.extend(
            coding.strata.columns.iter().cloned().zip(coding.strata.levels.iter().map(Vec::as_slice)),
        );
    }
    let mut found: Vec<Covariate<'a>> = Vec::new();
    for name in codings().flat_map(|coding| coding.formula.columns()) {
        if found.iter().all(|other| other.name != name) {
            let is_factor = factors.contains_key(name);
            let column = if is_factor { table.codes(name)? } else { Cow::Borrowed(table.column(name)?) };
            let (typical, levels) = match factors.get(name) {
                Some(levels) => commonest(&column, sample, levels),
                None => median(&table.numbers(name)?, sample),
            };
            found.push(Covariate { name, column, typical, levels });
        }
    }
    Ok(found)
}

/// Of equally common levels, the earliest is taken.
fn commonest(column: &Column, sample: &Sample, levels: &[String]) -> (usize, Vec<usize>) {
    let mut tally = HashMap::new();
    for (&row, weight) in sample.rows.iter().zip(&sample.weights) {
        tally.entry(column.key(row)).or_insert((row, 0.0)).1 += weight;
    }
    let mut tally: Vec<(usize, f64)> = tally.into_values().collect();
    let places: HashMap<&String, usize> = levels.iter().zip(0..).collect();
    tally.sort_by_cached_key(|&(row, _)| {
        let text = column.text(row);
        (places.get(&text).copied(), text)
    });
    let most = tally.iter().fold(0.0, |most, entry| entry.1.max(most));
    let typical = tally.iter().find(|entry| reaches(entry.1, most)).map_or(sample.rows[0], |entry| entry.0);
    (typical, tally.iter().filter(|_| tally.len() <= MOST_LEVELS).map(|entry| entry.0).collect())
}

/// The lower median, which some subject has. A mean of two could be one half for a binary covariate.
fn median(numbers: &[f64], sample: &Sample) -> (usize, Vec<usize>) {
    let rows = &sample.rows;
    let by_value = |a: &usize, b: &usize| numbers[*a].total_cmp(&numbers[*b]);
    let mut order: Vec<(usize, f64)> = rows.iter().copied().zip(sample.weights.iter().copied()).collect();
    order.sort_by(|a, b| by_value(&a.0, &b.0));
    let half = sample.weights.iter().sum::<f64>() / 2.0;
    let mut so_far = 0.0;
    let middle = order.iter().find(|(_, weight)| {
        so_far += weight;
        reaches(so_far, half)
    });
    let typical = middle.map_or(rows[0], |entry| entry.0);
    let ends = [rows.iter().copied().min_by(by_value), rows.iter().copied().max_by(by_value)];
    let mut ends: Vec<usize> = ends.into_iter().flatten().collect();
    ends.dedup_by_key(|row| numbers[*row]);
    let binary =
        ends.len() == 2 && rows.iter().all(|&row| ends.iter().any(|&end| numbers[end] == numbers[row]));
    (typical, if binary { ends } else { Vec::new() })
}

/// Whether a sum of weights is at least `target`, but for rounding.
fn reaches(sum: f64, target: f64) -> bool {
    sum >= target * (1.0 - 1e-10)
}
