//! Variances: section 3.2 of the paper.
//!
//! In: the estimates and the stages' equations. Out: the [`Covariance`] of the coefficients, and an [`Estimate`] with
//! its interval for any smooth quantity, from that quantity's [`Gradient`].
//!
//! - A *functional* is a linear combination of the parameters: the coefficients, and `ln Λ` at each step.
//! - A subject's *influence* is the change in a functional for a unit change in that subject's weight. The
//!   [`Sandwich`] finds it by one pass back through the stages, and its squares add up to the variance.
//! - A *flat change* is a functional's change along a direction in which the likelihood is flat. Unless it is
//!   zero, the data do not determine the functional.
//! - The [`Digest`] is a covariance of all parameters that holds no subject. It is what a saved fit carries.

mod covariance;
mod delta;
mod digest;
mod estimate;
mod functional;
mod gradient;
mod hazards;
mod passes;
mod sandwich;
mod undigested;

pub(crate) use covariance::Covariance;
#[cfg(feature = "report")]
pub(crate) use covariance::determined;
pub(crate) use delta::Variances;
#[cfg(feature = "files")]
pub(crate) use digest::{BLOCK_ROWS, Block as SparseBlock, Sparse, Tables};
pub(crate) use digest::{Basis, Digest, OfBaseline};
pub use estimate::Estimate;
pub(crate) use estimate::finite;
pub(crate) use functional::Functional;
pub(crate) use gradient::Gradient;
pub(crate) use hazards::HazardCovariances;
pub(crate) use sandwich::Sandwich;
pub(crate) use undigested::{FlatBaselines, Undigested};

pub(crate) use crate::stages::state::{Coordinate, Vector};
