//! The smooth baselines that each margin may have, from its event times.

use std::sync::Arc;

use super::state::Cohort;
use crate::data::{Covariates, Sample, Table};
use crate::error::{Error, Result};
use crate::limits;
use crate::margin::{SmoothBaseline, rounded};
use crate::model::Plan;

/// The shares of the terminal event's times at which association is given by default.
pub(crate) const PERCENTILES: [f64; 5] = [0.1, 0.25, 0.5, 0.75, 0.9];

impl Cohort {
    /// A smooth baseline for an event, if its times can carry `df` degrees of freedom.
    pub(super) fn smooth_baseline(&self, event: usize, df: usize) -> Option<SmoothBaseline> {
        let seen =
            self.log_times[event].iter().zip(&self.observed).filter(|(_, observed)| observed.contains(event));
        let mut sorted: Vec<f64> = seen.map(|(&log_time, _)| log_time).collect();
        sorted.sort_unstable_by(f64::total_cmp);
        let percentile = |share: f64| rounded(sorted[(share * (sorted.len() - 1) as f64) as usize].exp(), 2);
        SmoothBaseline::at_quantiles(&sorted, df, PERCENTILES.map(percentile).into())
    }
}

/// The baselines to choose among for an event, from the simplest. A step margin has none.
pub(super) fn choices(
    plan: &Plan<'_>,
    event: usize,
    (table, sample): (&Table, &Sample),
    cohort: &Cohort,
    covariates: &Covariates,
) -> Result<Vec<Arc<SmoothBaseline>>> {
    let Some(smoothness) = plan.smoothness[event] else { return Ok(Vec::new()) };
    let name = &plan.names[event];
    let outcome = &sample.outcomes[event];
    let at_zero =
        (0..cohort.len()).filter(|&subject| outcome.observed[subject] && outcome.times[subject] == 0.0);
    if let Some(row) = at_zero.map(|subject| sample.rows[subject]).min() {
        let reason = format!(
            "`{name}` comes at time zero, where a smooth baseline has no hazard. Give such events a small positive time, such as half a day, or use a step baseline"
        );
        return Err(table.fault(row, &plan.model.events[event].columns.time, reason));
    }
    let grid = &cohort.grids[event];
    if let Some(stratum) =
        (0..grid.strata()).find(|&stratum| grid.stratum(stratum).times.len() < 2 && grid.strata() > 1)
    {
        let label = &covariates.coding.strata.labels()[stratum];
        return Err(Error::data(format!(
            "`{name}` comes at fewer than two times in the stratum `{label}`, which cannot carry a smooth baseline. Merge strata, or use a step baseline"
        )));
    }
    let fewest = (0..grid.strata()).map(|stratum| grid.stratum(stratum).times.len()).min().unwrap_or(0);
    let possible =
        smoothness.choices().filter(|&df| df < fewest).filter_map(|df| cohort.smooth_baseline(event, df));
    let choices: Vec<_> = possible.map(Arc::new).collect();
    let Some(largest) = choices.last() else {
        let df = *smoothness.choices().start();
        let place = if grid.strata() > 1 { " in its smallest stratum" } else { "" };
        return Err(Error::data(format!(
            "smooth = {df} needs {} different knots, and the times of `{name}` are too few or too tied for that: {fewest} differ{place}. Lower `smooth`, or use a step baseline",
            df + 1
        )));
    };
    limits::enforce(
        largest.size() * grid.strata(),
        limits::DESIGN_COLUMNS,
        "too many coefficients in the smooth baselines of so many strata",
    )?;
    Ok(choices)
}
