//! Margins: the transformation model `S(t) = exp(−G(Λ(t) exp β′L))` with a baseline Λ that is a step function or is smooth.

mod baseline;
pub(crate) mod classes;
mod interval;
pub(crate) mod observation;
mod smooth;
mod transform;
mod transformation;

pub(crate) use baseline::{Baseline, Moment, Stratum, not_after, running_sums};
pub(crate) use interval::{Cell, Interval};
pub(crate) use observation::Observation;
pub(crate) use observation::Ties;
pub(crate) use smooth::{SmoothBaseline, SplinePoint, rounded};
pub use transform::Transform;
pub use transformation::Transformation;
