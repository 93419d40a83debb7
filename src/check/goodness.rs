//! The test of an edge's fit, by martingale residuals.
//!
//! Take the subjects who have the edge's `first` event, and all that it is conditional on. Given those times, the
//! `second` event has the cumulative hazard `H(t) = −ln P(T > t | the others)`. So its count less the growth of H has
//! mean zero in any window of time. In the first tree the second event is the terminal one, and the windows begin at
//! the first event. In later trees either may come first, and the windows begin at time zero.

use std::cmp::Reverse;

use serde::{Deserialize, Serialize};

use super::Tested;
use super::score::{Residuals, squares};
use crate::data::precedes;
use crate::error::Result;
use crate::parallel;
use crate::progress::Task;
use crate::solver::Lanes;
use crate::stages::Earlier;
use crate::vine::{Builder, Inputs, Local, Machine, Pair, Program, Set};

/// The fewest subjects with both events.
const LEAST_EVENTS: usize = 50;
/// The windows of time since the first event end where these shares of the second events have come.
const CUTS: [f64; 2] = [0.15, 0.5];
const WINDOWS: usize = CUTS.len() + 1;
/// A sum for each window after an early and after a late first event, and the total times each linear predictor.
const SUMS: usize = 2 * WINDOWS + 2;

/// The variance of this many events is added to that of the sums. The fit absorbs some 97% of one combination of them,
/// and errors of the second order are then no longer small beside what is left.
const REMAINDER: f64 = 2.0;

/// A test of an edge's fit, with the size of any misfit.
#[derive(Debug, Clone, PartialEq, Serialize, Deserialize)]
#[non_exhaustive]
pub struct FitTest {
    /// The χ² statistic.
    pub statistic: f64,
    /// Its degrees of freedom.
    pub df: usize,
    /// The p-value.
    pub p: f64,
    /// The event that is counted. In the first tree it is the terminal one.
    pub event: String,
    /// The event that the windows are measured from.
    pub since: String,
    /// The last time at which that event is early.
    pub early_until: f64,
    /// The windows after early events, and then those after late ones.
    pub windows: Vec<Window>,
}

/// The events seen and expected in a window of time since another.
#[derive(Debug, Clone, PartialEq, Serialize, Deserialize)]
#[non_exhaustive]
pub struct Window {
    /// Whether the other event was early.
    pub early: bool,
    /// The window's start. In a later tree it may be negative, or `None` for all earlier times.
    pub from: Option<f64>,
    /// Its end, or `None` for all later times.
    pub to: Option<f64>,
    /// The number of events seen.
    pub seen: f64,
    /// The number that the fit expects.
    pub expected: f64,
    /// The standard error of their difference.
    pub se: f64,
}

/// The residuals of one edge.
struct Martingale<'a> {
    tested: Tested<'a>,
    pair: Pair,
    first: usize,
    second: usize,
    /// Gives `−H` of the second event.
    program: Program,
    /// The subjects who have the first event, and all that the edge is conditional on.
    subjects: Vec<usize>,
}

impl Window {
    /// Such as "0 to 120".
    pub(crate) fn span(&self) -> String {
        // Four digits keep a time as it was typed, and drop the tail of a computed one.
        let brief = |time: f64| format!("{time:.3e}").parse::<f64>().unwrap_or(time);
        match (self.from.map(brief), self.to.map(brief)) {
            (Some(from), Some(to)) => format!("{from} to {to}"),
            (Some(from), None) => format!("over {from}"),
            (None, to) => format!("up to {}", to.unwrap_or(f64::INFINITY)),
        }
    }
}

struct Cuts {
    /// The last time at which the first event is early.
    early_until: f64,
    /// The ends of the windows after an early first event, and after a late one.
    ends: [[f64; WINDOWS - 1]; 2],
}

/// Some subjects' H at the ends of their windows.
#[derive(Default)]
struct Hazards {
    /// For each subject, its first window, and the second event's steps at the ends. None is past the subject's own.
    steps: Vec<(usize, [usize; WINDOWS + 1])>,
    /// For each subject and end: `−H`, and then its slope in each local variable.
    values: Vec<f64>,
}

impl Tested<'_> {
    pub(super) fn goodness_of_fit(self, edge: usize, task: &Task<'_>) -> Result<Option<FitTest>> {
        let martingale = Martingale::new(self, edge);
        let Some(cuts) = martingale.cuts() else { return Ok(None) };
        let of_chunk = |chunk: std::ops::Range<usize>| {
            let (mut hazards, mut work) = (Hazards::default(), Default::default());
            martingale.subjects[chunk]
                .iter()
                .for_each(|&subject| martingale.add_hazards(subject, &cuts, &mut work, &mut hazards));
            task.check().map(|()| hazards)
        };
        let hazards = parallel::map(parallel::chunks(martingale.subjects.len(), 256), of_chunk);
        let (mut residuals, counts) = martingale.residuals(hazards.into_iter().collect::<Result<_>>()?);
        let mut sums = residuals.sums(self.sandwich);
        let events = martingale.subjects.iter().filter(|&&subject| martingale.has_second(subject)).count();
        sums.covariance += squares(&residuals.terms) * (REMAINDER / events as f64);

        let start = (martingale.pair.tree() == 1).then_some(0.0);
        let window = |(k, [seen, expected]): (usize, [f64; 2])| {
            let ends = &cuts.ends[k / WINDOWS];
            let from = (k % WINDOWS).checked_sub(1).map(|cut| ends[cut]).or(start);
            let (to, se) = (ends.get(k % WINDOWS).copied(), sums.covariance[(k, k)].sqrt());
            Window { early: k < WINDOWS, from, to, seen, expected, se }
        };
        let windows =
            counts.into_iter().enumerate().map(window).filter(|window| window.seen + window.expected > 0.0);
        let names = self.earlier.estimates.names();
        Ok(sums.test().map(|test| FitTest {
            statistic: test.statistic,
            df: test.df,
            p: test.p,
            event: names[martingale.second].to_owned(),
            since: names[martingale.first].to_owned(),
            early_until: cuts.early_until,
            windows: windows.collect(),
        }))
    }
}

impl<'a> Martingale<'a> {
    fn new(tested: Tested<'a>, edge: usize) -> Self {
        let (cohort, estimates) = (tested.earlier.cohort, tested.earlier.estimates);
        let (vine, pair) = (&estimates.vine, estimates.vine.edges[edge].pair);
        let having = |event: usize| {
            let events: Set = pair.given.with(event);
            (0..cohort.len()).filter(move |&subject| cohort.observed[subject].includes(events))
        };
        // Of two nonterminal events, the commoner leaves more subjects.
        let mut events = pair.events;
        events.sort_by_cached_key(|&event| {
            (event == estimates.terminal(), Reverse(having(event).count()), vine.ranks[event])
        });
        let [first, second] = events;
        let mut builder = Builder::new(vine);
        let log_survival = builder.conditional(second, pair.given.with(first));
        let program = builder
            .finish(&[log_survival], [vine.locals_within(pair.span()), vec![Local::Edge(edge)]].concat());
        Self { tested, pair, first, second, program, subjects: having(first).collect() }
    }

    fn has_second(&self, subject: usize) -> bool {
        self.tested.earlier.cohort.observed[subject].contains(self.second)
    }

    /// The time of a subject's last jump, which is its own if the event was seen.
    fn time(&self, event: usize, subject: usize) -> f64 {
        let step = self.tested.earlier.cohort.steps[event][subject] as usize;
        self.tested.earlier.estimates.margins[event].baseline.times[step - 1]
    }

    /// Quantiles among the subjects with both events, if there are enough of them.
    fn cuts(&self) -> Option<Cuts> {
        let both = || self.subjects.iter().copied().filter(|&subject| self.has_second(subject));
        let mut times: Vec<f64> = both().map(|subject| self.time(self.first, subject)).collect();
        let early_until = (times.len() >= LEAST_EVENTS).then(|| quantile(&mut times, 0.5))?;
        let ends = [true, false].map(|early| {
            let group = both().filter(|&subject| (self.time(self.first, subject) <= early_until) == early);
            let mut gaps: Vec<f64> = group
                .map(|subject| self.time(self.second, subject) - self.time(self.first, subject))
                .collect();
            CUTS.map(|share| if gaps.is_empty() { 0.0 } else { quantile(&mut gaps, share) })
        });
        Some(Cuts { early_until, ends })
    }

    fn add_hazards(
        &self,
        subject: usize,
        cuts: &Cuts,
        (machine, inputs): &mut (Machine, Inputs),
        hazards: &mut Hazards,
    ) {
        let Earlier { cohort, estimates, survival } = self.tested.earlier;
        let (stratum, time) =
            (estimates.stratum(self.second, &cohort.designs, subject), self.time(self.first, subject));
        let last = cohort.steps[self.second][subject] as usize;
        let mut steps = [last; WINDOWS + 1];
        // A terminal event at the very time of the first event counts as following it.
        steps[0] = match self.pair.tree() {
            1 => stratum.among_all(stratum.times.partition_point(|&jump| precedes(jump, time))).min(last),
            _ => 0,
        };
        // No one is at risk before entry.
        steps[0] = steps[0].max(cohort.entries(self.second).get(subject).map_or(0, |&step| step as usize));
        let (start, group) = (steps[0], usize::from(time > cuts.early_until));
        for (end, cut) in steps[1..].iter_mut().zip(cuts.ends[group]) {
            if last > 0 && time + cut < self.time(self.second, subject) {
                *end = stratum.among_all(stratum.step_at(time + cut)).clamp(start, last);
            }
        }

        self.pair.span().iter().for_each(|event| inputs.log_u[event] = survival[event][subject]);
        estimates.set_parameters(self.program.locals(), &cohort.designs, subject, inputs);
        let width = 1 + self.program.locals().len();
        let values = &mut hazards.values;
        for (end, &step) in steps.iter().enumerate() {
            if end > 0 && step == steps[end - 1] {
                values.extend_from_within(values.len() - width..);
                continue;
            }
            inputs.log_u[self.second] = match step == last {
                true => survival[self.second][subject],
                false => estimates.log_survival(self.second, step, &cohort.designs, subject),
            };
            let found = machine.run::<true>((&estimates.vine, &self.program), inputs, &[], 0);
            values.push(found.value(0));
            values.extend_from_slice(found.tangent(0));
        }
        hazards.steps.push((group * WINDOWS, steps));
    }

    /// The sums, and the events seen and expected in each window.
    fn residuals(&self, hazards: Vec<Hazards>) -> (Residuals<SUMS>, [[f64; 2]; 2 * WINDOWS]) {
        let Earlier { cohort, estimates, .. } = self.tested.earlier;
        let (mut residuals, mut counts) = (Residuals::<SUMS>::zeros(self.tested), [[0.0; 2]; 2 * WINDOWS]);
        let locals = self.program.locals();
        let maps: Vec<_> = locals.iter().map(|&local| self.tested.sandwich.local_map(local)).collect();
        let width = (WINDOWS + 1) * (1 + locals.len());
        let rows = hazards.iter().flat_map(|chunk| chunk.steps.iter().zip(chunk.values.chunks_exact(width)));
        for (&subject, (&(first_window, steps), values)) in self.subjects.iter().zip(rows) {
            let weight = cohort.weights[subject];
            let mut shared = Lanes::<SUMS>::zeros();
            for (lane, event) in (2 * WINDOWS..).zip([self.first, self.second]) {
                shared[lane] = weight * estimates.predictor(Local::Margin(event), &cohort.designs, subject);
            }
            let at = |end: usize| &values[end * (1 + locals.len())..][..1 + locals.len()];
            for window in (0..WINDOWS).filter(|&window| steps[window] < steps[window + 1]) {
                let (start, end) = (at(window), at(window + 1));
                let seen = f64::from(self.has_second(subject) && steps[window + 1] == steps[WINDOWS]);
                let (expected, mut share) = (start[0] - end[0], shared);
                share[first_window + window] = weight;
                counts[first_window + window][0] += weight * seen;
                counts[first_window + window][1] += weight * expected;
                residuals.terms[subject] += share * (seen - expected);

                for (k, map) in maps.iter().enumerate() {
                    if locals[k] == Local::Margin(self.second) {
                        map.scatter_at(
                            subject,
                            steps[window],
                            share * -start[1 + k],
                            &mut residuals.gradient,
                        );
                        map.scatter_at(
                            subject,
                            steps[window + 1],
                            share * end[1 + k],
                            &mut residuals.gradient,
                        );
                    } else {
                        map.scatter(subject, share * (end[1 + k] - start[1 + k]), &mut residuals.gradient);
                    }
                }
            }
        }
        (residuals, counts)
    }
}

fn quantile(values: &mut [f64], share: f64) -> f64 {
    *values.select_nth_unstable_by((share * values.len() as f64) as usize, f64::total_cmp).1
}
