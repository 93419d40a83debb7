//! Families, links and transformations defined outside the crate.

use metic::copula::{Archimedean, Clayton, Copula, Family, Link, LinkFunction, Rotation};
use metic::margin::{Transform, Transformation};
use metic::{Catalog, Fit, Model, Scalar};

use crate::common::*;

struct ByCdf;

impl Copula for ByCdf {
    fn name(&self) -> &str {
        "by-cdf"
    }
    fn link(&self) -> Link {
        Exponential.into()
    }
    fn log_cdf<S: Scalar>(&self, log_u: S, log_v: S, alpha: S) -> S {
        -((-alpha * log_u).exp_m1() + (-alpha * log_v).exp_m1()).ln_1p() / alpha
    }
}

struct ByGenerator;

impl Archimedean for ByGenerator {
    fn name(&self) -> &str {
        "by-generator"
    }
    fn link(&self) -> Link {
        Link::log()
    }
    fn generator<S: Scalar>(&self, log_u: S, alpha: S) -> S {
        (-alpha * log_u).exp_m1()
    }
    fn inverse_generator<S: Scalar>(&self, t: S, alpha: S) -> S {
        -t.ln_1p() / alpha
    }
}

struct Exponential;

impl LinkFunction for Exponential {
    fn name(&self) -> &str {
        "exponential"
    }
    fn parameter<S: Scalar>(&self, eta: S) -> S {
        eta.exp()
    }
}

struct Odds;

impl Transformation for Odds {
    fn name(&self) -> &str {
        "odds"
    }
    fn g<S: Scalar>(&self, x: S) -> S {
        x.ln_1p()
    }
}

fn fit(family: impl Into<Family>, transform: impl Into<Transform>) -> Fit {
    let table = preset("paper-1").simulate(200, 1).unwrap();
    let model = Model::new(event("death").formula("z1"))
        .event(event("t1").formula("z1").transform(transform))
        .event(event("t2"));
    model.candidates([family.into()]).fit(&table).unwrap()
}

#[test]
fn clayton_defined_outside_reproduces_the_built_in_fit() {
    let built_in = fit(Clayton, Transform::proportional_odds());
    assert_eq!(estimates(&built_in).len(), 5);
    for own in [fit(ByCdf, Odds), fit(ByGenerator, Odds)] {
        assert_same(&built_in, &own, 1e-4);
        approx::assert_relative_eq!(
            own.edges()[2].tau.estimate.unwrap(),
            built_in.edges()[2].tau.estimate.unwrap(),
            epsilon = 1e-5
        );
    }
    let survival = |family: Family| fit(family.rotated(Rotation::By180), Odds);
    assert_same(&survival(Clayton.into()), &survival(ByCdf.into()), 1e-4);
}

#[test]
fn a_saved_fit_needs_the_programs_own_definitions() {
    let original = fit(Family::from(ByGenerator).with_link(Exponential), Odds);
    let (saved, catalog) = (original.save().unwrap(), Catalog::new());
    refusal(Fit::load(&saved, &catalog), &["`odds`", "catalog"]);
    let catalog = catalog.with_transform(Odds);
    refusal(Fit::load(&saved, &catalog), &["`by-generator`"]);
    let catalog = catalog.with_family(ByGenerator);
    refusal(Fit::load(&saved, &catalog), &["`exponential`"]);
    assert_eq!(Fit::load(&saved, &catalog.with_link(Exponential)).unwrap().edges(), original.edges());
}

// This does not compile unless the public types can be shared between threads and printed.
const _: () = {
    const fn shareable<T: Send + Sync + std::fmt::Debug>() {}
    shareable::<(Fit, Model, Catalog, metic::Table, metic::Error, metic::FitOptions, metic::verify::Report)>(
    );
    shareable::<(metic::simulate::Truth, metic::simulate::Study, metic::simulate::StudyResult)>();
    shareable::<(metic::predict::CrossValidation, metic::predict::Evaluation, metic::predict::Predictions)>();
};
