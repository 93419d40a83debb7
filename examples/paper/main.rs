//! The simulation studies of Chen, Li and Zhou (arXiv:2502.20608), and two that the paper does not run.
//!
//! `cargo run --release --example paper` prints them as Markdown. See `docs/simulations.md`.

mod four_events;
mod moments;
mod nested;
mod published;
mod report;
mod selection;
mod simulation_one;
mod simulation_two;

use std::io::Write;
use std::process::ExitCode;

use metic::Catalog;
use metic::simulate::Truth;

use report::Report;

type Result<T> = std::result::Result<T, Box<dyn std::error::Error + Send + Sync>>;

const SEED: u64 = 1;
const REPLICATIONS: u64 = 500;

const USAGE: &str = "usage: paper [PART]... [REPLICATIONS]
  PART          sim-1, sim-2, four-events, selection or tau [default: all]
  REPLICATIONS  2 to 500, for a quick run [default: 500, and at most 100 in selection]";

/// A part's name, and what runs it for a number of replications.
type Part = (&'static str, fn(u64) -> Result<Report>);

const PARTS: [Part; 5] = [
    ("sim-1", simulation_one::run),
    ("sim-2", simulation_two::run),
    ("four-events", four_events::run),
    ("selection", selection::run),
    ("tau", |_| simulation_two::check_true_tau()),
];

fn main() -> ExitCode {
    let words: Vec<String> = std::env::args_os().skip(1).map(|word| word.to_string_lossy().into()).collect();
    let outcome = if words.iter().any(|word| word == "--help" || word == "-h") {
        writeln!(std::io::stdout(), "{USAGE}").map_err(Into::into)
    } else {
        parse(&words).and_then(|(parts, replications)| run(&parts, replications))
    };
    match outcome {
        Ok(()) => ExitCode::SUCCESS,
        Err(error) => {
            eprintln!("error: {error}");
            ExitCode::FAILURE
        }
    }
}

fn parse(words: &[String]) -> Result<(Vec<Part>, u64)> {
    let (mut parts, mut replications) = (Vec::new(), REPLICATIONS);
    for word in words {
        match (PARTS.iter().find(|part| part.0 == word), word.parse()) {
            (Some(part), _) => parts.push(*part),
            (None, Ok(count @ 2..=REPLICATIONS)) => replications = count,
            _ if word == "all" => parts.extend(PARTS),
            _ => {
                return Err(
                    format!("{word:?} is neither a part nor a number of replications\n{USAGE}").into()
                );
            }
        }
    }
    Ok((if parts.is_empty() { PARTS.to_vec() } else { parts }, replications))
}

fn run(parts: &[Part], replications: u64) -> Result<()> {
    let mut out = std::io::stdout();
    if replications < REPLICATIONS {
        writeln!(out, "This is a quick run. The criteria allow only for the noise of a full one.\n")?;
    }
    for (_, part) in parts {
        writeln!(out, "{}", part(replications)?)?;
    }
    Ok(())
}

fn preset(name: &str) -> Result<Truth> {
    Ok(Truth::from_toml(metic::io::preset(name)?, &Catalog::new())?)
}

#[cfg(test)]
mod tests {
    use super::*;

    fn parsed(line: &str) -> Option<(Vec<&'static str>, u64)> {
        let words: Vec<String> = line.split_whitespace().map(String::from).collect();
        parse(&words).ok().map(|(parts, count)| (parts.iter().map(|part| part.0).collect(), count))
    }

    #[test]
    fn arguments_choose_parts_and_replications() {
        assert_eq!(parsed(""), Some((PARTS.map(|part| part.0).to_vec(), 500)));
        assert_eq!(parsed("all"), parsed(""));
        assert_eq!(parsed("tau 20 sim-1"), Some((vec!["tau", "sim-1"], 20)));
        for bad in ["sim-3", "1", "501", "-5", "99999999999999999999999"] {
            assert_eq!(parsed(bad), None, "{bad}");
        }
    }
}
