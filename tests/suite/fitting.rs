//! Estimates and standard errors against independent implementations.

use approx::assert_relative_eq;
use metic::copula::{Clayton, Frank, Gaussian, Gumbel, Independence};
use metic::{Edge, Event, Fit, Model, Table};
use serde_json::Value;

use crate::common::*;

/// The references come from dense matrices, finite differences and brute-force quadrature.
fn assert_matches_reference(table: &Table, case: &str) -> Fit {
    let reference: Value =
        serde_json::from_str(&metic::io::read_text(path(&format!("{case}.json"))).unwrap()).unwrap();
    let list = |value: &Value, key: &str| value[key].as_array().unwrap().clone();
    let number = |value: &Value, key: &str| value[key].as_f64().unwrap();
    // A reference has no baseline for a margin with strata.
    let baselines = list(&reference, "margins").into_iter().map(|margin| list(&margin, "baseline"));
    let times: Vec<f64> =
        baselines.max_by_key(Vec::len).unwrap().iter().map(|point| number(point, "time")).collect();
    let fit = model_file(&format!("{case}.toml")).fit(table).unwrap();
    let found: Value =
        serde_json::from_str(&fit.to_json(&fit.baselines(&times).unwrap(), &[]).unwrap()).unwrap();
    let compare = |expected: &Value, found: &Value, part: &str, key: &str| {
        assert_eq!(list(expected, part).len(), list(found, part).len());
        for (a, b) in list(expected, part).iter().zip(&list(found, part)) {
            let gap = (number(a, key) - number(b, key)).abs().max((number(a, "se") - number(b, "se")).abs());
            assert!(
                a["term"] == b["term"]
                    && gap <= 1e-3 * reference["tolerance"].as_f64().unwrap_or(1.0) * number(a, "se"),
                "{case}: {a} against {b}"
            );
        }
    };
    for (expected, found) in list(&reference, "margins").iter().zip(&list(&found, "margins")) {
        compare(expected, found, "coefficients", "estimate");
        if list(found, "strata").is_empty() {
            compare(expected, found, "baseline", "cumulative_hazard");
        }
    }
    for expected in list(&reference, "edges") {
        let found = list(&found, "edges").into_iter().find(|edge| edge["pair"] == expected["pair"]).unwrap();
        compare(&expected, &found, "coefficients", "estimate");
        if let Some(value) = expected["log_likelihood"].as_f64() {
            assert_relative_eq!(number(&found, "log_likelihood"), value, epsilon = 1e-3);
        }
    }
    fit
}

#[test]
fn the_reference_cases_hold() {
    for case in ["colon-gumbel", "colon-frank-po", "colon-bb1"] {
        assert_matches_reference(&read("data/colon.csv"), &format!("tests/data/cases/{case}"));
    }
    for (folder, case) in [
        ("simulated-clayton", "three-events"),
        ("simulated-clayton", "pooled"),
        ("simulated-four", "c-vine"),
        ("fixed-tau", "three-events"),
        ("bb1", "three-events"),
        ("grouped", "two-events"),
        ("grouped", "three-events"),
        ("midrank", "plain"),
        ("midrank", "strata"),
        ("designs", "weights"),
        ("designs", "clusters"),
        ("designs", "strata"),
        ("entry-alive", "three-events"),
    ] {
        let folder = format!("tests/data/cases/{folder}");
        assert_matches_reference(&read(&format!("{folder}/data.csv")), &format!("{folder}/{case}"));
    }
}

/// The figures are those of R's `coxph(…, ties = "breslow", robust = TRUE)`.
#[test]
fn the_terminal_margin_is_coxph() {
    let formula = "~ rx * sex + log(age) + I((nodes/10)^2) + factor(differ)";
    let model = Model::new(Event::new("death", "death_days").status("death").formula(formula))
        .event(Event::new("recurrence", "recurrence_days").status("recurrence"))
        .candidates([Independence.into()]);
    let table = read("data/colon.csv");
    let fit = model.fit(&table).unwrap();
    let expected = [
        ("rx=Lev+5FU", -0.0688406393, 0.1770040807),
        ("rx=Obs", 0.1035802631, 0.1729908347),
        ("sex", 0.1139729691, 0.1722511757),
        ("rx=Lev+5FU:sex", -0.512164958, 0.2567510531),
        ("rx=Obs:sex", -0.03115169846, 0.2307443588),
        ("log(age)", 0.1735974524, 0.2256377185),
        ("I((nodes/10)^2)", 0.2129009832, 0.05939579987),
        ("differ=2", 0.006292469244, 0.1644012653),
        ("differ=3", 0.386988603, 0.1992613925),
    ];
    let death = &fit.margins()[1];
    assert_eq!((fit.subjects(), fit.rows_missing(), death.coefficients.len()), (888, 41, expected.len()));
    for (found, (term, estimate, se)) in death.coefficients.iter().zip(expected) {
        assert_eq!(found.term, term);
        assert_relative_eq!(found.estimate.unwrap(), estimate, epsilon = 1e-5 * se);
        assert_relative_eq!(found.se.unwrap(), se, max_relative = 1e-5);
    }
    assert_eq!((death.tests[0].hypothesis.as_str(), death.tests[0].df), ("rx", 2));
    assert_relative_eq!(death.tests[0].statistic, 1.060582797, max_relative = 1e-4);
    assert_relative_eq!(death.tests[0].p, (-0.5 * 1.060582797_f64).exp(), max_relative = 1e-4);

    // Under independence the full likelihood is the product of the margins'. Death's is the partial likelihood
    // times Π (d/e)^d, and recurrence has the Nelson–Aalen jumps d/Y.
    let column = |name: &str| table.numbers(name).unwrap().into_owned();
    let (times, status, nodes, differ) =
        (column("recurrence_days"), column("recurrence"), column("nodes"), column("differ"));
    let used: Vec<usize> = (0..table.rows()).filter(|&row| !(nodes[row] + differ[row]).is_nan()).collect();
    let share = |row: usize| {
        let tied = used.iter().filter(|&&other| times[other] == times[row] && status[other] == 1.0).count();
        (tied as f64 / used.iter().filter(|&&other| times[other] >= times[row]).count() as f64).ln() - 1.0
    };
    let full = -2742.00761044 - 374.888023629
        + used.iter().filter(|&&row| status[row] == 1.0).map(|&row| share(row)).sum::<f64>();
    assert_relative_eq!(fit.log_likelihood().unwrap(), full, epsilon = 1e-6);
    assert_relative_eq!(fit.aic().unwrap(), 18.0 - 2.0 * full, epsilon = 1e-5);
    assert_relative_eq!(fit.bic().unwrap(), 9.0 * 888_f64.ln() - 2.0 * full, epsilon = 1e-5);
}

/// With b independent of all else, the likelihood of three events is that of (a, end) times b's own.
#[test]
fn the_full_likelihood_factors_over_independent_events() {
    let table = read("tests/data/cases/simulated-clayton/data.csv");
    let value =
        |model: Model| model.candidates([Independence.into()]).fit(&table).unwrap().log_likelihood().unwrap();
    let with =
        |names: &[&str]| names.iter().fold(Model::new(event("end")), |model, name| model.event(event(name)));
    let tied = || Edge::new("a", "end").family(Clayton);
    let gain = value(with(&["a"]).edge(tied())) - value(with(&["a"]));
    assert!(gain > 50.0);
    assert_relative_eq!(
        value(with(&["a", "b"]).edge(tied())) - value(with(&["a", "b"])),
        gain,
        epsilon = 1e-3
    );
    let alone = value(with(&["a"])) + value(with(&["b"])) - value(with(&["a", "b"]));
    let end = table.numbers("end").unwrap();
    let mut order: Vec<usize> = (0..table.rows()).collect();
    let times = table.numbers("end_time").unwrap();
    order.sort_by(|&a, &b| times[b].total_cmp(&times[a]));
    let nelson_aalen: f64 =
        order.iter().enumerate().map(|(later, &row)| end[row] * (-(later as f64 + 1.0).ln() - 1.0)).sum();
    assert_relative_eq!(alone, nelson_aalen, epsilon = 1e-6);
}

#[test]
fn every_stage_passes_verification() {
    let table = truth(&many_events(3)).simulate(120, 1).unwrap();
    let model = Model::new(event("end").formula("x"))
        .event(event("e1").formula("x").transform(metic::margin::Transform::box_cox(0.5).unwrap()))
        .event(event("e2"))
        .event(event("e3"))
        .edge(Edge::new("e1", "end").family(Gaussian).formula("x"))
        .edge(Edge::new("end", "e2").family(Gumbel))
        .edge(Edge::new("e1", "e3").given(["end"]).family(Clayton).pool("second"))
        .edge(Edge::new("e2", "e3").given(["end"]).family(Clayton).pool("second"))
        .candidates([Frank.into()]);
    let fit = model.fit(&table).unwrap();
    let report = metic::verify::fit(&fit).unwrap();
    assert!(report.passed() && report.checks().len() == 19, "{report}");
    assert_eq!(fit.edges()[3].coefficients, fit.edges()[4].coefficients);
}

#[test]
fn wald_tests_follow_from_the_covariance() {
    let truth = preset("paper-1");
    let fit = truth.model().fit(&truth.simulate(400, 1).unwrap()).unwrap();
    let ((names, matrix), values) = (fit.covariance(), estimates(&fit));
    let [a, b] = ["t1[z1]", "t2,death[z2]"].map(|name| names.iter().position(|other| other == name).unwrap());
    let value = |index: usize| values.iter().find(|entry| entry.0 == names[index]).unwrap().1;
    let (contrast, variance) =
        (value(a) - 2.0 * value(b) + 0.25, matrix[(a, a)] - 4.0 * matrix[(a, b)] + 4.0 * matrix[(b, b)]);
    for spelling in [
        "t1[z1] = 2 * t2,death[z2] - 0.25",
        "-2*t2,death[z2]+t1[z1]+25e-2;",
        "t1[z1] - 2*t2,death[z2] = -.25; 2*t1[z1] + .5 = 4*t2,death[z2]",
    ] {
        let test = fit.test(spelling).unwrap();
        assert_eq!(test.df, 1);
        assert_relative_eq!(test.statistic, contrast * contrast / variance, max_relative = 1e-9);
    }
    let edge = &fit.edges()[0];
    assert_relative_eq!(
        fit.test("t1,death[z1]; t1,death[z2]").unwrap().statistic,
        edge.tests[0].statistic,
        max_relative = 1e-9
    );
    assert_relative_eq!(
        fit.test("t1,death[z1]").unwrap().p,
        edge.coefficients[1].p.unwrap(),
        max_relative = 1e-8
    );

    // Gumbel's τ is the logistic function of η, so its error is τ(1 − τ) times that of η.
    let (tau, parameter) = (fit.test("t1,death[tau]").unwrap().contrasts[0], edge.parameter);
    let (value, eta_se) =
        (tau.estimate.unwrap(), parameter.se.unwrap() / (parameter.estimate.unwrap() - 1.0));
    assert_relative_eq!(tau.se.unwrap(), value * (1.0 - value) * eta_se, max_relative = 1e-4);
    assert!(fit.test("t1,death[tau] = t2,death[tau]").unwrap().p < 0.001);

    refusal(fit.test("t1[z3]"), &["t1[z3]", "did you mean"]);
    refusal(fit.test("t1[z1] = t1[z1]"), &["no freedom"]);
    refusal(fit.test("t1[z1] = 0; t1[z1] = 1"), &["contradict"]);
    for unreadable in ["", "=", "t1[z1] = = 2", "t1[z1] t1[z2]", "2 *", "t1[z1] +"] {
        refusal(fit.test(unreadable), &[]);
    }
}

#[test]
fn references_lone_pools_and_reversed_edges_are_plain() {
    let edge = metic::Edge::new("recurrence", "death").pool("a");
    let fit = colon_model("rx").edge(edge).fit(&read("data/colon.csv")).unwrap();
    assert_mentions(&fit.to_string(), &["Reference: rx=Lev"]);
    assert_warns(fit.warnings(), &["pool `a` has one edge"]);
    for term in ["tau", "(Intercept)"] {
        let statistic = |pair: &str| fit.test(&format!("{pair}[{term}] = 0.5")).unwrap().statistic;
        assert_eq!(statistic("death,recurrence"), statistic("recurrence,death"));
    }
}
