//! Pair copulas: the open [`Copula`] trait, the built-in families, rotations and links.
//!
//! Every probability is passed as its logarithm. In a model, copulas join *survival* probabilities, so
//! small arguments mean late times.

mod archimedean;
mod clayton;
mod definition;
mod family;
mod frank;
mod gaussian;
mod gumbel;
mod independence;
mod joe;
pub(crate) mod link;
pub(crate) mod rotation;
mod slope;
mod student;

pub use archimedean::Archimedean;
pub use clayton::Clayton;
pub use definition::Copula;
pub(crate) use definition::{Part, Side};
pub use family::Family;
pub use frank::Frank;
pub use gaussian::Gaussian;
pub use gumbel::Gumbel;
pub use independence::Independence;
pub use joe::Joe;
pub use link::{Link, LinkFunction};
pub use rotation::Rotation;
pub use student::Student;
