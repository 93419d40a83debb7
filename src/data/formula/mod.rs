//! Model formulas, in R's notation.

mod advice;
pub(super) mod expression;
mod parser;
mod scaled;
mod smooth;
mod terms;
mod token;

pub(crate) use smooth::Smooth;
use terms::fault;
pub(crate) use terms::{Formula, Source, Variable};
