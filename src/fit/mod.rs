//! What a user holds: a [`Fit`], with its tables, Wald tests and warnings.
//!
//! In: a model and a table, which go through `stages` and `variance`. Out: results on the user's scale.
//!
//! - A fit *in memory* has its subjects' equations, and so exact variances. A *loaded* fit has a digest in their
//!   place, until it is given its data again.
//! - A *term* is one column of a design, as the user knows it. An *owner* is the event or edge that it belongs to.

mod baselines;
mod conclusions;
mod contrasts;
mod fitted;
mod hypothesis;
mod intervals;
mod results;
mod sources;
mod summary;
mod ties;
mod wald;

pub(crate) use baselines::check_times;
pub use fitted::Fit;
pub use results::{BaselinePoint, Baselines, Coefficient, EdgeFit, MarginFit, WaldTest};
#[cfg(feature = "files")]
pub(crate) use sources::VarianceSources;
