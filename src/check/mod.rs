//! Tests of the model, and how much its answers depend on it.
//!
//! Every fit tests each edge of its first tree, for independence and for fit: see [`EdgeFit`](crate::EdgeFit).
//! [`Fit::checked`](crate::Fit::checked) adds the later edges, and tests of drift with time. No test reaches the
//! times after the terminal event, so [`Sensitivity`] refits the margins under other dependence.
//!
//! Each test is a score test. Some sums over subjects have mean zero if the model is right, and their sandwich
//! variance carries every stage that they rest on. Nothing is resampled.

mod alone;
mod drift;
mod findings;
mod goodness;
mod hazard;
mod independence;
mod margin_drift;
mod margin_scores;
mod martingale;
mod omitted;
mod score;
mod sensitivity;
mod statistics;
mod windows;

pub(crate) use alone::Alone;
pub(crate) use findings::{EdgeFindings, Findings};
pub use goodness::{FitTest, Window};
#[cfg(feature = "report")]
pub(crate) use margin_scores::{MarginScores, equal_shares};
pub(crate) use score::Tested;
pub use score::{ScoreTest, TermTest};
pub use sensitivity::{Refit, Refits, Sensitivity};
