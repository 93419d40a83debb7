//! Whether ties move the estimates: the first tree is fitted again, with times as intervals.

use super::Fit;
use crate::data::Table;
use crate::error::{Error, Result};
use crate::margin::Baseline;
use crate::model::{Model, Plan, Ties, coefficient_name};
use crate::progress::Monitor;
use crate::stages::{FitOptions, Prepared, Stagewise};
use crate::variance::{Covariance, Sandwich};
use crate::vine::Local;
use crate::warning::{Warning, WarningKind};

/// The shift, in standard errors, that brings a warning.
const LARGE_SHIFT: f64 = 0.5;
/// A shift is some times `√n` times the chance that two events are tied. Below this value of that, it is not looked for.
const NEGLIGIBLE: f64 = 0.04;
/// Above this value of it, times are too coarse for a smooth baseline. The colon trial in months has 0.9, and a
/// response that comes within a few weeks, in days, has 0.6.
const COARSE: f64 = 0.75;
/// The most subjects that are refitted. Both fits share them, so their difference has little noise.
const MOST_SUBJECTS: usize = 5000;

const LIKELY: &str = "they are likely to move a coefficient by half a standard error or more";

impl Fit {
    /// A warning if grouped times would move a coefficient far. `rows` are the subjects', in the order of their times.
    pub(super) fn doubt_about_ties(
        &self,
        table: &Table,
        rows: &[usize],
        monitor: &Monitor,
    ) -> Result<Option<Warning>> {
        let chance_of_tie = |events: &[u32]| {
            let total: f64 = events.iter().copied().map(f64::from).sum();
            events.iter().map(|&tied| f64::from(tied) * f64::from(tied - 1)).sum::<f64>() / (total * total)
        };
        // Two events in different strata are never tied, and each stratum's own ties count in full.
        let of_margin = |grid: &Baseline| chance_of_tie(&grid.events) * grid.strata() as f64;
        let chance = self.equations()?.cohort.grids.iter().map(of_margin).fold(0.0, f64::max);
        let size = (rows.len() as f64).sqrt() * chance;
        if self.model.is_grouped() || size < NEGLIGIBLE {
            return Ok(None);
        }
        if self.estimates.margins.iter().any(|margin| margin.smooth.is_some()) {
            let text = "Many times are tied, so they seem to be coarse. A smooth baseline takes each as exact, which can bias its \
                        shape and the dependence. Use finer times, or step baselines with ties = \"grouped\".";
            return Ok((size > COARSE).then(|| WarningKind::Ties.says(text)));
        }
        let sample: Vec<usize> = rows.iter().copied().step_by(rows.len().div_ceil(MOST_SUBJECTS)).collect();
        let finding = match self.largest_shift(&table.select(&sample)?, monitor) {
            Ok((shift, name)) if shift >= LARGE_SHIFT => {
                format!("they move {name} by about {shift:.1} standard errors")
            }
            Err(Error::Cancelled) => return Err(Error::Cancelled),
            Err(_) if size > LARGE_SHIFT => LIKELY.to_owned(),
            // Intervals as wide as these can bias both rules alike.
            Ok(_) if chance > 0.15 && size > 2.0 => LIKELY.to_owned(),
            _ => return Ok(None),
        };
        Ok(Some(WarningKind::Ties.says(format!(
            "Many times are tied, and {finding}. If times were recorded in months, years or other intervals, fit them as \
             such, with ties = \"grouped\" or --ties grouped."
        ))))
    }

    /// The largest difference between the two rules on `table`, in this fit's standard errors, with its coefficient.
    fn largest_shift(&self, table: &Table, monitor: &Monitor) -> Result<(f64, String)> {
        let exact = first_tree(&self.model, table, &monitor.without_steps())?;
        let grouped = first_tree(&self.model.clone().ties(Ties::Grouped), table, &monitor.without_steps())?;
        let fitted = self.named_coefficients();
        let shift = |(name, value): &(String, f64)| {
            let other = grouped.iter().find(|other| other.0 == *name)?.1;
            let variance = self.covariance.variance(&fitted.iter().find(|own| own.0 == *name)?.1.weights)?;
            Some(((value - other).abs() / variance.sqrt(), name.clone()))
        };
        Ok(exact.iter().filter_map(shift).max_by(|a, b| a.0.total_cmp(&b.0)).unwrap_or_default())
    }
}

/// The coefficients of the margins and of the first tree, by name. One that `table` does not determine is left out: a
/// sample may hold no event of a rare group.
fn first_tree(model: &Model, table: &Table, monitor: &Monitor) -> Result<Vec<(String, f64)>> {
    let plan = Plan::new(model)?;
    let mut stages = Stagewise::new(&plan, Prepared::new(&plan, table, false)?, &FitOptions::new(), monitor)?;
    let alone = stages.margins_alone()?;
    stages.first_tree(&plan.groups(&plan.first_tree()), &alone)?;
    let covariance = Covariance::of_coefficients(
        Sandwich::new(&stages.equations, &stages.estimates),
        &monitor.task("ties"),
    )?;
    let margins = plan.names.iter().enumerate().map(|(event, name)| (Local::Margin(event), name.clone()));
    // An edge that has become another family has other coefficients.
    let is_same = |&(index, edge): &(usize, &crate::model::Edge)| {
        let (fitted, pair) =
            (&stages.estimates.vine.edges[index].family, stages.estimates.vine.edges[index].pair);
        edge.candidates.is_some()
            && plan.edge(pair).candidates.iter().any(|family| family.name() == fitted.name())
    };
    let edges = stages
        .model
        .edges
        .iter()
        .enumerate()
        .filter(is_same)
        .map(|(index, edge)| (Local::Edge(index), edge.pair.join(",")));
    let named = |(local, owner): (Local, String)| {
        stages
            .estimates
            .terms(local)
            .into_iter()
            .filter(|(_, functional)| covariance.variance(&functional.weights).is_some())
            .map(move |(term, functional)| (coefficient_name(&owner, &term), functional.value))
    };
    Ok(margins.chain(edges).flat_map(named).collect())
}
