//! From a model to a model file.

use toml::Value;

use super::STRUCTURES;
use crate::copula::Family;
use crate::model::catalog::paper_families;
use crate::model::{Event, Model, Structure};

impl Model {
    /// The model as a model file, which can be edited and read back.
    ///
    /// A file gives one link to all of an edge's candidates, so of several unusual links only the first is written.
    pub fn to_toml(&self) -> String {
        let structure =
            STRUCTURES.iter().find(|entry| entry.1 == self.structure && entry.1 != Structure::default());
        let names = |families: &[Family]| list(families.iter().map(Family::name));
        let top = [
            ("structure", structure.map(|entry| entry.0.into())),
            ("truncate", self.truncate.map(|tree| Value::Integer(tree.try_into().unwrap_or(i64::MAX)))),
            ("family", Some(names(&self.candidates)).filter(|found| *found != names(&paper_families()))),
            ("edge_formula", text(&self.edge_formula)),
        ];
        let mut blocks = vec![block("", top)];
        let event = |header: &str, Event { columns, formula, transform }: &Event| {
            let keys = [
                ("name", text(&columns.name)),
                ("time", text(&columns.time)),
                ("status", columns.status.as_deref().map(Value::from)),
                ("event_value", columns.event_value.as_deref().map(Value::from)),
                ("formula", text(formula)),
                ("transform", text(transform.name()).filter(|_| transform.name() != "ph")),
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
            let keys = [
                ("pair", Some(list(edge.pair.iter().map(String::as_str)))),
                ("given", (!edge.given.is_empty()).then(|| list(edge.given.iter().map(String::as_str)))),
                (
                    "family",
                    families.map(
                        |families| if let [one] = families { one.name().into() } else { names(families) },
                    ),
                ),
                ("link", unusual.map(|family| family.link().name().into())),
                (
                    "formula",
                    edge.formula.as_deref().filter(|formula| *formula != self.edge_formula).map(Value::from),
                ),
                ("pool", edge.pool.as_deref().map(Value::from)),
            ];
            blocks.push(block("[[edge]]\n", keys));
        }
        blocks.retain(|block| !block.is_empty());
        blocks.join("\n")
    }
}

fn text(text: &str) -> Option<Value> {
    (!text.is_empty()).then(|| text.into())
}

fn list<'a>(items: impl Iterator<Item = &'a str>) -> Value {
    Value::Array(items.map(Value::from).collect())
}

fn block<const N: usize>(header: &str, keys: [(&str, Option<Value>); N]) -> String {
    let lines = keys.into_iter().filter_map(|(key, value)| Some(format!("{key} = {}\n", value?)));
    header.to_owned() + &lines.collect::<String>()
}
