//! Signs that a table has several rows for each subject.

use super::{Column, OutcomeColumns, Table};
use crate::error::{Error, Result, count};

const ADVICE: &str = "One row for each subject is needed, with a time column of its own for each event";

/// Refuses a table in long form, and returns a warning if identifiers merely repeat.
pub(super) fn check(table: &Table, events: &[&OutcomeColumns]) -> Result<Option<String>> {
    let same =
        |a: &str, b: &str| matches!((table.column(a), table.column(b)), (Ok(a), Ok(b)) if std::ptr::eq(a, b));
    let pairs = events.iter().enumerate().flat_map(|(k, a)| events[..k].iter().map(move |b| (a, b)));
    let sharing: Vec<_> = pairs.filter(|(a, b)| same(&a.time, &b.time)).collect();
    let shared = |time: &str, sign: &str| {
        Error::data(format!(
            "several events take their time from the one column `{time}`, and {sign}. {ADVICE}"
        ))
    };
    if let Some((event, _)) =
        sharing.iter().find(|(a, b)| a.status == b.status && a.event_value != b.event_value)
    {
        return Err(shared(&event.time, "no row can show more than one of them"));
    }
    for (name, column) in table.names().iter().zip(table.columns()) {
        let named = is_identifier(name);
        if !named && sharing.is_empty() {
            continue;
        }
        let runs = multiplicities(column);
        let repeated = runs.iter().filter(|&&run| run > 1).count();
        let regular = runs.len() >= 10 && repeated == runs.len() && runs.iter().all(|&run| run == runs[0]);
        let sign = format!("`{name}` has {} in more than one row", count(repeated, "value"));
        match sharing.first() {
            Some((event, _)) if regular || (named && repeated > 0) => return Err(shared(&event.time, &sign)),
            None if repeated > 0 => {
                return Ok(Some(format!("{sign}. Each row was taken as its own subject. {ADVICE}.")));
            }
            _ => {}
        }
    }
    Ok(None)
}

fn is_identifier(name: &str) -> bool {
    let name = name.to_lowercase().replace([' ', '_', '.'], "");
    let stems =
        ["", "p", "pt", "pat", "patient", "subj", "usubj", "subject", "person", "participant", "record"];
    name.strip_suffix("id").is_some_and(|stem| stems.contains(&stem))
        || name == "subject"
        || name == "patient"
}

/// How often each distinct value occurs.
fn multiplicities(column: &Column) -> Vec<usize> {
    let mut keys: Vec<u64> =
        (0..column.len()).filter(|&row| !column.is_missing(row)).map(|row| column.key(row)).collect();
    keys.sort_unstable();
    keys.chunk_by(|a, b| a == b).map(<[u64]>::len).collect()
}
