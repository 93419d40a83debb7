//! Files in and out. The readers and writers need the feature `files`, and the report the feature `report`.
//!
//! Errors give the line of a file, and leave its name to the caller.

#[cfg(feature = "files")]
mod json;
#[cfg(feature = "files")]
mod model;
#[cfg(feature = "report")]
pub mod report;
#[cfg(feature = "files")]
mod saved;

#[cfg(feature = "files")]
mod table;
mod tabulate;
pub(crate) mod text;
#[cfg(feature = "files")]
mod whole;

#[cfg(feature = "files")]
pub use model::{Definitions, preset};
#[cfg(feature = "files")]
pub use table::{Decimal, TableReader, read_table, read_text, read_text_from, write_csv};
pub use text::printable;
#[cfg(feature = "files")]
pub use whole::{stop_writes, write_whole};
