//! Files in and out.

mod table;
pub use table::*;
