//! What a file is, by its first bytes.

use super::refusals::refusal;
use crate::error::Result;

const EXPORT: &str = "Export the data as CSV";
const UNPACK: &str = "Unpack it first";
const FROM_R: &str = "Export the data as CSV, with write.csv";
const FROM_STATA: &str = "Export the data as CSV, with `export delimited`";
const FROM_SAS: &str = "Export the data as CSV, with PROC EXPORT";
const UNPACK_OR_FROM_R: &str = "Unpack it, or if it comes from R, export the data as CSV with write.csv";

/// The first bytes, the format and the remedy.
const FOREIGN: &[(&[u8], &str, &str)] = &[
    (b"\0\0\0\0\0\0\0\0\0\0\0\0\xc2\xea\x81\x60", "a SAS data set", FROM_SAS),
    (b"HEADER RECORD*******", "a SAS transport file", FROM_SAS),
    (b"**COMPRESSED**", "a SAS transport file", FROM_SAS),
    (b"<stata_dta>", "a Stata data set", FROM_STATA),
    // The reader for `.xls` lays out every sheet in full when it opens one, so its memory cannot be bounded.
    (b"\xd0\xcf\x11\xe0", "an old .xls workbook, or one with a password", "Save it as plain .xlsx or CSV"),
    (b"$FL2", "an SPSS data set", EXPORT),
    (b"$FL3", "an SPSS data set", EXPORT),
    (b"X\n\0\0\0", "an R data file (.rds)", FROM_R),
    (b"RDX2\n", "an R data file (.RData)", FROM_R),
    (b"RDX3\n", "an R data file (.RData)", FROM_R),
    (b"\x1f\x8b", "a file that was compressed twice", UNPACK),
    (b"\xfd7zXZ\0", "an xz file, such as .csv.xz, .rds or .RData", UNPACK_OR_FROM_R),
    (b"BZh91AY", "a bzip2 file, such as .csv.bz2, .rds or .RData", UNPACK_OR_FROM_R),
    (b"\x28\xb5\x2f\xfd", "a zstd file", UNPACK),
    (b"7z\xbc\xaf", "a 7-Zip archive", UNPACK),
    (b"PAR1\x15", "a Parquet file", EXPORT),
    (b"ARROW1\0", "an Arrow file", EXPORT),
    (b"SQLite format 3\0", "an SQLite database", EXPORT),
    (b"%PDF-", "a PDF document", EXPORT),
    (b"{\\rtf", "a rich text document", "Save it as plain text"),
    (b"\xff\xfe\0\0", "text in UTF-32", "Save it as UTF-8"),
    (b"\0\0\xfe\xff", "text in UTF-32", "Save it as UTF-8"),
];

/// Whether the bytes are a zip archive, as an `.xlsx` file is.
pub(super) fn is_workbook(bytes: &[u8]) -> bool {
    bytes.starts_with(b"PK\x03\x04")
}

/// Names a known format that is not read.
pub(super) fn refuse_foreign(bytes: &[u8]) -> Result<()> {
    let known = match bytes {
        // Before Stata 13, a file began with its release, its byte order and two fixed bytes.
        [102..=115, 1 | 2, 1, 0, ..] => Some(("a Stata data set", FROM_STATA)),
        _ => FOREIGN.iter().find(|entry| bytes.starts_with(entry.0)).map(|entry| (entry.1, entry.2)),
    };
    known.map_or(Ok(()), |(format, remedy)| Err(refusal(format!("this is {format}. {remedy}"))))
}

/// Names text that has a structure other than rows and columns. SAS and web sites save such files as `.xls`.
pub(super) fn refuse_markup(text: &str) -> Result<()> {
    let start: String = text.chars().take(200).filter(|c| !c.is_whitespace()).collect();
    let start = start.to_lowercase();
    let format = if ["<?xml", "<!doctype", "<html", "<table"].iter().any(|tag| start.starts_with(tag)) {
        "HTML or XML"
    } else if start.starts_with("{\"") || start.starts_with("[{") {
        "JSON"
    } else {
        return Ok(());
    };
    Err(refusal(format!("this is {format}, not a table. {EXPORT}")))
}
