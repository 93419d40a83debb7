//! How the local variables of a smooth margin depend on its coefficients θ: first β, then each stratum's spline.
//!
//! The paper's margin is `S(t) = exp(−G(H(t)))`, with `H(t) = ∫₀ᵗ exp(β′L(u)) dΛ(u)`. L is constant on each piece of time,
//! so H is a sum of `± exp(x′θ)`, with a term for each end of each piece. With `p = ± exp(x′θ) / H`,
//!
//! ```text
//! s = ln H           slope g = Σ p x              curvature Σ p x x′ − g g′
//! t = ln H′ − s      ln H′ = x′θ + ln(d′θ) − ln(time),    where d′θ is the spline's slope
//! ```
//!
//! So an observed event adds `s + t`, as it does under a step baseline. Without `after()` there is one term, and s is linear.

use crate::data::Design;
use crate::dual::dot;
use crate::margin::{SmoothBaseline, SplinePoint};

#[derive(Clone, Copy)]
pub(super) struct SmoothMap<'a> {
    pub baseline: &'a SmoothBaseline,
    pub design: &'a Design,
    pub theta: &'a [f64],
    /// The place of θ among all coefficients.
    pub first: usize,
}

/// One `x′θ`: `β′L + ln Λ` for some covariates and some time.
#[derive(Clone, Copy)]
struct Exponent<'a> {
    sign: f64,
    covariates: &'a [f64],
    point: SplinePoint,
}

/// Takes a slope, with the place of its coefficient in θ. A place may come more than once, and its slopes then add up.
pub(super) trait Visit: FnMut(usize, f64) {}
impl<F: FnMut(usize, f64)> Visit for F {}

impl<'a> SmoothMap<'a> {
    /// The place in θ of the spline of a subject's stratum.
    #[inline(always)]
    fn first_of_spline(self, subject: usize) -> usize {
        self.design.width() - 1 + self.design.stratum(subject) * self.baseline.size()
    }

    #[inline(always)]
    fn of_spline(self, subject: usize, point: SplinePoint) -> f64 {
        self.baseline.evaluate(point, &self.theta[self.first_of_spline(subject)..])
    }

    #[inline(always)]
    fn value_of(self, subject: usize, exponent: Exponent<'_>) -> f64 {
        dot(exponent.covariates, self.theta) + self.of_spline(subject, exponent.point)
    }

    #[inline(always)]
    fn visit_spline(self, subject: usize, point: SplinePoint, factor: f64, visit: &mut impl Visit) {
        (self.first_of_spline(subject)..)
            .zip(self.baseline.weights(point))
            .for_each(|(place, weight)| visit(place, factor * weight));
    }

    /// Visits `factor · x`.
    #[inline(always)]
    fn visit_exponent(self, subject: usize, exponent: Exponent<'_>, factor: f64, visit: &mut impl Visit) {
        exponent.covariates.iter().enumerate().for_each(|(place, x)| visit(place, factor * x));
        self.visit_spline(subject, exponent.point, factor, visit);
    }

    /// The exponent with the covariates that hold at a time.
    #[inline(always)]
    fn current(self, subject: usize, log_time: f64) -> Exponent<'a> {
        let mut covariates = self.design.slopes(subject);
        if self.design.has_switches() {
            covariates = self
                .design
                .pieces(subject)
                .find(|piece| log_time <= piece.log_end)
                .map_or(covariates, |piece| piece.covariates);
        }
        Exponent { sign: 1.0, covariates, point: self.baseline.value_at(log_time) }
    }

    /// The terms of H.
    fn exponents(self, subject: usize, log_time: f64) -> impl Iterator<Item = Exponent<'a>> {
        let begun = self.design.pieces(subject).take_while(move |piece| piece.log_start < log_time);
        begun.flat_map(move |piece| {
            let at = move |sign: f64, log_time: f64| Exponent {
                sign,
                covariates: piece.covariates,
                point: self.baseline.value_at(log_time),
            };
            let start = piece.log_start.is_finite().then(|| at(-1.0, piece.log_start));
            [at(1.0, piece.log_end.min(log_time))].into_iter().chain(start)
        })
    }

    /// The same, each with its p.
    fn shares_of_exponents(self, subject: usize, log_time: f64) -> impl Iterator<Item = (Exponent<'a>, f64)> {
        let s = self.s(subject, log_time);
        self.exponents(subject, log_time)
            .map(move |exponent| (exponent, exponent.sign * (self.value_of(subject, exponent) - s).exp()))
    }

    #[inline(always)]
    pub(super) fn s(self, subject: usize, log_time: f64) -> f64 {
        if log_time == f64::NEG_INFINITY {
            return log_time;
        }
        let current = self.value_of(subject, self.current(subject, log_time));
        if self.design.has_switches() { self.log_of_sum(subject, log_time, current) } else { current }
    }

    /// `ln H`, with its terms taken relative to the `current` one.
    #[inline(never)]
    fn log_of_sum(self, subject: usize, log_time: f64, current: f64) -> f64 {
        let terms = self
            .exponents(subject, log_time)
            .map(|exponent| exponent.sign * (self.value_of(subject, exponent) - current).exp());
        current + terms.sum::<f64>().ln()
    }

    /// It is undefined where the spline falls, which keeps a fit from going there at any event.
    #[inline(always)]
    pub(super) fn t(self, subject: usize, log_time: f64) -> f64 {
        let of_slope = self.of_spline(subject, self.baseline.slope_at(log_time)).ln() - log_time;
        if !self.design.has_switches() {
            return of_slope;
        }
        self.value_of(subject, self.current(subject, log_time)) + of_slope - self.s(subject, log_time)
    }

    /// Visits the slopes of s, times a `factor`.
    #[inline(always)]
    pub(super) fn slopes_of_s(self, subject: usize, log_time: f64, factor: f64, visit: &mut impl Visit) {
        if !self.design.has_switches() {
            return self.visit_exponent(subject, self.current(subject, log_time), factor, visit);
        }
        for (exponent, p) in self.shares_of_exponents(subject, log_time) {
            self.visit_exponent(subject, exponent, factor * p, visit);
        }
    }

    /// Visits those of `ln(d′θ)`.
    #[inline(always)]
    fn slopes_of_log_slope(self, subject: usize, log_time: f64, visit: &mut impl Visit) {
        let point = self.baseline.slope_at(log_time);
        self.visit_spline(subject, point, self.of_spline(subject, point).recip(), visit);
    }

    #[inline(always)]
    pub(super) fn slopes_of_t(self, subject: usize, log_time: f64, visit: &mut impl Visit) {
        self.slopes_of_log_slope(subject, log_time, visit);
        if self.design.has_switches() {
            self.visit_exponent(subject, self.current(subject, log_time), 1.0, visit);
            self.slopes_of_s(subject, log_time, -1.0, visit);
        }
    }

    /// Adds the curvature of s, times a `factor`.
    pub(super) fn add_curvature_of_s(
        self,
        subject: usize,
        log_time: f64,
        factor: f64,
        squares: &mut Squares,
    ) {
        for (exponent, p) in self.shares_of_exponents(subject, log_time) {
            self.visit_exponent(subject, exponent, 1.0, &mut squares.push(factor * p));
        }
        self.slopes_of_s(subject, log_time, 1.0, &mut squares.push(-factor));
    }

    pub(super) fn add_curvature_of_t(
        self,
        subject: usize,
        log_time: f64,
        factor: f64,
        squares: &mut Squares,
    ) {
        self.slopes_of_log_slope(subject, log_time, &mut squares.push(-factor));
        self.add_curvature_of_s(subject, log_time, -factor, squares);
    }
}

/// A matrix, as `Σ factor · x x′`.
pub(crate) struct Squares {
    pub factors: Vec<f64>,
    /// Each x, end to end.
    pub vectors: Vec<f64>,
    pub width: usize,
}

impl Squares {
    /// Begins another x, whose entries the result takes.
    #[inline]
    fn push(&mut self, factor: f64) -> impl Visit {
        let start = self.vectors.len();
        self.factors.push(factor);
        self.vectors.resize(start + self.width, 0.0);
        move |place: usize, entry: f64| self.vectors[start + place] += entry
    }
}
