//! Which columns of a frame a model reads. The packages convert and keep no others.

use metic::{Error, Table};
use serde::Serialize;
use toml::Value;

/// Places in a frame, counted from 0.
#[derive(Debug, PartialEq, Serialize)]
pub(crate) struct Reading {
    pub used: Vec<usize>,
    /// The column of weights, if there is one.
    pub weights: Vec<usize>,
    /// Other columns in which the library looks for subjects that have several rows.
    pub identifiers: Vec<usize>,
}

/// `model` holds the keys of a model file. With none, only identifiers are found.
pub(crate) fn reading(model: &toml::Table, names: &[String]) -> metic::Result<Reading> {
    let header = header(names)?;
    let mut found = Vec::new();
    for name in named_columns(model) {
        match header.numbers(name) {
            Ok(place) => found.push(names[place[0] as usize].trim()),
            Err(Error::UnknownName { .. }) => {}
            Err(ambiguous) => return Err(ambiguous),
        }
    }
    let (used, unused): (Vec<usize>, Vec<usize>) =
        (0..names.len()).partition(|&place| found.contains(&names[place].trim()));
    // Events that share their times may be in long form, which a column of any name can show.
    let may_be_long = shares_a_time(model);
    let identifiers = unused.into_iter().filter(|&place| may_be_long || may_identify(&names[place]));
    let weights = text(model, "weights").and_then(|name| header.numbers(name).ok());
    let weights = weights.iter().map(|place| place[0] as usize).collect();
    Ok(Reading { used, weights, identifiers: identifiers.collect() })
}

/// For a column that is absent, suggests the nearest of all the frame's `names`, and not of those that were read.
pub(crate) fn with_suggestion(error: Error, names: &[String]) -> Error {
    match &error {
        Error::UnknownName { kind: "column", name, .. } if !names.is_empty() => {
            header(names).ok().and_then(|header| header.numbers(name).err()).unwrap_or(error)
        }
        _ => error,
    }
}

/// One row in which each column holds its own place, so that names are matched by the library's rule.
fn header(names: &[String]) -> metic::Result<Table> {
    let mut header = Table::new();
    for (place, name) in names.iter().enumerate() {
        if !header.names().iter().any(|earlier| earlier == name.trim()) {
            header = header.with_numbers(name, [place as f64])?;
        }
    }
    Ok(header)
}

fn text<'a>(block: &'a toml::Table, key: &str) -> Option<&'a str> {
    block.get(key)?.as_str()
}

fn blocks<'a>(model: &'a toml::Table, key: &str) -> Vec<&'a toml::Table> {
    match model.get(key) {
        Some(Value::Table(block)) => vec![block],
        Some(Value::Array(blocks)) => blocks.iter().filter_map(Value::as_table).collect(),
        _ => Vec::new(),
    }
}

fn events(model: &toml::Table) -> Vec<&toml::Table> {
    [blocks(model, "terminal"), blocks(model, "event")].concat()
}

fn named_columns(model: &toml::Table) -> Vec<&str> {
    let mut names = Vec::new();
    for block in [vec![model], events(model), blocks(model, "edge")].concat() {
        for key in ["time", "status", "origin", "weights", "cluster", "entry"] {
            names.extend(text(block, key));
        }
        for key in ["formula", "edge_formula"] {
            names.extend(names_in(text(block, key).unwrap_or_default()));
        }
    }
    names
}

/// The words of a formula that can be columns: all but its functions and its quoted levels.
fn names_in(formula: &str) -> Vec<&str> {
    let is_in_name = |c: char| c.is_alphanumeric() || c == '_' || c == '.';
    let mut names = Vec::new();
    let mut rest = formula;
    while let Some(first) = rest.chars().next() {
        if matches!(first, '`' | '"' | '\'') {
            let (inner, after) = rest[1..].split_once(first).unwrap_or_default();
            if first == '`' {
                names.push(inner);
            }
            rest = after;
        } else if is_in_name(first) {
            let (word, after) = rest.split_at(rest.find(|c| !is_in_name(c)).unwrap_or(rest.len()));
            if !after.trim_start().starts_with('(') {
                names.push(word);
            }
            rest = after;
        } else {
            rest = &rest[first.len_utf8()..];
        }
    }
    names
}

fn shares_a_time(model: &toml::Table) -> bool {
    let times: Vec<&str> = events(model).into_iter().filter_map(|event| text(event, "time")).collect();
    (1..times.len()).any(|k| times[..k].iter().any(|earlier| earlier.eq_ignore_ascii_case(times[k])))
}

/// This is wider than the library's own rule, which then decides.
fn may_identify(name: &str) -> bool {
    const STARTS: [&str; 4] = ["id", "nr", "no", "num"];
    const ENDS: [&str; 9] = ["id", "nr", "no", "num", "number", "code", "key", "name", "identifier"];
    const WHOLE: [&str; 6] = ["subject", "patient", "participant", "mrn", "upn", "seqn"];
    let name: String = name.to_lowercase().chars().filter(|c| c.is_alphanumeric()).collect();
    STARTS.iter().any(|start| name.starts_with(start))
        || ENDS.iter().any(|end| name.ends_with(end))
        || WHOLE.contains(&name.as_str())
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_model_reads_the_columns_that_it_names() {
        let model = r#"
            weights = "W"
            terminal = { name = "email", time = "days", formula = "log(age.at.entry) + factor(arm, ref = 'x')" }
            event = [{ time = "relapse", formula = "`a + b`" }]
        "#;
        let names =
            ["email", "log", "x", "w", "days", "Age at entry", "arm", "a + b", "relapse", "Patient ID"];
        let found = reading(&model.parse().unwrap(), &names.map(String::from)).unwrap();
        assert_eq!(found, Reading { used: vec![3, 4, 5, 6, 7, 8], weights: vec![3], identifiers: vec![9] });
    }
}
