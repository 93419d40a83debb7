//! Families and transformations that are typed as text, with a quick check that each is what it claims to be.

use crate::copula::{Family, MultiCopula, Parameter};
use crate::data::Smooth;
use crate::dual::Scalar;
use crate::error::{Error, Result, excerpt};
use crate::margin::{Transform, Transformation};

struct TypedCopula {
    name: String,
    parameters: Vec<Parameter>,
    cdf: Smooth,
}

impl MultiCopula for TypedCopula {
    fn name(&self) -> &str {
        &self.name
    }

    fn parameters(&self) -> Vec<Parameter> {
        self.parameters.clone()
    }

    fn log_cdf<S: Scalar>(&self, log_u: S, log_v: S, parameters: &[S]) -> S {
        let log_cdf = self.cdf.log_at(&[log_u, log_v], parameters);
        if !log_cdf.re().is_nan() || parameters.iter().all(|parameter| parameter.re() != 0.0) {
            return log_cdf;
        }
        // A formula such as Frank's is 0/0 at zero itself, and smooth all around it.
        let nudged: Vec<S> = parameters.iter().map(|&x| if x.re() == 0.0 { x + 1e-5 } else { x }).collect();
        self.cdf.log_at(&[log_u, log_v], &nudged)
    }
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
        let mut names = vec!["u", "v"];
        parameters.iter().for_each(|parameter| {
            names.extend((!names.contains(&&*parameter.name)).then_some(&*parameter.name))
        });
        let copula = TypedCopula { name: name.to_owned(), cdf: Smooth::parse(cdf, &names)?, parameters };
        let mut family = Self::multi(copula)?;
        family.text = Some(cdf.into());
        check_copula(&family).map(|()| family)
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

/// Tries every combination of some linear predictors, one for each parameter.
fn check_copula(family: &Family) -> Result<()> {
    const PREDICTORS: [f64; 6] = [0.4, -0.4, 1.5, -1.5, 3.5, -3.5];
    for combination in 0..PREDICTORS.len().pow(family.size() as u32) {
        let predictor =
            |k: usize| PREDICTORS[combination / PREDICTORS.len().pow(k as u32) % PREDICTORS.len()];
        let predictors: Vec<f64> = (0..family.size()).map(predictor).collect();
        let member = family.member_at(&predictors);
        if let Err(fault) = check_cdf(|u, v| member.term(crate::copula::Part::Cdf, [u.ln(), v.ln()]).exp()) {
            let values = family
                .parameters
                .iter()
                .zip(predictors)
                .map(|(p, eta)| format!("{} = {:.4}", p.name, p.link.parameter(eta)));
            return Err(Error::invalid(format!(
                "`{}` is no copula at {}: {fault}. Correct the CDF, or choose links that keep its parameters in their range",
                excerpt(family.name()),
                values.collect::<Vec<_>>().join(", ")
            )));
        }
    }
    Ok(())
}

/// The first property of a copula that `cdf` lacks, with the point.
fn check_cdf(cdf: impl Fn(f64, f64) -> f64) -> Result<(), String> {
    const EDGE: f64 = 1e-7;
    const GRID: [f64; 9] = [0.01, 0.05, 0.15, 0.3, 0.5, 0.7, 0.85, 0.95, 0.99];
    let values = GRID.map(|u| GRID.map(|v| cdf(u, v)));
    if let Some((i, j)) =
        (0..GRID.len()).find_map(|i| Some((i, values[i].iter().position(|value| !value.is_finite())?)))
    {
        return Err(format!(
            "C({}, {}) must be a probability, and it is negative or undefined",
            GRID[i], GRID[j]
        ));
    }
    for p in GRID {
        for (u, v) in [(p, 1.0 - EDGE), (1.0 - EDGE, p), (p, EDGE), (EDGE, p)] {
            let (found, [a, b]) = (cdf(u, v), [u, v].map(|x| if x == p { x } else { x.round() }));
            // Next to zero, a right formula may round to something negative, whose logarithm is undefined.
            if (found - a * b).abs() > 100.0 * EDGE || found.is_nan() && a * b > 0.0 {
                return Err(format!(
                    "its margins must be uniform, with C({a}, {b}) = {}, and it is {found:.4}",
                    a * b
                ));
            }
        }
    }
    let corner = |i: usize, j: usize| match (i.checked_sub(1), j.checked_sub(1)) {
        (None, _) | (_, None) => 0.0,
        (Some(i), Some(j)) if i.max(j) < GRID.len() => values[i][j],
        (Some(i), Some(j)) => GRID.get(i.min(j)).copied().unwrap_or(1.0),
    };
    for (i, j) in (0..=GRID.len()).flat_map(|i| (0..=GRID.len()).map(move |j| (i, j))) {
        let mass = corner(i + 1, j + 1) - corner(i, j + 1) - corner(i + 1, j) + corner(i, j);
        if mass < -1e-9 {
            let [u, v] = [i, j].map(|k| GRID.get(k).copied().unwrap_or(1.0));
            return Err(format!(
                "its density must not be negative, and the cell that ends at ({u}, {v}) has probability {mass:.1e}"
            ));
        }
    }
    Ok(())
}
