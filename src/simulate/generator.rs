//! A checked truth, and the drawing of subjects from it.

use rand_chacha::ChaCha8Rng;
use rand_chacha::rand_core::{Rng, SeedableRng};

use super::{Distribution, Truth};
use crate::data::{Coding, Column, Table};
use crate::error::{Error, Result};
use crate::limits;
use crate::model::{EdgePlan, Event, INTERCEPT, Plan, coefficient_name};
use crate::parallel;
use crate::vine::concordance::{Concordance, draw};
use crate::vine::{Builder, Inputs, Machine, Set, Vine, VineEdge, event_index};

/// The true regression of one margin or edge.
pub(super) struct TrueRegression {
    /// The event, or the edge's pair.
    pub owner: String,
    formula: usize,
    intercept: f64,
    slopes: Vec<f64>,
    /// Each coefficient's name and value.
    pub named: Vec<(String, f64)>,
}

pub(super) struct Generator<'a> {
    pub truth: &'a Truth,
    names: Vec<String>,
    codings: Vec<Coding>,
    pub vine: Vine,
    pub baselines: Vec<&'a Distribution>,
    /// The margins, then the edges.
    pub regressions: Vec<TrueRegression>,
}

impl<'a> Generator<'a> {
    pub(super) fn new(truth: &'a Truth) -> Result<Self> {
        let plan = Plan::new(&truth.model)?;
        if truth.model.origin.is_some() {
            return Err(Error::invalid(
                "a truth cannot have an `origin`, since its times are drawn as numbers",
            ));
        }
        for (owner, distribution) in truth.covariates.iter().chain(&truth.baselines) {
            distribution.check(owner)?;
        }
        if let Some(censoring) = &truth.censoring {
            censoring.check("censoring")?;
            if censoring.support().is_some()
                || censoring.draw(-1e-300) < 0.0
                || matches!(censoring, Distribution::Normal { .. })
            {
                return Err(Error::invalid(
                    "`censoring` must be constant, uniform, exponential or Weibull, and never negative",
                ));
            }
        }
        truth.baselines.iter().try_for_each(|(event, _)| event_index(&plan.names, event).map(drop))?;
        let baseline = |name: &String| {
            let found = truth
                .baselines
                .iter()
                .rfind(|entry| entry.0 == *name)
                .filter(|entry| entry.1.cumulative_hazard(1.0).is_some());
            found.map(|entry| &entry.1).ok_or_else(|| {
                Error::invalid_in(
                    name,
                    format!("the event `{name}` needs an exponential or Weibull baseline"),
                )
            })
        };
        let baselines = plan.names.iter().map(baseline).collect::<Result<_>>()?;
        let codings = codings(truth, &plan)?;

        let mut vine = Vine::new(&plan.names);
        let mut owners: Vec<_> =
            plan.names.iter().zip(&plan.margin_formulas).map(|(name, &f)| (name.clone(), f, None)).collect();
        for edge in plan.default_trees()?.concat().into_iter().map(|pair| plan.edge(pair)) {
            let [family] = &edge.candidates[..] else {
                return Err(Error::Edge {
                    edge: edge.pair.label(&plan.names),
                    reason: "a truth must list it with one family".into(),
                });
            };
            vine.edges.push(VineEdge { pair: edge.pair, family: family.clone(), strength: 0.0 });
            owners.push((
                edge.pair.events.map(|event| plan.names[event].as_str()).join(","),
                edge.formula,
                Some(edge),
            ));
        }
        let terms = |(owner, formula, edge): &(String, usize, Option<EdgePlan>)| -> Vec<String> {
            let slopes = codings[*formula].columns.iter().map(|column| column.name.as_str());
            let free =
                edge.as_ref().is_none_or(|edge| !edge.candidates[0].is_independence() && edge.tau.is_none());
            edge.iter()
                .map(|_| INTERCEPT)
                .chain(slopes)
                .filter(|_| free)
                .map(|term| coefficient_name(owner, term))
                .collect()
        };
        let known: Vec<String> = owners.iter().flat_map(terms).collect();
        if let Some((name, _)) = truth.coefficients.iter().find(|(name, _)| !known.contains(name)) {
            return Err(Error::unknown("coefficient", name, &known));
        }
        let value = |owner: &str, name: String| match truth.coefficients.iter().rfind(|entry| entry.0 == name)
        {
            Some(&(_, value)) if value.is_finite() => Ok((name, value)),
            _ => Err(Error::invalid_in(owner, format!("the coefficient `{name}` needs a finite true value"))),
        };
        let mut regressions: Vec<TrueRegression> = Vec::new();
        for entry @ (owner, formula, edge) in &owners {
            let named =
                terms(entry).into_iter().map(|name| value(owner, name)).collect::<Result<Vec<_>>>()?;
            let fixed = |edge: &EdgePlan| {
                edge.tau
                    .filter(|&tau| tau != 0.0)
                    .map(|tau| edge.candidates[0].predictor_near_tau(tau, 1e-15))
            };
            let mut values = named.iter().map(|entry| entry.1);
            let (intercept, slopes): (f64, Vec<f64>) = (
                edge.as_ref().and_then(|edge| fixed(edge).or_else(|| values.next())).unwrap_or(0.0),
                values.collect(),
            );
            let pool = |edge: &Option<EdgePlan>| edge.as_ref().and_then(|edge| edge.pool.clone());
            let mut partners = owners
                .iter()
                .zip(&regressions)
                .filter(|(other, _)| pool(edge).is_some() && pool(&other.2) == pool(edge));
            if partners.any(|(_, other)| other.intercept != intercept || other.slopes != slopes) {
                return Err(Error::Edge {
                    edge: owner.clone(),
                    reason: "its coefficients differ from those of its pool".into(),
                });
            }
            regressions.push(TrueRegression {
                owner: owner.clone(),
                formula: *formula,
                intercept,
                slopes,
                named,
            });
        }
        Ok(Self { truth, names: plan.names, codings, vine, baselines, regressions })
    }

    /// Each regression's linear predictor in each row.
    fn predictors(&self, table: &Table, rows: usize) -> Result<Vec<Vec<f64>>> {
        let rows: Vec<usize> = (0..rows).collect();
        let columns =
            self.codings.iter().map(|coding| coding.evaluate(table, &rows)).collect::<Result<Vec<_>>>()?;
        let predictor = |regression: &TrueRegression| {
            let mut values = vec![regression.intercept; rows.len()];
            for (column, &slope) in columns[regression.formula].iter().zip(&regression.slopes) {
                crate::dual::add_scaled(&mut values, slope, column);
            }
            values
        };
        Ok(self.regressions.iter().map(predictor).collect())
    }

    fn inputs(&self, predictors: &[Vec<f64>], row: usize) -> Result<Inputs> {
        let mut inputs = Inputs::default();
        for (index, (edge, etas)) in self.vine.edges.iter().zip(&predictors[self.names.len()..]).enumerate() {
            let alpha = edge.family.link().parameter(etas[row]);
            if !edge.family.admits(alpha) {
                let reason =
                    format!("the true parameter {alpha} is outside the range of `{}`", edge.family.name());
                return Err(Error::Edge { edge: edge.pair.label(&self.names), reason });
            }
            inputs.alpha[index] = (alpha, 0.0);
        }
        Ok(inputs)
    }

    pub(super) fn table(&self, subjects: usize, seed: u64, replication: u64) -> Result<Table> {
        limits::enforce(subjects, limits::ROWS, "too many subjects")?;
        if subjects == 0 {
            return Err(Error::invalid("there must be at least one subject"));
        }
        // Each subject takes a run of the stream: its events, its censoring time, then its covariates.
        let (events, covariates) = (self.names.len(), &self.truth.covariates);
        let (mut random, width) = (ChaCha8Rng::seed_from_u64(seed), events + 1 + covariates.len());
        random.set_stream(replication);
        let uniform = |_| (((random.next_u64() >> 12) as f64 + 0.5) / (1_u64 << 52) as f64).ln();
        let mut draws: Vec<f64> = (0..subjects * width).map(uniform).collect();
        let mut drawn = Table::new();
        for (k, (name, distribution)) in covariates.iter().enumerate() {
            let values = draws.chunks(width).map(|row| distribution.draw(row[events + 1 + k])).collect();
            drawn = drawn.with_column(name, distribution.column(values))?;
        }
        let predictors = self.predictors(&drawn, subjects)?;

        let (mut builder, order) =
            (Builder::new(&self.vine), self.vine.order(Set::of(0..events), Set::default()).0);
        draw(&mut builder, &order, Set::default());
        let outputs: Vec<_> = (0..events).map(|event| builder.conditional(event, Set::default())).collect();
        let program = builder.finish(&outputs, Vec::new());
        let to_times = |machine: &mut Machine, (subject, row): (usize, &mut [f64])| {
            let found =
                machine.run::<false>((&self.vine, &program), &self.inputs(&predictors, subject)?, row, 0);
            for (event, Event { transform, .. }) in self.truth.model.events.iter().enumerate() {
                row[event] = self.baselines[event]
                    .draw(-transform.inverse(-found.value(event)) * (-predictors[event][subject]).exp());
            }
            row[events] =
                self.truth.censoring.as_ref().map_or(f64::INFINITY, |censoring| censoring.draw(row[events]));
            let valid = row[events - 1].min(row[events]).is_finite() && !row.iter().any(|time| time.is_nan());
            if valid {
                Ok(())
            } else {
                Err(Error::invalid("the true values are so extreme that a time is not finite"))
            }
        };
        let length = parallel::chunk_length(subjects, 64);
        let of_chunk = |(chunk, rows): (usize, &mut [f64])| {
            let mut machine = Machine::default();
            (chunk * length..).zip(rows.chunks_mut(width)).try_for_each(|row| to_times(&mut machine, row))
        };
        parallel::map(draws.chunks_mut(length * width).enumerate(), of_chunk)
            .into_iter()
            .collect::<Result<()>>()?;

        let mut table = Table::new();
        for (event, Event { columns, .. }) in self.truth.model.events.iter().enumerate() {
            let end = |row: &[f64]| row[events - 1].min(row[events]);
            let seen = || draws.chunks(width).map(|row| row[event] <= end(row));
            let time = |row: &[f64]| match columns.status {
                None if row[event] > end(row) => f64::NAN,
                _ => row[event].min(end(row)),
            };
            table = table.with_numbers(&columns.time, draws.chunks(width).map(time))?;
            table = match (&columns.status, columns.event_values.first().map(String::as_str)) {
                (None, _) => table,
                (Some(status), None) => table.with_numbers(status, seen().map(f64::from))?,
                (Some(status), Some(value)) => {
                    let is_taken =
                        columns.event_values.iter().any(|value| value.eq_ignore_ascii_case("censored"));
                    let other = if is_taken { "other" } else { "censored" };
                    table.with_text(status, seen().map(|seen| if seen { value } else { other }))?
                }
            };
        }
        drawn
            .names()
            .iter()
            .zip(drawn.columns())
            .try_fold(table, |table, (name, column)| table.with_column(name, column.clone()))
    }

    pub(super) fn unconditional_tau(&self, table: &Table, pair: [&str; 2]) -> Result<Vec<f64>> {
        let program = Concordance::unconditional(&self.vine, self.vine.joining(&self.names, pair)?);
        let predictors = self.predictors(table, table.rows().max(1))?;
        (0..table.rows().max(1))
            .map(|row| Ok(program.evaluate(&self.vine, &self.inputs(&predictors, row)?).0))
            .collect()
    }
}

/// The coding of each formula, learnt from a table that holds every level of every factor.
fn codings(truth: &Truth, plan: &Plan<'_>) -> Result<Vec<Coding>> {
    let supports: Vec<_> = truth.covariates.iter().map(|(_, distribution)| distribution.support()).collect();
    let rows: Vec<usize> = (0..supports.iter().flatten().map(Vec::len).max().unwrap_or(1)).collect();
    let mut table = Table::new();
    for ((name, distribution), support) in truth.covariates.iter().zip(supports) {
        let values = support.unwrap_or_else(|| vec![distribution.draw(-1.0)]);
        let column: Column = distribution.column(values.into_iter().cycle().take(rows.len()).collect());
        table = table.with_column(name, column)?;
    }
    plan.columns().covariates.into_iter().try_for_each(|name| table.column(name).map(drop))?;
    plan.formulas.iter().map(|formula| Coding::learn(formula.clone(), &table, &rows)).collect()
}
