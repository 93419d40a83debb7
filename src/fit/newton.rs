//! Newton's method on a bordered tridiagonal system, as an argmin solver.

use std::ops::ControlFlow;

use argmin::core::{Executor, IterState, KV, Problem, Solver, TerminationReason, TerminationStatus};

use super::bordered::{Evaluation, Factor, Lanes, row};
use super::options::Task;
use crate::copula::Family;
use crate::dual::dot;
use crate::error::{Error, Result};

/// The Newton decrement at convergence. Its root bounds the distance to the optimum in standard errors.
const DECREMENT: f64 = 1e-10;
const MOST_ITERATIONS: u64 = 150;
/// A log jump past this is about to overflow.
const RUNAWAY: f64 = 500.0;
/// Dependence below this |τ| counts as none.
pub(crate) const NO_TAU: f64 = 1e-5;
/// Dependence past this |τ| counts as perfect.
pub(crate) const PERFECT_TAU: f64 = 0.999;

/// The parameters of one stage.
#[derive(Debug, Clone)]
pub(crate) struct Point {
    pub log_jumps: Vec<Vec<f64>>,
    /// Each margin's β, then γ.
    pub border: Vec<f64>,
}

/// A log pseudo-likelihood.
pub(crate) trait Objective: Sync {
    fn evaluate(&self, point: &Point) -> Result<Evaluation>;

    /// The largest [`stride`] of any subject's linear predictor when the coefficients move by `change`.
    fn largest_stride(&self, border: &[f64], change: &[f64]) -> f64;

    fn family(&self) -> Option<&Family>;

    fn subjects(&self) -> usize;
}

/// A change as a share of the most that one step may make: 3, and more for a value that is far out already.
#[inline]
pub(crate) fn stride(value: f64, change: f64) -> f64 {
    change.abs() / (3.0 + 0.5 * value.abs())
}

/// Why the iteration ended.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub(crate) enum Stop {
    Converged,
    /// The copula has run to independence, at the end of its range.
    Independent,
    /// The copula has run to perfect dependence.
    Perfect,
    /// The copula has run to perfect negative dependence.
    Opposite,
    /// A margin's coefficients grow without bound.
    Runaway,
    Undefined,
    Stalled,
    Exhausted,
}

impl Stop {
    pub(crate) fn is_perfect(self) -> bool {
        matches!(self, Self::Perfect | Self::Opposite)
    }

    pub(crate) fn reason(self) -> &'static str {
        match self {
            Self::Converged => "the fit converged",
            Self::Independent => "the best fit is independence",
            Self::Perfect => {
                "the dependence is perfect, so there is no finite optimum; are the two times the same?"
            }
            Self::Opposite => {
                "the dependence runs to perfectly negative, so there is no finite optimum; do any subjects have both events?"
            }
            Self::Runaway => "a coefficient of the margin grows without bound",
            Self::Undefined => "the likelihood is not finite at the starting values",
            Self::Stalled => {
                "no step improves the likelihood, yet this is no maximum; try fewer covariates or another family"
            }
            Self::Exhausted => "Newton's method did not converge; try fewer covariates or another family",
        }
    }
}

#[derive(Debug, Clone)]
pub(crate) struct Solution {
    pub point: Point,
    pub value: f64,
    pub stop: Stop,
    /// The information at a maximum.
    pub factor: Option<Factor>,
}

impl Solution {
    /// Whether this is a maximum at which every coefficient is finite.
    pub(crate) fn is_regular(&self) -> bool {
        self.factor.as_ref().is_some_and(|factor| factor.flat.is_empty())
    }
}

/// The solver keeps the iterate itself. argmin's state would hold several copies, each of the size of the data.
struct Newton<'a> {
    task: &'a Task<'a>,
    current: Solution,
    /// The objective's derivatives at the current point, until a step is taken from it.
    evaluation: Option<Evaluation>,
}

/// The coefficients, and the negative of the objective.
type NewtonState = IterState<Vec<f64>, (), (), (), (), f64>;

impl<'o> Solver<&'o dyn Objective, NewtonState> for Newton<'_> {
    fn name(&self) -> &str {
        "bordered Newton"
    }

    fn next_iter(
        &mut self,
        problem: &mut Problem<&'o dyn Objective>,
        state: NewtonState,
    ) -> Result<(NewtonState, Option<KV>), argmin::core::Error> {
        self.task.check()?;
        if let (Some(objective), Some(evaluation)) = (problem.problem, self.evaluation.take()) {
            match advance(objective, &mut self.current, evaluation)? {
                ControlFlow::Continue(next) => self.evaluation = Some(next),
                ControlFlow::Break(stop) => self.current.stop = stop,
            }
        }
        Ok((state.param(self.current.point.border.clone()).cost(-self.current.value), None))
    }

    fn terminate(&mut self, _: &NewtonState) -> TerminationStatus {
        match self.evaluation {
            Some(_) => TerminationStatus::NotTerminated,
            None => TerminationStatus::Terminated(TerminationReason::SolverExit(
                self.current.stop.reason().into(),
            )),
        }
    }
}

/// Maximises `objective`. The only error is cancellation: [`Solution::stop`] tells how it went.
pub(crate) fn maximise(objective: &dyn Objective, start: Point, task: &Task<'_>) -> Result<Solution> {
    let evaluation = objective.evaluate(&start)?;
    let stop = if evaluation.is_finite() { Stop::Exhausted } else { Stop::Undefined };
    let current = Solution { point: start, value: evaluation.sums.value, stop, factor: None };
    let solver = Newton { task, current, evaluation: Some(evaluation).filter(Evaluation::is_finite) };
    let run = Executor::new(objective, solver).configure(|state| state.max_iters(MOST_ITERATIONS)).run();
    let failure = |error: argmin::core::Error| {
        error.downcast().unwrap_or_else(|other| Error::failed(&task.name, other.to_string()))
    };
    let mut solution = run.map_err(failure)?.solver.current;
    if matches!(solution.stop, Stop::Stalled | Stop::Exhausted) && farthest_jump(&solution.point) > 50.0 {
        solution.stop = Stop::Runaway;
    }
    Ok(solution)
}

/// One more step from a converged point, which squares its error.
pub(crate) fn polish(objective: &dyn Objective, point: Point) -> Result<Point> {
    let evaluation = objective.evaluate(&point)?;
    Ok(match evaluation.factorise(1.0).and_then(|factor| at_maximum(objective, factor)) {
        Some(factor) => point.moved(&direction(&factor, &evaluation).0, 1.0),
        None => point,
    })
}

/// The information without its flat directions, if the point is a maximum and not a saddle.
fn at_maximum(objective: &dyn Objective, mut factor: Factor) -> Option<Factor> {
    let reach =
        |change: &[f64]| objective.largest_stride(&vec![0.0; change.len()], change) / stride(0.0, 1.0);
    factor.set_aside_flat(objective.subjects(), reach);
    (factor.least_curvature() > 0.0).then_some(factor)
}

fn farthest_jump(point: &Point) -> f64 {
    point.log_jumps.iter().flatten().fold(0.0, |most, jump| most.max(jump.abs()))
}

/// Moves `current` one step, and gives the evaluation there, or else the reason for stopping.
fn advance(
    objective: &dyn Objective,
    current: &mut Solution,
    evaluation: Evaluation,
) -> Result<ControlFlow<Stop, Evaluation>> {
    let point = &current.point;
    if let Some(stop) = objective.family().and_then(|family| limit_reached(family, evaluation.sums.predictor))
    {
        return Ok(ControlFlow::Break(stop));
    }
    if farthest_jump(point) > RUNAWAY {
        return Ok(ControlFlow::Break(Stop::Runaway));
    }
    let factorised = |power: i32| Some((power, evaluation.factorise(2.0_f64.powi(power))?));
    let Some((inflation, factor)) = (0..30).find_map(factorised) else {
        return Ok(ControlFlow::Break(Stop::Stalled));
    };
    let (step, decrement) = direction(&factor, &evaluation);
    if decrement < DECREMENT {
        current.factor = at_maximum(objective, factor).filter(|_| inflation == 0);
        return Ok(ControlFlow::Break(if current.factor.is_some() {
            Stop::Converged
        } else {
            Stop::Stalled
        }));
    }
    drop((factor, evaluation));

    let jumps = point.log_jumps.iter().flatten().zip(step.log_jumps.iter().flatten());
    let longest = jumps
        .filter(|(_, change)| change.abs() > 3.0)
        .fold(1.0_f64, |most, (&value, &change)| most.max(stride(value, change)));
    let mut length = longest.max(objective.largest_stride(&point.border, &step.border)).recip();
    // A sum of n terms is known only to its rounding error.
    let floor = current.value - 1e-13 * (current.value.abs() + objective.subjects() as f64);
    for _ in 0..30 {
        let point = point.moved(&step, length);
        let evaluation = objective.evaluate(&point)?;
        if evaluation.is_finite() && evaluation.sums.value >= floor {
            (current.point, current.value) = (point, evaluation.sums.value);
            return Ok(ControlFlow::Continue(evaluation));
        }
        length *= 0.5;
    }
    Ok(ControlFlow::Break(Stop::Stalled))
}

/// The Newton step in the log jumps and the coefficients, and its decrement.
fn direction(factor: &Factor, evaluation: &Evaluation) -> (Point, f64) {
    let lanes = |values: &[f64]| values.iter().map(|&x| Lanes::<1>::new(x)).collect::<Vec<_>>();
    let gradients: Vec<Vec<f64>> =
        (0..evaluation.chains.len()).map(|chain| evaluation.chain_gradient(chain)).collect();
    let mut chains: Vec<_> = gradients.iter().map(|gradient| lanes(gradient)).collect();
    let mut border = lanes(&evaluation.sums.gradient);
    factor.solve(&mut chains.iter_mut().map(Vec::as_mut_slice).collect::<Vec<_>>(), &mut border);

    let border: Vec<f64> = border.iter().map(|lane| lane.x).collect();
    let mut decrement = dot(&border, &evaluation.sums.gradient);
    let mut log_jumps = gradients;
    for (chain, (entries, solved)) in log_jumps.iter_mut().zip(&chains).enumerate() {
        let mut previous = 0.0;
        for ((entry, y), row) in entries.iter_mut().zip(solved).zip(evaluation.rows(chain)) {
            decrement += *entry * y.x;
            (*entry, previous) = (previous + row[row::GROWTH] * (y.x - previous), y.x);
        }
    }
    (Point { log_jumps, border }, decrement.abs())
}

/// Whether every subject's copula is at one end of the family's range.
fn limit_reached(family: &Family, [least, greatest]: [f64; 2]) -> Option<Stop> {
    let low = family.tau_at(least);
    let both = |test: &dyn Fn(f64) -> bool| test(low) && (least == greatest || test(family.tau_at(greatest)));
    if both(&|tau| tau.abs() > PERFECT_TAU && tau * low > 0.0) {
        return Some(if low > 0.0 { Stop::Perfect } else { Stop::Opposite });
    }
    (both(&|tau| tau.abs() < NO_TAU) && ends_at_independence(family)).then_some(Stop::Independent)
}

/// Whether the family has dependence of one sign only, so that independence is an end of its range.
pub(crate) fn ends_at_independence(family: &Family) -> bool {
    let reaches = |tau: f64| family.tau_at(family.predictor_near_tau(tau, 0.01)) / tau > 0.25;
    reaches(0.02) != reaches(-0.02)
}

impl Point {
    pub(crate) fn moved(&self, step: &Self, length: f64) -> Self {
        let moved =
            |from: &Vec<f64>, by: &Vec<f64>| from.iter().zip(by).map(|(x, step)| x + length * step).collect();
        let log_jumps =
            self.log_jumps.iter().zip(&step.log_jumps).map(|(from, by)| moved(from, by)).collect();
        Self { log_jumps, border: moved(&self.border, &step.border) }
    }
}
