//! Margins: the transformation model `S(t) = exp(−G(Λ(t) exp β′L))` with a step baseline Λ.

mod baseline;
pub(crate) mod classes;
mod interval;
pub(crate) mod observation;
mod transform;
mod transformation;

pub(crate) use baseline::{Baseline, Moment, Stratum, not_after, running_sums};
pub(crate) use interval::{Cell, Interval};
pub(crate) use observation::Observation;
pub(crate) use observation::Ties;
pub use transform::Transform;
pub use transformation::Transformation;
