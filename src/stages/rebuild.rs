//! A stage's objective, rebuilt from its estimates. Families and integration rules stay as fitted.

use super::first_objective::FirstStage;
use super::integrals::{Earlier, Integrals, log_survival};
use super::later_objective::{LaterStage, Quadrature};
use super::selection::EdgeCopula;
use super::timeline::{EdgeData, Timeline};
use super::{Cohort, Estimates, Stage};
use crate::error::Result;
use crate::progress::Task;
use crate::solver::{Objective, Point};
use crate::vine::{Local, Rule, Set};

/// What one stage estimates.
#[derive(Debug, Clone)]
pub(crate) struct StageLayout {
    pub margins: Vec<usize>,
    pub edges: Vec<usize>,
    /// The border's places among all coefficients.
    pub coefficients: Vec<usize>,
}

impl Estimates {
    /// An edge's copula, or `None` if it is independent.
    pub(crate) fn copula(&self, edge: usize) -> Option<EdgeCopula<'_>> {
        let (family, regression) = (&self.vine.edges[edge].family, &self.edges[edge]);
        let copula = EdgeCopula { family, offset: regression.offset, is_fixed: regression.range.is_empty() };
        (!family.is_independence()).then_some(copula)
    }
}

impl StageLayout {
    pub(crate) fn of(stage: &Stage) -> Self {
        let edge = |block: &super::Block| if let Local::Edge(edge) = block.own { Some(edge) } else { None };
        Self {
            margins: stage.margins.clone(),
            edges: stage.blocks.iter().filter_map(edge).collect(),
            coefficients: stage.coefficients.clone(),
        }
    }

    /// Gives `work` the stage's objective under `cohort` and `estimates`, and the stage's own point.
    pub(crate) fn with_objective<T>(
        &self,
        cohort: &Cohort,
        estimates: &Estimates,
        rules: &[Vec<Rule>],
        task: &Task<'_>,
        work: impl FnOnce(&dyn Objective, Point) -> Result<T>,
    ) -> Result<T> {
        task.check()?;
        let log_jumps =
            |&event: &usize| estimates.margins[event].baseline.jumps().iter().map(|jump| jump.ln()).collect();
        let border = self.coefficients.iter().map(|&index| estimates.coefficients[index]).collect();
        let point = Point { log_jumps: self.margins.iter().map(log_jumps).collect(), border };
        let copula = self.edges.first().and_then(|&edge| estimates.copula(edge));
        let survival: Vec<_> =
            (0..estimates.margins.len()).map(|event| log_survival(cohort, estimates, event)).collect();
        let earlier = Earlier { cohort, estimates, survival: &survival };
        let places =
            self.edges.iter().map(|&edge| (estimates.vine.edges[edge].pair, estimates.edges[edge].formula));
        if self.margins.is_empty() {
            let integrals: Vec<_> =
                places.map(|(pair, formula)| Integrals::new(earlier, pair, formula)).collect();
            let quadrature = |(integrals, &edge): (_, &usize)| {
                Quadrature::new(integrals, rules[edge].clone(), (1, self.edges.len()), task)
            };
            let members = integrals.iter().zip(&self.edges).map(quadrature).collect::<Result<Vec<_>>>()?;
            return work(&LaterStage { members: &members, copula, task }, point);
        }
        let timelines: Vec<_> = self
            .margins
            .iter()
            .map(|&event| Timeline::new(cohort, event, &estimates.margins[event]))
            .collect();
        let edge_data = |(&event, timeline): (&usize, _)| {
            let edge = (event != estimates.terminal())
                .then(|| estimates.vine.spanning(Set::of([event, estimates.terminal()])))?;
            Some(EdgeData::new(
                earlier,
                estimates.vine.edges[edge].pair,
                estimates.edges[edge].formula,
                timeline,
            ))
        };
        let data: Vec<_> = self.margins.iter().zip(&timelines).map(edge_data).collect();
        let members: Vec<_> = timelines.iter().zip(data.iter().map(Option::as_ref)).collect();
        work(&FirstStage { members: &members, copula }, point)
    }
}
