//! Mid-rank pseudo-observations. The reference cases are in `fitting`.

use approx::assert_relative_eq;
use metic::check::Sensitivity;
use metic::copula::Independence;
use metic::predict::CrossValidation;
use metic::{Catalog, Fit, Ties, WarningKind};

use crate::alternatives::{CLUSTERS, ENTRY, SAMPLING, in_months, three_events, with_bb1};
use crate::common::*;

#[test]
fn without_dependence_they_change_nothing() {
    let table = read("data/colon.csv");
    let model = colon_model("rx + age").candidates([Independence.into()]);
    let [breslow, midrank] =
        [Ties::Breslow, Ties::Midrank].map(|ties| model.clone().ties(ties).fit(&table).unwrap());
    assert_same(&breslow, &midrank, 1e-9);
    assert_relative_eq!(breslow.log_likelihood().unwrap(), midrank.log_likelihood().unwrap(), epsilon = 1e-8);
}

#[test]
fn they_cure_the_bias_from_many_strata() {
    const COHORTS: u64 = 12;
    let text = in_months("gumbel", 0.5, [1.0; 2]);
    let stratified = model(&text.replace("'x + z'", "'x + z + strata(g)'"));
    let mut bias = [0.0; 2];
    for replication in 1..=COHORTS {
        let table = truth(&text)
            .replicate(500, 1, replication)
            .unwrap()
            .with_numbers("g", (0..500).map(|row| row % 20))
            .unwrap();
        let fits =
            [Ties::Breslow, Ties::Midrank].map(|ties| stratified.clone().ties(ties).fit(&table).unwrap());
        assert_doubts(&fits[0], WarningKind::ManyStrata, &["midrank"]);
        assert!(!fits[1].warnings().iter().any(|warning| warning.contains("midrank")));
        for (bias, fit) in bias.iter_mut().zip(&fits) {
            *bias += fit.edges()[0].coefficients[0].estimate.unwrap() / COHORTS as f64;
        }
    }
    // The true intercept is zero, and the Monte Carlo error is 0.04.
    assert!(bias[0] > 0.25 && bias[1].abs() < 0.15, "{bias:?}");
}

#[test]
fn their_derivatives_hold_under_every_design() {
    let plain = three_events(["gumbel", "clayton", "frank"], 0.4);
    for text in [[CLUSTERS, SAMPLING, ENTRY, &plain].concat(), with_bb1(0.4)] {
        let truth = truth(&format!("ties = 'midrank'\n{text}"));
        let report =
            metic::verify::fit(&truth.model().fit(&truth.simulate(160, 1).unwrap()).unwrap()).unwrap();
        assert!(report.passed(), "{report}");
    }
}

#[test]
fn they_reach_saved_fits_predictions_and_refits() {
    let table = read("tests/data/cases/midrank/data.csv");
    let model = model_file("tests/data/cases/midrank/plain.toml");
    let fit = model.fit(&table).unwrap().checked().unwrap();
    assert_mentions(&fit.to_string(), &["mid-ranks", "Test of fit", "Test of drift"]);
    let text = fit.save().unwrap();
    assert!(text.contains("\"format\":3"));
    let loaded = Fit::load(&text, &Catalog::new()).unwrap();
    let given = loaded.clone().with_data(&table).unwrap();
    let times = table.numbers("death_time").unwrap();
    let typical = times.iter().sum::<f64>() / times.len() as f64;
    let calls: [Predict; 3] = [
        &|fit| fit.survival(&table, &[typical]),
        &|fit| fit.cumulative_incidence(&table, &[typical]),
        &|fit| fit.landmark_survival(&table, 0.5 * typical, &[typical]),
    ];
    for call in calls {
        let mut compared = 0;
        for (digested, exact) in call(&loaded).unwrap().values.iter().zip(&call(&given).unwrap().values) {
            if let Some((digested, exact)) = digested.value.se.zip(exact.value.se) {
                assert_relative_eq!(digested, exact, max_relative = 0.01, epsilon = 1e-8);
                compared += 1;
            }
        }
        assert!(compared > 100);
    }
    let refits = Sensitivity::new().taus(&[0.3]).run(&model, &table).unwrap();
    assert_relative_eq!(
        refits.values[0].terms[0].1.estimate.unwrap(),
        fit.margins()[0].coefficients[0].estimate.unwrap(),
        epsilon = 1e-6
    );
    let scores = CrossValidation::new(0.5 * typical, &[typical]).folds(2).run(&model, &table).unwrap().scores;
    assert!(scores[scores.len() - 1].auc > scores[0].auc);
}
