//! How often each doubt about the data is raised on clean simulated data: `cargo bench --bench alarms`.
//!
//! The data have 50 to 10,000 subjects, exact or rounded times, skewed and discrete covariates, identifiers of
//! subjects and sites, and values that are missing at random.

#[path = "../tests/suite/problems.rs"]
#[expect(dead_code)]
mod problems;

use std::collections::BTreeMap;
use std::process::ExitCode;

use metic::WarningKind::{self, *};
use metic::{Event, Model, Table};
use problems::{Problem, Random, assemble};
use rayon::prelude::*;

const SETS: u64 = 500;

/// The kinds that the checks before a fit can raise.
const DOUBTS: [WarningKind; 16] = [
    RepeatedSubjects,
    RowsMissing,
    RowsInvalid,
    LeftOutByOutcome,
    CensoringFlag,
    StatusCodes,
    NoStatusColumn,
    FollowUpEndsEarly,
    FollowUpPastTerminal,
    FollowUpEndsAtEvent,
    EventIncludesTerminal,
    TimeUnits,
    SimilarLevels,
    FarValue,
    SparseTerm,
    SparseEdge,
];

fn main() -> metic::Result<ExitCode> {
    let first: u64 = std::env::args().find_map(|argument| argument.parse().ok()).unwrap_or(0);
    let raised = (first..first + SETS).into_par_iter().map(alarms).collect::<metic::Result<Vec<_>>>()?;
    println!("| Kind | Raised | Where it is not true |\n|---|---|---|");
    let mut worst = 0;
    for kind in DOUBTS {
        let truths: Vec<bool> =
            raised.iter().filter_map(|set| set.get(&format!("{kind:?}")).copied()).collect();
        let untrue = truths.iter().filter(|is_true| !**is_true).count();
        println!(
            "| {} | {} | {untrue} |",
            serde_json::json!(kind).as_str().unwrap_or_default(),
            truths.len()
        );
        worst = worst.max(untrue);
    }
    Ok(if 100 * worst as u64 <= SETS { ExitCode::SUCCESS } else { ExitCode::FAILURE })
}

/// The kinds that one data set raises, each with whether it is true of those data.
fn alarms(seed: u64) -> metic::Result<BTreeMap<String, bool>> {
    let Problem { table, events, .. } = Problem::new(seed, [50.0, 10_000.0]);
    let table = with_covariates(table, seed)?;
    // A fourth event would add much time, and nothing for the checks to see.
    let events: Vec<Event> = events[events.len().saturating_sub(3)..]
        .iter()
        .cloned()
        .map(|event| event.formula("x + g + age + marker + stage"))
        .collect();
    let model: Model = assemble(&events, &[]).candidates([metic::copula::Frank.into()]).truncate(1);
    let fit = match model.fit(&table) {
        Err(error) if error.to_string().contains("never occurs") => return Ok(BTreeMap::new()),
        other => other?,
    };
    let mut raised = BTreeMap::new();
    for (kind, text) in
        fit.warning_kinds().iter().zip(fit.warnings()).filter(|entry| DOUBTS.contains(entry.0))
    {
        let is_true = is_true(*kind, &table, &events)?;
        if !is_true {
            eprintln!("seed {seed}, {} subjects: {text}", table.rows());
        }
        raised.insert(format!("{kind:?}"), is_true);
    }
    Ok(raised)
}

fn with_covariates(table: Table, seed: u64) -> metic::Result<Table> {
    let (mut random, rows) = (Random::new(!seed), table.rows());
    let missing = if seed.is_multiple_of(2) { random.between(0.0, 0.2) } else { 0.0 };
    let normal = |random: &mut Random| (0..12).map(|_| random.between(-0.5, 0.5)).sum::<f64>();
    let mut column =
        |draw: &dyn Fn(&mut Random) -> f64| (0..rows).map(|_| draw(&mut random)).collect::<Vec<f64>>();
    let age =
        column(&|r| if r.between(0.0, 1.0) < missing { f64::NAN } else { (65.0 + 12.0 * normal(r)).round() });
    let marker = column(&|r| (2.0 + 1.2 * normal(r)).exp().round());
    let stage = column(&|r| r.below(3) as f64).into_iter().map(|k| ["I", "II", "III"][k as usize]);
    table
        .with_numbers("id", (0..rows).map(|row| row as f64))?
        .with_numbers("site_id", column(&|r| r.below(1 + rows / 5) as f64))?
        .with_numbers("age", age)?
        .with_numbers("marker", marker)?
        .with_text("stage", stage)
}

/// Counts the facts behind a kind afresh. Clean data have none of the other faults.
fn is_true(kind: WarningKind, table: &Table, events: &[Event]) -> metic::Result<bool> {
    let (age, died) = (table.numbers("age")?, table.numbers("end")?);
    let (stage, g, mut found) = (table.text("stage")?, table.text("g")?, false);
    for event in events {
        let seen = table.numbers(event.name())?;
        let rows: Vec<usize> =
            (0..table.rows()).filter(|&row| !age[row].is_nan() && seen[row] == 1.0).collect();
        let tally = |cells: &[String]| {
            let mut tally: BTreeMap<String, usize> = BTreeMap::new();
            rows.iter().for_each(|&row| *tally.entry(cells[row].clone()).or_default() += 1);
            tally.into_values()
        };
        found |= match kind {
            RowsMissing => age.iter().any(|age| age.is_nan()),
            SparseTerm => tally(&stage).chain(tally(&g)).any(|events| events < 5),
            SparseEdge => rows.iter().filter(|&&row| died[row] == 1.0).count() < 5,
            _ => false,
        };
    }
    Ok(found)
}
