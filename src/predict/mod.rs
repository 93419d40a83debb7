//! Putting a fit to use: survival, hazards, cumulative incidence, landmark risk, association and accuracy.
//!
//! Predictions are methods of [`Fit`](crate::Fit). Each takes a table with a row for each subject.
//!
//! A fit in memory gives exact delta-method intervals for marginal survival, and for other calls that ask for at most
//! 2,000. Larger calls, medians and loaded fits use a digest of the covariance, which keeps widths within 1%. After
//! [`Fit::with_data`](crate::Fit::with_data), every interval is exact. So is every one from a fit whose margins are all smooth.

mod accuracy;
mod association;
mod evaluation;
pub(crate) mod incidence;
mod joint;
mod landmark;
mod many_incidences;
pub(crate) mod marginal;
mod median;
mod pair;
mod results;
mod scales;
mod stretch;
mod subject;
pub(crate) mod subjects;

pub use association::{Association, Associations, Measure};
pub use evaluation::{CrossValidation, Evaluation, Score};
pub use results::{Prediction, Predictions};
