//! Margins: the transformation model `S(t) = exp(−G(Λ(t) exp β′L))` with a step baseline Λ.

mod baseline;
pub(crate) mod classes;
mod transformation;

pub(crate) use baseline::{Baseline, Stratum, not_after, running_sums};
pub use transformation::{Transform, Transformation};
