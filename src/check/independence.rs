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
        let vine = &self.earlier.estimates.vine;
        let pair = vine.edges[edge].pair;
        if pair.tree() == 1 && !vine.ties.gives_ranges() {
            Ok(self.in_closed_form(pair.events))
        } else {
            self.by_duals(edge, task)
        }
    }

    /// For exact times in the first tree, the score is half the product of a factor for each event: `1 − 2U` if it was seen,
    /// and `1 − U` if not. Every fit tests that tree, and would take a tenth longer by dual numbers.
    fn in_closed_form(self, events: [usize; 2]) -> Residuals<1> {
        let Earlier { cohort, estimates, survival } = self.earlier;
        let maps = events.map(|event| {
            estimates
                .vine
                .margin_locals(event)
                .map(|local| self.sandwich.local_map(local))
                .collect::<Vec<_>>()
        });
        let mut residuals = Residuals::<1>::zeros(self);
        for (subject, weight) in cohort.weights.iter().enumerate() {
            let log_u = events.map(|event| survival[event][subject]);
            let scaled = [0, 1].map(|k| {
                log_u[k].value.exp() * if cohort.observed[subject].contains(events[k]) { 2.0 } else { 1.0 }
            });
            residuals.terms[subject].x = 0.5 * weight * (1.0 - scaled[0]) * (1.0 - scaled[1]);
            for own in [0, 1] {
                let in_log_u = -0.5 * weight * scaled[own] * (1.0 - scaled[1 - own]);
                for (map, slope) in maps[own].iter().zip([log_u[own].in_s, log_u[own].in_t]) {
                    map.scatter(subject, Lanes::<1>::new(in_log_u * slope), &mut residuals.gradient);
                }
            }
        }
        residuals
    }

    fn by_duals(self, edge: usize, task: &Task<'_>) -> Result<Residuals<1>> {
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
    use crate::{Event, Model, Table, Ties};

    #[test]
    fn the_closed_form_is_franks_score() -> crate::Result<()> {
        let table = Table::new()
            .with_numbers("days", [9, 4, 7, 12, 15, 6, 11, 14])?
            .with_numbers("died", [1, 1, 0, 1, 0, 1, 1, 0])?
            .with_text("relapse", ["5", "2", "NA", "8", "NA", "NA", "3", "10"])?;
        let model =
            Model::new(Event::new("death", "days").status("died")).event(Event::new("relapse", "relapse"));
        for ties in [Ties::Breslow, Ties::Midrank] {
            model.clone().ties(ties).fit(&table)?.with_tested(|tested| {
                let both = [
                    tested.in_closed_form([0, 1]),
                    tested.by_duals(0, &Monitor::default().task("")).unwrap(),
                ];
                let [closed, general] = both.map(|found| {
                    found
                        .terms
                        .iter()
                        .chain(found.gradient.chains.iter().flatten())
                        .map(|entry| entry.x)
                        .collect::<Vec<_>>()
                });
                assert!(closed.iter().any(|entry| entry.abs() > 0.1));
                approx::assert_abs_diff_eq!(closed[..], general[..], epsilon = 1e-12);
            })?;
        }
        Ok(())
    }
}
