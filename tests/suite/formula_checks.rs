//! The checks of families, links and transformations.

use metic::Scalar;
use metic::copula::{Archimedean, Clayton, Copula, Family, Link, LinkFunction, Rotation, Student};
use metic::margin::{Transform, Transformation};
use metic::verify::{self, Report};

fn assert_passes(report: &Report) {
    assert!(report.passed(), "{report}");
}

fn failures(report: &Report) -> Vec<&str> {
    report.checks().iter().filter(|check| !check.passed).map(|check| check.name.as_str()).collect()
}

fn assert_caught(report: &Report, names: &[&str]) {
    assert!(!report.passed() && names.iter().all(|name| failures(report).contains(name)), "{report}");
}

#[test]
fn every_built_in_passes() {
    let report = verify::built_ins();
    assert_passes(&report);
    let mut subjects: Vec<_> = report.checks().iter().map(|check| check.subject.clone()).collect();
    subjects.dedup();
    for family in metic::Catalog::new().candidates("all").unwrap() {
        assert!(subjects.contains(&format!("family {}", family.name())));
        assert!(subjects.contains(&format!("link {}", family.link().name())));
    }
    assert!(subjects.contains(&"transformation box-cox-0.5".to_owned()));
    assert!(report.checks().iter().all(|check| check.compared > 0 && check.tolerance < 1e-4));
}

/// Families given by a CDF alone, as a textbook prints it.
#[derive(Clone, Copy)]
enum ByCdf {
    AliMikhailHaq,
    Clayton,
    /// The same family, in a form whose derivatives cancel in one tail.
    FactoredClayton,
    Frank,
    /// Khoudraji's asymmetric form of Ali–Mikhail–Haq.
    Lopsided,
    /// FGM with too large a coefficient, whose density is negative in two corners.
    NoCopula,
    /// A distribution function whose first margin is not uniform.
    Skewed,
}

impl Copula for ByCdf {
    fn name(&self) -> &str {
        "by-cdf"
    }

    fn link(&self) -> Link {
        match self {
            Self::Clayton | Self::FactoredClayton => Link::log(),
            Self::Frank => Link::identity(),
            _ => Link::tanh(),
        }
    }

    fn log_cdf<S: Scalar>(&self, log_u: S, log_v: S, alpha: S) -> S {
        let corner = alpha * log_u.exp_m1() * log_v.exp_m1();
        match self {
            Self::AliMikhailHaq => log_u + log_v - (-corner).ln_1p(),
            Self::Clayton => -((-alpha * log_u).exp() + (-alpha * log_v).exp() - 1.0).ln() / alpha,
            Self::FactoredClayton => Clayton.log_cdf(log_u, log_v, alpha),
            Self::Frank => {
                let rise = |p: S| (-alpha * p).exp_m1();
                (-(rise(log_u.exp()) * rise(log_v.exp()) / rise(S::one())).ln_1p() / alpha).ln()
            }
            Self::Lopsided => log_u * 0.4 + Self::AliMikhailHaq.log_cdf(log_u * 0.6, log_v, alpha),
            Self::NoCopula => log_u + log_v + (corner * 3.0).ln_1p(),
            Self::Skewed => Self::AliMikhailHaq.log_cdf(log_u * 1.01, log_v, alpha),
        }
    }
}

struct PowerOdds;

impl Archimedean for PowerOdds {
    fn name(&self) -> &str {
        "power-odds"
    }

    fn link(&self) -> Link {
        Link::log_minus_one()
    }

    fn generator<S: Scalar>(&self, log_u: S, alpha: S) -> S {
        (-log_u).exp_m1().powd(alpha)
    }

    fn inverse_generator<S: Scalar>(&self, t: S, alpha: S) -> S {
        -t.powd(alpha.recip()).ln_1p()
    }
}

#[test]
fn a_cdf_alone_passes() {
    for copula in
        [ByCdf::AliMikhailHaq, ByCdf::Clayton, ByCdf::FactoredClayton, ByCdf::Frank, ByCdf::Lopsided]
    {
        assert_passes(&verify::family(&copula.into()));
    }
}

#[test]
fn a_generator_alone_passes() {
    assert_passes(&verify::family(&PowerOdds.into()));
}

#[test]
fn rotations_of_a_cdf_alone_pass() {
    let cases = [
        (ByCdf::Clayton, Rotation::By90),
        (ByCdf::AliMikhailHaq, Rotation::By180),
        (ByCdf::Lopsided, Rotation::By270),
    ];
    for (copula, rotation) in cases {
        assert_passes(&verify::family(&Family::from(copula).rotated(rotation)));
    }
}

#[test]
fn other_links_and_degrees_of_freedom_pass() {
    assert_passes(&verify::family(&Family::from(Clayton).with_link(Link::identity())));
    assert_passes(&verify::family(&Family::from(Clayton).with_link(Curve::Softplus)));
    for freedom in [1, 30] {
        assert_passes(&verify::family(&Student::new(freedom).unwrap().into()));
    }
}

#[test]
fn a_function_that_is_no_copula_is_caught() {
    assert_caught(&verify::family(&ByCdf::NoCopula.into()), &["Fréchet bounds", "density from CDF"]);
    assert_caught(&verify::family(&ByCdf::Skewed.into()), &["boundary values", "uniform margins"]);
}

/// Clayton with one planted fault.
#[derive(Clone, Copy, PartialEq)]
enum Fault {
    WrongSign,
    /// A true copula density, but of a slightly different parameter.
    OtherDensity,
    Inverse,
    Tau,
    /// Right values, with the parameter's derivatives dropped.
    LostSlope,
    /// Right values and slopes, with a wrong curvature.
    Curvature,
    NanInTail,
}

impl Copula for Fault {
    fn name(&self) -> &str {
        "faulty"
    }

    fn link(&self) -> Link {
        Link::log()
    }

    fn is_exchangeable(&self) -> bool {
        true
    }

    fn log_cdf<S: Scalar>(&self, log_u: S, log_v: S, alpha: S) -> S {
        Clayton.log_cdf(log_u, log_v, alpha)
    }

    fn log_u_given_v<S: Scalar>(&self, log_u: S, log_v: S, alpha: S) -> S {
        let sign = if *self == Self::WrongSign { -1.0 } else { 1.0 };
        (self.log_cdf(log_u, log_v, alpha) - log_v) * (alpha * sign + 1.0)
    }

    fn log_density<S: Scalar>(&self, log_u: S, log_v: S, alpha: S) -> S {
        let alpha = match self {
            Self::OtherDensity => alpha * 1.000_001,
            Self::LostSlope => S::from(alpha.re()),
            Self::Curvature => alpha + (alpha - alpha.re()).powi(2) * 1e-4,
            Self::NanInTail if log_u.re() < -7.0 => S::from(f64::NAN),
            _ => alpha,
        };
        Clayton.log_density(log_u, log_v, alpha)
    }

    fn inverse_u_given_v(&self, log_p: f64, log_v: f64, alpha: f64) -> f64 {
        Clayton.inverse_u_given_v(log_p, log_v, alpha) * if *self == Self::Inverse { 1.000_001 } else { 1.0 }
    }

    fn kendall_tau(&self, alpha: f64) -> f64 {
        alpha / (alpha + if *self == Self::Tau { 2.001 } else { 2.0 })
    }
}

#[test]
fn each_planted_fault_fails_its_own_check_and_no_other() {
    let faults: [(Fault, &[&str]); 5] = [
        (Fault::OtherDensity, &["density from CDF"]),
        (Fault::Inverse, &["inverse round trips"]),
        (Fault::Tau, &["Kendall's τ"]),
        (Fault::LostSlope, &["first derivatives", "second derivatives"]),
        (Fault::Curvature, &["second derivatives"]),
    ];
    for (fault, names) in faults {
        let report = verify::family(&fault.into());
        assert_eq!(failures(&report), names, "{report}");
    }
}

#[test]
fn a_wrong_sign_is_caught() {
    assert_caught(&verify::family(&Fault::WrongSign.into()), &["conditionals from CDF", "uniform margins"]);
}

#[test]
fn a_value_that_is_not_finite_fails_and_is_located() {
    let report = verify::family(&Fault::NanInTail.into());
    assert_caught(&report, &["first derivatives", "density from CDF", "uniform margins"]);
    let text = report.to_string();
    assert!(text.contains("log_density(-8.0, ") && text.contains("not finite"), "{text}");
    assert!(text.ends_with("FAILED") && !text.contains("NaN"), "{text}");
}

#[derive(Clone, Copy)]
enum Curve {
    Softplus,
    Square,
    Detached,
}

impl LinkFunction for Curve {
    fn name(&self) -> &str {
        "curve"
    }

    fn parameter<S: Scalar>(&self, eta: S) -> S {
        match self {
            Self::Softplus => eta.exp().ln_1p(),
            Self::Square => eta * eta,
            Self::Detached => eta + eta.re().exp(),
        }
    }
}

#[test]
fn faulty_links_are_caught() {
    assert_eq!(failures(&verify::link(&Curve::Square.into())), ["monotone"]);
    assert_eq!(failures(&verify::link(&Curve::Detached.into())), ["first derivatives"]);
    assert_caught(&verify::family(&Family::from(Clayton).with_link(Curve::Square)), &["monotone"]);
}

/// `G(x) = 2(√(1 + x) − 1) + offset`, by G alone.
struct Root {
    offset: f64,
}

impl Transformation for Root {
    fn name(&self) -> &str {
        "root"
    }

    fn g<S: Scalar>(&self, x: S) -> S {
        ((x + 1.0).sqrt() - 1.0) * 2.0 + self.offset
    }
}

struct WrongSlope;

impl Transformation for WrongSlope {
    fn name(&self) -> &str {
        "wrong-slope"
    }

    fn g<S: Scalar>(&self, x: S) -> S {
        x.ln_1p()
    }

    fn log_slope<S: Scalar>(&self, x: S) -> S {
        x.ln_1p()
    }
}

#[test]
fn a_transformation_passes_by_g_alone_and_its_faults_are_caught() {
    assert_passes(&verify::transform(&Root { offset: 0.0 }.into()));
    assert_caught(&verify::transform(&Root { offset: 0.01 }.into()), &["rises from zero"]);
    assert_eq!(failures(&verify::transform(&WrongSlope.into())), ["log_slope from G"]);
}

#[test]
fn a_report_shows_each_error_with_its_tolerance_and_place() {
    let report = verify::transform(&Transform::proportional_odds());
    let text = report.to_string();
    for check in report.checks() {
        let line = text.lines().find(|line| line.contains(&check.name)).unwrap();
        assert!(line.contains(&format!("{:.1e}", check.tolerance)) && line.ends_with(&check.location));
    }
    #[cfg(feature = "files")]
    {
        let json = serde_json::to_value(&report).unwrap();
        assert_eq!(json["passed"], true);
        assert_eq!(json["checks"][0]["subject"], "transformation po");
    }
}
