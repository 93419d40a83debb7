//! An edge's candidate families: how each fit ended, what a family becomes at its boundary, and the choice among them.

mod candidates;
mod ending;
mod simpler;

pub(crate) use candidates::{Candidates, Selection};
pub(crate) use ending::{Ending, ends_at_independence};
