//! The checks of a truth's study design.

use super::Truth;
use crate::data::Coding;
use crate::error::{Error, Result};
use crate::limits;
use crate::model::Plan;
use crate::vine::event_index;

pub(super) fn check_design(truth: &Truth, plan: &Plan<'_>, codings: &[Coding]) -> Result<()> {
    let covariates: Vec<&String> = truth.covariates.iter().map(|covariate| &covariate.0).collect();
    let columns = &truth.model.sampling;
    for (key, column, block, is_drawn) in [
        ("weights", &columns.weights, "sampling", truth.sampling.is_some()),
        ("cluster", &columns.cluster, "clusters", truth.clusters.is_some()),
        ("entry", &columns.entry, "entry_time", truth.entry.is_some()),
    ] {
        // Weights and clusters that bear on nothing may be plain covariates.
        let is_covariate =
            key != "entry" && column.as_ref().is_some_and(|column| covariates.contains(&column));
        if is_drawn && column.is_none() {
            return Err(Error::invalid(format!(
                "a truth with `{block}` needs `{key}`, the name of the column to write"
            )));
        }
        if column.is_some() && !is_drawn && !is_covariate {
            return Err(Error::invalid(format!(
                "a truth with `{key}` needs `{block}`, which says how that column is drawn"
            )));
        }
    }
    let require = |holds: bool, rule: &str| if holds { Ok(()) } else { Err(Error::invalid(rule)) };
    if let Some(entry) = &truth.entry {
        entry.check("entry_time")?;
        require(
            entry.support().is_none(),
            "`entry_time` must be constant, uniform, normal, exponential or Weibull",
        )?;
    }
    if let Some((event, probability)) = &truth.sampling {
        event_index(&plan.names, event)?;
        require(
            *probability > 0.0 && *probability <= 1.0,
            "the `probability` of sampling must be above 0, and at most 1",
        )?;
    }
    if let Some(clusters) = &truth.clusters {
        require(
            (2..=limits::ROWS).contains(&clusters.count),
            "the `count` of clusters must be 2 or more, and within the limit on rows",
        )?;
        require(
            (0.0..1.0).contains(&clusters.correlation),
            "the `correlation` in clusters must be 0 or more, and below 1",
        )?;
        if let Some(name) = clusters.shared.iter().find(|name| !covariates.contains(name)) {
            return Err(Error::unknown("covariate", name, &covariates));
        }
    }
    require(
        truth.rounding.is_none_or(|width| width > 0.0 && width.is_finite()),
        "`rounding` must be positive and finite",
    )?;
    for ([event, stratum], distribution) in &truth.stratum_baselines {
        distribution.check(stratum)?;
        require(
            distribution.cumulative_hazard(1.0).is_some(),
            "a stratum's baseline must be exponential or Weibull",
        )?;
        if !codings[plan.margin_formulas[event_index(&plan.names, event)?]].strata.could_have(stratum) {
            return Err(Error::invalid_in(
                event,
                format!(
                    "the formula of `{event}` has no stratum `{stratum}`. Name one as in `region=west, sex=1`"
                ),
            ));
        }
    }
    Ok(())
}
