//! Families and transformations that are typed as text, with a quick check that each is what it claims to be.

use std::sync::OnceLock;

use crate::copula::validity::{COARSE, FINE, Flaw, find_atom, flaws, rounding};
use crate::copula::{Family, MultiCopula, Parameter};
use crate::data::Smooth;
use crate::dual::Scalar;
use crate::dual::special::ln;
use crate::error::{Error, Result, excerpt};
use crate::margin::{Transform, Transformation};

/// The linear predictors at which a formula is tried. At the last two, a right one may have lost its digits.
const PREDICTORS: [f64; 6] = [0.4, -0.4, 1.5, -1.5, 3.5, -3.5];
const MODERATE: f64 = 1.5;

/// The logarithm of the width of the strips along u = 0 and v = 0, in which a formula may be extended from outside.
const LOG_STRIP: f64 = -20.0;
/// A CDF nearer to zero than this may be all rounding.
const ROUNDING: f64 = 1e-15;

#[derive(Clone)]
struct TypedCopula {
    name: String,
    parameters: Vec<Parameter>,
    cdf: Smooth,
    /// The ends of the range that the first parameter's own link gives it.
    declared: [f64; 2],
    /// How far past those ends the formula is still a copula. It is found when another link first goes there.
    widest: OnceLock<[f64; 2]>,
}

impl TypedCopula {
    fn new(name: &str, cdf: &str, parameters: Vec<Parameter>) -> Result<Self> {
        let mut names = vec!["u", "v"];
        for parameter in &parameters {
            if !names.contains(&parameter.name.as_str()) {
                names.push(&parameter.name);
            }
        }
        let cdf = Smooth::parse(cdf, &names)?;
        let end = |eta: f64| parameters.first().map_or(eta, |first| first.link.parameter(eta));
        let (one_end, other_end) = (end(-f64::MAX), end(f64::MAX));
        let declared = [one_end.min(other_end), one_end.max(other_end)];
        Ok(Self { name: name.to_owned(), parameters, cdf, declared, widest: OnceLock::new() })
    }

    /// `ln C` by the formula alone.
    fn formula<S: Scalar>(&self, point: [S; 2], parameters: &[S]) -> S {
        let log_cdf = self.cdf.log_at(&point, parameters);
        if log_cdf.re().is_finite() {
            return log_cdf;
        }
        // A value that has been rounded to zero or below still has the right derivatives.
        let cdf = self.cdf.at_logs(&point, parameters);
        if cdf.re().abs() < ROUNDING {
            return ln(cdf - cdf.re() + 0.01 * ROUNDING);
        }
        // Frank's formula is 0/0 at 0 itself, and Plackett's at 1. Both are smooth all around.
        let nudge = |&x: &S| if x.re().fract() == 0.0 { x + 1e-5 } else { x };
        self.cdf.log_at(&point, &parameters.iter().map(nudge).collect::<Vec<S>>())
    }

    /// The level to which the logarithms of the arguments must be raised for the formula to keep its digits. It is −∞
    /// if none is needed, or none helps.
    fn floor(&self, [log_u, log_v]: [f64; 2], parameters: &[f64]) -> f64 {
        let keeps_digits = |floor: &f64| {
            let raised = [log_u.max(*floor), log_v.max(*floor)];
            rounding(|point| self.cdf.log_at(&point, parameters), raised) < 1e-7
        };
        let floors = [f64::NEG_INFINITY, log_u.max(log_v) + LOG_STRIP, LOG_STRIP, -15.0, -10.0];
        floors.into_iter().find(keeps_digits).unwrap_or(f64::NEG_INFINITY)
    }

    fn flaws(&self, parameters: &[f64], grid: &[f64]) -> Vec<Flaw> {
        flaws(|point| self.cdf.at_logs(&point, parameters), grid)
    }

    fn is_wrong_at(&self, parameters: &[f64]) -> bool {
        self.flaws(parameters, FINE).iter().any(|flaw| matches!(flaw, Flaw::Wrong(_)))
    }

    /// The last value of the first parameter that gives a copula, going from `end` in this `direction`.
    fn last_copula(&self, end: f64, direction: f64) -> f64 {
        let is_wrong = |distance: f64| {
            [-MODERATE, MODERATE].into_iter().any(|eta| {
                let mut values = values_at(&self.parameters, &vec![eta; self.parameters.len()]);
                values[0] = end + direction * distance;
                self.is_wrong_at(&values)
            })
        };
        const FIRST_STEP: f64 = 0.01;
        if !end.is_finite() || is_wrong(FIRST_STEP) {
            return end;
        }
        let mut distances = (1..14).map(|doublings| FIRST_STEP * 2.0_f64.powi(doublings));
        let Some(mut wrong) = distances.find(|&distance| is_wrong(distance)) else {
            return direction * f64::INFINITY;
        };
        let mut right = 0.5 * wrong;
        for _ in 0..12 {
            let middle = 0.5 * (right + wrong);
            if is_wrong(middle) {
                wrong = middle;
            } else {
                right = middle;
            }
        }
        end + direction * right
    }

    /// Tries every combination of the [`PREDICTORS`], one for each parameter.
    fn check(&self) -> Result<()> {
        const ADVICE: &str = "Correct the CDF, or choose links that keep its parameters in their range";
        let (size, count) = (self.parameters.len() as u32, PREDICTORS.len());
        for combination in 0..count.pow(size) {
            let predictors: Vec<f64> =
                (0..size).map(|k| PREDICTORS[combination / count.pow(k) % count]).collect();
            let is_moderate = predictors.iter().all(|eta| eta.abs() <= MODERATE);
            let flaws = self.flaws(&values_at(&self.parameters, &predictors), COARSE);
            let (verdict, flaw, advice) = match flaws.first() {
                Some(Flaw::Wrong(flaw)) => ("is no copula", flaw, ADVICE),
                Some(Flaw::Undefined(flaw)) if is_moderate => ("is no copula", flaw, ADVICE),
                Some(Flaw::Rounded(flaw)) if is_moderate => {
                    ("loses its digits", flaw, "Write the CDF in a form that subtracts no nearly equal terms")
                }
                _ => continue,
            };
            let (name, place) = (excerpt(&self.name), place(&self.parameters, &predictors));
            return Err(Error::invalid(format!("`{name}` {verdict} at {place}: {flaw}. {advice}")));
        }
        Ok(())
    }
}

impl MultiCopula for TypedCopula {
    fn name(&self) -> &str {
        &self.name
    }

    fn parameters(&self) -> Vec<Parameter> {
        self.parameters.clone()
    }

    fn admits(&self, first: f64) -> bool {
        let is_within = |[low, high]: [f64; 2]| (low..=high).contains(&first);
        let widen = || [self.last_copula(self.declared[0], -1.0), self.last_copula(self.declared[1], 1.0)];
        first.is_finite() && (is_within(self.declared) || is_within(*self.widest.get_or_init(widen)))
    }

    /// A formula that takes a difference, as Joe's and Plackett's do, has no digits left next to u = 0 or v = 0. In that
    /// strip, C is then taken as proportional to the small argument, from a point at which the formula still holds.
    fn log_cdf<S: Scalar>(&self, log_u: S, log_v: S, parameters: &[S]) -> S {
        if log_u.re().min(log_v.re()) >= LOG_STRIP {
            return self.formula([log_u, log_v], parameters);
        }
        let values: Vec<f64> = parameters.iter().map(S::re).collect();
        let floor = self.floor([log_u.re(), log_v.re()], &values);
        let [raised_u, raised_v] =
            [log_u, log_v].map(|log| if log.re() < floor { floor.into() } else { log });
        self.formula([raised_u, raised_v], parameters) + (log_u - raised_u) + (log_v - raised_v)
    }
}

fn values_at(parameters: &[Parameter], predictors: &[f64]) -> Vec<f64> {
    parameters.iter().zip(predictors).map(|(parameter, &eta)| parameter.link.parameter(eta)).collect()
}

/// Such as `a = 1.5000, b = 0.2231`.
fn place(parameters: &[Parameter], predictors: &[f64]) -> String {
    let values = parameters.iter().zip(values_at(parameters, predictors));
    values.map(|(parameter, value)| format!("{} = {value:.4}", parameter.name)).collect::<Vec<_>>().join(", ")
}

struct TypedTransformation {
    name: String,
    g: Smooth,
}

impl Transformation for TypedTransformation {
    fn name(&self) -> &str {
        &self.name
    }

    fn g<S: Scalar>(&self, x: S) -> S {
        self.g.at(&[x])
    }
}

impl Family {
    /// The family whose `cdf` is this arithmetic in `u`, `v` and the names of its `parameters`.
    ///
    /// ```
    /// use metic::copula::{Family, Link, Parameter};
    ///
    /// let fgm = Family::typed("fgm", "u * v * (1 + a * (1 - u) * (1 - v))", vec![Parameter::new("a", Link::tanh())])?;
    /// assert!((fgm.kendall_tau(0.9) - 0.2).abs() < 1e-10);
    /// # Ok::<(), metic::Error>(())
    /// ```
    ///
    /// # Errors
    /// If the text cannot be read, or is no copula at some point of a coarse grid. The error names the property and the point.
    pub fn typed(name: &str, cdf: &str, parameters: Vec<Parameter>) -> Result<Self> {
        check_name(name)?;
        if let Some(taken) = parameters.iter().find(|parameter| ["u", "v"].contains(&parameter.name.as_str()))
        {
            return Err(Error::invalid(format!(
                "`{}` is an argument of the CDF, so a parameter needs another name",
                taken.name
            )));
        }
        let copula = TypedCopula::new(name, cdf, parameters)?;
        let mut family = Self::multi(copula.clone())?;
        copula.check()?;
        family.text = Some(cdf.into());
        Ok(family)
    }

    /// Whether it is typed, and its formula is no copula at this η and its own constants.
    ///
    /// An estimate may lie beyond the values that were tried when the formula was read.
    pub(crate) fn is_no_copula_at(&self, eta: f64) -> bool {
        let Some(text) = &self.text else { return false };
        let mut values = values_at(&self.parameters, &self.predictors(eta));
        values[0] = self.link().parameter(eta);
        let unrotated = TypedCopula::new(self.name(), text, self.parameters.to_vec());
        !self.admits(values[0]) || unrotated.is_ok_and(|copula| copula.is_wrong_at(&values))
    }

    /// Refuses a typed family that puts probability on a curve. It can be simulated from, but has no likelihood.
    pub(crate) fn require_density(&self) -> Result<()> {
        if self.text.is_none() {
            return Ok(());
        }
        for eta in PREDICTORS.into_iter().filter(|eta| eta.abs() <= MODERATE) {
            let predictors = vec![eta; self.size()];
            let alpha = self.parameters[0].link.parameter(eta);
            if let Some(atom) = find_atom(&self.with_constants(&predictors), alpha) {
                return Err(Error::invalid(format!(
                    "`{}` has no density, so it cannot be fitted: at {}, it gives u = {:.4} the probability {:.2e} when \
                     v = {}. Choose a family that puts no probability on a curve",
                    excerpt(self.name()),
                    place(&self.parameters, &predictors),
                    atom.u,
                    atom.probability,
                    atom.v
                )));
            }
        }
        Ok(())
    }
}

impl Transform {
    /// The transformation whose G is this arithmetic in `x`, such as `log(1 + x)`.
    ///
    /// # Errors
    /// If the text cannot be read, or G does not rise from zero without bound.
    pub fn typed(name: &str, g: &str) -> Result<Self> {
        check_name(name)?;
        let mut transform =
            Self::from(TypedTransformation { name: name.to_owned(), g: Smooth::parse(g, &["x"])? });
        transform.text = Some(g.into());
        let refuse =
            |fault: String| Err(Error::invalid(format!("`{}` is no transformation: {fault}", excerpt(name))));
        let near_zero = transform.g(1e-100);
        if !(0.0..1e-9).contains(&near_zero.abs()) {
            return refuse(format!("G(0) must be 0, and it is {near_zero}"));
        }
        for x in [1e-6, 1e-3, 0.03, 0.1, 0.3, 0.6, 1.0, 1.5, 2.0, 3.0, 5.0, 10.0, 30.0] {
            if !(transform.g(x) > 0.0 && transform.terms_at(x, true).1.is_finite()) {
                return refuse(format!("G must rise, and it does not at x = {x}"));
            }
        }
        if transform.g(1e100) < transform.g(1e20) + 1e-3 {
            return refuse(format!("G must grow without bound, and it levels off at {}", transform.g(1e100)));
        }
        Ok(transform)
    }
}

fn check_name(name: &str) -> Result<()> {
    if name.trim().is_empty() || name.trim() != name || name.contains(',') {
        return Err(Error::invalid(format!(
            "`{}` cannot be a name: it must have no comma, and no space at an end",
            excerpt(name)
        )));
    }
    Ok(())
}
