use std::fmt;
use std::ops::ControlFlow;
use std::sync::Arc;

use crate::error::{Error, Result};
use crate::progress::{Callback, Monitor, Progress};

/// How a model is fitted.
///
/// Work is spread over the current rayon pool, and results are bit-identical for any number of threads.
#[derive(Clone, Default)]
pub struct FitOptions {
    pub(crate) drop_invalid: bool,
    pub(crate) tightening: Option<f64>,
    pub(crate) callback: Option<Callback>,
    /// Whether to leave out the tests of the model, for a fit whose results are not shown.
    pub(crate) untested: bool,
}

impl FitOptions {
    /// The defaults.
    pub fn new() -> Self {
        Self::default()
    }

    /// Leaves out and counts the rows with impossible times, which are otherwise an error.
    #[must_use]
    pub fn drop_invalid(self, drop_invalid: bool) -> Self {
        Self { drop_invalid, ..self }
    }

    /// Divides the tolerances of the later trees' integrals by `factor`, which must be at least 1.
    #[must_use]
    pub fn refine(self, factor: f64) -> Self {
        Self { tightening: Some(factor), ..self }
    }

    /// Calls `callback` often, from any thread. If it breaks, the work ends with [`Error::Cancelled`].
    #[must_use]
    pub fn progress(
        self,
        callback: impl Fn(Progress<'_>) -> ControlFlow<()> + Send + Sync + 'static,
    ) -> Self {
        Self { callback: Some(Arc::new(callback)), ..self }
    }

    /// A counter of `total` steps, which reports to the callback.
    pub(crate) fn monitor(&self, total: usize) -> Monitor {
        Monitor::new(self.callback.clone(), total)
    }

    pub(crate) fn tightening(&self) -> Result<f64> {
        match self.tightening.unwrap_or(1.0) {
            factor if (1.0..f64::INFINITY).contains(&factor) => Ok(factor),
            factor => Err(Error::invalid(format!("the refinement must be 1 or more, not {factor}"))),
        }
    }

    /// The same options for one of many fits, whose progress the caller reports.
    pub(crate) fn silent(&self) -> Self {
        Self { callback: None, ..self.clone() }
    }
}

impl fmt::Debug for FitOptions {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let mut fields = f.debug_struct("FitOptions");
        fields
            .field("drop_invalid", &self.drop_invalid)
            .field("refine", &self.tightening)
            .finish_non_exhaustive()
    }
}
