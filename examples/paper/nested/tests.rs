use std::f64::consts::LN_2;

use rand_chacha::ChaCha8Rng;
use rand_chacha::rand_core::{Rng, SeedableRng};

use super::*;

/// Draws a nested Clayton copula with parameters 1 and 2 from its frailties, without the library.
///
/// The outer frailty V is exponential. The inner one has the Laplace transform `exp(−V(√(1 + t) − 1))`, so it
/// is a Lévy variable kept with probability `exp(−x)`. All margins are exponential, with rates 2, 1.5 and 1.
fn unequal_parameters(subjects: usize) -> Table {
    let mut random = ChaCha8Rng::seed_from_u64(1);
    let mut exponential = || -(((random.next_u64() >> 12) as f64 + 0.5) / (1_u64 << 52) as f64).ln();
    let mut rows = Vec::new();
    for _ in 0..subjects {
        let outer = exponential();
        // Rejection is slow for a large V, and the inner frailty is a sum over parts of V.
        let (parts, mut inner, mut kept) = (outer.ceil(), 0.0, 0.0);
        while kept < parts {
            let angle = std::f64::consts::TAU * (-exponential()).exp();
            let levy = (outer / parts).powi(2) / (4.0 * exponential() * angle.cos().powi(2));
            if exponential() > levy {
                (inner, kept) = (inner + levy, kept + 1.0);
            }
        }
        let [t1, t2] = [2.0, 1.5].map(|rate| (exponential() / inner).ln_1p() / 2.0 / rate);
        let (death, censoring) = ((exponential() / outer).ln_1p(), 4.0 * exponential());
        rows.push([t1, t2, death].map(|time| (time, death.min(censoring))));
    }
    let add = |table: Table, (event, name): (usize, &str)| {
        let (times, statuses): (Vec<f64>, Vec<u8>) = rows
            .iter()
            .map(|row| row[event])
            .map(|(time, end)| (time.min(end), u8::from(time <= end)))
            .unzip();
        table.with_numbers(&format!("{name}_time"), times)?.with_numbers(name, statuses)
    };
    ["t1", "t2", "death"].into_iter().enumerate().try_fold(Table::new(), add).unwrap()
}

fn assert_near(found: [f64; 2], expected: [f64; 2]) {
    assert!((0..2).all(|k| (found[k] - expected[k]).abs() < 0.02), "{found:?} is not {expected:?}");
}

#[test]
fn the_nested_estimator_recovers_unequal_parameters_and_the_margins() {
    let fit = Margins::new(&unequal_parameters(10_000)).unwrap().fit_nested().unwrap();
    assert_near(fit.taus(), [1.0 / 3.0, 0.5]);
    assert_near([fit.survival(0, LN_2 / 2.0), fit.survival(1, LN_2 / 1.5)], [0.5; 2]);
}

#[test]
fn both_estimators_recover_simulation_two() {
    let table = crate::preset("paper-2").unwrap().simulate(10_000, 1).unwrap();
    let margins = Margins::new(&table).unwrap();
    for fit in [margins.fit_nested().unwrap(), margins.fit_single().unwrap()] {
        assert_near(fit.taus(), [4.67 / 6.67; 2]);
        assert_near([fit.survival(0, 70.0 * LN_2.sqrt()), fit.survival(1, 60.0 * LN_2.sqrt())], [0.5; 2]);
    }
}

#[test]
fn the_estimate_maximises_the_likelihood_of_its_own_margins() {
    let margins = Margins::new(&unequal_parameters(300)).unwrap();
    let fit = margins.fit_nested().unwrap();
    let subjects = margins.subjects(&[0, 1].map(|event| margins.recover(event, fit.theta[0])));
    let top = SVector::from(fit.theta.map(f64::ln));
    for shift in [[1e-4, 0.0], [-1e-4, 0.0], [0.0, 1e-4], [0.0, -1e-4]] {
        assert!(log_likelihood(&subjects, &(top + SVector::from(shift))) < log_likelihood(&subjects, &top));
    }
}

#[test]
fn data_without_events_are_refused() {
    assert!(Margins::new(&unequal_parameters(0)).is_err());
}
