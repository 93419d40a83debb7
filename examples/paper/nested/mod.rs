//! The paper's comparators, for three events with no covariates: the nested Clayton estimator of Li, Hu and
//! Wang (2023), and the single-parameter one of Li et al. (2020), which is its case with equal parameters.
//!
//! Both are reconstructions from sections 2.5 and 4.2 of Chen, Li and Zhou, and not their authors' programs.
//! The comments give each choice that the description leaves open.

mod curve;
mod likelihood;
#[cfg(test)]
mod tests;

use metic::nalgebra::SVector;
use metic::num_dual::hessian;
use metic::{Scalar, Table};

use crate::Result;
use curve::Curve;
use likelihood::Subject;

const ROUNDS: usize = 1000;
/// On the scale of ln θ, where standard errors are several hundredths.
const TOLERANCE: f64 = 1e-6;

/// The data, and the Kaplan–Meier curves that need no copula.
pub struct Margins {
    /// For each subject, the time and status of `t1`, `t2` and `death`.
    outcomes: Vec<[(f64, bool); 3]>,
    terminal: Curve,
    /// For each nonterminal event, the curve of the earlier of it and the terminal event.
    first: [Curve; 2],
}

pub struct NestedFit {
    /// The parameter that joins the nonterminal events to the terminal one, then the one between them.
    theta: [f64; 2],
    nonterminal: [Curve; 2],
}

impl NestedFit {
    /// Kendall's τ of either nonterminal event with the terminal one, then of the two with each other.
    pub fn taus(&self) -> [f64; 2] {
        self.theta.map(|theta| theta / (theta + 2.0))
    }

    /// The marginal survival of nonterminal event 0 or 1.
    pub fn survival(&self, event: usize, time: f64) -> f64 {
        self.nonterminal[event].at(time)
    }
}

impl Margins {
    /// Reads the columns that the presets simulate.
    pub fn new(table: &Table) -> Result<Self> {
        let column = |name: &str| -> Result<Vec<(f64, bool)>> {
            let (times, statuses) = (table.numbers(&format!("{name}_time"))?, table.numbers(name)?);
            Ok(times.iter().zip(statuses.iter()).map(|(&time, &status)| (time, status == 1.0)).collect())
        };
        let columns = [column("t1")?, column("t2")?, column("death")?];
        if !columns.iter().all(|column| column.iter().any(|outcome| outcome.1)) {
            return Err("every event must be observed at least once".into());
        }
        let outcomes: Vec<_> =
            (0..table.rows()).map(|row| [0, 1, 2].map(|event| columns[event][row])).collect();
        // A censored nonterminal time is the terminal time, so either event ends it.
        let curve = |event: usize| {
            Curve::kaplan_meier(outcomes.iter().map(|row| (row[event].0, row[event].1 || row[2].1)).collect())
        };
        Ok(Self { terminal: curve(2), first: [curve(0), curve(1)], outcomes })
    }

    /// Leaves the two parameters unordered. The nesting condition would put the truth of Simulation II on a
    /// boundary, and the paper's Table 3 has τ12 below τ13 on average, which that condition forbids.
    pub fn fit_nested(&self) -> Result<NestedFit> {
        self.fit::<2>()
    }

    pub fn fit_single(&self) -> Result<NestedFit> {
        self.fit::<1>()
    }

    /// Alternates between the margins and a Newton step, until θ maximises the pseudo-likelihood of the
    /// margins that it implies. To differentiate through the margins would also take their densities, which
    /// step functions lack.
    fn fit<const N: usize>(&self) -> Result<NestedFit> {
        let mut log_theta = SVector::<f64, N>::zeros();
        for _ in 0..ROUNDS {
            let nonterminal = [0, 1].map(|event| self.recover(event, log_theta[0].exp()));
            let subjects = self.subjects(&nonterminal);
            // New margins can make a subject's density negative, but never at equal parameters.
            while N > 1 && !log_likelihood(&subjects, &log_theta).is_finite() {
                let gap = log_theta[0] - log_theta[N - 1];
                if gap < TOLERANCE {
                    return Err("the pseudo-likelihood is not finite".into());
                }
                log_theta[N - 1] += gap / 8.0;
            }
            match ascend(&subjects, &log_theta)? {
                Some(next) => log_theta = next,
                None => return Ok(NestedFit { theta: [0, N - 1].map(|k| log_theta[k].exp()), nonterminal }),
            }
        }
        Err("the margins and the copula do not settle".into())
    }

    /// Solves `φ(S*) = φ(S) + φ(S₃)` for a nonterminal margin S, where `φ(u) = u^−θ − 1` and S* is the
    /// first-event curve. The solution need not fall steadily, so this is its running minimum.
    fn recover(&self, event: usize, theta: f64) -> Curve {
        let mut generator = 0.0_f64;
        let step = |&(time, first): &(f64, f64)| {
            let [first, terminal] = [first, self.terminal.at(time)].map(|s| self.positive(s).powf(-theta));
            generator = generator.max(first - terminal);
            (time, (1.0 + generator).powf(-1.0 / theta))
        };
        Curve { steps: self.first[event].steps.iter().map(step).collect() }
    }

    /// A Kaplan–Meier curve can reach zero, where the generator is infinite. This is the usual n/(n + 1).
    fn positive(&self, survival: f64) -> f64 {
        let size = self.outcomes.len() as f64;
        (size * survival + 1.0) / (size + 1.0)
    }

    fn subjects(&self, nonterminal: &[Curve; 2]) -> Vec<Subject> {
        let subject = |row: &[(f64, bool); 3]| {
            let terminal = self.positive(self.terminal.at(row[2].0));
            let u = [nonterminal[0].at(row[0].0), nonterminal[1].at(row[1].0), terminal];
            Subject { log_u: u.map(f64::ln), observed: row.map(|outcome| outcome.1) }
        };
        self.outcomes.iter().map(subject).collect()
    }
}

/// With N = 1, the one parameter serves both levels.
fn log_likelihood<S: Scalar, const N: usize>(subjects: &[Subject], log_theta: &SVector<S, N>) -> S {
    let (outer, inner) = (log_theta[0].exp(), log_theta[N - 1].exp());
    subjects.iter().fold(S::from(0.0), |sum, subject| sum + subject.log_likelihood(outer, inner))
}

/// A higher point of the pseudo-likelihood, or `None` at a maximum.
fn ascend<const N: usize>(subjects: &[Subject], from: &SVector<f64, N>) -> Result<Option<SVector<f64, N>>> {
    let (value, score, curvature) = hessian(|point| log_likelihood(subjects, &point), from);
    let newton = (-curvature).cholesky().map(|information| information.solve(&score));
    if newton.is_some_and(|step| step.norm() < TOLERANCE) {
        return Ok(None);
    }
    let direction = newton.unwrap_or(score).cap_magnitude(1.0);
    let mut trials = (0..40).map(|halvings| from + direction * 0.5_f64.powi(halvings));
    // The slack is for rounding in the sum, which can hide the gain of the last steps.
    let higher = trials.find(|point| log_likelihood(subjects, point) >= value - 1e-12 * value.abs());
    Ok(Some(higher.ok_or("no step raises the pseudo-likelihood")?))
}
