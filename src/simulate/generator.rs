//! A checked truth.

use super::design::check_design;
use super::{Distribution, Truth};
use crate::data::{Coding, Column, Switches, Table};
use crate::error::{Error, Result};

use crate::model::{EdgePlan, INTERCEPT, Plan, coefficient_name};

use crate::vine::concordance::Concordance;
use crate::vine::{Inputs, OfEdge, Vine, VineEdge, event_index};

/// The true regression of one margin or edge.
pub(super) struct TrueRegression {
    /// The event, or the edge's pair.
    pub owner: String,
    pub formula: usize,
    intercept: f64,
    slopes: Vec<f64>,
    /// Each coefficient's name and value.
    pub named: Vec<(String, f64)>,
}

pub(super) struct Generator<'a> {
    pub truth: &'a Truth,
    pub names: Vec<String>,
    pub codings: Vec<Coding>,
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
        check_design(truth, &plan, &codings)?;

        let mut vine = Vine::new(&plan.names, truth.model.ties);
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
            let further = edge.iter().flat_map(|edge| edge.candidates[0].further_terms());
            edge.iter()
                .map(|_| INTERCEPT)
                .chain(slopes)
                .map(str::to_owned)
                .chain(further)
                .filter(|_| free)
                .map(|term| coefficient_name(owner, &term))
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
        // An edge's constants follow its slopes, where no column meets them.
        for (edge, regression) in vine.edges.iter_mut().zip(&regressions[plan.names.len()..]) {
            edge.family = edge.family.with_constants(&regression.slopes);
        }
        Ok(Self { truth, names: plan.names, codings, vine, baselines, regressions })
    }

    /// Each regression's linear predictor in each row.
    pub(super) fn predictors(&self, table: &Table, rows: usize) -> Result<Vec<Vec<f64>>> {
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

    /// For each row, the start and the linear predictor of each piece of an event's time. Without `after()` there are none.
    pub(super) fn pieces(&self, event: usize, table: &Table, rows: usize) -> Result<Vec<Vec<(f64, f64)>>> {
        let TrueRegression { formula, slopes, .. } = &self.regressions[event];
        let coding = &self.codings[*formula];
        if !coding.formula.has_switches() {
            return Ok(Vec::new());
        }
        let rows: Vec<usize> = (0..rows).collect();
        let columns = coding.evaluate(table, &rows)?;
        let switches = Switches::new(coding, table, &rows, f64::INFINITY)?;
        let predictor = |row: usize, start: f64| {
            let on = (0..columns.len()).filter(|&column| switches.is_on(column, row, start));
            on.map(|column| slopes[column] * columns[column][row]).sum()
        };
        let of_row = |&row: &usize| {
            switches.starts(row).into_iter().map(|start| (start.max(0.0), predictor(row, start))).collect()
        };
        Ok(rows.iter().map(of_row).collect())
    }

    pub(super) fn inputs(&self, predictors: &[Vec<f64>], row: usize) -> Result<Inputs> {
        let mut inputs = Inputs::default();
        for (index, (edge, etas)) in self.vine.edges.iter().zip(&predictors[self.names.len()..]).enumerate() {
            let alpha = edge.family.link().parameter(etas[row]);
            if !edge.family.admits(alpha) {
                let reason =
                    format!("the true parameter {alpha} is outside the range of `{}`", edge.family.name());
                return Err(Error::Edge { edge: edge.pair.label(&self.names), reason });
            }
            inputs.alpha[index] = OfEdge::known(alpha);
        }
        Ok(inputs)
    }

    pub(super) fn unconditional_tau(&self, table: &Table, pair: [&str; 2]) -> Result<Vec<f64>> {
        let program = Concordance::unconditional(&self.vine, self.vine.joining(&self.names, pair)?);
        let predictors = self.predictors(table, table.rows().max(1))?;
        (0..table.rows().max(1))
            .map(|row| Ok(program.evaluate(&self.vine, &self.inputs(&predictors, row)?, |_| 1e-4).value))
            .collect()
    }
}

/// The coding of each formula, learnt from a table that holds every level of every factor, and evenly spaced quantiles
/// of each number. Strata are left to the data that are drawn.
fn codings(truth: &Truth, plan: &Plan<'_>) -> Result<Vec<Coding>> {
    const QUANTILES: usize = 1001;
    let supports: Vec<_> = truth.covariates.iter().map(|(_, distribution)| distribution.support()).collect();
    let rows: Vec<usize> = (0..supports.iter().flatten().map(Vec::len).fold(QUANTILES, usize::max)).collect();
    let mut table = Table::new();
    for ((name, distribution), support) in truth.covariates.iter().zip(supports) {
        let quantile = |&row: &usize| distribution.draw(((row as f64 + 0.5) / rows.len() as f64).ln());
        let values = support.unwrap_or_else(|| rows.iter().map(quantile).collect());
        let column: Column = distribution.column(values.into_iter().cycle().take(rows.len()).collect());
        table = table.with_column(name, column)?;
    }
    plan.columns().covariates.into_iter().try_for_each(|name| table.column(name).map(drop))?;
    plan.formulas.iter().map(|formula| Coding::learn(formula.clone(), &table, &rows)).collect()
}
