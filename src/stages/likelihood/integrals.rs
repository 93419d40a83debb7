//! Each subject's integral for an edge, given all that has been estimated before it.

use std::ops::Range;

use crate::data::Design;
use crate::dual::batch::by_key;
use crate::error::Result;
use crate::parallel;
use crate::progress::Task;
use crate::stages::state::Earlier;
use crate::vine::{Integrand, Local, Pair, Rule, Set, Vine, Workspace};

/// The fewest subjects that a thread takes at once.
pub(super) const LEAST_CHUNK: usize = 16;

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
        let vine = &earlier.estimates.vine;
        let span = pair.span();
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

    /// Puts `subjects` into `work`. Several must share their pattern of censoring, and each have a single node.
    #[inline]
    pub(crate) fn load(&self, subjects: &[usize], work: &mut Workspace) -> &Integrand {
        self.earlier.load(self.pair.span(), &self.locals, subjects, &mut work.inputs);
        self.integrand(subjects[0])
    }

    /// Whether a subject's likelihood has a single node. Such subjects are evaluated side by side, and any other has its own
    /// nodes side by side.
    #[inline]
    pub(super) fn is_single(&self, subject: usize) -> bool {
        self.earlier.side_by_side() > 1 && self.integrand(subject).dimension() == 0
    }

    /// Calls `job` with batches of those `subjects` who have a single node. Each batch shares an integrand.
    pub(super) fn for_singles(&self, subjects: impl Iterator<Item = usize>, mut job: impl FnMut(&[usize])) {
        let pattern =
            |subject: usize| usize::from(self.earlier.cohort.observed[subject].and(self.pair.span()).0);
        by_key(subjects.filter(|&subject| self.is_single(subject)), pattern, |batch, count| {
            job(&batch[..count])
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
