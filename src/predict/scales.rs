//! The scales on which the intervals of probabilities are formed.

use crate::variance::Estimate;

/// A probability from its logarithm, with the interval formed on the scale of `ln(−ln p)`.
pub(super) fn probability(log_p: f64, variance: Option<f64>) -> Estimate {
    if log_p >= 0.0 {
        return variance.map_or_else(Estimate::default, |_| Estimate::exact(1.0));
    }
    let variance = variance.map(|variance| variance / log_p / log_p);
    Estimate::mapped((-log_p).ln(), variance, |x| (-x.exp()).exp(), log_p * log_p.exp())
}

/// The interval is that of the chance of staying free.
pub(super) fn with_interval_of_incidence(incidence: f64, variance: Option<f64>) -> Estimate {
    let incidence = incidence.clamp(0.0, 1.0 - f64::EPSILON);
    let free =
        probability((-incidence).ln_1p(), variance.map(|variance| variance / (1.0 - incidence).powi(2)));
    let [lower, upper] = [free.upper, free.lower].map(|end| end.map(|end| 1.0 - end));
    Estimate { estimate: free.estimate.map(|_| incidence), se: free.se, lower, upper }
}
