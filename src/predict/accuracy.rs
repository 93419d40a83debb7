//! Time-dependent AUC and Brier score, weighted by the inverse chance of being uncensored.

use crate::margin::not_after;

/// One subject's standing at a horizon.
#[derive(Debug, Clone, Copy, PartialEq)]
pub(super) struct Standing {
    /// Whether the event was seen by the horizon.
    pub case: bool,
    /// Its own weight over its chance of being uncensored. It is zero for a subject censored by the horizon.
    pub weight: f64,
}

/// Each subject's standing, from outcomes in time order.
///
/// Censoring is estimated by Kaplan–Meier. At a tie the event comes first, so a case's weight is `1/G(T−)`.
pub(super) fn standings(outcomes: &[(f64, bool)], weights: &[f64], horizon: f64) -> Vec<Standing> {
    let (mut standings, mut uncensored) = (Vec::new(), 1.0);
    let mut later = weights.iter().sum::<f64>();
    let reached = outcomes.partition_point(|&(time, _)| not_after(time, horizon));
    for run in outcomes[..reached].chunk_by(|a, b| not_after(b.0, a.0)) {
        let members = || run.iter().map(|outcome| outcome.1).zip(&weights[standings.len()..]);
        let censored: f64 = members().filter(|member| !member.0).map(|member| member.1).sum();
        later -= members().map(|member| member.1).sum::<f64>();
        let own: Vec<_> = members()
            .map(|(case, weight)| Standing { case, weight: weight * f64::from(case) / uncensored })
            .collect();
        standings.extend(own);
        uncensored *= later / (later + censored);
    }
    standings.extend(
        weights[reached..].iter().map(|weight| Standing { case: false, weight: weight / uncensored }),
    );
    standings
}

pub(super) fn brier(standings: &[Standing], weights: &[f64], survival: &[f64]) -> f64 {
    let loss = |(standing, p): (&Standing, &f64)| standing.weight * (p - f64::from(!standing.case)).powi(2);
    standings.iter().zip(survival).map(loss).sum::<f64>() / weights.iter().sum::<f64>()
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

#[cfg(test)]
mod tests {
    use approx::assert_relative_eq;

    use super::*;

    /// The figures are those of scikit-survival's `cumulative_dynamic_auc` and `brier_score`.
    #[test]
    fn scores_match_scikit_survival() {
        let times = [1.0, 2.0, 2.5, 3.0, 3.0, 4.0, 5.0, 5.5, 6.0, 7.0, 8.0, 9.0, 10.0, 11.0];
        let outcomes: Vec<_> =
            times.into_iter().zip([1, 0, 1, 1, 1, 0, 1, 0, 0, 1, 0, 1, 0, 1].map(|x| x == 1)).collect();
        let survival = [0.2, 0.5, 0.6, 0.3, 0.7, 0.4, 0.6, 0.8, 0.3, 0.6, 0.9, 0.75, 0.5, 0.95];
        for (horizon, auc, score) in
            [(3.0, 0.7309368191721134, 0.194375), (6.5, 0.7944761904761904, 0.16604389880952383)]
        {
            let standings = standings(&outcomes, &[1.0; 14], horizon);
            let [concordant, pairs] = concordant_pairs(survival.into_iter().zip(standings.clone()).collect());
            assert_relative_eq!(concordant / pairs, auc, epsilon = 1e-12);
            assert_relative_eq!(brier(&standings, &[1.0; 14], &survival), score, epsilon = 1e-12);
        }
    }

    #[test]
    fn a_weight_of_two_is_a_repeated_subject() {
        let scores = |subjects: &[usize], weights: &[f64]| {
            let all =
                [(1.0, true, 0.3), (2.0, false, 0.5), (3.0, true, 0.7), (4.0, false, 0.6), (5.0, true, 0.9)];
            let (outcomes, survival): (Vec<_>, Vec<_>) =
                subjects.iter().map(|&k| ((all[k].0, all[k].1), all[k].2)).unzip();
            let standings = standings(&outcomes, weights, 3.5);
            let [concordant, pairs] =
                concordant_pairs(survival.iter().copied().zip(standings.clone()).collect());
            [concordant / pairs, brier(&standings, weights, &survival)]
        };
        let weighted = scores(&[0, 1, 2, 3, 4], &[1.0, 2.0, 2.0, 1.0, 2.0]);
        assert_relative_eq!(weighted[..], scores(&[0, 1, 1, 2, 2, 3, 4, 4], &[1.0; 8])[..], epsilon = 1e-14);
    }

    /// Weights that redistribute the censored subjects' mass give the Kaplan–Meier estimate, ties included.
    #[test]
    fn weights_reproduce_kaplan_meier() {
        let standings =
            standings(&[(1.0, true), (2.0, false), (2.0, true), (3.0, true), (4.0, false)], &[1.0; 5], 3.5);
        let mass =
            |case: bool| standings.iter().filter(|s| s.case == case).map(|s| s.weight).sum::<f64>() / 5.0;
        assert_relative_eq!(mass(false), 0.8 * 0.75 * 0.5);
        assert_relative_eq!(mass(true), 1.0 - mass(false));
    }
}
