//! The integration tests. They are one program, so that the crate is linked once.

mod copulas;
#[cfg(feature = "files")]
mod files;
mod formula_checks;
#[cfg(all(feature = "report", feature = "files"))]
mod report;
