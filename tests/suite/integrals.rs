//! Integrals under strong dependence, and searches that skip work.

use approx::assert_abs_diff_eq;
use metic::copula::Clayton;
use metic::{Catalog, Edge, Fit, FitOptions, Model};

use crate::common::*;

/// Clayton's copula of three is a vine of Clayton's, with α/(1 + α) in the second tree. Every pair then has the same τ.
#[test]
fn unconditional_tau_is_claytons_under_strong_dependence() {
    let table = preset("paper-1").simulate(100, 1).unwrap();
    for tau in [0.3, 0.8, 0.94] {
        let alpha = 2.0 * tau / (1.0 - tau);
        let later = Edge::new("t1", "t2").given(["death"]).tau(alpha / (2.0 + 3.0 * alpha));
        let events = Model::new(event("death")).event(event("t1")).event(event("t2"));
        let fit = events.candidates([Clayton.into()]).tau(tau).edge(later).fit(&table).unwrap();
        let found = fit.unconditional_tau(None, "t1", "t2").unwrap().values[0].value;
        assert_abs_diff_eq!(found.estimate.unwrap(), tau, epsilon = 3e-5);
    }
}

#[test]
fn a_ridge_under_heavy_censoring_is_integrated_as_accurately_as_stated() {
    let text = metic::io::preset("paper-1").unwrap().replace("= 0.29,", "= 3,");
    let truth = truth(&text).censoring(metic::simulate::Distribution::Exponential { rate: 3.0 });
    let table = truth.simulate(600, 1).unwrap();
    let fit = truth.model().fit(&table).unwrap();
    let finer = truth.model().fit_with(&table, &FitOptions::new().refine(1e3)).unwrap();
    assert!(fit.edges()[1].tau.estimate > Some(0.85));
    assert_same(&fit, &finer, 1e-3);
    assert_abs_diff_eq!(fit.log_likelihood().unwrap(), finer.log_likelihood().unwrap(), epsilon = 1e-3);
    assert!(metic::verify::fit(&fit).unwrap().passed());
    let restored = Fit::load(&fit.save_estimates().unwrap(), &Catalog::new()).unwrap().with_data(&table);
    assert_same(&restored.unwrap(), &fit, 0.0);
}

#[test]
fn a_median_and_its_interval_are_the_first_crossings_of_the_band() {
    let truth = preset("paper-1");
    let table = truth.simulate(300, 1).unwrap();
    let saved = truth.model().fit(&table).unwrap().save_estimates().unwrap();
    let fit = Fit::load(&saved, &Catalog::new()).unwrap().with_data(&table).unwrap();
    let few = table.select(&(0..20).collect::<Vec<_>>()).unwrap();
    let mut times =
        ["t1_time", "t2_time", "death_time"].map(|name| table.numbers(name).unwrap().to_vec()).concat();
    times.sort_by(f64::total_cmp);
    let (medians, curves) = (fit.medians(&few).unwrap().values, fit.survival(&few, &times).unwrap().values);
    for (median, curve) in medians.iter().zip(curves.chunks(times.len())) {
        let first = |end: fn(&metic::Estimate) -> Option<f64>| {
            curve.iter().find(|point| end(&point.value).unwrap() <= 0.5).and_then(|point| point.time)
        };
        assert_eq!(
            [median.value.estimate, median.value.lower, median.value.upper],
            [first(|x| x.estimate), first(|x| x.lower), first(|x| x.upper)]
        );
    }
}
