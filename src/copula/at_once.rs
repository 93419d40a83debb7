//! A family's formulas on a whole batch.

use super::rotation::Query;
use super::{Copula, Part, Side};
use crate::dual::special::{NEAREST_TO_ZERO, below_one};
use crate::dual::{Batch, BatchFn, GenericFn, Plain, Scalar};

/// An exchangeable family whose formulas branch only with `either`.
pub(super) trait InBatches: Copula {
    /// [`Copula::inverse_u_given_v`].
    fn inverse<P: Plain>(log_p: P, log_v: P, alpha: P) -> P;
}

pub(super) trait ErasedBatches: BatchFn<Query> {
    fn inverse(&self, log_p: Batch, log_given: Batch, alpha: Batch) -> Batch;
}

pub(super) struct AtOnce<C>(pub C);

impl<C: InBatches> AtOnce<C> {
    /// Whether every lane is inside the ranges of the arguments and of the parameter.
    #[inline]
    fn serves<P: Plain>(&self, [log_u, log_v, alpha]: [P; 3]) -> bool {
        let inside = |log_p: P| log_p.is(|log_p| log_p <= NEAREST_TO_ZERO);
        inside(log_u) & inside(log_v) & alpha.is(|alpha| self.0.admits(alpha)) == P::ALL
    }
}

impl<C: InBatches> GenericFn<Query> for AtOnce<C> {
    fn call<S: Scalar>(&self, query: Query, arguments: &[S]) -> S {
        let side = match query {
            Query::Part(Part::Conditional(side)) | Query::Above(side) => side,
            _ => Side::U,
        };
        let ([own, other], alpha) = (side.ordered([arguments[0], arguments[1]]), arguments[2]);
        match query {
            _ if !self.serves([own.plain(), other.plain(), alpha.plain()]) => S::from(f64::NAN),
            Query::Part(Part::Cdf) => self.0.log_cdf(own, other, alpha),
            Query::Part(Part::Conditional(_)) => below_one(self.0.log_u_given_v(own, other, alpha)),
            Query::Part(Part::Density) => self.0.log_density(own, other, alpha),
            Query::Above(_) => below_one(self.0.log_above_u_given_v(own, other, alpha)),
            Query::Strip(_) => S::from(f64::NAN),
        }
    }
}

impl<C: InBatches> ErasedBatches for AtOnce<C> {
    fn inverse(&self, log_p: Batch, log_given: Batch, alpha: Batch) -> Batch {
        match self.serves([log_p, log_given, alpha]) {
            true => below_one(C::inverse(log_p, log_given, alpha)),
            false => f64::NAN.into(),
        }
    }
}
