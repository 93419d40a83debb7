//! Predictions against references, and against large simulations from the same model.

use std::sync::LazyLock;

use metic::predict::{CrossValidation, Measure, Predictions};
use metic::simulate::Truth;
use metic::{Catalog, Estimate, Event, Fit, Model, Table};

use crate::common::*;

fn values(predictions: metic::Result<Predictions>) -> Vec<Estimate> {
    predictions.unwrap().values.iter().map(|prediction| prediction.value).collect()
}

#[test]
fn a_saved_fit_matches_the_reference_predictions() {
    let file = |name: &str| format!("tests/data/cases/simulated-four/{name}");
    let fit = model_file(&file("c-vine.toml")).fit(&read(&file("data.csv"))).unwrap();
    let (fit, subjects) =
        (Fit::load(&fit.save().unwrap(), &Catalog::new()).unwrap(), read(&file("c-vine.subjects.csv")));
    let marginal = (fit.survival(&subjects, &[1.2, 2.5]), "c-vine.marginal.csv");
    for (found, reference) in
        [marginal, (fit.landmark_survival(&subjects, 0.8, &[1.2, 2.5]), "c-vine.landmark-0.8.csv")]
    {
        let (found, reference) = (found.unwrap().to_table(&fit, "survival").unwrap(), read(&file(reference)));
        assert_eq!(found.text("event"), reference.text("event"));
        for name in reference.names().iter().filter(|name| *name != "event") {
            let [a, b] = [&found, &reference].map(|table| table.numbers(name).unwrap().into_owned());
            assert!(a.iter().zip(&b).all(|(a, b)| (a - b).abs() < 1e-5), "{name}");
        }
    }
}

/// Four events fitted to a large sample, and the latent times of a larger one from nearly the same model.
struct Large {
    fit: Fit,
    /// Each subject's times of e1, e2, e3 and end, at x = 0.
    latent: Vec<[f64; 4]>,
}

static LARGE: LazyLock<Large> = LazyLock::new(|| {
    let (text, catalog) = (many_events(3), Catalog::new());
    let fit = truth(&text).model().fit(&truth(&text).simulate(6000, 1).unwrap()).unwrap();
    // The simulation takes the fitted copulas. With a terminal event that comes a million times later, and no
    // censoring, it shows every time, and ranks carry them to the fitted margins.
    let mut open = Truth::from_toml(&text, &catalog)
        .unwrap()
        .censoring(metic::simulate::Distribution::Constant { value: 1e300 });
    for (name, value, _) in estimates(&fit) {
        open = open.coefficient(&name, if name.contains(',') { value } else { 0.0 });
    }
    let table = open
        .baseline("end", metic::simulate::Distribution::Exponential { rate: 1e-12 })
        .simulate(200_000, 2)
        .unwrap();
    let grid: Vec<f64> = (0..=3000).map(|k| f64::from(k) * 1e-3).collect();
    let curves = values(fit.survival(&at_zero(), &grid));
    let columns = [("e1", 1.5), ("e2", 1.5), ("e3", 1.5), ("end", 1e-12)]
        .map(|(name, rate)| (table.numbers(&format!("{name}_time")).unwrap(), rate));
    let time = |event: usize, row: usize| {
        let u = (-columns[event].0[row] * columns[event].1).exp();
        curves[event * grid.len()..][..grid.len()].partition_point(|value| value.estimate.unwrap() > u) as f64
            * 1e-3
    };
    Large {
        latent: (0..table.rows()).map(|row| std::array::from_fn(|event| time(event, row))).collect(),
        fit,
    }
});

fn at_zero() -> Table {
    Table::new().with_numbers("x", [0.0]).unwrap()
}

/// The share of the simulated subjects in `among` for whom `holds`, within four Monte Carlo errors.
#[track_caller]
fn assert_share(found: f64, among: impl Fn(&[f64; 4]) -> bool, holds: impl Fn(&[f64; 4]) -> bool) {
    let subjects: Vec<_> = LARGE.latent.iter().filter(|times| among(times)).collect();
    let share = subjects.iter().filter(|times| holds(times)).count() as f64 / subjects.len() as f64;
    assert!(
        (found - share).abs() < 4.0 * (share * (1.0 - share) / subjects.len() as f64).sqrt(),
        "{found} against {share}"
    );
}

#[test]
fn joint_survival_density_and_incidence_match_a_simulation() {
    let (fit, point) = (&LARGE.fit, [0.2, 0.4, 0.3, 0.6]);
    let after = |times: &[f64; 4]| times.iter().zip(point).all(|(time, limit)| *time > limit + 5e-4);
    assert_share(values(fit.joint_survival(&at_zero(), &point))[0].estimate.unwrap(), |_| true, after);
    for (event, found) in values(fit.cumulative_incidence(&at_zero(), &[0.7])).iter().enumerate() {
        assert_share(
            found.estimate.unwrap(),
            |_| true,
            |times| times[event] <= 0.7005 && times[event] <= times[3],
        );
    }
    let (centre, window) = ([0.4, 0.5, 0.45, 0.7], 0.16);
    let inside = |times: &[f64; 4]| {
        times.iter().zip(centre).all(|(time, middle)| (time - 5e-4 - middle).abs() < 0.5 * window)
    };
    assert_share(
        values(fit.joint_density(&at_zero(), &centre, window))[0].estimate.unwrap() * window.powi(4),
        |_| true,
        inside,
    );
}

#[test]
fn landmark_survival_matches_a_simulation() {
    let columns =
        [("e1_time", 0.15), ("e1", 1.0), ("e2_time", 9.0), ("e2", 1.0), ("e3_time", 0.3), ("e3", 0.0)];
    let history =
        columns.iter().fold(at_zero(), |table, (name, value)| table.with_numbers(name, [*value]).unwrap());
    let found = values(LARGE.fit.landmark_survival(&history, 0.3, &[0.1, 1.0]));
    let similar =
        |times: &[f64; 4]| (times[0] - 0.15).abs() < 0.03 && times[1..].iter().all(|&time| time > 0.3005);
    assert_eq!(found[0].estimate, Some(1.0));
    assert_share(found[1].estimate.unwrap(), similar, |times| times[3] > 1.0005);

    // Follow-up for e3 ends well before the landmark, so it may have come since.
    let found = values(LARGE.fit.landmark_survival(
        &edited(&edited(&history, "e1", 0, "0"), "e3_time", 0, "0.05"),
        0.3,
        &[1.0],
    ));
    let similar =
        |times: &[f64; 4]| times.iter().zip([0.15, 0.3, 0.05, 0.3]).all(|(time, end)| *time > end + 5e-4);
    assert_share(found[0].estimate.unwrap(), similar, |times| times[3] > 1.0005);
}

#[test]
fn both_kinds_of_tau_match_a_simulation() {
    let found = LARGE.fit.association(Some(&at_zero()), Some(&[0.8])).unwrap().values;
    let taus = found
        .iter()
        .filter(|value| matches!(value.measure, Measure::UnconditionalTau | Measure::LifetimeTau));
    assert_eq!(taus.clone().count(), 6);
    for tau in taus {
        let [a, b] =
            LARGE.fit.edges()[tau.edge].pair.clone().map(|name| name[1..].parse::<usize>().unwrap() - 1);
        let within = |times: &&[f64; 4]| {
            tau.time.is_none() || ((times[3] - 0.8).abs() < 0.08 && times[a].max(times[b]) <= 0.8005)
        };
        let subjects: Vec<_> = LARGE.latent.iter().filter(within).collect();
        // Times past the grid are tied, and such rare pairs count as neither way.
        let sign = |x: f64| f64::from(x > 0.0) - f64::from(x < 0.0);
        let pairs: Vec<f64> = subjects
            .chunks_exact(2)
            .map(|two| sign((two[0][a] - two[1][a]) * (two[0][b] - two[1][b])))
            .collect();
        let mean = pairs.iter().sum::<f64>() / pairs.len() as f64;
        assert!(
            (tau.value.estimate.unwrap() - mean).abs() < 4.0 / (pairs.len() as f64).sqrt(),
            "{tau:?} against {mean}"
        );
    }
}

/// Delta-method errors against the root sum of squares of each subject's influence, found by refitting.
///
/// In data that hold every subject many times, one copy more and one fewer give a central difference.
#[test]
fn standard_errors_of_predictions_match_refits() {
    const COPIES: usize = 10;
    let (truth, subjects) = (preset("paper-2"), 40);
    let (table, subject) = (truth.simulate(subjects, 1).unwrap(), csv("t1_time,t1,t2_time,t2\n25,1,20,0\n"));
    let predict = |changed: usize, copies: usize| {
        let rows = (0..subjects).flat_map(|row| vec![row; if row == changed { copies } else { COPIES }]);
        let fit = truth.model().fit(&table.select(&rows.collect::<Vec<_>>()).unwrap()).unwrap();
        let taus =
            fit.association(None, Some(&[80.0])).unwrap().values.into_iter().skip(6).map(|value| value.value);
        let others = [
            fit.landmark_survival(&subject, 30.0, &[60.0]),
            fit.cumulative_incidence(&subject, &[60.0]),
            fit.joint_survival(&subject, &[50.0, 40.0, 60.0]),
            fit.survival(&subject, &[60.0]),
        ];
        taus.chain(others.into_iter().flat_map(values)).collect::<Vec<Estimate>>()
    };
    let refits: Vec<_> =
        (0..subjects).map(|row| [COPIES + 1, COPIES - 1].map(|copies| predict(row, copies))).collect();
    let found = predict(0, COPIES);
    assert_eq!(found.len(), 9);
    for (k, value) in found.iter().enumerate() {
        let influence = |[more, fewer]: &[Vec<Estimate>; 2]| {
            0.5 * (more[k].estimate.unwrap() - fewer[k].estimate.unwrap())
        };
        let variance: f64 = refits.iter().map(|refit| COPIES as f64 * influence(refit).powi(2)).sum();
        approx::assert_relative_eq!(value.se.unwrap(), variance.sqrt(), max_relative = 0.01);
    }
}

#[test]
fn awkward_new_data_keep_their_rows() {
    let fit = colon_model("rx + age").fit(&read("data/colon.csv")).unwrap();
    let new = |arms: [&str; 2]| {
        Table::new().with_text("rx", arms).unwrap().with_numbers("age", [f64::NAN, 43.0]).unwrap()
    };
    let found = fit.survival(&new(["Obs", "Lev+5FU"]), &[0.0, 3329.0, 9000.0]).unwrap();
    assert_warns(&found.warnings, &["1 row", "covariate is missing", "row 1"]);
    assert_warns(&found.warnings, &["9000", "after the last follow-up"]);
    let found = values(Ok(found));
    assert!(
        found[..6].iter().all(|value| *value == Estimate::default())
            && found[6].lower == Some(1.0)
            && found[7] == found[8]
    );
    let originals = read("data/colon.csv").select(&[0, 1, 2]).unwrap();
    assert_eq!(found[6..], values(fit.survival(&originals, &[0.0, 3329.0, 9000.0]))[..6]);
    refusal(
        fit.survival(&new(["Obs", "Placebo"]), &[1.0]),
        &["row 2", "`Placebo`", "`Lev`, `Lev+5FU`, `Obs`"],
    );
    refusal(fit.survival(&new(["Obs", "Obs"]), &[-1.0]), &["negative"]);
}

#[test]
fn medians_are_where_the_curve_and_its_band_pass_one_half() {
    let table = read("data/colon.csv");
    let (fit, subject) =
        (colon_model("node4").fit(&table).unwrap(), Table::new().with_numbers("node4", [1, 0]).unwrap());
    let medians = values(fit.medians(&subject));
    let parts: [fn(Estimate) -> Option<f64>; 3] = [|x| x.estimate, |x| x.lower, |x| x.upper];
    for part in parts {
        let time = part(medians[1]).unwrap();
        let curve = values(fit.survival(&subject, &[time - 0.5, time]));
        assert!(part(curve[2]).unwrap() > 0.5 && part(curve[3]).unwrap() <= 0.5);
    }
    assert_eq!(medians[3].upper, None);
}

#[test]
fn a_landmark_ignores_the_future_and_skips_the_dead() {
    let table = read("data/colon.csv").select(&(0..40).collect::<Vec<_>>()).unwrap();
    let fit = colon_model("age").fit(&read("data/colon.csv")).unwrap();
    let predict = |table: &Table| fit.landmark_survival(table, 400.0, &[1000.0]).unwrap();
    let later = |table: &Table, name: &str, to: f64| {
        derived(table, name, name, |_, time| if time > 400.0 { to } else { time })
    };
    let found = predict(&table);
    assert_eq!(
        found.values,
        predict(&later(&later(&table, "death_days", 500.0), "recurrence_days", 7000.0)).values
    );
    assert_warns(&found.warnings, &["came by the landmark", "line 5"]);
    assert_eq!(found.values[3].value, Estimate::default());
}

#[test]
fn histories_improve_cross_validated_accuracy() {
    let truth = preset("paper-2");
    let (table, plan) = (truth.simulate(400, 1).unwrap(), CrossValidation::new(50.0, &[75.0]).folds(3));
    let evaluation = plan.run(truth.model(), &table).unwrap();
    let names: Vec<&str> = evaluation.scores.iter().map(|score| score.predictor.as_str()).collect();
    assert_eq!(names, ["covariates", "history of t1", "history of t2", "vine"]);
    let (none, vine) = (&evaluation.scores[0], &evaluation.scores[3]);
    assert!(none.auc == Some(0.5) && vine.auc > Some(0.7) && vine.brier < none.brier, "{evaluation}");

    // A held-out prediction is that of a fit to the other folds.
    let column =
        |name: &str| evaluation.predictions.numbers(name).unwrap()[3 * evaluation.subjects..].to_vec();
    let early = CrossValidation::new(0.0, &[75.0]).folds(3).run(truth.model(), &table).unwrap().predictions;
    let (rows, folds) = (early.numbers("row").unwrap(), early.numbers("fold").unwrap());
    let training: Vec<usize> =
        (0..400).filter(|&k| folds[k] != column("fold")[0]).map(|k| rows[k] as usize - 1).collect();
    let fit = truth.model().fit(&table.select(&training).unwrap()).unwrap();
    let expected = values(fit.landmark_survival(
        &table.select(&[column("row")[0] as usize - 1]).unwrap(),
        50.0,
        &[75.0],
    ));
    approx::assert_relative_eq!(column("survival")[0], expected[0].estimate.unwrap(), epsilon = 1e-4);
    refusal(CrossValidation::new(50.0, &[50.0]).run(truth.model(), &table), &["after the landmark"]);
}

#[test]
fn a_history_is_read_row_by_row_in_the_words_of_the_fit() {
    let colon = read("data/colon.csv").select(&(0..200).collect::<Vec<_>>()).unwrap();
    let table = derived(&colon, "state", "recurrence", |_, x| ["none", "relapse"][x as usize]);
    let relapse = Event::new("relapse", "recurrence_days").status("state").event_value("relapse");
    let fit =
        Model::new(Event::new("death", "death_days").status("death")).event(relapse).fit(&table).unwrap();
    let fit = Fit::load(&fit.save().unwrap(), &Catalog::new()).unwrap();
    let predict = |rows: &str| {
        let file = format!("recurrence_days,state\n{rows}");
        fit.landmark_survival(&metic::io::TableReader::new().read_from(file.as_bytes())?, 200.0, &[700.0])
    };
    refusal(predict("100,relapse\n100,relapsed\n"), &["line 3", "`relapsed`", "`none`"]);
    let found = values(predict("NA,none\n200,None\n300,anything\n100,relapse\n"));
    assert!(found[0] == found[1] && found[0] == found[2] && found[3].estimate < found[0].estimate);
    assert_eq!(values(predict("NA,none\n"))[0], found[0]);

    refusal(fit.landmark_survival(&colon, 200.0, &[700.0]), &["`state`", "history"]);
    assert_warns(&fit.landmark_survival(&table, 200.0, &[100.0]).unwrap().warnings, &["before the landmark"]);
}

#[test]
fn empty_rows_that_shift_the_numbering_are_noted() {
    let fit = colon_model("age").fit(&read("data/colon.csv")).unwrap();
    let warnings = |file: &str| {
        let table = metic::io::TableReader::new().read_from(file.as_bytes()).unwrap();
        fit.survival(&table, &[100.0]).unwrap().warnings
    };
    for file in ["age\n50\n\n60\n", "age,sex\n50,1\n,\n60,0\n", "age,sex\r\n,\r\n60,0\r\n", "age\r50\r\r60"] {
        assert_warns(&warnings(file), &["1 empty row", "write NA"]);
    }
    for file in ["age,sex\r\n50,1\r\n,\r\n\r\n", "age,\"a\nb\"\n50,\"c\nd\"\n60,e\n"] {
        assert_eq!(warnings(file), [""; 0]);
    }
}

/// Many rows share stretches of jumps, while a few are each summed jump by jump.
#[test]
fn incidence_for_many_rows_is_the_sum_over_every_jump() {
    let paper = metic::io::preset("paper-1").unwrap();
    let strong = "[[covariate]]\nname = 'x'\ndistribution = 'normal'\nmean = 0\nsd = 1\n\
        [terminal]\nname = 'd'\ntime = 'd_time'\nstatus = 'd'\nformula = 'x'\ncoefficients = { x = 0.3 }\n\
        baseline = { distribution = 'exponential', rate = 1 }\n\
        [[event]]\nname = 'e'\ntime = 'e_time'\nstatus = 'e'\nformula = 'x'\ncoefficients = { x = 0.5 }\ntransform = 'po'\n\
        baseline = { distribution = 'exponential', rate = 1.6 }\n\
        [[edge]]\npair = ['e', 'd']\nfamily = 'clayton'\ncoefficients = { '(Intercept)' = 2.2 }\n";
    let times = [1.0, 0.0, 0.1, 0.4, 0.4, 2.5];
    for text in [paper, strong] {
        let table = truth(text).simulate(4000, 1).unwrap();
        let fit = model(text).fit(&table).unwrap();
        let loaded = Fit::load(&fit.save().unwrap(), &metic::Catalog::new()).unwrap();
        let rows = table.select(&(0..30).collect::<Vec<_>>()).unwrap();
        let [shared, exact] = [&loaded, &fit].map(|fit| values(fit.cumulative_incidence(&rows, &times)));
        assert!(shared.iter().zip(&exact).any(|(a, b)| a.estimate != b.estimate), "both took one path");
        for (shared, exact) in shared.iter().zip(&exact) {
            approx::assert_relative_eq!(
                shared.estimate.unwrap(),
                exact.estimate.unwrap(),
                max_relative = 1e-7
            );
            approx::assert_relative_eq!(shared.se.unwrap(), exact.se.unwrap(), max_relative = 0.005);
        }
    }
}
