//! Coverage in the third tree, with a censored terminal time, a proportional-odds margin and a Gaussian edge.

use metic::Catalog;
use metic::simulate::{Study, Truth};

use crate::report::{Report, Tally};
use crate::{Result, SEED};

const SUBJECTS: usize = 1000;
/// How the names of the third tree's coefficients begin.
const THIRD_TREE: &str = "t1,t2[";

pub fn run(replications: u64) -> Result<Report> {
    let truth = Truth::from_toml(include_str!("four-events.toml"), &Catalog::new())?;
    let study = Study::new(SUBJECTS, 1..=replications, SEED).times(&[]).run(&truth)?;
    let (mut rows, mut third) = (Vec::new(), Vec::new());
    // An edge's τ has the interval of its intercept, so it would repeat that row's coverage.
    for found in study.parameters().into_iter().filter(|found| !found.name.ends_with("[tau]")) {
        let coverage = 100.0 * found.coverage.unwrap_or(f64::NAN);
        let mut row = vec![format!("`{}`", found.name), found.truth.to_string()];
        let figures = [found.bias, found.empirical_sd, found.average_se];
        row.extend(figures.map(|figure| format!("{:.3}", figure.unwrap_or(f64::NAN))));
        row.push(format!("{coverage:.1}"));
        rows.push(row);
        if found.name.starts_with(THIRD_TREE) {
            third.push((found.name, coverage));
        }
    }
    let mut report = Report::new("Four events");
    report.text(format!(
        "n = {SUBJECTS}, {replications} replications, seed {SEED}. Censored: {}. \
         Fits with an edge at its boundary: {}.",
        censoring(&truth, replications)?,
        study.boundaries(),
    ));
    report.table(&["Parameter", "Truth", "Bias", "Empirical SD", "Average SE", "Coverage (%)"], &rows);
    report.range("Coverage of 92% to 98% in the third tree", &third, 92.0, 98.0);
    report.failures(&[Tally::of_study(&study)]);
    Ok(report)
}

/// Each event's share of censored times, over the study's own data.
fn censoring(truth: &Truth, replications: u64) -> Result<String> {
    let mut observed = ["t1", "t2", "t3", "death"].map(|event| (event, 0.0));
    for replication in 1..=replications {
        let table = truth.replicate(SUBJECTS, SEED, replication)?;
        for (event, count) in &mut observed {
            *count += table.numbers(event)?.iter().sum::<f64>();
        }
    }
    let total = SUBJECTS as f64 * replications as f64;
    Ok(observed.map(|(event, count)| format!("{event} {:.1}%", 100.0 * (1.0 - count / total))).join(", "))
}
