//! The paper's `ℓ_e`: one subject's log-likelihood for an edge `e = (a, b | D)` past the first tree.
//!
//! ```text
//! ℓ_e = ln ∫ c_n(e)(u) d(censored part of u),    where each censored u runs from 0 to its U
//! ```
//!
//! `c_n(e)` is the density of the vine on a, b and D. The events a and b integrate in closed form, which leaves
//!
//! ```text
//! ℓ_e = ln ∫ c_D(u_D) f(u_a | u_D)^δa f(u_b | u_D)^δb · ∂C_e(u_a|D, u_b|D; α) d(censored part of u_D)
//!            └────────── a node's weight ───────────┘        └ its arguments ┘
//! ```
//!
//! `∂C_e` is the edge's own copula, differentiated once for each of a and b that was seen. Only it depends on the edge's
//! parameters. The rest comes from earlier stages, and `vine::Integrand::new` turns it into *nodes*: the
//! points of a quadrature rule. `vine::log_integral` adds them up. For the sandwich, `Integrand::derivatives`
//! differentiates the same sum in the earlier stages' variables.

use crate::copula::{Member, Part};
use crate::dual::Working;
use crate::vine::{Node, log_integral};

/// `ℓ_e = ln Σ weight · ∂C_e(arguments)`, over a subject's nodes. A subject in whom all of D was seen has one node.
#[inline]
pub(super) fn term<S: Working>(nodes: &[Node], copula: &Member<'_, S>, derivative: Part) -> S {
    log_integral(nodes, copula, derivative)
}
