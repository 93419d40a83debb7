//! What a user asks of a truth.

use super::generator::Generator;
use super::truth::Truth;
use crate::data::Table;
use crate::error::Result;

impl Truth {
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
