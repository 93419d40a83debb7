//! Where a fit gets the variances of its predictions: from its subjects, or from a digest.

use std::borrow::Cow;

use super::Fit;
use crate::data::{Formula, Sample, Table};
use crate::error::{Error, Result};
use crate::model::{Event, Model};

use crate::stages::{Equations, check_same_subjects, fitted_sample, other_data, restore};
use crate::variance::{Coordinate, Covariance, Digest, HazardCovariances, Sandwich, Undigested, Variances};

/// The most intervals for which exact variances cost no more than making the digest.
const MOST_EXACT: usize = 2000;

impl Model {
    /// Whether its fits have a digest, which assumes independent, unweighted subjects with exact times, under one step
    /// baseline.
    pub(crate) fn has_digest(&self) -> bool {
        let has_other_baseline = |event: &Event| {
            let formula = Formula::parse(&event.formula);
            event.smooth.or(self.smooth).is_some()
                || formula.is_ok_and(|formula| !formula.strata.is_empty() || formula.has_switches())
        };
        self.sampling.names().next().is_none()
            && !self.is_grouped()
            && !self.events.iter().any(has_other_baseline)
    }
}

impl Fit {
    /// The same fit, given the table that it was fitted to. No estimate changes.
    ///
    /// A loaded fit then does all that one in memory does, and every interval is exact. Except in marginal survival,
    /// each takes a pass over all subjects. The order of the rows does not matter.
    ///
    /// # Errors
    /// If `table` holds other data. The error says what differs.
    pub fn with_data(mut self, table: &Table) -> Result<Self> {
        let (_, cohort) = fitted_sample(&self.model, &self.estimates, &self.record, table)?;
        let monitor = self.monitor(1);
        let task = monitor.task("the fitted data");
        let equations = restore(cohort, &self.estimates, &self.record, &self.estimated_margins(), &task)?;
        let sandwich = Sandwich::new(&equations, &self.estimates);
        let covariance = Covariance::of_coefficients(sandwich, &task)?;
        for (name, functional) in self.named_coefficients() {
            let [saved, found] =
                [&self.covariance, &covariance].map(|covariance| covariance.variance(&functional.weights));
            if saved.zip(found).is_some_and(|(saved, found)| (found / saved - 1.0).abs() > 0.05) {
                return Err(other_data(format!("it gives {name} another standard error")));
            }
        }
        self.sources.equations = Some(equations);
        self.sources.restored = Some(covariance);
        if self.findings.has_first_tree() { Ok(self) } else { self.with_first_tests(table) }
    }

    /// The fit with its equations, and its subjects in `table`.
    #[cfg_attr(not(feature = "report"), expect(dead_code))]
    pub(crate) fn with_sample(&self, table: &Table) -> Result<(Cow<'_, Self>, Sample)> {
        let (sample, cohort) = fitted_sample(&self.model, &self.estimates, &self.record, table)?;
        match &self.sources.equations {
            None => Ok((Cow::Owned(self.clone().with_data(table)?), sample)),
            Some(equations) => check_same_subjects(&self.estimates, &equations.cohort, &cohort)
                .map(|()| (Cow::Borrowed(self), sample)),
        }
    }

    /// Whether each margin has an estimate.
    pub(crate) fn estimated_margins(&self) -> Vec<bool> {
        let events = 0..self.estimates.margins.len();
        match self.sandwich() {
            Some(sandwich) => events.map(|event| sandwich.holds(Coordinate::LogHazard(event, 1))).collect(),
            None => self.sources.is_estimated.clone(),
        }
    }

    #[cfg(feature = "files")]
    pub(crate) fn flat_baselines(&self) -> crate::variance::FlatBaselines {
        self.sandwich().map_or_else(|| self.sources.flat_baselines.clone(), Sandwich::flat_baselines)
    }

    /// Why some estimates may come without their intervals, if they may.
    pub(crate) fn empty_intervals(&self) -> Option<&'static str> {
        self.sources.equations.is_none().then_some(match self.has_digest() {
        true => "a saved fit cannot give their width to within 1%. That happens where a result rests on very few \
                 events, or is very uncertain. Give the fitted data with --data for exact intervals.",
        false => "this saved fit does not hold the variances of its baselines. Give the fitted data \
                  with --data for exact intervals.",
    })
    }

    /// The variances for a call that gives this many intervals.
    pub(crate) fn variances(&self, intervals: usize) -> Result<Variances<'_>> {
        match self.sandwich() {
            _ if self.estimates.is_all_smooth() => Ok(Variances::Coefficients(&self.covariance)),
            Some(sandwich) if intervals <= MOST_EXACT || self.is_always_exact() => {
                Ok(Variances::Exact(sandwich))
            }
            None if !self.has_digest() => Ok(Variances::Unknown(Undigested {
                estimates: &self.estimates,
                covariance: &self.covariance,
                is_estimated: &self.sources.is_estimated,
                flat_baselines: &self.sources.flat_baselines,
            })),
            sandwich => Ok(Variances::Digest(self.digest()?, &self.covariance, sandwich)),
        }
    }

    /// Gives `work` the variances of quantities that each rest on one value of a baseline.
    ///
    /// `steps` holds their events and steps. Without it they are many and not yet known, and the digest is quicker.
    pub(crate) fn with_marginal_variances<T>(
        &self,
        steps: Option<Vec<(usize, usize)>>,
        work: impl FnOnce(Variances<'_>) -> Result<T>,
    ) -> Result<T> {
        let restored = self.sources.restored.as_ref();
        let Some(sandwich) = self.sandwich().filter(|_| steps.is_some() || self.is_always_exact()) else {
            return work(self.variances(usize::MAX)?);
        };
        let hazards = HazardCovariances::new(
            sandwich,
            restored.unwrap_or(&self.covariance),
            steps.unwrap_or_default(),
            &self.monitor(1).task("standard errors"),
        )?;
        work(Variances::OneHazard(&hazards))
    }

    /// Whether it has a digest, or can make one.
    pub(crate) fn has_digest(&self) -> bool {
        self.model.has_digest() && (self.sources.equations.is_some() || self.sources.digest.get().is_some())
    }

    fn is_always_exact(&self) -> bool {
        self.sources.restored.is_some() || !self.model.has_digest()
    }

    fn sandwich(&self) -> Option<Sandwich<'_>> {
        self.sources.equations.as_ref().map(|equations| Sandwich::new(equations, &self.estimates))
    }

    pub(crate) fn digest(&self) -> Result<&Digest> {
        if let Some(digest) = self.sources.digest.get() {
            return Ok(digest);
        }
        // Computing inside the lock could deadlock, since a waiting rayon thread may take up another such call.
        let sandwich = Sandwich::new(self.equations()?, &self.estimates);
        let digest = Digest::condense(sandwich, &self.covariance, &self.monitor(1))?;
        Ok(self.sources.digest.get_or_init(|| digest))
    }

    pub(crate) fn equations(&self) -> Result<&Equations> {
        let reason = "this needs the data, which a saved fit does not hold. Give them with `Fit::with_data`";
        self.sources.equations.as_ref().ok_or_else(|| Error::invalid(reason))
    }
}
