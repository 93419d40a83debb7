//! What a study found.

use serde::{Deserialize, Serialize};

use crate::error::{Error, Result};
use crate::variance::finite;

/// How the estimates of one parameter behaved. Each `_mcse` is the Monte Carlo error of its namesake.
#[derive(Debug, Clone, PartialEq, Serialize)]
#[non_exhaustive]
pub struct Performance {
    /// `event[term]`, `first,second[term]`, `first,second[tau]` or `event[survival at TIME]`.
    pub name: String,
    /// The true value.
    pub truth: f64,
    /// The replications that gave an estimate. The figures are over these.
    pub estimates: usize,
    /// The mean estimate less the truth.
    pub bias: Option<f64>,
    /// The error of the bias.
    pub bias_mcse: Option<f64>,
    /// The standard deviation of the estimates.
    pub empirical_sd: Option<f64>,
    /// The error of that.
    pub empirical_sd_mcse: Option<f64>,
    /// The mean standard error.
    pub average_se: Option<f64>,
    /// The error of that.
    pub average_se_mcse: Option<f64>,
    /// The root mean squared error.
    pub rmse: Option<f64>,
    /// The error of that.
    pub rmse_mcse: Option<f64>,
    /// The share of 95% intervals that hold the truth.
    pub coverage: Option<f64>,
    /// The error of that.
    pub coverage_mcse: Option<f64>,
}

/// A replication whose fit failed.
#[derive(Debug, Clone, PartialEq, Eq, Serialize)]
#[non_exhaustive]
pub struct Failure {
    /// Its number.
    pub replication: u64,
    /// The error.
    pub reason: String,
}

/// The estimates of every replication of a study.
#[derive(Debug, Clone, PartialEq, Serialize, Deserialize)]
pub struct StudyResult {
    pub(super) subjects: usize,
    pub(super) seed: u64,
    /// A hash of the truth, so that only parts of one study merge.
    pub(super) fingerprint: String,
    pub(super) targets: Vec<(String, f64)>,
    pub(super) runs: Vec<Run>,
}

#[derive(Debug, Clone, PartialEq, Serialize, Deserialize)]
pub(super) struct Run {
    pub replication: u64,
    pub error: Option<String>,
    pub boundary: bool,
    /// For each target: the estimate, its standard error, and whether its interval held the truth.
    pub estimates: Vec<Option<(f64, f64, bool)>>,
    /// The name and p-value of each test that was given.
    #[serde(default)]
    pub tests: Vec<(String, f64)>,
}

/// How often one test of the model rejected.
#[derive(Debug, Clone, PartialEq, Serialize)]
#[non_exhaustive]
pub struct Rejections {
    /// `first,second[independence]`, `first,second[goodness_of_fit]`, `first,second[drift]` or `event[drift in TERM]`.
    pub name: String,
    /// The replications that gave the test.
    pub tests: usize,
    /// The share of them with p under 0.05.
    pub rejected: f64,
    /// The Monte Carlo error of that.
    pub rejected_mcse: f64,
}

impl StudyResult {
    /// The number of subjects in each replication.
    pub fn subjects(&self) -> usize {
        self.subjects
    }

    /// The seed.
    pub fn seed(&self) -> u64 {
        self.seed
    }

    /// The number of replications, failed ones included.
    pub fn replications(&self) -> usize {
        self.runs.len()
    }

    /// The replications whose fit failed.
    pub fn failures(&self) -> Vec<Failure> {
        self.runs
            .iter()
            .filter_map(|run| Some(Failure { replication: run.replication, reason: run.error.clone()? }))
            .collect()
    }

    /// The number of fits with an edge at its boundary. Such an edge gives no estimates.
    pub fn boundaries(&self) -> usize {
        self.runs.iter().filter(|run| run.boundary).count()
    }

    /// The performance of every estimate.
    pub fn parameters(&self) -> Vec<Performance> {
        let performance = |(index, (name, truth)): (usize, &(String, f64))| {
            let found: Vec<(f64, f64, bool)> =
                self.runs.iter().filter_map(|run| *run.estimates.get(index)?).collect();
            let size = found.len() as f64;
            let mean_and_error = |value: &dyn Fn(&(f64, f64, bool)) -> f64| {
                let mean = found.iter().map(value).sum::<f64>() / size;
                (
                    mean,
                    (found.iter().map(|x| (value(x) - mean).powi(2)).sum::<f64>() / (size - 1.0) / size)
                        .sqrt(),
                )
            };
            let (bias, se) = (mean_and_error(&|x| x.0 - truth), mean_and_error(&|x| x.1));
            let (square, coverage) =
                (mean_and_error(&|x| (x.0 - truth).powi(2)), mean_and_error(&|x| f64::from(x.2)));
            let (sd, spread) = (bias.1 * size.sqrt(), mean_and_error(&|x| (x.0 - truth - bias.0).powi(2)));
            Performance {
                name: name.clone(),
                truth: *truth,
                estimates: found.len(),
                bias: finite(bias.0),
                bias_mcse: finite(bias.1),
                empirical_sd: finite(sd),
                empirical_sd_mcse: finite(spread.1 / (2.0 * sd)),
                average_se: finite(se.0),
                average_se_mcse: finite(se.1),
                rmse: finite(square.0.sqrt()),
                rmse_mcse: finite(square.1 / (2.0 * square.0.sqrt())),
                coverage: finite(coverage.0),
                coverage_mcse: finite(coverage.1),
            }
        };
        self.targets.iter().enumerate().map(performance).collect()
    }

    /// How often each test of the model rejected, at the 5% level.
    pub fn tests(&self) -> Vec<Rejections> {
        let mut counts: Vec<(&String, usize, usize)> = Vec::new();
        for (name, p) in self.runs.iter().flat_map(|run| &run.tests) {
            let place = counts.iter().position(|count| count.0 == name).unwrap_or(counts.len());
            if place == counts.len() {
                counts.push((name, 0, 0));
            }
            counts[place].1 += 1;
            counts[place].2 += usize::from(*p < 0.05);
        }
        let summary = |(name, tests, rejections): (&String, usize, usize)| {
            let rejected = rejections as f64 / tests as f64;
            Rejections {
                name: name.clone(),
                tests,
                rejected,
                rejected_mcse: (rejected * (1.0 - rejected) / tests as f64).sqrt(),
            }
        };
        counts.into_iter().map(summary).collect()
    }

    /// Joins two ranges of one study. The result is that of running them together.
    ///
    /// # Errors
    /// If they differ in truth, model, times, subjects or seed, or share a replication.
    pub fn merge(mut self, other: Self) -> Result<Self> {
        let differences = [
            (self.subjects != other.subjects, "their number of subjects"),
            (self.seed != other.seed, "their seed"),
            (
                self.fingerprint != other.fingerprint || !self.has_targets_of(&other),
                "their truth, model or times",
            ),
        ];
        if let Some((_, what)) = differences.iter().find(|(differ, _)| *differ) {
            return Err(Error::invalid(format!("only parts of one study merge, and these differ in {what}")));
        }
        self.runs.extend(other.runs);
        self.runs.sort_by_key(|run| run.replication);
        match self.runs.windows(2).find(|pair| pair[0].replication == pair[1].replication) {
            Some(pair) => {
                Err(Error::invalid(format!("replication {} is in more than one part", pair[0].replication)))
            }
            None => Ok(self),
        }
    }

    /// True values are computed, and the maths libraries of two machines may differ in their last digits.
    fn has_targets_of(&self, other: &Self) -> bool {
        const ROUNDING: f64 = 1e-10;
        let agree = |((name, truth), (other_name, other_truth)): (&(String, f64), &(String, f64))| {
            name == other_name && (truth - other_truth).abs() <= ROUNDING * truth.abs().max(1.0)
        };
        self.targets.len() == other.targets.len() && self.targets.iter().zip(&other.targets).all(agree)
    }
}
