//! The integration tests. They are one program, so that the crate is linked once.

mod alternatives;
mod checks;
#[cfg(feature = "cli")]
mod command;
mod common;
mod conclusions;
mod copulas;
mod designs;
mod doubts;
mod extension;
mod field;
mod files;
mod fitting;
mod flexible;
mod formula_checks;
mod frames;
mod grouped;
mod hard_data;
mod inputs;
mod integrals;
mod midranks;
mod prediction;
mod problems;
mod progress;
mod properties;
#[cfg(feature = "cli")]
mod released;
#[cfg(feature = "report")]
mod report;
mod restored;
mod saved;
mod selection;
mod simulation;
mod smooth;
mod smooth_predictions;
mod specification;
mod typed;
mod widths;
