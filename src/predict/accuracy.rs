//! Time-dependent AUC and Brier score, weighted by the inverse chance of being uncensored.

use crate::margin::not_after;

/// One subject's standing at a horizon.
#[derive(Debug, Clone, Copy, PartialEq)]
pub(super) struct Standing {
    /// Whether the event was seen by the horizon.
    pub case: bool,
    /// Zero for a subject censored by the horizon.
    pub weight: f64,
}

/// Each subject's standing, from outcomes in time order.
///
/// Censoring is estimated by Kaplan–Meier. At a tie the event comes first, so a case's weight is `1/G(T−)`.
pub(super) fn standings(outcomes: &[(f64, bool)], horizon: f64) -> Vec<Standing> {
    let (mut standings, mut uncensored) = (Vec::new(), 1.0);
    let reached = outcomes.partition_point(|&(time, _)| not_after(time, horizon));
    for run in outcomes[..reached].chunk_by(|a, b| not_after(b.0, a.0)) {
        standings
            .extend(run.iter().map(|&(_, case)| Standing { case, weight: f64::from(case) / uncensored }));
        let (censored, later) =
            (run.iter().filter(|outcome| !outcome.1).count(), outcomes.len() - standings.len());
        uncensored *= later as f64 / (later + censored).max(1) as f64;
    }
    standings.resize(outcomes.len(), Standing { case: false, weight: uncensored.recip() });
    standings
}

pub(super) fn brier(standings: &[Standing], survival: &[f64]) -> f64 {
    let loss = |(standing, p): (&Standing, &f64)| standing.weight * (p - f64::from(!standing.case)).powi(2);
    standings.iter().zip(survival).map(loss).sum::<f64>() / standings.len() as f64
}

/// The weight of the case–control pairs that `survival` puts in the right order, and of all such pairs.
pub(super) fn concordant_pairs(mut subjects: Vec<(f64, Standing)>) -> [f64; 2] {
    subjects.sort_by(|a, b| a.0.total_cmp(&b.0));
    let (mut concordant, mut cases, mut controls) = (0.0, 0.0, 0.0);
    for run in subjects.chunk_by(|a, b| a.0 == b.0) {
        let [case, control] = [true, false]
            .map(|case| run.iter().filter(|s| s.1.case == case).map(|s| s.1.weight).sum::<f64>());
        concordant += control * (cases + 0.5 * case);
        (cases, controls) = (cases + case, controls + control);
    }
    [concordant, cases * controls]
}
