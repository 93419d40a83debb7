//! The test that an edge is independent: the score of a constant Frank copula at zero.
//!
//! Zero lies inside Frank's range, so the test is two-sided and regular. It does not depend on the chosen family.

use super::Tested;
use super::score::{Residuals, ScoreTest};
use crate::copula::{Family, Frank};
use crate::error::Result;
use crate::parallel;
use crate::progress::Task;
use crate::solver::Lanes;
use crate::vine::{Local, Pair, Rule, Top};

/// The fewest times that each of the two events must be seen.
const LEAST_EVENTS: usize = 20;

impl Tested<'_> {
    pub(super) fn independence(
        self,
        pair: Pair,
        rules: &[Rule],
        task: &Task<'_>,
    ) -> Result<Option<ScoreTest>> {
        let cohort = self.earlier.cohort;
        let seen = |event: usize| cohort.observed.iter().filter(|observed| observed.contains(event)).count();
        if pair.events.into_iter().any(|event| seen(event) < LEAST_EVENTS) {
            return Ok(None);
        }
        let (locals, rows) = if pair.tree() == 1 && !self.earlier.estimates.vine.is_grouped {
            self.first_scores(pair)
        } else {
            self.scores(pair, rules, task)?
        };
        let mut residuals = Residuals::<1>::zeros(self);
        let maps: Vec<_> = locals.iter().map(|&local| self.sandwich.local_map(local)).collect();
        for (subject, row) in rows.chunks_exact(maps.len() + 1).enumerate() {
            residuals.terms[subject].x = row[0];
            for (map, &slope) in maps.iter().zip(&row[1..]) {
                map.scatter(subject, Lanes::<1>::new(slope), &mut residuals.gradient);
            }
        }
        Ok(residuals.sums(self.sandwich).test())
    }

    /// The local variables that the score depends on, and for each subject the score and its slopes in those.
    fn scores(self, pair: Pair, rules: &[Rule], task: &Task<'_>) -> Result<(Vec<Local>, Vec<f64>)> {
        let frank = Family::from(Frank);
        self.earlier.edge_scores(pair, |_| Top::new(&frank, 0.0), rules, task)
    }

    /// The same for exact times in the first tree, which every fit tests. There the score is half the product of a factor for each
    /// event: `1 − 2U` if it was seen, and `1 − U` if it was censored.
    fn first_scores(self, pair: Pair) -> (Vec<Local>, Vec<f64>) {
        let (cohort, mut events) = (self.earlier.cohort, pair.events);
        events.sort_unstable();
        let row = |subject: usize| {
            let [(a, a_slope), (b, b_slope)] = events.map(|event| {
                let (log_u, slope) = self.earlier.survival[event][subject];
                let scaled = log_u.exp() * if cohort.observed[subject].contains(event) { 2.0 } else { 1.0 };
                (1.0 - scaled, -scaled * slope)
            });
            [a * b, a_slope * b, a * b_slope].map(|x| 0.5 * x * cohort.weights[subject])
        };
        (events.map(Local::Margin).into(), parallel::tabulate(cohort.len(), 4096, row).into_flattened())
    }
}

#[cfg(test)]
mod tests {
    use crate::progress::Monitor;
    use crate::vine::Rule;
    use crate::{Event, Model, Table};

    #[test]
    fn the_closed_form_is_franks_score() -> crate::Result<()> {
        let table = Table::new()
            .with_numbers("days", [9, 4, 7, 12, 15, 6, 11, 14])?
            .with_numbers("died", [1, 1, 0, 1, 0, 1, 1, 0])?
            .with_text("relapse", ["5", "2", "NA", "8", "NA", "NA", "3", "10"])?;
        let fit = Model::new(Event::new("death", "days").status("died"))
            .event(Event::new("relapse", "relapse"))
            .fit(&table)?;
        let (pair, rules) = (fit.estimates.vine.edges[0].pair, [Rule::coarse(0, 0); 8]);
        let (closed, general) = fit.with_tested(|tested| {
            (tested.first_scores(pair), tested.scores(pair, &rules, &Monitor::default().task("")))
        })?;
        let general = general?;
        assert_eq!(closed.0, general.0);
        approx::assert_abs_diff_eq!(closed.1[..], general.1[..], epsilon = 1e-12);
        Ok(())
    }
}
