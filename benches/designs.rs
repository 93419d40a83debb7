//! Coverage and cost under each study design: `cargo bench --bench designs -- [coverage|cost] [REPLICATIONS]`.

mod shared;

use metic::Result;
use metic::simulate::Study;
use shared::alternatives::{CLUSTERS, ENTRY, SAMPLING, three_events};
use shared::{SEED, coverage, in_turn, is_asked, model, replications, truth};

fn main() -> Result<()> {
    let parts = ["coverage", "cost"];
    if is_asked("coverage", &parts) {
        coverages()?;
    }
    if is_asked("cost", &parts) {
        costs()?;
    }
    Ok(())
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
