//! Vine copula regression for multivariate event times under informative censoring.

pub mod copula;
mod data;
mod dual;
mod error;
mod fit;
pub mod io;
mod limits;
pub mod margin;
mod model;
pub mod predict;
pub mod simulate;
pub mod verify;
mod vine;

pub use data::Table;
pub use dual::Scalar;
pub use error::{Error, Result, Row};
pub use fit::{
    BaselinePoint, Baselines, Candidate, Coefficient, EdgeFit, EdgeStatus, Estimate, Fit, FitOptions,
    MarginFit, Progress, WaldTest,
};
pub use model::{Catalog, Edge, Event, Model, Structure};
pub use nalgebra;
pub use num_dual;
