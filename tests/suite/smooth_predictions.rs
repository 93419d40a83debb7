//! Predictions from smooth margins, each against another route to the same number.

use approx::assert_relative_eq;
use metic::predict::{CrossValidation, Predictions};
use metic::{Fit, Smoothness, Table};

use crate::alternatives::{three_events, with_changes};
use crate::common::*;
use crate::smooth::colon;

fn values(predictions: metic::Result<Predictions>, event: usize) -> Vec<f64> {
    let values =
        predictions.unwrap().values.into_iter().filter(|found| found.event.is_none_or(|own| own == event));
    values.map(|found| found.value.estimate.unwrap()).collect()
}

fn fitted(text: &str, subjects: usize) -> (Fit, Table) {
    let table = truth(text).simulate(subjects, 1).unwrap();
    (truth(text).model().fit(&table).unwrap(), table)
}

#[test]
fn the_hazard_is_the_slope_of_log_survival_and_the_median_halves_it() {
    let (fit, _) = fitted(&with_changes("3").replace("status = 'a'", "status = 'a'\ntransform = 'po'"), 600);
    let subject = csv("x,z,start\n1,0.5,0.4\n");
    for event in [0, 2] {
        for time in [0.1, 0.35, 0.9, 30.0] {
            let survival = values(fit.survival(&subject, &[time * 0.999_99, time * 1.000_01]), event);
            let slope = (survival[0] / survival[1]).ln() / (2e-5 * time);
            assert_relative_eq!(values(fit.hazard(&subject, &[time]), event)[0], slope, max_relative = 1e-6);
        }
        let median = fit.medians(&subject).unwrap().values[event].value;
        let at = |time: Option<f64>| fit.survival(&subject, &[time.unwrap()]).unwrap().values[event].value;
        let halves = [at(median.lower).lower, at(median.estimate).estimate, at(median.upper).upper]
            .map(Option::unwrap);
        assert_relative_eq!(halves[..], [0.5; 3], epsilon = 1e-9);
    }
    assert_warns(&fit.medians(&csv("x,z,start\n1,-30,0\n")).unwrap().warnings, &["median", "extrapolated"]);
}

/// Each short stretch adds the fall in `P(a > t, end > its middle)`.
#[test]
fn incidence_is_the_sum_of_joint_survivals_for_every_mix_of_baselines() {
    let plain = three_events(["gumbel", "independence", "independence"], 0.4);
    let mixed = |event: &str| {
        plain.replace(&format!("status = '{event}'"), &format!("status = '{event}'\nsmooth = 2"))
    };
    let subject = csv("x,z,start\n1,0.5,0.4\n");
    for text in [with_changes("2"), mixed("a"), mixed("end")] {
        let (fit, table) = fitted(&text, 150);
        let jumps = ["a_time", "end_time"].into_iter().flat_map(|name| table.numbers(name).unwrap().to_vec());
        let around_jumps = jumps.filter(|&time| time < 0.8).flat_map(|time| [time * (1.0 - 1e-7), time]);
        let mut cuts: Vec<f64> = (0..=400).map(|k| f64::from(k) / 500.0).chain(around_jumps).collect();
        cuts.sort_by(f64::total_cmp);
        let joint = |own: f64, end: f64| values(fit.joint_survival(&subject, &[own, 0.0, end]), 0)[0];
        let gain = |ends: &[f64]| {
            joint(ends[0], ends[0].midpoint(ends[1])) - joint(ends[1], ends[0].midpoint(ends[1]))
        };
        let found = values(fit.cumulative_incidence(&subject, &[0.0, 0.8]), 0);
        assert_relative_eq!(found[..], [0.0, cuts.windows(2).map(gain).sum()], epsilon = 1e-4);
    }
}

/// A saved fit holds its coefficients and their covariance, so each slope can be had by editing one.
#[test]
fn standard_errors_follow_from_finite_differences() {
    let (fit, _) = fitted(&with_changes("2").replace("status = 'a'", "status = 'a'\ntransform = 'po'"), 400);
    let saved: serde_json::Value = serde_json::from_str(&fit.save().unwrap()).unwrap();
    let subject = csv("x,z,start,a_time,a,b_time,b\n1,0.5,0.2,0.1,1,0.4,0\n");
    let results = |fit: &Fit| {
        let all = [
            fit.hazard(&subject, &[0.6]),
            fit.cumulative_incidence(&subject, &[0.6]),
            fit.landmark_survival(&subject, 0.4, &[0.6]),
        ];
        all.into_iter().flat_map(|found| found.unwrap().values).map(|found| found.value).collect::<Vec<_>>()
    };
    let moved = |place: usize, change: f64| {
        let mut saved = saved.clone();
        saved["coefficients"][place] = (saved["coefficients"][place].as_f64().unwrap() + change).into();
        results(&Fit::load(&saved.to_string(), &metic::Catalog::new()).unwrap())
    };
    let size = fit.parameters();
    let ends: Vec<_> = (0..size).map(|place| [moved(place, -1e-3), moved(place, 1e-3)]).collect();
    let covariance = |i: usize, j: usize| saved["covariance"]["rows"][i.max(j)][i.min(j)].as_f64().unwrap();
    for (k, value) in results(&fit).iter().enumerate() {
        let slope =
            |place: usize| (ends[place][1][k].estimate.unwrap() - ends[place][0][k].estimate.unwrap()) / 2e-3;
        let variance: f64 =
            (0..size).flat_map(|i| (0..size).map(move |j| slope(i) * slope(j) * covariance(i, j))).sum();
        assert_relative_eq!(value.se.unwrap(), variance.sqrt(), max_relative = 1e-4);
    }
}

#[test]
fn a_landmark_does_not_see_a_treatment_that_starts_later() {
    let (table, model) = (colon(), colon_model("node4 + after(start)").smooth(Smoothness::Df(2)));
    let rows = csv("node4,start,recurrence_days,recurrence\n1,,200,1\n1,400,200,1\n1,300,200,1\n");
    let found = values(model.fit(&table).unwrap().landmark_survival(&rows, 365.0, &[900.0]), 1);
    assert!(found[0] == found[1] && (found[0] - found[2]).abs() > 0.01, "{found:?}");
    let scores = CrossValidation::new(365.0, &[1500.0]).folds(2).run(&model, &table).unwrap().scores;
    assert!(scores[scores.len() - 1].auc > scores[0].auc);
}

#[test]
fn each_stratum_has_a_spline_of_its_own() {
    let table = colon();
    let model = |formula: &str| colon_model(formula).smooth(Smoothness::Df(1));
    let both = model("strata(node4)").fit(&table).unwrap().baselines(&[900.0]).unwrap();
    for (stratum, point) in both.margins[1].iter().enumerate() {
        let rows: Vec<usize> =
            (0..table.rows()).filter(|&row| table.numbers("node4").unwrap()[row] == stratum as f64).collect();
        let alone =
            model("").fit(&table.select(&rows).unwrap()).unwrap().baselines(&[900.0]).unwrap().margins[1][0];
        assert_relative_eq!(
            point.cumulative_hazard.unwrap(),
            alone.cumulative_hazard.unwrap(),
            max_relative = 1e-7
        );
        assert_relative_eq!(point.se.unwrap(), alone.se.unwrap(), max_relative = 1e-5);
    }
}
