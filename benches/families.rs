//! Studies of flexible and typed families: `cargo bench --bench families -- [coverage|cost] [REPLICATIONS]`.

mod shared;

use metic::Result;
use metic::io::{read_table, read_text};
use metic::simulate::Study;
use shared::alternatives::{typed, with_bb1};
use shared::{SEED, coverage, in_turn, model, replications, run_asked, truth};

fn main() -> Result<()> {
    run_asked(&[("coverage", coverages), ("cost", costs)])
}

fn coverages() -> Result<()> {
    let result = Study::new(2000, 1..=replications(), SEED).times(&[]).run(&truth(&with_bb1(0.3))?)?;
    let [first, second] =
        [false, true].map(|later| coverage(&result, |name| name.starts_with("a,b") == later));
    let (delta, failed) = (coverage(&result, |name| name.contains("(delta)")), result.failures().len());
    println!("Margins and first tree {first}; δ alone {delta}; second tree {second}; {failed} failed");
    Ok(())
}

fn costs() -> Result<()> {
    println!("\n| Case | Built in, s | Typed, s | Ratio |\n|---|---|---|---|");
    let (root, cases) = (env!("CARGO_MANIFEST_DIR"), "tests/data/cases");
    for case in [
        "colon-gumbel",
        "colon-frank-po",
        "colon-bb1",
        "bb1/three-events",
        "simulated-clayton/three-events",
        "simulated-four/c-vine",
    ] {
        let data = case
            .split_once('/')
            .map_or("data/colon.csv".to_owned(), |(folder, _)| format!("{cases}/{folder}/data.csv"));
        let (table, text) =
            (read_table(format!("{root}/{data}"))?, read_text(format!("{root}/{cases}/{case}.toml"))?);
        let seconds = in_turn(9, &[(&model(&text)?, &table), (&model(&typed(&text))?, &table)])?;
        println!("| `{case}` | {:.3} | {:.3} | {:.1} |", seconds[0], seconds[1], seconds[1] / seconds[0]);
    }
    Ok(())
}
