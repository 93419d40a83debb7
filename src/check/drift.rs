//! Tests that something does not change with time. Time enters by its rank among the events, as g from −½ to ½.

use super::margin_drift::{MarginDrift, ranks};
use super::score::{Residuals, ScoreTest, Sums, TermTest, Tested};
use crate::error::Result;
use crate::progress::Task;
use crate::solver::Lanes;
use crate::stages::likelihood::Wanted;
use crate::stages::{Block, Earlier};
use crate::vine::{Local, Set};

/// The fewest events for a test, and for each of its degrees of freedom.
const LEAST_EVENTS: usize = 30;
const LEAST_EVENTS_EACH: usize = 10;
const LANES: usize = 4;

impl Tested<'_> {
    /// For each of a margin's terms that has enough events, the test that its effect does not drift with time. A term
    /// with `after()` changes in time already, and has none.
    pub(super) fn margin_drift(self, event: usize, task: &Task<'_>) -> Result<Vec<TermTest>> {
        let Earlier { cohort, estimates, .. } = self.earlier;
        let formula = estimates.margins[event].regression.formula;
        let covariates = &estimates.covariates[formula];
        let drift = MarginDrift::new(self, event, task)?;
        let mut columns = Vec::new();
        for first in (0..covariates.len()).step_by(LANES) {
            task.check()?;
            let lanes = |subject: usize| {
                let slopes = cohort.designs[formula].slopes(subject);
                Lanes::<LANES>::from_fn(|lane, _| slopes.get(first + lane).copied().unwrap_or(0.0))
            };
            columns.extend(drift.residuals(&lanes).into_columns(self.sandwich));
        }
        columns.truncate(covariates.len());
        let mut columns = covariates.for_user_columns(columns).into_iter();

        let formula = &covariates.coding.formula;
        let events = cohort.grids[event].events.iter().sum::<u32>() as usize;
        let mut tests = Vec::new();
        for term in covariates.coding.columns.chunk_by(|a, b| a.term == b.term) {
            let own: Vec<Vec<f64>> = columns.by_ref().take(term.len()).collect();
            if !formula.switches_on(term[0].term)
                && events >= LEAST_EVENTS.max(LEAST_EVENTS_EACH * term.len())
                && let Some(ScoreTest { statistic, df, p }) = Sums::of_columns(&own, cohort.units()).test()
            {
                tests.push(TermTest {
                    term: formula.term_label(&formula.terms[term[0].term]),
                    statistic,
                    df,
                    p,
                });
            }
        }
        Ok(tests)
    }

    /// The test that a later edge's η does not drift with the terminal time, among the subjects in whom that is seen.
    ///
    /// Given that time, their scores in η have mean zero.
    pub(super) fn edge_drift(self, edge: usize, task: &Task<'_>) -> Result<Option<ScoreTest>> {
        let Earlier { cohort, estimates, .. } = self.earlier;
        let place = &estimates.vine.edges[edge];
        let all_three = Set::of(place.pair.events).with(estimates.terminal());
        let informative = cohort.observed.iter().filter(|seen| seen.includes(all_three));
        if place.family.is_independence() || informative.count() < LEAST_EVENTS {
            return Ok(None);
        }
        Ok(self.edge_drift_scores(edge, task)?.sums(self.sandwich).test())
    }

    pub(super) fn edge_drift_scores(self, edge: usize, task: &Task<'_>) -> Result<Residuals<1>> {
        let Earlier { cohort, estimates, .. } = self.earlier;
        let terminal = estimates.terminal();
        let blocks = self.earlier.with_likelihood(edge, &self.rules[edge], |likelihood| {
            let wanted = Wanted::new(&[Local::Edge(edge)], &likelihood.locals(estimates));
            Block::all(likelihood, estimates, &Wanted { needs_seen: Set::of([terminal]), ..wanted }, task)
        })?;
        let ranks = ranks(&cohort.grids[terminal]);
        let rank = |subject: usize| {
            let has_ended = cohort.observed[subject].contains(terminal);
            Lanes::<1>::new(if has_ended { ranks[cohort.steps[terminal][subject] as usize - 1] } else { 0.0 })
        };
        let mut residuals = Residuals::zeros(self);
        residuals.add_scores(self, &blocks[0], rank);
        Ok(residuals)
    }
}
