//! The paper's stage k: each later tree, edge by edge, with everything earlier held fixed.

use super::later_edge::{LaterEdge, LaterFit};
use super::stagewise::Stagewise;
use super::warnings;
use crate::error::{Error, Result};
use crate::model::{EdgePlan, Structure};
use crate::vine::Pair;

/// An edge that was fitted to see how strong it is.
type Tried = (Pair, Result<LaterFit>);

impl Stagewise<'_> {
    /// Fits the tree that follows `previous`, and returns it.
    pub(super) fn later_tree(&mut self, previous: &[Pair]) -> Result<Vec<Pair>> {
        let mut ranked = self.plan.preferred_after(previous);
        let mut tried = Vec::new();
        let has_choice = ranked.len() >= previous.len() && !self.plan.is_truncated(ranked[0]);
        if self.plan.model.structure == Structure::Auto && has_choice {
            tried = self.try_all(&ranked)?;
            ranked = self.by_strength(&ranked, &tried);
        }
        let tree = self.plan.complete(&ranked)?;
        let (unfounded, groups) = self.split_off_unfounded(&self.plan.groups(&tree));
        unfounded.iter().for_each(|edge| self.adopt_unestimated(edge, Vec::new()));
        for group in &groups {
            let result = match tried.iter().position(|(pair, _)| *pair == group[0].pair) {
                Some(index) => tried.swap_remove(index).1,
                None => self.fit_group(group),
            };
            match result {
                Ok(fit) => self.adopt_later(group, fit)?,
                Err(error) => self.adopt_failed(group, error)?,
            }
        }
        Ok(tree)
    }

    fn fit_group(&self, group: &[EdgePlan]) -> Result<LaterFit> {
        LaterEdge { earlier: self.earlier(), group, task: &self.monitor.task(self.name(group)) }
            .fit(self.tightening)
    }

    /// Fits each of `pairs` that could be fitted on its own.
    fn try_all(&mut self, pairs: &[Pair]) -> Result<Vec<Tried>> {
        let mut tried = Vec::new();
        for edge in pairs.iter().map(|&pair| self.plan.edge(pair)) {
            if edge.pool.is_some() || self.is_unfounded(edge.pair) {
                continue;
            }
            let result = self.fit_group(std::slice::from_ref(&edge));
            match &result {
                Err(Error::Cancelled) => return Err(Error::Cancelled),
                Err(Error::Failed { stage, reason }) => {
                    self.record.warnings.push(warnings::ranked_last(stage, reason))
                }
                _ => {}
            }
            tried.push((edge.pair, result));
        }
        Ok(tried)
    }

    /// `pairs` from the strongest to the weakest, and then those without a fit.
    fn by_strength(&self, pairs: &[Pair], tried: &[Tried]) -> Vec<Pair> {
        let strength = |pair: Pair| match tried.iter().find(|(other, _)| other.matches(pair)) {
            Some((_, Ok(fit))) => {
                fit.selection.strength(&self.equations.cohort.designs[self.plan.edge(pair).formula])
            }
            _ => -1.0,
        };
        let mut scored: Vec<(f64, Pair)> = pairs.iter().map(|&pair| (strength(pair), pair)).collect();
        scored.sort_by(|a, b| b.0.total_cmp(&a.0));
        scored.into_iter().map(|(_, pair)| pair).collect()
    }

    fn adopt_later(&mut self, group: &[EdgePlan], fit: LaterFit) -> Result<()> {
        let name = self.name(group);
        let values: Vec<f64> = fit.members.iter().map(|member| member.log_likelihood).collect();
        let unknowns = self.adopt_selection(&[], group, &fit.selection, &values);
        for (&edge, member) in unknowns.edges.iter().zip(fit.members) {
            let record = &mut self.record.edges[edge];
            record.integration_error = (!unknowns.is_empty()).then_some(fit.error);
            record.log_likelihood_error = Some(fit.log_likelihood_error);
            record.rules = member.choice;
            self.equations.rules[edge] = member.rules;
        }
        self.record.warnings.extend(warnings::integration(&name, fit.error));
        self.adopt_equations(unknowns, fit.selection.solution.factor, &name)?;
        self.monitor.advance(group.len());
        Ok(())
    }
}
