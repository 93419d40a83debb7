//! Delta-method variances of quantities that involve the baselines.
//!
//! The exact variance takes a pass over all subjects. A [`Digest`] of the covariance needs no subjects, and is what
//! a saved fit holds.

use super::covariance::determined;
use super::{Covariance, Digest, Estimate, Gradient, HazardCovariances, Sandwich, Undigested, Vector};

/// An error of this size in the width of an interval for a probability or a τ is of no account.
pub(super) const NEGLIGIBLE: f64 = 1e-8;

/// Where variances come from.
#[derive(Clone, Copy)]
pub(crate) enum Variances<'a> {
    /// For quantities that involve no step baseline.
    Coefficients(&'a Covariance),
    /// For quantities that involve one value of one baseline.
    OneHazard(&'a HazardCovariances<'a>),
    Exact(Sandwich<'a>),
    /// For a loaded fit that has no digest.
    Unknown(Undigested<'a>),
    /// With the sandwich, if it is at hand, for what the digest does not resolve.
    Digest(&'a Digest, &'a Covariance, Option<Sandwich<'a>>),
}

impl Variances<'_> {
    /// A probability or a τ. `make` is given its variance, or `None` if the data do not determine it.
    pub(crate) fn bounded(self, gradient: &Gradient, make: impl Fn(Option<f64>) -> Estimate) -> Estimate {
        self.estimate(gradient, 1.0, NEGLIGIBLE, make)
    }

    /// As [`bounded`](Self::bounded), for a quantity whose size depends on units.
    ///
    /// If it rests on a short stretch of a nonterminal baseline, `sharpness` is the number of events up to the end
    /// of that over the number within it. Otherwise it is 1.
    pub(crate) fn unbounded(
        self,
        gradient: &Gradient,
        sharpness: f64,
        make: impl Fn(Option<f64>) -> Estimate,
    ) -> Estimate {
        self.estimate(gradient, sharpness, 0.0, make)
    }

    fn estimate(
        self,
        gradient: &Gradient,
        sharpness: f64,
        negligible: f64,
        make: impl Fn(Option<f64>) -> Estimate,
    ) -> Estimate {
        let (digest, covariance, sandwich) = match self {
            Self::Coefficients(covariance) => return make(covariance.variance(&gradient.weights())),
            Self::OneHazard(hazards) => return make(hazards.variance(gradient)),
            Self::Exact(sandwich) => return make(exact(sandwich, gradient)),
            Self::Unknown(undigested) => return undigested.estimate(gradient, make),
            Self::Digest(digest, covariance, sandwich) => (digest, covariance, sandwich),
        };
        let Some((variance, error)) = digest.variance(covariance, gradient) else { return make(None) };
        resolved(variance, sharpness * error, negligible, &make).unwrap_or_else(|bare| match sandwich {
            Some(sandwich) => make(exact(sandwich, gradient)),
            None => bare,
        })
    }
}

/// A digest's interval stands if its likely `error` moves the width by at most 1%, or by a `negligible` amount. Otherwise
/// there is only the estimate.
pub(super) fn resolved(
    variance: f64,
    error: f64,
    negligible: f64,
    make: impl Fn(Option<f64>) -> Estimate,
) -> Result<Estimate, Estimate> {
    let [found, wider] = [variance, variance + error].map(|variance| make(Some(variance)));
    let width = |value: Estimate| value.upper.zip(value.lower).map_or(f64::INFINITY, |(b, a)| b - a);
    match width(wider) <= 1.01 * width(found) + negligible {
        true => Ok(found),
        false => Err(Estimate { estimate: found.estimate, ..Estimate::default() }),
    }
}

fn exact(sandwich: Sandwich<'_>, gradient: &Gradient) -> Option<f64> {
    let (influences, flat_changes) = gradient.influences(sandwich)?;
    determined(sandwich.cohort.variance(&influences), flat_changes)
}

impl Gradient {
    /// Each subject's influence on the quantity, and its change along each flat direction. `None` if it rests on a
    /// parameter that has no estimate.
    pub(crate) fn influences(&self, sandwich: Sandwich<'_>) -> Option<(Vec<f64>, Vec<f64>)> {
        let mut vector = Vector::<1>::zeros(sandwich.estimates);
        for (coordinate, slope) in self.slopes() {
            sandwich.holds(coordinate).then(|| vector.at(coordinate).x = slope)?;
        }
        let (influences, flat_changes) = sandwich.influence(&mut vector);
        Some((
            influences.iter().map(|lane| lane.x).collect(),
            flat_changes.iter().map(|lane| lane.x).collect(),
        ))
    }
}
