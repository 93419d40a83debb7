//! The rows that a fit used, found again in its table.

use crate::data::{Design, Sample, Table};
use crate::error::{Error, Result, count};
use crate::fit::Fit;
use crate::fit::cohort::Cohort;

/// Means of the standardised covariates agree to this, unless the data differ.
const TOLERANCE: f64 = 1e-6;

/// The subjects of `fit`, or an error if `table` holds others. The order of its rows does not matter.
pub(super) fn fitted(fit: &Fit, table: &Table) -> Result<Sample> {
    matching(fit, table).map_err(|reason| {
        Error::invalid(format!("a report needs the table that was fitted, and this is another: {reason}"))
    })
}

fn matching(fit: &Fit, table: &Table) -> std::result::Result<Sample, String> {
    let estimates = &fit.estimates;
    let columns = fit.model.columns(estimates.covariates.iter().map(|covariates| &covariates.coding.formula));
    let sample = Sample::new(table, &columns, true).map_err(|error| error.to_string())?;
    if sample.rows.len() != fit.subjects() {
        return Err(format!("it has {}, not {}", count(sample.rows.len(), "usable row"), fit.subjects()));
    }
    // A loaded fit has no subjects to compare with, only its baselines and the scale of its covariates.
    let original = fit.evidence().ok().map(|evidence| &evidence.cohort);
    let (cohort, baselines) = Cohort::new(&sample.outcomes);
    for (event, (margin, found)) in estimates.margins.iter().zip(&baselines).enumerate() {
        let same_jumps = found.times == margin.baseline.times && found.events == margin.baseline.events;
        if !same_jumps || original.is_some_and(|original| original.steps[event] != cohort.steps[event]) {
            return Err(format!("the times of `{}` differ", margin.event.name()));
        }
    }
    // Subjects with equal outcomes may change places, so covariates are compared through their moments.
    let steps = &cohort.steps[estimates.terminal()];
    let last = baselines[estimates.terminal()].times.len() as f64;
    for (formula, covariates) in estimates.covariates.iter().enumerate() {
        let design = covariates.design(table, &sample.rows).map_err(|error| error.to_string())?;
        for (k, column) in covariates.coding.columns.iter().enumerate() {
            let mean = |design: &Design, term: &dyn Fn(f64, f64) -> f64| {
                let each = steps
                    .iter()
                    .enumerate()
                    .map(|(i, &step)| term(design.slopes(i)[k], f64::from(step) / last));
                each.sum::<f64>() / steps.len() as f64
            };
            let with_time = |design: &Design| mean(design, &|z, time| z * time);
            let gaps = [
                mean(&design, &|z, _| z),
                mean(&design, &|z, _| z * z) - 1.0,
                original.map_or(0.0, |original| with_time(&design) - with_time(&original.designs[formula])),
            ];
            // Rounding in the centre is magnified as much as the column is.
            let magnified =
                covariates.basis[k].iter().zip(&covariates.centre).map(|(t, centre)| (t * centre).abs());
            let tolerance = TOLERANCE + 1e-14 * magnified.sum::<f64>();
            if gaps.iter().any(|gap| gap.abs() > tolerance) {
                return Err(format!("the values of `{}` differ", column.name));
            }
        }
    }
    Ok(sample)
}
