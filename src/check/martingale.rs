//! The martingale residuals of an edge.
//!
//! Take the subjects who have the edge's `first` event, and all that it is conditional on. Given those times, the
//! `second` event has the cumulative hazard `H(t) = −ln P(T > t | the others)`. So its count less the growth of H has
//! mean zero in any window of time. In the first tree the second event is the terminal one, and the windows begin at
//! the first event. In later trees either may come first, and the windows begin at time zero.
//!
//! With grouped times, H is given the others' intervals, and windows hold whole intervals. They begin after the first
//! event's interval in the first tree, and end before the terminal one in later trees.

use std::cmp::Reverse;

use num_dual::{Dual64, DualNum};

use super::Tested;
use super::score::Residuals;
use crate::data::precedes;
use crate::dual::special::exp_ratio;
use crate::dual::{LANES, Lanewise, add_scaled};
use crate::error::Result;
use crate::margin::Cell;
use crate::parallel;
use crate::progress::Task;
use crate::solver::Lanes;
use crate::stages::Earlier;
use crate::vine::{Builder, Inputs, LaneInputs, Local, Machine, Pair, Program, Rule, Set};

/// The fewest subjects with both events.
const LEAST_EVENTS: usize = 50;
/// The windows of time since the first event end where these shares of the second events have come.
const CUTS: [f64; 2] = [0.15, 0.5];
pub(super) const WINDOWS: usize = CUTS.len() + 1;
/// A sum for each window after an early and after a late first event, and the total times each linear predictor.
const SUMS: usize = 2 * WINDOWS + 2;

pub(super) struct Martingale<'a> {
    tested: Tested<'a>,
    pub pair: Pair,
    pub first: usize,
    pub second: usize,
    /// Gives `−H` of the second event, plus something that does not depend on its time.
    program: Program,
    /// The subjects who have the first event, and all that the edge is conditional on.
    subjects: Vec<usize>,
}

pub(super) struct Cuts {
    /// The last time at which the first event is early.
    pub early_until: f64,
    /// The ends of the windows after an early first event, and after a late one.
    pub ends: [[f64; WINDOWS - 1]; 2],
}

/// One subject's time at risk of the second event.
#[derive(Clone, Copy)]
struct Exposure {
    first_window: usize,
    /// The second event's steps at the ends of the windows. None is past the subject's last.
    steps: [usize; WINDOWS + 1],
    is_seen: bool,
    /// Whether it ends at an unknown position within the last step's interval.
    ends_within: bool,
}

/// The events seen and expected in each window.
type Counts = [[f64; 2]; 2 * WINDOWS];

impl<'a> Martingale<'a> {
    pub(super) fn new(tested: Tested<'a>, edge: usize) -> Self {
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
        let (mut builder, known) = (Builder::new(vine), pair.given.with(first));
        let (mut output, mut before) = (builder.conditional(second, known), Set::default());
        // The others' joint density weighs their positions.
        for event in vine.order(known, known).0.into_iter().filter(|_| vine.is_grouped) {
            let density = builder.density(event, before);
            (output, before) = (builder.product(output, density), before.with(event));
        }
        let program = builder.finish(&[output], vine.locals_through(edge));
        Self { tested, pair, first, second, program, subjects: having(first).collect() }
    }

    /// The time of a subject's last jump, which is its own if the event was seen.
    fn time(&self, event: usize, subject: usize) -> f64 {
        let step = self.tested.earlier.cohort.steps[event][subject] as usize;
        self.tested.earlier.estimates.margins[event].baseline.times[step - 1]
    }

    /// The subjects whose second event falls in a window.
    pub(super) fn with_both(&self) -> impl Iterator<Item = usize> {
        let cohort = self.tested.earlier.cohort;
        // Within one interval, a nonterminal time and the terminal one have no window between them.
        let nonterminal = if self.pair.tree() == 1 { self.first } else { self.second };
        self.subjects.iter().copied().filter(move |&subject| {
            cohort.observed[subject].contains(self.second)
                && !cohort.cell(nonterminal, subject).is_some_and(|cell| cell.is_last)
        })
    }

    /// Quantiles among the subjects with both events, if there are enough of them.
    pub(super) fn cuts(&self) -> Option<Cuts> {
        let times: Vec<[f64; 2]> = self
            .with_both()
            .map(|subject| [self.first, self.second].map(|event| self.time(event, subject)))
            .collect();
        let early_until = (times.len() >= LEAST_EVENTS)
            .then(|| quantile(&mut times.iter().map(|pair| pair[0]).collect::<Vec<_>>(), 0.5))?;
        let ends = [true, false].map(|early| {
            let mut gaps: Vec<f64> = times
                .iter()
                .filter(|pair| (pair[0] <= early_until) == early)
                .map(|pair| pair[1] - pair[0])
                .collect();
            CUTS.map(|share| if gaps.is_empty() { 0.0 } else { quantile(&mut gaps, share) })
        });
        Some(Cuts { early_until, ends })
    }

    fn exposure(&self, subject: usize, cuts: &Cuts) -> Exposure {
        let Earlier { cohort, estimates, .. } = self.tested.earlier;
        let (stratum, time) =
            (estimates.stratum(self.second, &cohort.designs, subject), self.time(self.first, subject));
        let (cell, mut last) =
            (cohort.cell(self.second, subject), cohort.steps[self.second][subject] as usize);
        let is_cut_short = self.pair.tree() > 1 && cell.is_some_and(|cell| cell.is_last && cell.grows);
        if is_cut_short {
            last = stratum.among_all(stratum.step_before(self.time(self.second, subject)));
        }
        let start = match (self.pair.tree(), cell) {
            // An exact terminal event at the very time of the first event counts as following it.
            (1, None) => stratum.times.partition_point(|&jump| precedes(jump, time)),
            (1, Some(_)) => stratum.step_at(time),
            _ => 0,
        };
        // No one is at risk before entry.
        let entry = cohort.entries(self.second).get(subject).map_or(0, |&step| step as usize);
        let (start, group) =
            (stratum.among_all(start).max(entry).min(last), usize::from(time > cuts.early_until));
        let mut steps = [last; WINDOWS + 1];
        steps[0] = start;
        for (end, cut) in steps[1..].iter_mut().zip(cuts.ends[group]) {
            if last > 0 && time + cut < self.time(self.second, subject) {
                *end = stratum.among_all(stratum.step_at(time + cut)).clamp(start, last);
            }
        }
        let is_seen = cohort.observed[subject].contains(self.second) && !is_cut_short;
        let ends_within = cell.is_some_and(|cell| cell.grows) && !is_cut_short && start < last;
        Exposure { first_window: group * WINDOWS, steps, is_seen, ends_within }
    }

    /// The steps at which H is needed: the windows' ends, and then the step before the last if the exposure ends within it.
    fn steps(&self, subject: usize, exposure: &Exposure) -> [usize; WINDOWS + 2] {
        let (Earlier { cohort, estimates, .. }, last) = (self.tested.earlier, exposure.steps[WINDOWS]);
        let mut steps = [last; WINDOWS + 2];
        steps[..=WINDOWS].copy_from_slice(&exposure.steps);
        if exposure.ends_within {
            let stratum = estimates.stratum(self.second, &cohort.designs, subject);
            steps[WINDOWS + 1] = stratum.among_all(stratum.step_before(self.time(self.second, subject)));
        }
        steps
    }

    /// Adds `−H` to `values`, followed by its slope in each local variable, for each of `steps`. Times are grouped.
    fn add_hazards(
        &self,
        subject: usize,
        steps: &[usize],
        (machine, inputs): &mut (Machine, Inputs),
        values: &mut Vec<f64>,
    ) {
        let Earlier { cohort, estimates, .. } = self.tested.earlier;
        estimates.set_parameters(self.program.locals(), &cohort.designs, subject, inputs);
        let (width, own) =
            (1 + self.program.locals().len(), |event: usize| cohort.steps[event][subject] as usize);
        for (end, &step) in steps.iter().enumerate() {
            if end > 0 && step == steps[end - 1] {
                values.extend_from_within(values.len() - width..);
                continue;
            }
            if let Some(mut times) = cohort.grouped_times(self.pair.span(), subject) {
                (times.observed, times.cells[self.second]) = (times.observed.without(self.second), Cell::END);
                times.cells[self.first].is_last &= self.pair.tree() > 1;
                let step = |event: usize| if event == self.second { step } else { own(event) };
                estimates.set_positions(&times, step, (&cohort.designs, subject), inputs);
            }
            let first = values.len();
            machine.sweep::<true>((&estimates.vine, &self.program), inputs, Rule::coarse(0, 0), |at| {
                for k in 0..at.count {
                    let value = at.value(0).lane(k) + at.log_weight.lane(k);
                    let tangent = at.tangent(0).iter().map(|slope| slope.lane(k));
                    let Some((total, slopes)) = values[first..].split_first_mut() else {
                        values.push(value);
                        values.extend(tangent);
                        continue;
                    };
                    *total = crate::Scalar::ln_add_exp(*total, value);
                    let share = (value - *total).exp();
                    slopes.iter_mut().zip(tangent).for_each(|(slope, new)| *slope += share * (new - *slope));
                }
            });
        }
    }

    /// The same for exact times, for a batch of subjects.
    fn add_hazards_at_once(
        &self,
        subjects: &[(usize, Exposure)],
        (machine, inputs): (&mut Machine, &mut LaneInputs),
        values: &mut Vec<f64>,
    ) {
        let (Earlier { cohort, estimates, .. }, locals) = (self.tested.earlier, self.program.locals());
        let lanes: [_; LANES] = std::array::from_fn(|k| &subjects[k.min(subjects.len() - 1)]);
        let (batch, width, first) = (lanes.map(|lane| lane.0), 1 + locals.len(), values.len());
        self.tested.earlier.load_lanes(locals, &batch, inputs);
        let predictors = estimates.predictors(Local::Margin(self.second), cohort, &batch);
        values.resize(first + subjects.len() * (WINDOWS + 2) * width, 0.0);
        for end in 0..=WINDOWS {
            let s = estimates.log_hazards(self.second, lanes.map(|lane| lane.1.steps[end]), predictors);
            inputs.log_u[self.second] = estimates.log_survivals(self.second, s);
            let at = machine.for_subjects::<true>((&estimates.vine, &self.program), inputs, subjects.len());
            for (k, own) in values[first..].chunks_exact_mut((WINDOWS + 2) * width).enumerate() {
                own[end * width] = at.value(0).lane(k);
                own[end * width + 1..]
                    .iter_mut()
                    .zip(at.tangent(0))
                    .for_each(|(own, slope)| *own = slope.lane(k));
            }
        }
    }

    /// The sums, and the events seen and expected in each window.
    pub(super) fn residuals(&self, cuts: &Cuts, task: &Task<'_>) -> Result<(Residuals<SUMS>, Counts)> {
        let of_chunk = |chunk: std::ops::Range<usize>| {
            let mut values =
                Vec::with_capacity(chunk.len() * (WINDOWS + 2) * (1 + self.program.locals().len()));
            let exposures: Vec<_> =
                self.subjects[chunk].iter().map(|&subject| (subject, self.exposure(subject, cuts))).collect();
            if self.tested.earlier.estimates.vine.is_grouped {
                let mut work = Default::default();
                for (subject, exposure) in &exposures {
                    self.add_hazards(*subject, &self.steps(*subject, exposure), &mut work, &mut values);
                }
            } else {
                let (mut machine, mut inputs) = Default::default();
                exposures.chunks(LANES).for_each(|batch| {
                    self.add_hazards_at_once(batch, (&mut machine, &mut inputs), &mut values)
                });
            }
            task.check().map(|()| (exposures, values))
        };
        let chunks = parallel::map(parallel::chunks(self.subjects.len(), 256), of_chunk)
            .into_iter()
            .collect::<Result<Vec<_>>>()?;
        let (mut residuals, mut counts) = (Residuals::<SUMS>::zeros(self.tested), Counts::default());
        let locals = self.program.locals();
        let maps: Vec<_> = locals.iter().map(|&local| self.tested.sandwich.local_map(local)).collect();
        // The second event's s is taken at each end, and every other variable at the subject's own time.
        let own = locals.iter().take_while(|&&local| local != Local::Margin(self.second)).count();
        let mut of_locals = vec![Lanes::<SUMS>::zeros(); locals.len()];
        for (exposures, values) in &chunks {
            for ((subject, exposure), values) in
                exposures.iter().zip(values.chunks_exact((WINDOWS + 2) * (1 + locals.len())))
            {
                let at = |end: usize| &values[end * (1 + locals.len())..][..1 + locals.len()];
                let (terms, factors) =
                    self.terms(*subject, exposure, std::array::from_fn(|end| at(end)[0]), &mut counts);
                residuals.terms[*subject] = terms;
                of_locals.fill(Lanes::zeros());
                for (end, (step, factor)) in
                    self.steps(*subject, exposure).into_iter().zip(&factors).enumerate()
                {
                    let Some(factor) = factor else { continue };
                    of_locals.iter_mut().zip(&at(end)[1..]).for_each(|(sum, &slope)| *sum += factor * slope);
                    residuals.gradient.chains[self.second][step] += factor * at(end)[1 + own];
                }
                for (k, (map, &sum)) in maps.iter().zip(&of_locals).enumerate() {
                    match k == own {
                        true => map.scatter_to_coefficients(*subject, sum, &mut residuals.gradient),
                        false => map.scatter(*subject, sum, &mut residuals.gradient),
                    }
                }
            }
        }
        Ok((residuals, counts))
    }

    /// A subject's terms, and their slopes in those of its `values` of `−H` that they use. It is added to `counts`.
    fn terms(
        &self,
        subject: usize,
        exposure: &Exposure,
        values: [f64; WINDOWS + 2],
        counts: &mut Counts,
    ) -> (Lanes<SUMS>, [Option<Lanes<SUMS>>; WINDOWS + 2]) {
        let (Earlier { cohort, estimates, .. }, steps) = (self.tested.earlier, exposure.steps);
        let (weight, mut shared) = (cohort.weights[subject], Lanes::<SUMS>::zeros());
        for (lane, event) in (2 * WINDOWS..).zip([self.first, self.second]) {
            shared[lane] = weight * estimates.predictor(Local::Margin(event), &cohort.designs, subject);
        }
        let (mut terms, mut factors) = (Lanes::zeros(), [None; WINDOWS + 2]);
        let mut add = |end: usize, slope: Lanes<SUMS>| *factors[end].get_or_insert(Lanes::zeros()) += slope;
        for window in (0..WINDOWS).filter(|&window| steps[window] < steps[window + 1]) {
            let (is_last, mut share) = (steps[window + 1] == steps[WINDOWS], shared);
            share[exposure.first_window + window] = weight;
            let (seen, mut expected) =
                (f64::from(exposure.is_seen && is_last), values[window] - values[window + 1]);
            add(window, -share);
            add(window + 1, share);
            if is_last && exposure.ends_within {
                let unused = unused_hazard(values[WINDOWS + 1] - values[WINDOWS]);
                expected -= unused.re;
                add(WINDOWS + 1, share * unused.eps);
                add(window + 1, share * -unused.eps);
            }
            add_scaled(&mut counts[exposure.first_window + window], weight, &[seen, expected]);
            terms += share * (seen - expected);
        }
        (terms, factors)
    }
}

/// The mean part of an interval's `hazard` that is left when follow-up ends within it, with its slope.
fn unused_hazard(hazard: f64) -> Dual64 {
    let hazard = Dual64::new(hazard, 1.0);
    exp_ratio(-hazard).recip() - 1.0
}

fn quantile(values: &mut [f64], share: f64) -> f64 {
    *values.select_nth_unstable_by((share * values.len() as f64) as usize, f64::total_cmp).1
}
