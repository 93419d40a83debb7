//! Stage-wise estimation: section 3.1 of the paper.
//!
//! In: a model and a table. Out: the [`Estimates`], a [`Record`] of how each edge fared, and the [`Equations`] from
//! which `variance` gets every standard error.
//!
//! The top level is the order of the stages: `order`, which calls `margins`, `first_tree`, `later_trees` and `later_edge`.
//!
//! - A *stage* is one maximisation, over any set of margins and edges: its [`Unknowns`](state::Unknowns). In the paper's
//!   order they are the terminal margin, each other margin with its edge to the terminal event, and each later edge.
//!   The edges of a *pool* share a stage.
//! - A *local variable* is a number through which one subject's term depends on the parameters: a margin's
//!   `s = ln Λ + β′L` and its share `t = ln(λ/Λ)`, an edge's `η = γ′W`, and any further parameters of its family.
//!   Dual numbers differentiate in these alone.
//!
//! Each folder imports only from those above it here.
//!
//! | Folder | Job |
//! |---|---|
//! | `state` | The subjects, the estimates, and the map from each local variable to the parameters |
//! | `likelihood` | One subject's term: of a margin, a first edge and a later edge |
//! | `objective` | From terms to the gradient, the information and each subject's scores |
//! | `integration` | Each subject's rule, and its refinement |
//! | `selection` | Candidate families, boundaries and simpler families |

mod first_tree;
mod integration;
pub(crate) mod knots;
mod later_edge;
mod later_trees;
pub(crate) mod likelihood;
mod margins;
pub(crate) mod objective;
mod options;
mod order;
mod prepare;
mod record;
mod restore;
mod selection;
mod stagewise;
pub(crate) mod state;
mod warnings;

pub(crate) use knots::PERCENTILES;
pub(crate) use margins::MarginAlone;
pub(crate) use objective::{Block, Equations, Stage};
pub use options::FitOptions;
pub(crate) use prepare::Prepared;
pub use record::{Candidate, EdgeStatus};
pub(crate) use record::{Record, Smoothing};
pub(crate) use restore::{check_same_subjects, fitted_sample, other_data, restore};
pub(crate) use selection::{Ending, ends_at_independence};
pub(crate) use stagewise::Stagewise;
#[cfg(any(feature = "files", feature = "report"))]
pub(crate) use state::Margin;
pub(crate) use state::{Cohort, Earlier, Estimates, Regression, grouping, log_survival};
