//! Data drawn from a known model, and studies of the estimator on such data.
//!
//! ```
//! use metic::copula::Clayton;
//! use metic::simulate::{Distribution, Truth};
//! use metic::{Edge, Event, Model};
//!
//! let model = Model::new(Event::new("death", "death_time").status("death").formula("x"))
//!     .event(Event::new("relapse", "relapse_time").status("relapse"))
//!     .edge(Edge::new("relapse", "death").family(Clayton));
//! let truth = Truth::new(model)
//!     .covariate("x", Distribution::Normal { mean: 0.0, sd: 1.0 })
//!     .baseline("death", Distribution::Exponential { rate: 0.5 })
//!     .baseline("relapse", Distribution::Weibull { shape: 2.0, scale: 1.0 })
//!     .coefficient("death[x]", 0.7)
//!     .coefficient("relapse,death[(Intercept)]", 0.5)
//!     .censoring(Distribution::Uniform { min: 1.0, max: 6.0 });
//! let fit = truth.model().fit(&truth.simulate(500, 1)?)?;
//! assert_eq!(fit.subjects(), 500);
//! # Ok::<(), metic::Error>(())
//! ```

mod calls;
mod design;
mod distribution;
mod drawing;
mod generator;
mod results;
mod study;
mod truth;

pub use distribution::Distribution;
pub use results::{Failure, Performance, Rejections, StudyResult};
pub use study::Study;
pub use truth::Truth;
