//! The object-safe twin of the traits that define a family.

use std::f64::consts::LN_2;

use num_dual::Dual64;

use super::derived::{self, invert};
use super::multi::lifted;
use super::rotation::Query;
use super::tail::upper_tail;
use super::{Copula, MultiCopula, Part, Side};
use crate::dual::special::NEAREST_TO_ZERO;
use crate::dual::{ErasedFn, GenericFn, Scalar};

/// Its formulas take `ln u`, `ln v` and then the parameters.
pub(super) trait ErasedCopula: ErasedFn<Query> {
    fn name(&self) -> &str;
    fn admits(&self, first: f64) -> bool;
    fn inverse(&self, side: Side, log_p: f64, log_given: f64, parameters: &[f64]) -> f64;
    /// `nodes` is the size of any double integral's rule.
    fn kendall_tau(&self, parameters: &[f64], nodes: usize) -> f64;
}

pub(super) struct Single<C>(pub C);

impl<C: Copula> GenericFn<Query> for Single<C> {
    #[inline]
    fn call<S: Scalar>(&self, query: Query, arguments: &[S]) -> S {
        query.of(&self.0, arguments[0], arguments[1], arguments[2])
    }
}

impl<C: Copula> ErasedCopula for Single<C> {
    fn name(&self) -> &str {
        self.0.name()
    }

    fn admits(&self, first: f64) -> bool {
        self.0.admits(first)
    }

    fn inverse(&self, side: Side, log_p: f64, log_given: f64, parameters: &[f64]) -> f64 {
        match side {
            Side::U => self.0.inverse_u_given_v(log_p, log_given, parameters[0]),
            Side::V => self.0.inverse_v_given_u(log_p, log_given, parameters[0]),
        }
    }

    fn kendall_tau(&self, parameters: &[f64], _: usize) -> f64 {
        self.0.kendall_tau(parameters[0])
    }
}

pub(crate) struct Multi<C>(pub C);

impl<C: MultiCopula> Multi<C> {
    #[inline(never)]
    fn conditional<S: Scalar>(&self, side: Side, [log_u, log_v]: [S; 2], parameters: &[S]) -> S {
        match side {
            Side::U => self.0.log_u_given_v(log_u, log_v, parameters),
            Side::V => self.0.log_v_given_u(log_u, log_v, parameters),
        }
    }

    #[inline(never)]
    fn density<S: Scalar>(&self, [log_u, log_v]: [S; 2], parameters: &[S]) -> S {
        self.0.log_density(log_u, log_v, parameters)
    }
}

impl<C: MultiCopula> GenericFn<Query> for Multi<C> {
    fn call<S: Scalar>(&self, query: Query, arguments: &[S]) -> S {
        let (point, parameters) = ([arguments[0], arguments[1]], &arguments[2..]);
        match query {
            Query::Part(Part::Cdf) => self.0.log_cdf(point[0], point[1], parameters),
            Query::Part(Part::Conditional(side)) => self.conditional(side, point, parameters),
            Query::Part(Part::Density) => self.density(point, parameters),
            Query::Strip(side) => match side {
                Side::U => self.0.log_above_u_given_below_v(point[0], point[1], parameters),
                Side::V => self.0.log_above_v_given_below_u(point[0], point[1], parameters),
            }
            .unwrap_or(S::from(f64::NAN)),
            Query::Above(side) => {
                let (log_p, [own, given]) = (self.conditional(side, point, parameters), side.ordered(point));
                if self.0.has_exact_tails() && log_p.re() < NEAREST_TO_ZERO {
                    return log_p.ln_1m_exp();
                }
                upper_tail(log_p, own, |own| self.density(side.ordered([own, given]), parameters))
            }
        }
    }
}

impl<C: MultiCopula> ErasedCopula for Multi<C> {
    fn name(&self) -> &str {
        self.0.name()
    }

    fn admits(&self, first: f64) -> bool {
        self.0.admits(first)
    }

    fn inverse(&self, side: Side, log_p: f64, log_given: f64, parameters: &[f64]) -> f64 {
        let constants = lifted(parameters, Dual64::from_re);
        invert(
            |own| {
                self.conditional(side, side.ordered([own, log_given.into()]), &constants[..parameters.len()])
            },
            log_p,
        )
    }

    fn kendall_tau(&self, parameters: &[f64], nodes: usize) -> f64 {
        let log_product = |u, v| {
            self.conditional(Side::U, [u, v], parameters) + self.conditional(Side::V, [u, v], parameters)
        };
        let by_integral =
            || derived::kendall_tau(nodes, self.0.log_cdf(-LN_2, -LN_2, parameters), log_product);
        self.0.kendall_tau(parameters).unwrap_or_else(by_integral)
    }
}
