//! Repeated simulation and fitting.

use std::ops::RangeInclusive;

use serde::{Deserialize, Serialize};

use super::Truth;
use super::generator::Generator;
use crate::data::Column;
use crate::error::{Error, Result};
use crate::fit::{EdgeFit, Fit, check_times};
use crate::limits;
use crate::model::coefficient_name;
use crate::parallel;
use crate::stages::{EdgeStatus, FitOptions};
use crate::variance::{Estimate, finite};

/// A simulation study of the estimator under a [`Truth`].
#[derive(Debug, Clone)]
pub struct Study {
    subjects: usize,
    replications: RangeInclusive<u64>,
    seed: u64,
    times: Option<Vec<f64>>,
    options: FitOptions,
}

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
    subjects: usize,
    seed: u64,
    /// A hash of the truth, so that only parts of one study merge.
    fingerprint: String,
    targets: Vec<(String, f64)>,
    runs: Vec<Run>,
}

#[derive(Debug, Clone, PartialEq, Serialize, Deserialize)]
struct Run {
    replication: u64,
    error: Option<String>,
    boundary: bool,
    /// For each target: the estimate, its standard error, and whether its interval held the truth.
    estimates: Vec<Option<(f64, f64, bool)>>,
}

/// Where a fit holds the estimate of a target.
enum Place {
    Coefficient(usize, usize),
    Tau(usize),
    /// An event, and an index into the times.
    Survival(usize, usize),
}

impl Study {
    /// Replications with these numbers. Ranges can run apart, and their results [merge](StudyResult::merge).
    pub fn new(subjects: usize, replications: RangeInclusive<u64>, seed: u64) -> Self {
        Self { subjects, replications, seed, times: None, options: FitOptions::default() }
    }

    /// The times at which baseline survival is studied. By default they are each event's true quartiles.
    #[must_use]
    pub fn times(self, times: &[f64]) -> Self {
        Self { times: Some(times.to_vec()), ..self }
    }

    /// The options of the fits. Progress is reported by replications.
    #[must_use]
    pub fn options(self, options: FitOptions) -> Self {
        Self { options, ..self }
    }

    /// Simulates and fits every replication, in parallel. A fit that fails is recorded, and is no error.
    ///
    /// # Errors
    /// If the truth is not valid, there are no replications, or the study is cancelled.
    pub fn run(&self, truth: &Truth) -> Result<StudyResult> {
        let (generator, count) =
            (Generator::new(truth)?, self.replications.clone().take(limits::REPLICATIONS + 1).count());
        limits::enforce(count, limits::REPLICATIONS, "too many replications")?;
        check_times(self.times.as_deref().unwrap_or_default())?;
        if count == 0 {
            return Err(Error::invalid("there must be at least one replication"));
        }
        let (targets, times) = self.targets(truth, &generator);
        let monitor = self.options.monitor(count);
        let run = |replication: u64| {
            monitor.task("replications").check()?;
            let fit = truth
                .model
                .fit_with(&generator.table(self.subjects, self.seed, replication)?, &self.options.silent());
            let boundary = fit.as_ref().is_ok_and(|fit| {
                fit.edges().iter().any(|edge| edge.status == EdgeStatus::Boundary)
                    && !fit.edges().iter().any(EdgeFit::has_failed)
            });
            let found = fit.and_then(|fit| estimates(&fit, &generator, &targets, &times));
            monitor.advance(1);
            Ok(Run {
                replication,
                boundary,
                error: found.as_ref().err().map(Error::to_string),
                estimates: found.unwrap_or_default(),
            })
        };
        let runs = parallel::map(self.replications.clone(), run).into_iter().collect::<Result<_>>()?;
        let targets = targets.into_iter().map(|(name, value, _)| (name, value)).collect();
        Ok(StudyResult {
            subjects: self.subjects,
            seed: self.seed,
            fingerprint: fingerprint(&generator)?,
            targets,
            runs,
        })
    }

    fn targets(&self, truth: &Truth, generator: &Generator<'_>) -> (Vec<(String, f64, Place)>, Vec<f64>) {
        let (mut targets, mut times, events) = (Vec::new(), Vec::new(), &truth.model.events);
        for (index, regression) in generator.regressions.iter().enumerate() {
            let named = regression.named.iter().enumerate();
            targets.extend(
                named.map(|(term, (name, value))| (name.clone(), *value, Place::Coefficient(index, term))),
            );
            if let (Some(edge), [(_, eta)]) = (index.checked_sub(events.len()), &regression.named[..]) {
                let tau = generator.vine.edges[edge].family.tau_at(*eta);
                targets.push((coefficient_name(&regression.owner, "tau"), tau, Place::Tau(edge)));
            }
        }
        for (index, (event, baseline)) in events.iter().zip(&generator.baselines).enumerate() {
            let quartile = |p: f64| {
                format!("{:.3e}", baseline.draw(-event.transform.inverse(-p.ln()))).parse().unwrap_or(0.0)
            };
            for time in self.times.clone().unwrap_or_else(|| [0.75, 0.5, 0.25].map(quartile).into()) {
                let survival = (-event.transform.g(baseline.cumulative_hazard(time).unwrap_or(0.0))).exp();
                targets.push((
                    coefficient_name(event.name(), &format!("survival at {time}")),
                    survival,
                    Place::Survival(index, times.len()),
                ));
                times.push(time);
            }
        }
        (targets, times)
    }
}

/// A hash of the first subjects that a truth gives, to six digits. Truths that differ give other subjects.
fn fingerprint(generator: &Generator<'_>) -> Result<String> {
    let (table, mut hash) = (generator.table(200, 0, 0)?, 0_u64);
    for (name, column) in table.names().iter().zip(table.columns()) {
        let cell = |row: usize| match column {
            Column::Numbers(numbers) => format!("{:.5e}", numbers[row]),
            Column::Text { .. } => column.text(row),
        };
        for byte in name.bytes().chain((0..table.rows()).flat_map(|row| cell(row).into_bytes())) {
            hash = (hash ^ u64::from(byte)).wrapping_mul(0x100_0000_01b3);
        }
    }
    Ok(format!("{hash:016x}"))
}

fn estimates(
    fit: &Fit,
    generator: &Generator<'_>,
    targets: &[(String, f64, Place)],
    times: &[f64],
) -> Result<Vec<Option<(f64, f64, bool)>>> {
    if let Some(edge) = fit.edges().iter().find(|edge| edge.has_failed()) {
        return Err(Error::failed(format!("edge {}", edge.label()), "no candidate found a maximum"));
    }
    let (events, baselines) = (fit.margins().len(), fit.baselines(times)?.margins);
    let edge = |index: usize| {
        let pair = generator.vine.edges[index].pair;
        fit.estimates.vine.edges.iter().position(|other| other.pair == pair).map(|index| &fit.edges()[index])
    };
    let one = |(name, truth, source): &(String, f64, Place)| {
        let found = match *source {
            Place::Tau(index) => edge(index)?.tau,
            Place::Coefficient(index, term) => {
                let all = if index < events {
                    &fit.margins()[index].coefficients
                } else {
                    &edge(index - events)?.coefficients
                };
                // A level that a small sample lacks changes the coding, and with it what the terms mean.
                let regression = &generator.regressions[index];
                let same = |c: &&crate::fit::Coefficient| {
                    all.len() == regression.named.len()
                        && coefficient_name(&regression.owner, &c.term) == *name
                };
                all.get(term).filter(same).map(|c| Estimate {
                    estimate: c.estimate,
                    se: c.se,
                    lower: c.lower,
                    upper: c.upper,
                })?
            }
            Place::Survival(event, time) => {
                let (point, transform) =
                    (baselines[event][time], &fit.estimates.margins[event].event.transform);
                let (hazard, se) = (point.cumulative_hazard.filter(|&hazard| hazard > 0.0)?, point.se?);
                let log_u = transform.log_survival(num_dual::Dual64::new(hazard.ln(), 1.0));
                Estimate::mapped(
                    hazard.ln(),
                    Some((se / hazard).powi(2)),
                    |s| transform.log_survival(s).exp(),
                    log_u.re.exp() * log_u.eps,
                )
            }
        };
        Some((found.estimate?, found.se?, (found.lower?..=found.upper?).contains(truth)))
    };
    Ok(targets.iter().map(one).collect())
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

    /// Joins two ranges of one study. The result is that of running them together.
    ///
    /// # Errors
    /// If they differ in truth, times, subjects or seed, or share a replication.
    pub fn merge(mut self, other: Self) -> Result<Self> {
        let differences = [
            (self.subjects != other.subjects, "their number of subjects"),
            (self.seed != other.seed, "their seed"),
            (
                (&self.fingerprint, &self.targets) != (&other.fingerprint, &other.targets),
                "their truth or times",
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
}
