//! The scalar that every formula is generic over, and the special functions built on it.

pub(crate) mod batch;
mod bivariate;
mod erased;
mod lift;
pub(crate) mod normal;
pub(crate) mod number;
pub(crate) mod roots;
pub(crate) mod rules;
mod scalar;
pub(crate) mod special;
pub(crate) mod student;
mod taylor;
mod vector;

pub(crate) use batch::{Batch, LANES, Lanewise};
pub(crate) use erased::{
    BatchFn, Batched, ErasedFn, FirstOrder, GenericFn, Hessian, Mixed, Operand, Unary, Wide, Working, seed,
};
pub use scalar::Scalar;
pub(crate) use scalar::{Mask, Plain, Sealed, value_and_slope};
pub(crate) use taylor::Taylor;
pub(crate) use vector::{add_outer_products, add_scaled, dot, dots};
