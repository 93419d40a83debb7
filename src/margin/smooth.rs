//! A smooth baseline: `ln Λ` is a natural cubic spline in `ln t` (Royston and Parmar 2002).
//!
//! Its parameters are the values of `ln Λ` at the knots, which are of one size and nearly uncorrelated. It is linear
//! beyond the outer knots, which is how it extrapolates.

use nalgebra::DMatrix;

#[derive(Debug, Clone)]
pub(crate) struct SmoothBaseline {
    /// The logarithms of times, in rising order.
    pub knots: Vec<f64>,
    /// Rough percentiles of the event's times, to stand in for the times themselves.
    pub percentiles: Vec<f64>,
    /// By piece and parameter: that parameter's weight, as a cubic in the distance from the piece's knot. The first piece
    /// lies before the first knot, and each other begins at one.
    cubics: Vec<[f64; 4]>,
}

/// The spline or its slope at one point: the piece, and the powers of the distance or their slopes.
#[derive(Debug, Clone, Copy)]
pub(crate) struct SplinePoint {
    piece: usize,
    powers: [f64; 4],
}

impl SmoothBaseline {
    /// With `df + 1` knots at equally spaced quantiles of the `sorted` logarithms of an event's times. `None` if two
    /// knots would coincide, or there are more of them than distinct times.
    pub(crate) fn at_quantiles(sorted: &[f64], df: usize, percentiles: Vec<f64>) -> Option<Self> {
        let quantile = |knot: usize| {
            // R's type 7.
            let place = (sorted.len() - 1) as f64 * knot as f64 / df as f64;
            let below = sorted[place.floor() as usize];
            below + place.fract() * (sorted[place.ceil() as usize] - below)
        };
        let distinct = sorted.chunk_by(|a, b| a == b).count();
        (distinct > df).then(|| Self::new((0..=df).map(quantile).collect(), percentiles))?
    }

    /// `None` unless there are two `knots` or more, and they rise.
    pub(crate) fn new(knots: Vec<f64>, percentiles: Vec<f64>) -> Option<Self> {
        let size = knots.len();
        if size < 2 || !knots.windows(2).all(|pair| (1e-8..1e4).contains(&(pair[1] - pair[0]))) {
            return None;
        }
        // The slope is continuous at each inner knot, and the second derivative is zero at the outer ones.
        let mut of_bends = DMatrix::identity(size, size);
        let mut of_values = DMatrix::zeros(size, size);
        for k in 1..size - 1 {
            let [before, after] = [knots[k] - knots[k - 1], knots[k + 1] - knots[k]];
            of_bends.view_mut((k, k - 1), (1, 3)).copy_from_slice(&[
                before / 6.0,
                (before + after) / 3.0,
                after / 6.0,
            ]);
            of_values.view_mut((k, k - 1), (1, 3)).copy_from_slice(&[
                1.0 / before,
                -1.0 / before - 1.0 / after,
                1.0 / after,
            ]);
        }
        let bends = of_bends.lu().solve(&of_values)?;
        let cubic = |piece: usize, parameter: usize| {
            let k = piece.clamp(1, size - 1) - 1;
            let width = knots[k + 1] - knots[k];
            let [left, right] = [k, k + 1].map(|knot| f64::from(knot == parameter));
            let [left_bend, right_bend] = [k, k + 1].map(|knot| bends[(knot, parameter)]);
            let left_slope = (right - left) / width - width * (2.0 * left_bend + right_bend) / 6.0;
            match piece {
                0 => [left, left_slope, 0.0, 0.0],
                _ if piece == size => [right, left_slope + width * (left_bend + right_bend) / 2.0, 0.0, 0.0],
                _ => [left, left_slope, left_bend / 2.0, (right_bend - left_bend) / (6.0 * width)],
            }
        };
        let cubics =
            (0..=size).flat_map(|piece| (0..size).map(move |parameter| cubic(piece, parameter))).collect();
        Some(Self { knots, percentiles, cubics })
    }

    /// The number of parameters in each stratum.
    #[inline]
    pub(crate) fn size(&self) -> usize {
        self.knots.len()
    }

    /// The degrees of freedom, which do not count the constant.
    pub(crate) fn df(&self) -> usize {
        self.size() - 1
    }

    /// The knots, with ever wider steps beyond both ends, in rising order. Curves change gently from one to the next.
    pub(crate) fn spanning_log_times(&self) -> Vec<f64> {
        let steps = (-2..9).map(|power| 2_f64.powi(power));
        let before = steps.clone().rev().map(|step| self.knots[0] - step);
        let after = steps.map(|step| self.knots[self.df()] + step);
        before.chain(self.knots.iter().copied()).chain(after).collect()
    }

    /// The piece that holds `log_time`, and the distance from its knot.
    #[inline(always)]
    fn locate(&self, log_time: f64) -> (usize, f64) {
        let piece = self.knots.iter().filter(|&&knot| knot < log_time).count();
        (piece, log_time - self.knots[piece.saturating_sub(1)])
    }

    /// `ln Λ`.
    #[inline(always)]
    pub(crate) fn value_at(&self, log_time: f64) -> SplinePoint {
        let (piece, x) = self.locate(log_time);
        SplinePoint { piece, powers: [1.0, x, x * x, x * x * x] }
    }

    /// The slope of `ln Λ` in `ln t`.
    #[inline(always)]
    pub(crate) fn slope_at(&self, log_time: f64) -> SplinePoint {
        let (piece, x) = self.locate(log_time);
        SplinePoint { piece, powers: [0.0, 1.0, 2.0 * x, 3.0 * x * x] }
    }

    /// The weight of each parameter at a point.
    #[inline(always)]
    pub(crate) fn weights(&self, SplinePoint { piece, powers }: SplinePoint) -> impl Iterator<Item = f64> {
        let cubics = &self.cubics[piece * self.size()..][..self.size()];
        cubics
            .iter()
            .map(move |c| (c[0] * powers[0] + c[1] * powers[1]) + (c[2] * powers[2] + c[3] * powers[3]))
    }

    #[inline(always)]
    pub(crate) fn evaluate(&self, point: SplinePoint, parameters: &[f64]) -> f64 {
        self.weights(point).zip(parameters).map(|(weight, parameter)| weight * parameter).sum()
    }

    /// A time at which Λ falls, if there is one. Nothing in the likelihood keeps it rising between the events.
    pub(crate) fn falls_at(&self, parameters: &[f64]) -> Option<f64> {
        // The slope is least at a knot, or where the second derivative crosses zero.
        let turn = |piece: usize| {
            let [square, cube] = [[0.0, 0.0, 1.0, 0.0], [0.0, 0.0, 0.0, 1.0]]
                .map(|powers| self.evaluate(SplinePoint { piece, powers }, parameters));
            let ends = self.knots[piece - 1]..self.knots[piece];
            Some(ends.start - square / (3.0 * cube)).filter(|turn| ends.contains(turn))
        };
        let mut candidates = self.knots.iter().copied().chain((1..self.size()).filter_map(turn));
        candidates.find(|&log_time| self.evaluate(self.slope_at(log_time), parameters) <= 0.0).map(f64::exp)
    }
}

/// A time to so many significant digits, so that it is easy to read and is no one subject's.
pub(crate) fn rounded(time: f64, digits: usize) -> f64 {
    format!("{time:.*e}", digits - 1).parse().unwrap_or(time)
}

#[cfg(test)]
mod tests {
    use super::*;

    /// Royston and Parmar's truncated powers, which are linear beyond both ends.
    fn textbook(knots: &[f64], x: f64) -> f64 {
        let cube = |knot: f64| (x - knot).max(0.0).powi(3);
        let [first, last] = [knots[0], knots[knots.len() - 1]];
        let basis = |knot: f64| {
            let share = (last - knot) / (last - first);
            cube(knot) - share * cube(first) - (1.0 - share) * cube(last)
        };
        0.3 + 1.1 * x + 0.2 * basis(knots[1]) - 0.15 * basis(knots[2])
    }

    #[test]
    fn it_is_the_textbooks_spline_within_its_knots_and_beyond() {
        let knots = vec![-1.0, 0.2, 0.9, 3.0];
        let spline = SmoothBaseline::new(knots.clone(), Vec::new()).unwrap();
        let parameters: Vec<f64> = knots.iter().map(|&knot| textbook(&knots, knot)).collect();
        for x in [-4.0, -1.0, -0.3, 0.5, 0.9, 2.0, 3.0, 7.0] {
            approx::assert_abs_diff_eq!(
                spline.evaluate(spline.value_at(x), &parameters),
                textbook(&knots, x),
                epsilon = 1e-11
            );
            let slope = (textbook(&knots, x + 1e-5) - textbook(&knots, x - 1e-5)) / 2e-5;
            approx::assert_abs_diff_eq!(
                spline.evaluate(spline.slope_at(x), &parameters),
                slope,
                epsilon = 1e-7
            );
        }
    }

    #[test]
    fn a_fall_between_knots_that_rise_is_found() {
        let spline = SmoothBaseline::new(vec![0.0, 1.0, 2.0, 3.0], Vec::new()).unwrap();
        assert_eq!(spline.falls_at(&[0.0, 1.0, 1.5, 2.5]), None);
        assert!(spline.falls_at(&[0.0, 1.0, 1.1, 2.1]).is_some_and(|time| (1.0..2.0).contains(&time.ln())));
    }
}
