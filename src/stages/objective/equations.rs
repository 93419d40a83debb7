//! The estimating equations of all stages, to first order at the estimate.

use std::sync::Arc;

use super::scores::{Block, entry_block};
use super::stage::StageObjective;
use super::timeline::Timeline;
use crate::error::Result;
use crate::progress::Task;
use crate::solver::{Factorisation, Objective, Point};
use crate::stages::likelihood::{
    FirstLikelihood, Integrals, LaterLikelihood, Likelihood, Quadrature, Wanted,
};
use crate::stages::state::{Cohort, Earlier, Estimates, Unknowns, log_survival};
use crate::vine::{Local, Rule};

/// All that a variance needs. It holds the subjects, and is never saved.
#[derive(Debug, Clone)]
pub(crate) struct Equations {
    pub cohort: Arc<Cohort>,
    /// In the order of fitting.
    pub stages: Vec<Arc<Stage>>,
    /// For each edge past the first tree, each subject's rule.
    pub rules: Vec<Vec<Rule>>,
}

/// One stage's estimating equations, to first order.
#[derive(Debug, Clone)]
pub(crate) struct Stage {
    pub unknowns: Unknowns,
    /// Its information.
    pub factor: Factorisation,
    /// One for each local variable of its unknowns.
    pub blocks: Vec<Block>,
}

impl Stage {
    /// `rules` holds those of every edge.
    pub(crate) fn new(
        earlier: Earlier<'_>,
        unknowns: Unknowns,
        factor: Factorisation,
        rules: &[Vec<Rule>],
        task: &Task<'_>,
    ) -> Result<Self> {
        let Earlier { cohort, estimates, .. } = earlier;
        let blocks_of = |likelihood: &dyn Likelihood| {
            let (own, held): (Vec<Local>, Vec<Local>) =
                likelihood.locals(estimates).into_iter().partition(|&local| unknowns.moves(local, estimates));
            Block::all(likelihood, estimates, &Wanted::new(&own, &held), task)
        };
        let mut blocks = Vec::new();
        for (member, &event) in unknowns.margins.iter().enumerate() {
            blocks.extend(blocks_of(&FirstLikelihood {
                cohort,
                event,
                edge: unknowns.edges.get(member).copied(),
            })?);
            if let Some(entry) = entry_block(cohort, estimates, event, task)? {
                let scores = entry.subjects().map(|(score, _)| score).collect();
                blocks.push(Block { own: entry.own, earlier: Vec::new(), rows: scores });
            }
        }
        if unknowns.margins.is_empty() {
            for &edge in &unknowns.edges {
                blocks.extend(earlier.with_likelihood(edge, &rules[edge], blocks_of)?);
            }
        }
        Ok(Self { unknowns, factor, blocks })
    }
}

impl Earlier<'_> {
    /// Gives `work` the likelihood of an edge in any tree. Past the first it needs each subject's rule.
    pub(crate) fn with_likelihood<T>(
        self,
        edge: usize,
        rules: &[Rule],
        work: impl FnOnce(&dyn Likelihood) -> T,
    ) -> T {
        let pair = self.estimates.vine.edges[edge].pair;
        if pair.tree() == 1 {
            let event = pair.seen_from(self.estimates.terminal()).1;
            return work(&FirstLikelihood { cohort: self.cohort, event, edge: Some(edge) });
        }
        let integrals = Integrals::new(self, pair, self.estimates.edges[edge].formula);
        work(&LaterLikelihood { quadrature: &Quadrature::new(&integrals, rules.to_vec()), edge })
    }
}

impl Unknowns {
    /// Gives `work` the objective of a stage that has been fitted, under any `cohort` and `estimates`, with the stage's
    /// own point. Families and `rules` stay as they are.
    pub(crate) fn with_objective<T>(
        &self,
        cohort: &Cohort,
        estimates: &Estimates,
        rules: &[Vec<Rule>],
        task: &Task<'_>,
        work: impl FnOnce(&dyn Objective, Point) -> Result<T>,
    ) -> Result<T> {
        task.check()?;
        let point = estimates.point(self);
        if !self.margins.is_empty() {
            let timeline = |(member, &event): (usize, &usize)| {
                let edge_formula = self.edges.get(member).map(|&edge| estimates.edges[edge].formula);
                Timeline::new(cohort, estimates, event, edge_formula)
            };
            let timelines: Vec<Timeline> = self.margins.iter().enumerate().map(timeline).collect();
            let timelines: Vec<&Timeline> = timelines.iter().collect();
            return work(&StageObjective::of_margins(estimates, self, &timelines, task), point);
        }
        let survival: Vec<_> =
            (0..estimates.margins.len()).map(|event| log_survival(cohort, estimates, event)).collect();
        let earlier = Earlier { cohort, estimates, survival: &survival };
        let integrals_of = |&edge: &usize| {
            Integrals::new(earlier, estimates.vine.edges[edge].pair, estimates.edges[edge].formula)
        };
        let integrals: Vec<Integrals> = self.edges.iter().map(integrals_of).collect();
        let mut quadratures = Vec::new();
        for (integrals, &edge) in integrals.iter().zip(&self.edges) {
            quadratures
                .push(Quadrature::new(integrals, rules[edge].clone()).with_nodes(self.edges.len(), task)?);
        }
        work(&StageObjective::of_later_edges(estimates, self, &quadratures, task), point)
    }
}
