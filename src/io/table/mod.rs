//! Data files in and out.
//!
//! Bytes become text (`encoding`, or `workbook` for a sheet), the first records settle the `layout`, and the
//! `body` is gathered into columns, whose decimal marks `notation` decides.

mod body;
mod doubts;
mod encoding;
mod gather;
mod gzip;
mod header;
mod input;
mod layout;
mod missing;
mod notation;
mod reader;
mod records;
mod refusals;
mod signature;
mod workbook;
mod writer;

pub use input::{read_text, read_text_from};
pub use notation::Decimal;
pub use reader::{TableReader, read_table};

pub use writer::write_csv;
