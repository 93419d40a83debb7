//! The sums behind the tests of the model, by name, so that their gradients can be verified.

use super::margin_drift::MarginDrift;
use super::martingale::Martingale;
use super::score::{Residuals, Tested};
use super::windows::WINDOWS;
use crate::error::Result;
use crate::progress::Task;
use crate::solver::Lanes;
use crate::stages::Earlier;
use crate::stages::state::{Coordinate, Vector};
use crate::vine::Local;

/// Later trees run the same code, at many times the cost.
const MOST_TREES: usize = 2;

pub(crate) struct Statistic {
    pub name: String,
    pub residuals: Residuals<1>,
}

impl<const L: usize> Residuals<L> {
    fn lane(&self, lane: usize) -> Residuals<1> {
        let pick = |all: &Vec<Lanes<L>>| all.iter().map(|lanes| Lanes::<1>::new(lanes[lane])).collect();
        let gradient = Vector {
            coefficients: pick(&self.gradient.coefficients),
            chains: self.gradient.chains.iter().map(pick).collect(),
        };
        Residuals { terms: pick(&self.terms), gradient }
    }
}

impl Tested<'_> {
    /// At least one sum of each kind, for every margin and edge that has an estimate.
    ///
    /// The test of fit has two more, in which the fitted linear predictors count as known. Refits would move those.
    pub(crate) fn statistics(self, task: &Task<'_>) -> Result<Vec<Statistic>> {
        let Earlier { cohort, estimates, .. } = self.earlier;
        let names = estimates.names();
        let is_estimated = |event: usize| self.sandwich.holds(Coordinate::LogHazard(event, 1));
        // Any covariate serves.
        let covariate: Vec<f64> = (0..cohort.len()).map(|subject| (subject as f64).sin()).collect();
        let mut all = Vec::new();
        let mut add = |name: String, residuals: Residuals<1>| all.push(Statistic { name, residuals });
        for event in (0..names.len()).filter(|&event| is_estimated(event)) {
            let drift = MarginDrift::new(self, event, task)?;
            add(
                format!("drift in {}", names[event]),
                drift.residuals(&|subject| Lanes::<1>::new(covariate[subject])),
            );
            if event == estimates.terminal() {
                add(
                    format!("a new term in {}", names[event]),
                    self.scores_for_adding(&covariate, &self.terminal_scores(task)?),
                );
            }
        }
        for (edge, place) in estimates.vine.edges.iter().enumerate() {
            let is_later = place.pair.tree() > 1;
            let has_rules = !is_later || !self.rules[edge].is_empty();
            if place.pair.tree() > MOST_TREES || !has_rules || !place.pair.span().iter().all(is_estimated) {
                continue;
            }
            let label = place.pair.label(&names);
            add(format!("independence of {label}"), self.independence_scores(edge, task)?);
            if is_later && !estimates.regression(Local::Edge(edge)).range.is_empty() {
                add(format!("drift in {label}"), self.edge_drift_scores(edge, task)?);
            }
            let martingale = Martingale::new(self, edge);
            if let Some(cuts) = martingale.windows.cuts() {
                let (residuals, _) = martingale.residuals(&cuts, task)?;
                (0..2 * WINDOWS).for_each(|window| {
                    add(format!("fit of {label}, window {}", window + 1), residuals.lane(window))
                });
            }
        }
        Ok(all)
    }
}
