//! Simulation I: bias, standard errors and coverage with covariates on every margin and edge.

use metic::simulate::{Performance, Study};

use crate::published::{self, SIZES_ONE, TABLE_TWO};
use crate::report::{Report, Tally, beside, excess};
use crate::{Result, SEED, preset};

/// How the names of the second tree's coefficients begin.
const SECOND_STAGE: &str = "t1,t2[";

pub fn run(replications: u64) -> Result<Report> {
    let truth = preset("paper-1")?;
    let mut report = Report::new("Simulation I (the paper's Table 2)");
    report
        .text(format!("{replications} replications, seed {SEED}. In percent, with the paper's in brackets."));
    let (mut ses, mut sds, mut coverages) = (Vec::new(), Vec::new(), Vec::new());
    let (mut tallies, mut means, mut second_stage, mut noise) =
        (Vec::new(), Vec::new(), Vec::new(), Vec::new());
    for (column, subjects) in SIZES_ONE.into_iter().enumerate() {
        let study = Study::new(subjects, 1..=replications, SEED).times(&[]).run(&truth)?;
        let (parameters, mut rows, mut covered) = (study.parameters(), Vec::new(), 0.0);
        for (symbol, name, figures) in TABLE_TWO {
            let found = parameters.iter().find(|p| p.name == name).ok_or(format!("no parameter {name}"))?;
            let (ours, paper) = (columns(found), figures[column]);
            let mut row = vec![format!("{symbol} = {}", found.truth)];
            row.extend(ours.into_iter().zip(paper).map(|(ours, paper)| beside(ours, Some(paper))));
            rows.push(row);

            let label = format!("{symbol} at n = {subjects}");
            sds.push((label.clone(), excess(ours[1], paper[1])));
            ses.push((label.clone(), excess(ours[2], paper[2])));
            coverages.push((label, ours[3]));
            covered += ours[3];
            noise.extend(
                found.empirical_sd_mcse.zip(found.empirical_sd).map(|(error, sd)| 100.0 * error / sd),
            );
            if name.starts_with(SECOND_STAGE) {
                let error = found.average_se_mcse.zip(found.average_se).map(|(error, se)| 100.0 * error / se);
                second_stage.push((excess(ours[2], paper[2]), error.unwrap_or(f64::NAN)));
            }
        }
        let boundaries = study.boundaries();
        report.text(format!("n = {subjects}. Fits with an edge at its boundary: {boundaries}."));
        report.table(&["Parameter", "rBIAS", "rESD", "rASE", "ECP"], &rows);
        means.push((format!("n = {subjects}"), covered / rows.len() as f64));
        tallies.push(Tally::of_study(&study));
    }
    report.text(format!(
        "The Monte Carlo error of an empirical SD averages {:.1}% of it here, and is about {:.1}% in the paper.",
        mean(&noise),
        100.0 / (2.0 * (published::REPLICATIONS - 1.0)).sqrt(),
    ));
    report.range("Average standard errors within 6% of the paper's", &ses, -6.0, 6.0);
    report.range("Empirical SDs within 15% of the paper's", &sds, -15.0, 15.0);
    report.range("Mean coverage 94% to 96%, at each n", &means, 94.0, 96.0);
    report.range("No coverage under 91%", &coverages, 91.0, 100.0);
    // One figure is too noisy for a band this narrow, so the verdict is on their mean.
    let above = mean(&second_stage.iter().map(|figure| figure.0).collect::<Vec<_>>());
    let each = second_stage.iter().map(|(above, error)| format!("{above:.1} ± {error:.1}"));
    report.criterion(
        "Second-stage standard errors 1% to 2% above the paper's, on average",
        format!("{above:.2}%. Each, with our Monte Carlo error: {}", each.collect::<Vec<_>>().join(", ")),
        (1.0..=2.0).contains(&above),
    );
    report.failures(&tallies);
    Ok(report)
}

/// rBIAS, rESD, rASE and ECP, in percent.
fn columns(found: &Performance) -> [f64; 4] {
    let relative = |value: Option<f64>| value.map(|value| value / found.truth);
    [relative(found.bias), relative(found.empirical_sd), relative(found.average_se), found.coverage]
        .map(|share| share.map_or(f64::NAN, |share| 100.0 * share))
}

fn mean(values: &[f64]) -> f64 {
    values.iter().sum::<f64>() / values.len() as f64
}
