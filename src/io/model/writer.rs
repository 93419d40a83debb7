//! From a model to a model file.

use toml::Value;

use super::{ENTERED, STRUCTURES, TIES};
use crate::copula::Family;
use crate::model::catalog::paper_families;
use crate::model::{Event, Model, Smoothness, Structure, Ties};

impl Model {
    /// The model as a model file, which can be edited and read back.
    ///
    /// A file gives one link to all of an edge's candidates, so of several unusual links only the first is written.
    pub fn to_toml(&self) -> String {
        let structure =
            STRUCTURES.iter().find(|entry| entry.1 == self.structure && entry.1 != Structure::default());
        let names = |families: &[Family]| list(families.iter().map(Family::name));
        let definitions = self.family_blocks();
        let top = [
            ("structure", structure.map(|entry| entry.0.into())),
            ("truncate", self.truncate.map(|tree| Value::Integer(tree.try_into().unwrap_or(i64::MAX)))),
            (
                if definitions.is_empty() { "family" } else { "candidates" },
                Some(names(&self.candidates)).filter(|found| *found != names(&paper_families())),
            ),
            ("edge_formula", text(&self.edge_formula)),
            ("tau", self.tau.map(Value::from)),
            (
                "ties",
                TIES.iter()
                    .find(|entry| entry.1 == self.ties && entry.1 != Ties::default())
                    .map(|entry| entry.0.into()),
            ),
            ("smooth", self.smooth.map(smoothness)),
            ("origin", self.origin.as_deref().map(Value::from)),
            ("weights", self.sampling.weights.as_deref().map(Value::from)),
            ("cluster", self.sampling.cluster.as_deref().map(Value::from)),
            ("entry", self.sampling.entry.as_deref().map(Value::from)),
            (
                "entered",
                ENTERED.iter().find(|entry| Some(entry.1) == self.entered).map(|entry| entry.0.into()),
            ),
        ];
        let mut blocks = [vec![block("", top)], definitions, self.transform_blocks()].concat();
        let event = |header: &str, Event { columns, formula, transform, smooth }: &Event| {
            let keys = [
                ("name", text(&columns.name)),
                ("time", text(&columns.time)),
                ("status", columns.status.as_deref().map(Value::from)),
                ("event_value", one_or_list(columns.event_values.iter().map(String::as_str))),
                ("formula", text(formula)),
                ("transform", text(transform.name()).filter(|_| transform.name() != "ph")),
                ("smooth", smooth.map(smoothness)),
            ];
            block(header, keys)
        };
        let (others, terminal) = self.events.split_at(self.events.len() - 1);
        blocks.push(event("[terminal]\n", &terminal[0]));
        blocks.extend(others.iter().map(|other| event("[[event]]\n", other)));
        for edge in &self.edges {
            let families = edge.candidates.as_deref();
            let unusual =
                families.unwrap_or(&self.candidates).iter().find(|family| !family.has_default_link());
            // An edge without coefficients that gives no formula takes none from the top of the file.
            let is_bare = edge.tau.is_some()
                || families.unwrap_or(&self.candidates).iter().all(Family::is_independence);
            let is_implied =
                |formula: &&str| *formula == self.edge_formula && (!is_bare || formula.is_empty());
            let keys = [
                ("pair", Some(list(edge.pair.iter().map(String::as_str)))),
                ("given", (!edge.given.is_empty()).then(|| list(edge.given.iter().map(String::as_str)))),
                ("family", families.and_then(|families| one_or_list(families.iter().map(Family::name)))),
                ("link", unusual.map(|family| family.link().name().into())),
                ("formula", edge.formula.as_deref().filter(|formula| !is_implied(formula)).map(Value::from)),
                ("tau", edge.tau.map(Value::from)),
                ("pool", edge.pool.as_deref().map(Value::from)),
            ];
            blocks.push(block("[[edge]]\n", keys));
        }
        blocks.retain(|block| !block.is_empty());
        blocks.join("\n")
    }
}

fn smoothness(smoothness: Smoothness) -> Value {
    match smoothness {
        Smoothness::Df(df) => Value::Integer(df.try_into().unwrap_or(i64::MAX)),
        Smoothness::Auto => "auto".into(),
    }
}

fn text(text: &str) -> Option<Value> {
    (!text.is_empty()).then(|| text.into())
}

fn list<'a>(items: impl Iterator<Item = &'a str>) -> Value {
    Value::Array(items.map(Value::from).collect())
}

fn one_or_list<'a>(mut items: impl ExactSizeIterator<Item = &'a str>) -> Option<Value> {
    if items.len() > 1 { Some(list(items)) } else { items.next().map(Value::from) }
}

pub(super) fn block<const N: usize>(header: &str, keys: [(&str, Option<Value>); N]) -> String {
    let lines = keys.into_iter().filter_map(|(key, value)| Some(format!("{key} = {}\n", value?)));
    header.to_owned() + &lines.collect::<String>()
}
