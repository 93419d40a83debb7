//! Tables that have several rows for each subject: one for each event, or one for each stretch of follow-up.

use super::{Outcome, OutcomeColumns, SamplingColumns, Table, coincide};
use crate::error::{Error, Result, count, excerpt};

pub(crate) const ONE_ROW_EACH: &str =
    "One row for each subject is needed, with a time column of its own for each event";

/// Refuses a table in long form.
pub(super) fn refuse(table: &Table, events: &[&OutcomeColumns]) -> Result<()> {
    let pairs = events.iter().enumerate().flat_map(|(k, a)| events[..k].iter().map(move |b| (a, b)));
    let sharing: Vec<_> = pairs.filter(|(a, b)| table.is_same_column(&a.time, &b.time)).collect();
    let shared = |time: &str, sign: &str| {
        Error::data(format!(
            "several events take their time from the one column `{time}`, and {sign}. {ONE_ROW_EACH}"
        ))
    };
    if let Some((event, _)) =
        sharing.iter().find(|(a, b)| a.status == b.status && a.event_values != b.event_values)
    {
        return Err(shared(&event.time, "no row can show more than one of them"));
    }
    let Some((event, _)) = sharing.first() else { return Ok(()) };
    for name in table.names() {
        let groups = repeats(table, name);
        let repeated = groups.len();
        let regular = repeated >= 10 && groups.iter().all(|rows| rows.len() * repeated == table.rows());
        if regular || (is_identifier(name) && repeated > 0) {
            return Err(shared(
                &event.time,
                &format!("`{name}` has {} in more than one row", count(repeated, "value")),
            ));
        }
    }
    Ok(())
}

/// Refuses follow-up that is cut into stretches, which a model with entry and clusters would take for subjects.
///
/// Different subjects of a cluster join end to start by chance, so it takes most of the neighbouring rows to do so.
pub(super) fn refuse_stretches(
    table: &Table,
    sampling: &SamplingColumns,
    entries: &[f64],
    ends: &Outcome,
) -> Result<()> {
    let (Some(cluster), Some(entry)) = (&sampling.cluster, &sampling.entry) else { return Ok(()) };
    // The clusters may be centres, with the subjects in another column.
    let identifiers = table.names().iter().filter(|name| is_identifier(name));
    for name in [cluster].into_iter().chain(identifiers) {
        let mut neighbours = 0;
        let mut joins = Vec::new();
        for mut rows in repeats(table, name) {
            rows.retain(|&row| !entries[row].is_nan() && !ends.times[row].is_nan());
            rows.sort_by(|&a, &b| {
                entries[a].total_cmp(&entries[b]).then(ends.times[a].total_cmp(&ends.times[b]))
            });
            for pair in rows.windows(2) {
                let (earlier, later) = (pair[0], pair[1]);
                neighbours += 1;
                if !ends.observed[earlier] && coincide(ends.times[earlier], entries[later]) {
                    joins.push((earlier, later));
                }
            }
        }
        if 2 * joins.len() > neighbours {
            let (earlier, later) = joins[0];
            let reason = format!(
                "rows with the same value join end to start, {} in all: {} ends at {}, where `{entry}` starts {}. They \
                 are stretches of one subject's follow-up, as survSplit and tmerge make, and each would be taken for \
                 a subject. {ONE_ROW_EACH}, and covariates cannot change with time",
                count(joins.len(), "time"),
                table.row(earlier),
                ends.times[earlier],
                table.row(later),
            );
            return Err(Error::Column { column: excerpt(name), reason });
        }
    }
    Ok(())
}

/// Whether a name is a usual one for the subjects' identifier.
pub(crate) fn is_identifier(name: &str) -> bool {
    const STEMS: [&str; 18] = [
        "p",
        "pt",
        "pat",
        "patient",
        "patienten",
        "subj",
        "usubj",
        "subject",
        "person",
        "participant",
        "record",
        "rand",
        "case",
        "individual",
        "respondent",
        "pers",
        "ppt",
        "enrol",
    ];
    let name: String = name.to_lowercase().chars().filter(|c| c.is_alphanumeric()).collect();
    let is_numbered = |label: &&str| {
        name.strip_suffix(label).or(name.strip_prefix(label)).is_some_and(|stem| STEMS.contains(&stem))
    };
    ["id", "subject", "patient", "participant", "mrn", "upn", "seqn", "eid", "idno", "idnr", "nhsnumber"]
        .contains(&name.as_str())
        || ["id", "nr", "no", "num", "number", "identifier"].iter().any(is_numbered)
}

/// The rows of each value that occurs more than once.
pub(crate) fn repeats(table: &Table, name: &str) -> Vec<Vec<usize>> {
    let Ok(column) = table.codes(name) else { return Vec::new() };
    let mut keyed: Vec<(u64, usize)> =
        (0..column.len()).filter(|&row| !column.is_missing(row)).map(|row| (column.key(row), row)).collect();
    keyed.sort_unstable();
    keyed
        .chunk_by(|a, b| a.0 == b.0)
        .filter(|run| run.len() > 1)
        .map(|run| run.iter().map(|entry| entry.1).collect())
        .collect()
}
