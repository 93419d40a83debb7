//! Results as tables, ready to be written as CSV.

use crate::check::{Refit, Refits};
use crate::data::Table;
use crate::error::{Error, Result};
use crate::fit::Fit;
use crate::predict::{Associations, Measure, Predictions};
use crate::variance::Estimate;

fn with_values(table: Table, name: &str, values: impl Iterator<Item = Estimate> + Clone) -> Result<Table> {
    let part =
        |pick: fn(Estimate) -> Option<f64>| values.clone().map(move |value| pick(value).unwrap_or(f64::NAN));
    table
        .with_numbers(name, part(|x| x.estimate))?
        .with_numbers("lower", part(|x| x.lower))?
        .with_numbers("upper", part(|x| x.upper))
}

fn foreign() -> Error {
    Error::invalid("these results come from another fit")
}

impl Predictions {
    /// The columns `row`, `event`, `time`, `quantity`, `lower` and `upper`. Medians have no `time`.
    ///
    /// # Errors
    /// If `fit` is not the one that made them, or `quantity` is the name of another column.
    pub fn to_table(&self, fit: &Fit, quantity: &str) -> Result<Table> {
        let name =
            |event: Option<usize>| event.map_or(Some(""), |event| Some(&fit.margins().get(event)?.event));
        let events = self
            .values
            .iter()
            .map(|value| name(value.event))
            .collect::<Option<Vec<_>>>()
            .ok_or_else(foreign)?;
        let mut table = Table::new()
            .with_numbers("row", self.values.iter().map(|value| value.row as f64))?
            .with_labels("event", events)?;
        if self.values.iter().all(|value| value.time.is_some()) {
            table = table.with_numbers("time", self.values.iter().flat_map(|value| value.time))?;
        }
        with_values(table, quantity, self.values.iter().map(|value| value.value))
    }
}

impl Associations {
    /// The columns `row`, `measure`, `first`, `second`, `given`, `time`, `estimate`, `lower` and `upper`.
    ///
    /// # Errors
    /// If `fit` is not the one that made them.
    pub fn to_table(&self, fit: &Fit) -> Result<Table> {
        let edges = self
            .values
            .iter()
            .map(|value| fit.edges().get(value.edge))
            .collect::<Option<Vec<_>>>()
            .ok_or_else(foreign)?;
        let terminal = &fit.margins()[fit.estimates.terminal()].event;
        let described = self.values.iter().zip(&edges).map(|(value, edge)| match value.measure {
            Measure::Parameter => ("parameter", edge.given.join(" ")),
            Measure::Tau => ("tau", edge.given.join(" ")),
            Measure::UnconditionalTau => ("unconditional_tau", String::new()),
            Measure::LifetimeTau => ("lifetime_tau", terminal.clone()),
        });
        let (measures, given): (Vec<_>, Vec<_>) = described.unzip();
        let table = Table::new()
            .with_numbers("row", self.values.iter().map(|value| value.row as f64))?
            .with_labels("measure", measures)?
            .with_labels("first", edges.iter().map(|edge| &edge.pair[0]))?
            .with_labels("second", edges.iter().map(|edge| &edge.pair[1]))?
            .with_labels("given", given)?
            .with_numbers("time", self.values.iter().map(|value| value.time.unwrap_or(f64::NAN)))?;
        with_values(table, "estimate", self.values.iter().map(|value| value.value))
    }
}

impl Refits {
    /// The columns `event`, `family`, `tau`, `term`, `estimate`, `se`, `lower`, `upper` and `log_likelihood`.
    ///
    /// A margin without covariates has one row for each refit, with an empty term.
    ///
    /// # Errors
    /// None in practice.
    pub fn to_table(&self) -> Result<Table> {
        let none = [(String::new(), Estimate::default())];
        let mut rows: Vec<(&Refit, &(String, Estimate))> = Vec::new();
        for refit in &self.values {
            rows.extend(
                if refit.terms.is_empty() { &none[..] } else { &refit.terms }
                    .iter()
                    .map(|term| (refit, term)),
            );
        }
        let numbers = |pick: fn(&Refit, Estimate) -> Option<f64>| {
            rows.iter().map(move |row| pick(row.0, row.1.1).unwrap_or(f64::NAN))
        };
        Table::new()
            .with_labels("event", rows.iter().map(|row| &row.0.event))?
            .with_labels("family", rows.iter().map(|row| &row.0.family))?
            .with_numbers("tau", numbers(|refit, _| refit.tau))?
            .with_labels("term", rows.iter().map(|row| &row.1.0))?
            .with_numbers("estimate", numbers(|_, value| value.estimate))?
            .with_numbers("se", numbers(|_, value| value.se))?
            .with_numbers("lower", numbers(|_, value| value.lower))?
            .with_numbers("upper", numbers(|_, value| value.upper))?
            .with_numbers("log_likelihood", numbers(|refit, _| refit.log_likelihood))
    }
}
