//! From a table to all that the stages need, with the doubts about it.

use std::sync::Arc;

use super::knots;
use super::state::Cohort;
use crate::data::{Covariates, Sample, Table};
use crate::doubts::Inspection;
use crate::error::{Error, Result};
use crate::margin::{Baseline, SmoothBaseline};
use crate::model::Plan;
use crate::parallel;
use crate::warning::{WarningKind, Warnings};

pub(crate) struct Prepared {
    pub sample: Sample,
    /// The coding and scale of each formula.
    pub covariates: Vec<Covariates>,
    pub cohort: Cohort,
    /// Each event's jump times.
    pub baselines: Vec<Baseline>,
    /// For each event, the smooth baselines to choose among.
    pub smooth: Vec<Vec<Arc<SmoothBaseline>>>,
    pub warnings: Warnings,
}

impl Prepared {
    pub(crate) fn new(plan: &Plan<'_>, table: &Table, drop_invalid: bool) -> Result<Self> {
        let columns = plan.columns();
        columns.refuse_stretches(table)?;
        let sample = Sample::new(table, &columns, drop_invalid)?;
        for ((name, &formula), outcome) in plan.names.iter().zip(&plan.margin_formulas).zip(&sample.outcomes)
        {
            plan.formulas[formula].check_moments_are_passed(table, &sample.rows, name, &outcome.times)?;
        }
        let learn = |formula| Covariates::learn(Clone::clone(formula), table, &sample);
        let learnt = parallel::map(&plan.formulas, learn);
        let (covariates, designs): (Vec<Covariates>, _) = learnt.into_iter().collect::<Result<_>>()?;
        let (cohort, baselines) =
            Cohort::new(&sample, designs, &plan.margin_formulas, &plan.are_smooth(), plan.model.ties);
        if let Some((name, _)) =
            plan.names.iter().zip(&baselines).find(|(_, baseline)| baseline.times.is_empty())
        {
            return Err(Error::data(format!(
                "everyone at risk has `{name}` in one interval, so grouped times say nothing of its hazard. Use finer times"
            )));
        }
        let choices = |(event, &formula): (usize, &usize)| {
            knots::choices(plan, event, (table, &sample), &cohort, &covariates[formula])
        };
        let smooth = plan.margin_formulas.iter().enumerate().map(choices).collect::<Result<_>>()?;
        let inspection = Inspection {
            plan,
            table,
            columns: &columns,
            sample: &sample,
            covariates: &covariates,
            baselines: &baselines,
            exit_steps: &cohort.steps[baselines.len() - 1],
            entry_steps: &cohort.entry_steps,
        };
        let mut warnings = inspection.warnings();
        warnings.extend(plan.model.unused_families.iter().map(|name| {
            WarningKind::UnusedFamily.says(format!(
                "The family `{name}` is defined, but no edge tries it. Name it as the family of the model, or of an edge."
            ))
        }));
        Ok(Self { sample, covariates, cohort, baselines, smooth, warnings })
    }

    /// For each event, the statuses that mean none.
    pub(crate) fn other_statuses(&self) -> Vec<Vec<String>> {
        self.sample.codes.iter().map(|codes| codes.others.clone()).collect()
    }
}
