//! What one stage estimates, and its place among all the estimates.

use num_dual::DualNum;

use super::estimates::{EdgeCopula, Estimates, Regression};
use super::parameters::Coordinate;
use crate::dual::Batch;
use crate::dual::batch::replace_all;
use crate::solver::Point;
use crate::vine::{Local, Pair, VineEdge};

/// Any set of margins and edges. To the solver, their baselines are the chains and their coefficients the border.
#[derive(Debug, Clone)]
pub(crate) struct Unknowns {
    pub margins: Vec<usize>,
    pub edges: Vec<usize>,
    /// The border's places among all coefficients.
    pub coefficients: Vec<usize>,
}

impl Unknowns {
    pub(crate) fn is_empty(&self) -> bool {
        self.margins.is_empty() && self.coefficients.is_empty()
    }

    pub(crate) fn holds(&self, coordinate: Coordinate) -> bool {
        match coordinate {
            Coordinate::Coefficient(index) => self.coefficients.contains(&index),
            Coordinate::LogHazard(event, _) => self.margins.contains(&event),
        }
    }

    /// Whether a local variable changes with these unknowns. That of an edge with a fixed τ does not.
    pub(crate) fn moves(&self, local: Local, estimates: &Estimates) -> bool {
        match local {
            Local::Margin(event) | Local::Share(event) | Local::Entry(event) => self.margins.contains(&event),
            Local::Edge(edge) | Local::Further(edge, _) => {
                self.edges.contains(&edge) && !estimates.edges[edge].range.is_empty()
            }
        }
    }
}

impl Estimates {
    /// Makes room for the coefficients of some `margins`, and adds `edges` that share one `copula` and its coefficients.
    ///
    /// Each edge comes with its formula. The new coefficients are zero.
    pub(crate) fn add_stage(
        &mut self,
        margins: &[usize],
        edges: &[(Pair, usize)],
        copula: EdgeCopula<'_>,
    ) -> Unknowns {
        let first = self.coefficients.len();
        let mut next = first;
        for &event in margins {
            let regression = &mut self.margins[event].regression;
            regression.range = next..next + self.covariates[regression.formula].len();
            next = self.margin_coefficients(event).end;
        }
        let first_edge = self.edges.len();
        let mut end = next;
        for &(pair, formula) in edges {
            let width = if copula.is_fixed { 0 } else { 1 + self.covariates[formula].len() };
            self.edges.push(Regression { formula, range: next..next + width, offset: copula.offset });
            self.vine.edges.push(VineEdge { pair, family: copula.family.clone(), strength: 0.0 });
            end = next + width + copula.family.constants().len();
        }
        self.coefficients.resize(end, 0.0);
        Unknowns {
            margins: margins.to_vec(),
            edges: (first_edge..self.edges.len()).collect(),
            coefficients: (first..end).collect(),
        }
    }

    /// The values of some unknowns, as the solver holds them.
    pub(crate) fn point(&self, unknowns: &Unknowns) -> Point {
        let log_jumps =
            |&event: &usize| self.margins[event].baseline.jumps().iter().map(|jump| jump.ln()).collect();
        Point {
            log_jumps: unknowns.margins.iter().map(log_jumps).collect(),
            border: unknowns.coefficients.iter().map(|&place| self.coefficients[place]).collect(),
        }
    }

    pub(crate) fn set_point(&mut self, unknowns: &Unknowns, point: &Point) {
        for (&place, &value) in unknowns.coefficients.iter().zip(&point.border) {
            self.coefficients[place] = value;
        }
        for (&event, log_jumps) in unknowns.margins.iter().zip(&point.log_jumps) {
            let mut jumps = log_jumps.clone();
            replace_all(&mut jumps, Batch::exp);
            self.margins[event].baseline.set_jumps(jumps);
        }
        self.set_constants();
    }
}
