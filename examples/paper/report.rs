//! One part's tables and verdicts, as Markdown.

use std::fmt;

/// The fits of one method at one sample size.
pub struct Tally {
    pub label: String,
    pub replications: u64,
    /// Each replication that gave no estimates, and why.
    pub failures: Vec<(u64, String)>,
}

pub struct Report {
    blocks: Vec<String>,
    verdicts: Vec<Vec<String>>,
}

impl Report {
    pub fn new(title: &str) -> Self {
        Self { blocks: vec![format!("## {title}")], verdicts: Vec::new() }
    }

    pub fn text(&mut self, text: impl Into<String>) {
        self.blocks.push(text.into());
    }

    pub fn table(&mut self, header: &[impl AsRef<str>], rows: &[Vec<String>]) {
        self.blocks.push(table(header, rows));
    }

    pub fn criterion(&mut self, criterion: &str, measured: String, met: bool) {
        self.verdicts.push(vec![criterion.into(), measured, if met { "met" } else { "**missed**" }.into()]);
    }

    /// Requires every named value to be in a closed range. A value that does not exist is a miss.
    pub fn range(&mut self, criterion: &str, values: &[(String, f64)], low: f64, high: f64) {
        let outside = |(_, value): &&(String, f64)| !(low..=high).contains(value);
        let misses: Vec<String> =
            values.iter().filter(outside).map(|(name, value)| format!("{name}: {value:.2}%")).collect();
        let extreme = |pick: fn(f64, f64) -> f64| values.iter().map(|x| x.1).fold(f64::NAN, pick);
        let mut measured = format!("{:.1}% to {:.1}%", extreme(f64::min), extreme(f64::max));
        if !misses.is_empty() {
            measured += &format!(". Outside: {}", misses.join("; "));
        }
        self.criterion(criterion, measured, misses.is_empty() && !values.is_empty());
    }

    /// Lists every failed fit, and holds each tally to the limit on its own.
    pub fn failures(&mut self, tallies: &[Tally]) {
        let mut lines = Vec::new();
        for Tally { label, failures, .. } in tallies {
            lines
                .extend(failures.iter().map(|(r, why)| format!("- Failed: {label}, replication {r}: {why}")));
        }
        let fits: u64 = tallies.iter().map(|tally| tally.replications).sum();
        let met = tallies.iter().all(|tally| 500 * tally.failures.len() as u64 <= tally.replications);
        self.criterion("At most 1 fit in 500 fails", format!("{} of {fits}", lines.len()), met);
        if !lines.is_empty() {
            self.text(lines.join("\n"));
        }
    }
}

impl Tally {
    pub fn of_study(study: &metic::simulate::StudyResult) -> Self {
        Self {
            label: format!("n = {}", study.subjects()),
            replications: study.replications() as u64,
            failures: study.failures().into_iter().map(|f| (f.replication, f.reason)).collect(),
        }
    }
}

impl fmt::Display for Report {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let verdicts = table(&["Criterion", "Measured", "Verdict"], &self.verdicts);
        writeln!(f, "{}\n\n{verdicts}", self.blocks.join("\n\n"))
    }
}

/// Our figure, with the paper's in brackets if it has one.
pub fn beside(ours: f64, paper: Option<f64>) -> String {
    // Rounding first, and adding zero, avoids "-0.0".
    let ours = format!("{:.1}", (ours * 10.0).round() / 10.0 + 0.0);
    paper.map_or_else(|| ours.clone(), |paper| format!("{ours} ({paper:.1})"))
}

/// By what percentage our figure exceeds the paper's.
pub fn excess(ours: f64, paper: f64) -> f64 {
    100.0 * (ours / paper - 1.0)
}

fn table(header: &[impl AsRef<str>], rows: &[Vec<String>]) -> String {
    let line = |cells: Vec<&str>| {
        format!("| {} |", cells.iter().map(|cell| cell.replace('|', "\\|")).collect::<Vec<_>>().join(" | "))
    };
    let mut lines = vec![line(header.iter().map(AsRef::as_ref).collect()), "|---".repeat(header.len()) + "|"];
    lines.extend(rows.iter().map(|row| line(row.iter().map(String::as_str).collect())));
    lines.join("\n")
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_value_outside_or_absent_is_a_named_miss() {
        for (value, met) in [(6.0, true), (6.01, false), (f64::NAN, false)] {
            let mut report = Report::new("");
            report.range("", &[("a".into(), 0.0), ("b".into(), value)], -6.0, 6.0);
            let text = report.to_string();
            assert_eq!((text.contains("| met |"), text.contains("Outside: b")), (met, !met), "{text}");
        }
    }

    #[test]
    fn failures_are_shown_and_the_second_in_500_is_a_miss() {
        for (count, met) in [(1, true), (2, false)] {
            let failures = (1..=count).map(|r| (r, "no maximum".into())).collect();
            let mut report = Report::new("");
            report.failures(&[Tally { label: "Vine".into(), replications: 500, failures }]);
            let text = report.to_string();
            assert!(text.contains("Vine, replication 1: no maximum") && text.contains("| met |") == met);
        }
    }
}
