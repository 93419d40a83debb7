//! One copula of a family, as the engine evaluates it.

use num_dual::Dual64;

use super::multi::MOST_PARAMETERS;
use super::rotation::{Query, rotated};
use super::{Family, Part};
use crate::dual::special::below_one;
use crate::dual::{Working, seed};

/// A further parameter that its link moves by less than this is at the end of its range, and is held there.
const LEAST_SLOPE: f64 = 1e-6;

/// A family at parameters that may carry derivatives.
#[derive(Clone, Copy)]
pub(crate) struct Member<'a, S> {
    pub(super) family: &'a Family,
    pub(super) parameters: [S; MOST_PARAMETERS],
}

impl Family {
    /// The copula with the first parameter `alpha`, and the family's own further ones.
    #[inline]
    pub(crate) fn member<S: Working>(&self, alpha: S) -> Member<'_, S> {
        Member { family: self, parameters: [alpha, self.further[0].into(), self.further[1].into()] }
    }

    /// The copula at a linear predictor for each parameter. Any more are ignored.
    #[inline]
    pub(crate) fn member_at<S: Working>(&self, predictors: &[S]) -> Member<'_, S> {
        self.member(self.link().apply(predictors[0])).with_constants(&predictors[1..])
    }

    /// The log of the CDF or of one of its derivatives.
    #[inline]
    pub(crate) fn term<S: Working>(&self, part: Part, log_u: S, log_v: S, alpha: S) -> S {
        self.member(alpha).term(part, [log_u, log_v])
    }

    /// A term with its slopes in the two arguments, and in each parameter's linear predictor.
    ///
    /// `alpha` comes with its own slope in η.
    #[inline]
    pub(crate) fn term_with_slopes(
        &self,
        part: Part,
        [log_u, log_v]: [f64; 2],
        alpha: (f64, f64),
    ) -> (f64, [f64; 2], [f64; MOST_PARAMETERS]) {
        let [u, v, a] = seed::gradient([log_u, log_v, alpha.0]);
        let result = self.term(part, u, v, a);
        let [du, dv, da] = seed::slopes(&result);
        let mut slopes = [da * alpha.1, 0.0, 0.0];
        for (k, slope) in slopes.iter_mut().enumerate().take(self.size()).skip(1) {
            let constants = [1, 2].map(|j| Dual64::new(self.constants[j - 1], f64::from(j == k)));
            *slope = self
                .member(alpha.0.into())
                .with_constants(&constants)
                .term(part, [log_u.into(), log_v.into()])
                .eps;
        }
        (result.re, [du, dv], slopes)
    }
}

impl<S: Working> Member<'_, S> {
    #[inline]
    fn with_constants(mut self, constants: &[S]) -> Self {
        for ((value, parameter), &constant) in
            self.parameters[1..].iter_mut().zip(self.family.further_parameters()).zip(constants)
        {
            let plain = parameter.link.apply(Dual64::new(constant.re(), 1.0));
            *value =
                if plain.eps.abs() < LEAST_SLOPE { plain.re.into() } else { parameter.link.apply(constant) };
        }
        self
    }

    /// The log of the CDF or of one of its derivatives.
    #[inline]
    pub(crate) fn term(&self, part: Part, [log_u, log_v]: [S; 2]) -> S {
        let (Self { family, parameters: [alpha, second, third] }, certain) =
            (self, [log_u.re() == 0.0, log_v.re() == 0.0]);
        match part {
            _ if !family.admits(alpha.re()) => return S::from(f64::NAN),
            Part::Cdf if certain[0] => return log_v,
            Part::Cdf if certain[1] => return log_u,
            Part::Conditional(side) if certain[side as usize] => return S::zero(),
            _ => {}
        }
        let base = |query: Query, u: S, v: S| match family.size() {
            1 => S::call(&*family.copula, query, &[u, v, *alpha]),
            size => S::call(&*family.copula, query, &[u, v, *alpha, *second, *third][..2 + size]),
        };
        let (log_u, log_v) = (below_one(log_u), below_one(log_v));
        let value = match family.flips {
            [false, false] => base(Query::Part(part), log_u, log_v),
            flips => rotated(&base, flips, part, log_u, log_v),
        };
        if matches!(part, Part::Conditional(_)) { below_one(value) } else { value }
    }
}
