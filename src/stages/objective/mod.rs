//! The one assembler, from subjects' terms to a stage's gradient, information and scores.
//!
//! Newton's method takes the sums (`stage`, by way of `assembler` and `chain`). The sandwich and the tests of the model
//! take each subject's scores (`scores`).

mod assembler;
mod chain;
mod equations;
mod pilot;
mod scores;
mod stage;
mod timeline;

pub(crate) use equations::{Equations, Stage};
pub(crate) use pilot::solve_first;
pub(crate) use scores::{Block, entry_block, sum_of_values};
pub(crate) use stage::StageObjective;
pub(crate) use timeline::Timeline;
