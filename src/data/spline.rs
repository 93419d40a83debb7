//! Natural cubic splines, in the basis of `ns` in R's splines package.
//!
//! That basis starts from the cubic B-splines on the knots, less the first. Two Householder reflections then set
//! apart the combinations that have curvature at a boundary knot, and those are dropped.

use serde::{Deserialize, Serialize};

use crate::dual::{add_scaled, dot};

const DEGREE: usize = 3;

/// A spline's knots in rising order, from one boundary knot to the other. It is linear beyond those.
#[derive(Debug, Clone, PartialEq, Serialize, Deserialize)]
pub(crate) struct Spline(pub Vec<f64>);

impl Spline {
    /// Puts the knots at the ends of `values` and at evenly spaced quantiles. `None` if too few values differ.
    pub(super) fn learn(mut values: Vec<f64>, df: usize) -> Option<Self> {
        values.sort_unstable_by(f64::total_cmp);
        let quantile = |k: usize| {
            let place = (values.len() - 1) as f64 * k as f64 / df as f64;
            let (below, above) = (values[place.floor() as usize], values[place.ceil() as usize]);
            below + place.fract() * (above - below)
        };
        let mut knots: Vec<f64> = (0..=df).map(quantile).collect();
        // As in R, an inner knot that falls on a boundary moves an eighth of the way to the next one.
        for end in [knots[0], knots[df]] {
            let others = knots[1..df].iter().filter(|&&knot| knot != end);
            let next = others.copied().min_by(|a, b| (a - end).abs().total_cmp(&(b - end).abs()));
            for knot in knots[1..df].iter_mut().filter(|knot| **knot == end) {
                *knot += (next? - end) / 8.0;
            }
        }
        Some(Self(knots)).filter(|spline| spline.has(df))
    }

    /// Whether the knots can be those of a spline with `df` columns.
    pub(crate) fn has(&self, df: usize) -> bool {
        let knots = &self.0;
        knots.len() == df + 1
            && knots.is_sorted()
            && knots[0] < knots[1]
            && knots[df - 1] < knots[df]
            && (knots[df] - knots[0]).is_finite()
    }

    /// The `order`th derivative of every B-spline but the first, at an `x` within the boundary.
    fn b_splines(&self, x: f64, order: usize) -> Vec<f64> {
        let last = self.0.len() - 1;
        let knot = |index: usize| self.0[index.saturating_sub(DEGREE).min(last)];
        let span = DEGREE + self.0[1..last].partition_point(|&knot| knot <= x);
        let mut values = vec![0.0; last + DEGREE + 1];
        values[span] = 1.0;
        for degree in 1..=DEGREE {
            for i in span - degree..=span {
                let share =
                    |k: usize| if values[k] == 0.0 { 0.0 } else { values[k] / (knot(k + degree) - knot(k)) };
                values[i] = match degree + order > DEGREE {
                    true => degree as f64 * (share(i) - share(i + 1)),
                    false => (x - knot(i)) * share(i) + (knot(i + degree + 1) - x) * share(i + 1),
                };
            }
        }
        values[1..last + DEGREE].to_vec()
    }

    /// The spline's columns at `points`.
    pub(super) fn columns(&self, points: &[f64]) -> Vec<Vec<f64>> {
        let ends = [self.0[0], self.0[self.0.len() - 1]];
        let [first, mut second] = ends.map(|end| self.b_splines(end, 2));
        let first = mirror(first);
        reflect(&first, &mut second);
        let second = mirror(second.split_off(1));

        let mut columns = vec![Vec::with_capacity(points.len()); self.0.len() - 1];
        for &x in points {
            let within = x.clamp(ends[0], ends[1]);
            let mut row = self.b_splines(within, 0);
            if x != within {
                add_scaled(&mut row, x - within, &self.b_splines(within, 1));
            }
            reflect(&first, &mut row);
            reflect(&second, &mut row[1..]);
            columns.iter_mut().zip(&row[2..]).for_each(|(column, &value)| column.push(value));
        }
        columns
    }
}

/// The normal of the reflection that turns `vector` onto the first axis, and reverses the sign of its first entry.
fn mirror(mut vector: Vec<f64>) -> Vec<f64> {
    let length = dot(&vector, &vector).sqrt();
    vector[0] += if vector[0] < 0.0 { -length } else { length };
    vector
}

fn reflect(normal: &[f64], vector: &mut [f64]) {
    add_scaled(vector, -2.0 * dot(normal, vector) / dot(normal, normal), normal);
}
