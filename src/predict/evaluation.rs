//! Cross-validated accuracy of landmark predictions.

use rand_chacha::ChaCha8Rng;
use rand_chacha::rand_core::{Rng, SeedableRng};
use serde::Serialize;

use super::accuracy::{brier, concordant_pairs, standings};
use super::landmark::{Histories, moved_on};
use super::subjects::{Subject, Subjects};
use crate::data::Table;
use crate::error::{Error, Result};
use crate::fit::check_times;
use crate::margin::not_after;
use crate::model::{Model, Plan};
use crate::stages::{FitOptions, Prepared};
use crate::variance::finite;
use crate::vine::Set;
use crate::warning::{WarningKind, Warnings};

/// How well a model predicts the terminal event among those who have reached a landmark.
///
/// Each fold is predicted by a fit to the others, with families chosen afresh. Folds keep clusters whole, scores are
/// weighted as the fit is, and those who enter after the landmark are not scored.
#[derive(Debug, Clone)]
pub struct CrossValidation {
    landmark: f64,
    times: Vec<f64>,
    folds: usize,
    seed: u64,
    options: FitOptions,
}

/// One predictor's accuracy at one time.
#[derive(Debug, Clone, PartialEq, Serialize)]
#[non_exhaustive]
pub struct Score {
    /// `covariates`, `history of EVENT` or `vine`.
    pub predictor: String,
    /// The time by which the terminal event is predicted.
    pub time: f64,
    /// The chance that a case has a higher risk than a control of the same fold.
    pub auc: Option<f64>,
    /// The mean squared error of the predicted survival.
    pub brier: Option<f64>,
    /// The subjects whose terminal event was seen between the landmark and the time.
    pub cases: usize,
    /// The subjects known to have passed the time.
    pub controls: usize,
}

/// The result of a [`CrossValidation`].
#[derive(Debug, Clone, PartialEq, Serialize)]
#[non_exhaustive]
pub struct Evaluation {
    /// The subjects followed beyond the landmark.
    pub subjects: usize,
    /// The scores, by predictor and then time.
    pub scores: Vec<Score>,
    /// The held-out predictions, with the columns `row`, `fold`, `predictor`, `time` and `survival`.
    #[serde(skip)]
    pub predictions: Table,
    /// What should be known before the scores are used.
    pub warnings: Vec<String>,
    /// The kind of each warning.
    pub warning_kinds: Vec<WarningKind>,
}

impl CrossValidation {
    /// Five folds, with seed 1.
    pub fn new(landmark: f64, times: &[f64]) -> Self {
        Self { landmark, times: times.to_vec(), folds: 5, seed: 1, options: FitOptions::default() }
    }

    /// The number of folds.
    #[must_use]
    pub fn folds(self, folds: usize) -> Self {
        Self { folds, ..self }
    }

    /// The seed that deals subjects into folds.
    #[must_use]
    pub fn seed(self, seed: u64) -> Self {
        Self { seed, ..self }
    }

    /// The options of the fits. Progress is reported by folds.
    #[must_use]
    pub fn options(self, options: FitOptions) -> Self {
        Self { options, ..self }
    }

    /// Fits and scores every fold.
    ///
    /// # Errors
    /// If a time is not after the landmark, no one is followed beyond it, or a fold cannot be fitted.
    pub fn run(&self, model: &Model, table: &Table) -> Result<Evaluation> {
        let (Self { landmark, times, folds, .. }, plan) = (self, Plan::new(model)?);
        check_times(&[&times[..], &[*landmark]].concat())?;
        if times.is_empty() || times.iter().any(|time| time <= landmark) {
            return Err(Error::invalid(format!("give times that are all after the landmark, {landmark}")));
        }
        let prepared = Prepared::new(&plan, table, self.options.drop_invalid)?;
        let others = prepared.other_statuses();
        // Subjects are dealt in their order, which must not be that of the rows.
        let sample = prepared.sample.with_ties_in_order(table, &plan.columns())?;
        let units = prepared.cohort.units();
        if !(2..=units).contains(folds) {
            let noun = if sample.clusters.is_some() { "clusters" } else { "subjects" };
            return Err(Error::invalid(format!("the folds must number between 2 and the {units} {noun}")));
        }
        let (terminal, mut fold_of) = (plan.names.len() - 1, self.deal(units));
        if let Some(clusters) = &sample.clusters {
            fold_of = clusters.of_subjects.iter().map(|&cluster| fold_of[cluster as usize]).collect();
        }
        let ends = &sample.outcomes[terminal];
        let has_entered =
            |subject: usize| sample.entries.get(subject).is_none_or(|&entry| not_after(entry, *landmark));
        let at_risk: Vec<usize> = (0..sample.rows.len())
            .filter(|&subject| has_entered(subject) && !not_after(ends.times[subject], *landmark))
            .collect();
        if at_risk.is_empty() {
            let since = if sample.entries.is_empty() { "" } else { "has entered by then and " };
            return Err(Error::data(format!(
                "no subject {since}is followed beyond the landmark, {landmark}"
            )));
        }
        let singles = (0..terminal)
            .map(|event| (format!("history of {}", plan.names[event]), Set::of([event, terminal])));
        let mut predictors = vec![("covariates".to_owned(), Set::of([terminal]))];
        predictors.extend(singles.chain([("vine".to_owned(), Set::of(0..=terminal))]));

        let (monitor, mut warnings) = (self.options.monitor(*folds), prepared.warnings.clone());
        let mut survival = vec![vec![0.0; at_risk.len()]; predictors.len() * times.len()];
        for fold in 0..*folds {
            let task = monitor.task(format!("fold {}", fold + 1));
            task.check()?;
            let rows = |subjects: &[usize]| {
                table.select(&subjects.iter().map(|&subject| sample.rows[subject]).collect::<Vec<_>>())
            };
            let training: Vec<usize> =
                (0..fold_of.len()).filter(|&subject| fold_of[subject] != fold).collect();
            let held_out: Vec<usize> =
                at_risk.iter().copied().filter(|&subject| fold_of[subject] == fold).collect();
            let (found, notes) = self
                .predict(model, &others, &rows(&training)?, &rows(&held_out)?, &predictors)
                .map_err(|error| {
                    Error::failed(
                        &task.name,
                        format!(
                            "{error}. Merge any rare level of a factor, or try more folds or a smaller model"
                        ),
                    )
                })?;
            for (&subject, values) in held_out.iter().zip(found) {
                survival.iter_mut().zip(values).for_each(|(column, value)| {
                    column[at_risk.partition_point(|&other| other < subject)] = value
                });
            }
            // A doubt about the whole data is not raised again for each part of them.
            let new = notes.iter().filter(|note| !prepared.warnings.kinds.contains(&note.kind));
            warnings.extend(new.map(|note| note.kind.says(format!("Fold {}: {}", fold + 1, note.text))));
            monitor.advance(1);
        }

        let outcomes: Vec<(f64, bool)> =
            at_risk.iter().copied().map(|subject| (ends.times[subject], ends.observed[subject])).collect();
        let (weights, folds): (Vec<f64>, Vec<usize>) =
            at_risk.iter().map(|&subject| (sample.weights[subject], fold_of[subject])).unzip();
        let labels = predictors.iter().flat_map(|(name, _)| times.iter().map(move |&time| (name, time)));
        let scores: Vec<Score> = labels
            .zip(&survival)
            .map(|(label, column)| score(label, column, (&outcomes, &weights), &folds))
            .collect();
        let unscored = scores[..times.len()].iter().filter(|score| score.auc.is_none());
        warnings.extend(unscored.map(|score| {
            WarningKind::Undetermined
                .says(format!("At time {} there are too few cases or controls to score.", score.time))
        }));
        let each_subject = |value: &dyn Fn(usize) -> usize| {
            scores
                .iter()
                .flat_map(|_| at_risk.iter().copied())
                .map(|s| value(s) as f64 + 1.0)
                .collect::<Vec<_>>()
        };
        let each_score = || scores.iter().flat_map(|score| std::iter::repeat_n(score, at_risk.len()));
        let predictions = Table::new()
            .with_numbers("row", each_subject(&|subject| sample.rows[subject]))?
            .with_numbers("fold", each_subject(&|subject| fold_of[subject]))?
            .with_text("predictor", each_score().map(|score| &score.predictor))?
            .with_numbers("time", each_score().map(|score| score.time))?
            .with_numbers("survival", survival.concat())?;
        Ok(Evaluation {
            subjects: at_risk.len(),
            scores,
            predictions,
            warnings: warnings.texts,
            warning_kinds: warnings.kinds,
        })
    }

    /// Deals clusters, or else subjects, who are in order of their terminal times, so that each fold spans those times evenly.
    fn deal(&self, subjects: usize) -> Vec<usize> {
        let (mut random, mut folds) = (ChaCha8Rng::seed_from_u64(self.seed), Vec::new());
        while folds.len() < subjects {
            let mut round: Vec<usize> = (0..self.folds).collect();
            round.sort_by_cached_key(|_| random.next_u64());
            folds.extend(round);
        }
        folds.truncate(subjects);
        folds
    }

    /// Each held-out subject's survival by predictor and time, and the fit's warnings.
    fn predict(
        &self,
        model: &Model,
        others: &[Vec<String>],
        training: &Table,
        held_out: &Table,
        predictors: &[(String, Set)],
    ) -> Result<(Vec<Vec<f64>>, Warnings)> {
        let fit = model.fit_with(training, &FitOptions { untested: true, ..self.options.silent() })?;
        let (subjects, histories) = (
            Subjects::known_by(&fit, held_out, usize::MAX, self.landmark)?,
            Histories::read(model, others, held_out, self.landmark)?,
        );
        let terminal = fit.estimates.terminal();
        let curve = |subject: Subject<'_>, row: usize, span: Set| -> Vec<f64> {
            let history = (span.len() > 1).then(|| histories.of(subject, row, span)).flatten();
            let log_value = |time: f64| match &history {
                Some((likelihood, moments)) => {
                    likelihood.log_value(subject, &moved_on(subject, moments, time), None)
                }
                None => subject.log_survival(terminal, subject.moment(terminal, time)).0,
            };
            let base = log_value(self.landmark);
            self.times.iter().map(|&time| (log_value(time) - base).exp().clamp(0.0, 1.0)).collect()
        };
        let found = subjects.for_each_row(|subject, row| {
            predictors.iter().flat_map(|(_, span)| curve(subject, row, *span)).collect()
        })?;
        let complete =
            |values: Option<Vec<f64>>| values.filter(|values| values.iter().all(|x| x.is_finite()));
        let found = found.into_iter().map(complete).collect::<Option<_>>();
        Ok((found.ok_or_else(|| Error::data("a prediction is not finite"))?, fit.record.warnings.clone()))
    }
}

/// Predictions of different folds come from different fits, so only pairs within a fold are compared.
fn score(
    (predictor, time): (&String, f64),
    survival: &[f64],
    (outcomes, weights): (&[(f64, bool)], &[f64]),
    folds: &[usize],
) -> Score {
    let standings = standings(outcomes, weights, time);
    let mut by_fold = vec![Vec::new(); folds.iter().max().map_or(0, |last| last + 1)];
    (0..folds.len())
        .for_each(|subject| by_fold[folds[subject]].push((survival[subject], standings[subject])));
    let [concordant, pairs] =
        by_fold.into_iter().map(concordant_pairs).fold([0.0; 2], |a, b| [a[0] + b[0], a[1] + b[1]]);
    let [cases, controls] =
        [true, false].map(|case| standings.iter().filter(|s| s.case == case && s.weight > 0.0).count());
    // Without controls, nothing stands in for the subjects who were censored.
    let identified = controls > 0 || cases == outcomes.len();
    let brier = finite(brier(&standings, weights, survival)).filter(|_| identified);
    Score { predictor: predictor.clone(), time, auc: finite(concordant / pairs), brier, cases, controls }
}
