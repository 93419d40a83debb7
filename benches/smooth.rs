//! Coverage and cost with smooth margins: `cargo bench --bench smooth -- [coverage|cost] [REPLICATIONS]`.

mod shared;

use metic::simulate::Study;
use metic::{Fit, Result, Smoothness, Table};
use rayon::prelude::*;
use shared::alternatives::{three_events, with_changes};
use shared::{SEED, coverage, in_turn, replications, run_asked, truth};

const SUBJECTS: usize = 1000;

fn main() -> Result<()> {
    run_asked(&[("coverage", coverages), ("cost", costs)])
}

fn print_row(name: &str, coverage: &str, rejected: impl Iterator<Item = f64> + Clone) {
    let [least, most] =
        [f64::min, f64::max].map(|pick| 100.0 * rejected.clone().reduce(pick).unwrap_or(f64::NAN));
    println!("| {name} | {coverage} | {least:.1} to {most:.1} |");
}

fn coverages() -> Result<()> {
    println!("| Truth | Coverage | Tests of fit and drift reject |\n|---|---|---|");
    let plain = three_events(["gumbel", "clayton", "frank"], 0.4);
    let weibull = plain.replace(
        "baseline = { distribution = 'exponential', rate = 2 }",
        "baseline = { distribution = 'weibull', shape = 1.3, scale = 0.5 }",
    );
    let truths = [
        ("Weibull, `smooth = 1`", format!("smooth = 1\n{weibull}")),
        ("An effect that halves and a late treatment, `\"auto\"`", with_changes("'auto'")),
    ];
    for (name, text) in truths {
        let result =
            Study::new(SUBJECTS, 1..=replications(), SEED).times(&[]).check(true).run(&truth(&text)?)?;
        let tests = result.tests();
        let rejected =
            tests.iter().filter(|test| !test.name.contains("independence")).map(|test| test.rejected);
        print_row(name, &coverage(&result, |_| true), rejected);
    }
    rising_and_falling(&plain)
}

/// Every time t becomes `√(exp t − 1)`. Exponential baselines then have the hazard `2t / (1 + t²)`, times their rate.
fn rising_and_falling(text: &str) -> Result<()> {
    // The margins of a, b and end, and then the edges.
    const TRUE: [f64; 9] = [-0.6, 0.2, 0.3, 0.4, -0.4, 0.3, 0.0, 0.693, 2.917];
    let truth = truth(text)?;
    let fitted = |replication: u64| {
        let drawn = truth.replicate(SUBJECTS, SEED, replication)?;
        let mut table = Table::new();
        for name in drawn.names() {
            let bend = |&value: &f64| if name.ends_with("_time") { value.exp_m1().sqrt() } else { value };
            table = table.with_numbers(name, drawn.numbers(name)?.iter().map(bend))?;
        }
        truth.model().clone().smooth(Smoothness::Auto).fit(&table)?.checked()
    };
    let fits: Vec<Fit> = (1..=replications()).into_par_iter().map(fitted).collect::<Result<_>>()?;
    let shares = |holds: &dyn Fn(&Fit) -> Vec<bool>| {
        let rows: Vec<Vec<bool>> = fits.iter().map(holds).collect();
        (0..rows[0].len())
            .map(|k| rows.iter().filter(|row| row[k]).count() as f64 / rows.len() as f64)
            .collect::<Vec<f64>>()
    };
    let covered = shares(&|fit| {
        let of_margins = fit.margins().iter().flat_map(|margin| &margin.coefficients);
        let all = of_margins.chain(fit.edges().iter().flat_map(|edge| &edge.coefficients));
        all.zip(TRUE).map(|(found, value)| found.lower <= Some(value) && Some(value) <= found.upper).collect()
    });
    let rejected = shares(&|fit| {
        let of_edges =
            fit.edges().iter().map(|edge| edge.goodness_of_fit.as_ref().map_or(1.0, |test| test.p));
        let of_margins = fit.margins().iter().flat_map(|margin| &margin.drift).map(|test| test.p);
        of_edges.chain(of_margins).map(|p| p < 0.05).collect()
    });
    let mean = covered.iter().sum::<f64>() / covered.len() as f64;
    let coverage =
        format!("{:.1} ({:.1})", 100.0 * mean, 100.0 * covered.iter().copied().fold(1.0, f64::min));
    print_row("A hazard that rises and falls, `\"auto\"`", &coverage, rejected.into_iter());
    Ok(())
}

fn costs() -> Result<()> {
    let truth = shared::truth(metic::io::preset("paper-1")?)?;
    let table = truth.simulate(100_000, SEED)?;
    let steps = truth.model();
    let smooth = |smoothness: Smoothness| steps.clone().smooth(smoothness);
    let models = [
        ("Steps", steps.clone()),
        ("`smooth = 1`", smooth(Smoothness::Df(1))),
        ("`smooth = 3`", smooth(Smoothness::Df(3))),
        ("`\"auto\"`", smooth(Smoothness::Auto)),
    ];
    let seconds = in_turn(5, &models.iter().map(|(_, model)| (model, &table)).collect::<Vec<_>>())?;
    println!("\n| Baselines | Seconds | To steps |\n|---|---|---|");
    for ((name, _), own) in models.iter().zip(&seconds) {
        println!("| {name} | {own:.2} | {:.2} |", own / seconds[0]);
    }
    Ok(())
}
