//! The points at which a family is checked.

use std::f64::consts::LN_2;

use super::worst::Worst;
use crate::copula::{Family, Part, Side};

/// The coarsest step of a finite difference, in the linear predictor or in `ln(−ln u)`.
pub(super) const STEP: f64 = 0.1;

/// How far into the tails and the parameter's extremes the checks go.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub(super) enum Reach {
    /// As far as a formula holds when written without care for overflow.
    Ordinary,
    /// As far as the built-in formulas are meant to hold.
    Far,
}

impl Reach {
    /// The number of steps in a finite difference. Far out, a feature may be 1e-5 wide.
    pub(super) fn levels(self) -> usize {
        match self {
            Self::Ordinary => 15,
            Self::Far => 18,
        }
    }
}

#[derive(Debug)]
pub(super) struct Grid<'a> {
    pub family: &'a Family,
    pub reach: Reach,
    /// Log probabilities, for either argument.
    pub logs: &'static [f64],
    pub predictors: Vec<f64>,
}

impl<'a> Grid<'a> {
    pub(super) fn new(family: &'a Family, reach: Reach) -> Self {
        let (logs, strongest, least_change): (&[f64], _, _) = match reach {
            Reach::Ordinary => (&[-1e-6, -0.02, -0.4, -0.9, -2.5, -8.0], 0.85, 0.01),
            Reach::Far => (&[-1e-10, -0.001, -0.4, -0.9, -6.0, -25.0, -500.0], 0.995, 1e-4),
        };
        let mut predictors = predictors(family, strongest, least_change);
        // A textbook formula may be 0/0 at independence, but a built-in one must be smooth there.
        if reach == Reach::Far && has_room(family, 0.0) {
            predictors.push(0.0);
        }
        Self { family, reach, logs, predictors }
    }

    pub(super) fn check(&self, name: &str) -> Worst {
        let further = self.family.further_parameters().iter().zip(self.family.constants());
        let further: String = further
            .map(|(parameter, &constant)| {
                format!(", {} {:.2}", parameter.name, parameter.link.parameter(constant))
            })
            .collect();
        Worst::new(format!("family {}{further}", self.family.name()), name)
    }

    pub(super) fn parameters(&self) -> impl Iterator<Item = f64> {
        self.predictors.iter().map(|&eta| self.family.link().parameter(eta))
    }

    pub(super) fn pairs(&self) -> impl Iterator<Item = [f64; 2]> {
        self.logs.iter().flat_map(|&log_u| self.logs.iter().map(move |&log_v| [log_u, log_v]))
    }

    /// Whether the density is so small that deriving it from a correct CDF may lose every digit.
    /// Comparisons there are inconclusive, except for the built-in closed forms.
    pub(super) fn is_barren(&self, [log_u, log_v, alpha]: [f64; 3]) -> bool {
        self.reach == Reach::Ordinary && self.family.log_density(log_u, log_v, alpha).exp() < 1e-5
    }

    /// Every `[ln u, ln v, α]`.
    pub(super) fn points(&self) -> impl Iterator<Item = [f64; 3]> {
        self.parameters().flat_map(|alpha| self.pairs().map(move |[log_u, log_v]| [log_u, log_v, alpha]))
    }
}

/// Blomqvist's β, a measure of dependence that needs the CDF alone.
pub(super) fn blomqvist(family: &Family, alpha: f64) -> f64 {
    4.0 * family.log_cdf(-LN_2, -LN_2, alpha).exp() - 1.0
}

/// Whether a finite difference about `eta` stays in the family's range.
fn has_room(family: &Family, eta: f64) -> bool {
    [eta - STEP, eta + STEP].into_iter().all(|eta| family.admits(family.link().parameter(eta)))
}

/// Linear predictors on both sides of a start, out to where β passes `strongest` or has all but settled.
fn predictors(family: &Family, strongest: f64, least_change: f64) -> Vec<f64> {
    const DISTANCES: [f64; 17] =
        [0.125, 0.5, 1.0, 1.5, 2.0, 2.5, 3.0, 4.0, 5.0, 6.0, 8.0, 10.0, 13.0, 20.0, 40.0, 100.0, 300.0];
    let strength = |eta: f64| blomqvist(family, family.link().parameter(eta));
    let start =
        [0.3, 1.4, -0.3, -1.4, 4.0, -4.0].into_iter().find(|&eta| has_room(family, eta)).unwrap_or(0.3);
    let mut chosen = vec![start];
    for direction in [-1.0, 1.0] {
        let (mut rungs, mut previous) = (Vec::new(), strength(start));
        for eta in DISTANCES.map(|distance| start + direction * distance) {
            let beta = strength(eta);
            if !has_room(family, eta) || beta.abs() > strongest {
                break;
            }
            // A rung at which the CDF is NaN is kept, so that the checks report it.
            rungs.push(eta);
            if beta.is_nan() || ((eta - start).abs() > 4.0 && (beta - previous).abs() < least_change) {
                break;
            }
            previous = beta;
        }
        chosen.extend(rungs.iter().rev().step_by(rungs.len().div_ceil(3).max(1)));
    }
    chosen
}

/// `[ln u, ln v]` with `own` on `side`.
pub(super) fn ordered(side: Side, own: f64, given: f64) -> [f64; 2] {
    if side == Side::U { [own, given] } else { [given, own] }
}

/// Names a formula and a point.
pub(super) fn place(part: Part, [log_u, log_v, alpha]: [f64; 3]) -> String {
    let formula = match part {
        Part::Cdf => "log_cdf",
        Part::Conditional(Side::U) => "log_u_given_v",
        Part::Conditional(Side::V) => "log_v_given_u",
        Part::Density => "log_density",
    };
    format!("{formula}({}, {}, {})", brief(log_u), brief(log_v), brief(alpha))
}

/// `x` to eight digits, which tell a parameter from the end of its range.
pub(super) fn brief(x: f64) -> String {
    format!("{:?}", format!("{x:.7e}").parse().unwrap_or(x))
}
