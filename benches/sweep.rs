//! Fits 2,000 seeded random problems, and counts how they end: `cargo bench --bench sweep`.
//!
//! With `-- SEED` it prints that problem's model, and then its data.

#[path = "../tests/suite/problems.rs"]
mod problems;

use std::collections::BTreeMap;
use std::process::ExitCode;

use metic::EdgeStatus;
use problems::Problem;
use rayon::prelude::*;

const PROBLEMS: u64 = 2000;
const SUBJECTS: [f64; 2] = [30.0, 2000.0];

fn main() -> ExitCode {
    if let Some(seed) = std::env::args().find_map(|argument| argument.parse().ok()) {
        let problem = Problem::new(seed, SUBJECTS);
        println!("{}", problem.model().to_toml());
        return ExitCode::from(u8::from(metic::io::write_csv(&problem.table, std::io::stdout()).is_err()));
    }
    let outcome = |seed: u64| {
        let problem = Problem::new(seed, SUBJECTS);
        let observed = |name: &str| problem.table.numbers(name).map_or(0.0, |status| status.iter().sum());
        let rich = problem.events.iter().all(|event| observed(event.name()) >= 30.0);
        let kind = match problem.model().fit(&problem.table) {
            Ok(fit) if format!("{fit:?}").contains("NaN") => "NaN",
            Ok(fit)
                if fit
                    .edges()
                    .iter()
                    .any(|edge| edge.log_likelihood.is_none() && !edge.candidates.is_empty()) =>
            {
                "failed"
            }
            Ok(fit) if fit.edges().iter().any(|edge| edge.status == EdgeStatus::Boundary) => "boundary",
            Ok(fit) if fit.warnings().iter().any(|text| text.contains("possibly infinite")) => {
                "infinite term"
            }
            Ok(_) => "converged",
            Err(error) => {
                if rich {
                    println!("seed {seed}, {} subjects: {error}", problem.table.rows());
                }
                if error.is_bad_input() { "refused" } else { "failed" }
            }
        };
        (kind, rich)
    };
    let mut counts: BTreeMap<&str, [usize; 2]> = BTreeMap::new();
    for (kind, rich) in (0..PROBLEMS).into_par_iter().map(outcome).collect::<Vec<_>>() {
        counts.entry(kind).or_default()[usize::from(rich)] += 1;
    }
    println!("| Ending | 30 or more events of each kind | Fewer |\n|---|---|---|");
    counts.iter().for_each(|(kind, [sparse, rich])| println!("| {kind} | {rich} | {sparse} |"));
    let rich = |kinds: &[&str]| {
        kinds.iter().filter_map(|kind| counts.get(kind)).map(|count| count[1]).sum::<usize>() as f64
    };
    let fitted = rich(&["converged", "boundary", "infinite term"]);
    let share = fitted / (fitted + rich(&["refused", "failed"]));
    println!("\n{:.1}% of the problems with 30 or more events of each kind end in a fit.", 100.0 * share);
    if share >= 0.99 && !counts.contains_key("NaN") { ExitCode::SUCCESS } else { ExitCode::FAILURE }
}
