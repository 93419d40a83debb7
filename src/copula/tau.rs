//! A family's Kendall's τ: its value, its inverse and its slopes.

use num_dual::Dual64;

use super::derived::TAU_NODES;
use super::multi::MOST_PARAMETERS;
use super::{Family, Part, Side};
use crate::dual::roots::increasing_root;
use crate::dual::rules::graded_with;

/// The nodes on each axis that give τ to about three decimals, where it takes a double integral.
const ROUGH_NODES: usize = 8;

impl Family {
    /// Kendall's τ.
    pub fn kendall_tau(&self, alpha: f64) -> f64 {
        self.tau_with(alpha, TAU_NODES)
    }

    /// The first parameter with Kendall's τ equal to `tau`, if the family reaches it.
    pub fn parameter_for_tau(&self, tau: f64) -> Option<f64> {
        let eta = self.predictor_near_tau(tau, 1e-15);
        ((self.tau_at(eta) - tau).abs() < 1e-9).then(|| self.link().parameter(eta))
    }

    fn tau_with(&self, alpha: f64, nodes: usize) -> f64 {
        let parameters = &[alpha, self.further[0], self.further[1]][..self.size()];
        let tau = if self.admits(alpha) { self.copula.kendall_tau(parameters, nodes) } else { f64::NAN };
        if self.flips[0] == self.flips[1] { tau } else { -tau }
    }

    /// Whether this τ picks out one of its copulas. Every family counts as reaching independence.
    pub(crate) fn reaches(&self, tau: f64) -> bool {
        tau == 0.0 || !self.is_independence() && self.size() == 1 && self.parameter_for_tau(tau).is_some()
    }

    pub(crate) fn tau_at(&self, eta: f64) -> f64 {
        self.kendall_tau(self.link().parameter(eta))
    }

    /// τ for steering a search. It is exact only near independence and near perfect dependence.
    pub(crate) fn rough_tau_at(&self, eta: f64) -> f64 {
        let rough = self.tau_with(self.link().parameter(eta), ROUGH_NODES);
        if (1e-3..0.98).contains(&rough.abs()) {
            rough
        } else {
            self.tau_with(self.link().parameter(eta), 3 * ROUGH_NODES)
        }
    }

    /// The linear predictor whose τ is within `tolerance` of `tau`, or as near as the family comes.
    pub(crate) fn predictor_near_tau(&self, tau: f64, tolerance: f64) -> f64 {
        let tau_at = |eta: f64| match tolerance < 1e-4 {
            true => self.tau_at(eta),
            false => self.tau_with(self.link().parameter(eta), ROUGH_NODES),
        };
        let valid = |eta: &f64| self.admits(self.link().parameter(*eta));
        let start = [0.25, 1.5, -0.25, -1.5].into_iter().find(valid).unwrap_or(0.0);
        let rising = (tau_at(start + 0.125) - tau_at(start)).signum();
        let gap = |eta: f64| match rising * (tau_at(eta) - tau) {
            gap if gap.is_nan() => (eta - start, f64::NAN),
            gap => (if gap.abs() < tolerance { 0.0 } else { gap }, f64::NAN),
        };
        // A formula that was typed loses its digits long before one that was written for the tails.
        let bound = if self.text.is_some() && self.link().name() != "identity" { 16.0 } else { 1e6 };
        increasing_root(gap, start, [-bound, bound])
    }

    /// η and the constants of a copula whose τ is within twice `tolerance` of `tau`, if the family has one.
    ///
    /// Several parameters leave a choice, and the one nearest the middle of their ranges is taken.
    pub(crate) fn predictors_near_tau(&self, tau: f64, tolerance: f64) -> Option<Vec<f64>> {
        let constants: &[f64] =
            if self.size() == 1 { &[0.0] } else { &[0.0, -1.5, 1.5, -3.0, 3.0, -5.0, 5.0, -7.0] };
        let attempt = |&constant: &f64| {
            let family = self.with_constants(&[constant; MOST_PARAMETERS]);
            let eta = family.predictor_near_tau(tau, tolerance);
            ((family.rough_tau_at(eta) - tau).abs() < 2.0 * tolerance)
                .then(|| family.predictors(eta)[..self.size()].to_vec())
        };
        let mut best: Option<Vec<f64>> = None;
        let farthest = |predictors: &[f64]| predictors.iter().fold(0.0, |most, x| x.abs().max(most));
        for constant in constants {
            if best.as_ref().is_some_and(|best| farthest(best) <= constant.abs()) {
                break;
            }
            best =
                best.into_iter().chain(attempt(constant)).min_by(|a, b| farthest(a).total_cmp(&farthest(b)));
        }
        best
    }

    /// The slopes of τ in η and in the constants. Each is `8 E[∂C(U, V)]`, which follows from `τ = 4 ∬ C dC − 1` and
    /// the symmetry of that form.
    pub(crate) fn tau_slopes(&self, eta: f64) -> Vec<f64> {
        let (alpha, rule) = (self.link().apply(Dual64::new(eta, 1.0)), graded_with(16));
        let mut means = vec![0.0; self.size()];
        for v in rule {
            for p in rule {
                let log_u = self.inverse(Side::U, p.log_t, v.log_t, alpha.re);
                let (log_cdf, _, slopes) =
                    self.term_with_slopes(Part::Cdf, [log_u, v.log_t], (alpha.re, alpha.eps));
                crate::dual::add_scaled(
                    &mut means,
                    8.0 * (v.log_weight + p.log_weight + log_cdf).exp(),
                    &slopes,
                );
            }
        }
        means
    }
}
