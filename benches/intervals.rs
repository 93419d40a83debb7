//! Compares the intervals of loaded fits with the exact ones: `cargo bench --bench intervals`.
//!
//! With `-- NAME SUBJECTS` it runs one of the named cases, at that size.

#[path = "../tests/suite/problems.rs"]
mod problems;
#[path = "../tests/suite/widths.rs"]
mod widths;

use std::process::ExitCode;

use metic::simulate::Truth;
use metic::{Catalog, Fit, Table};
use problems::Problem;
use widths::{Agreement, KINDS};

const PAPER: &str = include_str!("../presets/paper-1.toml");
/// Its edges' coefficients.
const GUMBEL: &str = "= 0.85, z1 = 1, z2 = 0.1";
const CLAYTON: &str = "= 0.29, z1 = 0.1, z2 = 1";
const FRANK: &str = "= 1.86, z1 = 1, z2 = 1";
const SHARE: &str = "p = 0.3333333333333333";

/// A name, a number of subjects, a truth file, and what to replace in it.
type Case = (&'static str, usize, &'static str, &'static [[&'static str; 2]]);

const CASES: [Case; 12] = [
    ("paper-1", 500, PAPER, &[]),
    ("paper-1", 4000, PAPER, &[]),
    ("paper-1", 30_000, PAPER, &[]),
    ("crowdfunding", 6303, include_str!("../presets/crowdfunding.toml"), &[]),
    ("four-events", 2000, include_str!("../examples/paper/four-events.toml"), &[]),
    ("spread", 3000, PAPER, &[["{ z1 = 2, z2 = 2 }", "{ z1 = 15, z2 = 4 }"], [SHARE, "p = 0.01"]]),
    ("strong", 3000, PAPER, &[[GUMBEL, "= 1.9, z1 = 0.3, z2 = 0"], [CLAYTON, "= 2.3, z1 = 0.1, z2 = 0.3"]]),
    ("extreme", 3000, PAPER, &[[GUMBEL, "= 3, z1 = 0, z2 = 0"], [CLAYTON, "= 3.6, z1 = 0, z2 = 0"]]),
    ("uneven", 1500, PAPER, &[["= 0.85,", "= 2.5,"], ["= 0.29,", "= 3,"]]),
    (
        "subgroup",
        3000,
        PAPER,
        &[[GUMBEL, "= 0, z1 = 0, z2 = 3"], [CLAYTON, "= 0, z1 = 0, z2 = 3.6"], [SHARE, "p = 0.1"]],
    ),
    ("second-tree", 3000, PAPER, &[["frank", "clayton"], [FRANK, "= 3, z1 = 0, z2 = 0"]]),
    (
        "negative",
        3000,
        PAPER,
        &[
            ["gumbel", "gaussian"],
            ["clayton", "frank"],
            [GUMBEL, "= -2, z1 = 0, z2 = 0"],
            [CLAYTON, "= -25, z1 = 0, z2 = 0"],
        ],
    ),
];

/// The saved fit's size in bytes, and the comparison.
fn measure(fit: &Fit, table: &Table, rounds: usize) -> (usize, [Agreement; 6]) {
    let text = fit.save().unwrap();
    (text.len(), widths::compare([fit, &Fit::load(&text, &Catalog::new()).unwrap()], table, rounds))
}

/// Prints a row of the table, and returns whether it meets the target.
fn report(name: &str, subjects: &str, (bytes, found): (usize, [Agreement; 6])) -> bool {
    let cell = |kind: &Agreement| {
        let empty = 100.0 * kind.empty as f64 / (kind.empty + kind.compared).max(1) as f64;
        format!("{:.2} ({empty:.1})", 100.0 * kind.worst)
    };
    println!(
        "| {name} | {subjects} | {:.1} | {} |",
        bytes as f64 / 1e6,
        found.each_ref().map(cell).join(" | ")
    );
    found.iter().all(|kind| kind.compared > 0 && kind.worst <= 0.01)
}

fn run((name, subjects, text, edits): Case) -> bool {
    let edit = |text: String, [from, to]: &[&str; 2]| {
        assert!(text.contains(from));
        text.replace(from, to)
    };
    let truth = Truth::from_toml(&edits.iter().fold(text.to_owned(), edit), &Catalog::new()).unwrap();
    let table = truth.simulate(subjects, 1).unwrap();
    report(name, &subjects.to_string(), measure(&truth.model().fit(&table).unwrap(), &table, 100))
}

/// The problems of the sweep's kind that end in a whole fit, taken together.
fn random() -> bool {
    let (mut fits, mut largest, mut total) = (0, 0, [Agreement::default(); 6]);
    for problem in (0..100).map(|seed| Problem::new(seed, [30.0, 5000.0])) {
        let fit = problem.model().fit(&problem.table).ok().filter(|fit| fit.log_likelihood().is_some());
        let Some((bytes, found)) = fit.map(|fit| measure(&fit, &problem.table, 8)) else { continue };
        (fits, largest) = (fits + 1, largest.max(bytes));
        for (total, Agreement { compared, empty, worst }) in total.iter_mut().zip(found) {
            (total.compared, total.empty) = (total.compared + compared, total.empty + empty);
            total.worst = total.worst.max(worst);
        }
    }
    report(&format!("{fits} random problems"), "30 to 5000", (largest, total))
}

fn main() -> ExitCode {
    println!(
        "The largest error in a width, and in brackets the share of intervals left empty, in percent.\n"
    );
    println!("| Case | Subjects | MB | {} |\n{}|", KINDS.join(" | "), "|---".repeat(3 + KINDS.len()));
    let arguments: Vec<String> = std::env::args().skip(1).filter(|argument| argument != "--bench").collect();
    let passed = if let [name, subjects] = &arguments[..] {
        let case = CASES.iter().find(|case| case.0 == name).expect("the name of a case");
        run((case.0, subjects.parse().expect("a number of subjects"), case.2, case.3))
    } else {
        random() & CASES.map(run).iter().all(|&passed| passed)
    };
    if passed { ExitCode::SUCCESS } else { ExitCode::FAILURE }
}
