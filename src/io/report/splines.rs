//! The curve of each spline.

use std::collections::BTreeMap;

use serde::Deserialize;

use super::curves::{Across, Chart, Curve};
use crate::data::Coding;
use crate::fit::Fit;
use crate::io::text::number;
use crate::variance::{Estimate, Functional};
use crate::vine::Local;

const POINTS: usize = 100;

/// A spline's columns over the range of its knots.
#[derive(Debug, Clone, Deserialize)]
pub(super) struct Basis {
    /// Such as `ns(log(age), 3)`.
    label: String,
    /// Such as `log(age)`.
    argument: String,
    /// Values of the argument, in rising order.
    points: Vec<f64>,
    /// The value at which the curve is zero.
    reference: f64,
    /// By the name of its coefficient, each column at the points less its value at the reference.
    columns: BTreeMap<String, Vec<f64>>,
}

/// A chart for each spline that is a term of its own, in any margin or edge. The `given` ones are not in the formulas,
/// which only list their columns.
pub(super) fn charts(fit: &Fit, given: &[Basis]) -> Vec<Chart> {
    let margins =
        fit.margins().iter().enumerate().map(|(k, margin)| (Local::Margin(k), margin.event.clone()));
    let edges = fit.edges().iter().enumerate().map(|(k, edge)| (Local::Edge(k), edge.label()));
    let mut charts = Vec::new();
    for (local, owner) in margins.chain(edges) {
        let coding = &fit.estimates.covariates[fit.estimates.regression(local).formula].coding;
        let own: Vec<Basis> =
            (0..coding.splines.len()).filter_map(|variable| basis(coding, variable)).collect();
        charts.extend(own.iter().chain(given).filter_map(|basis| chart(fit, local, &owner, basis)));
    }
    charts
}

fn basis(coding: &Coding, variable: usize) -> Option<Basis> {
    let knots = &coding.splines[variable].as_ref()?.0;
    let label = coding.formula.variables[variable].label.clone();
    let term = coding.formula.terms.iter().position(|term| *term == [variable])?;
    let names = coding.columns.iter().filter(|column| column.term == term).map(|column| column.name.clone());

    let last = knots.len() - 1;
    let reference = knots[last / 2].midpoint(knots[last.div_ceil(2)]);
    let points: Vec<f64> =
        (0..=POINTS).map(|k| knots[0] + (knots[last] - knots[0]) * k as f64 / POINTS as f64).collect();
    let mut columns = coding.basis(variable, &points);
    for (column, at_reference) in columns.iter_mut().zip(coding.basis(variable, &[reference])) {
        column.iter_mut().for_each(|value| *value -= at_reference[0]);
    }
    let argument = label.split_once('(')?.1.rsplit_once(',')?.0.trim().to_owned();
    Some(Basis { label, argument, points, reference, columns: names.zip(columns).collect() })
}

/// There is none unless `local` has a coefficient for each of the columns.
fn chart(fit: &Fit, local: Local, owner: &str, basis: &Basis) -> Option<Chart> {
    let Basis { label, argument, points, reference, columns } = basis;
    let terms = fit.estimates.terms(local);
    let own: Vec<(&Vec<f64>, &Functional)> =
        terms.iter().filter_map(|(name, coefficient)| Some((columns.get(name)?, coefficient))).collect();
    if own.len() < columns.len() {
        return None;
    }
    let mut curve = Vec::new();
    for (k, &point) in points.iter().enumerate() {
        let mut effect = Functional::default();
        for (column, coefficient) in &own {
            effect.add(*column.get(k)?, coefficient);
        }
        curve.push((point, Estimate::normal(effect.value, fit.covariance.variance(&effect.weights))));
    }
    Some(Chart {
        title: format!("{label} in {owner}"),
        across: Across::Value(argument.clone(), [*points.first()?, *points.last()?]),
        range: None,
        curves: vec![Curve::new(0, String::new(), curve)],
        note: format!(
            "Relative to {argument} = {}. The band is a pointwise 95% interval.",
            number(Some(*reference))
        ),
    })
}
