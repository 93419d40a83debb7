//! What the end of a maximisation means for a copula.

use super::simpler::has_become;
use crate::copula::Family;
use crate::solver::{Solution, Stop};

/// Dependence below this |τ| counts as none.
pub(super) const NO_TAU: f64 = 1e-5;
/// Dependence past this |τ| counts as perfect.
pub(super) const PERFECT_TAU: f64 = 0.999;

#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub(crate) enum Ending {
    Converged,
    /// The copula has run to independence, at the end of its range.
    Independent,
    /// It has run to perfect positive dependence.
    Perfect,
    /// It has run to perfect negative dependence.
    Opposite,
    /// A parameter has run to the end of its range, where the family is a simpler one.
    Simpler,
    /// A margin's coefficients grow without bound.
    Runaway,
    /// A typed family has run to values at which its formula is no copula.
    NoCopula,
    /// It has run to values at which its formula has too few digits to give Kendall's τ.
    LostDigits,
    Undefined,
    Stalled,
    Exhausted,
}

impl Ending {
    pub(crate) fn of(solution: &Solution, family: Option<&Family>) -> Self {
        match solution.stop {
            Stop::Converged => Self::Converged,
            Stop::Limit => family
                .and_then(|family| Self::at_limit(family, &solution.point.border, solution.predictor))
                .unwrap_or(Self::Stalled),
            Stop::Runaway => Self::Runaway,
            Stop::Undefined => Self::Undefined,
            Stop::Stalled => Self::Stalled,
            Stop::Exhausted => Self::Exhausted,
        }
    }

    /// The end of the family's range that every subject's copula is at, from the least and the greatest η.
    ///
    /// The `border` ends with the edge's constants.
    pub(super) fn at_limit(family: &Family, border: &[f64], [least, greatest]: [f64; 2]) -> Option<Self> {
        let family = &family.with_constants(border);
        if has_become(family, [least, greatest]).is_some() {
            return Some(Self::Simpler);
        }
        let low = family.rough_tau_at(least);
        let both = |test: &dyn Fn(f64) -> bool| {
            test(low) && (least == greatest || test(family.rough_tau_at(greatest)))
        };
        if both(&|tau| tau.abs() > PERFECT_TAU && tau * low > 0.0) {
            return Some(Self::perfect(low));
        }
        (both(&|tau| tau.abs() < NO_TAU) && ends_at_independence(family)).then_some(Self::Independent)
    }

    /// The same ending, unless a typed family has come to rest outside its range, or stuck at the edge of it.
    ///
    /// The `family` has its fitted constants, and η ranges over `predictor`.
    pub(super) fn within_range(self, family: &Family, predictor: [f64; 2]) -> Self {
        let [least, greatest] = predictor;
        let ends = match self {
            Self::Converged => predictor,
            Self::Stalled | Self::Exhausted => [least - 0.01, greatest + 0.01],
            _ => return self,
        };
        if ends.into_iter().any(|eta| family.is_no_copula_at(eta)) { Self::NoCopula } else { self }
    }

    /// Whether the search gave up on its way, with no maximum and no end of the range in sight.
    pub(super) fn is_unfinished(self) -> bool {
        matches!(self, Self::Stalled | Self::Exhausted)
    }

    /// Perfect dependence with the sign of `tau`.
    pub(super) fn perfect(tau: f64) -> Self {
        if tau > 0.0 { Self::Perfect } else { Self::Opposite }
    }

    pub(super) fn is_perfect(self) -> bool {
        matches!(self, Self::Perfect | Self::Opposite)
    }

    pub(crate) fn reason(self) -> &'static str {
        match self {
            Self::Converged => "the fit converged",
            Self::Independent => "the best fit is independence",
            Self::Perfect => {
                "the dependence is perfect, so there is no finite optimum; are the two times the same?"
            }
            Self::Opposite => {
                "the dependence runs to perfectly negative, so there is no finite optimum; do any subjects have both events?"
            }
            Self::Simpler => "a parameter runs to the end of its range",
            Self::Runaway => "a coefficient of the margin grows without bound",
            Self::NoCopula => {
                "the parameter leaves the range in which the formula is a copula; choose a link that keeps it inside, or a \
                 family that reaches this dependence"
            }
            Self::LostDigits => {
                "the formula gives no Kendall's τ at the estimate, where it is undefined or loses its digits; write it in \
                 another form, or try another family"
            }
            Self::Undefined => "the likelihood is not finite at the starting values",
            Self::Stalled => {
                "no step improves the likelihood, yet this is no maximum; try fewer covariates or another family"
            }
            Self::Exhausted => "Newton's method did not converge; try fewer covariates or another family",
        }
    }
}

/// Whether the family has dependence of one sign only, so that independence is an end of its range.
pub(crate) fn ends_at_independence(family: &Family) -> bool {
    let reaches = |tau: f64| match family.size() {
        1 => family.rough_tau_at(family.predictor_near_tau(tau, 0.01)) / tau > 0.25,
        _ => family.predictors_near_tau(tau, 0.007).is_some(),
    };
    reaches(0.02) != reaches(-0.02)
}
