//! The levels of a factor.

use std::collections::hash_map::Entry;
use std::collections::{BTreeMap, HashMap, HashSet};

use super::{Column, Table, cell};
use crate::error::{Error, Result, excerpt, quoted};
use crate::limits;

/// Text with more levels than this is taken for a mistake, unless `factor()` asks for it.
const MOST_UNASKED_LEVELS: usize = 50;

/// The levels in `rows` of a text column that a formula names bare. `None` if the column is numeric.
pub(super) fn implied_levels(table: &Table, name: &str, rows: &[usize]) -> Result<Option<Vec<String>>> {
    let Column::Text { codes, values } = table.column(name)? else { return Ok(None) };
    if table.is_factor(name) {
        return levels(table, name, rows, None).map(Some);
    }
    let numeric: Vec<bool> = values
        .iter()
        .map(|v| cell::number(v).is_some() || cell::is_number_with_commas(v) || cell::is_date(v))
        .collect();
    let cells = || codes.iter().filter_map(|&code| numeric.get(code as usize));
    // Measurements with units, such as `12 kg`, start as numbers do.
    let numeric_values = values
        .iter()
        .filter(|value| value.starts_with(|c: char| c.is_ascii_digit() || "+-.<>".contains(c)))
        .count();
    if 2 * cells().filter(|&&numeric| numeric).count() >= cells().count() || numeric_values > 10 {
        return match table.numbers(name) {
            Err(Error::Cell { row, column, reason }) => {
                let reason = format!("{reason}. If the column holds categories, write factor({column})");
                Err(Error::Cell { row, column, reason })
            }
            other => other.map(|_| None),
        };
    }
    let levels = levels(table, name, rows, None)?;
    if levels.len() > MOST_UNASKED_LEVELS {
        let reason = format!(
            "it holds text with {} different values ({}). If so many categories are meant, write factor({name})",
            levels.len(),
            quoted(&levels[..3]),
        );
        return Err(Error::Column { column: excerpt(name), reason });
    }
    Ok(Some(levels))
}

/// The levels in `rows` as they were declared, or else by code point, or by value if numeric.
pub(super) fn sorted_levels(table: &Table, name: &str, rows: &[usize]) -> Result<Vec<String>> {
    let column = table.codes(name)?;
    let first_rows: BTreeMap<u64, usize> =
        rows.iter().map(|&row| (column.key(row), row)).collect::<HashMap<_, _>>().into_iter().collect();
    let mut levels: Vec<String> = first_rows.into_values().map(|row| column.text(row)).collect();
    if table.is_factor(name) {
        return Ok(levels);
    }
    levels.sort();
    if levels.iter().all(|level| cell::number(level).is_some()) {
        let value = |level: &String| cell::number(level).unwrap_or_default();
        levels.sort_by(|a, b| value(a).total_cmp(&value(b)));
    }
    Ok(levels)
}

/// The levels in `rows`: the reference first, and the rest in order.
pub(super) fn levels(
    table: &Table,
    name: &str,
    rows: &[usize],
    reference: Option<&str>,
) -> Result<Vec<String>> {
    let mut levels = sorted_levels(table, name, rows)?;
    limits::enforce(levels.len(), limits::DESIGN_COLUMNS, "too many levels in a factor")
        .map_err(|error| Error::Column { column: excerpt(name), reason: error.to_string() })?;
    if let Some(reference) = reference {
        let [index] = matching(&levels, reference, cell::number(reference))[..] else {
            let reason = format!("`{}` is not among its levels, {}", excerpt(reference), quoted(&levels));
            return Err(Error::Column { column: excerpt(name), reason });
        };
        levels[..=index].rotate_right(1);
    }
    Ok(levels)
}

/// Each row's index among `levels`. It depends on that row's cell alone. `noun` is what an error calls a level.
pub(super) fn indices(
    table: &Table,
    name: &str,
    rows: &[usize],
    (noun, levels): (&str, &[String]),
) -> Result<Vec<usize>> {
    let (column, spellings) = (table.column(name)?, table.spellings(name)?);
    let exact: HashMap<&String, usize> = levels.iter().zip(0..).collect();
    let find = |row: usize| {
        let text = column.text(row);
        let written = spellings.of(row).unwrap_or(&text);
        if let Some(&index) = exact.get(&written.to_owned()) {
            return Ok(index);
        }
        let reason = match &matching(levels, written, cell::number(&text))[..] {
            [index] => return Ok(*index),
            [] => {
                format!(
                    "the {noun} `{}` was not in the fit, which knows {}",
                    excerpt(written),
                    quoted(levels)
                )
            }
            several => {
                let several: Vec<&String> = several.iter().map(|&index| &levels[index]).collect();
                format!(
                    "`{}` could be any of the levels {}. Spell one exactly",
                    excerpt(written),
                    quoted(&several)
                )
            }
        };
        Err(table.fault(row, name, reason))
    };
    let (mut known, mut indices) = (HashMap::new(), Vec::with_capacity(rows.len()));
    for &row in rows {
        indices.push(match known.entry((column.key(row), spellings.of(row))) {
            Entry::Occupied(entry) => *entry.get(),
            Entry::Vacant(entry) => *entry.insert(find(row)?),
        });
    }
    Ok(indices)
}

/// The levels that are spelled as `text`. Failing that, those that are the same `number`, or in a factor of true
/// and false, the same truth.
fn matching(levels: &[String], text: &str, number: Option<f64>) -> Vec<usize> {
    let composed = cell::composed(text);
    let every_digit_counts = are_more_than_numbers(levels);
    let is_same_number = |level: &str| {
        let has_same_digits = level.trim_start_matches('0') == text.trim_start_matches('0');
        number.is_some() && cell::number(level) == number && (has_same_digits || !every_digit_counts)
    };
    let is_logical = levels.iter().all(|level| cell::truth(level).is_some());
    let is_same_truth = |level: &str| {
        let styles = (cell::truth_style(level), cell::truth_style(text));
        // Yes and no are often coded 1 and 2, so a number stands only for true or false.
        let is_same_style = styles.0 == styles.1 || styles == (Some("true/false"), Some("0/1"));
        is_logical && is_same_style && cell::truth(level) == cell::truth(text)
    };
    closest(
        levels,
        &[
            &|level| level == text,
            &|level| cell::composed(level) == composed,
            &is_same_number,
            &is_same_truth,
        ],
    )
}

/// Whether the levels tell apart what numbers cannot, as `1.1` beside `1.10` or long identifiers do.
fn are_more_than_numbers(levels: &[String]) -> bool {
    let mut seen = HashSet::new();
    let mut numbers = levels.iter().filter_map(|level| cell::number(level));
    numbers.any(|number| !seen.insert(number.to_bits())) || levels.iter().any(|level| cell::is_rounded(level))
}

/// The places of the `codes` that pass the first of `ways` that any passes.
pub(super) fn closest(codes: &[String], ways: &[&dyn Fn(&str) -> bool]) -> Vec<usize> {
    let passing =
        |way: &&dyn Fn(&str) -> bool| (0..codes.len()).filter(|&k| way(&codes[k])).collect::<Vec<_>>();
    ways.iter().map(passing).find(|found| !found.is_empty()).unwrap_or_default()
}
