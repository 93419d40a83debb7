//! Numbers that would mislead if they stood alone.

use approx::assert_relative_eq;
use metic::copula::{Frank, Independence};
use metic::margin::Transform;
use metic::{Event, Fit, Model, Table, WarningKind};

use crate::alternatives::{effect_on_death_alone, in_months, three_events, typed};
use crate::common::*;

fn two_events(formula: &str) -> Model {
    Model::new(event("death").formula(formula)).event(event("t1").formula(formula))
}

fn colon_with(death: &str, recurrence: &str) -> Fit {
    let event = |name: &str, formula| Event::new(name, format!("{name}_days")).status(name).formula(formula);
    Model::new(event("death", death))
        .event(event("recurrence", recurrence))
        .candidates([Frank.into()])
        .fit(&read("data/colon.csv"))
        .unwrap()
}

fn raises(fit: &Fit, kind: WarningKind) -> bool {
    fit.warning_kinds().contains(&kind)
}

#[test]
fn an_effect_on_death_is_not_passed_off_as_one_on_the_event() {
    let fit = two_events("x").fit(&field("death-only.csv")).unwrap();
    let effect = &fit.margins()[0].coefficients[0];
    assert!(effect.p < Some(0.01));
    assert_doubts(
        &fit,
        WarningKind::RestsOnCopula,
        &["`x` is 0.46 (se 0.15)", "-0.07", "of 1400 subjects", "sensitivity"],
    );
    let shown = format!("{:.5}", effect.cause_specific.unwrap().estimate.unwrap());
    assert_mentions(&fit.to_string(), &["cause-specific", &shown]);

    let json: serde_json::Value =
        serde_json::from_str(&fit.to_json(&fit.baselines(&[]).unwrap(), &[]).unwrap()).unwrap();
    assert_eq!(
        json["margins"][0]["coefficients"][0]["cause_specific"]["se"].as_f64(),
        effect.cause_specific.unwrap().se
    );
    assert!(json["margins"][1]["coefficients"][0].get("cause_specific").is_none());
    let loaded = Fit::load(&fit.save_estimates().unwrap(), &metic::Catalog::new()).unwrap();
    assert_eq!(loaded.margins(), fit.margins());
}

#[test]
fn a_false_effect_is_seldom_significant_in_silence() {
    let model = Model::new(event("end").formula("x")).event(event("a").formula("x"));
    let fits = (1..=20).map(|replication| model.fit(&effect_on_death_alone(1400, replication)).unwrap());
    let misled: Vec<Fit> = fits.filter(|fit| fit.margins()[0].coefficients[0].p < Some(0.05)).collect();
    let silent = misled.iter().filter(|fit| !raises(fit, WarningKind::RestsOnCopula)).count();
    assert!(misled.len() >= 10 && silent <= 3, "{silent} of {}", misled.len());
}

/// A terminal margin equals `coxph`, so the event is fitted as the terminal one of a model that ends with it.
#[test]
fn the_cause_specific_estimate_is_coxs() {
    let table = read("tests/data/cases/designs/data.csv");
    let table = derived(&table, "half", "t1_time", |_, time| time / 2.0);
    let designed = |model: Model| model.weights("weight").cluster("centre").fit(&table).unwrap();
    let fit = designed(two_events("x + z + strata(region)").candidates([Frank.into()]));
    let alone = Model::new(event("t1").formula("x + z + strata(region)"))
        .event(Event::new("earlier", "half").status("t1"));
    let cox = designed(alone.candidates([Independence.into()]));
    assert_eq!(cox.margins()[1].coefficients.len(), 2);
    for (ours, expected) in fit.margins()[0].coefficients.iter().zip(&cox.margins()[1].coefficients) {
        let ours = ours.cause_specific.unwrap();
        assert_relative_eq!(ours.estimate.unwrap(), expected.estimate.unwrap(), epsilon = 1e-6);
        assert_relative_eq!(ours.se.unwrap(), expected.se.unwrap(), epsilon = 1e-6);
    }
}

#[test]
fn colon_and_the_papers_simulation_raise_neither_warning() {
    let paper = preset("paper-1");
    let colon = model_file("data/colon.toml").fit(&read("data/colon.csv")).unwrap();
    for fit in [colon, paper.model().fit(&paper.simulate(1000, 1).unwrap()).unwrap()] {
        assert!(
            !raises(&fit, WarningKind::RestsOnCopula) && !raises(&fit, WarningKind::TermNotInTerminal),
            "{:?}",
            fit.warnings()
        );
    }
}

#[test]
fn a_term_that_death_lacks_and_needs_is_named() {
    for (death, recurrence, term) in [
        ("rx", "rx + node4 + sex", "`node4`"),
        ("age + node4", "rx + age + node4", "`rx`"),
        ("rx", "rx + strata(node4)", "`strata(node4)`"),
    ] {
        let fit = colon_with(death, recurrence);
        assert_doubts(&fit, WarningKind::TermNotInTerminal, &[&format!("has {term}, which")]);
    }
    // Death does not need the term, or has it under another name, or in its strata.
    for (death, recurrence) in [
        ("rx + node4", "rx + node4 + sex"),
        ("I(2 * node4)", "node4"),
        ("strata(node4)", "node4"),
        ("node4", "strata(node4)"),
    ] {
        assert!(
            !raises(&colon_with(death, recurrence), WarningKind::TermNotInTerminal),
            "{death}; {recurrence}"
        );
    }
}

#[test]
fn the_mean_covariates_are_weighted() {
    let table = field("weighted.csv");
    let weights = table.numbers("w").unwrap();
    let rows: Vec<usize> = (0..table.rows()).flat_map(|row| vec![row; weights[row] as usize]).collect();
    let model = two_events("").candidates([Frank.into()]).edge_formula("x");
    let [weighted, repeated] =
        [model.clone().weights("w").fit(&table), model.fit(&table.select(&rows).unwrap())]
            .map(Result::unwrap);
    let taus = |fit: &Fit| {
        let contrast = fit.test("t1,death[tau]").unwrap().contrasts[0];
        [fit.edges()[0].tau, contrast, fit.unconditional_tau(None, "t1", "death").unwrap().values[0].value]
            .map(|tau| tau.estimate.unwrap())
    };
    assert_relative_eq!(taus(&weighted)[..], taus(&repeated)[..], epsilon = 1e-5);
    let loaded =
        Fit::load(&weighted.save().unwrap(), &metic::Catalog::new()).unwrap().with_data(&table).unwrap();
    assert_eq!(taus(&loaded), taus(&weighted));
}

/// Ties are looked for in a sample, which may hold no event of a rare group.
#[test]
fn a_rare_group_raises_no_alarm_about_ties() {
    let in_days = truth(&format!("rounding = 0.033\n{}", in_months("clayton", 0.5, [1.0; 2])));
    let model = Model::new(event("end").formula("x + rare"))
        .event(event("a").formula("x + rare"))
        .candidates([metic::copula::Clayton.into()]);
    for seed in 1..=4 {
        let table: Table = in_days.simulate(40_000, seed).unwrap();
        let table = table.with_numbers("rare", (0..40_000).map(|row| f64::from(row < 30))).unwrap();
        let fit = model.fit(&table).unwrap();
        assert!(!raises(&fit, WarningKind::Ties), "{seed}: {:?}", fit.warnings());
    }
}

#[test]
fn aic_is_said_not_to_compare_transformations() {
    let fit = |transform: Transform| {
        let model =
            Model::new(event("death").transform(transform)).event(event("t1")).candidates([Frank.into()]);
        model.fit(&field("weighted.csv")).unwrap().to_string()
    };
    assert!(fit(Transform::typed("square", "x^2").unwrap()).contains("cannot compare transformations"));
    assert!(!fit(Transform::proportional_hazards()).contains("cannot compare transformations"));
}

#[test]
fn an_intercept_is_tested_only_where_zero_is_independence() {
    let table = truth(&three_events(["gumbel", "frank", "frank"], 0.3)).simulate(150, 1).unwrap();
    for (family, link, expected) in [
        ("gumbel", "log-1", false),
        ("gumbel", "log", true),
        ("typed-gumbel", "log", true),
        ("clayton", "log", false),
        ("typed-frank", "identity", true),
        ("gaussian", "tanh", true),
    ] {
        let text = format!(
            "terminal = {{ time = 'end_time', status = 'end' }}\nevent = [{{ time = 'a_time', status = 'a' }}]\nedge = [{{ pair = ['a', 'end'], family = '{family}', link = '{link}' }}]\n"
        );
        let fit = model(&(text + &typed(""))).fit(&table).unwrap();
        assert_eq!(fit.edges()[0].independent_at_zero, expected, "{family} under {link}");
        let row = fit
            .to_string()
            .lines()
            .find(|line| line.contains("(Intercept)"))
            .unwrap()
            .split_whitespace()
            .count();
        assert_eq!(
            row,
            5 + usize::from(expected) + if link.starts_with("log") { 3 } else { 0 },
            "{family} under {link}"
        );
        assert_doubts(&fit, WarningKind::UnusedFamily, &["`typed-bb1`"]);
        assert!(!fit.warnings().iter().any(|warning| warning.contains(&format!("`{family}` is defined"))));
    }
}

#[test]
fn drift_advises_no_transformation_that_the_margin_has() {
    // The hazards are proportional, so under proportional odds a strong effect grows with time.
    let text = three_events(["frank"; 3], 0.2).replace("z = 0.3", "z = 1.2");
    let end = event("end").formula("x + z").transform(Transform::proportional_odds());
    let model = Model::new(end).event(event("a")).candidates([Frank.into()]);
    let fit = model.fit(&truth(&text).simulate(6000, 1).unwrap()).unwrap();
    let fit = fit.checked().unwrap();
    assert_doubts(&fit, WarningKind::Drift, &["Margin end", "`ph`"]);
    assert!(!fit.warnings().iter().any(|warning| warning.contains("`po`")));
}
