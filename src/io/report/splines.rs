//! The curve of each spline.

use super::curves::{Across, Chart, Curve};
use crate::fit::Fit;
use crate::io::text::number;
use crate::variance::{Estimate, Functional};
use crate::vine::Local;

const POINTS: usize = 100;

/// A chart for each spline that is a term of its own, in any margin or edge.
pub(super) fn charts(fit: &Fit) -> Vec<Chart> {
    let margins =
        fit.margins().iter().enumerate().map(|(k, margin)| (Local::Margin(k), margin.event.clone()));
    let edges = fit.edges().iter().enumerate().map(|(k, edge)| (Local::Edge(k), edge.label()));
    let of_owner = |(local, owner): (Local, String)| {
        let coding = &fit.estimates.covariates[fit.estimates.regression(local).formula].coding;
        (0..coding.splines.len()).filter_map(move |variable| chart(fit, local, &owner, variable))
    };
    margins.chain(edges).flat_map(of_owner).collect()
}

fn chart(fit: &Fit, local: Local, owner: &str, variable: usize) -> Option<Chart> {
    let coding = &fit.estimates.covariates[fit.estimates.regression(local).formula].coding;
    let (knots, source) = (&coding.splines[variable].as_ref()?.0, &coding.formula.variables[variable]);
    let term = coding.formula.terms.iter().position(|term| *term == [variable])?;
    let terms = fit.estimates.terms(local);
    let own = coding.columns.iter().filter(|column| column.term == term);
    let coefficients: Vec<&Functional> =
        own.map(|column| Some(&terms.iter().find(|term| term.0 == column.name)?.1)).collect::<Option<_>>()?;

    let (last, limits) = (knots.len() - 1, [knots[0], knots[knots.len() - 1]]);
    let middle = knots[last / 2].midpoint(knots[last.div_ceil(2)]);
    let points: Vec<f64> =
        (0..=POINTS).map(|k| limits[0] + (limits[1] - limits[0]) * k as f64 / POINTS as f64).collect();
    let (basis, reference) = (coding.basis(variable, &points), coding.basis(variable, &[middle]));
    let point = |(k, &x): (usize, &f64)| {
        let mut effect = Functional::default();
        for ((column, reference), coefficient) in basis.iter().zip(&reference).zip(&coefficients) {
            effect.add(column[k] - reference[0], coefficient);
        }
        (x, Estimate::normal(effect.value, fit.covariance.variance(&effect.weights)))
    };
    let argument = source.label.split_once('(')?.1.rsplit_once(',')?.0.trim();
    Some(Chart {
        title: format!("{} in {owner}", source.label),
        across: Across::Value(argument.to_owned(), limits),
        range: None,
        curves: vec![Curve::new(0, String::new(), points.iter().enumerate().map(point).collect())],
        note: format!(
            "Relative to {argument} = {}. The band is a pointwise 95% interval.",
            number(Some(middle))
        ),
    })
}
