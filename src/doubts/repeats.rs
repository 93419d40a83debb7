//! Signs that a subject has more than one row.

use std::collections::BTreeSet;

use super::inspection::Inspection;
use crate::data::long_form::{ONE_ROW_EACH, is_identifier, repeats};
use crate::error::count;
use crate::warning::{Warning, WarningKind};

pub(super) fn repeated_subjects(data: &Inspection<'_>) -> Vec<Warning> {
    // Clusters allow for a subject's repeats, as after matching with replacement.
    if data.sample.clusters.is_some() {
        return Vec::new();
    }
    let sign = data.table.names().iter().find_map(|name| repeated_identifier(data, name));
    let text = |sign| format!("{sign}. Each row was taken as its own subject. {ONE_ROW_EACH}.");
    sign.or_else(|| repeated_outcomes(data))
        .map(|sign| WarningKind::RepeatedSubjects.says(text(sign)))
        .into_iter()
        .collect()
}

/// A name such as `site_id` may number subjects or anything else. It numbers subjects if its repeats share their
/// terminal times.
fn repeated_identifier(data: &Inspection<'_>, name: &str) -> Option<String> {
    let lower = name.to_lowercase();
    let is_label =
        ["id", "nr", "no", "num", "number", "code", "key", "name"].iter().any(|end| lower.ends_with(end));
    if !is_identifier(name) && !is_label {
        return None;
    }
    let repeated = repeats(data.table, name);
    if repeated.is_empty() {
        return None;
    }
    let ends = data.sample.recorded.last()?;
    let share_an_end = |rows: &&Vec<usize>| rows.iter().all(|&row| ends.times[row] == ends.times[rows[0]]);
    // Many subjects are censored at the end of a study, so only a shared death is a sign.
    let deaths: Vec<&Vec<usize>> =
        repeated.iter().filter(|rows| rows.iter().any(|&row| ends.observed[row])).collect();
    let agreeing = deaths.iter().copied().filter(share_an_end).count();
    let is_sign = is_identifier(name) && !has_unique_identifier(data)
        || agreeing >= 3 && 5 * agreeing >= 4 * deaths.len();
    is_sign.then(|| format!("`{name}` has {} in more than one row", count(repeated.len(), "value")))
}

/// Beside one that does number the subjects, even a usual name may number something else, such as matched sets.
fn has_unique_identifier(data: &Inspection<'_>) -> bool {
    data.table.names().iter().any(|name| is_identifier(name) && repeats(data.table, name).is_empty())
}

/// Rows that agree in all their times, among subjects who have an event before their terminal time.
///
/// Coarse times agree by chance, but then subjects who share one time mostly differ in the other.
fn repeated_outcomes(data: &Inspection<'_>) -> Option<String> {
    let (terminal, ends) = data.terminal();
    let has_two_times =
        |&i: &usize| data.nonterminal().any(|(_, event)| event.observed[i] && event.times[i] < ends.times[i]);
    // Equal outcomes are neighbours in the order of the subjects.
    let subjects: Vec<usize> = (0..data.subjects()).filter(has_two_times).collect();
    let is_twin = |pair: &&[usize]| {
        data.events().all(|(_, event)| {
            event.times[pair[0]] == event.times[pair[1]] && event.observed[pair[0]] == event.observed[pair[1]]
        })
    };
    let twins = subjects.windows(2).filter(is_twin).count();
    let tied = subjects
        .windows(2)
        .filter(|pair| ends.times[pair[0]] == ends.times[pair[1]] && ends.observed[pair[1]])
        .count();
    let distinct_ends = subjects.chunk_by(|&a, &b| ends.times[a] == ends.times[b]).count();
    let patterns = subjects.len() - twins;
    // Times that are a fixed lag apart repeat together as often as one does alone.
    let lag =
        |i: usize| data.nonterminal().map(|(_, event)| ends.times[i] - event.times[i]).sum::<f64>() as f32;
    let lags: BTreeSet<u32> =
        subjects.windows(2).filter(is_twin).map(|pair| lag(pair[0]).to_bits()).collect();
    (lags.len() >= 8 && 3 * twins >= 2 * tied && distinct_ends >= 20 && patterns <= 2 * distinct_ends).then(
        || {
            format!(
                "In {}, `{}` and every other time and status repeat those of another row",
                count(twins, "row"),
                terminal.time
            )
        },
    )
}
