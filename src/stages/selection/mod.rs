//! An edge's candidate families: how each fit ended, what a family becomes at its boundary, and the choice among them.

mod candidates;
mod ending;
mod simpler;
mod trial;

pub(crate) use candidates::Candidates;
pub(crate) use ending::{Ending, ends_at_independence};
pub(crate) use trial::Selection;
