//! The paper's order of estimation, and the full log-likelihood at its end.

use super::likelihood::FirstLikelihood;
use super::margins::MarginAlone;
use super::objective::sum_of_values;
use super::stagewise::Stagewise;
use crate::error::Result;

impl Stagewise<'_> {
    /// Fits every tree, once the margins have been fitted [alone](Self::margins_alone).
    pub(crate) fn trees(&mut self, alone: Vec<MarginAlone>) -> Result<()> {
        let mut tree = self.plan.first_tree();
        self.first_tree(&self.plan.groups(&tree), &alone)?;
        drop(alone);
        while tree.len() > 1 {
            tree = self.later_tree(&tree)?;
        }
        if let Some(last) = self.record.edges.last().and_then(|edge| edge.log_likelihood) {
            self.record.log_likelihood = Some(last + self.log_densities()? - self.log_survival_to_entry()?);
        }
        Ok(())
    }

    /// `Σ δ ln f` of the margins whose densities the last edge's likelihood lacks. That of a range lacks none.
    fn log_densities(&self) -> Result<f64> {
        let cohort = &*self.equations.cohort;
        let terminal = self.estimates.terminal();
        // With two events the last edge is a first one, and holds the density of its nonterminal margin.
        let lacking = if terminal == 1 { terminal..=terminal } else { 0..=terminal };
        let task = self.monitor.task("margins");
        let mut sum = 0.0;
        for event in lacking {
            let has_density = |subject: usize| cohort.observation(event, subject).is_exact();
            sum += sum_of_values(
                &FirstLikelihood { cohort, event, edge: None },
                &self.estimates,
                has_density,
                &task,
            )?;
        }
        Ok(sum)
    }

    /// `Σ ln S_J(entry)`.
    fn log_survival_to_entry(&self) -> Result<f64> {
        let Some(cohort) = self.equations.cohort.at_entry(&self.estimates) else { return Ok(0.0) };
        let likelihood = FirstLikelihood { cohort: &cohort, event: self.estimates.terminal(), edge: None };
        // Rows at entry have negative weights.
        Ok(-sum_of_values(&likelihood, &self.estimates, |_| true, &self.monitor.task("margins"))?)
    }
}
