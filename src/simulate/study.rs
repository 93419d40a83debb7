//! Repeated simulation and fitting.

use std::ops::RangeInclusive;

use super::generator::Generator;
use super::results::Run;
use super::{StudyResult, Truth};

use crate::data::{Column, Table};
use crate::error::{Error, Result};
use crate::fit::{EdgeFit, Fit, check_times};
use crate::limits;
use crate::model::{Model, Plan, Ties, coefficient_name};
use crate::parallel;
use crate::stages::{EdgeStatus, FitOptions};
use crate::variance::Estimate;

/// A simulation study of the estimator under a [`Truth`].
#[derive(Debug, Clone)]
pub struct Study {
    subjects: usize,
    replications: RangeInclusive<u64>,
    seed: u64,
    times: Option<Vec<f64>>,
    options: FitOptions,
    model: Option<Model>,
    check: bool,
}

/// Where a fit holds the estimate of a target.
enum Place {
    /// The index of a regression.
    Coefficient(usize),
    Tau(usize),
    /// An event, and an index into the times.
    Survival(usize, usize),
}

impl Study {
    /// Replications with these numbers. Ranges can run apart, and their results [merge](StudyResult::merge).
    pub fn new(subjects: usize, replications: RangeInclusive<u64>, seed: u64) -> Self {
        Self {
            subjects,
            replications,
            seed,
            times: None,
            options: FitOptions::default(),
            model: None,
            check: false,
        }
    }

    /// The times at which baseline survival is studied. By default they are each event's true quartiles.
    #[must_use]
    pub fn times(self, times: &[f64]) -> Self {
        Self { times: Some(times.to_vec()), ..self }
    }

    /// Fits this model in place of the truth's own.
    ///
    /// An estimate is compared with the truth only where it means the same: a margin's term under the same
    /// transformation, an edge's under the same family and link, and the τ of the same edge under any.
    #[must_use]
    pub fn model(self, model: Model) -> Self {
        Self { model: Some(model), ..self }
    }

    /// Whether every fit is [checked](Fit::checked), so that all its tests are studied.
    #[must_use]
    pub fn check(self, check: bool) -> Self {
        Self { check, ..self }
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
        let model = self.model.as_ref().unwrap_or(&truth.model);
        let (plan, example) = (Plan::new(model)?, generator.table(200, 0, 0)?);
        let columns = plan.columns();
        let outcomes = columns.events.iter().flat_map(|event| [&event.time].into_iter().chain(&event.status));
        outcomes
            .map(String::as_str)
            .chain(columns.covariates)
            .chain(model.sampling.names())
            .try_for_each(|name| example.column(name).map(drop))?;
        let run = |replication: u64| {
            monitor.task("replications").check()?;
            let fit = model
                .fit_with(&generator.table(self.subjects, self.seed, replication)?, &self.options.silent());
            let fit = if self.check { fit.and_then(Fit::checked) } else { fit };
            let run = fit.and_then(|fit| {
                let estimates = estimates(&fit, &generator, (&targets, &times), self.model.is_none())?;
                let boundary = fit.edges().iter().any(|edge| edge.status == EdgeStatus::Boundary);
                Ok(Run { replication, error: None, boundary, estimates, tests: p_values(&fit) })
            });
            monitor.advance(1);
            let failed = |error: Error| Run {
                replication,
                error: Some(error.to_string()),
                boundary: false,
                estimates: Vec::new(),
                tests: Vec::new(),
            };
            Ok(run.unwrap_or_else(failed))
        };
        let runs = parallel::map(self.replications.clone(), run).into_iter().collect::<Result<_>>()?;
        let targets = targets.into_iter().map(|(name, value, _)| (name, value)).collect();
        Ok(StudyResult {
            subjects: self.subjects,
            seed: self.seed,
            fingerprint: fingerprint(&example, &plan, self.check),
            targets,
            runs,
        })
    }

    fn targets(&self, truth: &Truth, generator: &Generator<'_>) -> (Vec<(String, f64, Place)>, Vec<f64>) {
        let (mut targets, mut times, events) = (Vec::new(), Vec::new(), &truth.model.events);
        for (index, regression) in generator.regressions.iter().enumerate() {
            // A fit has its own knots, which change the meaning of a spline's coefficients and of the intercept.
            let columns = &generator.codings[regression.formula].columns;
            let has_splines = columns.iter().any(|column| column.has_spline());
            let is_comparable = |name: &String| {
                !has_splines
                    || columns.iter().any(|column| {
                        !column.has_spline() && coefficient_name(&regression.owner, &column.name) == *name
                    })
            };
            let named = regression.named.iter().filter(|(name, _)| is_comparable(name));
            targets.extend(named.map(|(name, value)| (name.clone(), *value, Place::Coefficient(index))));
            if let (Some(edge), [(_, eta), ..], []) =
                (index.checked_sub(events.len()), &regression.named[..], &columns[..])
            {
                let tau = generator.vine.edges[edge].family.tau_at(*eta);
                targets.push((coefficient_name(&regression.owner, "tau"), tau, Place::Tau(edge)));
            }
        }
        for (index, (event, baseline)) in events.iter().zip(&generator.baselines).enumerate() {
            let coding = &generator.codings[generator.regressions[index].formula];
            if !coding.strata.columns.is_empty() || coding.splines.iter().any(Option::is_some) {
                continue;
            }
            let quartile = |p: f64| {
                generator.recorded(
                    format!("{:.3e}", baseline.draw(-event.transform.inverse(-p.ln())))
                        .parse()
                        .unwrap_or(0.0),
                )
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

/// A hash of what is fitted, and of an `example` of the truth's subjects to six digits.
fn fingerprint(example: &Table, plan: &Plan<'_>, check: bool) -> String {
    let mut parts = vec![check.to_string()];
    parts.extend((plan.model.ties != Ties::Breslow).then(|| format!("{:?}", plan.model.ties).to_lowercase()));
    parts.extend(
        plan.smoothness
            .iter()
            .enumerate()
            .filter_map(|(event, &smooth)| Some(format!("{event} {:?}", smooth?))),
    );
    parts.extend(plan.model.sampling.names().map(str::to_owned));
    for (name, column) in example.names().iter().zip(example.columns()) {
        parts.push(name.clone());
        parts.extend((0..example.rows()).map(|row| match column {
            Column::Numbers(numbers) => format!("{:.5e}", numbers[row]),
            Column::Text { .. } => column.text(row),
        }));
    }
    parts.extend(
        plan.model
            .events
            .iter()
            .flat_map(|event| [event.name(), &event.formula, event.transform.name()])
            .map(str::to_owned),
    );
    for edge in plan.default_trees().unwrap_or_default().concat().into_iter().map(|pair| plan.edge(pair)) {
        parts.extend([edge.pair.label(&plan.names), plan.formulas[edge.formula].text.clone()]);
        parts.extend(edge.tau.map(|tau| tau.to_string()).into_iter().chain(edge.pool));
        parts.extend(
            edge.candidates
                .iter()
                .flat_map(|family| family.identity().into_iter().chain(family.text.as_deref()))
                .map(str::to_owned),
        );
    }
    let hash = parts
        .join("\n")
        .bytes()
        .fold(0_u64, |hash, byte| (hash ^ u64::from(byte)).wrapping_mul(0x100_0000_01b3));
    format!("{hash:016x}")
}

/// The name and p-value of each of a fit's tests.
fn p_values(fit: &Fit) -> Vec<(String, f64)> {
    let mut found = Vec::new();
    for edge in fit.edges() {
        let tests = [
            ("independence", edge.independence.map(|test| test.p)),
            ("goodness_of_fit", edge.goodness_of_fit.as_ref().map(|test| test.p)),
            ("drift", edge.drift.map(|test| test.p)),
        ];
        found.extend(
            tests
                .into_iter()
                .filter_map(|(name, p)| Some((coefficient_name(&edge.pair.join(","), name), p?))),
        );
    }
    for margin in fit.margins() {
        found.extend(
            margin
                .drift
                .iter()
                .map(|test| (coefficient_name(&margin.event, &format!("drift in {}", test.term)), test.p)),
        );
    }
    found
}

/// `is_true_model` says whether the fit is of the truth's own model.
fn estimates(
    fit: &Fit,
    generator: &Generator<'_>,
    (targets, times): (&[(String, f64, Place)], &[f64]),
    is_true_model: bool,
) -> Result<Vec<Option<(f64, f64, bool)>>> {
    if let Some(edge) = fit.edges().iter().find(|edge| edge.has_failed()) {
        return Err(Error::failed(format!("edge {}", edge.label()), "no candidate found a maximum"));
    }
    let (events, baselines) = (&generator.truth.model.events, fit.baselines(times)?.margins);
    let margin = |event: usize| fit.margins().iter().position(|margin| margin.event == events[event].name());
    let edge = |index: usize| {
        let (pair, name) = (generator.vine.edges[index].pair, |event: usize| events[event].name());
        let is_given = |edge: &EdgeFit| {
            edge.given.len() == pair.given.len()
                && pair.given.iter().all(|event| edge.given.iter().any(|given| given == name(event)))
        };
        fit.edges().iter().find(|edge| edge.pair == pair.events.map(name) && is_given(edge))
    };
    let coefficients = |index: usize| match index.checked_sub(events.len()) {
        None => {
            let found = &fit.margins()[margin(index)?];
            (found.transform == events[index].transform.name()).then_some(&found.coefficients)
        }
        Some(index) => {
            let found = edge(index)?;
            ([found.family.as_str(), found.link.as_deref()?] == generator.vine.edges[index].family.identity())
                .then_some(&found.coefficients)
        }
    };
    let one = |(name, truth, source): &(String, f64, Place)| {
        let found = match *source {
            Place::Tau(index) => edge(index)?.tau,
            Place::Coefficient(index) => {
                let regression = &generator.regressions[index];
                // A level that a small sample lacks changes the coding, and with it what the terms mean.
                let all = coefficients(index)
                    .filter(|all| !is_true_model || all.len() == regression.named.len())?;
                let found =
                    all.iter().find(|found| coefficient_name(&regression.owner, &found.term) == *name)?;
                Estimate { estimate: found.estimate, se: found.se, lower: found.lower, upper: found.upper }
            }
            Place::Survival(event, time) => {
                let event = margin(event).filter(|&event| fit.margins()[event].strata.is_empty())?;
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
