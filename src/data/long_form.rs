//! Tables that have several rows for each subject, and one column of times for several events.

use super::{Column, OutcomeColumns, Table};
use crate::error::{Error, Result, count};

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
    for (name, column) in table.names().iter().zip(table.columns()) {
        let groups = repeats(column);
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
pub(crate) fn repeats(column: &Column) -> Vec<Vec<usize>> {
    let mut keyed: Vec<(u64, usize)> =
        (0..column.len()).filter(|&row| !column.is_missing(row)).map(|row| (column.key(row), row)).collect();
    keyed.sort_unstable();
    keyed
        .chunk_by(|a, b| a.0 == b.0)
        .filter(|run| run.len() > 1)
        .map(|run| run.iter().map(|entry| entry.1).collect())
        .collect()
}
