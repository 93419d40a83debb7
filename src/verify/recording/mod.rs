//! Runs the crate's own generic formulas on a scalar that writes down what is done to it.
//!
//! Each formula is run over a grid that reaches all its branches. `proofs/run` checks what comes out.

mod arithmetic;
mod tape;

use num_dual::Dual;

use crate::copula::erased::Multi;
use crate::copula::link::BuiltIn;
use crate::copula::rotation::{Query, rotated};
use crate::copula::{
    Bb1, Bb7, Clayton, Copula, Frank, Gaussian, Gumbel, Independence, Joe, Link, LinkFunction, MultiCopula,
    Part, Rotation, Side, Student, Tawn,
};
use crate::dual::student::StudentT;
use crate::dual::{GenericFn, Scalar, Sealed, normal, special};
use crate::error::Result;
use crate::margin::Transformation;
use crate::margin::classes::{BoxCox, Logarithmic, ProportionalHazards};
use tape::{Recorded, record};

const QUERIES: [(&str, Query); 8] = [
    ("log_cdf", Query::Part(Part::Cdf)),
    ("log_u_given_v", Query::Part(Part::Conditional(Side::U))),
    ("log_v_given_u", Query::Part(Part::Conditional(Side::V))),
    ("log_density", Query::Part(Part::Density)),
    ("log_above_u_given_v", Query::Above(Side::U)),
    ("log_above_v_given_u", Query::Above(Side::V)),
    ("log_above_u_given_below_v", Query::Strip(Side::U)),
    ("log_above_v_given_below_u", Query::Strip(Side::V)),
];

const CENTRAL: [f64; 3] = [-0.1, -0.9, -4.0];
const FAR: [f64; 9] = [-1e-280, -1e-12, -0.01, -0.3, -0.9, -3.0, -8.0, -61.0, -300.0];

/// One line of JSON for each branch of each formula: its subject, its name, its expression, and the points
/// that took the branch, each followed by the value there.
///
/// # Errors
/// If a built-in family cannot be made.
pub fn branches() -> Result<Vec<String>> {
    let mut branches = Branches::default();
    branches.helpers();
    branches.family(&Clayton, &QUERIES, &FAR, &[1e-50, 0.5, 3.0]);
    branches.family(&Gumbel, &QUERIES, &FAR, &[1.0, 1.5, 3.0]);
    branches.family(&Frank, &QUERIES, &FAR[1..], &[-12.0, -0.5, 0.5, 12.0]);
    branches.family(&Joe, &QUERIES, &FAR, &[1.0, 1.5, 3.0]);
    branches.family(&Independence, &QUERIES[..4], &CENTRAL, &[1.0]);
    branches.family(&Gaussian, &QUERIES, &CENTRAL, &[-0.7, 0.4]);
    branches.family(&Student::new(4)?, &QUERIES, &CENTRAL, &[-0.7, 0.4]);
    branches.flexible(Bb1, [[0.5, 1.5], [3.0, 2.0]]);
    branches.flexible(Bb7, [[1.5, 0.5], [3.0, 2.0]]);
    for tawn in [Tawn::First, Tawn::Second] {
        branches.flexible(tawn, [[1.5, 0.75], [3.0, 0.25]]);
    }
    branches.family(&ByCdfAlone, &QUERIES[..4], &CENTRAL, &[0.4]);
    for rotation in Rotation::ALL {
        branches.rotation(rotation, true);
        branches.rotation(rotation, false);
    }
    for link in BuiltIn::ALL {
        let points = [-40.0, -19.0, -2.0, 0.3, 17.0, 19.0, 40.0].map(|eta| [eta]);
        branches.add(&format!("link {}", link.name()), "parameter", "", points, |[eta]| link.parameter(eta));
    }
    branches.transformation(&ProportionalHazards);
    for index in [0.0, 0.5, 1.0, 3.0] {
        branches.transformation(&BoxCox { name: format!("box-cox {index}"), rho: index });
        branches.transformation(&Logarithmic { name: format!("logarithmic {index}"), r: index });
    }
    let line = |(head, points): &(String, Vec<Vec<f64>>)| format!(r#"{{{head}, "points": {points:?}}}"#);
    Ok(branches.0.iter().map(line).collect())
}

/// Each branch's description, with the points that took it.
#[derive(Default)]
struct Branches(Vec<(String, Vec<Vec<f64>>)>);

impl Branches {
    fn add<const N: usize>(
        &mut self,
        subject: &str,
        name: &str,
        opened: &'static str,
        points: impl IntoIterator<Item = [f64; N]>,
        formula: impl Fn([Recorded; N]) -> Recorded,
    ) {
        for point in points {
            let (expression, value) = record(opened, point, &formula);
            let head =
                format!(r#""subject": "{subject}", "formula": "{name}", "expression": "{expression}""#);
            let witness = [&point[..], &[value]].concat();
            match self.0.iter_mut().find(|(other, _)| *other == head) {
                Some((_, points)) => points.push(witness),
                None => self.0.push((head, vec![witness])),
            }
        }
    }

    fn helper(&mut self, name: &'static str, points: &[f64], function: impl Fn(Recorded) -> Recorded) {
        self.add("helper", name, name, points.iter().map(|&x| [x]), |[x]| function(x));
    }

    /// The points lie just on either side of each threshold, where an approximation is at its worst.
    fn helpers(&mut self) {
        // Only a number with derivatives is rescaled.
        self.helper("ln", &[1e-40, 0.3, 1e40], |x| special::ln(Dual::from_re(x)).re);
        self.helper("ln_1p", &[-0.9, 0.24, 0.26, 50.0], special::ln_1p);
        self.helper("exp_m1", &[-3.0, 0.24, 0.26], special::exp_m1);
        self.helper("ln_1p_exp", &[-40.0, -0.1, 0.1, 40.0], Scalar::ln_1p_exp);
        self.helper("ln_1m_exp", &[-40.0, -0.7, -0.69, -1e-12], Scalar::ln_1m_exp);
        self.helper("exp_ratio", &[-5.0, -0.0199, 0.0199, 0.0201], special::exp_ratio);
        self.helper("ln_ratio", &[-0.5, -0.00499, 0.00499, 0.00501], special::ln_ratio);
        self.helper("ln_cosh", &[-30.0, -0.99, 0.99, 1.01], special::ln_cosh);
        self.helper("asinh", &[-1.01e9, -2.0, 0.99e9, 1.01e9], special::asinh);
        self.helper("normal_log_cdf", &[-200.0, -30.1, -29.9, -1.0, 0.5, 6.0], normal::log_cdf);
        self.helper("normal_quantile", &[-701.0, -699.0, -3.0, -0.5, -1e-10], normal::quantile);
        let student = StudentT::new(4.0);
        self.helper("student_log_cdf", &[-24.1, -23.9, -1.0, -0.5, 2.0], |x| student.log_cdf(x));
        self.helper("student_quantile", &[-96.0, -94.0, -3.0, -0.5, -1e-10], |p| student.quantile(p));
    }

    fn family(&mut self, copula: &impl Copula, queries: &[(&str, Query)], logs: &[f64], parameters: &[f64]) {
        for &(name, query) in queries {
            let points = parameters.iter().flat_map(|&alpha| pairs(logs).map(move |[x, y]| [x, y, alpha]));
            let offered = |&[x, y, alpha]: &[f64; 3]| {
                !matches!(query, Query::Strip(_)) || query.of(copula, x, y, alpha).is_finite()
            };
            let (subject, points) = (format!("family {}", copula.name()), points.filter(offered));
            self.add(&subject, name, "", points, |[x, y, alpha]| query.of(copula, x, y, alpha));
        }
    }

    fn flexible(&mut self, copula: impl MultiCopula, parameters: [[f64; 2]; 2]) {
        let (subject, copula) = (format!("family {}", copula.name()), Multi(copula));
        for &(name, query) in &QUERIES[..4] {
            let points =
                parameters.into_iter().flat_map(|[a, b]| pairs(&FAR[1..]).map(move |[x, y]| [x, y, a, b]));
            self.add(&subject, name, "", points, |arguments| copula.call(query, &arguments));
        }
    }

    /// The unrotated family is left as unknown functions, so what is shown holds for every family.
    /// `closed` says whether it offers a form for `ln(1 − C/v)`.
    fn rotation(&mut self, rotation: Rotation, closed: bool) {
        let base = |query: Query, x: Recorded, y: Recorded| {
            if matches!(query, Query::Strip(_)) && !closed {
                return Recorded::from(f64::NAN);
            }
            let name = QUERIES.iter().find(|(_, other)| *other == query).map_or("", |(name, _)| name);
            Recorded::named(name, &[x, y], || query.of(&Clayton, x, y, Recorded::from(2.0)))
        };
        for (&(name, _), part) in QUERIES.iter().zip(Part::ALL) {
            let subject = format!("rotation {}", &rotation.suffix()[1..]);
            self.add(&subject, name, "", pairs(&FAR[1..7]), |[x, y]| {
                rotated(&base, rotation.flips(), part, x, y)
            });
        }
    }

    fn transformation(&mut self, transformation: &impl Transformation) {
        let (subject, points) = (format!("transformation {}", transformation.name()), [[1e-9], [0.7], [1e9]]);
        self.add(&subject, "g", "", points, |[x]| transformation.g(x));
        self.add(&subject, "log_slope", "", points, |[x]| transformation.log_slope(x));
    }
}

fn pairs(logs: &[f64]) -> impl Iterator<Item = [f64; 2]> {
    logs.iter().flat_map(|&x| logs.iter().map(move |&y| [x, y]))
}

/// Ali–Mikhail–Haq, which runs the defaults of [`Copula`] on dual numbers nested over the recorder.
struct ByCdfAlone;

impl Copula for ByCdfAlone {
    fn name(&self) -> &str {
        "amh-by-defaults"
    }

    fn link(&self) -> Link {
        Link::tanh()
    }

    fn log_cdf<S: Scalar>(&self, log_u: S, log_v: S, alpha: S) -> S {
        log_u + log_v - (-alpha * log_u.exp_m1() * log_v.exp_m1()).ln_1p()
    }
}
