//! Checks of links and transformations, which are functions of one variable.

use num_dual::{Dual2_64, Dual64};

use super::Check;
use super::differences::{Approximation, derivatives};
use super::grid::{Reach, STEP};
use super::worst::Worst;
use crate::copula::Link;
use crate::dual::{Working, seed};
use crate::margin::Transform;

/// A function that can be called at each of the engine's dual types.
trait ScalarFunction {
    fn at<S: Working>(&self, x: S) -> S;
}

impl ScalarFunction for Link {
    fn at<S: Working>(&self, eta: S) -> S {
        self.apply(eta)
    }
}

/// `ln U` as a function of s.
struct LogSurvival<'a>(&'a Transform);

impl ScalarFunction for LogSurvival<'_> {
    fn at<S: Working>(&self, s: S) -> S {
        self.0.log_survival(s)
    }
}

/// `ln G′` as a function of s.
struct LogSlope<'a>(&'a Transform);

impl ScalarFunction for LogSlope<'_> {
    fn at<S: Working>(&self, s: S) -> S {
        self.0.terms(s, true).1
    }
}

fn derivative_checks(subject: &str) -> [Worst; 2] {
    ["first derivatives", "second derivatives"].map(|name| Worst::new(subject, name))
}

fn compare_derivatives(
    curve: &impl ScalarFunction,
    x: f64,
    checks: &mut [Worst; 2],
    at: impl Fn() -> String,
) {
    let shifted = |h: f64| [curve.at(x + h), curve.at(Dual64::new(x + h, 1.0)).eps];
    let reference = derivatives(shifted, STEP, Reach::Ordinary.levels());
    let plain = curve.at(Dual2_64::new(x, 1.0, 0.0));
    let gradient = seed::slopes(&curve.at(seed::gradient([x; 3])[0]));
    let (slopes, curvatures) = seed::curvatures(&curve.at(seed::hessian([x; 2])[0]));
    let [pair, _, third] = seed::mixed([x, 0.0], 0.0);
    let (by_pair, by_third, block) = seed::mixed_parts(&curve.at(pair + third));
    for found in [curve.at(Dual64::new(x, 1.0)).eps, plain.v1, gradient[0], slopes[0], by_pair[0], by_third] {
        checks[0].compare(found, reference[0], &at);
    }
    for found in [plain.v2, curvatures[0], block[0]] {
        checks[1].compare(found, reference[1], &at);
    }
}

/// Asserts a condition that has no size.
fn require(worst: &mut Worst, holds: bool, at: impl FnOnce() -> String) {
    worst.compare(f64::from(u8::from(holds)), Approximation::exact(1.0), at);
}

pub(super) fn link(link: &Link, reach: Reach) -> Vec<Check> {
    let subject = format!("link {}", link.name());
    let (mut checks, mut shape) = (derivative_checks(&subject), Worst::new(&subject, "monotone"));
    let ordinary = [-12.0, -5.0, -2.0, -0.7, -0.01, 0.0, 0.3, 1.0, 2.5, 6.0, 12.0];
    let far: &[f64] = if reach == Reach::Far { &[-400.0, -40.0, -17.0, 17.0, 40.0, 400.0] } else { &[] };
    let direction = (link.parameter(1.0) - link.parameter(-0.7)).signum();
    for &eta in ordinary.iter().chain(far) {
        compare_derivatives(link, eta, &mut checks, || format!("η = {eta}"));
        // A bounded link may round to its limit, but not near the centre.
        let rise = direction * (link.parameter(eta + STEP) - link.parameter(eta));
        let slope = direction * link.apply(Dual64::new(eta, 1.0)).eps;
        let monotone = slope >= 0.0 && (rise > 0.0 || (rise == 0.0 && eta.abs() > 2.0));
        require(&mut shape, monotone, || format!("η = {eta}"));
    }
    checks.into_iter().chain([shape]).map(Worst::finish).collect()
}

pub(super) fn transform(transform: &Transform, reach: Reach) -> Vec<Check> {
    let subject = format!("transformation {}", transform.name());
    let mut checks = derivative_checks(&subject);
    let [mut slope, mut inverse, mut shape] =
        ["log_slope from G", "inverse round trips", "rises from zero"].map(|name| Worst::new(&subject, name));
    shape.compare(transform.g(0.0), Approximation::exact(0.0), || "x = 0".into());
    let ordinary = [-12.0, -6.0, -2.5, -1.0, -0.2, 0.0, 0.7, 2.0, 5.0];
    let far: &[f64] = if reach == Reach::Far { &[-500.0, -100.0, -23.0, 12.0, 40.0, 150.0] } else { &[] };
    // A textbook G such as (1 + x)^ρ − 1 has only absolute accuracy near zero.
    let absolute = if reach == Reach::Far { 0.0 } else { 1e-15 };
    for &s in ordinary.iter().chain(far) {
        let (x, at) = (s.exp(), || format!("ln x = {s}"));
        compare_derivatives(&LogSurvival(transform), s, &mut checks, || format!("G at {}", at()));
        compare_derivatives(&LogSlope(transform), s, &mut checks, || format!("log_slope at {}", at()));
        let g = -transform.log_survival(Dual64::new(s, 1.0));
        slope.compare(transform.terms(s, true).1, Approximation::exact(g.eps.ln() - s), at);
        let error = (absolute + f64::EPSILON * g.re.abs()) * (x / g.eps).abs();
        inverse.compare_on_scale(transform.inverse(g.re), Approximation { value: x, error }, x, at);
        require(&mut shape, g.re > 0.0 && g.eps > 0.0, at);
    }
    checks.into_iter().chain([slope, inverse, shape]).map(Worst::finish).collect()
}
