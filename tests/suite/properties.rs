//! What must hold for any data and any model.

use metic::WarningKind::{self, *};
use metic::{Catalog, Error, Fit, Table};
use rayon::prelude::*;

use crate::common::{assert_same, assert_warns, estimates};
use crate::problems::{Problem, Random, assemble, map_columns};

/// Four events under heavy terminal censoring can take many seconds, and are left to the sweep.
fn is_quick(problem: &Problem) -> bool {
    let deaths: f64 = problem.table.numbers("end").unwrap().iter().sum();
    problem.events.len() < 4 || deaths > 0.4 * problem.table.rows() as f64
}

/// The fits whose every coefficient has an estimate. At least `least` of the problems must give one.
fn regular(seeds: std::ops::Range<u64>, least: usize) -> Vec<(Problem, Fit)> {
    let fit = |seed: u64| {
        let problem = Some(Problem::new(seed, [60.0, 150.0])).filter(is_quick)?;
        let fit = problem.model().fit(&problem.table).unwrap();
        let is_advice = |kind: &WarningKind| {
            matches!(kind, Ties | SparseTerm | SparseEdge | RestsOnCopula | TermNotInTerminal)
        };
        let is_regular = fit.warning_kinds().iter().all(is_advice);
        is_regular.then_some((problem, fit))
    };
    let fits: Vec<_> = seeds.into_par_iter().filter_map(fit).collect();
    assert!(fits.len() >= least, "{} fits", fits.len());
    fits
}

/// A NaN would become an empty value on its way out, so every empty value must have a warning that explains it.
#[track_caller]
fn assert_whole_or_explained(
    values: impl IntoIterator<Item = [Option<f64>; 4]>,
    kinds: &[WarningKind],
    causes: &[WarningKind],
    seed: u64,
) {
    let is_explained = causes.iter().any(|cause| kinds.contains(cause));
    for value in values {
        match value {
            [Some(estimate), Some(se), Some(lower), Some(upper)] => {
                let is_ordered = lower <= estimate + 1e-12 && estimate <= upper + 1e-12;
                assert!(se >= 0.0 && is_ordered && (upper - lower).is_finite(), "seed {seed}: {value:?}");
            }
            _ => assert!(is_explained, "seed {seed}: {value:?} with {kinds:?}"),
        }
    }
}

#[test]
fn tiny_problems_end_in_finite_results_or_a_clear_error() {
    let fitted = (0..120).into_par_iter().filter(|&seed| {
        let problem = Problem::new(seed, [2.0, 40.0]);
        let fit = match problem.model().fit(&problem.table) {
            Ok(fit) => fit,
            Err(error) => {
                let is_clear = match &error {
                    Error::Data { reason, .. } => reason.contains("never occurs"),
                    Error::Design { terms, .. } => !terms.is_empty(),
                    Error::Failed { stage, .. } => stage.starts_with("margin ") || stage.starts_with("edge "),
                    _ => false,
                };
                assert!(is_clear, "seed {seed}: {error}");
                return false;
            }
        };
        let edges = fit.edges().iter().flat_map(|edge| &edge.coefficients);
        let coefficients = fit.margins().iter().flat_map(|margin| &margin.coefficients).chain(edges);
        let values = coefficients.map(|c| [c.estimate, c.se, c.lower, c.upper]);
        assert_whole_or_explained(
            values,
            fit.warning_kinds(),
            &[InfiniteCoefficient, Boundary, NoMaximum],
            seed,
        );

        let (rows, times) = (problem.table.select(&[0]).unwrap(), [0.0, 0.3, 50.0]);
        let predictions = [
            fit.survival(&rows, &times),
            fit.cumulative_incidence(&rows, &times),
            fit.landmark_survival(&rows, 0.05, &times),
        ];
        for found in predictions {
            let Ok(found) = found else {
                assert_eq!(fit.log_likelihood(), None, "seed {seed}");
                continue;
            };
            let values =
                found.values.iter().map(|x| [x.value.estimate, x.value.se, x.value.lower, x.value.upper]);
            // Only an infinite coefficient can leave a prediction undetermined.
            let cause = if fit.warning_kinds().contains(&InfiniteCoefficient) {
                Undetermined
            } else {
                RowsWithoutResults
            };
            assert_whole_or_explained(values, &found.warning_kinds, &[cause, RowsWithoutResults], seed);
        }
        true
    });
    let fitted = fitted.count();
    assert!(fitted >= 70, "{fitted} fits");
}

#[test]
fn row_order_units_and_covariate_scales_change_nothing() {
    for (problem, fit) in regular(0..12, 5) {
        let refit = |table: &Table| problem.model().fit(table).unwrap();
        let (mut order, mut random): (Vec<usize>, _) = ((0..problem.table.rows()).collect(), Random::new(1));
        order.sort_by_cached_key(|_| random.below(1 << 30));
        assert_same(&fit, &refit(&problem.table.select(&order).unwrap()), 1e-4);
        for unit in [1e-6, 1e6] {
            assert_same(
                &fit,
                &refit(&map_columns(
                    &problem.table,
                    |name, x| if name.ends_with("_time") { x * unit } else { x },
                )),
                1e-4,
            );
        }
        for (shift, scale) in [(1e6, 1.0), (0.0, 1e6)] {
            let table =
                map_columns(&problem.table, |name, x| if name == "x" { shift + scale * x } else { x });
            let moved = refit(&table);
            for (a, b) in
                estimates(&fit).iter().zip(estimates(&moved)).filter(|(a, _)| !a.0.contains("Intercept"))
            {
                let factor = if a.0.ends_with("[x]") { scale } else { 1.0 };
                assert!(
                    (a.1 - b.1 * factor).abs().max((a.2 - b.2 * factor).abs()) < 1e-4 * a.2,
                    "{a:?} against {b:?}"
                );
            }
            for (a, b) in fit
                .survival(&problem.table, &[0.3])
                .unwrap()
                .values
                .iter()
                .zip(moved.survival(&table, &[0.3]).unwrap().values)
            {
                approx::assert_relative_eq!(a.value.lower.unwrap(), b.value.lower.unwrap(), epsilon = 1e-5);
            }
        }
    }
}

#[test]
fn the_order_of_listing_changes_nothing() {
    for (Problem { table, mut events, mut edges }, fit) in regular(12..28, 8) {
        let terminal = events.len() - 1;
        events[..terminal].reverse();
        edges.reverse();
        assert_same(&fit, &assemble(&events, &edges).fit(&table).unwrap(), 1e-6);
    }
}

#[test]
fn any_number_of_threads_gives_the_same_bits() {
    let truth = crate::common::preset("paper-1");
    let large = (truth.model().clone(), truth.simulate(12_000, 1).unwrap());
    let small = (28..34)
        .map(|seed| Problem::new(seed, [300.0, 600.0]))
        .filter(is_quick)
        .map(|problem| (problem.model(), problem.table));
    for (model, table) in small.chain([large]) {
        let run = |threads: usize| {
            let pool = rayon::ThreadPoolBuilder::new().num_threads(threads).build().unwrap();
            pool.install(|| {
                model.fit(&table).and_then(|fit| fit.to_json(&fit.baselines(&[0.5])?, &[])).unwrap()
            })
        };
        assert_eq!(run(1), run(5));
    }
}

#[test]
fn saving_and_loading_round_trips() {
    for problem in (34..50).map(|seed| Problem::new(seed, [20.0, 80.0])) {
        let fit = problem.model().fit(&problem.table).unwrap();
        let saved = fit.save().unwrap();
        let loaded = Fit::load(&saved, &Catalog::new()).unwrap();
        assert_eq!(
            (loaded.to_string(), loaded.edges(), loaded.warnings()),
            (fit.to_string(), fit.edges(), fit.warnings())
        );
        assert_eq!(loaded.save().unwrap(), saved);
        let rows = problem.table.select(&[0, 1]).unwrap();
        let risks = |fit: &Fit| {
            Some(
                fit.landmark_survival(&rows, 0.02, &[0.4])
                    .ok()?
                    .values
                    .iter()
                    .map(|x| x.value.estimate)
                    .collect::<Vec<_>>(),
            )
        };
        assert_eq!(risks(&loaded), risks(&fit));
        assert_eq!(risks(&loaded.with_data(&problem.table).unwrap()), risks(&fit));
    }
}

#[test]
fn nothing_is_built_on_perfect_dependence() {
    let problem = Problem::new(5, [60.0, 150.0]);
    let fit = problem.model().fit(&problem.table).unwrap();
    assert_warns(fit.warnings(), &["a,end", "perfect for some subjects"]);
    let unfitted = fit.edges().iter().filter(|edge| edge.log_likelihood.is_none()).map(|edge| edge.label());
    assert_eq!(unfitted.collect::<Vec<_>>(), ["a,c|end", "a,b|c,end"]);
    assert_eq!(fit.log_likelihood(), None);
    assert!(fit.landmark_survival(&problem.table, 0.01, &[0.1]).is_err());
}

#[test]
fn nodes_that_underflow_leave_the_variances_finite() {
    for problem in [178, 1097, 1428].map(|seed| Problem::new(seed, [30.0, 2000.0])) {
        let fit = problem.model().fit(&problem.table).unwrap();
        assert!(fit.edges().last().unwrap().coefficients[0].se.unwrap() > 0.0);
    }
}

#[test]
fn dependence_that_gathers_on_extreme_subjects_is_a_named_boundary() {
    let problem = Problem::new(251, [30.0, 2000.0]);
    let fit = problem.model().fit(&problem.table).unwrap();
    assert_warns(fit.warnings(), &["b,end", "diverge"]);
    assert_eq!(fit.edges()[0].status, metic::EdgeStatus::Boundary);
}
