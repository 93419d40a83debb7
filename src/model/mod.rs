//! What the user asks for.

pub(crate) mod catalog;

pub use catalog::Catalog;
