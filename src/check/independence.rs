//! The test that an edge is independent: the score of a constant Frank copula at zero.
//!
//! Zero lies inside Frank's range, so the test is two-sided and regular. It does not depend on the chosen family.

use super::score::{Residuals, ScoreTest, Tested};
use crate::copula::Frank;
use crate::error::Result;
use crate::progress::Task;
use crate::solver::Lanes;
use crate::stages::likelihood::Wanted;
use crate::stages::{Block, Earlier, Regression};
use crate::vine::Local;

/// The fewest times that each of the two events must be seen.
const LEAST_EVENTS: usize = 20;

impl Tested<'_> {
    pub(super) fn independence(self, edge: usize, task: &Task<'_>) -> Result<Option<ScoreTest>> {
        let Earlier { cohort, estimates, .. } = self.earlier;
        let seen = |event: usize| cohort.observed.iter().filter(|observed| observed.contains(event)).count();
        if estimates.vine.edges[edge].pair.events.into_iter().any(|event| seen(event) < LEAST_EVENTS) {
            return Ok(None);
        }
        Ok(self.independence_scores(edge, task)?.sums(self.sandwich).test())
    }

    pub(super) fn independence_scores(self, edge: usize, task: &Task<'_>) -> Result<Residuals<1>> {
        let mut at_zero = self.earlier.estimates.clone();
        at_zero.vine.edges[edge].family = Frank.into();
        at_zero.edges[edge] = Regression::of(at_zero.edges[edge].formula);
        let below = at_zero.vine.locals_within(at_zero.vine.edges[edge].pair.span());
        let wanted = Wanted::new(&[Local::Edge(edge)], &below);
        let blocks = self.earlier.with_likelihood(edge, &self.rules[edge], |likelihood| {
            Block::all(likelihood, &at_zero, &wanted, task)
        })?;
        let mut residuals = Residuals::zeros(self);
        residuals.add_scores(self, &blocks[0], |_| Lanes::<1>::new(1.0));
        Ok(residuals)
    }
}

#[cfg(test)]
mod tests {
    use crate::progress::Monitor;
    use crate::{Event, Model, Table};

    /// Frank's score at zero is half the product of a factor for each event: `1 − 2U` if it was seen, and `1 − U` if not.
    #[test]
    fn the_scores_are_those_of_the_closed_form() -> crate::Result<()> {
        let table = Table::new()
            .with_numbers("days", [9, 4, 7, 12, 15, 6, 11, 14])?
            .with_numbers("died", [1, 1, 0, 1, 0, 1, 1, 0])?
            .with_text("relapse", ["5", "2", "NA", "8", "NA", "NA", "3", "10"])?;
        let fit = Model::new(Event::new("death", "days").status("died"))
            .event(Event::new("relapse", "relapse"))
            .fit(&table)?;
        fit.with_tested(|tested| {
            let scores = tested.independence_scores(0, &Monitor::default().task(""))?.terms;
            assert_eq!(scores.len(), 8);
            for (subject, score) in scores.iter().enumerate() {
                let factor = |event: usize| {
                    let is_seen = tested.earlier.cohort.observed[subject].contains(event);
                    1.0 - tested.earlier.survival[event][subject].value.exp()
                        * if is_seen { 2.0 } else { 1.0 }
                };
                approx::assert_abs_diff_eq!(score.x, 0.5 * factor(0) * factor(1), epsilon = 1e-12);
            }
            Ok(())
        })?
    }
}
