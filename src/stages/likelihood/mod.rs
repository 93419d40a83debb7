//! One subject's term in each of the paper's three likelihoods (its section 3.1).
//!
//! | The paper's | Is of | Its formula | Is differentiated in |
//! |---|---|---|---|
//! | `ℓ_J` | A margin alone | `margin` | `first_terms` |
//! | `ℓ_j,J` | A nonterminal margin, with its edge to the terminal event | `first_edge` | `first_terms` |
//! | `ℓ_e` | An edge of a later tree | `later_edge` | `later_terms` |
//!
//! The formulas are generic over dual numbers, and hold no derivative. The files that differentiate them choose the
//! dual numbers, put subjects into batches, and give [`Terms`].

mod first_edge;
mod first_terms;
mod integrals;
mod later_edge;
mod later_terms;
mod margin;
mod quadrature;
mod seeds;
mod terms;

pub(crate) use first_terms::FirstLikelihood;
pub(crate) use integrals::Integrals;
pub(crate) use later_terms::LaterLikelihood;
pub(crate) use quadrature::Quadrature;
pub(crate) use terms::{Likelihood, Terms, Wanted};
