//! Stage-wise estimation: section 3.1 of the paper.
//!
//! In: a model and a table. Out: the [`Estimates`], a [`Record`] of how each edge fared, and the [`Equations`] from
//! which `variance` gets every standard error.
//!
//! - A *stage* is one maximisation: the terminal margin, then each other margin with its edge to the terminal
//!   event (`first_tree`), then each later edge (`later_trees`). Pooled edges are a *group*, and share a stage.
//! - A *local variable* is a number through which one subject's term depends on the parameters: a margin's
//!   `s = ln Λ + β′L`, or an edge's `η = γ′W`. Grouped times add a margin's share t, and a family with
//!   several parameters adds the edge's *constants*. Dual numbers differentiate in these alone.
//! - The [`Cohort`] is the subjects: their outcomes, covariates, weights and clusters.
//! - A [`Selection`](selection::Selection) is the trial of each candidate family on a group, and the choice.
//! - A [`Block`] is every subject's score in one local variable, with its slopes in those of earlier stages.

mod blocks;
mod cohort;
mod ending;
mod equations;
mod estimates;
mod finer;
mod first_objective;
mod first_pass;
mod first_tree;
pub(crate) mod grouping;
mod integrals;
mod joint;
mod lanes;
mod later_objective;
mod later_trees;
mod options;
mod prepare;
mod rebuild;
mod record;
mod refine;
mod restore;
mod selection;
mod shares;
mod simpler;
mod stagewise;
mod timeline;
mod warnings;

pub(crate) use cohort::Cohort;
pub(crate) use ending::{Ending, ends_at_independence};
pub(crate) use equations::{Block, Equations, Stage};
pub(crate) use estimates::{Estimates, Margin, Regression};
pub(crate) use first_tree::MarginAlone;
pub(crate) use integrals::{Earlier, Integrals, log_survival};
pub use options::FitOptions;
pub(crate) use prepare::Prepared;
pub(crate) use rebuild::StageLayout;
pub(crate) use record::Record;
pub use record::{Candidate, EdgeStatus};
pub(crate) use restore::{check_same_subjects, fitted_sample, other_data, restore};
pub(crate) use stagewise::Stagewise;
