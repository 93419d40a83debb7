//! One event's subjects in the order of its times, so that a run of subjects touches a run of jumps.

use std::ops::Range;

use crate::parallel::{self, chunk_length};
use crate::solver::Point;
use crate::stages::state::{Cohort, CohortRow, Estimates};
use crate::vine::Set;

pub(crate) struct Timeline {
    pub event: usize,
    /// A subject who entered late has a second row.
    pub cohort: Cohort,
    /// The events and the formulas that the cohort holds.
    pub(super) events: Set,
    pub(super) formulas: Vec<usize>,
    /// The log of each Nelson–Aalen jump.
    pub(super) crude: Vec<f64>,
    /// Chunks end where a step ends.
    pub(super) chunks: Vec<Range<usize>>,
}

impl Timeline {
    /// A nonterminal event comes with the formula of its edge to the terminal one.
    pub(crate) fn new(
        cohort: &Cohort,
        estimates: &Estimates,
        event: usize,
        edge_formula: Option<usize>,
    ) -> Self {
        let exits = (0..cohort.len()).map(CohortRow::Exit);
        let entries = (0..cohort.entries(event).len()).map(CohortRow::Entry);
        let rows = exits.chain(entries);
        let events = Set::of([event, estimates.terminal()]);
        let formulas: Vec<usize> = events
            .iter()
            .map(|event| estimates.margins[event].regression.formula)
            .chain(edge_formula)
            .collect();
        if !cohort.log_times[event].is_empty() {
            return Self::without_jumps(
                event,
                cohort.select(&rows.collect::<Vec<_>>(), events, &formulas),
                events,
                formulas,
            );
        }

        // A counting sort keeps the order within a step.
        let baseline = &estimates.margins[event].baseline;
        let mut next = vec![0_u32; baseline.times.len() + 2];
        rows.clone().for_each(|row| next[cohort.step(event, row) + 1] += 1);
        (1..next.len()).for_each(|step| next[step] += next[step - 1]);
        let mut sorted = vec![CohortRow::Exit(0); next[next.len() - 1] as usize];
        for row in rows {
            let place = &mut next[cohort.step(event, row)];
            sorted[*place as usize] = row;
            *place += 1;
        }
        Self::of_sorted(event, cohort.select(&sorted, events, &formulas), events, formulas, &baseline.starts)
    }

    /// For a smooth margin, whose subjects may come in any order.
    pub(super) fn without_jumps(event: usize, cohort: Cohort, events: Set, formulas: Vec<usize>) -> Self {
        Self {
            event,
            chunks: parallel::chunks(cohort.len(), 256),
            cohort,
            events,
            formulas,
            crude: Vec::new(),
        }
    }

    /// `starts` says where each stratum's jumps begin, and where the last one's end.
    pub(super) fn of_sorted(
        event: usize,
        cohort: Cohort,
        events: Set,
        formulas: Vec<usize>,
        starts: &[usize],
    ) -> Self {
        let steps = &cohort.steps[event];
        let jumps = starts[starts.len() - 1];
        let mut seen = vec![0.0; jumps + 1];
        let mut leaving = vec![0.0; jumps + 1];
        for ((&step, observed), weight) in steps.iter().zip(&cohort.observed).zip(&cohort.weights) {
            seen[step as usize] += f64::from(observed.contains(event)) * weight;
            leaving[step as usize] += weight;
        }
        let mut crude = vec![0.0; jumps];
        for ends in starts.windows(2) {
            let mut at_risk = 0.0;
            for jump in (ends[0]..ends[1]).rev() {
                at_risk += leaving[jump + 1];
                crude[jump] = (seen[jump + 1] / at_risk).ln();
            }
        }

        let length = chunk_length(steps.len(), 256);
        let mut chunks = Vec::new();
        let mut start = 0;
        while start < steps.len() {
            let last_step = steps[steps.len().min(start + length) - 1];
            let end = steps.partition_point(|&step| step <= last_step);
            chunks.push(start..end);
            start = end;
        }
        Self { event, cohort, events, formulas, crude, chunks }
    }

    /// No covariate effects, with Nelson–Aalen's jumps or with a constant hazard in each stratum.
    pub(crate) fn start(&self, estimates: &Estimates) -> Point {
        let margin = &estimates.margins[self.event];
        let mut border = vec![0.0; estimates.covariates[margin.regression.formula].len()];
        if let Some(smooth) = &margin.smooth {
            let design = &self.cohort.designs[margin.regression.formula];
            let mut events = vec![0.0; margin.baseline.strata()];
            let mut exposures = events.clone();
            for (subject, weight) in self.cohort.weights.iter().enumerate() {
                events[design.stratum(subject)] +=
                    weight * f64::from(self.cohort.observed[subject].contains(self.event));
                exposures[design.stratum(subject)] +=
                    weight * self.cohort.log_times[self.event][subject].exp();
            }
            for (events, exposure) in events.iter().zip(exposures) {
                border.extend(smooth.knots.iter().map(|knot| (events / exposure).ln() + knot));
            }
        }
        Point { log_jumps: vec![self.crude.clone()], border }
    }
}
