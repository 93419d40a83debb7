//! What the data frames of R and Python need: declared factors, and blocks of columns.

use metic::{Catalog, Fit, Table, WarningKind};

use crate::common::*;

/// The colon trial, with each arm's index among observation, levamisole and both drugs.
fn arms() -> (Table, Vec<usize>) {
    let table = read("data/colon.csv");
    let index = |arm: &String| ["Obs", "Lev", "Lev+5FU"].iter().position(|other| other == arm).unwrap();
    let arms = table.text("rx").unwrap().iter().map(index).collect();
    (table, arms)
}

fn values(fit: &Fit) -> Vec<f64> {
    fit.margins()[0]
        .coefficients
        .iter()
        .flat_map(|found| [found.estimate.unwrap(), found.se.unwrap()])
        .collect()
}

#[test]
fn a_declared_factor_keeps_its_levels_in_their_order() {
    let (table, arms) = arms();
    let table =
        table.with_factor("arm", &["unused", "3", "NA", "1"], arms.iter().map(|arm| Some(arm + 1))).unwrap();
    let [fit, plain] =
        ["arm", "factor(rx, ref = 'Obs')"].map(|formula| colon_model(formula).fit(&table).unwrap());
    assert_eq!(
        fit.margins()[0].coefficients.iter().map(|found| &found.term).collect::<Vec<_>>(),
        ["arm=NA", "arm=1"]
    );
    approx::assert_abs_diff_eq!(values(&fit)[..], values(&plain)[..], epsilon = 1e-9);
    assert!(Fit::load(&fit.save_estimates().unwrap(), &Catalog::new()).unwrap().with_data(&table).is_ok());
    assert!(!table.is_numeric("arm") && table.is_numeric("age"));
    assert_eq!(refusal(Table::new().with_factor("a", &["x", "x"], []), &["`x` twice"]).kind(), "column");
    refusal(Table::new().with_factor("a", &["x"], [Some(1)]), &["no level 1"]);
}

#[test]
fn a_block_of_columns_is_one_term() {
    let (mut table, arms) = arms();
    for (name, arm) in [("lev", 1), ("both", 2)] {
        table = table.with_numbers(name, arms.iter().map(|&own| f64::from(own == arm))).unwrap();
    }
    let [fit, plain] = ["block(rx, lev, both) * sex", "factor(rx, ref = 'Obs') * sex"]
        .map(|formula| colon_model(formula).fit(&table).unwrap());
    approx::assert_abs_diff_eq!(values(&fit)[..], values(&plain)[..], epsilon = 1e-9);
    let tests = |fit: &Fit| {
        fit.margins()[0].tests.iter().map(|test| (test.hypothesis.clone(), test.df)).collect::<Vec<_>>()
    };
    assert_eq!(tests(&fit), tests(&plain));
    refusal(colon_model("block(lev)").fit(&table), &["block(name, a, b)"]);

    let rare: Vec<usize> = (0..table.rows()).filter(|&row| arms[row] > 0 || row < 10).collect();
    let fit = colon_model("block(rx, lev, both)").fit(&table.select(&rare).unwrap()).unwrap();
    assert_doubts(&fit, WarningKind::SparseTerm, &["the reference of `rx`"]);
}
