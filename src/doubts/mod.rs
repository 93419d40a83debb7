//! Doubts about the data, raised before the fit.
//!
//! A check takes an [`Inspection`] and gives warnings. Each says what was seen, in which column, and what to do.
//! No check changes the fit. To add one, write its function, list it in [`CHECKS`], and measure its false alarms
//! with `benches/alarms.rs`.

mod covariates;
mod design;
mod follow_up;
mod heap;
mod inspection;
mod left_out;
mod repeats;
mod sparse;
mod statuses;
mod times;

pub(crate) use inspection::Inspection;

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

impl Inspection<'_> {
    /// The notes of the table's reader, and then the warnings of every check.
    pub(crate) fn warnings(&self) -> Warnings {
        let found: Vec<Warning> = parallel::map(CHECKS, |check| check(self)).concat();
        self.table.notes().iter().cloned().chain(found).collect()
    }
}
