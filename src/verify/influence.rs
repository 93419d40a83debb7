//! The influence function against refits with a changed weight.

use super::Check;
use super::differences::derivatives;
use super::replica::Replica;
use super::worst::Worst;
use crate::fit::Fit;
use crate::solver::Lanes;
use crate::stages::Estimates;
use crate::variance::{Coordinate, Sandwich, Vector};

/// A linear function of the parameters.
type Target = (String, Vec<(Coordinate, f64)>);

/// Every coefficient, and each baseline at its middle jump.
fn targets(fit: &Fit) -> Vec<Target> {
    let coefficients = fit.named_coefficients().into_iter().map(|(name, functional)| {
        (
            name,
            functional
                .weights
                .into_iter()
                .map(|(index, weight)| (Coordinate::Coefficient(index), weight))
                .collect(),
        )
    });
    let baselines = fit.estimates.margins.iter().enumerate().map(|(event, margin)| {
        let step = margin.baseline.times.len().div_ceil(2);
        (format!("the baseline of {}", margin.event.name()), vec![(Coordinate::LogHazard(event, step), 1.0)])
    });
    coefficients.chain(baselines).collect()
}

fn value(estimates: &Estimates, target: &Target) -> f64 {
    let of = |coordinate: Coordinate| match coordinate {
        Coordinate::Coefficient(index) => estimates.coefficients[index],
        Coordinate::LogHazard(event, step) => estimates.margins[event].baseline.cumulative()[step - 1].ln(),
    };
    target.1.iter().map(|&(coordinate, weight)| weight * of(coordinate)).sum()
}

pub(super) fn check(fit: &Fit, replica: Replica<'_>) -> Check {
    let (sandwich, cohort) = (Sandwich::new(replica.equations, replica.estimates), &replica.equations.cohort);
    // The most observed, the most censored and a middling subject, all from the middle half of the follow-up.
    let (middle, seen) =
        (cohort.len() / 4..=cohort.len() * 3 / 4, |subject: &usize| cohort.observed[*subject].len());
    let subjects = [middle.clone().max_by_key(seen), middle.rev().min_by_key(seen), Some(cohort.len() / 2)]
        .map(Option::unwrap_or_default);

    let determined = |target: Target| {
        let mut q = Vector::<1>::zeros(replica.estimates);
        target.1.iter().for_each(|&(coordinate, weight)| *q.at(coordinate) = Lanes::<1>::new(weight));
        let (influence, flat_changes) = sandwich.influence(&mut q);
        let typical = (influence.iter().map(|x| x.x * x.x).sum::<f64>() / influence.len() as f64).sqrt();
        let usable =
            typical > 0.0 && flat_changes.iter().all(|flat_change| flat_change.x.abs() < 1e-6 * typical);
        usable.then(|| (target, subjects.map(|subject| influence[subject].x), typical))
    };
    let targets: Vec<_> = targets(fit).into_iter().filter_map(determined).collect();

    let mut worst = Worst::new("sandwich", "influence against refits");
    for (place, &subject) in subjects.iter().enumerate() {
        let values = |h: f64| {
            let refit = replica.refit(subject, 1.0 + h);
            targets
                .iter()
                .map(|entry| refit.as_ref().map_or(f64::NAN, |estimates| value(estimates, &entry.0)))
                .collect::<Vec<_>>()
        };
        for ((target, influence, typical), reference) in targets.iter().zip(derivatives(values, 0.2, 5)) {
            // The fit stops within 1e-5 standard errors of the optimum that the refits surround.
            let scale = typical.max(reference.value.abs());
            let reference =
                super::differences::Approximation { error: reference.error + SETTLED * scale, ..reference };
            worst.compare_on_scale(influence[place], reference, scale, || {
                format!("{}, subject {} by terminal time", target.0, subject + 1)
            });
        }
    }
    worst.finish()
}

/// The relative change in an influence that the fit's own stopping rule leaves open.
const SETTLED: f64 = 2e-6;
