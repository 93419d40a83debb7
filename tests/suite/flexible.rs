//! Families with several parameters, and families and transformations that are typed.

use approx::assert_relative_eq;
use metic::WarningKind::{Boundary, InfiniteCoefficient, SimplerFamily};
use metic::check::Sensitivity;
use metic::copula::{Bb1, Family, Link, MultiCopula, Parameter};
use metic::io::Definitions;
use metic::margin::Transform;
use metic::{Catalog, EdgeStatus, Fit, Model, Scalar};

use crate::alternatives::*;
use crate::common::*;

fn text(name: &str) -> String {
    metic::io::read_text(path(&format!("tests/data/cases/{name}.toml"))).unwrap()
}

fn family(name: &str) -> Family {
    Catalog::new().family(name).unwrap()
}

fn two_events(family: Family) -> Model {
    Model::new(event("end").formula("x")).event(event("a").formula("x")).candidates([family])
}

#[test]
fn typed_families_reproduce_the_built_in_fits() {
    for (data, case) in [
        ("data/colon.csv", "colon-gumbel"),
        ("data/colon.csv", "colon-frank-po"),
        ("data/colon.csv", "colon-bb1"),
        ("tests/data/cases/bb1/data.csv", "bb1/three-events"),
        ("tests/data/cases/simulated-clayton/data.csv", "simulated-clayton/pooled"),
        ("tests/data/cases/fixed-tau/data.csv", "fixed-tau/three-events"),
        ("tests/data/cases/grouped/data.csv", "grouped/three-events"),
    ] {
        let [built_in, typed] =
            [text(case), typed(&text(case))].map(|text| model(&text).fit(&read(data)).unwrap());
        assert!(typed.edges()[0].family.starts_with("typed-"));
        assert_same(&typed, &built_in, 1e-3);
        assert_relative_eq!(
            typed.log_likelihood().unwrap(),
            built_in.log_likelihood().unwrap(),
            epsilon = 1e-3
        );
        assert_relative_eq!(
            typed.edges()[0].tau.estimate.unwrap(),
            built_in.edges()[0].tau.estimate.unwrap(),
            epsilon = 1e-5
        );
    }
}

#[test]
fn typed_families_survive_strong_dependence_and_pass_verification() {
    let definitions = Definitions::from_toml(TYPED, &Catalog::new()).unwrap();
    for typed in &definitions.families {
        let built_in = family(&typed.name()["typed-".len()..]);
        let alpha = built_in.parameter_for_tau(0.95).unwrap();
        for (u, v) in [(-12.0, -12.1), (-0.001, -0.0011), (-0.3, -0.4), (-0.5, -0.3)] {
            assert_relative_eq!(
                typed.log_cdf(u, v, alpha),
                built_in.log_cdf(u, v, alpha),
                max_relative = 1e-10
            );
            assert_relative_eq!(
                typed.log_density(u, v, alpha),
                built_in.log_density(u, v, alpha),
                epsilon = 1e-6
            );
        }
    }
    let report = definitions.verify().unwrap();
    assert!(report.passed(), "{report}");
}

#[test]
fn a_typed_family_is_simulated_rotated_chosen_and_saved() {
    let text = typed(&with_bb1(0.3)).replace(
        "'typed-frank'\ncoefficients = { '(Intercept)' = 2.917",
        "'typed-clayton-90'\ncoefficients = { '(Intercept)' = 0",
    );
    let table = truth(&text).simulate(500, 1).unwrap();
    let built_in = truth(&text.replace("family = 'typed-", "family = '")).simulate(500, 1).unwrap();
    assert_relative_eq!(
        table.numbers("a_time").unwrap()[..],
        built_in.numbers("a_time").unwrap()[..],
        max_relative = 1e-6
    );

    let open = format!(
        "candidates = ['typed-clayton-90', 'gumbel']\n{}",
        text.replace("family = 'typed-clayton-90'", "")
    );
    let fit = model(&open).fit(&table).unwrap();
    assert_eq!(fit.edges()[2].family, "typed-clayton-90");
    let (saved, rows) = (fit.save().unwrap(), table.select(&[0, 1]).unwrap());
    assert_mentions(&saved, &["\"format\":2", "(u^-a + v^-a - 1)^(-1/a)"]);
    let loaded = Fit::load(&saved, &Catalog::new()).unwrap();
    assert_eq!(loaded.to_string(), fit.to_string());
    for (a, b) in fit
        .cumulative_incidence(&rows, &[0.5])
        .unwrap()
        .values
        .iter()
        .zip(loaded.cumulative_incidence(&rows, &[0.5]).unwrap().values)
    {
        assert_eq!(a.value.estimate, b.value.estimate);
        assert_relative_eq!(a.value.se.unwrap(), b.value.se.unwrap(), max_relative = 0.01);
    }
    assert_same(&loaded.with_data(&table).unwrap(), &fit, 0.0);
}

#[test]
fn what_is_no_copula_is_refused_with_the_property_and_the_point() {
    let typed = |cdf: &str, link: Link| Family::typed("mine", cdf, vec![Parameter::new("a", link)]);
    refusal(
        typed("u * v * (1 + a * (1 - u) * (1 - v))", Link::identity()),
        &["no copula at a = 1.5", "density", "("],
    );
    refusal(typed("u * v^a", Link::log()), &["margins must be uniform", "C(1, 0.01) = 0.01"]);
    refusal(typed("u * v * log(a - 1)", Link::tanh()), &["C(0.01, 0.01)", "undefined"]);
    for (cdf, fault) in [
        ("u * v * b", "unknown name `b`"),
        ("u * v", "does not use `a`"),
        ("u v a", "unexpected `v`"),
        ("abs(u) * v * a", "not smooth"),
        ("system(u) * v * a", "unknown function"),
        ("(u * v * a", "ends too soon"),
    ] {
        refusal(typed(cdf, Link::log()), &[fault]);
    }
    refusal(typed(&"(".repeat(500), Link::log()), &["nested too deeply"]);
    refusal(typed(&"u+".repeat(20_000), Link::log()), &["too many characters"]);
    refusal(Family::typed("mine", "u * v", Vec::new()), &["1 to 3 parameters"]);
    let read = |text: &str| Model::from_toml(text, &Catalog::new());
    refusal(
        read(&(text("colon-gumbel") + &TYPED.replace("typed-frank", "frank"))),
        &["line ", "there is a family `frank` already"],
    );
    refusal(read(&format!("family = 'typed-frank'\n{TYPED}")), &["`candidates`"]);
    refusal(two_events(Bb1.into()).tau(0.5).fit(&csv("x\n1")), &["one τ cannot fix", "`bb1`"]);
}

#[test]
fn a_typed_transformation_is_the_built_in_one() {
    let colon = read("data/colon.csv");
    let text = text("colon-frank-po");
    let fit = model(&(text.replace("\"po\"", "'odds'") + "[[transform]]\nname = 'odds'\ng = 'log(1 + x)'"))
        .fit(&colon)
        .unwrap();
    assert_same(&fit, &model(&text).fit(&colon).unwrap(), 1e-8);
    assert_eq!(Fit::load(&fit.save().unwrap(), &Catalog::new()).unwrap().to_string(), fit.to_string());
    assert!(metic::verify::transform(&Transform::typed("root", "2 * (sqrt(1 + x) - 1)").unwrap()).passed());
    for (g, fault) in [
        ("1 + x", "G(0) must be 0"),
        ("x - x^2", "must rise"),
        ("x / (1 + x)", "without bound"),
        ("y", "unknown name"),
    ] {
        refusal(Transform::typed("mine", g), &[fault]);
    }
}

#[test]
fn at_the_end_of_a_range_the_simpler_family_is_reported() {
    let mut seen = Vec::new();
    for (actual, fitted) in [
        ("clayton", "bb1"),
        ("gumbel", "bb1"),
        ("clayton", "bb7"),
        ("gumbel", "tawn-1"),
        ("gumbel", "tawn-2"),
    ] {
        let truth = truth(&three_events([actual, "independence", "independence"], 0.3));
        for seed in 1..=8 {
            let table = truth.simulate(400, seed).unwrap();
            let fit = two_events(family(fitted)).fit(&table).unwrap();
            let edge = &fit.edges()[0];
            assert!(edge.status == EdgeStatus::Converged && edge.tau.lower > Some(0.2), "{fit}");
            assert!(
                ![Boundary, InfiniteCoefficient].iter().any(|kind| fit.warning_kinds().contains(kind)),
                "{fit}"
            );
            let simpler = two_events(family(actual)).fit(&table).unwrap();
            assert!(
                edge.log_likelihood.unwrap() > simpler.edges()[0].log_likelihood.unwrap() - 1e-6,
                "{fit}"
            );
            if edge.family != fitted {
                assert_doubts(&fit, SimplerFamily, &[fitted, actual, "still dependent"]);
                assert_same(&fit, &simpler, 1e-4);
                seen.push((actual, fitted));
            }
        }
    }
    seen.dedup();
    assert_eq!(seen.len(), 5);
}

#[test]
fn flexible_families_never_fail_on_weak_or_negative_dependence() {
    for (actual, change) in [("independence", "= 5.736"), ("frank", "= -3")] {
        let truth =
            truth(&three_events([actual, "independence", "independence"], 0.3).replace("= 5.736", change));
        for (seed, name) in
            (1..=3).flat_map(|seed| ["bb1", "bb7", "tawn-1", "tawn-2"].map(|name| (seed, name)))
        {
            let fit = two_events(family(name)).fit(&truth.simulate(300, seed).unwrap()).unwrap();
            assert!(
                fit.log_likelihood().is_some() && fit.margins()[0].coefficients[0].se.is_some(),
                "{name}: {fit}{:?}",
                fit.warnings()
            );
        }
    }
}

/// Clayton's copula with a share of each hazard that is independent: Khoudraji's device.
struct Lopsided;

impl MultiCopula for Lopsided {
    fn name(&self) -> &str {
        "lopsided"
    }

    fn parameters(&self) -> Vec<Parameter> {
        vec![
            Parameter::new("alpha", Link::log()),
            Parameter::new("p", Link::logit()),
            Parameter::new("q", Link::logit()),
        ]
    }

    fn log_cdf<S: Scalar>(&self, log_u: S, log_v: S, parameters: &[S]) -> S {
        let (alpha, shared) = (parameters[0], [parameters[1] * log_u, parameters[2] * log_v]);
        log_u + log_v
            - shared[0]
            - shared[1]
            - ((-alpha * shared[0]).exp_m1() + (-alpha * shared[1]).exp_m1()).ln_1p() / alpha
    }
}

#[test]
fn a_family_of_three_parameters_works_from_its_cdf_alone() {
    let catalog = Catalog::new().with_family(Family::multi(Lopsided).unwrap());
    let edge = "family = 'lopsided'\ncoefficients = { '(Intercept)' = 2, '(p)' = 1.5, '(q)' = 0.7 }";
    let text =
        three_events(["independence", "clayton", "frank"], 0.2).replace("family = 'independence'", edge);
    let truth = metic::simulate::Truth::from_toml(&text, &catalog).unwrap();
    let fit = truth.model().fit(&truth.simulate(600, 1).unwrap()).unwrap();
    for (found, (term, value)) in
        fit.edges()[0].coefficients.iter().zip([("(Intercept)", 2.0), ("(p)", 1.5), ("(q)", 0.7)])
    {
        assert!(
            found.term == term && (found.estimate.unwrap() - value).abs() < 3.5 * found.se.unwrap(),
            "{fit}"
        );
    }
    let report = metic::verify::fit(&fit).unwrap();
    assert!(report.passed(), "{report}");
}

/// At w = 0 this is Ali–Mikhail–Haq, which is not built in.
#[test]
fn a_parameter_at_an_end_with_no_simpler_family_is_held_there() {
    let amh = "u * v / (1 - a * (1 - u) * (1 - v))";
    let parameters = vec![Parameter::new("a", Link::tanh()), Parameter::new("w", Link::logit())];
    let mixed = Family::typed(
        "mixed",
        &format!("(1 - w) * {amh} + w * u * v * (1 - (1 - u) * (1 - v))"),
        parameters.clone(),
    )
    .unwrap();
    let table =
        truth(&three_events(["frank", "independence", "independence"], 0.3).replace("= 5.736", "= 2"))
            .simulate(1500, 1)
            .unwrap();
    let [fit, simpler] = [mixed, Family::typed("amh", amh, parameters[..1].to_vec()).unwrap()]
        .map(|family| two_events(family).fit(&table).unwrap());
    assert_doubts(&fit, SimplerFamily, &["`w`", "still dependent"]);
    assert_same(&fit, &simpler, 1e-3);
    assert_relative_eq!(
        fit.edges()[0].tau.se.unwrap(),
        simpler.edges()[0].tau.se.unwrap(),
        max_relative = 1e-3
    );
}

#[test]
fn flexible_is_auto_and_four_more_by_aic() {
    let names = |name: &str| {
        Catalog::new()
            .candidates(name)
            .unwrap()
            .iter()
            .map(|family| family.name().to_owned())
            .collect::<Vec<_>>()
    };
    assert_eq!(
        names("flexible"),
        [names("auto"), ["bb1", "bb7", "tawn-1", "tawn-2"].map(String::from).into()].concat()
    );
    assert_eq!(names("all").len(), 16);
    let (colon, model) = (
        read("data/colon.csv"),
        colon_model("rx + age + node4").candidates(Catalog::new().candidates("flexible").unwrap()),
    );
    let fit = model.fit(&colon).unwrap().checked().unwrap();
    let edge = &fit.edges()[0];
    for (candidate, size) in edge.candidates.iter().zip([1, 1, 1, 1, 2, 2, 2, 2]) {
        assert_relative_eq!(
            candidate.aic.unwrap(),
            2.0 * (f64::from(size) - candidate.log_likelihood.unwrap())
        );
    }
    assert_eq!((edge.further_parameters[0].term.as_str(), fit.parameters()), ("delta", 10));
    let tau = fit.test("recurrence,death[tau]").unwrap().contrasts[0];
    assert_relative_eq!(tau.se.unwrap(), edge.tau.se.unwrap(), max_relative = 1e-9);
    assert!(fit.test("recurrence,death[(delta)] = 1").is_ok());
    assert!(
        Sensitivity::new()
            .run(fit.model(), &colon)
            .unwrap()
            .values
            .iter()
            .all(|refit| !refit.fixed || refit.tau == Some(0.0))
    );
    #[cfg(feature = "report")]
    assert_mentions(&metic::io::report::Page::new(&fit, &colon).unwrap().html(), &["(delta)"]);
}

#[test]
fn further_parameters_reach_every_later_sandwich() {
    let fit = model(&text("bb1/three-events")).fit(&read("tests/data/cases/bb1/data.csv")).unwrap();
    let pooled = truth(&with_bb1(0.3).replace("family = 'bb1'", "pool = 1\nfamily = 'bb1'"));
    for fit in [fit, pooled.model().fit(&pooled.simulate(300, 1).unwrap()).unwrap()] {
        let report = metic::verify::fit(&fit.checked().unwrap()).unwrap();
        assert!(report.passed(), "{report}");
    }
}
