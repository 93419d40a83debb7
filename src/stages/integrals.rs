//! Each subject's integral for an edge, given all that has been estimated before it.

use std::array::from_fn;
use std::ops::Range;
use std::sync::Arc;

use super::lanes::InLanes;
use super::{Cohort, Estimates};
use crate::data::Design;
use crate::dual::batch::by_key;
use crate::dual::{LANES, Lanewise};
use crate::error::Result;
use crate::parallel;
use crate::progress::Task;
use crate::vine::{Integrand, Local, Pair, Rule, Set, Vine, Workspace};

/// The fewest subjects that a thread takes at once.
pub(super) const LEAST_CHUNK: usize = 16;

/// Everything that has been estimated so far.
#[derive(Clone, Copy)]
pub(crate) struct Earlier<'a> {
    pub cohort: &'a Cohort,
    pub estimates: &'a Estimates,
    /// By event.
    pub survival: &'a [LogSurvival],
}

/// Each subject's `ln U` of one event, and its slope in s.
pub(crate) type LogSurvival = Arc<Vec<(f64, f64)>>;

pub(crate) fn log_survival(cohort: &Cohort, estimates: &Estimates, event: usize) -> LogSurvival {
    let mut found = vec![(0.0, 0.0); cohort.len()];
    parallel::map(found.chunks_mut(4096).zip((0..).step_by(4096)), |(found, first)| {
        for (found, first) in found.chunks_mut(LANES).zip((first..).step_by(LANES)) {
            let subjects = from_fn(|k| first + k.min(found.len() - 1));
            let log_u = estimates.log_survivals(event, estimates.own_log_hazards(event, cohort, &subjects));
            found.iter_mut().enumerate().for_each(|(k, found)| *found = log_u.lane(k).into());
        }
    });
    Arc::new(found)
}

/// The integrals of one edge, for every pattern of censoring in the cohort.
pub(crate) struct Integrals<'a> {
    pub earlier: Earlier<'a>,
    pub pair: Pair,
    pub design: &'a Design,
    pub locals: Vec<Local>,
    integrands: Vec<Option<Integrand>>,
}

impl<'a> Integrals<'a> {
    pub(crate) fn new(earlier: Earlier<'a>, pair: Pair, formula: usize) -> Self {
        let (vine, span) = (&earlier.estimates.vine, pair.span());
        let mut present = vec![false; usize::from(span.0) + 1];
        earlier.cohort.observed.iter().for_each(|observed| present[usize::from(observed.and(span).0)] = true);
        let integrand =
            |pattern: usize| present[pattern].then(|| Integrand::new(vine, pair, Set(pattern as u16)));
        let integrands = parallel::tabulate(present.len(), 16, integrand);
        Self {
            earlier,
            pair,
            design: &earlier.cohort.designs[formula],
            locals: vine.locals_within(span),
            integrands,
        }
    }

    pub(crate) fn vine(&self) -> &'a Vine {
        &self.earlier.estimates.vine
    }

    pub(crate) fn subjects(&self) -> usize {
        self.earlier.cohort.len()
    }

    #[inline]
    pub(crate) fn integrand(&self, subject: usize) -> &Integrand {
        let pattern = self.earlier.cohort.observed[subject].and(self.pair.span());
        self.integrands[usize::from(pattern.0)]
            .as_ref()
            .expect("every pattern in the cohort has an integrand")
    }

    /// Puts a subject into `work`.
    #[inline]
    pub(crate) fn load(&self, subject: usize, work: &mut Workspace) -> &Integrand {
        let Earlier { cohort, estimates, survival } = self.earlier;
        for &local in &self.locals {
            if let Local::Margin(event) = local {
                work.inputs.log_u[event] = survival[event][subject];
            }
        }
        if let Some(times) = cohort.grouped_times(self.pair.span(), subject) {
            estimates.set_positions(
                &times,
                |event| cohort.steps[event][subject] as usize,
                (&cohort.designs, subject),
                &mut work.inputs,
            );
        }
        estimates.set_parameters(&self.locals, &cohort.designs, subject, &mut work.inputs);
        self.integrand(subject)
    }

    /// Whether a subject's likelihood has a single node. Such subjects are evaluated side by side, and any other has its own
    /// nodes side by side.
    #[inline]
    pub(crate) fn is_single(&self, subject: usize) -> bool {
        !self.vine().is_grouped && self.integrand(subject).dimension() == 0
    }

    /// Puts batches of those `subjects` who have a single node into `work`, for `job`. Each batch shares an integrand.
    pub(crate) fn for_singles(
        &self,
        subjects: impl Iterator<Item = usize>,
        work: &mut Workspace,
        mut job: impl FnMut(&Integrand, &InLanes, usize, &mut Workspace),
    ) {
        let pattern =
            |subject: usize| usize::from(self.earlier.cohort.observed[subject].and(self.pair.span()).0);
        by_key(subjects.filter(|&subject| self.is_single(subject)), pattern, |batch, count| {
            self.earlier.load_lanes(&self.locals, batch, work.lanes.get_or_insert_default());
            job(self.integrand(batch[0]), batch, count, work);
        });
    }

    /// The number of a subject's nodes under a rule.
    #[inline]
    pub(super) fn size(&self, subject: usize, rule: Rule) -> usize {
        let positions =
            self.earlier.cohort.grouped_times(self.pair.span(), subject).map_or(1, |times| times.count());
        positions * rule.size(self.integrand(subject).dimension())
    }

    /// A scramble of the low-discrepancy points that differs among subjects, so that their errors cancel,
    /// and that does not depend on the order of rows or events.
    pub(crate) fn scramble(&self, subject: usize) -> u32 {
        let mix = |x: u64| (x ^ x >> 29).wrapping_mul(0xbf58_476d_1ce4_e5b9).rotate_left(31);
        let of_event = |event: usize| {
            let step = u64::from(self.earlier.cohort.steps[event][subject]);
            mix(mix(step << 8 | self.vine().ranks[event] as u64))
        };
        (mix(self.pair.span().iter().map(of_event).fold(0, u64::wrapping_add)) >> 16) as u32
    }

    /// Applies `job` to chunks of `0..count` in parallel, and gives the results in order.
    pub(crate) fn in_chunks<T: Send>(
        count: usize,
        task: &Task<'_>,
        job: impl Fn(Range<usize>, &mut Workspace) -> T + Sync,
    ) -> Result<Vec<T>> {
        let run = |chunk: Range<usize>| task.check().map(|()| job(chunk, &mut Workspace::default()));
        parallel::map(parallel::chunks(count, LEAST_CHUNK), run).into_iter().collect()
    }
}
