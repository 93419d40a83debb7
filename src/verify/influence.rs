//! Subjects' influences on the estimates and on the tests of the model, against refits with a changed weight.

use super::Check;
use super::differences::{Approximation, derivatives};
use super::replica::{Replica, reweighted};
use super::worst::Worst;
use crate::error::Result;
use crate::fit::Fit;
use crate::solver::Lanes;
use crate::stages::Estimates;
use crate::variance::{Coordinate, Sandwich, Vector};

/// A linear function of the parameters.
type Target = (String, Vec<(Coordinate, f64)>);

/// Every coefficient, and each baseline at its middle jump or knot.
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
        let middle = match &margin.smooth {
            Some(smooth) => Coordinate::Coefficient(margin.regression.range.end + smooth.size() / 2),
            None => Coordinate::LogHazard(event, margin.baseline.times.len().div_ceil(2)),
        };
        (format!("the baseline of {}", margin.event.name()), vec![(middle, 1.0)])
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

/// What the sandwich says of one quantity.
struct Claim {
    name: String,
    /// Each subject's influence on it.
    influences: Vec<Lanes<1>>,
}

impl Claim {
    fn typical(&self) -> f64 {
        (self.influences.iter().map(|x| x.x * x.x).sum::<f64>() / self.influences.len() as f64).sqrt()
    }
}

pub(super) fn check(fit: &Fit, replica: Replica<'_>) -> Result<Vec<Check>> {
    let sandwich = Sandwich::new(replica.equations, replica.estimates);
    let cohort = &*replica.equations.cohort;
    // The most observed, the most censored and a middling subject, all from the middle half of the follow-up.
    let middle = cohort.len() / 4..=cohort.len() * 3 / 4;
    let seen = |subject: &usize| cohort.observed[*subject].len();
    let subjects = [middle.clone().max_by_key(seen), middle.rev().min_by_key(seen), Some(cohort.len() / 2)]
        .map(Option::unwrap_or_default);

    // A quantity that moves along a flat direction has no influences.
    let claim = |name: String, mut gradient: Vector<1>, direct: &[Lanes<1>]| {
        let (mut influences, flat_changes) = sandwich.influence(&mut gradient);
        influences.iter_mut().zip(direct).for_each(|(influence, own)| *influence += own);
        let claim = Claim { name, influences };
        let typical = claim.typical();
        (typical > 0.0 && flat_changes.iter().all(|change| change.x.abs() < 1e-6 * typical)).then_some(claim)
    };
    let targets = targets(fit);
    let of_target = |(name, weights): &Target| {
        let mut gradient = Vector::<1>::zeros(replica.estimates);
        weights.iter().for_each(|&(coordinate, weight)| gradient.at(coordinate).x = weight);
        claim(name.clone(), gradient, &[])
    };
    let of_estimates: Vec<Option<Claim>> = targets.iter().map(of_target).collect();
    let statistics =
        replica.with_tested(cohort, replica.estimates, |tested| tested.statistics(replica.task))?;
    let of_tests: Vec<Option<Claim>> = statistics
        .into_iter()
        .map(|sum| claim(sum.name, sum.residuals.gradient, &sum.residuals.terms))
        .collect();

    let refitted = |subject: usize, change: f64| -> Result<Vec<f64>> {
        let cohort = reweighted(cohort, subject, 1.0 + change);
        let estimates = replica.refit(&cohort)?;
        let statistics =
            replica.with_tested(&cohort, &estimates, |tested| tested.statistics(replica.task))?;
        let totals = statistics.iter().map(|sum| sum.residuals.terms.iter().map(|term| term.x).sum());
        Ok(targets.iter().map(|target| value(&estimates, target)).chain(totals).collect())
    };
    let mut in_estimates = Worst::new("sandwich", "influence against refits");
    let mut in_tests = Worst::new("tests of the model", "gradients against refits");
    for subject in subjects {
        let undefined = || vec![f64::NAN; of_estimates.len() + of_tests.len()];
        let slopes = slopes_in_weight(|change| refitted(subject, change).unwrap_or_else(|_| undefined()));
        let (for_estimates, for_tests) = slopes.split_at(of_estimates.len());
        compare(&mut in_estimates, &of_estimates, for_estimates, subject);
        compare(&mut in_tests, &of_tests, for_tests, subject);
    }
    let has_tests = of_tests.iter().any(Option::is_some);
    Ok([in_estimates.finish()].into_iter().chain(has_tests.then(|| in_tests.finish())).collect())
}

/// The slopes of what is `refitted` under a relative change in one weight.
///
/// A large change can take a weakly determined estimate past every maximum, so smaller ones are then tried.
fn slopes_in_weight(refitted: impl Fn(f64) -> Vec<f64>) -> Vec<Approximation> {
    let mut slopes = Vec::new();
    for step in [0.2, 0.02, 0.002] {
        slopes = derivatives(&refitted, step, 5);
        if slopes.iter().any(|slope| slope.value.is_finite()) {
            break;
        }
    }
    slopes
}

fn compare(worst: &mut Worst, claims: &[Option<Claim>], references: &[Approximation], subject: usize) {
    for (claim, reference) in claims.iter().zip(references) {
        let Some(claim) = claim else { continue };
        // The fit stops within 1e-5 standard errors of the optimum that the refits surround.
        let scale = claim.typical().max(reference.value.abs());
        let reference = Approximation { error: reference.error + SETTLED * scale, ..*reference };
        worst.compare_on_scale(claim.influences[subject].x, reference, scale, || {
            format!("{}, subject {} by terminal time", claim.name, subject + 1)
        });
    }
}

/// The relative change in an influence that the fit's own stopping rule leaves open.
const SETTLED: f64 = 2e-6;
