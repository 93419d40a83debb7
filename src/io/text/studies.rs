//! The tables of a simulation study and of a cross-validation.

use std::fmt;

use super::{Cells, decimals, number, printable};
use crate::error::count;
use crate::predict::Evaluation;
use crate::simulate::{Rejections, StudyResult};

impl fmt::Display for StudyResult {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let (size, failures) = (count(self.replications(), "replication"), self.failures());
        writeln!(f, "{size} of {} subjects, seed {}", self.subjects(), self.seed())?;
        writeln!(f, "{} failed, and {} had an edge at its boundary", failures.len(), self.boundaries())?;
        for failure in &failures {
            writeln!(f, "  replication {}: {}", failure.replication, printable(&failure.reason))?;
        }
        let rows = self.parameters().into_iter().map(|p| {
            // Each figure is shown to the second digit of its own error.
            let both = |value: Option<f64>, error: Option<f64>| match error.filter(|&error| error > 1e-9) {
                Some(error) => {
                    let places = (1.0 - error.log10().floor()).max(0.0) as usize;
                    format!("{} ({error:.places$})", decimals(value, places))
                }
                None => number(value),
            };
            let figures = [
                both(p.bias, p.bias_mcse),
                both(p.empirical_sd, p.empirical_sd_mcse),
                both(p.average_se, p.average_se_mcse),
                both(p.rmse, p.rmse_mcse),
                both(p.coverage, p.coverage_mcse),
            ];
            [p.name, number(Some(p.truth)), p.estimates.to_string()].into_iter().chain(figures).collect()
        });
        let header =
            vec!["parameter", "truth", "fits", "bias", "empirical SD", "average SE", "RMSE", "coverage"];
        writeln!(f, "\n{}", Cells { header, rows: rows.collect() })?;
        let row = |test: Rejections| {
            vec![
                test.name,
                test.tests.to_string(),
                format!("{:.3} ({:.3})", test.rejected, test.rejected_mcse),
            ]
        };
        let tests = Cells {
            header: vec!["test", "fits", "rejected at 5%"],
            rows: self.tests().into_iter().map(row).collect(),
        };
        if !tests.rows.is_empty() {
            writeln!(f, "{tests}")?;
        }
        writeln!(f, "Monte Carlo errors are in brackets.")
    }
}

impl fmt::Display for Evaluation {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let rows = self.scores.iter().map(|score| {
            let (auc, brier) = (decimals(score.auc, 4), decimals(score.brier, 4));
            vec![
                score.predictor.clone(),
                score.time.to_string(),
                auc,
                brier,
                score.cases.to_string(),
                score.controls.to_string(),
            ]
        });
        let grid = Cells {
            header: vec!["predictor", "time", "AUC", "Brier", "cases", "controls"],
            rows: rows.collect(),
        };
        write!(
            f,
            "Cross-validated accuracy among {} followed beyond the landmark\n{grid}",
            count(self.subjects, "subject")
        )
    }
}
