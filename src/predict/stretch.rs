//! A sum over a stretch of jumps, by a rule whose size does not grow with their number.
//!
//! With x and y for two events' `ln Λ`, the sum is `Σ f(x_(k−1), y_k) − f(x_k, y_k)`. The path (x, y) is the same for all
//! subjects, and each subject's f is smooth. So f is replaced by its interpolant on a grid around the path, and the sum
//! becomes one over the grid, with weights that all subjects share. Every second point gives a coarser sum, which
//! shows the error.

use std::array::from_fn;
use std::f64::consts::PI;
use std::ops::Range;
use std::sync::OnceLock;

use crate::dual::{Batch, LANES, add_scaled};
use crate::margin::Baseline;
use crate::variance::OfBaseline;

/// The Chebyshev points on each axis of a grid.
const POINTS: usize = 5;
/// So few jumps have no more terms than a grid.
const SHORT: usize = POINTS * POINTS / 2;

/// A batch of a rule's points. Spare lanes have no weight.
pub(super) struct Nodes {
    /// `exp x` and `exp y`.
    pub levels: [Batch; 2],
    pub weight: Batch,
    /// The weight in the finer sum, less that in the coarser.
    pub in_error: Batch,
    /// One at the end of the path, and zero elsewhere.
    pub at_end: Batch,
}

/// A nonterminal event's baseline, beside the terminal one just before each of its jumps. Neither has strata.
pub(super) struct Path<'a> {
    pub events: [usize; 2],
    baselines: [&'a Baseline; 2],
    /// The terminal step at each jump.
    alive: Vec<usize>,
}

pub(super) struct Stretch {
    pub jumps: Range<usize>,
    /// A grid, or else the terms of the sum itself.
    pub rule: Vec<Nodes>,
    finer: OnceLock<Vec<Stretch>>,
}

impl<'a> Path<'a> {
    pub(super) fn new(events: [usize; 2], baselines: [&'a Baseline; 2]) -> Self {
        let alive =
            baselines[0].times.iter().map(|&time| baselines[1].stratum(0).step_before(time)).collect();
        Self { events, baselines, alive }
    }

    fn level(&self, axis: usize, step: usize) -> f64 {
        step.checked_sub(1).map_or(0.0, |jump| self.baselines[axis].cumulative()[jump])
    }

    /// The least and the greatest level on each axis, over some jumps.
    fn ranges(&self, jumps: &Range<usize>) -> [[f64; 2]; 2] {
        let alive = [jumps.start, jumps.end - 1].map(|jump| self.level(1, self.alive[jump]));
        [[self.level(0, jumps.start), self.level(0, jumps.end)], alive]
    }

    /// Cuts `jumps` into stretches, over which x and y together rise by about `width`. Those far below the last level
    /// count for little, and are wider.
    pub(super) fn cut(&self, jumps: Range<usize>, width: f64) -> Vec<Range<usize>> {
        let (mut stretches, mut start) = (Vec::new(), jumps.start);
        while start < jumps.end {
            let is_narrow = |end: &usize| {
                let ranges = self.ranges(&(start..*end));
                let rise: f64 =
                    ranges.iter().map(|[low, high]| if low == high { 0.0 } else { (high / low).ln() }).sum();
                rise <= (width * (self.level(0, jumps.end) / ranges[0][1]).cbrt()).min(1.0)
            };
            let end = (start + 2..=jumps.end).take_while(is_narrow).last().unwrap_or(start + 1);
            stretches.push(start..end);
            start = end;
        }
        stretches
    }

    /// There is no grid before either event's first jump.
    pub(super) fn stretch(&self, jumps: Range<usize>) -> Stretch {
        Stretch {
            rule: self.grid(&jumps).unwrap_or_else(|| self.terms(&jumps)),
            jumps,
            finer: OnceLock::new(),
        }
    }

    /// What to sum in place of a stretch whose grid is too coarse: its halves, or its own terms.
    pub(super) fn finer<'s>(&self, stretch: &'s Stretch) -> &'s [Stretch] {
        let jumps @ &Range { start, end } = &stretch.jumps;
        stretch.finer.get_or_init(|| match jumps.len() <= 2 * SHORT {
            true => vec![Stretch { jumps: start..end, rule: self.terms(jumps), finer: OnceLock::new() }],
            false => vec![self.stretch(start..start.midpoint(end)), self.stretch(start.midpoint(end)..end)],
        })
    }

    fn terms(&self, jumps: &Range<usize>) -> Vec<Nodes> {
        let terms = jumps.clone().flat_map(|jump| {
            let y = self.level(1, self.alive[jump]);
            [[self.level(0, jump), y, 1.0, 0.0], [self.level(0, jump + 1), y, -1.0, 0.0]]
        });
        in_batches(&terms.collect::<Vec<_>>())
    }

    fn grid(&self, jumps: &Range<usize>) -> Option<Vec<Nodes>> {
        let ranges = Some(self.ranges(jumps)).filter(|ranges| ranges.iter().all(|range| range[0] > 0.0))?;
        // A range of no width still needs distinct points.
        let axes: [[f64; POINTS]; 2] = ranges.map(|[low, high]| {
            let share = |k: usize| 0.5 * (1.0 + (PI * k as f64 / (POINTS - 1) as f64).cos());
            from_fn(|k| high.ln() - (high / low).ln().max(1e-3) * share(k))
        });
        let [fine, coarse] = [1, 2].map(|spacing| {
            let [of_x, of_y] = axes.each_ref().map(|axis| lagrange(axis, spacing));
            let (mut weights, mut before) = ([[0.0; POINTS]; POINTS], of_x(ranges[0][0].ln()));
            for jump in jumps.clone() {
                let (after, across) =
                    (of_x(self.level(0, jump + 1).ln()), of_y(self.level(1, self.alive[jump]).ln()));
                weights
                    .iter_mut()
                    .enumerate()
                    .for_each(|(m, row)| add_scaled(row, before[m] - after[m], &across));
                before = after;
            }
            weights
        });
        let node = |(m, n): (usize, usize)| {
            [axes[0][m].exp(), axes[1][n].exp(), fine[m][n], fine[m][n] - coarse[m][n]]
        };
        Some(in_batches(&from_fn::<_, { POINTS * POINTS }, _>(|k| node((k / POINTS, k % POINTS)))))
    }

    /// Three functionals for a stretch. A sum's slopes in single values of x are `f_xy Δy`, those in y are `−f_xy Δx`, and
    /// `f_xy` changes little within a stretch. So they act on a weighted mean of x, and on one of y. The last functional
    /// is x at the end.
    pub(super) fn functionals(&self, jumps: &Range<usize>) -> [OfBaseline; 3] {
        let terminal = |jump: usize| self.level(1, self.alive[jump]);
        let of_x = jumps
            .clone()
            .map(|step| (step, self.level(0, step) * (terminal(step) - terminal(step.saturating_sub(1)))));
        let of_y =
            jumps.clone().map(|jump| (self.alive[jump], terminal(jump) * self.baselines[0].jumps()[jump]));
        let mean = |weights: Vec<(usize, f64)>| {
            let total: f64 = weights.iter().map(|entry| entry.1).sum();
            let by_step = weights
                .chunk_by(|a, b| a.0 == b.0)
                .map(|run| (run[0].0, run.iter().map(|entry| entry.1).sum::<f64>() / total));
            by_step.filter(|entry| entry.1 > 0.0).collect()
        };
        let [own, other] = self.events;
        [(own, mean(of_x.collect())), (other, mean(of_y.collect())), (own, vec![(jumps.end, 1.0)])]
    }
}

/// From each point's two levels, its weight, and its weight in the error. The last point ends the path.
fn in_batches(points: &[[f64; 4]]) -> Vec<Nodes> {
    let last = points.len() - 1;
    let batch = |first: usize| {
        let level = |axis: usize| Batch::from_fn(|k| points[last.min(first + k)][axis]);
        let weight = |part: usize| Batch::from_fn(|k| points.get(first + k).map_or(0.0, |point| point[part]));
        let at_end = Batch::from_fn(|k| f64::from(first + k == last));
        Nodes { levels: [level(0), level(1)], weight: weight(2), in_error: weight(3), at_end }
    };
    (0..points.len()).step_by(LANES).map(batch).collect()
}

/// The Lagrange polynomials on every `spacing`-th of `points`. The other points get zero.
fn lagrange(points: &[f64; POINTS], spacing: usize) -> impl Fn(f64) -> [f64; POINTS] {
    let product = move |k: usize, x: f64| {
        (0..POINTS).step_by(spacing).filter(|&j| j != k).map(|j| x - points[j]).product::<f64>()
    };
    let scales: [f64; POINTS] =
        from_fn(|k| if k % spacing == 0 { product(k, points[k]).recip() } else { 0.0 });
    move |x| from_fn(|k| scales[k] * product(k, x))
}
