//! Checks that formulas and their derivatives are right.
//!
//! Dual numbers are compared with finite differences, and each family with what any copula must satisfy.
//! Your own family, link or transformation gets the same checks as the built-in ones.
//!
//! ```
//! use metic::copula::{Family, Frank};
//!
//! let report = metic::verify::family(&Family::from(Frank));
//! assert!(report.passed(), "{report}");
//! ```

mod curves;
mod derivatives;
mod differences;
mod grid;
mod identities;
mod influence;
mod integrals;
#[cfg(feature = "proofs")]
#[doc(hidden)]
pub mod recording;
mod replica;
mod report;
mod stages;
#[cfg(test)]
mod tests;
mod worst;

use crate::copula::link::BuiltIn;
use crate::copula::{Family, Link, Rotation};
use crate::error::Result;
use crate::fit::Fit;
use crate::margin::Transform;
use crate::model::catalog::{built_in_families, flexible_families};
use crate::parallel;
use crate::stages::Equations;
use grid::{Grid, Reach};
pub use report::{Check, Report};

/// Checks every built-in family, rotation, link and transformation.
///
/// The points reach from `ln u = −1e-10` to `ln u = −500`, and from near independence to nearly perfect
/// dependence.
pub fn built_ins() -> Report {
    let mut families: Vec<_> = built_in_families().into_iter().map(|family| (family, Reach::Far)).collect();
    // A rotation of these has no closed CDF in its tails, and is held to the ordinary reach.
    for (family, rotation) in
        flexible_families().iter().zip([Rotation::By180, Rotation::By90, Rotation::By270, Rotation::By180])
    {
        families.extend(at_constants(family).into_iter().map(|family| (family, Reach::Far)));
        families.push((family.clone().rotated(rotation), Reach::Ordinary));
    }
    let checks: Vec<Check> = parallel::map(&families, |(family, reach)| copula(family, *reach)).concat();
    let mut report = Report::new(checks);
    for link in BuiltIn::ALL {
        report.extend(curves::link(&link.into(), Reach::Far));
    }
    let classes =
        [0.0, 0.5, 2.0].into_iter().flat_map(|i| [Transform::box_cox(i), Transform::logarithmic(i)]);
    let named = [Transform::proportional_hazards(), Transform::proportional_odds()];
    for transform in named.into_iter().chain(classes.flatten()) {
        report.extend(curves::transform(&transform, Reach::Far));
    }
    report
}

/// Checks a family and its links, at two values of each further parameter.
///
/// The points reach from `ln u = −1e-6` to `ln u = −8`, and up to a Blomqvist's β of ±0.85, where a CDF
/// written as in a textbook still keeps its digits.
pub fn family(family: &Family) -> Report {
    let mut report =
        Report::new(parallel::map(at_constants(family), |family| copula(&family, Reach::Ordinary)).concat());
    report.merge(link(family.link()));
    family.further_parameters().iter().for_each(|parameter| report.merge(link(&parameter.link)));
    report
}

/// The family with its further parameters low in their ranges, and near the middle.
fn at_constants(family: &Family) -> Vec<Family> {
    let settings = [[-1.5, -1.5], [0.2, 0.2], [-1.5, 0.2], [0.2, -1.5]];
    settings[..1 << (family.size() - 1)].iter().map(|constants| family.with_constants(constants)).collect()
}

/// Checks a link's derivatives, and that it is monotone, for linear predictors up to ±12.
pub fn link(link: &Link) -> Report {
    Report::new(curves::link(link, Reach::Ordinary))
}

/// Checks a transformation's derivatives, slope, inverse and shape, for arguments from e⁻¹² to e⁵.
pub fn transform(transform: &Transform) -> Report {
    Report::new(curves::transform(transform, Reach::Ordinary))
}

/// Checks a fit on its own data: each stage's score, information and cross-stage blocks against finite
/// differences, and three subjects' influence on the estimates and on the tests of the model
/// against refits with a changed weight.
///
/// It costs some tens of fits.
///
/// # Errors
/// If the fit was loaded from a file, and so has no data.
pub fn fit(fit: &Fit) -> Result<Report> {
    stagewise(fit, fit.equations()?)
}

fn stagewise(fit: &Fit, equations: &Equations) -> Result<Report> {
    let monitor = fit.monitor(1);
    let task = monitor.task("finite differences");
    let replica = replica::Replica { estimates: &fit.estimates, equations, task: &task };
    let stages = || {
        parallel::map(&equations.stages, |stage| replica.check_stage(stage))
            .into_iter()
            .collect::<Result<Vec<_>>>()
    };
    let (stages, influence) = rayon::join(stages, || influence::check(fit, replica));
    // A refit that was cancelled must not read as a failed check.
    task.check()?;
    Ok(Report::new(stages?.into_iter().flatten().chain(influence?)))
}

fn copula(family: &Family, reach: Reach) -> Vec<Check> {
    let grid = Grid::new(family, reach);
    let mut checks = Vec::from(derivatives::check(&grid));
    checks.extend(identities::against_cdf(&grid));
    checks.extend([identities::boundaries(&grid), identities::frechet(&grid), identities::inverses(&grid)]);
    checks.extend([integrals::margins(&grid), integrals::tau(&grid)]);
    checks
}
