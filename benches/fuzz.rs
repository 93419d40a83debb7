//! Feeds mutated input to the parsers, and reports any that panics, is slow or gives NaN.
//!
//! `cargo bench --bench fuzz -- SECONDS` spends that long on each of formulas, tables, model files and saved fits.

#[path = "../tests/suite/problems.rs"]
#[expect(dead_code, reason = "only the random numbers are needed here")]
mod problems;

use std::process::ExitCode;
use std::time::{Duration, Instant};

use metic::simulate::Truth;
use metic::{Catalog, Event, Fit, Model, Table};
use problems::Random;

const PIECES: [&str; 44] = [
    "(",
    ")",
    "+",
    "-",
    "*",
    ":",
    "^",
    "`",
    "\"",
    "'",
    ",",
    ";",
    "\t",
    "\n",
    "\r",
    " ",
    "=",
    "[",
    "]",
    "{",
    "}",
    ".",
    "0",
    "1",
    "9",
    "e",
    "1e308",
    "1e-320",
    "-1",
    "99999999999",
    "null",
    "true",
    "NA",
    "inf",
    "I(",
    "log(",
    "factor(",
    "ref",
    "sex",
    "é",
    "\u{0}",
    "\u{feff}",
    "[]",
    "sep=",
];

fn mutate(original: &str, random: &mut Random) -> Vec<u8> {
    let mut bytes = original.as_bytes().to_vec();
    for _ in 0..=random.below(3) {
        // Half of the changes fall near the start, where the structure is.
        let reach = if random.below(2) == 0 { bytes.len().min(2500) } else { bytes.len() };
        let start = random.below(reach + 1);
        let word =
            bytes[start..].iter().take_while(|byte| byte.is_ascii_alphanumeric() || **byte == b'.').count();
        let end = bytes.len().min(start + [0, 1, word, word + 1, random.below(40)][random.below(5)]);
        let from = random.below(bytes.len() + 1);
        let insert = match random.below(4) {
            0 => Vec::new(),
            1 => bytes[from..bytes.len().min(from + random.below(30))].to_vec(),
            _ => PIECES[random.below(PIECES.len())].into(),
        };
        bytes.splice(start..end, insert);
    }
    bytes
}

/// Runs `target` on mutations of `original`. It gives the text of a result, or `None` for a refusal.
fn fuzz(name: &str, original: &str, time: Duration, target: impl Fn(&[u8]) -> Option<String>) -> usize {
    let (start, mut random, mut counts) = (Instant::now(), Random::new(1), [0; 3]);
    while start.elapsed() < time {
        let (input, begun) = (mutate(original, &mut random), Instant::now());
        let result = std::panic::catch_unwind(std::panic::AssertUnwindSafe(|| target(&input)));
        let undefined =
            result.as_ref().is_ok_and(|text| text.as_ref().is_some_and(|text| text.contains("Some(NaN)")));
        if result.is_err() || undefined || begun.elapsed() > Duration::from_secs(10) {
            let path = std::env::temp_dir().join(format!("metic-{name}-{}", counts[2]));
            println!(
                "{name}: a fault, with its input in {} ({:?})",
                path.display(),
                std::fs::write(&path, &input)
            );
            counts[2] += 1;
        }
        counts[usize::from(matches!(result, Ok(Some(_))))] += 1;
    }
    println!("{name}: {} refused, {} accepted, {} faults", counts[0], counts[1], counts[2]);
    counts[2]
}

fn main() -> metic::Result<ExitCode> {
    let time =
        Duration::from_secs(std::env::args().find_map(|argument| argument.parse().ok()).unwrap_or(120));
    let myeloid = include_str!("../data/myeloid.csv").lines().take(41).collect::<Vec<_>>().join("\n");
    let read = |bytes: &[u8]| metic::io::TableReader::new().read_from(bytes);
    let (table, catalog) = (read(myeloid.as_bytes())?, Catalog::new());
    let fit = |formula: &str, table: &Table| {
        let model = Model::new(Event::new("death", "futime").status("death").formula(formula))
            .event(Event::new("relapse", "rltime"));
        Some(format!("{:?}", model.candidates([metic::copula::Frank.into()]).fit(table).ok()?))
    };
    let (rows, text) = (table.select(&[0, 1])?, |bytes: &[u8]| String::from_utf8_lossy(bytes).into_owned());
    let faults = [
        fuzz("formula", "~ (sex + factor(trt, ref = 'B')) * I(-id^0.5 / 2) + log(`id`)", time, |bytes| {
            fit(&text(bytes), &table)
        }),
        fuzz("table", &format!("A title\n\n{}", myeloid.replace(',', ";")), time, |bytes| {
            fit("trt + id", &read(bytes).ok()?)
        }),
        fuzz("model", metic::io::preset("paper-1")?, time, |bytes| {
            Truth::from_toml(&text(bytes), &catalog).ok()?.simulate(5, 1).ok().map(|_| String::new())
        }),
        fuzz("saved", include_str!("../tests/data/fit-format-1.json"), time, |bytes| {
            let (fit, times) = (Fit::load(&text(bytes), &catalog).ok()?, [0.0, 300.0, 1e4]);
            let predictions = [
                fit.survival(&rows, &times),
                fit.medians(&rows),
                fit.cumulative_incidence(&rows, &times),
                fit.landmark_survival(&rows, 100.0, &times),
            ];
            Some(format!("{fit} {predictions:?} {:?} {:?}", fit.baselines(&times), fit.save().is_ok()))
        }),
    ];
    Ok(if faults == [0; 4] { ExitCode::SUCCESS } else { ExitCode::FAILURE })
}
