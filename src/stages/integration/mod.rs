//! Each subject's rule for the integral of a later edge, and what finer rules would change.

mod finer;
mod rules;

pub(crate) use finer::{Contender, Contest, Corrections, Finer};
pub(crate) use rules::{ACCEPTABLE_ERROR, Accuracy, Guide};
