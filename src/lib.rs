//! Regression for several event times that a terminal event, such as death, cuts short.
//!
//! Death depends on relapse, infection and recovery, so a Cox model that treats it as censoring is biased.
//! metic joins all the times with a vine copula, with a regression on every margin and every pairwise
//! dependence, after Chen, Li and Zhou (arXiv:2502.20608). Derivatives come exactly from dual numbers.
//!
//! # Fit
//!
//! A [`Table`] holds the columns, and a [`Model`] names the [`Event`]s and any [`Edge`]s that you wish to set.
//! Here the data are simulated; [`Table::with_numbers`] and `io::read_table` take real ones.
//!
//! ```
//! use metic::copula::Clayton;
//! use metic::simulate::{Distribution, Truth};
//! use metic::{Edge, Event, Model, Table};
//!
//! let events = Model::new(Event::new("death", "death_time").status("died").formula("treated"))
//!     .event(Event::new("relapse", "relapse_time").status("relapsed").formula("treated"));
//!
//! let table = Truth::new(events.clone().edge(Edge::new("relapse", "death").family(Clayton)))
//!     .covariate("treated", Distribution::Bernoulli { p: 0.5 })
//!     .baseline("death", Distribution::Exponential { rate: 0.5 })
//!     .baseline("relapse", Distribution::Exponential { rate: 0.8 })
//!     .coefficient("death[treated]", -0.3)
//!     .coefficient("relapse[treated]", -0.6)
//!     .coefficient("relapse,death[(Intercept)]", 1.0)
//!     .censoring(Distribution::Uniform { min: 2.0, max: 8.0 })
//!     .simulate(800, 1)?;
//!
//! // An edge that is not listed chooses among Clayton, Gumbel, Frank and Gaussian.
//! let fit = events.fit(&table)?;
//! println!("{fit}");
//! assert!(fit.warnings().is_empty());
//! assert_eq!(fit.edges()[0].family, "clayton");
//! let effect = &fit.margins()[0].coefficients[0];
//! assert!(effect.term == "treated" && effect.upper < Some(0.0));
//!
//! // Test a contrast, and check this fit's derivatives against finite differences.
//! println!("{}", fit.test("relapse[treated] = death[treated]")?);
//! assert!(metic::verify::fit(&fit)?.passed());
//!
//! // Predict for two patients alive at time 1, of whom the first has relapsed.
//! let patients = Table::new()
//!     .with_numbers("treated", [1, 1])?
//!     .with_numbers("relapse_time", [0.4, 1.0])?
//!     .with_text("relapsed", ["yes", "no"])?;
//! let survival = fit.landmark_survival(&patients, 1.0, &[2.0])?.values;
//! assert!(survival[0].value.estimate < survival[1].value.estimate);
//! # Ok::<(), metic::Error>(())
//! ```
//!
//! Always read [`Fit::warnings`]. They name rows that were left out, doubts about the data, and estimates that
//! do not exist. [`Fit::warning_kinds`] gives the same to a program.
//!
//! # Where to go next
//!
//! | To | See |
//! |---|---|
//! | Predict, measure association, cross-validate | [`Fit`], [`predict`] |
//! | Test the model, and see how much rests on it | [`Fit::checked`], [`check`] |
//! | Add a family or link | [`copula::Copula`], [`copula::Archimedean`], [`copula::LinkFunction`] |
//! | Add a transformation | [`margin::Transformation`] |
//! | Check derivatives | [`verify`] |
//! | Simulate, and study bias and coverage | [`simulate`] |
//! | Read and write files | [`io`] |
//!
//! Copulas join *survival* probabilities, so Clayton means dependence among late times.
//!
//! # Features
//!
//! `files` (data files, model files, presets and saved fits), `report` (HTML and SVG) and `cli` (the command)
//! are on by default. With `default-features = false` the crate works on columns in memory alone.

pub mod check;
pub mod copula;
mod data;
mod doubts;
mod dual;
mod error;
mod fit;
pub mod io;
mod limits;
pub mod margin;
mod model;
mod parallel;
pub mod predict;
mod progress;
pub mod simulate;
mod solver;
mod stages;
mod variance;
pub mod verify;
mod vine;
mod warning;

pub use data::Table;
pub use dual::Scalar;
pub use error::{Error, Result, Row};
pub use fit::{BaselinePoint, Baselines, Coefficient, EdgeFit, Fit, MarginFit, WaldTest};
pub use model::{Catalog, Edge, Entered, Event, Model, Smoothness, Structure, Ties};
pub use progress::Progress;
pub use stages::{Candidate, EdgeStatus, FitOptions};
pub use variance::Estimate;
pub use warning::WarningKind;
pub use {nalgebra, num_dual};

#[cfg(doctest)]
#[doc = include_str!("../docs/adding-a-family.md")]
#[doc = include_str!("../docs/verification.md")]
struct Manual;
