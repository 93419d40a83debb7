//! Statuses that may not mean what the model takes them to.

use super::inspection::Inspection;
use crate::data::{OutcomeColumns, coincide};
use crate::error::{count, quoted};
use crate::warning::{Warning, WarningKind};

/// A status whose name says that 1 is no event, as CDISC's `CNSR` does. An `event_value` settles the matter.
pub(super) fn censoring_flag(data: &Inspection<'_>) -> Vec<Warning> {
    let mut warnings = Vec::new();
    for (event, outcome) in data.events().filter(|(event, _)| event.event_values.is_empty()) {
        let Some(status) = event.status.as_ref().filter(|status| names_no_event(status)) else { continue };
        warnings.push(WarningKind::CensoringFlag.says(format!(
            "The name `{status}` suggests that 1 (or yes) means no event, but it was read as the event, in {}. If it \
             means censored, write {time},{status}=0, or event_value = 0 in the model file. If it is the event, \
             write 1 there.",
            count(data.how_many(|subject| outcome.observed[subject]), "subject"),
            time = event.time,
        )));
    }
    warnings
}

fn names_no_event(name: &str) -> bool {
    let words = words(name);
    let means_censored = |word: &String| {
        ["cnsr", "censor", "censur", "zensier"].iter().any(|stem| word.contains(stem))
            || (word.ends_with("cens")
                || ["alive", "living", "survived", "survivor", "eventfree"].contains(&word.as_str()))
    };
    let negates = |word: &String| {
        ["not", "non", "un", "dead"].contains(&word.as_str())
            || ["uncens", "noncens", "notcens"].iter().any(|start| word.starts_with(start))
    };
    (words.iter().any(means_censored) || words.last().is_some_and(|word| word == "free"))
        && !words.iter().any(negates)
}

/// Several codes that count as censored, and values of the event that match no code.
pub(super) fn doubtful_codes(data: &Inspection<'_>) -> Vec<Warning> {
    let mut texts = Vec::new();
    for (OutcomeColumns { name, status, .. }, codes) in data.columns.events.iter().zip(&data.sample.codes) {
        let Some(status) = status else { continue };
        if codes.others.len() > 1 {
            texts.push(format!(
                "For `{name}`, all of these statuses count as censored: {}. If another value of `{status}` is also \
                 the event, list it in `event_value`, or as TIME,STATUS=A,B.",
                quoted(&codes.others)
            ));
        }
        if !codes.unused.is_empty() {
            texts.push(format!(
                "For `{name}`, no row of `{status}` holds the event's value {}. Check its spelling.",
                quoted(&codes.unused)
            ));
        }
    }
    texts.into_iter().map(|text| WarningKind::StatusCodes.says(text)).collect()
}

/// A column of event times alone, many of which are the end of follow-up.
pub(super) fn no_status_column(data: &Inspection<'_>) -> Vec<Warning> {
    let (ends, mut warnings) = (&data.terminal().1.times, Vec::new());
    for (event, outcome) in data.nonterminal().filter(|(event, _)| event.status.is_none()) {
        let at_end = data.how_many(|i| outcome.observed[i] && coincide(outcome.times[i], ends[i]));
        if 10 * at_end > data.subjects() {
            warnings.push(WarningKind::NoStatusColumn.says(format!(
                "`{}` has no status column, so every time counts as an event, yet {at_end} of them equal the \
                 terminal time. If those are censored, name the status column.",
                event.name
            )));
        }
    }
    warnings
}

/// Without a status column, a time that is read as missing becomes a subject without the event.
pub(super) fn listed_codes_as_no_event(data: &Inspection<'_>) -> Vec<Warning> {
    let mut warnings = Vec::new();
    for (event, _) in data.nonterminal().filter(|(event, _)| event.status.is_none()) {
        let (Ok(column), Ok(spellings)) = (data.table.column(&event.time), data.table.spellings(&event.time))
        else {
            continue;
        };
        let rows = data.sample.rows.iter().filter(|&&row| column.is_missing(row));
        let codes: Vec<&str> = rows.filter_map(|&row| spellings.of(row)).collect();
        if let Some(code) = codes.first() {
            warnings.push(WarningKind::NoStatusColumn.says(format!(
                "`{}` holds a listed missing code such as `{code}` in {}. The event has no status column, so those \
                 subjects count as never having it. If that is a real time, or an unknown one, correct the file.",
                event.time,
                count(codes.len(), "row")
            )));
        }
    }
    warnings
}

/// The words of a column's name, in lower case. `OS_CNSR`, `os.cnsr` and `osCnsr1` all have `os` and `cnsr`.
fn words(name: &str) -> Vec<String> {
    let mut spaced = String::new();
    for c in name.chars() {
        if c.is_uppercase() && spaced.ends_with(char::is_lowercase) {
            spaced.push(' ');
        }
        spaced.push(if c.is_alphabetic() { c } else { ' ' });
    }
    spaced.split_whitespace().map(str::to_lowercase).collect()
}
