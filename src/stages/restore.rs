//! The subjects and the equations of a fit, found again in the table that it was fitted to.

use std::sync::Arc;

use super::integration::{Accuracy, Guide};
use super::likelihood::Integrals;
use super::objective::{Equations, Stage};
use super::record::Record;
use super::state::{Cohort, Earlier, EdgeCopula, Estimates, Unknowns, log_survival};
use crate::data::{Covariates, Design, Sample, Table};
use crate::error::{Error, Result, count};
use crate::model::Model;
use crate::progress::Task;
use crate::solver::examine;
use crate::vine::Rule;

/// Where a saved fit does not say how its rules were chosen, they are chosen this much more finely than a fit first chooses them, in place of its rounds of refinement.
const TIGHTENING: f64 = 4.0;
/// What those rules may then leave in each subject's log-likelihood.
const SUBJECT_ERROR: f64 = 5e-5;

pub(crate) fn other_data(reason: impl std::fmt::Display) -> Error {
    Error::data(format!("this is not the table that was fitted: {reason}"))
}

/// The subjects in `table`, if they have the fit's event times and the moments of its covariates.
///
/// The order of the rows does not matter.
pub(crate) fn fitted_sample(
    model: &Model,
    estimates: &Estimates,
    record: &Record,
    table: &Table,
) -> Result<(Sample, Cohort)> {
    let columns = model.columns(estimates.covariates.iter().map(|covariates| &covariates.coding.formula));
    let mut sample = Sample::new(table, &columns, true).map_err(other_data)?;
    if sample.rows.len() != record.subjects {
        return Err(other_data(format!(
            "it has {}, not {}",
            count(sample.rows.len(), "usable row"),
            record.subjects
        )));
    }
    let design = |covariates: &Covariates| {
        let design = covariates.design(table, &sample.rows).map_err(other_data)?;
        check_moments(covariates, &design, &sample.weights).map(|()| design)
    };
    let designs = estimates.covariates.iter().map(design).collect::<Result<_>>()?;
    if sample.clusters.as_ref().map(|clusters| clusters.count) > record.clusters {
        sample.clusters = columns.sampling.clusters_by_number(table, &sample.rows).map_err(other_data)?;
    }
    if sample.clusters.as_ref().map(|clusters| clusters.count) != record.clusters {
        return Err(other_data("it has another number of clusters"));
    }
    let are_smooth: Vec<bool> = estimates.margins.iter().map(|margin| margin.smooth.is_some()).collect();
    let (cohort, baselines) =
        Cohort::new(&sample, designs, &estimates.margin_formulas(), &are_smooth, model.ties);
    for (event, (margin, found)) in estimates.margins.iter().zip(&baselines).enumerate() {
        let fitted = &margin.baseline;
        let is_same = match &margin.smooth {
            Some(smooth) => cohort.smooth_baseline(event, smooth.df()).is_some_and(|found| {
                found.knots.iter().zip(&smooth.knots).all(|(a, b)| (a - b).abs() <= 1e-9)
            }),
            None => {
                let same_times =
                    found.times.iter().zip(fitted.times.iter()).all(|(a, b)| (a - b).abs() <= 1e-9 * b);
                same_times && found.events == fitted.events && found.starts == fitted.starts
            }
        };
        if !is_same {
            return Err(other_data(format!("the times of `{}` differ", margin.event.name())));
        }
    }
    Ok((sample, cohort))
}

/// Refuses a cohort that has the fitted one's times and covariates, but not in the same subjects.
pub(crate) fn check_same_subjects(estimates: &Estimates, fitted: &Cohort, found: &Cohort) -> Result<()> {
    if let Some(event) = (0..fitted.steps.len()).find(|&event| fitted.steps[event] != found.steps[event]) {
        return Err(other_data(format!("the times of `{}` differ", estimates.names()[event])));
    }
    let moments = |cohort: &Cohort| {
        let steps = &cohort.steps[estimates.terminal()];
        let weighted = steps.iter().zip(&cohort.weights).map(|(&step, weight)| f64::from(step) * weight);
        [weighted.sum::<f64>(), cohort.entry_steps.iter().copied().map(f64::from).sum()]
    };
    if moments(fitted).into_iter().zip(moments(found)).any(|(a, b)| (a - b).abs() > 1e-9 * a) {
        return Err(other_data("the weights or the times of entry differ"));
    }
    // Subjects with equal outcomes may change places, so covariates are compared through a moment.
    let (steps, jumps) =
        (&fitted.steps[estimates.terminal()], fitted.grids[estimates.terminal()].times.len());
    for (formula, covariates) in estimates.covariates.iter().enumerate() {
        for (k, column) in covariates.coding.columns.iter().enumerate() {
            let gap = |i: usize| {
                f64::from(steps[i])
                    * (fitted.designs[formula].slopes(i)[k] - found.designs[formula].slopes(i)[k])
            };
            if (0..fitted.len()).map(gap).sum::<f64>().abs() > 1e-6 * (jumps * fitted.len()) as f64 {
                return Err(other_data(format!("the values of `{}` differ", column.name)));
            }
        }
    }
    Ok(())
}

/// On the fit's own data, each internal column has mean zero and variance one.
fn check_moments(covariates: &Covariates, design: &Design, weights: &[f64]) -> Result<()> {
    // Columns that switch on were scaled on pieces of follow-up. The likelihoods show whether they are the same.
    for (k, column) in covariates.coding.columns.iter().enumerate().filter(|_| !design.has_switches()) {
        let mean = |power: i32| {
            (0..design.rows()).map(|i| design.slopes(i)[k].powi(power)).sum::<f64>() / design.rows() as f64
        };
        let weighted_mean =
            (0..design.rows()).map(|i| weights[i] * design.slopes(i)[k]).sum::<f64>() / design.rows() as f64;
        // A fit that was saved in format 1 or 2 is centred without its weights.
        let off_centre = weighted_mean.abs().min(mean(1).abs());
        // Rounding in the centre is magnified as much as the column is.
        let magnified =
            covariates.basis[k].iter().zip(&covariates.centre).map(|(t, centre)| (t * centre).abs());
        let tolerance = 1e-7 + 1e-14 * magnified.sum::<f64>();
        if off_centre.max((mean(2) - 1.0).abs()) > tolerance {
            return Err(other_data(format!("the values of `{}` differ", column.name)));
        }
    }
    Ok(())
}

/// The equations at `estimates`, if those are the maximum for `cohort`. Nothing is optimised.
///
/// `is_estimated` says which margins have an estimate.
pub(crate) fn restore(
    cohort: Cohort,
    estimates: &Estimates,
    record: &Record,
    is_estimated: &[bool],
    task: &Task<'_>,
) -> Result<Equations> {
    let survival: Vec<_> =
        (0..estimates.margins.len()).map(|event| log_survival(&cohort, estimates, event)).collect();
    let earlier = Earlier { cohort: &cohort, estimates, survival: &survival };
    let rules = (0..estimates.edges.len())
        .map(|edge| rules(earlier, record, edge, task))
        .collect::<Result<Vec<_>>>()?;
    let mut stages = Vec::new();
    for unknowns in all_unknowns(estimates, record, is_estimated) {
        let (solution, distance) = unknowns.with_objective(&cohort, estimates, &rules, task, examine)?;
        let is_same = is_as_fitted(&unknowns, record, solution.value, distance);
        let Some(factor) = solution.factor.filter(|_| is_same) else {
            let names = estimates.names();
            let stage = match unknowns.edges.first() {
                Some(&edge) => format!("edge {}", estimates.vine.edges[edge].pair.label(&names)),
                None => format!("margin {}", names[estimates.terminal()]),
            };
            return Err(other_data(format!(
                "it gives {stage} another likelihood, so some times or covariates differ"
            )));
        };
        stages.push(Arc::new(Stage::new(earlier, unknowns, factor, &rules, task)?));
    }
    Ok(Equations { cohort: Arc::new(cohort), stages, rules })
}

/// Whether a stage's objective has its recorded `value`, and a small squared `distance` to its maximum.
fn is_as_fitted(unknowns: &Unknowns, record: &Record, value: f64, distance: f64) -> bool {
    let edges = || unknowns.edges.iter().map(|&edge| &record.edges[edge]);
    let corrections: f64 = edges().filter_map(|edge| Some(edge.rules.as_ref()?.correction)).sum();
    let gap = (value + corrections - edges().filter_map(|edge| edge.log_likelihood).sum::<f64>()).abs();
    match edges().next() {
        None => distance < 1e-8,
        Some(_) if !unknowns.margins.is_empty() => distance < 1e-8 && gap < 1e-6 + 1e-11 * value.abs(),
        // Other rules give other integrals, within the errors that the fit estimated.
        Some(edge) => {
            let [error, value_error] =
                [edge.integration_error, edge.log_likelihood_error].map(|x| x.unwrap_or(0.0));
            distance.sqrt() < 0.002 + 10.0 * error
                && gap < 0.002 + 10.0 * value_error + SUBJECT_ERROR * record.subjects as f64
        }
    }
}

/// Each subject's rule, for a later edge that was fitted.
fn rules(earlier: Earlier<'_>, record: &Record, edge: usize, task: &Task<'_>) -> Result<Vec<Rule>> {
    let (estimates, pair) = (earlier.estimates, earlier.estimates.vine.edges[edge].pair);
    if pair.tree() == 1 || record.edges[edge].log_likelihood.is_none() {
        return Ok(Vec::new());
    }
    let integrals = Integrals::new(earlier, pair, estimates.edges[edge].formula);
    let copula = estimates.copula(edge);
    let gamma = &estimates.coefficients[estimates.edges[edge].range.clone()];
    let accuracy = Accuracy::new(pair, earlier.cohort.len(), TIGHTENING);
    let size = estimates.edge_coefficients(edge).len();
    let Some(choice) = record.edges[edge].rules.as_ref().filter(|choice| choice.coefficients.len() == size)
    else {
        return Guide { copula, gamma, variance: 0.0 }.choose_rules(&integrals, accuracy, task);
    };
    let family = &copula.family.with_constants(&choice.coefficients);
    let guide = Guide {
        copula: EdgeCopula { family, ..copula },
        gamma: &choice.coefficients[..gamma.len()],
        variance: choice.variance,
    };
    guide.choose_rules(&integrals, Accuracy { tightening: choice.tightening, ..accuracy }, task)
}

/// The stages that gave estimates, in the order of fitting.
fn all_unknowns(estimates: &Estimates, record: &Record, is_estimated: &[bool]) -> Vec<Unknowns> {
    let terminal = estimates.terminal();
    let mut all_unknowns = Vec::new();
    let slopes = |event: usize| estimates.margin_coefficients(event);
    if is_estimated[terminal] {
        all_unknowns.push(Unknowns {
            margins: vec![terminal],
            edges: Vec::new(),
            coefficients: slopes(terminal).collect(),
        });
    }
    let fitted: Vec<usize> =
        (0..estimates.edges.len()).filter(|&edge| record.edges[edge].log_likelihood.is_some()).collect();
    // Pooled edges are neighbours, and share their coefficients.
    let is_pooled = |&a: &usize, &b: &usize| {
        !estimates.edges[a].range.is_empty() && estimates.edges[a].range == estimates.edges[b].range
    };
    for edges in fitted.chunk_by(is_pooled) {
        let pairs = edges.iter().map(|&edge| estimates.vine.edges[edge].pair);
        let margins: Vec<usize> =
            pairs.filter(|pair| pair.tree() == 1).map(|pair| pair.seen_from(terminal).1).collect();
        let coefficients: Vec<usize> = margins
            .iter()
            .flat_map(|&event| slopes(event))
            .chain(estimates.edge_coefficients(edges[0]))
            .collect();
        if !margins.is_empty() || !coefficients.is_empty() {
            all_unknowns.push(Unknowns { margins, edges: edges.to_vec(), coefficients });
        }
    }
    all_unknowns
}
