//! Studies of grouped times: `cargo bench --bench grouped -- [shifts|coverage|warnings|cost] [REPLICATIONS]`.

mod shared;

use metic::simulate::Study;
use metic::{Fit, Result, Ties, WarningKind};
use rayon::prelude::*;
use shared::alternatives::{in_months, three_events};
use shared::{SEED, coverage, in_turn, model, replications, run_asked, truth};

const TRUTHS: [(&str, f64, [f64; 2]); 4] = [
    ("gumbel", 0.5, [1.0, 1.0]),
    ("clayton", 0.8, [1.0, 1.0]),
    ("gumbel", 0.75, [0.8, 1.3]),
    ("gumbel", 0.6, [1.1, 0.9]),
];

fn main() -> Result<()> {
    run_asked(&[("shifts", shifts), ("coverage", coverages), ("warnings", warnings), ("cost", costs)])
}

/// How far each coefficient of `fit` is from that of `exact`, in the standard errors of that.
fn differences(fit: &Fit, exact: &Fit) -> Vec<f64> {
    let all = |fit: &Fit| {
        fit.margins()
            .iter()
            .flat_map(|margin| margin.coefficients.clone())
            .chain(fit.edges()[0].coefficients.clone())
            .collect::<Vec<_>>()
    };
    let pairs = all(fit).into_iter().zip(all(exact));
    pairs.map(|(a, b)| (|| Some((a.estimate? - b.estimate?) / b.se?))().unwrap_or(f64::NAN)).collect()
}

/// The largest size of a coefficient's mean difference.
fn largest_mean<'a>(runs: impl ExactSizeIterator<Item = &'a Vec<f64>> + Clone) -> f64 {
    (0..5)
        .map(|k| (runs.clone().map(|run| run[k]).sum::<f64>() / runs.len() as f64).abs())
        .fold(0.0, f64::max)
}

/// The differences from the fit to exact times, and whether there was a warning about ties.
type Outcome = (Vec<f64>, bool);

/// By replication, and then by rule.
fn paired(text: &str, subjects: usize, width: f64, count: u64, rules: &[Ties]) -> Result<Vec<Vec<Outcome>>> {
    let (exact, rounded) = (truth(text)?, truth(text)?.rounding(width));
    let run = |replication: u64| {
        let (reference, table) = (
            exact.model().fit(&exact.replicate(subjects, SEED, replication)?)?,
            rounded.replicate(subjects, SEED, replication)?,
        );
        let of_rule = |&ties: &Ties| {
            let fit = exact.model().clone().ties(ties).fit(&table)?;
            let warns = fit
                .warning_kinds()
                .iter()
                .any(|kind| [WarningKind::Ties, WarningKind::WideFirstInterval].contains(kind));
            Ok((differences(&fit, &reference), warns))
        };
        rules.iter().map(of_rule).collect()
    };
    (1..=count).into_par_iter().map(run).collect()
}

fn shifts() -> Result<()> {
    println!(
        "| Truth | Recorded in | Breslow | Grouped | Warns of its first interval |\n|---|---|---|---|---|"
    );
    for (family, tau, shapes) in TRUTHS {
        for (unit, width) in [("months", 1.0), ("quarters", 3.0), ("years", 12.0)] {
            let runs =
                paired(&in_months(family, tau, shapes), 20_000, width, 20, &[Ties::Breslow, Ties::Grouped])?;
            let [breslow, grouped] = [0, 1].map(|rule| largest_mean(runs.iter().map(|run| &run[rule].0)));
            let warned = runs.iter().filter(|run| run[1].1).count();
            println!(
                "| {family}, τ = {tau}, shapes {shapes:?} | {unit} | {breslow:.1} | {grouped:.2} | {warned} of {} |",
                runs.len()
            );
        }
    }
    Ok(())
}

/// The baseline medians of `three_events` are near 0.35 and 0.7, so that 0.02 is about a month and 0.06 a quarter.
fn coverages() -> Result<()> {
    println!(
        "\n| Recorded in | Rule | Margins and first tree | Second tree | Tests of fit reject | Tests of drift |\n|---|---|---|---|---|---|"
    );
    let text = three_events(["gumbel", "clayton", "frank"], 0.3);
    for (unit, width, ties) in [
        ("quarters", 0.06, Ties::Breslow),
        ("quarters", 0.06, Ties::Grouped),
        ("months", 0.02, Ties::Grouped),
    ] {
        let study =
            Study::new(2000, 1..=replications(), SEED).times(&[]).check(true).model(model(&text)?.ties(ties));
        let result = study.run(&truth(&text)?.rounding(width))?;
        let [first, second] =
            [false, true].map(|later| coverage(&result, |name| name.starts_with("a,b") == later));
        let [fit, drift] = ["goodness", "drift"].map(|kind| {
            let tests = result.tests().into_iter().filter(|test| test.name.contains(kind));
            tests.map(|test| format!("{:.1}", 100.0 * test.rejected)).collect::<Vec<_>>().join(", ")
        });
        println!("| {unit} | {ties:?} | {first} | {second} | {fit} | {drift} |");
    }
    Ok(())
}

/// Each setting is placed by its mean shift, and its fits are counted there.
fn warnings() -> Result<()> {
    const BANDS: [f64; 5] = [0.25, 0.5, 0.75, 1.0, f64::INFINITY];
    let mut counts = [[0; 2]; BANDS.len()];
    for (family, tau) in [("gumbel", 0.2), ("gumbel", 0.5), ("clayton", 0.3), ("clayton", 0.8)] {
        for (subjects, width) in [300, 1500, 8000]
            .into_iter()
            .flat_map(|subjects| [0.033, 0.25, 1.0, 3.0].map(|width| (subjects, width)))
        {
            let runs = paired(&in_months(family, tau, [1.0; 2]), subjects, width, 30, &[Ties::Breslow])?;
            let shift = largest_mean(runs.iter().map(|run| &run[0].0));
            let band = &mut counts[BANDS.partition_point(|&end| end <= shift)];
            *band = [band[0] + runs.len(), band[1] + runs.iter().filter(|run| run[0].1).count()];
        }
    }
    println!("\n| Mean shift below | Fits | Warned |\n|---|---|---|");
    BANDS.iter().zip(counts).for_each(|(end, [fits, warned])| println!("| {end} | {fits} | {warned} |"));
    Ok(())
}

fn costs() -> Result<()> {
    println!("\n| Events | Subjects | Exact times, s | In months, s | Ratio |\n|---|---|---|---|---|");
    let three = three_events(["gumbel", "clayton", "frank"], 0.3);
    for (events, text, subjects) in [
        (3, three, 100_000),
        (4, shared::alternatives::many_events(3), 5000),
        (5, shared::alternatives::many_events(4), 1000),
    ] {
        let exact = truth(&text)?;
        let (grouped, months) = (
            exact.model().clone().ties(Ties::Grouped),
            exact.clone().rounding(0.02).simulate(subjects, SEED)?,
        );
        let seconds = in_turn(3, &[(exact.model(), &exact.simulate(subjects, SEED)?), (&grouped, &months)])?;
        println!(
            "| {events} | {subjects} | {:.2} | {:.2} | {:.1} |",
            seconds[0],
            seconds[1],
            seconds[1] / seconds[0]
        );
    }
    Ok(())
}
