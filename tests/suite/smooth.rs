//! Smooth margins and `after()`: their fits, their tests and their refusals.

use approx::assert_relative_eq;
use metic::check::Sensitivity;
use metic::copula::{Frank, Independence};
use metic::margin::Transform;
use metic::{Catalog, Edge, Event, Fit, Model, Smoothness, Table, Ties, WarningKind};

use crate::alternatives::*;
use crate::common::*;

/// The colon trial, where every third patient starts a treatment at twenty times their age in days.
pub fn colon() -> Table {
    let start = |row: usize, age: f64| if row % 3 == 2 { (20.0 * age).to_string() } else { String::new() };
    derived(&read("data/colon.csv"), "start", "age", start)
}

fn death_fit(formula: &str, df: usize, transform: Transform) -> Fit {
    let death = Event::new("death", "death_days").status("death").formula(formula).transform(transform);
    let recurrence = Event::new("recurrence", "recurrence_days").status("recurrence");
    let model =
        Model::new(death.smooth(Smoothness::Df(df))).event(recurrence).candidates([Independence.into()]);
    model.fit(&colon()).unwrap()
}

fn effects(fit: &Fit, event: usize) -> Vec<f64> {
    fit.margins()[event].coefficients.iter().map(|coefficient| coefficient.estimate.unwrap()).collect()
}

#[test]
fn one_degree_of_freedom_gives_survreg() {
    let weibull = death_fit("age + node4", 1, Transform::proportional_hazards());
    assert_relative_eq!(effects(&weibull, 1)[..], [0.006_097_552_586, 1.004_935_823], max_relative = 1e-6);
    let log_logistic = death_fit("age + node4", 1, Transform::proportional_odds());
    assert_relative_eq!(
        effects(&log_logistic, 1)[..],
        [0.008_904_323_616, 1.393_712_035],
        max_relative = 1e-6
    );
}

/// The figures are the effects, then survival at 1,000 and 5,000 days, the hazard at 1,000, and the median.
#[test]
fn a_spline_gives_flexsurvspline() {
    let subject = csv("age,node4\n60,1\n");
    for (transform, expected) in [
        (
            Transform::proportional_hazards(),
            [0.005_799_881, 0.969_776_2, 0.495_354_0, 0.138_136_5, 7.396_548e-4, 987.446_4],
        ),
        (
            Transform::proportional_odds(),
            [0.008_748_082, 1.360_016_4, 0.472_663_4, 0.181_633_5, 6.942_886e-4, 922.415_9],
        ),
    ] {
        let fit = death_fit("age + node4", 4, transform);
        let survival = fit.survival(&subject, &[1000.0, 5000.0]).unwrap();
        assert_warns(&survival.warnings, &["5000", "`death`", "extrapolated"]);
        let hazard = fit.hazard(&subject, &[1000.0]).unwrap();
        assert_warns(&hazard.warnings, &["no hazard", "`recurrence`"]);
        let predicted = [survival.values, hazard.values, fit.medians(&subject).unwrap().values].concat();
        let of_death = predicted
            .iter()
            .filter(|found| found.event == Some(1))
            .map(|found| found.value.estimate.unwrap());
        let found: Vec<f64> = effects(&fit, 1).into_iter().chain(of_death).collect();
        assert_relative_eq!(found[..], expected, max_relative = 1e-4);
    }
}

/// The figures are for data that `tmerge` split at both moments.
#[test]
fn after_gives_flexsurvspline_on_split_data() {
    let fit =
        death_fit("age + node4 + after(start) + node4:after(730)", 3, Transform::proportional_hazards());
    assert_eq!(fit.subjects(), 929);
    assert_relative_eq!(
        effects(&fit, 1)[..],
        [0.005_322_216, 1.182_041_8, -0.312_919_1, -0.414_055_6],
        max_relative = 1e-4
    );
}

#[test]
fn derivatives_hold_under_every_design_and_beside_steps() {
    let smooth = with_changes("2");
    let mixed = |event: &str| {
        let status = format!("status = '{event}'");
        with_bb1(0.4).replace(&status, &format!("{status}\nsmooth = 2\ntransform = 'po'"))
    };
    let pooled =
        three_events(["clayton", "clayton", "frank"], 0.4).replace("'clayton'", "'clayton'\npool = 'one'");
    let stratified = format!("smooth = 1\n{}", pooled.replace("'x + z'", "'z + strata(x)'"));
    let stratified =
        ["x = -0.4, ", "x = -0.6, ", "x = 0.3, "].iter().fold(stratified, |text, x| text.replace(x, ""));
    for text in [[CLUSTERS, SAMPLING, ENTRY, &smooth].concat(), mixed("end"), mixed("a"), stratified] {
        let truth = truth(&text);
        let report =
            metic::verify::fit(&truth.model().fit(&truth.simulate(200, 1).unwrap()).unwrap()).unwrap();
        assert!(report.passed(), "{text}\n{report}");
    }
}

#[test]
fn a_large_sample_finds_the_truth_and_no_misfit() {
    let truth = truth(&with_changes("'auto'"));
    let fit = truth.model().fit(&truth.simulate(8000, 1).unwrap()).unwrap().checked().unwrap();
    let all = estimates(&fit);
    for (name, value) in
        [("a[x]", -0.6), ("a[x:after(0.3)]", 0.3), ("end[after(start)]", -0.5), ("a,end[(Intercept)]", 0.0)]
    {
        let (_, estimate, se) = all.iter().find(|found| found.0 == name).unwrap();
        assert!((estimate - value).abs() < 3.5 * se && *se < 0.06, "{name}: {estimate} ± {se}");
    }
    assert!(fit.warnings().is_empty(), "{:?}", fit.warnings());
    let tested: Vec<&str> = fit.margins()[0].drift.iter().map(|test| test.term.as_str()).collect();
    assert_eq!(tested, ["x", "z"]);
    assert!(!fit.to_string().contains("No test of drift"));
}

#[test]
fn the_advice_of_the_drift_warning_cures_it() {
    let table = drifting_effect(12_000, 1);
    let fitted = |a: Event| {
        Model::new(event("end")).event(a).candidates([Frank.into()]).fit(&table).unwrap().checked().unwrap()
    };
    for a in [event("a"), event("a").smooth(Smoothness::Df(2))] {
        let fit = fitted(a.formula("x"));
        let warning = fit.warnings().iter().find(|warning| warning.contains("x:after(")).unwrap();
        let term = warning.split('`').find(|part| part.starts_with("x:after(")).unwrap();
        // The effect ends at ln 2 / 2.
        let time: f64 = term["x:after(".len()..term.len() - 1].parse().unwrap();
        assert!((0.25..0.45).contains(&time), "{term}");
        let cured = fitted(event("a").formula(format!("x + {term}")));
        assert!(!cured.warning_kinds().contains(&WarningKind::Drift));
        assert_mentions(&cured.to_string(), &["since after() needs a smooth baseline"]);
    }
}

#[test]
fn the_test_of_fit_finds_an_event_that_hastens_death() {
    let model = Model::new(event("end").formula("x")).event(event("a").formula("x")).smooth(Smoothness::Auto);
    let fit = model.candidates([Frank.into()]).fit(&illness_death(4000, 1)).unwrap();
    assert_doubts(&fit, WarningKind::Misfit, &["a,end"]);
}

#[test]
fn auto_has_the_least_aic_and_its_model_file_repeats_it() {
    let table = colon();
    let model =
        |smoothness: Smoothness| colon_model("node4").candidates([Independence.into()]).smooth(smoothness);
    let auto = model(Smoothness::Auto).fit(&table).unwrap();
    for df in 1..=5 {
        assert!(auto.aic() <= model(Smoothness::Df(df)).fit(&table).unwrap().aic().map(|aic| aic + 1e-6));
    }
    let again = crate::common::model(&auto.model().to_toml()).fit(&table).unwrap();
    assert_same(&auto, &again, 1e-6);
    assert_eq!(auto.margins()[0].knots, again.margins()[0].knots);
}

#[test]
fn sensitivity_and_fixed_tau_agree() {
    let (table, model) = (colon(), colon_model("node4 + node4:after(730)").smooth(Smoothness::Df(3)));
    let refits = Sensitivity::new().taus(&[0.4]).run(&model, &table).unwrap();
    let refit = refits.values.iter().find(|refit| refit.tau == Some(0.4)).unwrap();
    let found: Vec<f64> = refit.terms.iter().map(|term| term.1.estimate.unwrap()).collect();
    assert_relative_eq!(found[..], effects(&model.tau(0.4).fit(&table).unwrap(), 0)[..], epsilon = 1e-6);
}

#[test]
fn bad_input_names_its_cause() {
    let table = colon();
    let smooth = |formula: &str| colon_model(formula).smooth(Smoothness::Df(3));
    refusal(smooth("age").fit(&edited(&table, "recurrence_days", 0, "0")), &["time zero", "`recurrence`"]);
    refusal(smooth("age:after(9000)").fit(&table), &["after(9000)", "no one is followed"]);
    refusal(smooth("after(begun)").fit(&table), &["begun"]);
    refusal(smooth("after(recurrence)").fit(&table), &["names an event"]);
    refusal(smooth("after()").fit(&table), &["after(730)"]);
    refusal(
        smooth("age").edge(Edge::new("recurrence", "death").formula("after(5)")).fit(&table),
        &["has no time"],
    );
    refusal(smooth("age").ties(Ties::Grouped).fit(&table), &["`ties`", "`smooth`"]);
    refusal(colon_model("after(5)").ties(Ties::Midrank).fit(&table), &["`ties`", "`after`"]);
    refusal(colon_model("age").smooth(Smoothness::Df(0)).fit(&table), &["from 1 to 10"]);
    refusal(colon_model("age").fit(&table).unwrap().hazard(&table, &[5.0]), &["smooth margin"]);
    refusal(smooth("age").fit(&table).unwrap().hazard(&table, &[0.0]), &["positive"]);

    let rounded = |width: f64| {
        let up = |table: Table, name: &str| derived(&table, name, name, |_, days| (days / width).ceil());
        ["recurrence_days", "death_days"].into_iter().fold(table.clone(), up)
    };
    refusal(smooth("age").fit(&rounded(1000.0)), &["smooth = 3", "knots"]);
    assert_doubts(&smooth("age").fit(&rounded(30.4)).unwrap(), WarningKind::Ties, &["coarse"]);
    assert_doubts(
        &death_fit("after(recurrence_days)", 1, Transform::proportional_hazards()),
        WarningKind::OutcomeAsCovariate,
        &["recurrence_days"],
    );
}

/// Two tight clumps of times, far apart, make a spline overshoot between them.
#[test]
fn a_spline_that_falls_is_refused_and_auto_avoids_it() {
    let time = |row: usize| [1.0, 100.0][row / 100] * (1.0 + 0.002 * (row % 100) as f64);
    let table = Table::new()
        .with_numbers("end_time", (0..200).map(time))
        .and_then(|table| table.with_numbers("end", [1; 200]))
        .and_then(|table| {
            table.with_numbers("a_time", (0..200).map(|row| time(row) * (0.5 + 0.4 * (row as f64).sin())))
        })
        .and_then(|table| table.with_numbers("a", [1; 200]))
        .unwrap();
    let model = |smoothness| {
        Model::new(event("end").smooth(smoothness)).event(event("a")).candidates([Independence.into()])
    };
    assert_mentions(&model(Smoothness::Df(5)).fit(&table).unwrap_err().to_string(), &["margin end", "falls"]);
    let times: Vec<f64> = (1..400).map(|k| 0.3 * f64::from(k)).collect();
    let survival =
        model(Smoothness::Auto).fit(&table).unwrap().survival(&table.select(&[0]).unwrap(), &times).unwrap();
    assert!(survival.values[times.len()..].is_sorted_by(|a, b| a.value.estimate >= b.value.estimate));
}

#[test]
fn the_saved_fit_is_small_exact_and_without_times() {
    let truth = truth(&[CLUSTERS, SAMPLING, ENTRY, &with_changes("2")].concat());
    let table = truth.simulate(3000, 1).unwrap();
    let fit = truth.model().fit(&table).unwrap();
    let text = fit.save().unwrap();
    assert!(
        text.len() < 15_000 && text.contains("\"format\":3") && text.contains("\"digest\":null"),
        "{}",
        text.len()
    );
    for name in ["a_time", "b_time", "end_time"] {
        assert!(!table.numbers(name).unwrap().iter().any(|time| text.contains(&time.to_string())));
    }
    let loaded = Fit::load(&text, &Catalog::new()).unwrap();
    let given = loaded.clone().with_data(&table).unwrap().checked().unwrap();
    assert_eq!(given.to_string(), fit.clone().checked().unwrap().to_string());
    let rows = table.select(&[0, 1, 2, 3]).unwrap();
    let calls: [Predict; 6] = [
        &|fit| fit.survival(&rows, &[0.5]),
        &|fit| fit.hazard(&rows, &[0.5]),
        &|fit| fit.medians(&rows),
        &|fit| fit.cumulative_incidence(&rows, &[0.5]),
        &|fit| fit.joint_survival(&rows, &[0.2, 0.3, 0.5]),
        &|fit| fit.joint_density(&rows, &[0.2, 0.3, 0.5], 0.01),
    ];
    for call in calls {
        let found = call(&loaded).unwrap();
        assert!(
            found
                .values
                .iter()
                .all(|found| found.value.lower < found.value.upper && found.value.lower.is_some())
        );
        assert_eq!(found, call(&fit).unwrap());
    }
    assert_eq!(loaded.association(None, None).unwrap(), fit.association(None, None).unwrap());
    refusal(loaded.with_data(&truth.simulate(3000, 2).unwrap()), &["differ"]);
    refusal(Fit::load(&text.replacen("\"knots\":[", "\"knots\":[9,", 1), &Catalog::new()), &["damaged"]);
}

#[cfg(feature = "report")]
#[test]
fn the_report_draws_every_smooth_baseline() {
    let table = colon();
    for formula in ["after(730)", "rx + after(start) + strata(node4)"] {
        let fit = colon_model(formula).smooth(Smoothness::Df(2)).fit(&table).unwrap();
        let page = metic::io::report::Page::new(&fit, &table).unwrap();
        assert_eq!(page.plots().iter().filter(|plot| plot.file_name.starts_with("baseline-")).count(), 2);
        assert!(!page.html().contains("NaN") && !page.html().contains("There is no curve"));
    }
}
