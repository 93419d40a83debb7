use super::Distribution;
use super::generator::Generator;
use crate::data::Table;
use crate::error::Result;
use crate::model::Model;

/// A model with true values for everything, from which data can be drawn.
///
/// Every edge is listed with one family, unless the model is truncated before it. Nothing is checked until
/// the truth is used.
#[derive(Debug, Clone)]
pub struct Truth {
    pub(super) model: Model,
    pub(super) covariates: Vec<(String, Distribution)>,
    pub(super) baselines: Vec<(String, Distribution)>,
    pub(super) coefficients: Vec<(String, f64)>,
    pub(super) censoring: Option<Distribution>,
}

impl Truth {
    /// The truth about `model`, as yet without values, and without administrative censoring.
    pub fn new(model: Model) -> Self {
        Self {
            model,
            covariates: Vec::new(),
            baselines: Vec::new(),
            coefficients: Vec::new(),
            censoring: None,
        }
    }

    /// Adds a covariate. Covariates are independent of each other.
    #[must_use]
    pub fn covariate(mut self, name: impl Into<String>, distribution: Distribution) -> Self {
        self.covariates.push((name.into(), distribution));
        self
    }

    /// Sets an event's Λ to the cumulative hazard of an exponential or Weibull distribution.
    #[must_use]
    pub fn baseline(mut self, event: impl Into<String>, distribution: Distribution) -> Self {
        self.baselines.push((event.into(), distribution));
        self
    }

    /// Sets a coefficient, named `event[term]` or `first,second[term]`.
    #[must_use]
    pub fn coefficient(mut self, name: impl Into<String>, value: f64) -> Self {
        self.coefficients.push((name.into(), value));
        self
    }

    /// The distribution of the end of follow-up, which is independent of all else.
    #[must_use]
    pub fn censoring(self, distribution: Distribution) -> Self {
        Self { censoring: Some(distribution), ..self }
    }

    /// The model, ready to be fitted to the simulated data.
    pub fn model(&self) -> &Model {
        &self.model
    }

    /// Draws censored data. The result is that of replication 1 of a study with this seed.
    ///
    /// # Errors
    /// If a value is missing, unknown or out of range.
    pub fn simulate(&self, subjects: usize, seed: u64) -> Result<Table> {
        self.replicate(subjects, seed, 1)
    }

    /// Draws the data of one replication of a study. They depend only on the seed and its number.
    ///
    /// # Errors
    /// As [`simulate`](Self::simulate).
    pub fn replicate(&self, subjects: usize, seed: u64, replication: u64) -> Result<Table> {
        Generator::new(self)?.table(subjects, seed, replication)
    }

    /// The true Kendall's τ of two events, given nothing but the covariates in each row of `table`.
    /// A model without covariates needs no table.
    ///
    /// # Errors
    /// As [`simulate`](Self::simulate), or if the names are not those of two events, or a covariate is absent.
    pub fn unconditional_tau(&self, table: Option<&Table>, first: &str, second: &str) -> Result<Vec<f64>> {
        Generator::new(self)?.unconditional_tau(table.unwrap_or(&Table::new()), [first, second])
    }

    #[cfg(feature = "files")]
    pub(crate) fn check(&self) -> Result<()> {
        Generator::new(self).map(drop)
    }
}
