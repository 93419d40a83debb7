//! Coverage and cost under each study design: `cargo bench --bench designs -- [coverage|strata|small|cost] [REPLICATIONS]`.

mod shared;

use metic::simulate::Study;
use metic::{Result, Ties, WarningKind};
use rayon::prelude::*;
use shared::alternatives::{CLUSTERS, ENTRY, SAMPLING, in_months, three_events};
use shared::{SEED, coverage, in_turn, model, replications, run_asked, truth};

fn main() -> Result<()> {
    run_asked(&[("coverage", coverages), ("strata", strata), ("small", small_cohorts), ("cost", costs)])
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

/// How far groups that mean nothing move the dependence: as strata under both rules for ties, and as a factor.
fn strata() -> Result<()> {
    println!(
        "\n| Subjects | Groups | Gumbel | With mid-ranks | Clayton | With mid-ranks | Gumbel, as a factor | Warns | With mid-ranks |"
    );
    println!("{}|", "|---".repeat(9));
    for (subjects, groups) in [(500, 2), (500, 5), (500, 20), (4000, 5), (4000, 14), (4000, 56)] {
        let columns = [
            ("gumbel", "strata", Ties::Breslow),
            ("gumbel", "strata", Ties::Midrank),
            ("clayton", "strata", Ties::Breslow),
            ("clayton", "strata", Ties::Midrank),
            ("gumbel", "factor", Ties::Breslow),
        ];
        let found =
            columns.into_iter().map(|(family, role, ties)| with_groups(family, role, ties, subjects, groups));
        let found = found.collect::<Result<Vec<_>>>()?;
        let cells: Vec<String> =
            found.iter().map(|own| format!("{:.1} ({:.0}%)", own.bias, 100.0 * own.coverage)).collect();
        println!(
            "| {subjects} | {groups} | {} | {:.0}% | {:.0}% |",
            cells.join(" | "),
            100.0 * found[0].warned,
            100.0 * found[1].warned
        );
    }
    Ok(())
}

/// Means over cohorts, for an edge's intercept.
struct WithGroups {
    /// In standard errors.
    bias: f64,
    coverage: f64,
    /// The share of fits that warn of their strata.
    warned: f64,
}

fn with_groups(family: &str, role: &str, ties: Ties, subjects: usize, groups: usize) -> Result<WithGroups> {
    const COHORTS: u64 = 200;
    let text = in_months(family, 0.5, [1.0; 2]);
    let truth = truth(&text)?;
    let intercept = if family == "clayton" { 2_f64.ln() } else { 0.0 };
    let grouped = model(&text.replace("'x + z'", &format!("'x + z + {role}(g)'")))?.ties(ties);
    let run = |replication: u64| {
        let labels = (0..subjects).map(|row| (row % groups) as f64);
        let fit = grouped.fit(&truth.replicate(subjects, SEED, replication)?.with_numbers("g", labels)?)?;
        let found = &fit.edges()[0].coefficients[0];
        let error =
            found.estimate.zip(found.se).map_or(f64::NAN, |(estimate, se)| (estimate - intercept) / se);
        let is_covered = found.lower <= Some(intercept) && Some(intercept) <= found.upper;
        Ok(WithGroups {
            bias: error,
            coverage: is_covered.into(),
            warned: fit.warning_kinds().contains(&WarningKind::ManyStrata).into(),
        })
    };
    let runs: Vec<WithGroups> = (1..=COHORTS).into_par_iter().map(run).collect::<Result<_>>()?;
    let mean = |part: fn(&WithGroups) -> f64| runs.iter().map(part).sum::<f64>() / COHORTS as f64;
    Ok(WithGroups {
        bias: mean(|run| run.bias),
        coverage: mean(|run| run.coverage),
        warned: mean(|run| run.warned),
    })
}

/// The coverage of τ in small cohorts, under both rules for ties.
fn small_cohorts() -> Result<()> {
    println!("\n| Family | Subjects | Breslow | Mid-ranks |\n|---|---|---|---|");
    for (family, subjects) in [("gumbel", 80), ("gumbel", 200), ("clayton", 80), ("clayton", 200)] {
        print!("| {family} | {subjects} |");
        for ties in ["breslow", "midrank"] {
            let truth = truth(&format!("ties = '{ties}'\n{}", in_months(family, 0.5, [1.0; 2])))?;
            let result = Study::new(subjects, 1..=2 * replications(), SEED).times(&[]).run(&truth)?;
            let tau = result.parameters().into_iter().find(|found| found.name.contains("[tau]"));
            print!(" {:.1} |", 100.0 * tau.and_then(|tau| tau.coverage).unwrap_or(f64::NAN));
        }
        println!();
    }
    Ok(())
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
