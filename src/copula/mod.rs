//! Pair copulas: the open [`Copula`] and [`MultiCopula`] traits, the built-in families, rotations and links.
//!
//! Every probability is passed as its logarithm. In a model, copulas join *survival* probabilities, so
//! small arguments mean late times.

mod archimedean;
mod at_once;
mod batched;
mod batches;
mod bb1;
mod bb7;
mod clayton;
mod definition;
mod derived;
pub(crate) mod erased;
mod family;
mod frank;
mod gaussian;
mod gumbel;
mod independence;
mod joe;
pub(crate) mod link;
mod member;
mod multi;
pub(crate) mod rotation;
mod student;
mod tail;
mod tau;
mod tawn;
pub(crate) mod validity;
mod zero;

pub use archimedean::Archimedean;
pub use bb1::Bb1;
pub use bb7::Bb7;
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
pub(crate) use member::Member;
pub(crate) use multi::MOST_PARAMETERS;
pub use multi::{MultiCopula, Parameter};
pub use rotation::Rotation;
pub use student::Student;
pub use tawn::Tawn;
