//! The size, power and cost of the tests of a model: `cargo bench --bench checks -- [size|power|cost] [REPLICATIONS]`.

mod shared;

use std::ops::ControlFlow;
use std::sync::{Arc, Mutex};
use std::time::Instant;

use metic::simulate::{Study, Truth};
use metic::{Catalog, Fit, FitOptions, Model, Result, Table};
use rayon::prelude::*;
use shared::alternatives::{FAMILIES, drifting_edge, drifting_effect, illness_death, three_events};
use shared::{SEED, replications, run_asked, truth};

fn main() -> Result<()> {
    run_asked(&[("size", || sizes(replications())), ("power", || powers(replications())), ("cost", costs)])
}

/// The percentage of each of the named tests that a study rejects, with the number of tests if some were not given.
fn rejected(study: Study, truth: &Truth, names: &[&str]) -> Result<Vec<String>> {
    let result = study.check(true).times(&[]).run(truth)?;
    let tests = result.tests();
    let cell = |name: &&str| match tests.iter().find(|test| test.name == *name) {
        Some(test) if test.tests == result.replications() => format!("{:.1}", 100.0 * test.rejected),
        Some(test) => format!("{:.1} ({})", 100.0 * test.rejected, test.tests),
        None => "none".to_owned(),
    };
    Ok(names.iter().map(cell).collect())
}

fn sizes(replications: u64) -> Result<()> {
    println!(
        "| Family | Subjects | Censored | Independence | Later | Fit | Later | Edge drift | Terminal drift | Nonterminal |"
    );
    println!("|---|---|---|---|---|---|---|---|---|---|");
    let catalog = Catalog::new();
    for (cell, family) in (0..).step_by(4).zip(FAMILIES) {
        for (cell, (subjects, censored)) in (cell..).zip([(500, 0.1), (500, 0.6), (2000, 0.1), (2000, 0.6)]) {
            // Each row has replications of its own, so that the rows' errors are independent.
            let study = Study::new(subjects, cell * replications + 1..=(cell + 1) * replications, SEED);
            let dependent = truth(&three_events([family; 3], censored))?;
            let names = [
                "a,end[goodness_of_fit]",
                "a,b[goodness_of_fit]",
                "a,b[drift]",
                "end[drift in x]",
                "a[drift in x]",
            ];
            let others = rejected(study.clone(), &dependent, &names)?;
            // Here the families of the independent edges are chosen from the data.
            let text = three_events(["independence", family, "independence"], censored);
            let chosen = Model::from_toml(&text.replace("family = 'independence'", ""), &catalog)?;
            let independence =
                rejected(study.model(chosen), &truth(&text)?, &["a,end[independence]", "a,b[independence]"])?;
            println!(
                "| {family} | {subjects} | {:.0}% | {} |",
                100.0 * censored,
                [independence, others].concat().join(" | ")
            );
        }
    }
    Ok(())
}

fn powers(replications: u64) -> Result<()> {
    println!("\n| Test | Truth | Fitted | Rejected |\n|---|---|---|---|");
    let model = |families| Model::from_toml(&three_events(families, 0.3), &Catalog::new());
    let study = |families| Ok(Study::new(1000, 1..=replications, SEED).model(model(families)?));
    for (actual, fitted) in [
        ("gumbel", "clayton"),
        ("clayton", "gumbel"),
        ("clayton", "frank"),
        ("gaussian", "frank"),
        ("gumbel", "gaussian"),
    ] {
        let first = rejected(
            study([fitted, "frank", "frank"])?,
            &truth(&three_events([actual, "frank", "frank"], 0.3))?,
            &["a,end[goodness_of_fit]"],
        )?;
        let later = rejected(
            study(["frank", "frank", fitted])?,
            &truth(&three_events(["frank", "frank", actual], 0.3))?,
            &["a,b[goodness_of_fit]"],
        )?;
        println!("| Fit, first tree | {actual} | {fitted} | {} |", first[0]);
        println!("| Fit, second tree | {actual} | {fitted} | {} |", later[0]);
    }
    let weak =
        truth(&three_events(["frank"; 3], 0.3).replace("= 5.736", "= 0.907").replace("= 2.917", "= 0.907"))?;
    let found = rejected(study(["frank"; 3])?, &weak, &["a,end[independence]", "a,b[independence]"])?;
    println!("| Independence, first tree | frank, τ = 0.1 | frank | {} |", found[0]);
    println!("| Independence, second tree | frank, τ = 0.1 | frank | {} |", found[1]);
    let share = |data: fn(usize, u64) -> Table, model: &Model, p: fn(&Fit) -> Option<f64>| {
        let rejects =
            |replication| Ok(p(&model.fit(&data(1000, replication))?.checked()?).is_some_and(|p| p < 0.05));
        let all = (1..=replications).into_par_iter().map(rejects).collect::<Result<Vec<bool>>>()?;
        Ok(100.0 * all.iter().filter(|rejects| **rejects).count() as f64 / all.len() as f64)
    };
    let found = share(illness_death, &model(["clayton", "independence", "independence"])?, |fit| {
        Some(fit.edges()[0].goodness_of_fit.as_ref()?.p)
    })?;
    println!("| Fit, first tree | The event multiplies the hazard of death by 5 | clayton | {found:.1} |");
    let found = share(drifting_edge, &model(["frank"; 3])?, |fit| Some(fit.edges()[2].drift?.p))?;
    println!(
        "| Drift of an edge | Frank's α falls from 4 to 0 with the terminal time | frank | {found:.1} |"
    );
    let found = share(drifting_effect, &model(["frank"; 3])?, |fit| Some(fit.margins()[0].drift.first()?.p))?;
    println!(
        "| Drift of a term | An effect of 0.6 on a nonterminal event ends at its median | frank | {found:.1} |"
    );
    Ok(())
}

/// The time of the default tests over that of the rest of the same fit, from its reports of progress.
fn costs() -> Result<()> {
    let truth = truth(metic::io::preset("paper-1")?)?;
    println!("\n| Subjects | Fit, s | Its tests, s | Added |\n|---|---|---|---|");
    for subjects in [2000, 100_000] {
        let (table, mut runs) = (truth.simulate(subjects, SEED)?, Vec::new());
        for _ in 0..15 {
            let clock = Arc::new(Mutex::new((Instant::now(), false, 0.0)));
            let (shared, start) = (clock.clone(), Instant::now());
            let options = FitOptions::new().progress(move |progress| {
                let (last, testing, total) = &mut *shared.lock().expect("no thread panics");
                *total += if *testing { last.elapsed().as_secs_f64() } else { 0.0 };
                (*last, *testing) = (Instant::now(), progress.task == "tests of the model");
                ControlFlow::Continue(())
            });
            truth.model().fit_with(&table, &options)?;
            runs.push((start.elapsed().as_secs_f64(), clock.lock().expect("no thread panics").2));
        }
        runs.sort_by(|a, b| (a.1 / a.0).total_cmp(&(b.1 / b.0)));
        let (whole, tests) = runs[runs.len() / 2];
        println!("| {subjects} | {whole:.3} | {tests:.4} | {:.1}% |", 100.0 * tests / (whole - tests));
    }
    Ok(())
}
