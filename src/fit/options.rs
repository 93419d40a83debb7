use std::fmt;
use std::ops::ControlFlow;
use std::sync::Arc;
use std::sync::atomic::{AtomicBool, AtomicUsize, Ordering};

use crate::error::{Error, Result};

type Callback = Arc<dyn Fn(Progress<'_>) -> ControlFlow<()> + Send + Sync>;

/// How a model is fitted.
///
/// Work is spread over the current rayon pool, and results are bit-identical for any number of threads.
#[derive(Clone, Default)]
pub struct FitOptions {
    pub(crate) drop_invalid: bool,
    pub(crate) tightening: Option<f64>,
    pub(crate) callback: Option<Callback>,
}

/// How far a long computation has come.
#[derive(Debug, Clone, Copy)]
#[non_exhaustive]
pub struct Progress<'a> {
    /// What is being worked on.
    pub task: &'a str,
    /// The steps that are finished.
    pub done: usize,
    /// The number of steps. They differ in length.
    pub total: usize,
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

/// Counts steps and passes them to the user's callback.
#[derive(Default)]
pub(crate) struct Monitor {
    callback: Option<Callback>,
    done: AtomicUsize,
    total: usize,
    cancelled: AtomicBool,
}

impl Monitor {
    pub(crate) fn new(options: &FitOptions, total: usize) -> Self {
        Self { callback: options.callback.clone(), total, ..Self::default() }
    }

    pub(crate) fn advance(&self, steps: usize) {
        self.done.fetch_add(steps, Ordering::Relaxed);
    }

    pub(crate) fn task(&self, name: impl Into<String>) -> Task<'_> {
        Task { monitor: self, name: name.into() }
    }
}

/// A named piece of work.
pub(crate) struct Task<'a> {
    monitor: &'a Monitor,
    pub name: String,
}

impl Task<'_> {
    /// Reports progress, and fails if the user has cancelled.
    pub(crate) fn check(&self) -> Result<()> {
        let Monitor { callback: Some(callback), done, total, cancelled } = self.monitor else {
            return Ok(());
        };
        let progress = Progress { task: &self.name, done: done.load(Ordering::Relaxed), total: *total };
        if cancelled.load(Ordering::Relaxed) || callback(progress).is_break() {
            cancelled.store(true, Ordering::Relaxed);
            return Err(Error::Cancelled);
        }
        Ok(())
    }
}
