//! Coverage and cost under each study design: `cargo bench --bench designs -- [coverage|strata|cost] [REPLICATIONS]`.

mod shared;

use metic::simulate::Study;
use metic::{Result, WarningKind};
use rayon::prelude::*;
use shared::alternatives::{CLUSTERS, ENTRY, SAMPLING, in_months, three_events};
use shared::{SEED, coverage, in_turn, model, replications, run_asked, truth};

fn main() -> Result<()> {
    run_asked(&[("coverage", coverages), ("strata", strata), ("cost", costs)])
}

fn coverages() -> Result<()> {
    println!("| Design | Fitted with it | Ignoring it | Tests of fit and drift reject |\n|---|---|---|---|");
    let plain = three_events(["clayton", "gumbel", "frank"], 0.5);
    for (name, design) in [("Clusters", CLUSTERS), ("Sampling", SAMPLING), ("Delayed entry", ENTRY)] {
        let (truth, study) =
            (truth(&[design, &plain].concat())?, Study::new(1200, 1..=replications(), SEED).times(&[]));
        let (right, wrong) =
            (study.clone().check(true).run(&truth)?, study.model(model(&plain)?).run(&truth)?);
        let sizes: Vec<f64> = right
            .tests()
            .iter()
            .filter(|test| !test.name.contains("independence"))
            .map(|test| 100.0 * test.rejected)
            .collect();
        let [least, most] =
            [f64::min, f64::max].map(|pick| sizes.iter().copied().reduce(pick).unwrap_or(f64::NAN));
        println!(
            "| {name} | {} | {} | {least:.1} to {most:.1} |",
            coverage(&right, |_| true),
            coverage(&wrong, |_| true)
        );
    }
    Ok(())
}

/// How far groups that mean nothing move the dependence, as strata and as a factor.
fn strata() -> Result<()> {
    println!(
        "\n| Subjects | Groups | Gumbel | Clayton | Gumbel, as a factor | Warns |\n|---|---|---|---|---|---|"
    );
    for (subjects, groups) in [(500, 2), (500, 5), (500, 20), (4000, 5), (4000, 14), (4000, 56)] {
        let (gumbel, warned) = shift_by_groups("gumbel", "strata", subjects, groups)?;
        let clayton = shift_by_groups("clayton", "strata", subjects, groups)?.0;
        let factor = shift_by_groups("gumbel", "factor", subjects, groups)?.0;
        println!("| {subjects} | {groups} | {gumbel:.1} | {clayton:.1} | {factor:.1} | {warned:.0}% |");
    }
    Ok(())
}

/// The mean shift of the edge's intercept in standard errors, and the percentage of fits that warn of their strata.
fn shift_by_groups(family: &str, role: &str, subjects: usize, groups: usize) -> Result<(f64, f64)> {
    const COHORTS: u64 = 100;
    let text = in_months(family, 0.5, [1.0; 2]);
    let (truth, with_groups) =
        (truth(&text)?, model(&text.replace("'x + z'", &format!("'x + z + {role}(g)'")))?);
    let run = |replication: u64| {
        let labels = (0..subjects).map(|row| (row % groups) as f64);
        let table = truth.replicate(subjects, SEED, replication)?.with_numbers("g", labels)?;
        let (plain, fit) = (truth.model().fit(&table)?, with_groups.fit(&table)?);
        let [from, to] = [&plain, &fit].map(|fit| &fit.edges()[0].coefficients[0]);
        let shift = (|| Some((to.estimate? - from.estimate?) / to.se?))().unwrap_or(f64::NAN);
        Ok([shift, f64::from(fit.warning_kinds().contains(&WarningKind::ManyStrata))])
    };
    let runs: Vec<[f64; 2]> = (1..=COHORTS).into_par_iter().map(run).collect::<Result<_>>()?;
    let [shift, warned] = [0, 1].map(|k| runs.iter().map(|run| run[k]).sum::<f64>() / COHORTS as f64);
    Ok((shift, 100.0 * warned))
}

fn costs() -> Result<()> {
    let (text, rows) = (metic::io::preset("paper-1")?, 100_000);
    let table = truth(text)?.simulate(rows, SEED)?;
    let numbered = |count: usize| (0..rows).map(move |row| (row % count) as f64);
    let entries: Vec<f64> =
        table.numbers("death_time")?.iter().zip(numbered(4)).map(|(time, k)| 0.2 * k * time).collect();
    let table = table
        .with_numbers("w", numbered(5).map(|k| k + 1.0))?
        .with_numbers("pair", numbered(50_000))?
        .with_numbers("few", numbered(10))?
        .with_numbers("many", numbered(1000))?
        .with_numbers("entry", entries)?;
    let (top, formula) = (
        |keys: &str| format!("{keys}\n{text}"),
        |margins: &str| text.replacen("formula = \"z1 + z2\"", &format!("formula = '{margins}'"), 3),
    );
    let features = [
        ("None", text.to_owned()),
        ("Weights", top("weights = 'w'")),
        ("50,000 clusters", top("cluster = 'pair'")),
        ("Delayed entry", top("entry = 'entry'\nentered = 'alive'")),
        ("10 strata", formula("z1 + z2 + strata(few)")),
        ("1,000 strata", formula("z1 + z2 + strata(many)")),
        ("`ns(z1, 3)` in each margin", formula("ns(z1, 3) + z2")),
    ];
    let models = features.iter().map(|feature| model(&feature.1)).collect::<Result<Vec<_>>>()?;
    let seconds = in_turn(7, &models.iter().map(|model| (model, &table)).collect::<Vec<_>>())?;
    println!("\n| Feature | Seconds | To the plain fit |\n|---|---|---|");
    for ((name, _), own) in features.iter().zip(&seconds) {
        println!("| {name} | {own:.2} | {:.2} |", own / seconds[0]);
    }
    Ok(())
}
