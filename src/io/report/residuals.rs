//! Where in time a margin's effects depart from constant ones.

use super::canvas::COLOURS;
use super::curves::{Across, Chart, Curve};
use crate::check::{MarginScores, Tested, equal_shares};
use crate::dual::dot;
use crate::error::Result;
use crate::margin::running_sums;
use crate::progress::Task;
use crate::variance::{Estimate, finite};

/// The residuals are summed within so many stretches of time.
const STRETCHES: usize = 200;

/// The running sums of a margin's Schoenfeld residuals, for the columns in which they stray furthest.
pub(super) fn chart(tested: Tested<'_>, event: usize, task: &Task<'_>) -> Result<Chart> {
    let estimates = tested.earlier.estimates;
    let margin = &estimates.margins[event];
    let times = equal_shares(&tested.earlier.cohort.grids[event], STRETCHES);
    let columns = &estimates.covariates[margin.regression.formula].coding.columns;
    let path = |(column, residuals): (usize, Vec<f64>)| {
        let scale = dot(&residuals, &residuals).sqrt();
        let sums = running_sums(&residuals, &[0, residuals.len()]);
        (&columns[column].name, sums.into_iter().map(|sum| sum / scale).collect::<Vec<f64>>())
    };
    let residuals = MarginScores::new(tested, event, task)?.schoenfeld_residuals(&times);
    let mut paths: Vec<_> = residuals.into_iter().map(path).collect();
    let reach = |path: &[f64]| path.iter().fold(0.0, |most: f64, value| most.max(value.abs()));
    paths.sort_by(|a, b| reach(&b.1).total_cmp(&reach(&a.1)));
    let curve = |(k, (name, path)): (usize, &(&String, Vec<f64>))| {
        let points = [(&0.0, &0.0)].into_iter().chain(times.iter().zip(path));
        let points =
            points.map(|(&time, &value)| (time, Estimate { estimate: finite(value), ..Estimate::default() }));
        Curve::new(k, (*name).clone(), points.collect())
    };
    Ok(Chart {
        title: format!("Running sums of Schoenfeld residuals: {}", margin.event.name()),
        across: Across::time(margin.baseline.follow_up()),
        range: None,
        curves: paths.iter().take(COLOURS.len()).enumerate().map(curve).collect(),
        note: format!(
            "A curve rises while its effect is above the fitted one, and falls while it is below. Each is scaled by \
             the root of its sum of squares, so that a constant effect seldom takes it past ±1.4.{}",
            if paths.len() > COLOURS.len() { " Only those that stray furthest are drawn." } else { "" }
        ),
    })
}
