//! The generator against algebra, and studies of the estimator.

use approx::assert_relative_eq;
use metic::Table;
use metic::simulate::{Study, StudyResult};

use crate::common::*;

fn censored(table: &Table, name: &str) -> f64 {
    1.0 - table.numbers(name).unwrap().iter().sum::<f64>() / table.rows() as f64
}

#[test]
fn the_presets_have_the_papers_censoring() {
    let cases: [(&str, &[(&str, f64)]); 3] = [
        ("paper-1", &[("t1", 0.29), ("t2", 0.26), ("death", 0.09)]),
        ("paper-2", &[("t1", 0.30), ("t2", 0.25), ("death", 0.20)]),
        ("crowdfunding", &[("update", 0.50), ("comments", 0.81), ("response", 0.91), ("departure", 0.0)]),
    ];
    for (name, shares) in cases {
        let table = preset(name).simulate(20_000, 1).unwrap();
        // The paper gives Simulation II's rates only roughly.
        let tolerance = if name == "paper-2" { 0.05 } else { 0.015 };
        shares.iter().for_each(|&(event, share)| {
            assert_relative_eq!(censored(&table, event), share, epsilon = tolerance)
        });
    }
}

/// Simulation II is the trivariate Clayton copula, whose joint survival has a closed form.
#[test]
fn the_vine_of_simulation_two_is_trivariate_clayton() {
    let (truth, limits) =
        (preset("paper-2"), [("t1_time", 40.0, 70.0), ("t2_time", 35.0, 60.0), ("death_time", 45.0, 85.0)]);
    let table = truth.simulate(100_000, 1).unwrap();
    let columns = limits.map(|(name, limit, _)| (table.numbers(name).unwrap(), limit));
    let share = (0..table.rows())
        .filter(|&row| columns.iter().all(|(times, limit)| times[row] > *limit))
        .count() as f64
        / 1e5;
    let powers: f64 =
        limits.iter().map(|(_, limit, scale): &(_, f64, f64)| (4.67 * (limit / scale).powi(2)).exp()).sum();
    assert_relative_eq!(
        share,
        (powers - 2.0).powf(-1.0 / 4.67) * (-45.0 / 350.0_f64).exp(),
        epsilon = 4.0 * 0.5 / 1e5_f64.sqrt()
    );
    assert_relative_eq!(truth.unconditional_tau(None, "t1", "t2").unwrap()[0], 4.67 / 6.67, epsilon = 2e-4);
}

#[test]
fn a_seed_fixes_the_data() {
    let truth = preset("paper-1");
    let table = truth.simulate(50, 7).unwrap();
    assert_eq!(table, truth.simulate(80, 7).unwrap().select(&(0..50).collect::<Vec<_>>()).unwrap());
    assert_ne!(table, truth.simulate(50, 8).unwrap());
    assert_ne!(table, truth.replicate(50, 7, 2).unwrap());
}

#[test]
fn factors_odds_and_other_codings_are_recovered() {
    let text = "[terminal]\ntime = 't'\nstatus = 's'\nevent_value = 'dead'\nformula = 'arm'\ntransform = 'po'\n\
        baseline = { distribution = 'weibull', shape = 1.5, scale = 2 }\ncoefficients = { 'arm=b' = 0.5, 'arm=c' = -1 }\n\
        [[event]]\ntime = 'a'\nbaseline = { distribution = 'exponential', rate = 1 }\n\
        [[edge]]\npair = ['s', 'a']\nfamily = 'joe-270'\ncoefficients = { '(Intercept)' = 0.2 }\n\
        [[covariate]]\nname = 'arm'\ndistribution = 'categorical'\nlevels = ['c', 'a', 'b']\nprobabilities = [0.2, 0.5, 0.3]\n\
        [censoring]\ndistribution = 'constant'\nvalue = 5\n";
    let fit = model(text).fit(&truth(text).simulate(5000, 1).unwrap()).unwrap();
    assert_eq!(estimates(&fit).len(), 3);
    for ((name, estimate, se), truth) in estimates(&fit).into_iter().zip([0.2, 0.5, -1.0]) {
        assert!((estimate - truth).abs() < 4.0 * se && se < 0.1, "{name}: {estimate} ± {se}");
    }
}

#[test]
fn intervals_cover_in_a_small_study() {
    let result = Study::new(400, 1..=100, 1).run(&preset("paper-1")).unwrap();
    let parameters = result.parameters();
    assert_eq!((result.failures().len(), parameters.len()), (0, 24));
    let mean =
        |value: fn(&metic::simulate::Performance) -> f64| parameters.iter().map(value).sum::<f64>() / 24.0;
    assert_relative_eq!(mean(|p| p.coverage.unwrap()), 0.95, epsilon = 0.025);
    assert_relative_eq!(mean(|p| p.average_se.unwrap() / p.empirical_sd.unwrap()), 1.0, epsilon = 0.1);
    for p in &parameters {
        assert!(p.coverage.unwrap() > 0.85 && p.bias.unwrap().abs() < 0.5 * p.empirical_sd.unwrap(), "{p:?}");
        assert_relative_eq!(
            p.rmse.unwrap().powi(2),
            p.bias.unwrap().powi(2) + 0.99 * p.empirical_sd.unwrap().powi(2),
            max_relative = 1e-9
        );
    }
}

#[test]
fn parts_of_a_study_merge_to_the_whole() {
    let truth = preset("paper-2");
    let part = |range, seed| {
        StudyResult::from_json(&Study::new(60, range, seed).run(&truth).unwrap().to_json().unwrap()).unwrap()
    };
    assert_eq!(part(4..=6, 1).merge(part(1..=3, 1)).unwrap(), part(1..=6, 1));
    refusal(part(1..=2, 1).merge(part(2..=3, 1)), &["replication 2"]);
    refusal(part(1..=2, 1).merge(part(3..=3, 2)), &["seed"]);
}

#[test]
fn failed_fits_are_counted_and_shown() {
    let result = Study::new(3, 1..=20, 1).run(&preset("paper-1")).unwrap();
    let failures = result.failures();
    assert!(result.replications() == 20 && !failures.is_empty());
    assert_mentions(&result.to_string(), &[&format!("{} failed", failures.len()), &failures[0].reason]);
    assert!(result.parameters().iter().all(|p| p.estimates <= 20 - failures.len()));
}
