//! Saved fits.

use metic::{Catalog, Fit};

use crate::common::*;

fn load(text: &str) -> metic::Result<Fit> {
    Fit::load(text, &Catalog::new())
}

/// Every later version must open this file, and give these numbers.
#[test]
fn format_1_opens() {
    let fit = load(&metic::io::read_text(path("tests/data/fit-format-1.json")).unwrap()).unwrap();
    let (table, expected) =
        (read("data/myeloid.csv").select(&[0, 1, 2]).unwrap(), read("tests/data/fit-format-1.csv"));
    let found =
        fit.landmark_survival(&table, 100.0, &[300.0, 600.0]).unwrap().to_table(&fit, "survival").unwrap();
    for name in ["survival", "lower", "upper"] {
        approx::assert_relative_eq!(
            found.numbers(name).unwrap()[..],
            expected.numbers(name).unwrap()[..],
            epsilon = 1e-6
        );
    }
    assert_eq!(
        fit.edges().iter().map(|edge| edge.family.as_str()).collect::<Vec<_>>(),
        ["gumbel", "clayton", "frank"]
    );
    assert_eq!((fit.subjects(), fit.edges()[0].status), (40, metic::EdgeStatus::Boundary));
}

#[test]
fn loaded_intervals_are_within_a_hundredth_of_the_exact_ones() {
    let truth = preset("paper-1");
    let fit = truth.model().fit(&truth.simulate(2000, 1).unwrap()).unwrap();
    let times: Vec<f64> = (1..60).map(|k| 0.002 * 1.14_f64.powi(k)).collect();
    let [exact, loaded] = [&fit, &load(&fit.save().unwrap()).unwrap()]
        .map(|fit| fit.baselines(&times).unwrap().margins.concat());
    assert_ne!(exact, loaded);
    for (exact, loaded) in exact.iter().zip(&loaded) {
        assert_eq!(exact.cumulative_hazard, loaded.cumulative_hazard);
        approx::assert_relative_eq!(exact.se.unwrap(), loaded.se.unwrap(), max_relative = 0.01);
    }
}

#[test]
fn a_saved_fit_holds_no_covariate_or_censoring_time() {
    let truth = preset("paper-1");
    let table = truth.simulate(60, 1).unwrap();
    let saved = truth.model().fit(&table).unwrap().save().unwrap();
    let shown = |name: &str, row: usize| saved.contains(&table.text(name).unwrap()[row]);
    let censored = (0..60).filter(|&row| table.numbers("death").unwrap()[row] == 0.0);
    assert!(!(0..60).any(|row| shown("z1", row)));
    // The end of follow-up is kept, and may be one subject's censoring time.
    assert!(censored.clone().count() > 1 && censored.filter(|&row| shown("death_time", row)).count() <= 1);
}

#[test]
fn damaged_files_are_refused_with_the_cause() {
    let saved = metic::io::read_text(path("tests/data/fit-format-1.json")).unwrap();
    refusal(load(""), &["empty"]);
    refusal(load(&saved[..saved.len() / 2]), &["cut off"]);
    refusal(load(&saved.replace("\"format\":1", "\"format\":2")), &["newer"]);
    refusal(load("{\"subjects\": 929}"), &["not a saved fit", "--save"]);
    refusal(load("[terminal]"), &["not a saved fit"]);
    let edits = [
        ("\"jumps\":[", "\"jumps\":[-"),
        ("\"knots\":[1,", "\"knots\":[0,"),
        ("\"start\":0", "\"start\":7"),
        ("\"formula\":0", "\"formula\":9"),
        ("\"basis\":[[", "\"basis\":[[1,"),
        ("\"correlations\":[[", "\"correlations\":[[1,"),
        ("\"withheld\":[", "\"withheld\":[true,"),
        ("\"times\":[", "\"times\":[1e9,"),
    ];
    for (from, to) in edits {
        refusal(load(&saved.replacen(from, to, 1)), &["damaged"]);
    }
}
