//! Where each subject's grouped times lie among the intervals.

use crate::data::{Outcome, coincide};
use crate::margin::{Baseline, Cell, not_after};
use crate::vine::Set;

/// The Gauss points for an interval, from its crude hazard and that hazard's share of Λ.
///
/// They are meant to keep a subject's error near 1e-4 up to a τ of about 0.8. They depend on the data alone.
pub(crate) fn points(hazard: f64, share: f64) -> u8 {
    let width = share.max(1.5 * hazard);
    [(0.004, 1), (0.12, 2), (0.3, 3), (0.6, 4), (0.99, 6)]
        .into_iter()
        .find(|step| width < step.0)
        .map_or(8, |step| step.1)
}

/// The subjects of a cohort, each on its steps.
#[derive(Clone, Copy)]
pub(super) struct Placed<'a> {
    pub observed: &'a [Set],
    pub steps: &'a [Vec<u32>],
    pub entry_steps: &'a [u32],
    pub weights: &'a [f64],
}

/// The total weight of the subjects who have the event at a jump, and of those at risk there.
#[derive(Clone, Copy, Default)]
struct Tally {
    events: f64,
    at_risk: f64,
}

impl Placed<'_> {
    /// The tally at each of an event's jumps, when the subjects have these weights.
    fn tallies(&self, event: usize, baseline: &Baseline, weight: impl Fn(usize) -> f64) -> Vec<Tally> {
        let mut tallies = vec![Tally::default(); baseline.times.len() + 1];
        for (subject, &step) in self.steps[event].iter().enumerate() {
            tallies[step as usize].events +=
                f64::from(self.observed[subject].contains(event)) * weight(subject);
            tallies[step as usize].at_risk += weight(subject);
        }
        if event + 1 == self.steps.len() {
            for (subject, &step) in self.entry_steps.iter().enumerate() {
                tallies[step as usize].at_risk -= weight(subject);
            }
        }
        tallies.remove(0);
        for ends in baseline.starts.windows(2) {
            for jump in (ends[0] + 1..ends[1]).rev() {
                tallies[jump - 1].at_risk += tallies[jump].at_risk;
            }
        }
        tallies
    }

    /// Where everyone at risk in an interval has the event, λ is infinite, and they show only that they were free of
    /// it at the start. This censors them there, and says whether there were any.
    pub(super) fn censor_where_all_have_event(
        &self,
        outcomes: &mut [Outcome],
        baselines: &[Baseline],
    ) -> bool {
        let mut found = false;
        for (event, (outcome, baseline)) in outcomes.iter_mut().zip(baselines).enumerate() {
            let tallies = self.tallies(event, baseline, |_| 1.0);
            for (observed, &step) in
                outcome.observed.iter_mut().zip(&self.steps[event]).filter(|entry| *entry.0)
            {
                let Tally { events, at_risk } = tallies[step as usize - 1];
                *observed = events < at_risk;
                found |= !*observed;
            }
        }
        found
    }

    /// For each event, each subject's cell.
    pub(super) fn cells(&self, outcomes: &[Outcome], baselines: &[Baseline]) -> Vec<Vec<Cell>> {
        let terminal = outcomes.len() - 1;
        let of_event = |(event, (outcome, baseline)): (usize, (&Outcome, &Baseline))| {
            let hazards: Vec<f64> = self
                .tallies(event, baseline, |subject| self.weights[subject])
                .iter()
                .map(|tally| tally.events / tally.at_risk)
                .collect();
            let levels = crate::margin::running_sums(&hazards, &baseline.starts);
            let cell = |(subject, &step): (usize, &u32)| {
                let (time, seen) = (outcome.times[subject], outcome.observed[subject]);
                let jump =
                    (step as usize).checked_sub(1).filter(|&jump| not_after(time, baseline.times[jump]));
                // A terminal event that was seen has the whole of its interval to lie in.
                let is_last =
                    if event == terminal { !seen } else { coincide(time, outcomes[terminal].times[subject]) };
                let points = jump.map_or(1, |jump| points(hazards[jump], hazards[jump] / levels[jump]));
                Cell { grows: jump.is_some(), is_last, points, terminal_points: 1 }
            };
            self.steps[event].iter().enumerate().map(cell).collect::<Vec<Cell>>()
        };
        let mut cells: Vec<Vec<Cell>> = outcomes.iter().zip(baselines).enumerate().map(of_event).collect();
        for subject in 0..self.observed.len() {
            let sharing = (0..=terminal).filter(|&event| event == terminal || cells[event][subject].is_last);
            // Each event that was seen in the last interval makes the likelihood a higher power of the position.
            let seen = sharing
                .clone()
                .filter(|&event| event != terminal && self.observed[subject].contains(event))
                .count();
            let most =
                sharing.map(|event| cells[event][subject].points).fold(1 + seen.div_ceil(2) as u8, u8::max);
            cells.iter_mut().for_each(|cells| cells[subject].terminal_points = most);
        }
        cells
    }
}
