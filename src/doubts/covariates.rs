//! Covariates with mistyped levels or coded values, and covariates that are outcomes.

use std::collections::{BTreeMap, BTreeSet};

use unicode_normalization::UnicodeNormalization;

use super::inspection::Inspection;
use crate::data::{Column, Source, cell};
use crate::error::{count, excerpt, listed};
use crate::warning::{Warning, WarningKind};

impl Inspection<'_> {
    /// The columns that some formula takes as they are: as factors, or else as numbers.
    fn bare_columns(&self, as_factors: bool) -> BTreeSet<&str> {
        let codings = self.covariates.iter().map(|covariates| &covariates.coding);
        let variables = codings.flat_map(|coding| coding.formula.variables.iter().zip(&coding.levels));
        let names =
            variables.filter(|(_, levels)| levels.is_some() == as_factors).filter_map(|(variable, _)| {
                match &variable.source {
                    Source::Column(name) | Source::Factor { column: name, .. } => Some(name.as_str()),
                    Source::Expression(_) | Source::Spline(..) | Source::Block(_) | Source::After { .. } => {
                        None
                    }
                }
            });
        names.collect()
    }
}

/// Codes of a factor, of strata or of clusters that differ in nothing but their form.
pub(super) fn similar_levels(data: &Inspection<'_>) -> Vec<Warning> {
    let mut nouns = BTreeMap::new();
    nouns.extend(data.columns.sampling.cluster.as_deref().map(|name| (name, "clusters")));
    for covariates in data.covariates {
        nouns.extend(covariates.coding.strata.columns.iter().map(|name| (name.as_str(), "strata")));
    }
    nouns.extend(data.bare_columns(true).into_iter().map(|name| (name, "levels")));

    let mut warnings = Vec::new();
    for (name, noun) in nouns {
        let twins = near_twins(data, name);
        if !twins.is_empty() {
            warnings.push(WarningKind::SimilarLevels.says(format!(
                "`{name}` has values that are nearly the same: {}. They were taken as different {noun}. If they are \
                 one, spell them alike.",
                listed(twins.iter(), 5)
            )));
        }
    }
    warnings
}

/// Each set of a column's codes that are nearly the same, in words.
fn near_twins(data: &Inspection<'_>, name: &str) -> Vec<String> {
    let (Ok(column), Ok(written)) = (data.table.column(name), data.table.codes(name)) else {
        return Vec::new();
    };
    let Column::Text { codes, values } = &*written else { return Vec::new() };
    let mut rows_of_codes = vec![Vec::new(); values.len()];
    data.sample.rows.iter().for_each(|&row| rows_of_codes[codes[row] as usize].push(row));

    let mut alike: BTreeMap<String, BTreeMap<&str, usize>> = BTreeMap::new();
    for (value, rows) in values.iter().zip(&rows_of_codes) {
        let Some(&row) = rows.first() else { continue };
        // The text of a number is its shortest form. Codes that merely round to one number are not alike.
        let form = if cell::is_rounded(value) { value.clone() } else { column.text(row) };
        alike.entry(bare_letters(&form)).or_default().insert(value, rows.len());
    }
    let describe = |(value, rows): (&str, usize)| format!("`{}` ({})", excerpt(value), count(rows, "row"));
    let sets = alike.into_values().filter(|set| set.len() > 1);
    sets.map(|set| set.into_iter().map(describe).collect::<Vec<_>>().join(" and ")).collect()
}

/// A level without its letter case, accents, spaces and punctuation. Signs stay, as in `A-`, `<40` and `1.5`.
fn bare_letters(level: &str) -> String {
    let is_mark = |c: &char| unicode_normalization::char::is_combining_mark(*c) && *c < '\u{370}';
    let is_blank =
        |c: &char| c.is_whitespace() || matches!(c, '\u{ad}' | '\u{200b}'..='\u{200f}' | '\u{feff}');
    let dash = |c: char| if matches!(c, '\u{2010}'..='\u{2015}' | '\u{2212}') { '-' } else { c };
    let characters: Vec<char> =
        level.nfkd().flat_map(char::to_lowercase).filter(|c| !is_mark(c) && !is_blank(c)).map(dash).collect();
    let matters = |k: usize| {
        let (before, after) = (k.checked_sub(1).map(|k| characters[k]), characters.get(k + 1).copied());
        let both = |holds: fn(char) -> bool| before.is_some_and(holds) && after.is_some_and(holds);
        match characters[k] {
            // Between letters a hyphen may be a sign, as in `ER-PR+`, but only beside other signs.
            '-' => {
                !both(char::is_alphanumeric)
                    || both(char::is_numeric)
                    || characters.contains(&'+')
                    || characters.ends_with(&['-'])
            }
            '.' | ',' | '/' | ':' | '_' => both(char::is_numeric),
            ';' | '\'' | '’' | '"' | '(' | ')' | '!' => characters.iter().any(|c| matches!(c, '[' | ']')),
            _ => true,
        }
    };
    (0..characters.len()).filter(|&k| matters(k)).map(|k| characters[k]).collect()
}

/// Values far outside the others, in numeric covariates and in the terminal times.
pub(super) fn far_values(data: &Inspection<'_>) -> Vec<Warning> {
    let (factors, numbers) = (data.bare_columns(true), data.bare_columns(false));
    let names: BTreeSet<&str> =
        data.columns.covariates.iter().copied().chain([data.terminal().0.time.as_str()]).collect();
    let mut warnings = Vec::new();
    for name in names.into_iter().filter(|name| numbers.contains(name) || !factors.contains(name)) {
        let Ok(column) = data.table.numbers(name) else { continue };
        let values: Vec<f64> = data.sample.rows.iter().map(|&row| column[row]).collect();
        // Inside a function such as log, a long tail is to be expected.
        let Some(far) =
            far_codes(&values).or_else(|| far_extreme(&values).filter(|_| numbers.contains(name)))
        else {
            continue;
        };
        let [low, high] = range(values.iter().copied().filter(|value| !far.contains(value)));
        let rows = values.iter().filter(|value| far.contains(value)).count();
        let far = far.iter().map(f64::to_string).collect::<Vec<_>>().join(",");
        warnings.push(WarningKind::FarValue.says(format!(
            "`{name}` is {far} in {}, far outside its other values, which run from {low} to {high}. If that is a \
             code for a missing value, say so with --missing=NA,{far}. If it is a slip, correct it.",
            count(rows, "row"),
        )));
    }
    warnings
}

fn range(values: impl Iterator<Item = f64>) -> [f64; 2] {
    values.fold([f64::INFINITY, f64::NEG_INFINITY], |[low, high], value| [low.min(value), high.max(value)])
}

/// Whether a number looks like a code: −1, 9, 99, 99.9, 888, 997, −9999 and the like.
fn is_code(value: f64) -> bool {
    if (10.0 * value).fract().abs() > 1e-6
        && (100.0 * value).round() != (100.0 * value.trunc() + 99.0 * value.signum())
    {
        return false;
    }
    let digits = value.abs().to_string().replace('.', "");
    let (leading, last) = digits.split_at(digits.len() - 1);
    match last {
        _ if leading.is_empty() => value < 0.0 || value == 9.0,
        _ if value.abs() < 10.0 => digits == "999",
        "7" | "8" | "9" => leading.bytes().all(|digit| digit == b'9') || leading.replace(last, "").is_empty(),
        _ => false,
    }
}

/// The codes that lie further from the ordinary values than those spread.
fn far_codes(values: &[f64]) -> Option<Vec<f64>> {
    range(values.iter().copied()).into_iter().find(|&extreme| is_code(extreme))?;
    let mut sorted = values.to_vec();
    sorted.sort_unstable_by(f64::total_cmp);
    let runs: Vec<&[f64]> = sorted.chunk_by(|a, b| a == b).collect();
    let first = runs.iter().position(|run| !is_code(run[0]))?;
    let last = runs.iter().rposition(|run| !is_code(run[0])).filter(|&last| last > first)?;
    let (mut low, mut high) = (runs[first][0], runs[last][0]);
    let mut far = Vec::new();
    // A code that is near the others, such as an age of 88, is one of them.
    for run in runs[last + 1..].iter().chain(runs[..first].iter().rev()) {
        let (value, spread) = (run[0], high - low);
        let gap = (value - high).max(low - value);
        // One value alone may be the end of a long tail. A negative one among positive ones needs less room.
        let room = if run.len() == 1 {
            3.0
        } else if value < 0.0 && low >= 0.0 && gap >= 5.0 {
            0.1
        } else {
            1.0
        };
        if gap > room * spread {
            far.push(value);
        } else {
            (low, high) = (low.min(value), high.max(value));
        }
    }
    (!far.is_empty()).then_some(far)
}

/// The least or greatest value, if it is ten times as far from the rest as they spread. Zero may stand apart.
fn far_extreme(values: &[f64]) -> Option<Vec<f64>> {
    let mut distinct = BTreeSet::new();
    values.iter().find(|value| distinct.insert(value.to_bits()) && distinct.len() > 10)?;
    let is_far = |&extreme: &f64| {
        let [low, high] = range(values.iter().copied().filter(|&value| value != extreme));
        extreme != 0.0 && (extreme - high).max(low - extreme) > 10.0 * (high - low)
    };
    range(values.iter().copied()).into_iter().find(is_far).map(|extreme| vec![extreme])
}

pub(super) fn outcome_as_covariate(data: &Inspection<'_>) -> Vec<Warning> {
    let mut warnings = Vec::new();
    let moments = data.plan.formulas.iter().flat_map(|formula| formula.moment_columns());
    for name in data.columns.covariates.iter().copied().chain(moments).collect::<BTreeSet<_>>() {
        let mut events = data.columns.events.iter();
        let records = |column: &String| data.table.is_same_column(name, column);
        if let Some(event) =
            events.find(|event| records(&event.time) || event.status.as_ref().is_some_and(records))
        {
            warnings.push(WarningKind::OutcomeAsCovariate.says(format!(
                "The covariate `{name}` records the event `{}`, which is not known at time zero, so the estimates \
                 are biased. Remove it: the edges already carry the dependence between events.",
                event.name
            )));
        }
    }
    warnings
}
