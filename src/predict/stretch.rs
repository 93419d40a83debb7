//! The incidence that a stretch of jumps gains, at a cost that does not grow with their number.
//!
//! With x and y for the two events' `ln Λ`, a stretch gains `Σ F(x_(k−1), y_k) − F(x_k, y_k)`. The path (x, y) is the
//! same for all subjects, and each subject's F is smooth. So F is replaced by its interpolant on a grid around the
//! path, and the sum becomes one over the grid, with weights that all subjects share. Every second point of the grid
//! gives a coarser sum. Where the two differ, the stretch is halved.

use std::f64::consts::PI;
use std::sync::OnceLock;

use super::subjects::Subject;
use crate::copula::Part;
use crate::dual::dot;
use crate::vine::{Local, Set};

/// The Chebyshev points on each axis of a grid.
const POINTS: usize = 9;
/// The most that the coarser sum may differ, as a share of the gain. The finer one's error is near the square of it.
const TOLERANCE: f64 = 1e-5;
/// A stretch of this many jumps or fewer is summed jump by jump.
const SHORT: usize = 16;
/// The most that x or y may change over a stretch with a grid.
const WIDEST: f64 = 1.0;

/// Some jumps of one event, in one stratum of it and one of the terminal event.
pub(super) struct Stretch {
    event: usize,
    /// The steps at its two ends.
    steps: [usize; 2],
    grid: Option<Grid>,
    halves: OnceLock<Box<[Stretch; 2]>>,
}

struct Grid {
    /// The values of x, and those of y.
    axes: [[f64; POINTS]; 2],
    /// The weights of the finer sum and of the coarser, by x and then by y.
    weights: [[[f64; POINTS]; POINTS]; 2],
}

/// A stretch's steps, and its gain unless it is to be summed jump by jump.
pub(super) type Piece = ([usize; 2], Option<f64>);

impl Stretch {
    /// It serves every subject in the strata of `subject`.
    pub(super) fn new(subject: Subject<'_>, event: usize, steps: [usize; 2]) -> Self {
        let grid = Self::is_long(subject, steps).then(|| Grid::new(subject, event, steps)).flatten();
        Self { event, steps, grid, halves: OnceLock::new() }
    }

    /// With grouped times each jump's gain is an integral of its own.
    fn is_long(subject: Subject<'_>, [from, to]: [usize; 2]) -> bool {
        to - from > SHORT && !subject.estimates.vine.is_grouped
    }

    /// Adds the pieces that it falls into for `subject`.
    pub(super) fn cut(&self, subject: Subject<'_>, pieces: &mut Vec<Piece>) {
        let gain = self.grid.as_ref().and_then(|grid| grid.gain(subject, self.event));
        if gain.is_some() || !Self::is_long(subject, self.steps) {
            return pieces.push((self.steps, gain));
        }
        let [from, to] = self.steps;
        let halves = [[from, from.midpoint(to)], [from.midpoint(to), to]];
        let halves =
            self.halves.get_or_init(|| Box::new(halves.map(|steps| Self::new(subject, self.event, steps))));
        halves.iter().for_each(|half| half.cut(subject, pieces));
    }
}

impl Grid {
    /// `None` if the stretch is too wide, or begins before either event's first jump.
    fn new(subject: Subject<'_>, event: usize, [from, to]: [usize; 2]) -> Option<Self> {
        let (estimates, terminal) = (subject.estimates, subject.estimates.terminal());
        let level = |event: usize, step: usize| match subject.stratum(event).among_all(step) {
            0 => f64::NEG_INFINITY,
            step => estimates.margins[event].baseline.cumulative()[step - 1].ln(),
        };
        let y = |jump: usize| {
            level(terminal, subject.stratum(terminal).step_before(subject.stratum(event).times[jump]))
        };
        let ranges = [[level(event, from), level(event, to)], [y(from), y(to - 1)]];
        ranges.iter().all(|[low, high]| high - low <= WIDEST).then_some(())?;
        // A range of no width still needs distinct points.
        let point = |[low, high]: [f64; 2], k: usize| {
            low + (high - low).max(1e-6) * 0.5 * (1.0 - (PI * k as f64 / (POINTS - 1) as f64).cos())
        };
        let axes = ranges.map(|range| std::array::from_fn(|k| point(range, k)));
        let weights = [1, 2].map(|spacing| {
            let [of_x, of_y] = axes.each_ref().map(|axis| lagrange(axis, spacing));
            let (mut weights, mut before) = ([[0.0; POINTS]; POINTS], of_x(ranges[0][0]));
            for jump in from..to {
                let (after, across) = (of_x(level(event, jump + 1)), of_y(y(jump)));
                for (m, row) in weights.iter_mut().enumerate() {
                    crate::dual::add_scaled(row, before[m] - after[m], &across);
                }
                before = after;
            }
            weights
        });
        Some(Self { axes, weights })
    }

    /// `None` if the subject's F is not smooth enough here.
    fn gain(&self, subject: Subject<'_>, event: usize) -> Option<f64> {
        let Subject { estimates, designs, index } = subject;
        let events = [event, estimates.terminal()];
        let edge = estimates.vine.spanning(Set::of(events));
        let (family, side) =
            (&estimates.vine.edges[edge].family, estimates.vine.edges[edge].pair.seen_from(event).0);
        let copula =
            family.member(family.link().parameter(estimates.predictor(Local::Edge(edge), designs, index)));
        let [own, other] = [0, 1].map(|k| {
            let predictor = estimates.predictor(Local::Margin(events[k]), designs, index);
            self.axes[k]
                .map(|level| estimates.margins[events[k]].event.transform.log_survival(level + predictor))
        });
        let values =
            own.map(|log_u| other.map(|log_v| copula.term(Part::Cdf, side.ordered([log_u, log_v])).exp()));
        let [fine, coarse] =
            self.weights.each_ref().map(|weights| dot(weights.as_flattened(), values.as_flattened()));
        ((fine - coarse).abs() <= TOLERANCE * fine + 1e-15).then_some(fine)
    }
}

/// The Lagrange polynomials on every `spacing`-th of `points`. The other points get zero.
fn lagrange(points: &[f64; POINTS], spacing: usize) -> impl Fn(f64) -> [f64; POINTS] {
    let product = move |k: usize, x: f64| {
        (0..POINTS).step_by(spacing).filter(|&j| j != k).map(|j| x - points[j]).product::<f64>()
    };
    let scales: [f64; POINTS] =
        std::array::from_fn(|k| if k % spacing == 0 { product(k, points[k]).recip() } else { 0.0 });
    move |x| std::array::from_fn(|k| scales[k] * product(k, x))
}
