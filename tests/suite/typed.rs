//! Families typed as textbooks print them.

use approx::assert_relative_eq;
use metic::WarningKind::{CandidateFailed, NoMaximum};
use metic::copula::{Family, Link, Parameter, Rotation};
use metic::io::Definitions;
use metic::{Catalog, Fit, Model, Table};

use crate::common::*;

const TEXTBOOK: &str = include_str!("../../proofs/tables/textbook.toml");
const FGM: &str = "u * v * (1 + a * (1 - u) * (1 - v))";

fn textbook() -> Vec<Family> {
    Definitions::from_toml(TEXTBOOK, &Catalog::new()).unwrap().families
}

fn book(name: &str) -> Family {
    textbook().into_iter().find(|family| family.name() == format!("book-{name}")).unwrap()
}

fn built_in(name: &str) -> Family {
    Catalog::new().family(&name.replace("survival-clayton", "clayton-180")).unwrap()
}

fn one_parameter(cdf: &str, link: Link) -> Family {
    Family::typed("mine", cdf, vec![Parameter::new("a", link)]).unwrap()
}

fn field_text(name: &str) -> String {
    metic::io::read_text(path(&format!("tests/data/field/{name}.toml"))).unwrap()
}

/// The model of `small.csv`.
fn small_model(family: Family) -> Model {
    Model::new(event("death").formula("x")).event(event("t1").formula("x")).candidates([family])
}

fn on_colon(families: impl IntoIterator<Item = Family>) -> metic::Result<Fit> {
    colon_model("rx + age + node4").candidates(families).fit(&read("data/colon.csv"))
}

fn tau(fit: &Fit) -> f64 {
    fit.edges()[0].tau.estimate.unwrap()
}

#[track_caller]
fn assert_reopens(fit: &Fit) {
    assert_eq!(Fit::load(&fit.save().unwrap(), &Catalog::new()).unwrap().to_string(), fit.to_string());
}

#[track_caller]
fn assert_twins(typed: &Fit, twin: &Fit) {
    assert_relative_eq!(typed.log_likelihood().unwrap(), twin.log_likelihood().unwrap(), epsilon = 1e-6);
    assert_relative_eq!(tau(typed), tau(twin), epsilon = 1e-5);
    let [own, other] = [typed, twin].map(|fit| fit.edges()[0].tau.se.unwrap());
    assert_relative_eq!(own, other, max_relative = 1e-3);
    assert_same(typed, twin, 1e-3);
}

#[test]
fn values_inverses_and_tau_are_those_of_high_precision() {
    let families = textbook();
    let rows: Vec<&str> = include_str!("../../proofs/tables/textbook.csv").lines().skip(1).collect();
    assert_eq!(rows.len(), 10 * families.len());
    let mut misses = Vec::new();
    for row in rows {
        let (name, numbers) = row.split_once(',').unwrap();
        let numbers: Vec<f64> = numbers.split(',').map(|cell| cell.parse().unwrap()).collect();
        let [alpha, second, tau, u, v, cdf, conditional, density] = numbers[..] else { panic!("{row}") };
        let further = if second == 0.0 { vec![] } else { vec![second] };
        let family = families.iter().find(|family| family.name() == name).unwrap();
        let family = family.clone().with_further(&further).unwrap();
        let (log_u, log_v) = (u.ln(), v.ln());
        for (what, found, expected) in [
            ("CDF", family.log_cdf(log_u, log_v, alpha), cdf),
            ("conditional", family.log_u_given_v(log_u, log_v, alpha), conditional),
            ("density", family.log_density(log_u, log_v, alpha), density),
            ("inverse", family.inverse_u_given_v(conditional, log_v, alpha), log_u),
            ("τ", family.kendall_tau(alpha), tau),
        ] {
            // This form of Frank's CDF takes the logarithm of a ratio next to 1, so it has absolute accuracy only.
            let is_rounded = what == "CDF" && name == "book-frank" && (found.exp() - cdf.exp()).abs() < 1e-15;
            let agrees = (found - expected).abs() < 1e-6 || is_rounded && u < 1e-5;
            if !agrees {
                misses.push(format!("the {what} is {found} in {row}"));
            }
        }
    }
    assert!(misses.is_empty(), "{misses:#?}");
}

/// 400 subjects under a family whose every linear predictor is `eta`.
fn simulated(family: &str, further: Option<&str>, eta: f64) -> Table {
    let further = further.map_or(String::new(), |name| format!(", '({name})' = {eta}"));
    let margin = |name: &str, rate: f64| {
        format!(
            "time = '{name}_time'\nstatus = '{name}'\nformula = 'x'\ncoefficients = {{ x = 0.5 }}\n\
             baseline = {{ distribution = 'exponential', rate = {rate} }}"
        )
    };
    let text = format!(
        "covariate = [{{ name = 'x', distribution = 'bernoulli', p = 0.5 }}]\n\
         censoring = {{ distribution = 'exponential', rate = 0.3 }}\n\
         [terminal]\n{}\n[[event]]\n{}\n\
         [[edge]]\npair = ['t1', 'death']\nfamily = '{family}'\ncoefficients = {{ '(Intercept)' = {eta}{further} }}\n{TEXTBOOK}",
        margin("death", 1.0),
        margin("t1", 2.0)
    );
    truth(&text).simulate(400, 1).unwrap()
}

#[test]
fn a_family_is_simulated_fitted_and_saved_as_its_built_in_twin() {
    for (name, further) in [
        ("clayton", None),
        ("gumbel", None),
        ("frank", None),
        ("joe", None),
        ("survival-clayton", None),
        ("bb1", Some("delta")),
        ("bb7", Some("delta")),
    ] {
        let table = simulated(&format!("book-{name}"), further, 0.5);
        let expected = simulated(built_in(name).name(), further, 0.5);
        let [times, expected] = [&table, &expected].map(|table| table.numbers("t1_time").unwrap());
        assert_relative_eq!(times[..], expected[..], max_relative = 1e-6);
        let fit = small_model(book(name)).fit(&table).unwrap();
        assert_twins(&fit, &small_model(built_in(name)).fit(&table).unwrap());
        assert_reopens(&fit);
    }
}

#[test]
fn a_family_without_a_twin_recovers_the_tau_that_it_was_simulated_with() {
    let share = 1.0 / (1.0 + (-0.5_f64).exp());
    for (name, further, values) in [
        ("plackett", None, vec![]),
        ("amh", None, vec![]),
        ("fgm", None, vec![]),
        ("galambos", None, vec![]),
        ("bb6", Some("delta"), vec![1.0 + 0.5_f64.exp()]),
        ("bb8", Some("delta"), vec![share]),
        ("mixture", Some("w"), vec![share]),
    ] {
        let family = book(name).with_further(&values).unwrap();
        let actual = family.kendall_tau(family.link().parameter(0.5));
        let fit = small_model(book(name)).fit(&simulated(family.name(), further, 0.5)).unwrap();
        let se = fit.edges()[0].tau.se.unwrap_or_else(|| panic!("{fit}{:?}", fit.warnings()));
        assert!(se < 0.06 && (tau(&fit) - actual).abs() < 3.5 * se, "τ is {actual}: {fit}");
        assert_reopens(&fit);
    }
}

#[test]
fn textbook_families_pass_verification() {
    let report = Definitions::from_toml(TEXTBOOK, &Catalog::new()).unwrap().verify().unwrap();
    let failed: Vec<_> = report.checks().iter().filter(|check| !check.passed).collect();
    assert!(report.passed(), "{failed:#?}");
}

#[test]
fn a_formula_that_cancels_in_a_corner_has_a_tau_at_any_strength() {
    for (name, alphas) in
        [("joe", [1.001, 1.7, 30.0]), ("frank", [-60.0, 0.01, 60.0]), ("survival-clayton", [0.01, 2.0, 30.0])]
    {
        let family = book(name);
        for alpha in alphas {
            assert_relative_eq!(family.kendall_tau(alpha), built_in(name).kendall_tau(alpha), epsilon = 1e-5);
        }
    }
    // Plackett's formula is 0/0 at independence, and a and 1/a mirror each other.
    let plackett = book("plackett");
    assert_relative_eq!(plackett.kendall_tau(1.0), 0.0, epsilon = 1e-5);
    let [positive, negative] = [0.8, -0.8].map(|tau| plackett.parameter_for_tau(tau).unwrap());
    assert_relative_eq!(positive * negative, 1.0, epsilon = 1e-4);
    // Far past the point at which the formula has no digits left.
    assert_relative_eq!(book("joe").log_density(-80.0, -90.0, 2.0), 2.0_f64.ln(), epsilon = 1e-5);
}

#[test]
fn joe_plackett_and_bb7_fit_a_small_cohort() {
    let table = field("small.csv");
    let fit = |name: &str| model(&field_text(name)).fit(&table).unwrap();
    let twin = |name: &str| small_model(built_in(name)).fit(&table).unwrap();
    assert_twins(&fit("typed-joe"), &twin("joe"));
    assert_relative_eq!(tau(&fit("typed-bb7")), tau(&twin("bb7")), epsilon = 1e-5);
    let rotated = small_model(book("joe").rotated(Rotation::By180)).fit(&table).unwrap();
    assert_twins(&rotated, &twin("joe-180"));

    let plackett = fit("typed-plackett");
    assert!(plackett.edges()[0].tau.se.is_some() && !plackett.to_string().contains("one sign"), "{plackett}");
    for (name, held) in [("joe", 0.3), ("plackett", 0.3), ("plackett", -0.3)] {
        let fit = small_model(book(name)).tau(held).fit(&table).unwrap();
        assert_relative_eq!(tau(&fit), held, epsilon = 1e-8);
    }
}

#[test]
fn lost_digits_are_told_from_a_wrong_formula() {
    let typed = |cdf: &str| Family::typed("mine", cdf, vec![Parameter::new("a", Link::log())]);
    let clayton = "(u^-a + v^-a - 1)^(-1/a)";
    // Adding and taking away a large number changes nothing but the rounding. e^a is large only when a is.
    typed(&format!("log(exp({clayton} + exp(a))) - exp(a)")).unwrap();
    refusal(typed(&format!("log(exp({clayton} + 1e14 * a)) - 1e14 * a")), &["loses its digits"]);
    refusal(typed("(u^-a + v^-a - 1)^(-1.001/a)"), &["no copula", "margins must be uniform"]);
}

#[test]
fn a_mixture_has_one_maximum_in_any_order_of_its_parameters() {
    let cdf = "w * (u^-a + v^-a - 1)^(-1/a) + (1 - w) * exp(-((-log(u))^g + (-log(v))^g)^(1/g))";
    let first = model(&field_text("colon-mixture")).fit(&read("data/colon.csv")).unwrap();
    assert!(first.edges()[0].family == "mixc" && first.log_likelihood() > Some(-6048.6), "{first}");
    let mut parameters = vec![
        Parameter::new("w", Link::logit()),
        Parameter::new("g", Link::log_minus_one()),
        Parameter::new("a", Link::log()),
    ];
    for _ in 0..2 {
        parameters.rotate_left(1);
        let fit = on_colon([Family::typed("mixture", cdf, parameters.clone()).unwrap()]).unwrap();
        assert_relative_eq!(fit.log_likelihood().unwrap(), first.log_likelihood().unwrap(), epsilon = 1e-6);
        assert_relative_eq!(tau(&fit), tau(&first), epsilon = 1e-4);
    }
}

#[test]
fn no_estimate_is_given_where_the_formula_is_no_copula() {
    let by_another_link = model(&field_text("colon-fgm")).fit(&read("data/colon.csv")).unwrap();
    // This one is a copula at every value that is tried when it is read.
    let scaled = one_parameter(&FGM.replace("a *", "a / 5 *"), Link::identity());
    for fit in [by_another_link, on_colon([scaled.clone()]).unwrap()] {
        assert_doubts(&fit, NoMaximum, &["the range in which the formula is a copula"]);
        assert!(fit.edges()[0].tau.estimate.is_none(), "{fit}");
        assert_reopens(&fit);
    }
    let fit = on_colon([scaled, built_in("frank")]).unwrap();
    assert_doubts(&fit, CandidateFailed, &["`mine`", "is a copula"]);

    // Another link may go past the family's own, as far as the formula stays a copula.
    let widened = one_parameter(FGM, Link::logit()).with_link(Link::identity());
    assert_relative_eq!(widened.kendall_tau(-0.9), -0.2, epsilon = 1e-9);
    assert!(widened.kendall_tau(1.01).is_nan() && widened.kendall_tau(-1.01).is_nan());
    refusal(small_model(widened).tau(0.3).fit(&field("small.csv")), &["range"]);
}

#[test]
fn a_family_without_a_density_is_refused() {
    let fit = model(&field_text("colon-singular")).fit(&read("data/colon.csv"));
    refusal(fit, &["`cuadras` has no density"]);
    let least = |a: &str, b: &str| format!("({a} + {b} - sqrt(({a} - {b})^2)) / 2");
    for cdf in [
        format!("a / 50 * {} + (1 - a / 50) * u * v", least("u", "v")),
        "a * (u + v - 1 + sqrt((u + v - 1)^2)) / 2 + (1 - a) * u * v".to_owned(),
        least("u^(1 - a) * v", "u * v^0.7"),
    ] {
        refusal(small_model(one_parameter(&cdf, Link::logit())).fit(&field("small.csv")), &["no density"]);
    }
}

#[test]
fn every_names_all_built_in_families_and_rotations() {
    let every = Catalog::new().candidates("every").unwrap();
    let names: std::collections::BTreeSet<&str> = every.iter().map(Family::name).collect();
    assert_eq!((every.len(), names.len()), (32, 32));
    let fit = on_colon(every).unwrap();
    assert_eq!(fit.edges()[0].family, "tawn-2-180");
    assert_relative_eq!(fit.aic().unwrap(), 12069.0, epsilon = 0.5);

    let own = field_text("typed-joe").replace("\"f\"", "'every'");
    let fit = model(&own).fit(&field("small.csv")).unwrap();
    assert_eq!((fit.edges()[0].family.as_str(), fit.edges()[0].candidates.len()), ("every", 1));
    assert_reopens(&fit);
}
