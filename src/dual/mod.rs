//! The scalar that every formula is generic over, and the special functions built on it.

mod bivariate;
mod erased;
mod lift;
pub(crate) mod normal;
pub(crate) mod roots;
pub(crate) mod rules;
mod scalar;
pub(crate) mod special;
pub(crate) mod student;
mod taylor;
mod vector;

pub(crate) use erased::{ErasedFn, GenericFn, Hessian, Mixed, Wide, Working, seed};
pub use scalar::Scalar;
#[cfg(feature = "proofs")]
pub(crate) use scalar::Sealed;
pub(crate) use scalar::value_and_slope;
pub(crate) use taylor::Taylor;
pub(crate) use vector::{add_outer_products, add_scaled, dot};
