//! What the studies have in common.
#![allow(dead_code, reason = "each benchmark uses a part")]

#[path = "../../tests/suite/alternatives.rs"]
pub mod alternatives;

use std::time::Instant;

use metic::simulate::{StudyResult, Truth};
use metic::{Catalog, Model, Result, Table};

pub const SEED: u64 = 1;

pub fn truth(text: &str) -> Result<Truth> {
    Truth::from_toml(text, &Catalog::new())
}

pub fn model(text: &str) -> Result<Model> {
    Model::from_toml(text, &Catalog::new())
}

/// A part of a benchmark, with its name on the command line.
type Part = (&'static str, fn() -> Result<()>);

/// Runs the `parts` that the command line names, or all of them if it names none.
pub fn run_asked(parts: &[Part]) -> Result<()> {
    let is_named = |(name, _): &Part| std::env::args().any(|argument| argument == *name);
    let runs_all = !parts.iter().any(is_named);
    parts.iter().filter(|part| runs_all || is_named(part)).try_for_each(|(_, run)| run())
}

/// The number on the command line, or else 500.
pub fn replications() -> u64 {
    std::env::args().find_map(|argument| argument.parse().ok()).unwrap_or(500)
}

/// The mean and the least coverage, in percent, of the coefficients whose names are `chosen`.
pub fn coverage(result: &StudyResult, chosen: impl Fn(&str) -> bool) -> String {
    let is_coefficient = |name: &str| !name.contains("[tau]") && !name.contains("[survival");
    let parameters =
        result.parameters().into_iter().filter(|found| is_coefficient(&found.name) && chosen(&found.name));
    let all: Vec<f64> = parameters.filter_map(|found| Some(100.0 * found.coverage?)).collect();
    format!(
        "{:.1} ({:.1})",
        all.iter().sum::<f64>() / all.len() as f64,
        all.iter().copied().fold(100.0, f64::min)
    )
}

/// The median seconds of each fit, taken in turn.
pub fn in_turn(rounds: usize, fits: &[(&Model, &Table)]) -> Result<Vec<f64>> {
    let mut seconds = vec![Vec::new(); fits.len()];
    for _ in 0..rounds {
        for (own, (model, table)) in seconds.iter_mut().zip(fits) {
            let start = Instant::now();
            model.fit(table)?;
            own.push(start.elapsed().as_secs_f64());
        }
    }
    Ok(seconds.into_iter().map(|mut own| *own.select_nth_unstable_by(rounds / 2, f64::total_cmp).1).collect())
}
