//! Results as JSON.

use serde::Serialize;
use serde::de::DeserializeOwned;

use super::text::is_hidden;
use crate::check::Refits;
use crate::error::{Error, Result};
use crate::fit::{BaselinePoint, Baselines, EdgeFit, Fit, MarginFit, WaldTest};
use crate::predict::Evaluation;
use crate::simulate::{Failure, Performance, Rejections, StudyResult};
use crate::verify::Report;
use crate::warning::WarningKind;

pub(super) fn write(value: &impl Serialize, pretty: bool) -> Result<String> {
    let text = if pretty { serde_json::to_string_pretty(value) } else { serde_json::to_string(value) };
    text.map(|text| escaped(text) + "\n").map_err(|error| Error::failed("writing JSON", error.to_string()))
}

/// JSON in which every character that could control a terminal is an escape. Such characters occur only in strings.
fn escaped(json: String) -> String {
    let needs_escape = |c: char| c != '\n' && is_hidden(c);
    if !json.contains(needs_escape) {
        return json;
    }
    json.chars()
        .map(|c| if needs_escape(c) { format!("\\u{:04x}", u32::from(c)) } else { c.to_string() })
        .collect()
}

/// `what` names the kind of file that is expected.
pub(super) fn read<T: DeserializeOwned>(text: &str, what: &str) -> Result<T> {
    serde_json::from_str(text.trim_start_matches('\u{feff}')).map_err(|error| {
        let reason = match error.is_eof() {
            true if text.trim().is_empty() => format!("the file is empty, and is not {what}"),
            true => format!("the file is cut off, and is not {what} in full"),
            false => format!("this is not {what}, or it is damaged: {error}"),
        };
        Error::File { line: None, reason }
    })
}

impl Fit {
    /// What `metic fit --json` prints, with these of its baselines and tests.
    ///
    /// # Errors
    /// None in practice.
    pub fn to_json(&self, baselines: &Baselines, tests: &[WaldTest]) -> Result<String> {
        #[derive(Serialize)]
        struct JsonMargin<'a> {
            #[serde(flatten)]
            fit: &'a MarginFit,
            baseline: Vec<JsonPoint<'a>>,
        }
        #[derive(Serialize)]
        struct JsonPoint<'a> {
            #[serde(skip_serializing_if = "Option::is_none")]
            stratum: Option<&'a String>,
            #[serde(flatten)]
            point: &'a BaselinePoint,
        }
        #[derive(Serialize)]
        struct JsonCovariance {
            names: Vec<String>,
            matrix: Vec<Vec<f64>>,
        }
        #[derive(Serialize)]
        struct Output<'a> {
            subjects: usize,
            rows_missing: usize,
            rows_invalid: usize,
            rows_weightless: usize,
            clusters: Option<usize>,
            log_likelihood: Option<f64>,
            parameters: usize,
            aic: Option<f64>,
            bic: Option<f64>,
            margins: Vec<JsonMargin<'a>>,
            edges: &'a [EdgeFit],
            tests: &'a [WaldTest],
            covariance: JsonCovariance,
            model: String,
            warnings: Vec<String>,
            warning_kinds: Vec<WarningKind>,
        }
        let (names, matrix) = self.covariance();
        let output = Output {
            subjects: self.subjects(),
            rows_missing: self.rows_missing(),
            rows_invalid: self.rows_invalid(),
            rows_weightless: self.rows_weightless(),
            clusters: self.clusters(),
            log_likelihood: self.log_likelihood(),
            parameters: self.parameters(),
            aic: self.aic(),
            bic: self.bic(),
            warnings: [self.warnings(), &baselines.warnings].concat(),
            warning_kinds: [self.warning_kinds(), &baselines.warning_kinds].concat(),
            margins: self
                .margins()
                .iter()
                .zip(&baselines.margins)
                .map(|(fit, points)| {
                    let named = points.iter().map(|point| JsonPoint {
                        stratum: point.stratum.and_then(|k| fit.strata.get(k)),
                        point,
                    });
                    JsonMargin { fit, baseline: named.collect() }
                })
                .collect(),
            edges: self.edges(),
            tests,
            covariance: JsonCovariance {
                names,
                matrix: matrix.row_iter().map(|row| row.iter().copied().collect()).collect(),
            },
            model: self.model().to_toml(),
        };
        write(&output, true)
    }
}

impl Evaluation {
    /// What `metic evaluate --json` prints.
    ///
    /// # Errors
    /// None in practice.
    pub fn to_json(&self) -> Result<String> {
        write(self, true)
    }
}

impl Refits {
    /// What `metic sensitivity --json` prints.
    ///
    /// # Errors
    /// None in practice.
    pub fn to_json(&self) -> Result<String> {
        write(self, true)
    }
}

impl Report {
    /// What `metic verify --json` prints.
    ///
    /// # Errors
    /// None in practice.
    pub fn to_json(&self) -> Result<String> {
        write(self, true)
    }
}

impl StudyResult {
    /// What `metic study --json` prints. It holds every replication's estimates, for merging.
    ///
    /// # Errors
    /// None in practice.
    pub fn to_json(&self) -> Result<String> {
        #[derive(Serialize)]
        struct Output<'a> {
            subjects: usize,
            seed: u64,
            replications: usize,
            failed: usize,
            failures: Vec<Failure>,
            boundaries: usize,
            parameters: Vec<Performance>,
            tests: Vec<Rejections>,
            state: &'a StudyResult,
        }
        let (subjects, seed, replications, failures) =
            (self.subjects(), self.seed(), self.replications(), self.failures());
        let (failed, boundaries, parameters) = (failures.len(), self.boundaries(), self.parameters());
        write(
            &Output {
                subjects,
                seed,
                replications,
                failed,
                failures,
                boundaries,
                parameters,
                tests: self.tests(),
                state: self,
            },
            true,
        )
    }

    /// Reads what [`to_json`](Self::to_json) wrote, so that it can be merged with other parts of its study.
    ///
    /// # Errors
    /// If the text is no such result.
    pub fn from_json(text: &str) -> Result<Self> {
        #[derive(serde::Deserialize)]
        struct Input {
            state: StudyResult,
        }
        read::<Input>(text, "the JSON output of a study").map(|input| input.state)
    }
}
