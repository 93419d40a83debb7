//! Newton's method on a bordered tridiagonal system. It knows nothing of survival.
//!
//! In: an [`Objective`] and a starting [`Point`]. Out: a [`Solution`], with the information at the maximum.
//!
//! - A *chain* is a run of positive jumps, of whose running sums each term of the objective touches few.
//! - The *border* is the other unknowns, which any term may touch.
//! - An [`Expansion`] is the objective's value and first two derivatives at a point.
//! - A direction of the border is *flat* if the objective does not change along it, as when it runs to infinity.

mod bordered;
mod newton;

pub(crate) use bordered::{Expansion, Factorisation, Lanes, Sums, modes, row};
pub(crate) use newton::{
    Limit, NO_LIMIT, Objective, Point, Solution, Stop, examine, maximise, polish, stride,
};
