//! Wald tests, and the linear hypotheses that users write.

use nalgebra::DMatrix;
use statrs::function::gamma::checked_gamma_ur;

use super::bordered::modes;
use super::covariance::Covariance;
use super::summary::{Functional, coefficient_name};
use super::{Estimate, Fit, WaldTest};
use crate::dual::dot;
use crate::error::{Error, Result, excerpt};
use crate::vine::Local;

/// Tests that all `functionals` are zero. Equations that follow from the others do not count.
pub(super) fn wald(
    hypothesis: &str,
    functionals: &[Functional],
    covariance: &Covariance,
) -> Result<WaldTest> {
    let refuse = |reason: &str| Error::invalid(format!("cannot test `{}`: {reason}", excerpt(hypothesis)));
    let variances = functionals.iter().map(|f| covariance.variance(&f.weights)).collect::<Option<Vec<f64>>>();
    let variances = variances.ok_or_else(|| refuse("it involves a coefficient that has no estimate"))?;
    if variances.contains(&0.0) {
        return Err(refuse("the model leaves no freedom in it, as with pooled edges"));
    }
    let matrix = covariance.matrix(&functionals.iter().map(|f| &f.weights).collect::<Vec<_>>());
    let correlation = matrix.map_with_location(|a, b, x| x / variances[a].sqrt() / variances[b].sqrt());
    let scores: Vec<f64> =
        functionals.iter().zip(&variances).map(|(f, variance)| f.value / variance.sqrt()).collect();
    let (mut statistic, mut df) = (0.0, 0);
    for (value, vector) in
        modes(correlation.as_slice(), scores.len()).ok_or_else(|| refuse("its variance is not finite"))?
    {
        let score = dot(&vector, &scores);
        if value > 1e-12 {
            (statistic, df) = (statistic + score * score / value, df + 1);
        } else if score.abs() > 1e-4 {
            return Err(refuse("its equations contradict each other, or the data cannot tell them apart"));
        }
    }
    if !statistic.is_finite() {
        return Err(refuse("its statistic is not finite"));
    }
    let p = checked_gamma_ur(0.5 * df as f64, 0.5 * statistic).unwrap_or(1.0);
    let contrasts = functionals
        .iter()
        .zip(variances)
        .map(|(f, variance)| Estimate::normal(f.value, Some(variance)))
        .collect();
    Ok(WaldTest { hypothesis: hypothesis.to_owned(), statistic, df, p, contrasts })
}

impl Fit {
    /// Every coefficient with its name, margins first.
    pub(crate) fn named_coefficients(&self) -> Vec<(String, Functional)> {
        let margins =
            self.margins().iter().enumerate().map(|(k, margin)| (Local::Margin(k), margin.event.clone()));
        let edges = self.edges().iter().enumerate().map(|(k, edge)| (Local::Edge(k), edge.pair.join(",")));
        let named = |(local, owner): (Local, String)| {
            self.estimates
                .terms(local)
                .into_iter()
                .map(move |(term, functional)| (coefficient_name(&owner, term), functional))
        };
        margins.chain(edges).flat_map(named).collect()
    }

    /// The names of the coefficients that have estimates, and their joint sandwich covariance.
    ///
    /// A name is `event[term]` or `first,second[term]`.
    pub fn covariance(&self) -> (Vec<String>, DMatrix<f64>) {
        let mut named = self.named_coefficients();
        named.retain(|(_, functional)| self.covariance.variance(&functional.weights).is_some());
        let matrix = self
            .covariance
            .matrix(&named.iter().map(|(_, functional)| &functional.weights).collect::<Vec<_>>());
        (named.into_iter().map(|(name, _)| name).collect(), matrix)
    }

    /// Tests linear equations, parted by `;`, among coefficients of any margins and edges.
    ///
    /// Names are those of [`covariance`](Self::covariance). `first,second[tau]` is an edge's Kendall's τ at
    /// the mean covariates, which can be compared between families. An edge's events may come in either order.
    /// Without `=`, the right side is zero. On an edge with a covariate named `tau`, write `[(tau)]` for Kendall's
    /// τ, and put the covariate in backticks.
    ///
    /// ```text
    /// relapse,death[tau] = infection,death[tau]
    /// relapse[age] = 2 * death[age]; relapse[arm=B] - death[arm=B] = 0.1
    /// ```
    ///
    /// # Errors
    /// If the hypothesis cannot be read, or involves a coefficient without an estimate.
    pub fn test(&self, hypothesis: &str) -> Result<WaldTest> {
        let mut known = Vec::new();
        let mut add = |owner: &str, terms: &[(&str, Functional)]| {
            for (term, functional) in terms {
                known.push((coefficient_name(owner, term), functional.clone()));
                known.push((coefficient_name(owner, &format!("`{term}`")), functional.clone()));
            }
        };
        for (index, margin) in self.margins().iter().enumerate() {
            add(&margin.event, &self.estimates.terms(Local::Margin(index)));
        }
        let mut taus = Vec::new();
        for (index, edge) in self.edges().iter().enumerate() {
            let (family, range) =
                (&self.estimates.vine.edges[index].family, &self.estimates.edges[index].range);
            let terms = self.estimates.terms(Local::Edge(index));
            for owner in [edge.pair.join(","), format!("{},{}", edge.pair[1], edge.pair[0])] {
                add(&owner, &terms);
                if let Some(&eta) = self.estimates.coefficients[range.clone()].first() {
                    let tau = Functional {
                        value: family.tau_at(eta),
                        weights: vec![(range.start, family.tau_slope(eta))],
                    };
                    taus.extend(["tau", "(tau)"].map(|term| (coefficient_name(&owner, term), tau.clone())));
                }
            }
        }
        known.extend(taus);
        wald(hypothesis.trim(), &equations(hypothesis, &known)?, &self.covariance)
    }
}

/// The left side less the right side of each equation.
fn equations(text: &str, known: &[(String, Functional)]) -> Result<Vec<Functional>> {
    let unreadable = |rest: &str| {
        let place = if rest.is_empty() { "its end".to_owned() } else { format!("`{}`", excerpt(rest)) };
        Error::invalid(format!(
            "cannot read the hypothesis at {place}: write sums such as a[x] - 2 * b[x] = 0"
        ))
    };
    let (mut equations, mut current) = (Vec::new(), Functional::default());
    let (mut rest, mut side) = (text.trim(), 1.0);
    loop {
        let mut factor = if rest.starts_with('-') { -side } else { side };
        rest = rest.strip_prefix(['+', '-']).unwrap_or(rest).trim_start();
        let name_at = |rest: &str| {
            known.iter().filter(|(name, _)| rest.starts_with(name)).max_by_key(|(name, _)| name.len())
        };
        let mut prefixes = (1..=rest.len().min(40))
            .rev()
            .filter_map(|end| Some((end, rest.get(..end)?.parse::<f64>().ok()?)));
        let number = prefixes.find(|(_, x)| x.is_finite()).filter(|_| name_at(rest).is_none());
        let mut named = true;
        if let Some((end, number)) = number {
            (factor, rest) = (factor * number, rest[end..].trim_start());
            named = rest.starts_with('*');
            rest = rest.strip_prefix('*').unwrap_or(rest).trim_start();
        }
        if !named {
            current.value += factor;
        } else if let Some((name, functional)) = name_at(rest) {
            if known.iter().filter(|entry| entry.0 == *name).count() > 1 {
                return Err(ambiguous(name));
            }
            rest = rest[name.len()..].trim_start();
            current.value += factor * functional.value;
            for &(row, weight) in &functional.weights {
                match current.weights.iter_mut().find(|entry| entry.0 == row) {
                    Some(entry) => entry.1 += factor * weight,
                    None => current.weights.push((row, factor * weight)),
                }
            }
        } else {
            let names: Vec<&String> =
                known.iter().map(|(name, _)| name).filter(|name| !name.ends_with("`]")).collect();
            let name = rest.split_inclusive(']').next().ok_or_else(|| unreadable(rest))?;
            return Err(Error::unknown("coefficient", name, &names));
        }
        match rest.chars().next() {
            Some('+' | '-') => continue,
            Some('=') if side > 0.0 => side = -1.0,
            Some(';') | None => (side, _) = (1.0, equations.push(std::mem::take(&mut current))),
            _ => return Err(unreadable(rest)),
        }
        if rest.is_empty() || rest == ";" {
            return Ok(equations);
        }
        rest = rest[1..].trim_start();
    }
}

fn ambiguous(name: &str) -> Error {
    Error::invalid(match name.strip_suffix("[tau]").filter(|owner| owner.contains(',')) {
        Some(edge) => format!(
            "{name} could be the coefficient of the covariate tau, or Kendall's τ. Write {edge}[`tau`] for the \
             coefficient, and {edge}[(tau)] for Kendall's τ"
        ),
        None => format!("`{name}` names more than one coefficient. Rename a column or an event"),
    })
}
