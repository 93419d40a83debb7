//! Regular vines: their structure, their conditional probabilities and their censored integrals.
//!
//! Events are numbered with the terminal one last. A [`Builder`] turns a question about a vine into a
//! straight-line [`Program`] of pair-copula calls, which a [`Machine`] runs at the points of a [`Rule`].

mod builder;
pub(crate) mod concordance;
mod edges;
mod inputs;
mod integrand;
mod local;
mod machine;
mod nodes;
pub(crate) mod positions;
mod program;
mod ridge;
mod rule;
pub(crate) mod structure;

pub(crate) use builder::Builder;
pub(crate) use edges::{Vine, VineEdge, event_index};
pub(crate) use inputs::{Inputs, OfEdge, OfMargin, Position};
pub(crate) use integrand::{Integrand, Tolerance, Workspace};
pub(crate) use local::Local;
pub(crate) use machine::{Machine, Outputs};
pub(crate) use nodes::{Node, OwnCopula, log_integral};
pub(crate) use program::{Program, Slot};
pub(crate) use rule::{PRODUCT_DIMENSIONS, Rule};
pub(crate) use structure::{Pair, Set};
