//! An edge's likelihood from its nodes: `L = Σ weight · ∂C(arguments; α)`.

use num_dual::{Dual2_64, Dual64};

use crate::copula::{Family, Member, Part};
use crate::dual::special::LogSum;
use crate::dual::{Batch, LANES, Sealed, Working};

/// A point of the integral, with all of the integrand that does not depend on the edge's own copula.
#[derive(Debug, Clone, Copy, Default)]
pub(crate) struct Node {
    pub log_weight: f64,
    pub arguments: [f64; 2],
}

/// `ln L` from its nodes, differentiated as the copula's parameters are.
#[inline]
pub(crate) fn log_integral<S: Working>(nodes: &[Node], copula: &Member<'_, S>, part: Part) -> S {
    if let [node] = nodes {
        return copula.term(part, node.arguments.map(S::from)) + node.log_weight;
    }
    let mut sum = LogSum::<S>::new();
    for nodes in nodes.chunks(LANES) {
        let argument = |side: usize| Batch::from_fn(|k| nodes[k.min(nodes.len() - 1)].arguments[side]);
        let log_weight = Batch::from_fn(|k| nodes.get(k).map_or(f64::NEG_INFINITY, |node| node.log_weight));
        let terms = copula.terms(part, [argument(0), argument(1)].map(S::Batch::from_plain), nodes.len());
        sum.add_batch(terms + S::Batch::from_plain(log_weight));
    }
    sum.total()
}

/// The edge's own copula, for one subject.
#[derive(Debug, Clone, Copy)]
pub(crate) struct OwnCopula<'a> {
    pub family: &'a Family,
    pub eta: f64,
    /// The parameter that scores are taken in, from 0.
    pub free: usize,
}

impl<'a> OwnCopula<'a> {
    pub(crate) fn new(family: &'a Family, eta: f64) -> Self {
        Self { family, eta, free: 0 }
    }

    /// The copula, with a `variable` made of the free parameter's linear predictor.
    #[inline]
    pub(crate) fn member<S: Working>(self, variable: impl Fn(f64) -> S) -> Member<'a, S> {
        let predictors = self.family.predictors(self.eta);
        let mut variables = predictors.map(S::from);
        variables[self.free] = variable(predictors[self.free]);
        self.family.member_at(&variables)
    }

    /// The copula, with the first derivative in the free parameter.
    #[inline]
    pub(crate) fn with_slope(self) -> Member<'a, Dual64> {
        self.member(|x| Dual64::new(x, 1.0))
    }

    /// The copula, with the first two derivatives in the free parameter.
    #[inline]
    pub(crate) fn with_curvature(self) -> Member<'a, Dual2_64> {
        self.member(|x| Dual2_64::from_re(x).derivative())
    }
}
