//! Each effect on a nonterminal event, against the τ of its edge.

use super::axis::with_zero;
use super::curves::{Across, Chart, Curve};
use crate::check::{Refit, Refits, Sensitivity};
use crate::copula::Family;
use crate::data::Table;
use crate::error::Result;
use crate::fit::{EdgeFit, Fit};
use crate::model::Catalog;
use crate::stages::FitOptions;

/// The most families in a chart.
const MOST_FAMILIES: usize = 4;

/// The refits for each first-tree edge's chosen family, and its best rivals.
pub(super) fn refits(fit: &Fit, table: &Table) -> Result<Refits> {
    let mut model = fit.model.clone();
    for (edge, found) in model.edges.iter_mut().zip(fit.edges()).filter(|pair| pair.1.tree == 1) {
        edge.candidates.iter_mut().for_each(|families| add_rivals(families, found));
    }
    Sensitivity::new()
        .options(FitOptions { callback: fit.callback.clone(), ..FitOptions::new().drop_invalid(true) })
        .run(&model, table)
}

fn add_rivals(families: &mut Vec<Family>, edge: &EdgeFit) {
    let mut candidates: Vec<_> =
        edge.candidates.iter().filter(|candidate| candidate.family != edge.family).collect();
    candidates.sort_by(|a, b| a.aic.unwrap_or(f64::INFINITY).total_cmp(&b.aic.unwrap_or(f64::INFINITY)));
    // A fit keeps only the names of the candidates that lost.
    families.extend(candidates.iter().filter_map(|candidate| Catalog::new().family(&candidate.family).ok()));
    families.retain(|family| !family.is_independence());
    families.truncate(MOST_FAMILIES);
    if families.is_empty() {
        families.push(crate::copula::Frank.into());
    }
}

/// A chart for each of an event's terms.
pub(super) fn charts(refits: &Refits, event: &str) -> Vec<(String, Chart)> {
    let refits: Vec<&Refit> = refits.values.iter().filter(|refit| refit.event == event).collect();
    let chart = |(index, (term, _)): (usize, &(String, _))| {
        let curve = |(k, refits): (usize, &[&Refit])| {
            let point = |refit: &&Refit| Some((refit.tau?, refit.terms[index].1));
            let points = refits.iter().filter(|refit| refit.fixed).filter_map(point).collect();
            let estimated = refits.iter().find(|refit| !refit.fixed).and_then(point);
            let mark = estimated.and_then(|(tau, value)| Some([tau, value.estimate?]));
            Curve { mark, ..Curve::new(k, refits[0].family.clone(), points) }
        };
        let chart = Chart {
            title: format!("Effect of {term} on {event}"),
            across: Across::Value(
                "Kendall’s τ".into(),
                with_zero(refits.iter().filter_map(|refit| refit.tau)),
            ),
            range: None,
            curves: refits.chunk_by(|a, b| a.family == b.family).enumerate().map(curve).collect(),
            note: "Bands are 95% intervals at each fixed τ. A dot is a family’s own estimate.".into(),
        };
        (term.clone(), chart)
    };
    refits.first().iter().flat_map(|refit| refit.terms.iter().enumerate().map(chart)).collect()
}
