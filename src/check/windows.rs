//! The windows of time in which an edge's test of fit counts events.
//!
//! Take the subjects who have the edge's `first` event, and all that it is conditional on. The `second` event is counted
//! in windows of time since the first. In the first tree the second event is the terminal one, and the windows begin at
//! the first event. In later trees either may come first, and the windows begin at time zero.
//!
//! With grouped times, windows hold whole intervals. They begin after the first event's interval in the first tree, and
//! end before the terminal one in later trees.

use std::cmp::Reverse;

use crate::data::precedes;
use crate::margin::{Moment, rounded};
use crate::stages::Earlier;
use crate::vine::{Local, Pair};

/// The fewest subjects with both events.
const LEAST_EVENTS: usize = 50;
/// The windows of time since the first event end where these shares of the second events have come.
const CUTS: [f64; 2] = [0.15, 0.5];
pub(super) const WINDOWS: usize = CUTS.len() + 1;

pub(super) struct Windows<'a> {
    earlier: Earlier<'a>,
    pub pair: Pair,
    pub first: usize,
    pub second: usize,
    /// The subjects who have the first event, and all that the edge is conditional on.
    pub subjects: Vec<usize>,
}

pub(super) struct Cuts {
    /// The last time at which the first event is early.
    pub early_until: f64,
    /// The ends of the windows after an early first event, and after a late one.
    pub ends: [[f64; WINDOWS - 1]; 2],
}

/// One subject's time at risk of the second event.
#[derive(Clone, Copy)]
pub(super) struct Exposure {
    pub subject: usize,
    /// The place of its first window among those after early events and then those after late ones.
    pub first_window: usize,
    /// The start of the first window, and the end of each. None is past the subject's own time.
    pub bounds: [Moment; WINDOWS + 1],
    pub is_seen: bool,
    /// If it ends at an unknown position within an interval, the start of that interval.
    pub last_interval: Option<Moment>,
}

impl<'a> Windows<'a> {
    pub(super) fn new(earlier: Earlier<'a>, edge: usize) -> Self {
        let Earlier { cohort, estimates, .. } = earlier;
        let pair = estimates.vine.edges[edge].pair;
        let having = |event: usize| {
            (0..cohort.len())
                .filter(move |&subject| cohort.observed[subject].includes(pair.given.with(event)))
        };
        // Of two nonterminal events, the commoner leaves more subjects.
        let mut events = pair.events;
        events.sort_by_cached_key(|&event| {
            (event == estimates.terminal(), Reverse(having(event).count()), estimates.vine.ranks[event])
        });
        let [first, second] = events;
        Self { earlier, pair, first, second, subjects: having(first).collect() }
    }

    /// The time of a subject's last jump, which is its own if the event was seen.
    fn time(&self, event: usize, subject: usize) -> f64 {
        let step = self.earlier.cohort.steps[event][subject] as usize;
        self.earlier.cohort.grids[event].times[step - 1]
    }

    /// The subjects whose second event falls in a window.
    pub(super) fn with_both(&self) -> impl Iterator<Item = usize> {
        let cohort = self.earlier.cohort;
        // Within one interval, a nonterminal time and the terminal one have no window between them.
        let nonterminal = if self.pair.tree() == 1 { self.first } else { self.second };
        let is_in_last_interval =
            move |subject: usize| cohort.cell(nonterminal, subject).is_some_and(|cell| cell.is_last);
        self.subjects.iter().copied().filter(move |&subject| {
            cohort.observed[subject].contains(self.second) && !is_in_last_interval(subject)
        })
    }

    /// Quantiles among the subjects with both events, if there are enough of them.
    pub(super) fn cuts(&self) -> Option<Cuts> {
        let times: Vec<(f64, f64)> = self
            .with_both()
            .map(|subject| (self.time(self.first, subject), self.time(self.second, subject)))
            .collect();
        if times.len() < LEAST_EVENTS {
            return None;
        }
        let early_until = quantile(&mut times.iter().map(|&(first, _)| first).collect::<Vec<_>>(), 0.5);
        let ends = [true, false].map(|is_early| {
            let own = times.iter().filter(|&&(first, _)| (first <= early_until) == is_early);
            let mut gaps: Vec<f64> = own.map(|(first, second)| second - first).collect();
            CUTS.map(|share| if gaps.is_empty() { 0.0 } else { quantile(&mut gaps, share) })
        });
        // The fit that shows them must hold no subject's time.
        if self.earlier.estimates.is_all_smooth() {
            return Some(Cuts {
                early_until: rounded(early_until, 3),
                ends: ends.map(|ends| ends.map(|end| rounded(end, 3))),
            });
        }
        Some(Cuts { early_until, ends })
    }

    pub(super) fn exposure(&self, subject: usize, cuts: &Cuts) -> Exposure {
        let Earlier { cohort, estimates, .. } = self.earlier;
        let margin = &estimates.margins[self.second];
        let stratum = estimates.stratum(self.second, &cohort.designs, subject);
        let at = |time: f64| margin.moment(cohort.designs[margin.regression.formula].stratum(subject), time);
        let at_step = |step: usize| Moment::at_step(stratum.among_all(step));
        let since = self.time(self.first, subject);
        let cell = cohort.cell(self.second, subject);
        let before_own_interval = || at_step(stratum.step_before(self.time(self.second, subject)));

        let is_cut_short = self.pair.tree() > 1 && cell.is_some_and(|cell| cell.is_last && cell.grows);
        let last = if is_cut_short { before_own_interval() } else { cohort.moment(self.second, subject) };
        let start = match (self.pair.tree(), cell) {
            // An exact terminal event at the very time of the first event counts as following it.
            (1, None) if margin.smooth.is_some() => at(since * (1.0 - 1e-8)),
            (1, None) => at_step(stratum.times.partition_point(|&jump| precedes(jump, since))),
            (1, Some(_)) => at(since),
            _ => Moment::START,
        };
        // No one is at risk before entry.
        let entry = if self.pair.tree() == 1 {
            cohort.moments_of(Local::Entry(self.second)).of(subject)
        } else {
            Moment::START
        };
        let start = start.max(entry).min(last);

        let early_or_late = usize::from(since > cuts.early_until);
        let mut bounds = [last; WINDOWS + 1];
        bounds[0] = start;
        for (end, cut) in bounds[1..].iter_mut().zip(cuts.ends[early_or_late]) {
            if margin.smooth.is_some()
                || (last != Moment::START && since + cut < self.time(self.second, subject))
            {
                *end = at(since + cut).max(start).min(last);
            }
        }
        let ends_within = cell.is_some_and(|cell| cell.grows) && !is_cut_short && start != last;
        Exposure {
            subject,
            first_window: early_or_late * WINDOWS,
            bounds,
            is_seen: cohort.observed[subject].contains(self.second) && !is_cut_short,
            last_interval: ends_within.then(before_own_interval),
        }
    }
}

fn quantile(values: &mut [f64], share: f64) -> f64 {
    *values.select_nth_unstable_by((share * values.len() as f64) as usize, f64::total_cmp).1
}
