//! Weights, clusters, strata, delayed entry and splines.

use approx::assert_relative_eq;
use metic::WarningKind::{
    EmptyIntervals, EnteredEventFree, FewClusters, FirstStratum, ManyStrata, RowsMissing, RowsWeightless,
    SmallRiskSets, TimeOutOfRange, Undetermined,
};
use metic::check::Sensitivity;
use metic::copula::{Clayton, Frank, Independence};
use metic::predict::CrossValidation;
use metic::simulate::Study;
use metic::{Catalog, Entered, Fit, FitOptions, Model, Table};

use crate::alternatives::*;
use crate::common::*;

/// The reference data, in which every other subject enters late.
fn cohort() -> Table {
    let table = read("tests/data/cases/designs/data.csv");
    derived(&table, "entry", "death_time", |row, time| if row % 2 == 1 { (time / 3.0).floor() } else { 0.0 })
}

fn plain(formula: &str) -> Model {
    let event = |name: &str| event(name).formula(formula);
    Model::new(event("death"))
        .event(event("t1"))
        .event(event("t2"))
        .candidates([Clayton.into(), Frank.into()])
}

fn everything() -> Model {
    let model = plain("x + ns(z, 3) + strata(region)").edge_formula("ns(z, 2)").candidates([Frank.into()]);
    model.weights("weight").cluster("centre").entry("entry").entered(Entered::Alive)
}

fn assert_terminal(fit: &Fit, expected: &[(&str, f64, f64)]) {
    let found = &fit.margins().last().unwrap().coefficients;
    assert_eq!(found.len(), expected.len());
    for (found, &(term, estimate, se)) in found.iter().zip(expected) {
        assert_eq!(found.term, term);
        assert_relative_eq!(found.estimate.unwrap(), estimate, epsilon = 2e-5 * se);
        assert_relative_eq!(found.se.unwrap(), se, max_relative = 2e-5);
    }
}

/// The figures are those of R's `coxph(…, ties = "breslow")`, `basehaz` and `ns`.
#[test]
fn the_terminal_margin_is_coxph_under_every_feature() {
    let fit = everything().fit(&cohort()).unwrap();
    assert_terminal(
        &fit,
        &[
            ("x", -0.5534566674, 0.1714586969),
            ("ns(z, 3)1", 2.1538235662, 0.4293224390),
            ("ns(z, 3)2", 3.2153869811, 1.2760440383),
            ("ns(z, 3)3", 2.5093984900, 0.6421891357),
        ],
    );
    assert_eq!(
        (fit.margins()[2].tests[0].hypothesis.as_str(), fit.margins()[2].tests[0].df),
        ("ns(z, 3)", 3)
    );
    assert_eq!(fit.margins()[2].strata, ["region=east", "region=north", "region=west"]);

    // The first and last values lie beyond the knots, where the spline is linear.
    let rows = csv("x,z,region\n0,-5,north\n0,0.3,west\n0,6,north\n");
    let found = fit.survival(&rows, &[20.0]).unwrap().values;
    for (row, (spline, baseline)) in
        [(-0.7556965718_f64, 0.1669152282), (1.6186971441, 0.1787101276), (3.2441246022, 0.1669152282)]
            .into_iter()
            .enumerate()
    {
        let hazard = -found[3 * row + 2].value.estimate.unwrap().ln();
        assert_relative_eq!(hazard, baseline * spline.exp(), max_relative = 1e-4);
    }
    let baselines = fit.baselines(&[20.0]).unwrap();
    assert_eq!(
        baselines.margins[2].iter().map(|point| point.stratum).collect::<Vec<_>>(),
        [Some(0), Some(1), Some(2)]
    );
    assert_relative_eq!(
        baselines.margins[2][1].cumulative_hazard.unwrap(),
        0.1669152282,
        max_relative = 1e-4
    );
    assert_mentions(
        &fit.to_json(&baselines, &[]).unwrap(),
        &["\"stratum\": \"region=north\"", "\"clusters\": "],
    );

    let fit = colon_model("ns(nodes, 5) + ns(age, df = 1)")
        .candidates([Independence.into()])
        .fit(&read("data/colon.csv"))
        .unwrap();
    assert_terminal(
        &fit,
        &[
            ("ns(nodes, 5)1", -1.4792127083, 0.2527918610),
            ("ns(nodes, 5)2", -0.8960530549, 0.2449910064),
            ("ns(nodes, 5)3", 1.1247032099, 0.3375153916),
            ("ns(nodes, 5)4", -1.7524026594, 0.4599445270),
            ("ns(nodes, 5)5", 0.8306910385, 0.3731914033),
            ("ns(age, df = 1)", 0.5403359923, 0.3519325787),
        ],
    );
}

fn statistics(fit: &Fit) -> Vec<f64> {
    let of_edges = fit.edges().iter().flat_map(|edge| {
        [
            edge.independence.map(|test| test.statistic),
            edge.goodness_of_fit.as_ref().map(|test| test.statistic),
            edge.drift.map(|test| test.statistic),
        ]
    });
    of_edges
        .flatten()
        .chain(fit.margins().iter().flat_map(|margin| margin.drift.iter().map(|test| test.statistic)))
        .collect()
}

#[test]
fn whole_weights_are_repeated_rows_in_one_cluster() {
    let table = derived(&cohort(), "weight", "z", |row, _| row % 4);
    let table = derived(&table, "subject", "z", |row, _| row);
    let repeats: Vec<usize> = (0..table.rows()).flat_map(|row| vec![row; row % 4]).collect();
    let model = plain("x + z + strata(region)").entry("entry").entered(Entered::Alive);
    let weighted = model.clone().weights("weight").fit(&table).unwrap();
    assert_same(&weighted, &model.cluster("subject").fit(&table.select(&repeats).unwrap()).unwrap(), 1e-3);
    assert_eq!((weighted.subjects(), weighted.rows_weightless()), (225, 75));
    assert_doubts(&weighted, RowsWeightless, &["75 rows", "weight of zero"]);
}

#[test]
fn trivial_designs_change_nothing() {
    let table = derived(&cohort(), "large", "weight", |_, weight| weight * 1e9);
    let table = derived(&derived(&table, "subject", "z", |row, _| row), "zero", "z", |_, _| 0);
    let fit = |model: Model| model.weights("weight").fit(&table).unwrap().checked().unwrap();
    let expected = fit(plain("x + z"));
    for found in [
        plain("x + z").weights("large").fit(&table).unwrap().checked().unwrap(),
        fit(plain("x + z").cluster("subject")),
        fit(plain("x + z").entry("zero").entered(Entered::Alive)),
        fit(plain("x + z + strata(zero)")),
    ] {
        assert_same(&found, &expected, 1e-7);
        assert_relative_eq!(found.aic().unwrap(), expected.aic().unwrap(), epsilon = 1e-6);
        assert_relative_eq!(statistics(&found)[..], statistics(&expected)[..], max_relative = 1e-6);
        assert_eq!(found.warnings(), expected.warnings());
    }
}

#[test]
fn all_features_together_reach_every_call() {
    let (table, times) = (cohort(), [10.0, 30.0]);
    let fit = everything().fit(&table).unwrap().checked().unwrap();
    assert!(statistics(&fit).len() >= 12, "{fit}");
    let report = metic::verify::fit(&fit).unwrap();
    assert!(report.passed(), "{report}");
    assert_same(&model(&fit.model().to_toml()).fit(&table).unwrap(), &fit, 1e-9);

    let (saved, rows) = (fit.save().unwrap(), table.select(&[1, 3, 5]).unwrap());
    assert_mentions(&saved, &["\"format\":3"]);
    let loaded = Fit::load(&saved, &Catalog::new()).unwrap();
    assert_eq!(loaded.to_string(), fit.to_string());
    let restored = loaded.clone().with_data(&table).unwrap();
    let predict = |fit: &Fit| {
        [
            fit.survival(&rows, &times),
            fit.cumulative_incidence(&rows, &times),
            fit.landmark_survival(&rows, 5.0, &times),
            fit.medians(&rows),
        ]
        .map(Result::unwrap)
    };
    for ((exact, bare), again) in predict(&fit).iter().zip(predict(&loaded)).zip(predict(&restored)) {
        assert!(bare.warning_kinds.contains(&EmptyIntervals));
        assert_warns(&bare.warnings, &["--data"]);
        for ((a, b), c) in exact.values.iter().zip(&bare.values).zip(&again.values) {
            assert_eq!((a.value.estimate, b.value.lower), (b.value.estimate, None));
            assert_relative_eq!(a.value.lower.unwrap(), c.value.lower.unwrap(), max_relative = 1e-3);
        }
    }
    refusal(loaded.with_data(&edited(&table, "weight", 7, "9")), &["not the table that was fitted"]);
    assert!(fit.association(None, Some(&[20.0])).unwrap().warning_kinds.contains(&FirstStratum));
    let twins =
        fit.association(Some(&csv("x,z,region\n0,0,east\n0,0,west\n")), Some(&[20.0])).unwrap().values;
    assert_ne!(twins[twins.len() / 2 - 1].value, twins[twins.len() - 1].value);

    let cox = everything().candidates([Independence.into()]).fit(&table).unwrap();
    let refits = Sensitivity::new().taus(&[]).run(&everything(), &table).unwrap().values;
    let at_zero = refits.iter().find(|refit| refit.tau == Some(0.0)).unwrap();
    assert_relative_eq!(
        at_zero.terms[0].1.se.unwrap(),
        cox.margins()[0].coefficients[0].se.unwrap(),
        max_relative = 1e-6
    );

    #[cfg(feature = "report")]
    {
        let page = metic::io::report::Page::new(&fit, &table).unwrap();
        assert_eq!(page.plots().iter().filter(|plot| plot.file_name.starts_with("spline-")).count(), 6);
        assert!(!page.html().contains("NaN") && !page.html().contains("refits failed"));
    }
}

#[test]
fn folds_keep_clusters_whole_and_score_those_who_have_entered() {
    let table = cohort();
    let found = CrossValidation::new(8.0, &[30.0]).run(&everything(), &table).unwrap();
    let (centres, entries) = (table.text("centre").unwrap(), table.numbers("entry").unwrap());
    let mut folds = std::collections::HashMap::new();
    for (&row, &fold) in found
        .predictions
        .numbers("row")
        .unwrap()
        .iter()
        .zip(found.predictions.numbers("fold").unwrap().iter())
    {
        assert_eq!(*folds.entry(&centres[row as usize - 1]).or_insert(fold), fold);
        assert!(entries[row as usize - 1] <= 8.0);
    }
    assert!(found.scores[3].auc > found.scores[0].auc);
    refusal(CrossValidation::new(8.0, &[30.0]).folds(100).run(&everything(), &table), &["folds", "clusters"]);
}

#[test]
fn bad_designs_are_refused_by_name() {
    let (table, alive) = (cohort(), plain("x").entry("entry").entered(Entered::Alive));
    refusal(plain("x").entry("entry").fit(&table), &["needs `entered`", "`alive`", "`event-free`"]);
    refusal(plain("x").entered(Entered::Alive).fit(&table), &["needs `entry`"]);
    refusal(
        alive.clone().entered(Entered::EventFree).fit(&table),
        &["event-free", "Measure time from entry"],
    );
    for (cell, fault) in [("-1", "negative"), ("inf", "infinite")] {
        refusal(
            plain("x").weights("weight").fit(&edited(&table, "weight", 4, cell)),
            &["row 5", "`weight`", fault],
        );
    }
    refusal(plain("x").weights("w").fit(&derived(&table, "w", "z", |_, _| 0)), &["every weight is zero"]);
    let late = edited(&table, "entry", 0, "1.8786");
    refusal(alive.fit(&late), &["row 1", "at or after the terminal time"]);
    assert_eq!(alive.fit_with(&late, &FitOptions::new().drop_invalid(true)).unwrap().rows_invalid(), 1);
    refusal(alive.fit(&edited(&table, "entry", 0, "-2")), &["entry", "negative"]);
    for column in ["weight", "centre", "entry", "region"] {
        assert_doubts(
            &everything().fit(&edited(&table, column, 2, "")).unwrap(),
            RowsMissing,
            &["1 row", column],
        );
    }
    refusal(plain("x").cluster("c").fit(&derived(&table, "c", "z", |_, _| 1)), &["one cluster"]);
    refusal(plain("x").edge_formula("strata(region)").fit(&table), &["edge", "`strata`"]);
    for formula in ["x:strata(region)", "strata(region)*x", "strata(log(z))", "strata()"] {
        refusal(plain(formula).fit(&table), &["a term of its own"]);
    }
    refusal(plain("x + strata(x, region)").fit(&table), &["`x` is constant within each stratum"]);
    for formula in ["ns(z)", "ns(z, 2.5)", "ns(z, knots = 1)", "ns(z, 0)"] {
        refusal(plain(formula).fit(&table), &["ns(x, df = 3)"]);
    }
    refusal(plain("ns(x, 2)").fit(&table), &["ns(x, 2)"]);
}

#[test]
fn strata_may_lack_events_but_not_be_new() {
    let table = cohort();
    let (died, relapsed) = (table.numbers("death").unwrap(), table.numbers("t1").unwrap());
    let table = derived(&table, "group", "x", |row, x| {
        if died[row] + relapsed[row] == 0.0 && x == 1.0 && row % 2 == 0 { "quiet" } else { "rest" }
    });
    let fit = plain("z + strata(group, x)").fit(&table).unwrap().checked().unwrap();
    assert_eq!(fit.margins()[0].strata, ["group=quiet, x=1", "group=rest, x=0", "group=rest, x=1"]);
    assert!(metic::verify::fit(&fit).unwrap().passed());
    let quiet = csv("z,group,x,t1_time,t1,t2_time,t2\n0,quiet,1,3,1,5,0\n");
    let found = fit.survival(&quiet, &[1e3]).unwrap();
    assert_eq!(found.values[2].value.estimate, Some(1.0));
    assert!(found.warning_kinds.contains(&TimeOutOfRange));
    assert_warns(&found.warnings, &["in the stratum `group=quiet, x=1`"]);
    assert!(fit.landmark_survival(&quiet, 5.0, &[9.0]).unwrap().warning_kinds.contains(&Undetermined));
    assert_eq!(fit.medians(&quiet).unwrap().values[0].value.estimate, None);
    assert_eq!(fit.cumulative_incidence(&quiet, &[9.0]).unwrap().values[0].value.estimate, Some(0.0));
    refusal(fit.survival(&csv("z,group,x\n0,new,1\n"), &[1.0]), &["the stratum `new` was not in the fit"]);
    refusal(
        fit.survival(&csv("z,group,x\n0,quiet,0\n"), &[1.0]),
        &["the stratum `group=quiet, x=0` was not in the fit"],
    );
}

#[test]
fn thin_designs_are_doubted() {
    let table = cohort();
    let fit = plain("x + ns(z, 3)").cluster("region").fit(&table).unwrap().checked().unwrap();
    assert_doubts(&fit, FewClusters, &["`region`", "3 clusters"]);
    assert!(fit.margins().iter().all(|margin| margin.tests.is_empty() && margin.drift.len() == 1));
    assert!(fit.edges().iter().all(|edge| edge.goodness_of_fit.is_none()));
    assert_eq!(fit.test("t1[x]; t2[x]").unwrap().df, 2);
    refusal(fit.test("t1[x]; t2[x]; death[x]"), &["3 clusters can carry at most 2"]);

    let alive = plain("x").entry("entry").entered(Entered::Alive);
    let (first, second) = (table.numbers("t1_time").unwrap(), table.numbers("t2_time").unwrap());
    let free = derived(&table, "entry", "z", |row, _| 0.1 * first[row].min(second[row]));
    assert_doubts(&alive.fit(&free).unwrap(), EnteredEventFree, &["`entry`", "event-free"]);
    let late = derived(&table, "entry", "death_time", |_, time| 0.9 * time);
    assert_doubts(&alive.fit(&late).unwrap(), SmallRiskSets, &["risk sets are tiny"]);
    assert_eq!(
        alive
            .fit(&table)
            .unwrap()
            .warning_kinds()
            .iter()
            .filter(|kind| [EnteredEventFree, SmallRiskSets].contains(kind))
            .count(),
        0
    );
}

/// The groups mean nothing, so every fit should be close to the one without them.
#[test]
fn strata_that_bias_the_dependence_are_doubted() {
    let text = in_months("gumbel", 0.5, [1.0; 2]);
    let table = truth(&text).simulate(3000, 1).unwrap();
    let table = derived(&derived(&table, "two", "z", |row, _| row % 2), "many", "z", |row, _| row % 50);
    let with = |text: &str, term: &str| model(&text.replace("'x + z'", &format!("'x + z + {term}'")));
    let plain = model(&text).fit(&table).unwrap().edges()[0].coefficients[0].clone();
    let shift = |fit: &Fit| {
        (fit.edges()[0].coefficients[0].estimate.unwrap() - plain.estimate.unwrap()) / plain.se.unwrap()
    };

    let fit = with(&text, "strata(many)").fit(&table).unwrap();
    assert!(shift(&fit) > 2.0, "{}", shift(&fit));
    assert_doubts(&fit, ManyStrata, &["Margin a", "50 strata", "factor()"]);
    assert_doubts(&fit, ManyStrata, &["Margin end", "50 strata"]);
    for term in ["strata(two)", "factor(many)"] {
        let fit = with(&text, term).fit(&table).unwrap();
        assert!(shift(&fit).abs() < 0.5 && !fit.warning_kinds().contains(&ManyStrata), "{term}");
    }
    let margins = text.split("[[edge]]").next().unwrap();
    let cox = with(margins, "strata(many)").candidates([Independence.into()]).fit(&table).unwrap();
    assert!(!cox.warning_kinds().contains(&ManyStrata));
}

/// The bounds are 3.5 Monte Carlo errors wide.
#[test]
fn a_study_of_every_design_recovers_its_truth() {
    let text = three_events(["clayton", "gumbel", "frank"], 0.4)
        .replace("'x + z'", "'x + z + strata(g)'")
        .replace("covariate = [", "covariate = [{ name = 'g', distribution = 'bernoulli', p = 0.5 }, ")
        .replace(
            "[terminal]",
            "[terminal]\nbaselines = { 'g=1' = { distribution = 'weibull', shape = 2, scale = 1 } }",
        );
    let truth = truth(&[CLUSTERS, SAMPLING, ENTRY, &text].concat());
    let result = Study::new(800, 1..=40, 1).check(true).run(&truth).unwrap();
    assert!(result.failures().is_empty());
    for parameter in result.parameters() {
        assert!(parameter.bias.unwrap().abs() < 3.5 * parameter.bias_mcse.unwrap(), "{parameter:?}");
    }
    let tests = result.tests();
    let of_true_models: Vec<f64> =
        tests.iter().filter(|test| !test.name.contains("independence")).map(|test| test.rejected).collect();
    assert!(of_true_models.len() == 10 && of_true_models.iter().all(|&share| share < 0.18), "{tests:?}");

    let fit = truth.model().fit(&truth.simulate(8000, 1).unwrap()).unwrap();
    for (point, expected) in fit.baselines(&[0.5]).unwrap().margins[2].iter().zip([0.5, 0.25]) {
        assert!((point.cumulative_hazard.unwrap() - expected).abs() < 3.5 * point.se.unwrap(), "{point:?}");
    }
    refusal(
        metic::simulate::Truth::from_toml(&format!("weights = 'w'\n{text}"), &Catalog::new()),
        &["`weights` needs `sampling`"],
    );
    refusal(
        metic::simulate::Truth::from_toml(&text.replace("g=1", "g=2"), &Catalog::new()),
        &["no stratum `g=2`"],
    );
}
