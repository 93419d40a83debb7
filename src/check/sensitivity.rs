//! Each nonterminal margin, refitted under other dependence.

use serde::Serialize;

use crate::copula::{Family, Independence};
use crate::data::Table;
use crate::error::{Error, Result, listed};
use crate::model::{EdgePlan, Model, Plan, check_tau};
use crate::parallel;
use crate::stages::{FitOptions, MarginAlone, Prepared, Stagewise};
use crate::variance::{Coordinate, Covariance, Estimate, Sandwich};
use crate::vine::Local;
use crate::warning::WarningKind;

/// How far each nonterminal margin's effects depend on its copula with the terminal event.
///
/// Each margin is refitted for each of its edge's candidate families: at that family's estimate, and at each fixed τ
/// that the family reaches. At τ = 0 the terminal event is independent censoring, as in an ordinary Cox model. Every
/// refit uses the rows of the whole model, and no edge is pooled.
#[derive(Debug, Clone)]
pub struct Sensitivity {
    taus: Vec<f64>,
    options: FitOptions,
}

/// One margin under one copula.
#[derive(Debug, Clone, PartialEq, Serialize)]
#[non_exhaustive]
pub struct Refit {
    /// The nonterminal event.
    pub event: String,
    /// The family of its edge.
    pub family: String,
    /// Whether τ was held fixed. Otherwise the edge was estimated, with its formula.
    pub fixed: bool,
    /// Kendall's τ, at the mean covariates.
    pub tau: Option<f64>,
    /// Each term with its coefficient. They are empty values if there is no maximum.
    pub terms: Vec<(String, Estimate)>,
    /// The edge's log-likelihood, which can be compared among the refits of one event.
    pub log_likelihood: Option<f64>,
}

/// The result of a [`Sensitivity`] analysis.
#[derive(Debug, Clone, PartialEq, Serialize)]
#[non_exhaustive]
pub struct Refits {
    /// By event and then family, with the estimate first and then each fixed τ in rising order.
    pub values: Vec<Refit>,
    /// What should be known before they are used.
    pub warnings: Vec<String>,
    /// The kind of each warning.
    pub warning_kinds: Vec<WarningKind>,
}

impl Default for Sensitivity {
    fn default() -> Self {
        Self { taus: vec![-0.6, -0.4, -0.2, 0.2, 0.4, 0.6, 0.8], options: FitOptions::default() }
    }
}

impl Sensitivity {
    /// τ from −0.6 to 0.8, in steps of 0.2.
    pub fn new() -> Self {
        Self::default()
    }

    /// The values of τ. Zero is always among them.
    #[must_use]
    pub fn taus(self, taus: &[f64]) -> Self {
        Self { taus: taus.to_vec(), ..self }
    }

    /// The options of the fits. Progress is reported by refits.
    #[must_use]
    pub fn options(self, options: FitOptions) -> Self {
        Self { options, ..self }
    }

    /// Refits every nonterminal margin.
    ///
    /// # Errors
    /// As [`Model::fit_with`], or if a τ is not between −0.99 and 0.99.
    pub fn run(&self, model: &Model, table: &Table) -> Result<Refits> {
        self.taus.iter().try_for_each(|&tau| check_tau(tau))?;
        let plan = Plan::new(model)?;
        let (edges, unreached) = self.edges(&plan);
        let monitor = self.options.monitor(1 + edges.len());
        let prepared = Prepared::new(&plan, table, self.options.drop_invalid)?;
        let mut stages = Stagewise::new(&plan, prepared, &self.options, &monitor)?;
        let alone = stages.margins_alone()?;
        let values = parallel::map(&edges, |(family, edge)| refit(stages.clone(), &alone, family, edge));
        let values: Vec<Refit> = values.into_iter().collect::<Result<_>>()?;

        let mut warnings = stages.record.warnings;
        warnings.extend((!unreached.is_empty()).then(|| {
            WarningKind::Undetermined.says(format!(
                "No candidate family reaches {}, so there are no such rows. Try `frank` or `gaussian`.",
                listed(unreached.iter(), 5)
            ))
        }));
        let is_empty = |refit: &&Refit| {
            refit.log_likelihood.is_none() || refit.terms.iter().any(|term| term.1.se.is_none())
        };
        let empty: Vec<String> = values.iter().filter(is_empty).map(Refit::describe).collect();
        warnings.extend((!empty.is_empty()).then(|| {
            WarningKind::NoMaximum.says(format!(
                "Some results are empty, because the likelihood has no finite maximum for {}.",
                listed(empty.iter(), 5)
            ))
        }));
        Ok(Refits { values, warnings: warnings.texts, warning_kinds: warnings.kinds })
    }

    /// Each edge to fit with the family that it stands for, and each τ and event that no family reaches.
    fn edges(&self, plan: &Plan<'_>) -> (Vec<(Family, EdgePlan)>, Vec<String>) {
        let mut taus: Vec<f64> = self.taus.iter().map(|tau| tau + 0.0).chain([0.0]).collect();
        taus.sort_by(f64::total_cmp);
        taus.dedup();
        let mut edges = Vec::new();
        let mut unreached = Vec::new();
        for (name, pair) in plan.names.iter().zip(plan.first_tree()) {
            let families = plan.named_families(pair);
            for family in &families {
                let fixed = taus.iter().filter(|&&tau| family.reaches(tau)).map(|&tau| Some(tau));
                for tau in (!family.is_independence()).then_some(None).into_iter().chain(fixed) {
                    let candidates =
                        vec![if tau == Some(0.0) { Independence.into() } else { family.clone() }];
                    edges.push((family.clone(), EdgePlan { candidates, tau, pool: None, ..plan.edge(pair) }));
                }
            }
            // The default values are meant for families of either sign.
            let asked = taus.iter().filter(|_| self.taus != Self::default().taus);
            let out_of_reach = asked.filter(|&&tau| !families.iter().any(|family| family.reaches(tau)));
            unreached.extend(out_of_reach.map(|tau| format!("τ = {tau} for `{name}`")));
        }
        (edges, unreached)
    }
}

fn refit(
    mut stages: Stagewise<'_>,
    alone: &[MarginAlone],
    family: &Family,
    edge: &EdgePlan,
) -> Result<Refit> {
    let event = edge.pair.seen_from(stages.estimates.terminal()).1;
    stages.first_tree(&[vec![edge.clone()]], alone)?;
    let (estimates, task) = (&stages.estimates, stages.monitor.task("standard errors"));
    let sandwich = Sandwich::new(&stages.equations, estimates);
    let covariance = match Covariance::of_coefficients(sandwich, &task) {
        Err(Error::Failed { .. }) => None,
        other => Some(other?),
    };
    let covariance = covariance.filter(|_| sandwich.holds(Coordinate::LogHazard(event, 1)));
    let terms = estimates.terms(Local::Margin(event)).into_iter().map(|(term, functional)| {
        let variance = covariance.as_ref().and_then(|covariance| covariance.variance(&functional.weights));
        (term, Estimate::normal(functional.value, variance))
    });
    let estimated =
        || covariance.as_ref().and_then(|covariance| estimates.mean_dependence(0, covariance)[1].estimate);
    Ok(Refit {
        event: stages.plan.names[event].clone(),
        family: family.name().to_owned(),
        fixed: edge.tau.is_some(),
        tau: edge.tau.or_else(estimated),
        terms: terms.collect(),
        log_likelihood: stages.record.edges[0].log_likelihood,
    })
}

impl Refit {
    fn describe(&self) -> String {
        let place =
            self.tau.filter(|_| self.fixed).map_or("its estimate".to_owned(), |tau| format!("τ = {tau}"));
        format!("`{}` under {} at {place}", self.event, self.family)
    }
}
