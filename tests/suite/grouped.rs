//! Times that stand for intervals.

use approx::assert_relative_eq;
use metic::WarningKind::{EmptyIntervals, Ties, TimeOutOfRange, WideFirstInterval};
use metic::check::Sensitivity;
use metic::copula::{Clayton, Frank, Gumbel, Independence};
use metic::predict::CrossValidation;
use metic::simulate::Study;
use metic::{Catalog, Fit, Model, Table};

use crate::alternatives::*;
use crate::common::*;

const GROUPED: &str = "ties = 'grouped'\n";

fn grouped(model: Model) -> Model {
    model.ties(metic::Ties::Grouped)
}

fn rounded(width: f64, text: &str) -> metic::simulate::Truth {
    truth(&format!("{GROUPED}rounding = {width}\n{text}"))
}

/// With no censoring before the end, Λ is that of the life table, and a coefficient that of the complementary log–log.
#[test]
fn the_terminal_margin_agrees_with_algebra() {
    let cells = [(0, 1, 1, 20), (0, 2, 0, 80), (1, 1, 1, 45), (1, 2, 0, 55)];
    let lines = cells.iter().flat_map(|&(x, time, died, count)| {
        (0..count).map(move |k| format!("{x},{time},{died},1,{}\n", k % 2))
    });
    let table = csv(&format!("x,end_time,end,a_time,a\n{}", lines.collect::<String>()));
    let fit =
        grouped(Model::new(event("end").formula("x")).event(event("a")).candidates([Independence.into()]))
            .fit(&table)
            .unwrap();
    let hazards = [0.8_f64, 0.55].map(|survival| -survival.ln());
    let variance = |p: f64| (1.0 - p) / (100.0 * p * p.ln().powi(2));
    let found = &fit.margins()[1].coefficients[0];
    assert_relative_eq!(found.estimate.unwrap(), (hazards[1] / hazards[0]).ln(), epsilon = 1e-6);
    assert_relative_eq!(found.se.unwrap(), (variance(0.8) + variance(0.55)).sqrt(), epsilon = 1e-6);
    assert_relative_eq!(
        fit.baselines(&[1.0]).unwrap().margins[1][0].cumulative_hazard.unwrap(),
        hazards[0],
        epsilon = 1e-6
    );
    assert_doubts(&fit, WideFirstInterval, &["first interval", "100%"]);
}

#[test]
fn fine_times_give_nearly_breslows_answer() {
    let (colon, model) =
        (read("data/colon.csv"), colon_model("rx + age + node4").candidates([Clayton.into(), Gumbel.into()]));
    let exact = model.fit(&colon).unwrap();
    assert_same(&grouped(model).fit(&colon).unwrap(), &exact, 0.1);
    let myeloid = Model::new(metic::Event::new("death", "futime").status("death").formula("trt"))
        .event(metic::Event::new("response", "crtime").formula("trt"))
        .event(metic::Event::new("relapse", "rltime").formula("trt"));
    assert!(
        ![exact, myeloid.fit(&read("data/myeloid.csv")).unwrap()]
            .iter()
            .any(|fit| fit.warning_kinds().contains(&Ties))
    );

    // No two times are equal here, and no one is censored, so the last interval has one subject, who dies.
    let truth = truth(&three_events(["clayton", "gumbel", "frank"], 1e-9));
    let table = truth.simulate(3000, 1).unwrap();
    let fit = grouped(truth.model().clone()).fit(&table).unwrap();
    assert_same(&fit, &truth.model().fit(&table).unwrap(), 0.25);
    assert_eq!(fit.margins()[2].events, 3000);
}

#[test]
fn a_last_interval_in_which_all_have_the_event_is_no_failure() {
    let table = rounded(
        6.0,
        &in_months("gumbel", 0.5, [1.0; 2]).replace("min = 24, max = 120", "min = 1e6, max = 2e6"),
    )
    .simulate(600, 1)
    .unwrap();
    let capped = |table: &Table, name: &str| derived(table, name, name, |_, time| time.min(60.0));
    let table = capped(&capped(&table, "end_time"), "a_time");
    let fit = model(&(GROUPED.to_owned() + &in_months("gumbel", 0.5, [1.0; 2]))).fit(&table).unwrap();
    assert_eq!(fit.margins()[1].events, 600);
    assert!(
        (fit.edges()[0].tau.estimate.unwrap() - 0.5).abs() < 3.0 * fit.edges()[0].tau.se.unwrap(),
        "{fit}"
    );
    assert!(fit.baselines(&[60.0]).unwrap().warning_kinds.contains(&TimeOutOfRange));
    let one = derived(&derived(&table, "end_time", "x", |_, _| 1), "a_time", "x", |_, _| 1);
    refusal(fit.model().fit(&one), &["in one interval"]);
}

#[test]
fn months_are_doubted_and_then_mended() {
    let text = in_months("gumbel", 0.5, [1.0; 2]);
    let (exact, months) =
        (truth(&text).simulate(20_000, 1).unwrap(), rounded(1.0, &text).simulate(20_000, 1).unwrap());
    let (expected, breslow) = (model(&text).fit(&exact).unwrap(), model(&text).fit(&months).unwrap());
    assert_doubts(&breslow, Ties, &["a,end[(Intercept)]", "ties = \"grouped\""]);
    assert!(!expected.warning_kinds().contains(&Ties));
    let fit = grouped(model(&text)).fit(&months).unwrap();
    assert_same(&fit, &expected, 0.5);
    assert_eq!(fit.warnings(), [""; 0]);
}

#[test]
fn every_feature_passes_verification_with_grouped_times() {
    let designs = [CLUSTERS, SAMPLING, ENTRY].concat();
    let strata = with_bb1(0.3).replace("'x + z'", "'z + strata(x)'\ntransform = 'po'");
    let strata =
        ["-0.4", "-0.6", "0.3"].iter().fold(strata, |text, x| text.replace(&format!("x = {x}, "), ""));
    let pooled = three_events(["gumbel", "gumbel", "gaussian"], 0.3)
        .replace("family = 'gumbel'", "pool = 1\nfamily = 'gumbel'");
    for (truth, change) in [
        (rounded(0.2, &(designs + &strata)), None),
        (rounded(0.2, &pooled), None),
        (rounded(0.3, &three_events(["independence", "clayton", "frank"], 0.3)), None),
        (rounded(0.1, &three_events(["frank"; 3], 0.3)), Some(0.4)),
        (rounded(0.3, &many_events(3)), None),
    ] {
        let model = change.into_iter().fold(truth.model().clone(), Model::tau);
        let fit = model
            .fit(&truth.simulate(if model.to_toml().contains("e3") { 60 } else { 300 }, 1).unwrap())
            .unwrap();
        let report = metic::verify::fit(&fit).unwrap();
        assert!(report.passed(), "{fit}{report}");
    }
}

/// With a saturated baseline, one subject's predictions are the shares among many like it.
#[test]
fn predictions_take_times_as_intervals() {
    let text = in_months("clayton", 0.6, [1.0; 2]).replace("min = 24, max = 120", "min = 119, max = 120");
    let text = text.replace("formula = 'x + z'", "").replace("coefficients = { x", "# ");
    let table = rounded(12.0, &text).simulate(100_000, 1).unwrap();
    let fit = grouped(model(&text)).fit(&table).unwrap();
    let [times, seen, ends] = ["a_time", "a", "end_time"].map(|name| table.numbers(name).unwrap());
    let assert_share = |found: Option<f64>, among: &dyn Fn(usize) -> bool, holds: &dyn Fn(usize) -> bool| {
        let rows: Vec<usize> = (0..table.rows()).filter(|&row| among(row)).collect();
        let share = rows.iter().filter(|&&row| holds(row)).count() as f64 / rows.len() as f64;
        assert!(
            (found.unwrap() - share).abs() < 3.5 * (share * (1.0 - share) / rows.len() as f64).sqrt(),
            "{found:?} against {share}"
        );
    };
    let histories = csv("a_time,a\n12,1\n24,1\n24,0\n");
    let incidence = fit.cumulative_incidence(&histories, &[12.0, 48.0]).unwrap().values;
    for (found, time) in incidence.iter().zip([12.0, 48.0]) {
        assert_share(found.value.estimate, &|_| true, &|row| seen[row] == 1.0 && times[row] <= time);
    }
    let survival = fit.landmark_survival(&histories, 24.0, &[36.0]).unwrap().values;
    for (found, time) in survival.iter().zip([Some(12.0), Some(24.0), None]) {
        let history = |row: usize| Some(times[row]).filter(|&time| seen[row] == 1.0 && time <= 24.0);
        assert_share(found.value.estimate, &|row| ends[row] > 24.0 && history(row) == time, &|row| {
            ends[row] > 36.0
        });
    }
}

/// Intervals are checked against the slopes of the predictions in the subjects' weights.
#[test]
fn the_errors_of_predictions_are_those_of_refits() {
    let truth = rounded(0.25, &with_bb1(0.3));
    let table = derived(&truth.simulate(400, 2).unwrap(), "group", "x", |row, _| row % 4);
    let (model, rows) = (
        truth.model().clone().weights("w").cluster("group"),
        csv("x,z,a_time,a,b_time,b\n1,0.5,0.25,1,0.5,0\n"),
    );
    let predict = |group: f64, change: f64| {
        let fit = model
            .fit(&derived(&table, "w", "group", |_, own| if own == group { change.exp() } else { 1.0 }))
            .unwrap();
        let taus =
            fit.association(Some(&rows), Some(&[1.0])).unwrap().values.into_iter().map(|found| found.value);
        let predictions = [
            fit.cumulative_incidence(&rows, &[1.0]),
            fit.landmark_survival(&rows, 0.5, &[1.0]),
            fit.joint_survival(&rows, &[0.25, 0.5, 1.0]),
        ];
        predictions
            .into_iter()
            .flat_map(|found| found.unwrap().values)
            .map(|found| found.value)
            .chain(taus)
            .collect::<Vec<_>>()
    };
    let moved: Vec<_> =
        (0..4).map(|group| [0.02, -0.02].map(|change| predict(group.into(), change))).collect();
    for (k, found) in predict(0.0, 0.0).iter().enumerate() {
        let slopes =
            moved.iter().map(|[up, down]| (up[k].estimate.unwrap() - down[k].estimate.unwrap()) / 0.04);
        assert_relative_eq!(
            found.se.unwrap(),
            slopes.map(|slope| slope * slope).sum::<f64>().sqrt(),
            max_relative = 5e-3
        );
    }
}

#[test]
fn grouped_fits_reach_every_call() {
    let table = read("tests/data/cases/grouped/data.csv");
    let model = grouped(
        Model::new(event("death").formula("x"))
            .event(event("t1").formula("x"))
            .event(event("t2"))
            .candidates([Gumbel.into(), Frank.into()]),
    );
    let fit = model.fit(&table).unwrap().checked().unwrap();
    let (loaded, rows) =
        (Fit::load(&fit.save().unwrap(), &Catalog::new()).unwrap(), table.select(&[0, 1]).unwrap());
    assert_mentions(&loaded.model().to_toml(), &["ties = \"grouped\""]);
    let predict = |fit: &Fit| fit.landmark_survival(&rows, 12.0, &[36.0]).unwrap();
    assert!(predict(&loaded).warning_kinds.contains(&EmptyIntervals));
    assert_eq!(predict(&loaded).values[1].value.estimate, predict(&fit).values[1].value.estimate);
    assert_relative_eq!(
        predict(&loaded.with_data(&table).unwrap()).values[1].value.se.unwrap(),
        predict(&fit).values[1].value.se.unwrap(),
        max_relative = 1e-3
    );
    let refits = Sensitivity::new().taus(&[0.3]).run(&model, &table).unwrap().values;
    assert!(refits.iter().any(|refit| {
        refit.log_likelihood.zip(fit.edges()[0].log_likelihood).is_some_and(|(a, b)| (a - b).abs() < 1e-6)
    }));
    let scores = CrossValidation::new(12.0, &[36.0]).run(&model, &table).unwrap().scores;
    assert!(scores[3].auc > scores[0].auc);
    #[cfg(feature = "report")]
    assert_mentions(
        &metic::io::report::Page::new(&fit, &table).unwrap().html(),
        &["grouped times", "Cumulative incidence: t1"],
    );
}

/// A share of 0.15 is 3.5 Monte Carlo errors above the level.
#[test]
fn the_tests_of_a_model_keep_their_size() {
    let result = Study::new(1000, 1..=60, 1)
        .check(true)
        .run(&rounded(0.05, &three_events(["gumbel", "independence", "frank"], 0.3)))
        .unwrap();
    let tests = result.tests();
    let of_true_models =
        tests.iter().filter(|test| !test.name.contains("independence") || test.name.starts_with("b,end"));
    assert!(
        of_true_models.clone().count() == 11
            && of_true_models.clone().all(|test| test.tests == 60 && test.rejected <= 0.15),
        "{tests:?}"
    );
    // Each kind is run at least 180 times, so one that keeps its size rejects now and then.
    for kind in ["[goodness_of_fit]", "[drift]", "[drift in"] {
        assert!(
            tests.iter().any(|test| test.name.contains(kind) && test.rejected > 0.0),
            "{kind}: {tests:?}"
        );
    }
}

#[test]
fn the_tests_of_a_model_reject_a_false_one() {
    let false_model = model(&(GROUPED.to_owned() + &in_months("clayton", 0.5, [1.0; 2])));
    let study = Study::new(2000, 1..=10, 1).model(false_model).check(true);
    let tests = study.run(&rounded(1.0, &in_months("gumbel", 0.5, [1.0; 2]))).unwrap().tests();
    for name in ["a,end[goodness_of_fit]", "a,end[independence]"] {
        let test = tests.iter().find(|test| test.name == name).unwrap();
        assert!(test.tests == 10 && test.rejected >= 0.8, "{test:?}");
    }
}
