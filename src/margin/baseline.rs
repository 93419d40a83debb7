use std::ops::Range;
use std::sync::Arc;

use super::smooth::rounded;

/// Times that differ by less than this share of their size differ by rounding alone, and are tied.
const TIE_TOLERANCE: f64 = 1e-9;

/// Whether `a ≤ b`, with ties by rounding allowed for.
#[inline]
pub(crate) fn not_after(a: f64, b: f64) -> bool {
    a <= b + TIE_TOLERANCE * b.abs()
}

/// A place on a margin's axis of time. A step baseline reads its step, and a smooth one its time.
#[derive(Debug, Clone, Copy, PartialEq)]
pub(crate) struct Moment {
    /// A step of the whole baseline.
    pub step: usize,
    pub log_time: f64,
}

impl Moment {
    /// Before anything can have happened.
    pub(crate) const START: Self = Self { step: 0, log_time: f64::NEG_INFINITY };

    #[inline]
    pub(crate) fn at_step(step: usize) -> Self {
        Self { step, ..Self::START }
    }

    #[inline]
    pub(crate) fn at_log_time(log_time: f64) -> Self {
        Self { log_time, ..Self::START }
    }

    pub(crate) fn min(self, other: Self) -> Self {
        Self { step: self.step.min(other.step), log_time: self.log_time.min(other.log_time) }
    }

    pub(crate) fn max(self, other: Self) -> Self {
        Self { step: self.step.max(other.step), log_time: self.log_time.max(other.log_time) }
    }
}

/// An event's cumulative hazards, one for each stratum, which jump at the distinct event times.
///
/// The strata's jumps stand end to end. A *step* is 0 before a stratum's first jump, where Λ = 0 and survival is
/// exactly one. Otherwise it is the place, from 1, of the stratum's latest jump among them all.
///
/// Its parameters are the values of `ln Λ` at the steps. It is cheap to clone.
#[derive(Debug, Clone)]
pub(crate) struct Baseline {
    pub times: Arc<Vec<f64>>,
    /// The number of events at each time.
    pub events: Arc<Vec<u32>>,
    /// Where each stratum's jumps begin, and where the last one's end.
    pub starts: Vec<usize>,
    /// The latest time at which anyone was followed, in each stratum.
    pub ends: Vec<f64>,
    jumps: Arc<Vec<f64>>,
    cumulative: Arc<Vec<f64>>,
}

/// The jump times of one stratum. Its own steps count its jumps, from 0.
#[derive(Debug, Clone, Copy)]
pub(crate) struct Stratum<'a> {
    pub times: &'a [f64],
    pub events: &'a [u32],
    first: usize,
}

impl Baseline {
    /// The jumps are not yet set.
    pub(crate) fn new(times: Vec<f64>, events: Vec<u32>, starts: Vec<usize>, ends: Vec<f64>) -> Self {
        Self {
            times: times.into(),
            events: events.into(),
            starts,
            ends,
            jumps: Arc::default(),
            cumulative: Arc::default(),
        }
    }

    /// Adds a stratum, from its event times in order and the end of its follow-up.
    pub(crate) fn push_stratum(&mut self, sorted: impl Iterator<Item = f64>, end: f64) {
        let first = self.times.len();
        let times = Arc::make_mut(&mut self.times);
        let events = Arc::make_mut(&mut self.events);
        for time in sorted {
            match (times[first..].last(), events.last_mut()) {
                (Some(&last), Some(tied)) if not_after(time, last) => *tied += 1,
                _ => {
                    times.push(time);
                    events.push(1);
                }
            }
        }
        self.starts.push(self.times.len());
        self.ends.push(end);
    }

    /// Ends the follow-up at the last jump, in each stratum that lacks the last one of `all`. Λ is infinite from that one on.
    pub(crate) fn end_before_lost_jumps(&mut self, all: &Self) {
        for index in 0..self.strata() {
            let [last, lost] = [&*self, all].map(|baseline| baseline.stratum(index).times.last().copied());
            if last != lost {
                self.ends[index] = last.unwrap_or(0.0);
            }
        }
    }

    /// The latest time at which anyone was followed.
    pub(crate) fn follow_up(&self) -> f64 {
        self.ends.iter().copied().fold(0.0, f64::max)
    }

    pub(crate) fn strata(&self) -> usize {
        self.starts.len() - 1
    }

    #[inline]
    pub(crate) fn stratum(&self, index: usize) -> Stratum<'_> {
        let jumps: Range<usize> = self.starts[index]..self.starts[index + 1];
        Stratum { first: jumps.start, times: &self.times[jumps.clone()], events: &self.events[jumps] }
    }

    pub(crate) fn set_jumps(&mut self, jumps: Vec<f64>) {
        self.cumulative = running_sums(&jumps, &self.starts).into();
        self.jumps = jumps.into();
    }

    pub(crate) fn jumps(&self) -> &[f64] {
        &self.jumps
    }

    /// Λ at each jump time.
    pub(crate) fn cumulative(&self) -> &[f64] {
        &self.cumulative
    }

    /// Λ at a step. Its logarithm is the baseline's part of s.
    #[inline]
    pub(crate) fn level(&self, step: usize) -> f64 {
        if step == 0 { 0.0 } else { self.cumulative[step - 1] }
    }

    /// `λ / Λ` at a step. Its logarithm is t, so that an event which is seen there adds `s + t = ln λ + β′L`.
    #[inline]
    pub(crate) fn share(&self, step: usize) -> f64 {
        if step == 0 { 0.0 } else { self.jumps[step - 1] / self.cumulative[step - 1] }
    }

    /// The same strata with no jumps, and with each one's follow-up rounded, for a margin that is smooth.
    pub(crate) fn without_jumps(&self) -> Self {
        let rounded_up = |&end: &f64| {
            Some(rounded(end, 3)).filter(|&near| near >= end).unwrap_or_else(|| rounded(end * 1.005, 3))
        };
        Self::new(
            Vec::new(),
            Vec::new(),
            vec![0; self.starts.len()],
            self.ends.iter().map(rounded_up).collect(),
        )
    }

    /// The same strata with only these of its jump times, if it has one stratum. The jumps are not yet set.
    pub(crate) fn thinned(&self, kept: &[usize]) -> Self {
        let times = kept.iter().map(|&jump| self.times[jump]).collect();
        let events = kept.iter().map(|&jump| self.events[jump]).collect();
        Self::new(times, events, vec![0, kept.len()], self.ends.clone())
    }

    /// `Λ_(k−1) / λ_k` for the jump that begins step k. It is zero at a stratum's first jump, and before it.
    ///
    /// It is the slope of t in `ln Λ_k`, and the negative of its slope in `ln Λ_(k−1)`.
    #[inline]
    pub(crate) fn lag(&self, step: usize) -> f64 {
        if step == 0 {
            return 0.0;
        }
        let (jump, level) = (self.jumps[step - 1], self.cumulative[step - 1]);
        if level == jump { 0.0 } else { self.cumulative[step - 2] / jump }
    }

    /// The time by which this share of the observed events has come, in all strata together.
    pub(crate) fn quantile(&self, share: f64) -> f64 {
        let mut jumps: Vec<(f64, u32)> =
            self.times.iter().copied().zip(self.events.iter().copied()).collect();
        jumps.sort_by(|a, b| a.0.total_cmp(&b.0));
        let mut rest = share * self.events.iter().copied().map(f64::from).sum::<f64>();
        for &(time, events) in &jumps {
            rest -= f64::from(events);
            if rest <= 0.0 {
                return time;
            }
        }
        jumps[jumps.len() - 1].0
    }
}

/// The running sums of `values`, begun afresh at each of `starts`. The last of those is their number.
pub(crate) fn running_sums(values: &[f64], starts: &[usize]) -> Vec<f64> {
    let mut sums = values.to_vec();
    for ends in starts.windows(2) {
        (ends[0] + 1..ends[1]).for_each(|k| sums[k] += sums[k - 1]);
    }
    sums
}

impl Stratum<'_> {
    pub(crate) fn step_at(self, time: f64) -> usize {
        self.times.partition_point(|&jump| not_after(jump, time))
    }

    /// Whether one of its jumps is at `time`.
    pub(crate) fn jumps_at(self, time: f64) -> bool {
        self.step_before(time) < self.step_at(time)
    }

    /// The step just before `time`.
    pub(crate) fn step_before(self, time: f64) -> usize {
        self.times.partition_point(|&jump| !not_after(time, jump))
    }

    /// One of its own steps, as a step of the whole baseline.
    #[inline]
    pub(crate) fn among_all(self, step: usize) -> usize {
        if step == 0 { 0 } else { self.first + step }
    }
}
