//! Margins: the transformation model `S(t) = exp(−G(Λ(t) exp β′L))` with a step baseline Λ.

mod baseline;
pub(crate) mod classes;
mod interval;
mod transformation;

pub(crate) use baseline::{Baseline, Stratum, not_after, running_sums};
pub(crate) use interval::{Cell, Interval};
pub use transformation::{Transform, Transformation};
