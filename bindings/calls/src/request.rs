//! Each request, as calls of the library.

use std::sync::Arc;

use metic::check::Sensitivity;
use metic::io::Definitions;
use metic::io::report::{Meanings, Page};
use metic::predict::CrossValidation;
use metic::simulate::{Study, StudyResult, Truth};
use metic::{Catalog, Error, Fit, FitOptions, Model, Table, WarningKind, verify};
use serde::Deserialize;
use serde_json::{Value, json};

use crate::worker::report;
use crate::{Answer, Columns, Refusal, columns_of, reading, table_of, truths};

type Result<T> = std::result::Result<T, Refusal>;

#[derive(Deserialize)]
pub(crate) struct Request {
    /// Zero takes every core.
    #[serde(default)]
    pub threads: usize,
    /// The text of a model file, or its keys as an object.
    model: Option<Value>,
    #[serde(default)]
    drop_invalid: bool,
    refine: Option<f64>,
    /// The names of all the frame's columns, of which only some are sent.
    #[serde(default)]
    names: Vec<String>,
    #[serde(flatten)]
    call: Call,
}

#[derive(Deserialize)]
#[serde(tag = "call", rename_all = "snake_case")]
enum Call {
    /// Which of the `names` the model reads.
    Columns,
    Fit {
        check: bool,
    },
    Load {
        saved: String,
    },
    Check,
    Save {
        estimates_only: bool,
    },
    Baselines {
        times: Vec<f64>,
    },
    Test {
        hypothesis: String,
    },
    Survival {
        times: Vec<f64>,
    },
    Incidence {
        times: Vec<f64>,
    },
    Hazard {
        times: Vec<f64>,
    },
    Median,
    Landmark {
        landmark: f64,
        times: Vec<f64>,
    },
    Association {
        times: Option<Vec<f64>>,
    },
    Report {
        #[serde(default)]
        meanings: Meanings,
    },
    Verify,
    Sensitivity {
        taus: Option<Vec<f64>>,
    },
    Evaluate {
        landmark: f64,
        times: Vec<f64>,
        folds: usize,
        seed: u64,
    },
    Preset {
        name: String,
    },
    Simulate {
        truth: String,
        subjects: usize,
        seed: u64,
        replication: u64,
    },
    Study {
        truth: String,
        subjects: usize,
        replications: [u64; 2],
        seed: u64,
        times: Option<Vec<f64>>,
        check: bool,
    },
    Merge {
        studies: Vec<String>,
    },
}

impl Call {
    fn predicts(&self) -> bool {
        matches!(
            self,
            Self::Survival { .. }
                | Self::Incidence { .. }
                | Self::Hazard { .. }
                | Self::Median
                | Self::Landmark { .. }
                | Self::Association { .. }
        )
    }
}

impl Request {
    pub(crate) fn answer(self, columns: Option<Columns>, fit: Option<Arc<Fit>>) -> Result<Answer> {
        let columns = match (columns, &fit) {
            (Some(columns), Some(fit)) if self.call.predicts() => Some(truths::as_fitted(columns, fit)),
            (columns, _) => columns,
        };
        let table = columns.map(table_of).transpose()?;
        let suggest = |error: Error| reading::with_suggestion(error, &self.names);
        let (data, fitted) = (
            || table.as_ref().ok_or_else(|| Refusal::invalid("this needs the data")),
            || fit.as_deref().ok_or_else(|| Refusal::invalid("this needs a fit")),
        );
        let (catalog, answer) = (&Catalog::new(), Answer::default());
        let options = FitOptions::new()
            .drop_invalid(self.drop_invalid)
            .refine(self.refine.unwrap_or(1.0))
            .progress(report);
        let predicted = |found: metic::predict::Predictions, quantity: &str| {
            Answer::default()
                .warnings(&found.warnings, &found.warning_kinds)
                .table(&found.to_table(fitted()?, quantity)?)
        };
        match &self.call {
            Call::Columns => {
                Ok(answer.part("value", json!(reading::reading(&self.model_keys()?, &self.names)?)))
            }
            Call::Fit { check } => {
                let fit = self.model()?.fit_with(data()?, &options).map_err(suggest)?.progress(report);
                described(if *check { fit.checked()? } else { fit })
            }
            Call::Load { saved } => {
                let fit = Fit::load(saved, catalog)?.progress(report);
                described(table.iter().try_fold(fit, Fit::with_data).map_err(suggest)?)
            }
            Call::Check => described(fitted()?.clone().checked()?),
            Call::Save { estimates_only: true } => Ok(answer.text(fitted()?.save_estimates()?)),
            Call::Save { estimates_only: false } => Ok(answer.text(fitted()?.save()?)),
            Call::Baselines { times } => baselines(fitted()?, times),
            Call::Test { hypothesis } => {
                let test = fitted()?.test(hypothesis)?;
                Ok(answer.text(&test).part("value", json!(test)))
            }
            Call::Survival { times } => {
                predicted(fitted()?.survival(data()?, times).map_err(suggest)?, "survival")
            }
            Call::Incidence { times } => {
                predicted(fitted()?.cumulative_incidence(data()?, times).map_err(suggest)?, "incidence")
            }
            Call::Hazard { times } => predicted(fitted()?.hazard(data()?, times).map_err(suggest)?, "hazard"),
            Call::Median => predicted(fitted()?.medians(data()?).map_err(suggest)?, "median"),
            Call::Landmark { landmark, times } => predicted(
                fitted()?.landmark_survival(data()?, *landmark, times).map_err(suggest)?,
                "survival",
            ),
            Call::Association { times } => {
                let found = fitted()?.association(table.as_ref(), times.as_deref()).map_err(suggest)?;
                answer.warnings(&found.warnings, &found.warning_kinds).table(&found.to_table(fitted()?)?)
            }
            Call::Report { meanings } => {
                let page = Page::with_meanings(fitted()?, data()?, meanings)?;
                let plots = page.plots().iter().map(|plot| (plot.file_name.clone(), json!(plot.svg)));
                Ok(answer.text(page.html()).part("value", Value::Object(plots.collect())))
            }
            Call::Verify => {
                let report = self.verify(fit.as_deref())?;
                answer.text(&report).value(&report.to_json()?)
            }
            Call::Sensitivity { taus } => {
                let analysis = taus.as_deref().into_iter().fold(Sensitivity::new(), Sensitivity::taus);
                let refits = analysis.options(options).run(&self.model()?, data()?)?;
                answer
                    .warnings(&refits.warnings, &refits.warning_kinds)
                    .value(&refits.to_json()?)?
                    .table(&refits.to_table()?)
            }
            Call::Evaluate { landmark, times, folds, seed } => {
                let plan = CrossValidation::new(*landmark, times).folds(*folds).seed(*seed).options(options);
                let found = plan.run(&self.model()?, data()?)?;
                answer
                    .warnings(&found.warnings, &found.warning_kinds)
                    .value(&found.to_json()?)?
                    .table(&found.predictions)
            }
            Call::Preset { name } => Ok(answer.text(metic::io::preset(name)?)),
            Call::Simulate { truth, subjects, seed, replication } => {
                answer.table(&Truth::from_toml(truth, catalog)?.replicate(*subjects, *seed, *replication)?)
            }
            Call::Study { truth, subjects, replications: [first, last], seed, times, check } => {
                let study = Study::new(*subjects, *first..=*last, *seed).check(*check).options(options);
                let study = times.as_deref().into_iter().fold(study, Study::times);
                let study = self
                    .model
                    .as_ref()
                    .map(|_| self.model())
                    .transpose()?
                    .into_iter()
                    .fold(study, Study::model);
                studied(&study.run(&Truth::from_toml(truth, catalog)?)?)
            }
            Call::Merge { studies } => {
                let mut parts = studies.iter().map(|text| StudyResult::from_json(text));
                let first = parts.next().ok_or_else(|| Refusal::invalid("give the studies to merge"))??;
                studied(&parts.try_fold(first, |merged, part| merged.merge(part?))?)
            }
        }
    }

    fn model_text(&self) -> Result<String> {
        match &self.model {
            Some(Value::String(text)) => Ok(text.clone()),
            Some(keys) => toml::to_string(keys)
                .map_err(|error| Refusal::invalid(format!("the model is not valid: {error}"))),
            None => Err(Refusal::invalid("this needs a model")),
        }
    }

    /// There are none without a model. Text that is not TOML gets the library's own error.
    fn model_keys(&self) -> Result<toml::Table> {
        if self.model.is_none() {
            return Ok(toml::Table::new());
        }
        let keys = self.model_text()?.trim_start_matches('\u{feff}').parse();
        keys.or_else(|_| self.model()?.to_toml().parse().map_err(Refusal::internal))
    }

    fn model(&self) -> Result<Model> {
        Model::from_toml(&self.model_text()?, &Catalog::new()).map_err(|error| match (error, &self.model) {
            // The user wrote no file, so a line would mean nothing.
            (Error::File { reason, .. }, Some(Value::Object(_))) => Refusal::invalid(reason),
            (error, _) => error.into(),
        })
    }

    /// The checks of a fit, or else of what a model defines, or else of all that is built in.
    fn verify(&self, fit: Option<&Fit>) -> Result<verify::Report> {
        let defined = |text: &str| Definitions::from_toml(text, &Catalog::new()).map(|found| found.verify());
        match (fit, &self.model) {
            (Some(fit), _) => {
                let mut report = verify::fit(fit)?;
                defined(&fit.model().to_toml())?.into_iter().for_each(|own| report.merge(own));
                Ok(report)
            }
            (None, Some(_)) => defined(&self.model_text()?)?
                .ok_or_else(|| Refusal::invalid("this model defines nothing to check")),
            (None, None) => Ok(verify::built_ins()),
        }
    }
}

fn described(fit: Fit) -> Result<Answer> {
    let answer = Answer::default().text(&fit).warnings(fit.warnings(), fit.warning_kinds());
    let answer = answer.value(&fit.to_json(&fit.baselines(&[])?, &[])?)?;
    Ok(Answer { fit: Some(Arc::new(fit)), ..answer })
}

fn baselines(fit: &Fit, times: &[f64]) -> Result<Answer> {
    let (found, mut rows) = (fit.baselines(times)?, Vec::new());
    for ((event, strata), points) in found.events.iter().zip(&found.strata).zip(&found.margins) {
        for point in points {
            let mut row = json!(point);
            (row["event"], row["stratum"]) = (json!(event), json!(point.stratum.map(|index| &strata[index])));
            rows.push(row);
        }
    }
    Ok(Answer::default().warnings(&found.warnings, &found.warning_kinds).part("value", rows.into()))
}

/// `state` is the text that can be merged.
fn studied(result: &StudyResult) -> Result<Answer> {
    let json = result.to_json()?;
    let mut answer = Answer::default().text(result).value(&json)?;
    answer.parts["value"]["state"] = json.into();
    Ok(answer)
}

impl Answer {
    fn part(mut self, key: &str, value: Value) -> Self {
        self.parts.insert(key.to_owned(), value);
        self
    }

    fn text(self, text: impl ToString) -> Self {
        self.part("text", text.to_string().into())
    }

    fn value(self, json: &str) -> Result<Self> {
        Ok(self.part("value", serde_json::from_str(json).map_err(Refusal::internal)?))
    }

    fn warnings(self, texts: &[String], kinds: &[WarningKind]) -> Self {
        self.part("warnings", json!(texts)).part("warning_kinds", json!(kinds))
    }

    fn table(self, table: &Table) -> Result<Self> {
        Ok(Self { table: columns_of(table)?, ..self })
    }
}
