//! Wald tests.

use super::WaldTest;
use crate::dual::dot;
use crate::dual::normal::chi_square_p;
use crate::error::{Error, Result, excerpt};
use crate::solver::modes;
use crate::variance::{Covariance, Estimate, Functional};

/// Tests that all `functionals` are zero. Equations that follow from the others do not count.
pub(super) fn wald(
    hypothesis: &str,
    functionals: &[Functional],
    covariance: &Covariance,
    clusters: Option<usize>,
) -> Result<WaldTest> {
    let refuse = |reason: &str| Error::invalid(format!("cannot test `{}`: {reason}", excerpt(hypothesis)));
    // The clusters' influences sum to zero, so their covariance has a lower rank than their number.
    if let Some(clusters) = clusters.filter(|&clusters| clusters <= functionals.len()) {
        return Err(refuse(&format!(
            "it has {} equations, and {clusters} clusters can carry at most {}",
            functionals.len(),
            clusters - 1
        )));
    }
    let variances = functionals.iter().map(|f| covariance.variance(&f.weights)).collect::<Option<Vec<f64>>>();
    let variances = variances.ok_or_else(|| refuse("it involves a coefficient that has no estimate"))?;
    if variances.contains(&0.0) {
        return Err(refuse("the model leaves no freedom in it, as with pooled edges"));
    }
    let matrix = covariance.matrix(&functionals.iter().map(|f| &f.weights).collect::<Vec<_>>());
    let correlation = matrix.map_with_location(|a, b, x| x / variances[a].sqrt() / variances[b].sqrt());
    let scores: Vec<f64> =
        functionals.iter().zip(&variances).map(|(f, variance)| f.value / variance.sqrt()).collect();
    let (mut statistic, mut df) = (0.0, 0);
    for (value, vector) in
        modes(correlation.as_slice(), scores.len()).ok_or_else(|| refuse("its variance is not finite"))?
    {
        let score = dot(&vector, &scores);
        if value > 1e-12 {
            (statistic, df) = (statistic + score * score / value, df + 1);
        } else if score.abs() > 1e-4 {
            return Err(refuse("its equations contradict each other, or the data cannot tell them apart"));
        }
    }
    if !statistic.is_finite() {
        return Err(refuse("its statistic is not finite"));
    }
    let p = chi_square_p(statistic, df);
    let contrasts = functionals
        .iter()
        .zip(variances)
        .map(|(f, variance)| Estimate::normal(f.value, Some(variance)))
        .collect();
    Ok(WaldTest { hypothesis: hypothesis.to_owned(), statistic, df, p, contrasts })
}
