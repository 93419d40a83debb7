//! The family of one parameter that a family of several becomes at an end of its range.
//!
//! It is found by comparing CDFs, so a user's own family needs to declare nothing.

use crate::copula::{Family, MOST_PARAMETERS};
use crate::model::catalog::built_in_families;

/// A linear predictor past this is near an end of its range.
const FAR: f64 = 8.0;
/// The largest gap in `ln C` between copulas that count as the same.
const SAME: f64 = 5e-4;

/// The built-in family that `family` has become, with its own constants, when η ranges over `predictors`.
pub(super) fn has_become(family: &Family, predictors: [f64; 2]) -> Option<Family> {
    let is_far = family.constants().iter().any(|constant| constant.abs() > FAR)
        || predictors[0] > FAR
        || predictors[1] < -FAR;
    if family.size() == 1 || !is_far {
        return None;
    }
    let least_tau = family.tau_at(predictors[0]);
    let greatest_tau = if predictors[1] == predictors[0] { least_tau } else { family.tau_at(predictors[1]) };
    let taus = [least_tau, greatest_tau];
    let gap = |other: &Family| {
        let mut gaps = Vec::new();
        for (eta, tau) in predictors.into_iter().zip(taus) {
            let alphas =
                [family.link().parameter(eta), other.link().parameter(other.predictor_near_tau(tau, 1e-6))];
            for [u, v] in [[-2.5, -2.5], [-2.0, -0.7], [-0.7, -2.0], [-0.7, -0.7], [-0.15, -0.15]] {
                gaps.push((family.log_cdf(u, v, alphas[0]) - other.log_cdf(u, v, alphas[1])).abs());
            }
        }
        gaps.iter().all(|&gap| gap < SAME).then(|| gaps.iter().sum::<f64>())
    };
    // Every family comes to perfect dependence, which tells none from another.
    let candidates = built_in_families()
        .into_iter()
        .filter(|other| !other.is_independence() && taus.iter().any(|tau| tau.abs() < 0.98));
    candidates
        .filter_map(|other| Some((gap(&other)?, other)))
        .min_by(|a, b| a.0.total_cmp(&b.0))
        .map(|found| found.1)
}

/// The dependent family that it becomes at an end of its constants' ranges, if there is one.
pub(super) fn at_an_end(family: &Family) -> Option<Family> {
    [-20.0, 20.0].into_iter().find_map(|constant| {
        let family = family.with_constants(&[constant; MOST_PARAMETERS]);
        (family.rough_tau_at(0.5).abs() > 0.01).then(|| has_become(&family, [0.5; 2]))?
    })
}
