//! The Aalen–Johansen estimate of a nonterminal event's cumulative incidence, with the terminal event competing.

use crate::data::{Outcome, precedes};
use crate::margin::{not_after, running_sums};

#[derive(Clone, Copy, PartialEq)]
enum Exit {
    Event,
    Terminal,
    Censored,
}

/// What happens at one time.
struct Step {
    time: f64,
    /// The weight at risk, and the shares of it that have the event, and either event.
    at_risk: f64,
    event: f64,
    either: f64,
    /// The chance of having had neither just before, and the incidence just after.
    free: f64,
    incidence: f64,
}

/// `Σ S(t−) d(t) / n(t)`, where S is the chance of having had neither event.
///
/// An event at the terminal time counts as the event. Those censored at a time are at risk at that time. Under
/// delayed entry, a subject is at risk from then on, if it is still free of the event.
pub(super) struct AalenJohansen {
    steps: Vec<Step>,
    /// How each subject leaves, and at which step.
    exits: Vec<(Exit, usize)>,
    /// The number of steps that pass before each subject enters.
    waits: Vec<usize>,
    /// They are zero for those who are never at risk.
    weights: Vec<f64>,
}

impl AalenJohansen {
    pub(super) fn new([event, terminal]: [&Outcome; 2], entries: &[f64], weights: &[f64]) -> Self {
        let mut weights = weights.to_vec();
        (0..entries.len()).filter(|&s| not_after(event.times[s], entries[s])).for_each(|s| weights[s] = 0.0);
        let exit = |subject: usize| match event.observed[subject] {
            true => Exit::Event,
            false
                if terminal.observed[subject] && !precedes(event.times[subject], terminal.times[subject]) =>
            {
                Exit::Terminal
            }
            false => Exit::Censored,
        };
        let mut exits: Vec<_> = (0..weights.len()).map(|subject| (exit(subject), 0)).collect();
        let mut order: Vec<usize> = (0..weights.len()).filter(|&subject| weights[subject] > 0.0).collect();
        order.sort_unstable_by(|&a, &b| event.times[a].total_cmp(&event.times[b]));
        let ties: Vec<&[usize]> =
            order.chunk_by(|&a, &b| not_after(event.times[b], event.times[a])).collect();
        let wait = |entry: &f64| ties.partition_point(|tied| not_after(event.times[tied[0]], *entry));
        let waits: Vec<usize> =
            (0..weights.len()).map(|subject| entries.get(subject).map_or(0, wait)).collect();
        let mut entering = vec![0.0; ties.len() + 1];
        waits.iter().zip(&weights).for_each(|(&wait, weight)| entering[wait] += weight);
        let (mut steps, mut at_risk, mut free, mut incidence) = (Vec::new(), 0.0, 1.0, 0.0);
        for (tied, entering) in ties.into_iter().zip(entering) {
            at_risk += entering;
            let weight =
                |kind: Exit| tied.iter().filter(|&&s| exits[s].0 == kind).map(|&s| weights[s]).sum::<f64>();
            let [events, ends, censored] = [Exit::Event, Exit::Terminal, Exit::Censored].map(weight);
            let (time, event, either) = (event.times[tied[0]], events / at_risk, (events + ends) / at_risk);
            incidence += free * event;
            tied.iter().for_each(|&subject| exits[subject].1 = steps.len());
            steps.push(Step { time, at_risk, event, either, free, incidence });
            (at_risk, free) = (at_risk - events - ends - censored, free * (1.0 - either));
        }
        Self { steps, exits, waits, weights }
    }

    fn until(&self, time: f64) -> &[Step] {
        &self.steps[..self.steps.partition_point(|step| not_after(step.time, time))]
    }

    pub(super) fn at(&self, time: f64) -> f64 {
        self.until(time).last().map_or(0.0, |step| step.incidence)
    }

    /// Each subject's influence on the incidence at `time`: its slope in the logarithm of the subject's weight.
    pub(super) fn influences(&self, time: f64) -> Vec<f64> {
        let (steps, incidence) = (self.until(time), self.at(time));
        // Whoever leaves at a step takes a share of all that is gained after it.
        let loss = |step: &Step| {
            if step.incidence < incidence { (incidence - step.incidence) / (1.0 - step.either) } else { 0.0 }
        };
        let expected: Vec<f64> = steps
            .iter()
            .map(|step| (step.free * step.event - loss(step) * step.either) / step.at_risk)
            .collect();
        let expected = running_sums(&expected, &[0, steps.len()]);
        let expected_in = |steps: usize| expected[..steps.min(expected.len())].last().copied().unwrap_or(0.0);
        let influence = |((&(exit, at), &wait), weight): ((&(Exit, usize), &usize), &f64)| {
            let own = steps.get(at).map_or(0.0, |step| match exit {
                Exit::Event => (step.free - loss(step)) / step.at_risk,
                Exit::Terminal => -loss(step) / step.at_risk,
                Exit::Censored => 0.0,
            });
            weight * (own - expected_in(at + 1) + expected_in(wait))
        };
        self.exits.iter().zip(&self.waits).zip(&self.weights).map(influence).collect()
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    /// At 2: an event on the day of death, a death and a censoring. At 3: follow-up ends before a death.
    fn estimate(entries: &[f64], weights: &[f64]) -> AalenJohansen {
        let outcome = |times: [f64; 8], seen: [u8; 8]| Outcome {
            times: times.to_vec(),
            observed: seen.map(|status| status == 1).to_vec(),
        };
        let event = outcome([1.0, 2.0, 2.0, 2.0, 3.0, 4.0, 4.0, 5.0], [1, 1, 0, 0, 0, 1, 1, 0]);
        let terminal = outcome([6.0, 2.0, 2.0, 2.0, 7.0, 9.0, 4.0, 5.0], [1, 1, 1, 0, 1, 0, 0, 1]);
        AalenJohansen::new([&event, &terminal], entries, weights)
    }

    const TIMES: [f64; 6] = [0.0, 1.0, 2.0, 3.5, 4.0, 9.0];

    #[test]
    fn ties_agree_with_algebra() {
        let at_two = 1.0 / 8.0 + 7.0 / 8.0 / 7.0;
        let at_four = at_two + 7.0 / 8.0 * 5.0 / 7.0 * 2.0 / 3.0;
        let found = TIMES.map(|time| estimate(&[], &[1.0; 8]).at(time));
        let expected = [0.0, 1.0 / 8.0, at_two, at_two, at_four, at_four];
        approx::assert_abs_diff_eq!(found[..], expected[..], epsilon = 1e-15);
    }

    /// The fourth subject enters after the first event, the fifth after the second, and the sixth after its own.
    const ENTRIES: [f64; 8] = [0.0, 0.0, 0.5, 1.0, 2.5, 5.0, 0.0, 0.0];

    #[test]
    fn delayed_entry_agrees_with_algebra() {
        let at_two = 1.0 / 5.0 + 4.0 / 5.0 / 5.0;
        let at_four = at_two + 4.0 / 5.0 * 3.0 / 5.0 / 2.0;
        let found = TIMES.map(|time| estimate(&ENTRIES, &[1.0; 8]).at(time));
        approx::assert_abs_diff_eq!(
            found[..],
            [0.0, 0.2, at_two, at_two, at_four, at_four][..],
            epsilon = 1e-15
        );
    }

    #[test]
    fn influences_are_slopes_in_the_weights() {
        let weights = [1.0, 0.5, 2.0, 1.5, 0.7, 1.2, 0.9, 1.1];
        for (entries, time) in
            [&[][..], &ENTRIES].into_iter().flat_map(|entries| TIMES.map(|time| (entries, time)))
        {
            let moved = |subject: usize, step: f64| {
                let mut weights = weights;
                weights[subject] *= step.exp();
                estimate(entries, &weights).at(time)
            };
            let slopes: Vec<f64> =
                (0..8).map(|subject| (moved(subject, 1e-5) - moved(subject, -1e-5)) / 2e-5).collect();
            approx::assert_abs_diff_eq!(
                estimate(entries, &weights).influences(time)[..],
                slopes[..],
                epsilon = 1e-9
            );
        }
    }
}
