//! Newton's method on a bordered tridiagonal system, as an argmin solver.

use std::ops::ControlFlow;

use argmin::core::{Executor, IterState, KV, Problem, Solver, TerminationReason, TerminationStatus};

use super::bordered::{Expansion, Factorisation, Lanes, Sums, row};
use crate::dual::dot;
use crate::error::{Error, Result};
use crate::progress::Task;

/// The Newton decrement at convergence. Its root bounds the distance to the optimum in standard errors.
const DECREMENT: f64 = 1e-10;
const MOST_ITERATIONS: u64 = 150;
/// A log jump past this is about to overflow.
const RUNAWAY: f64 = 500.0;

/// The unknowns.
#[derive(Debug, Clone, Default)]
pub(crate) struct Point {
    pub log_jumps: Vec<Vec<f64>>,
    pub border: Vec<f64>,
}

/// A sum over subjects, to be maximised.
pub(crate) trait Objective: Sync {
    fn evaluate(&self, point: &Point) -> Result<Expansion>;

    /// The largest [`stride`] of any subject's linear predictor when the coefficients move by `change`.
    fn largest_stride(&self, border: &[f64], change: &[f64]) -> f64;

    fn subjects(&self) -> usize;
}

/// Whether the border, or the least and greatest of the watched predictor, have gone so far that a search should end.
pub(crate) type Limit<'a> = &'a dyn Fn(&[f64], [f64; 2]) -> bool;

/// For a search that goes on to the maximum, wherever that is.
pub(crate) const NO_LIMIT: Limit<'static> = &|_, _| false;

/// A change as a share of the most that one step may make: 3, and more for a value that is far out already.
#[inline]
pub(crate) fn stride(value: f64, change: f64) -> f64 {
    change.abs() / (3.0 + 0.5 * value.abs())
}

/// Why the iteration ended.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub(crate) enum Stop {
    Converged,
    /// See [`Limit`].
    Limit,
    /// The jumps grow or shrink without bound.
    Runaway,
    Undefined,
    Stalled,
    Exhausted,
}

#[derive(Debug, Clone)]
pub(crate) struct Solution {
    pub point: Point,
    pub value: f64,
    pub stop: Stop,
    /// The least and the greatest of the watched predictor.
    pub predictor: [f64; 2],
    /// The information at a maximum.
    pub factor: Option<Factorisation>,
}

impl Solution {
    /// Whether this is a maximum at which every coefficient is finite.
    pub(crate) fn is_regular(&self) -> bool {
        self.factor.as_ref().is_some_and(|factor| factor.flat_directions.is_empty())
    }
}

/// The solver keeps the iterate itself. argmin's state would hold several copies, each of the size of the data.
struct Newton<'a> {
    task: &'a Task<'a>,
    is_at_limit: Limit<'a>,
    current: Solution,
    /// The objective's derivatives at the current point, until a step is taken from it.
    expansion: Option<Expansion>,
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
        if let (Some(objective), Some(expansion)) = (problem.problem, self.expansion.take()) {
            match advance(objective, self.is_at_limit, &mut self.current, expansion)? {
                ControlFlow::Continue(next) => self.expansion = Some(next),
                ControlFlow::Break(stop) => self.current.stop = stop,
            }
        }
        Ok((state.param(self.current.point.border.clone()).cost(-self.current.value), None))
    }

    fn terminate(&mut self, _: &NewtonState) -> TerminationStatus {
        match self.expansion {
            Some(_) => TerminationStatus::NotTerminated,
            None => TerminationStatus::Terminated(TerminationReason::SolverExit(format!(
                "{:?}",
                self.current.stop
            ))),
        }
    }
}

/// Maximises `objective`. The only error is cancellation: [`Solution::stop`] tells how it went.
pub(crate) fn maximise(
    objective: &dyn Objective,
    start: Point,
    is_at_limit: Limit<'_>,
    task: &Task<'_>,
) -> Result<Solution> {
    let expansion = objective.evaluate(&start)?;
    let stop = if expansion.is_finite() { Stop::Exhausted } else { Stop::Undefined };
    let current = Solution {
        point: start,
        value: expansion.sums.value,
        stop,
        predictor: expansion.sums.predictor,
        factor: None,
    };
    let solver =
        Newton { task, is_at_limit, current, expansion: Some(expansion).filter(Expansion::is_finite) };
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

/// A point that is said to be a maximum, without moving it, and the square of its distance from the true one in
/// standard errors.
pub(crate) fn examine(objective: &dyn Objective, point: Point) -> Result<(Solution, f64)> {
    let expansion = objective.evaluate(&point)?;
    let factor = expansion.factorise(1.0).filter(|_| expansion.is_finite());
    let decrement = factor.as_ref().map_or(f64::INFINITY, |factor| direction(factor, &expansion).1);
    let factor = factor.and_then(|factor| at_maximum(objective, factor));
    let stop = if factor.is_some() { Stop::Converged } else { Stop::Stalled };
    let Sums { value, predictor, .. } = expansion.sums;
    Ok((Solution { point, value, stop, predictor, factor }, decrement))
}

/// One more step from a converged point, which squares its error.
pub(crate) fn polish(objective: &dyn Objective, point: Point) -> Result<Point> {
    let expansion = objective.evaluate(&point)?;
    Ok(match expansion.factorise(1.0).and_then(|factor| at_maximum(objective, factor)) {
        Some(factor) => point.moved(&direction(&factor, &expansion).0, 1.0),
        None => point,
    })
}

/// The information without its flat directions, if the point is a maximum and not a saddle.
fn at_maximum(objective: &dyn Objective, mut factor: Factorisation) -> Option<Factorisation> {
    let reach =
        |change: &[f64]| objective.largest_stride(&vec![0.0; change.len()], change) / stride(0.0, 1.0);
    factor.set_aside_flat(objective.subjects(), reach);
    (factor.least_curvature() > 0.0).then_some(factor)
}

fn farthest_jump(point: &Point) -> f64 {
    point.log_jumps.iter().flatten().fold(0.0, |most, jump| most.max(jump.abs()))
}

/// Moves `current` one step, and gives the expansion there, or else the reason for stopping.
fn advance(
    objective: &dyn Objective,
    is_at_limit: Limit<'_>,
    current: &mut Solution,
    expansion: Expansion,
) -> Result<ControlFlow<Stop, Expansion>> {
    let point = &current.point;
    if is_at_limit(&point.border, expansion.sums.predictor) {
        return Ok(ControlFlow::Break(Stop::Limit));
    }
    if farthest_jump(point) > RUNAWAY {
        return Ok(ControlFlow::Break(Stop::Runaway));
    }
    let factorised = |power: i32| Some((power, expansion.factorise(2.0_f64.powi(power))?));
    let Some((inflation, factor)) = (0..30).find_map(factorised) else {
        return Ok(ControlFlow::Break(Stop::Stalled));
    };
    let (step, decrement) = direction(&factor, &expansion);
    if decrement < DECREMENT {
        current.factor = at_maximum(objective, factor).filter(|_| inflation == 0);
        return Ok(ControlFlow::Break(if current.factor.is_some() {
            Stop::Converged
        } else {
            Stop::Stalled
        }));
    }
    drop((factor, expansion));

    let jumps = point.log_jumps.iter().flatten().zip(step.log_jumps.iter().flatten());
    let longest = jumps
        .filter(|(_, change)| change.abs() > 3.0)
        .fold(1.0_f64, |most, (&value, &change)| most.max(stride(value, change)));
    let mut length = longest.max(objective.largest_stride(&point.border, &step.border)).recip();
    // A sum of n terms is known only to its rounding error.
    let floor = current.value - 1e-13 * (current.value.abs() + objective.subjects() as f64);
    for _ in 0..30 {
        let point = point.moved(&step, length);
        let expansion = objective.evaluate(&point)?;
        if expansion.is_finite() && expansion.sums.value >= floor {
            (current.point, current.value, current.predictor) =
                (point, expansion.sums.value, expansion.sums.predictor);
            return Ok(ControlFlow::Continue(expansion));
        }
        length *= 0.5;
    }
    Ok(ControlFlow::Break(Stop::Stalled))
}

/// The Newton step in the log jumps and the coefficients, and its decrement.
fn direction(factor: &Factorisation, expansion: &Expansion) -> (Point, f64) {
    let lanes = |values: &[f64]| values.iter().map(|&x| Lanes::<1>::new(x)).collect::<Vec<_>>();
    let gradients: Vec<Vec<f64>> =
        (0..expansion.chains.len()).map(|chain| expansion.chain_gradient(chain)).collect();
    let mut chains: Vec<_> = gradients.iter().map(|gradient| lanes(gradient)).collect();
    let mut border = lanes(&expansion.sums.gradient);
    factor.solve(&mut chains.iter_mut().map(Vec::as_mut_slice).collect::<Vec<_>>(), &mut border);

    let border: Vec<f64> = border.iter().map(|lane| lane.x).collect();
    let mut decrement = dot(&border, &expansion.sums.gradient);
    let mut log_jumps = gradients;
    for (chain, (entries, solved)) in log_jumps.iter_mut().zip(&chains).enumerate() {
        let mut previous = 0.0;
        for ((entry, y), row) in entries.iter_mut().zip(solved).zip(expansion.rows(chain)) {
            decrement += *entry * y.x;
            (*entry, previous) = (previous + row[row::GROWTH] * (y.x - previous), y.x);
        }
    }
    (Point { log_jumps, border }, decrement.abs())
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
