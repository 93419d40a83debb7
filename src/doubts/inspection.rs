//! What the checks share.

use crate::data::{Covariates, ModelColumns, Outcome, OutcomeColumns, Sample, Table};
use crate::margin::Baseline;
use crate::model::Plan;

/// What the checks may look at.
pub(crate) struct Inspection<'a> {
    pub plan: &'a Plan<'a>,
    pub table: &'a Table,
    pub columns: &'a ModelColumns<'a>,
    pub sample: &'a Sample,
    /// The coding of each of the plan's formulas.
    pub covariates: &'a [Covariates],
    /// Each event's distinct times.
    pub baselines: &'a [Baseline],
    /// Each subject's step in the terminal event's baseline: at its own time, and at entry if that is delayed.
    pub exit_steps: &'a [u32],
    pub entry_steps: &'a [u32],
}

impl Inspection<'_> {
    pub(super) fn subjects(&self) -> usize {
        self.sample.rows.len()
    }

    pub(super) fn terminal(&self) -> (&OutcomeColumns, &Outcome) {
        let last = self.columns.events.len() - 1;
        (self.columns.events[last], &self.sample.outcomes[last])
    }

    /// Each event's columns, and its outcomes among the subjects.
    pub(super) fn events(&self) -> impl Iterator<Item = (&OutcomeColumns, &Outcome)> {
        self.columns.events.iter().copied().zip(&self.sample.outcomes)
    }

    pub(super) fn nonterminal(&self) -> impl Iterator<Item = (&OutcomeColumns, &Outcome)> {
        self.events().take(self.columns.events.len() - 1)
    }

    /// The number of subjects for whom something holds.
    pub(super) fn how_many(&self, holds: impl Fn(usize) -> bool) -> usize {
        (0..self.subjects()).filter(|&subject| holds(subject)).count()
    }
}
