//! The Aalen–Johansen estimate of a nonterminal event's cumulative incidence, with the terminal event competing.

use crate::data::{Outcome, precedes};
use crate::margin::not_after;

#[derive(Clone, Copy, PartialEq)]
enum Exit {
    Event,
    Terminal,
    Censored,
}

/// `Σ S(t−) d(t) / n(t)` up to each of `times`, which must rise. S is the chance of having had neither event.
///
/// An event at the terminal time counts as the event. Those censored at a time are at risk at that time.
pub(super) fn incidence(event: &Outcome, terminal: &Outcome, times: &[f64]) -> Vec<f64> {
    let exit = |(subject, &time): (usize, &f64)| match event.observed[subject] {
        true => (time, Exit::Event),
        false if terminal.observed[subject] && !precedes(time, terminal.times[subject]) => {
            (time, Exit::Terminal)
        }
        false => (time, Exit::Censored),
    };
    let mut exits: Vec<(f64, Exit)> = event.times.iter().enumerate().map(exit).collect();
    exits.sort_unstable_by(|a, b| a.0.total_cmp(&b.0));
    let (mut at_risk, mut free, mut incidence) = (&exits[..], 1.0, 0.0);
    let advance_to = |&time: &f64| {
        while let Some(&(now, _)) = at_risk.first().filter(|exit| not_after(exit.0, time)) {
            let (tied, later) =
                at_risk.split_at(at_risk.iter().take_while(|exit| not_after(exit.0, now)).count());
            let share =
                |kind: Exit| tied.iter().filter(|exit| exit.1 == kind).count() as f64 / at_risk.len() as f64;
            incidence += free * share(Exit::Event);
            free *= 1.0 - share(Exit::Event) - share(Exit::Terminal);
            at_risk = later;
        }
        incidence
    };
    times.iter().map(advance_to).collect()
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn ties_agree_with_algebra() {
        let outcome = |times: [f64; 8], seen: [u8; 8]| Outcome {
            times: times.to_vec(),
            observed: seen.map(|status| status == 1).to_vec(),
        };
        // At 2: an event on the day of death, a death and a censoring. At 3: follow-up ends before a death.
        let event = outcome([1.0, 2.0, 2.0, 2.0, 3.0, 4.0, 4.0, 5.0], [1, 1, 0, 0, 0, 1, 1, 0]);
        let terminal = outcome([6.0, 2.0, 2.0, 2.0, 7.0, 9.0, 4.0, 5.0], [1, 1, 1, 0, 1, 0, 0, 1]);
        let at_two = 1.0 / 8.0 + 7.0 / 8.0 / 7.0;
        let at_four = at_two + 7.0 / 8.0 * 5.0 / 7.0 * 2.0 / 3.0;
        let found = incidence(&event, &terminal, &[0.0, 1.0, 2.0, 3.5, 4.0, 9.0]);
        let expected = [0.0, 1.0 / 8.0, at_two, at_two, at_four, at_four];
        approx::assert_abs_diff_eq!(found[..], expected[..], epsilon = 1e-15);
    }
}
