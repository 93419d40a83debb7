//! Marginal survival for typical covariates.

use std::collections::{BTreeMap, BTreeSet};

use serde::Deserialize;

use super::curves::{Across, Chart, Curve, drawn_times};
use super::typical::{Covariate, MOST_LEVELS};
use crate::data::{Sample, Table};
use crate::error::{Error, Result};
use crate::fit::Fit;
use crate::predict::marginal::survival;
use crate::predict::subjects::Subjects;
use crate::stages::Margin;
use crate::variance::Estimate;

/// The subjects for whom an event's curves are drawn.
#[derive(Debug, Clone, Deserialize)]
pub(super) struct Profiles {
    /// One for each curve, such as `arm = B`. A lone curve's is empty.
    labels: Vec<String>,
    /// The values that all curves share, such as `age = 61`.
    held: Vec<String>,
    /// The columns of every margin, with a row for each curve.
    numbers: BTreeMap<String, Vec<f64>>,
    #[serde(default)]
    strata: BTreeMap<String, Vec<String>>,
}

impl Profiles {
    fn table(&self) -> Result<Table> {
        let mut table = Table::new();
        for (name, numbers) in &self.numbers {
            table = table.with_numbers(name, numbers.iter().copied())?;
        }
        for (name, labels) in &self.strata {
            table = table.with_labels(name, labels)?;
        }
        let has_a_row_each = table.names().is_empty() || table.rows() == self.labels.len();
        if !has_a_row_each || self.labels.len() > MOST_LEVELS {
            return Err(Error::invalid(format!(
                "a chart has up to {MOST_LEVELS} curves, and a row for each"
            )));
        }
        Ok(table)
    }
}

/// An event's curves: those that are `given`, or else one for each level of its formula's first covariate if that has
/// few, and otherwise one.
pub(super) fn chart(
    fit: &Fit,
    event: usize,
    covariates: &[Covariate<'_>],
    sample: &Sample,
    given: Option<&Profiles>,
) -> Result<Chart> {
    if let Some(given) = given {
        return chart_of(fit, event, sample, &given.table()?, given.labels.clone(), &given.held);
    }
    let margin = &fit.estimates.margins[event];
    let names = fit.estimates.covariates[margin.regression.formula].coding.formula.columns();
    let leading = covariates.iter().find(|c| names.first() == Some(&c.name) && !c.levels.is_empty());
    let varies = |covariate: &Covariate<'_>| leading.is_some_and(|leading| leading.name == covariate.name);
    let labels: Vec<String> = match leading {
        Some(leading) => leading.levels.iter().map(|&row| leading.describe(row)).collect(),
        None => vec![String::new()],
    };
    let profiles = covariates.iter().try_fold(Table::new(), |table, covariate| {
        let rows =
            if varies(covariate) { covariate.levels.clone() } else { vec![covariate.typical; labels.len()] };
        table.with_column(covariate.name, covariate.column.select(&rows))
    })?;
    let held = covariates.iter().filter(|c| names.contains(&c.name) && !varies(c));
    let held: Vec<String> = held.map(|covariate| covariate.describe(covariate.typical)).collect();
    chart_of(fit, event, sample, &profiles, labels, &held)
}

/// A curve for each row of `profiles`.
fn chart_of(
    fit: &Fit,
    event: usize,
    sample: &Sample,
    profiles: &Table,
    labels: Vec<String>,
    held: &[String],
) -> Result<Chart> {
    let margin = &fit.estimates.margins[event];
    let mut note = if held.is_empty() { String::new() } else { format!("At {}. ", held.join(", ")) };

    let mut profiles = profiles.clone();
    let formula_of = |margin: &Margin| &fit.estimates.covariates[margin.regression.formula].coding.formula;
    let lacking: BTreeSet<&str> = fit
        .estimates
        .margins
        .iter()
        .flat_map(|margin| formula_of(margin).moment_columns())
        .filter(|name| profiles.column(name).is_err())
        .collect();
    for name in
        formula_of(margin).moment_columns().filter(|name| lacking.contains(name)).collect::<BTreeSet<_>>()
    {
        note += &format!("With `{name}` never coming. ");
    }
    // A table without columns has no rows.
    for name in lacking.into_iter().chain(profiles.names().is_empty().then_some("(none)")) {
        profiles = profiles.with_numbers(name, vec![f64::NAN; labels.len()])?;
    }

    // The typical values need not occur together, so an expression such as log(a − b) may be undefined at them.
    let subjects = Subjects::new(fit, &profiles, 0);
    let (times, mut curves) = (drawn_times(margin), Vec::new());
    match subjects {
        Ok(subjects) => {
            curves = fit.with_marginal_variances(
                Some(subjects.steps_at(event..event + 1, &times)),
                |variances| {
                    let curve = |(k, label): (usize, String)| {
                        let subject = subjects.get(k);
                        let point = |&time: &f64| {
                            (time, survival(subject, variances, event, subject.moment(event, time)))
                        };
                        let points = [(0.0, Estimate::exact(1.0))]
                            .into_iter()
                            .chain(times.iter().map(point))
                            .collect();
                        Curve::new(k, label, points)
                    };
                    Ok(labels.into_iter().enumerate().map(curve).collect())
                },
            )?;
            note += "Bands are pointwise 95% intervals.";
        }
        Err(_) => {
            note += "There is no curve, because a formula is undefined at the typical values, or no stratum has them."
        }
    }
    for curve in curves.iter_mut().filter(|curve| curve.points.iter().any(|point| point.1.estimate.is_none()))
    {
        let whose = if curve.label.is_empty() { String::new() } else { format!(" for {}", curve.label) };
        note += &format!(" The curve{whose} is left out where the fit does not determine it.");
        // Survival is one before the first jump, and that stub alone would read as a curve.
        if curve.points.iter().skip(1).all(|point| point.1.estimate.is_none()) {
            curve.points.clear();
        }
    }
    let title = format!("Marginal survival: {}", margin.event.name());
    Ok(Chart {
        title,
        across: Across::at_risk(margin.baseline.follow_up(), sample, event),
        range: Some([0.0, 1.0]),
        curves,
        note,
    })
}
