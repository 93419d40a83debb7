//! One subject's term of the censored pseudo-likelihood under the nested Clayton copula.

use metic::Scalar;

/// The two nonterminal events, then the terminal one.
pub struct Subject {
    /// Each marginal log survival probability at the subject's time.
    pub log_u: [f64; 3],
    pub observed: [bool; 3],
}

impl Subject {
    /// The logarithm of the copula's derivative in the arguments whose events are observed.
    ///
    /// With θ = `outer` and η = `inner`, the copula is `B^(−1/θ)`, where `B = A^(θ/η) + u₃^−θ − 1` and
    /// `A = u₁^−η + u₂^−η − 1`. If η < θ the derivative can be negative, and the result is then NaN.
    pub fn log_likelihood<S: Scalar>(&self, outer: S, inner: S) -> S {
        let ([u1, u2, u3], [first, second, terminal]) = (self.log_u, self.observed);
        let ratio = outer / inner;
        let log_a = ((inner * -u1).exp() + (inner * -u2).exp_m1()).ln();
        let power = (ratio * log_a).exp();
        let b = power + (outer * -u3).exp_m1();
        let events = self.observed.iter().filter(|&&observed| observed).count() as u8;

        let mut factor = (1..events).fold(S::from(1.0), |product, k| product * (outer * f64::from(k) + 1.0));
        if first && second {
            // The second derivative of A^(θ/η), which vanishes when the parameters are equal.
            factor *= (inner - outer) * b / (power * (outer * f64::from(events - 1) + 1.0)) + 1.0;
        }
        let mut value = factor.ln() - (outer.recip() + f64::from(events)) * b.ln();
        for (log_u, observed) in [(u1, first), (u2, second)] {
            if observed {
                value += (ratio - 1.0) * log_a - (inner + 1.0) * log_u;
            }
        }
        if terminal { value - (outer + 1.0) * u3 } else { value }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    fn clayton(u: f64, v: f64, theta: f64) -> f64 {
        (u.powf(-theta) + v.powf(-theta) - 1.0).powf(-1.0 / theta)
    }

    /// Central differences of the copula in each listed argument.
    fn differenced(u: [f64; 3], arguments: &[usize], theta: [f64; 2]) -> f64 {
        let Some((&argument, rest)) = arguments.split_first() else {
            return clayton(clayton(u[0], u[1], theta[1]), u[2], theta[0]);
        };
        let (step, mut above, mut below) = (1e-3 * u[argument], u, u);
        above[argument] += step;
        below[argument] -= step;
        (differenced(above, rest, theta) - differenced(below, rest, theta)) / (2.0 * step)
    }

    #[test]
    fn every_censoring_pattern_matches_differences_of_the_copula() {
        for theta in [[0.5, 3.0], [4.67, 4.67], [3.0, 2.5]] {
            for u in [[0.6, 0.7, 0.5], [0.02, 0.03, 0.015], [0.95, 0.9, 0.85]] {
                for pattern in 0..8 {
                    let observed = [0, 1, 2].map(|event| pattern >> event & 1 == 1);
                    let arguments: Vec<usize> = (0..3).filter(|&event| observed[event]).collect();
                    let found =
                        Subject { log_u: u.map(f64::ln), observed }.log_likelihood(theta[0], theta[1]);
                    let expected = differenced(u, &arguments, theta).ln();
                    assert!(
                        (found - expected).abs() < 1e-4,
                        "{theta:?} {u:?} {observed:?}: {found} {expected}"
                    );
                }
            }
        }
    }
}
