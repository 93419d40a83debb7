//! Reports of progress, and the user's chance to cancel.

use std::ops::ControlFlow;
use std::sync::Arc;
use std::sync::atomic::{AtomicBool, AtomicUsize, Ordering};

use crate::error::{Error, Result};

pub(crate) type Callback = Arc<dyn Fn(Progress<'_>) -> ControlFlow<()> + Send + Sync>;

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

/// Counts steps and passes them to the user's callback.
#[derive(Default)]
pub(crate) struct Monitor {
    callback: Option<Callback>,
    done: AtomicUsize,
    total: usize,
    cancelled: AtomicBool,
}

impl Monitor {
    pub(crate) fn new(callback: Option<Callback>, total: usize) -> Self {
        Self { callback, total, ..Self::default() }
    }

    /// One for side work, which can be cancelled but reports no steps of its own.
    pub(crate) fn without_steps(&self) -> Self {
        let (done, total) = (self.done.load(Ordering::Relaxed), self.total);
        let relay = |callback: Callback| -> Callback {
            Arc::new(move |progress| callback(Progress { done, total, ..progress }))
        };
        Self::new(self.callback.clone().map(relay), total)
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
