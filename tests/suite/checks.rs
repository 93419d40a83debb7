//! Tests of the model, fixed dependence and sensitivity.

use approx::assert_relative_eq;
use metic::WarningKind::{Drift, Misfit, Undetermined};
use metic::check::Sensitivity;
use metic::copula::{Clayton, Frank, Gumbel};
use metic::simulate::Study;
use metic::{Catalog, Edge, Fit, Table};

use crate::alternatives::*;
use crate::common::*;

fn colon() -> Table {
    read("data/colon.csv")
}

fn checked(families: [&str; 3], table: &Table) -> Fit {
    model(&three_events(families, 0.3)).fit(table).unwrap().checked().unwrap()
}

/// The figures are robust score tests of `x * g(t)`, from the score residuals of `coxph` on data split at every death.
#[test]
fn drift_in_the_terminal_margin_is_a_robust_score_test() {
    let fit = colon_model("rx + age + node4").fit(&colon()).unwrap().checked().unwrap();
    let found: Vec<_> = fit.margins()[1].drift.iter().map(|test| (test.term.as_str(), test.df)).collect();
    assert_eq!(found, [("rx", 2), ("age", 1), ("node4", 1)]);
    for (test, expected) in fit.margins()[1].drift.iter().zip([1.913988943, 0.4582556971, 5.823796026]) {
        assert_relative_eq!(test.statistic, expected, max_relative = 1e-5);
    }
}

/// Under Clayton, `∂C/∂u = (1 + u^α (v^−α − 1))^(−1 − 1/α)`.
#[test]
fn expected_deaths_agree_with_algebra() {
    let table = truth(&three_events(["clayton"; 3], 0.3)).simulate(300, 1).unwrap();
    let fit =
        metic::Model::new(event("end")).event(event("a")).candidates([Clayton.into()]).fit(&table).unwrap();
    let (test, alpha) =
        (fit.edges()[0].goodness_of_fit.as_ref().unwrap(), fit.edges()[0].parameter.estimate.unwrap());
    let survival = |event: usize, time: f64| {
        (-fit.baselines(&[time]).unwrap().margins[event][0].cumulative_hazard.unwrap()).exp()
    };
    let [first, seen, last, died] =
        ["a_time", "a", "end_time", "end"].map(|name| table.numbers(name).unwrap());
    assert_eq!(test.windows.len(), 6);
    for window in &test.windows {
        let mut counts = [0.0; 2];
        for i in (0..300).filter(|&i| seen[i] == 1.0 && (first[i] <= test.early_until) == window.early) {
            let u = survival(0, first[i]);
            let hazard = |time: f64| {
                (1.0 + 1.0 / alpha)
                    * (u.powf(alpha) * (survival(1, time.min(last[i])).powf(-alpha) - 1.0)).ln_1p()
            };
            let [from, to] = [window.from.unwrap(), window.to.unwrap_or(1e3)];
            counts[0] += died[i] * f64::from(from < last[i] - first[i] && last[i] - first[i] <= to);
            counts[1] += hazard(first[i] + to) - hazard(first[i] + from);
        }
        assert_relative_eq!([window.seen, window.expected][..], counts[..], max_relative = 1e-9);
    }
}

/// A p-value's variance is 1/12, so the mean of 100 has a standard error of 0.029.
#[test]
fn p_values_of_true_models_are_centred() {
    let p_values = |families, seed| {
        let truth = truth(&three_events(families, 0.1));
        let fit = truth.model().fit(&truth.simulate(400, seed).unwrap()).unwrap().checked().unwrap();
        let [first, _, later] = fit.edges() else { panic!() };
        let fits = [first, later].map(|edge| edge.goodness_of_fit.as_ref().unwrap().p);
        match later.drift {
            Some(drift) => [&fits[..], &[drift.p, fit.margins()[0].drift[0].p]].concat(),
            None => [first, later].map(|edge| edge.independence.unwrap().p).into(),
        }
    };
    for families in [["gumbel", "clayton", "frank"], ["independence", "clayton", "independence"]] {
        let all: Vec<Vec<f64>> = (1..=100).map(|seed| p_values(families, seed)).collect();
        for test in 0..all[0].len() {
            let mean = all.iter().map(|p| p[test]).sum::<f64>() / 100.0;
            assert!((mean - 0.5).abs() < 3.5 * 0.029, "test {test} of {families:?} has the mean {mean}");
        }
    }
}

#[test]
fn each_false_model_brings_its_warning() {
    let fit = checked(["clayton", "independence", "independence"], &illness_death(2000, 1));
    assert_doubts(&fit, Misfit, &["a,end", "seen and", "expected", "sensitivity"]);
    let fit = checked(
        ["frank", "frank", "clayton"],
        &truth(&three_events(["frank", "frank", "gumbel"], 0.1)).simulate(4000, 1).unwrap(),
    );
    assert_doubts(&fit, Misfit, &["a,b|end", "margins do not rest"]);
    assert_doubts(&checked(["frank"; 3], &drifting_edge(4000, 1)), Drift, &["a,b|end", "time of `end`"]);
    assert_doubts(&checked(["frank"; 3], &drifting_effect(4000, 1)), Drift, &["Margin a", "`x`"]);
}

#[test]
fn independence_is_tested_whatever_the_family() {
    let statistic = |family: metic::copula::Family| {
        colon_model("rx").candidates([family]).fit(&colon()).unwrap().edges()[0]
            .independence
            .unwrap()
            .statistic
    };
    assert_eq!(statistic(Clayton.into()), statistic(Gumbel.into()));
}

#[test]
fn few_events_give_no_test_and_the_text_says_so() {
    let table = truth(&three_events(["frank"; 3], 0.3)).simulate(20, 1).unwrap();
    let fit = checked(["frank"; 3], &table);
    assert!(fit.edges().iter().all(|edge| edge.independence.is_none() && edge.goodness_of_fit.is_none()));
    assert_mentions(&fit.to_string(), &["No test of independence", "No test of fit", "No test of drift"]);
}

#[test]
fn an_intercept_that_cannot_mean_independence_shows_no_p_value() {
    let cells = |family: metic::copula::Family| {
        let fit = colon_model("").candidates([family]).fit(&colon()).unwrap();
        assert!(fit.edges()[0].coefficients[0].p.is_some());
        let text = fit.to_string();
        (
            text.lines().any(|line| line.contains("(Intercept)") && line.contains("<2e-16")),
            text.contains("cannot include zero"),
        )
    };
    assert_eq!(
        [cells(Clayton.into()), cells(Gumbel.into()), cells(Frank.into())],
        [(false, true), (false, true), (true, false)]
    );
}

#[test]
fn tests_survive_saving_and_a_loaded_fit_can_be_checked_with_its_data() {
    let table = truth(&three_events(["frank"; 3], 0.3)).simulate(300, 1).unwrap();
    let fit = model(&three_events(["frank"; 3], 0.3)).fit(&table).unwrap();
    let loaded = Fit::load(&fit.save().unwrap(), &Catalog::new()).unwrap();
    assert_eq!(loaded.edges(), fit.edges());
    refusal(loaded.clone().checked(), &["with_data"]);
    let [a, b] = [fit, loaded.with_data(&table).unwrap()].map(|fit| fit.checked().unwrap());
    let [first, second] = [&a, &b].map(|fit| fit.edges()[2].goodness_of_fit.as_ref().unwrap().statistic);
    assert_relative_eq!(first, second, max_relative = 1e-3);
    assert_eq!(Fit::load(&a.save().unwrap(), &Catalog::new()).unwrap().to_string(), a.to_string());
}

#[test]
fn a_fixed_tau_is_saved_verified_and_predicted_from() {
    let (table, model) = (
        read("tests/data/cases/fixed-tau/data.csv"),
        model_file("tests/data/cases/fixed-tau/three-events.toml"),
    );
    let fit = model.edge(Edge::new("t1", "t2").given(["death"]).tau(0.2)).fit(&table);
    refusal(fit, &["twice"]);
    let fit = model_file("tests/data/cases/fixed-tau/three-events.toml").fit(&table).unwrap();
    let edge = &fit.edges()[0];
    assert!(edge.fixed && edge.coefficients.is_empty());
    assert_relative_eq!(edge.tau.estimate.unwrap(), 0.3, epsilon = 1e-9);
    assert!(metic::verify::fit(&fit).unwrap().passed());
    let saved = fit.save().unwrap();
    assert_mentions(&saved[..60], &["\"format\":2"]);
    let loaded = Fit::load(&saved, &Catalog::new()).unwrap().with_data(&table).unwrap();
    let [a, b] =
        [&fit, &loaded].map(|fit| fit.cumulative_incidence(&table, &[0.5]).unwrap().values[0].value.estimate);
    assert_eq!(a, b);
}

#[test]
fn a_tau_that_cannot_be_held_is_refused() {
    let with_edge = |edge: Edge| colon_model("").edge(edge).fit(&colon());
    let edge = || Edge::new("recurrence", "death");
    refusal(with_edge(edge().family(Clayton).tau(-0.3)), &["clayton", "-0.3"]);
    refusal(with_edge(edge().tau(1.0)), &["τ"]);
    refusal(with_edge(edge().tau(f64::NAN)), &["τ"]);
    refusal(with_edge(edge().tau(0.3).formula("age")), &["formula"]);
}

#[test]
fn sensitivity_refits_are_the_fits_that_they_stand_for() {
    let model = colon_model("age + node4").candidates([Clayton.into(), Frank.into()]);
    let refits = Sensitivity::new().taus(&[0.5, -0.2]).run(&model, &colon()).unwrap();
    let rows: Vec<_> = refits
        .values
        .iter()
        .map(|refit| (refit.family.as_str(), refit.tau.filter(|_| refit.fixed)))
        .collect();
    let (clayton, frank) = ([None, Some(0.0), Some(0.5)], [None, Some(-0.2), Some(0.0), Some(0.5)]);
    assert_eq!(rows, [&clayton.map(|tau| ("clayton", tau))[..], &frank.map(|tau| ("frank", tau))].concat());
    for (refit, (family, tau)) in refits.values.iter().zip(rows) {
        let one = model.clone().candidates([Catalog::new().family(family).unwrap()]);
        let fit = tau.into_iter().fold(one, metic::Model::tau).fit(&colon()).unwrap();
        assert_relative_eq!(
            refit.log_likelihood.unwrap(),
            fit.edges()[0].log_likelihood.unwrap(),
            epsilon = 1e-6
        );
        assert_relative_eq!(
            refit.terms[1].1.se.unwrap(),
            fit.margins()[0].coefficients[1].se.unwrap(),
            max_relative = 1e-5
        );
    }
    // From `coxph(…, ties = "breslow", robust = TRUE)`.
    let node4 = refits.values[1].terms[1].1;
    assert_relative_eq!(
        [node4.estimate.unwrap(), node4.se.unwrap()][..],
        [0.87675010672, 0.098375084449],
        epsilon = 1e-6
    );
    let one_sign =
        Sensitivity::new().taus(&[-0.2]).run(&model.candidates([Clayton.into()]), &colon()).unwrap();
    assert_eq!(one_sign.warning_kinds, [Undetermined]);
}

#[test]
fn a_study_of_a_false_model_reports_its_rejections() {
    let study = Study::new(1000, 1..=4, 1).model(model(&three_events(["clayton"; 3], 0.1)));
    let tests = study.run(&truth(&three_events(["gumbel", "clayton", "clayton"], 0.1))).unwrap().tests();
    let rejected =
        |name: &str| tests.iter().find(|test| test.name == name).map(|test| (test.tests, test.rejected));
    assert_eq!([rejected("a,end[goodness_of_fit]"), rejected("a,b[drift]")], [Some((4, 1.0)), None]);
}
