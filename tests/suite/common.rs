//! Data, models and comparisons that several tests share.

use metic::simulate::Truth;
use metic::{Catalog, Error, Event, Fit, Model, Table};

pub use crate::alternatives::many_events;

pub fn path(name: &str) -> String {
    format!("{}/{name}", env!("CARGO_MANIFEST_DIR"))
}

pub fn read(name: &str) -> Table {
    metic::io::read_table(path(name)).unwrap()
}

pub fn model(text: &str) -> Model {
    Model::from_toml(text, &Catalog::new()).unwrap()
}

pub fn model_file(name: &str) -> Model {
    model(&metic::io::read_text(path(name)).unwrap())
}

pub fn truth(text: &str) -> Truth {
    Truth::from_toml(text, &Catalog::new()).unwrap()
}

pub fn preset(name: &str) -> Truth {
    truth(metic::io::preset(name).unwrap())
}

/// An event in the columns `NAME_time` and `NAME`.
pub fn event(name: &str) -> Event {
    Event::new(name, format!("{name}_time")).status(name)
}

/// Recurrence and death in the colon trial, with one formula for both.
pub fn colon_model(formula: &str) -> Model {
    let event = |name: &str| Event::new(name, format!("{name}_days")).status(name).formula(formula);
    Model::new(event("death")).event(event("recurrence")).candidates([metic::copula::Frank.into()])
}

/// `table` with a column replaced or added.
pub fn with_cells(table: &Table, name: &str, cells: impl IntoIterator<Item = impl ToString>) -> Table {
    let others = table.names().iter().filter(|other| *other != name);
    let rest =
        others.fold(Table::new(), |new, other| new.with_text(other, table.text(other).unwrap()).unwrap());
    rest.with_text(name, cells.into_iter().map(|cell| cell.to_string())).unwrap()
}

/// `table` with the column `name` computed from each row's number and its value in `from`.
pub fn derived<T: ToString>(table: &Table, name: &str, from: &str, cell: impl Fn(usize, f64) -> T) -> Table {
    with_cells(table, name, table.numbers(from).unwrap().iter().enumerate().map(|(row, &x)| cell(row, x)))
}

/// Every coefficient's name, estimate and standard error, by name.
pub fn estimates(fit: &Fit) -> Vec<(String, f64, f64)> {
    let margins = fit.margins().iter().map(|margin| (margin.event.clone(), &margin.coefficients));
    let owners = margins.chain(fit.edges().iter().map(|edge| (edge.pair.join(","), &edge.coefficients)));
    let mut all = Vec::new();
    for (owner, coefficients) in owners {
        all.extend(
            coefficients.iter().filter_map(|c| Some((format!("{owner}[{}]", c.term), c.estimate?, c.se?))),
        );
    }
    all.sort_by(|a, b| a.0.cmp(&b.0));
    all
}

/// Both fits have estimates. Those agree to `tolerance` standard errors, and their standard errors to that share.
#[track_caller]
pub fn assert_same(a: &Fit, b: &Fit, tolerance: f64) {
    let (a, b) = (estimates(a), estimates(b));
    assert!(!a.is_empty(), "there are no estimates to compare");
    assert_eq!(a.len(), b.len());
    for (a, b) in a.iter().zip(&b) {
        assert!(
            a.0 == b.0 && (a.1 - b.1).abs() <= tolerance * a.2 && (a.2 - b.2).abs() <= tolerance * a.2,
            "{a:?} against {b:?}"
        );
    }
}

#[track_caller]
pub fn assert_mentions(message: &str, parts: &[&str]) {
    assert!(parts.iter().all(|part| message.contains(part)), "{message:?} lacks one of {parts:?}");
}

/// The error of bad input, which must mention all of `parts`.
#[track_caller]
pub fn refusal<T: std::fmt::Debug>(result: metic::Result<T>, parts: &[&str]) -> Error {
    let error = result.unwrap_err();
    assert!(error.is_bad_input(), "{error}");
    assert_mentions(&error.to_string(), parts);
    error
}

#[track_caller]
pub fn assert_warns(warnings: &[String], parts: &[&str]) {
    assert!(
        warnings.iter().any(|warning| parts.iter().all(|part| warning.contains(part))),
        "{warnings:?} lack {parts:?}"
    );
}

/// `table` with one cell changed.
pub fn edited(table: &Table, name: &str, row: usize, cell: &str) -> Table {
    let mut cells = table.text(name).unwrap();
    cells[row] = cell.into();
    with_cells(table, name, cells)
}

pub fn csv(text: &str) -> Table {
    metic::io::TableReader::new().read_from(text.as_bytes()).unwrap()
}

/// One of the files with the faults that real ones have. `base.csv` is clean.
pub fn field(name: &str) -> Table {
    read(&format!("tests/data/field/{name}"))
}

/// The terminal event of those files.
pub fn field_death() -> Event {
    Event::new("death", "dtime").status("death")
}

/// Their model under Clayton, with this terminal event and one formula for both margins.
pub fn field_model_with(death: Event, formula: &str) -> Model {
    let relapse = Event::new("rel", "rtime").status("rel").formula(formula);
    Model::new(death.formula(formula)).event(relapse).candidates([metic::copula::Clayton.into()])
}

pub fn field_model(formula: &str) -> Model {
    field_model_with(field_death(), formula)
}

/// There is a warning of this kind that mentions all of `parts`.
#[track_caller]
pub fn assert_doubts(fit: &Fit, kind: metic::WarningKind, parts: &[&str]) {
    let of_kind = fit.warnings().iter().zip(fit.warning_kinds()).filter(|entry| *entry.1 == kind);
    let texts: Vec<String> = of_kind.map(|entry| entry.0.clone()).collect();
    assert!(!texts.is_empty(), "no {kind:?} among {:?}", fit.warnings());
    assert_warns(&texts, parts);
}

/// A call that predicts from a fit.
pub type Predict<'a> = &'a dyn Fn(&Fit) -> metic::Result<metic::predict::Predictions>;
