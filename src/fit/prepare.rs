//! From a table to all that the stages need, with the doubts about it.

use rayon::prelude::*;

use super::cohort::Cohort;
use crate::data::{Covariates, Sample, Table};
use crate::doubts::Inspection;
use crate::error::Result;
use crate::margin::Baseline;
use crate::model::Plan;
use crate::warning::Warnings;

pub(crate) struct Prepared {
    pub sample: Sample,
    /// The coding and scale of each formula.
    pub covariates: Vec<Covariates>,
    pub cohort: Cohort,
    /// Each event's jump times.
    pub baselines: Vec<Baseline>,
    pub warnings: Warnings,
}

impl Prepared {
    pub(crate) fn new(plan: &Plan<'_>, table: &Table, drop_invalid: bool) -> Result<Self> {
        let columns = plan.columns();
        let sample = Sample::new(table, &columns, drop_invalid)?;
        let learn = |formula| Covariates::learn(Clone::clone(formula), table, &sample.rows);
        let (learnt, (mut cohort, baselines)) = rayon::join(
            || plan.formulas.par_iter().map(learn).collect::<Vec<_>>(),
            || Cohort::new(&sample.outcomes),
        );
        let covariates: Vec<Covariates>;
        (covariates, cohort.designs) = learnt.into_iter().collect::<Result<(Vec<_>, Vec<_>)>>()?;
        let inspection = Inspection {
            plan,
            table,
            columns: &columns,
            sample: &sample,
            covariates: &covariates,
            baselines: &baselines,
        };
        let warnings = inspection.warnings();
        Ok(Self { sample, covariates, cohort, baselines, warnings })
    }

    /// For each event, the statuses that mean none.
    pub(crate) fn other_statuses(&self) -> Vec<Vec<String>> {
        self.sample.codes.iter().map(|codes| codes.others.clone()).collect()
    }
}
