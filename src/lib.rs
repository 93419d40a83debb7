//! Vine copula regression for multivariate event times under informative censoring.

pub mod copula;
mod data;
mod dual;
mod error;
#[cfg(feature = "files")]
pub mod io;
mod limits;
pub mod margin;
mod model;
pub mod verify;
mod vine;

pub use data::Table;
pub use dual::Scalar;
pub use error::{Error, Result, Row};
pub use model::Catalog;
pub use num_dual;
