//! Doubts about the data, raised before the fit.
//!
//! A check takes an [`Inspection`] and gives warnings. Each says what was seen, in which column, and what to do.
//! No check changes the fit. To add one, write its function, list it in [`CHECKS`], and measure its false alarms
//! with `benches/alarms.rs`.

mod covariates;
mod design;
mod follow_up;
mod left_out;
mod repeats;
mod sparse;
mod statuses;
mod times;

use crate::data::{Covariates, ModelColumns, Outcome, OutcomeColumns, Sample, Table};
use crate::margin::Baseline;
use crate::model::Plan;
use crate::parallel;
use crate::warning::{Warning, Warnings};

type Doubt = fn(&Inspection<'_>) -> Vec<Warning>;

const CHECKS: &[Doubt] = &[
    repeats::repeated_subjects,
    left_out::missing_values,
    left_out::impossible_times,
    left_out::by_outcome,
    design::zero_weights,
    design::few_clusters,
    design::entered_event_free,
    design::small_risk_sets,
    statuses::censoring_flag,
    statuses::doubtful_codes,
    statuses::no_status_column,
    statuses::listed_codes_as_no_event,
    follow_up::ends_early,
    follow_up::runs_past_terminal,
    follow_up::ends_at_event,
    follow_up::event_includes_terminal,
    times::units,
    times::numbers_among_dates,
    times::placeholder_dates,
    times::wide_first_interval,
    covariates::similar_levels,
    covariates::far_values,
    covariates::outcome_as_covariate,
    sparse::terms,
    sparse::edges,
    sparse::many_strata,
    sparse::lone_pools,
];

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
    /// The notes of the table's reader, and then the warnings of every check.
    pub(crate) fn warnings(&self) -> Warnings {
        let found: Vec<Warning> = parallel::map(CHECKS, |check| check(self)).concat();
        self.table.notes().iter().cloned().chain(found).collect()
    }

    fn subjects(&self) -> usize {
        self.sample.rows.len()
    }

    fn terminal(&self) -> (&OutcomeColumns, &Outcome) {
        let last = self.columns.events.len() - 1;
        (self.columns.events[last], &self.sample.outcomes[last])
    }

    /// Each event's columns, and its outcomes among the subjects.
    fn events(&self) -> impl Iterator<Item = (&OutcomeColumns, &Outcome)> {
        self.columns.events.iter().copied().zip(&self.sample.outcomes)
    }

    fn nonterminal(&self) -> impl Iterator<Item = (&OutcomeColumns, &Outcome)> {
        self.events().take(self.columns.events.len() - 1)
    }

    /// The number of subjects for whom something holds.
    fn how_many(&self, holds: impl Fn(usize) -> bool) -> usize {
        (0..self.subjects()).filter(|&subject| holds(subject)).count()
    }
}

/// The words of a column's name, in lower case. `OS_CNSR`, `os.cnsr` and `osCnsr1` all have `os` and `cnsr`.
fn words(name: &str) -> Vec<String> {
    let mut spaced = String::new();
    for c in name.chars() {
        if c.is_uppercase() && spaced.ends_with(char::is_lowercase) {
            spaced.push(' ');
        }
        spaced.push(if c.is_alphabetic() { c } else { ' ' });
    }
    spaced.split_whitespace().map(str::to_lowercase).collect()
}
