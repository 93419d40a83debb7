//! Bytes from a file or a stream, up to a limit.

use std::fs::File;
use std::io::{self, BufReader, ErrorKind, Read};
use std::path::Path;

use super::encoding::{self, decode};
use super::records::line_breaks;
use super::refusals::refusal;
use super::{gzip, signature};
use crate::error::{Error, Result};
use crate::limits::{enforce, file};

const BLOCK: usize = 1 << 20;
const TOO_LARGE: &str = "too many bytes in the file";

/// What a file is read for, which sets its limits.
#[derive(Debug, Clone, Copy, PartialEq)]
pub(super) enum Purpose {
    Table,
    Text,
}

impl Purpose {
    fn limit(self) -> usize {
        if self == Self::Table { file::DATA_SIZE } else { file::TEXT_SIZE }
    }
}

/// The text of a model file, a truth file or a saved fit, in whatever encoding it has.
///
/// # Errors
/// If the file cannot be read, is not text, or is too large.
pub fn read_text(path: impl AsRef<Path>) -> Result<String> {
    Ok(decode(&read_file(path.as_ref(), Purpose::Text)?)?.into_owned())
}

/// As [`read_text`], from a stream such as standard input.
///
/// # Errors
/// As [`read_text`].
pub fn read_text_from(stream: impl Read) -> Result<String> {
    Ok(decode(&read_stream(stream, 0, Purpose::Text)?)?.into_owned())
}

pub(super) fn read_file(path: &Path, purpose: Purpose) -> Result<Vec<u8>> {
    if path.is_dir() {
        return Err(refusal("this is a folder, not a file"));
    }
    let file = File::open(path).map_err(unreadable)?;
    let size = file.metadata().map_or(0, |about| usize::try_from(about.len()).unwrap_or(usize::MAX));
    enforce(size, purpose.limit(), TOO_LARGE)?;
    read_stream(file, size, purpose)
}

/// The bytes of a stream, unpacked if they are gzip. The limits hold for what is unpacked.
pub(super) fn read_stream(mut stream: impl Read, expected: usize, purpose: Purpose) -> Result<Vec<u8>> {
    let mut start = Vec::new();
    stream.by_ref().take(gzip::SIGNATURE.len() as u64).read_to_end(&mut start).map_err(unreadable)?;
    let mut whole = start.as_slice().chain(stream);
    if start == gzip::SIGNATURE {
        read_blocks(&mut gzip::Unpacked::new(BufReader::with_capacity(1 << 15, whole)), expected, purpose)
    } else {
        read_blocks(&mut whole, expected, purpose)
    }
}

/// Reads in blocks, so that input which can never be a table is refused long before the limit on size.
fn read_blocks(stream: &mut dyn Read, expected: usize, purpose: Purpose) -> Result<Vec<u8>> {
    let (mut bytes, mut line_length, mut lines) = (Vec::new(), 0, 0);
    bytes.try_reserve_exact(expected + BLOCK).map_err(|_| out_of_memory())?;
    loop {
        let start = bytes.len();
        bytes.try_reserve(BLOCK).map_err(|_| out_of_memory())?;
        let length = stream.take(BLOCK as u64).read_to_end(&mut bytes).map_err(unreadable)?;
        enforce(bytes.len(), purpose.limit(), TOO_LARGE)?;
        if length < BLOCK {
            return Ok(bytes);
        }
        if signature::is_workbook(&bytes) {
            continue;
        }
        if start == 0 {
            encoding::refuse_binary(&bytes)?;
        }
        // A saved fit may be one long line.
        if purpose == Purpose::Table {
            lines += line_breaks(&bytes[start..]);
            enforce(lines, file::LINES, "too many lines")?;
            let last = bytes[start..].iter().rev().position(|byte| matches!(byte, b'\n' | b'\r'));
            line_length = last.unwrap_or(line_length + length);
            enforce(line_length, file::LINE_LENGTH, "too many bytes in one line")?;
        }
    }
}

pub(super) fn out_of_memory() -> Error {
    refusal("the file is too large for the memory that is available")
}

fn unreadable(error: io::Error) -> Error {
    match error.kind() {
        ErrorKind::NotFound => refusal("there is no such file"),
        ErrorKind::UnexpectedEof | ErrorKind::InvalidInput => {
            refusal(format!("the gzip file is cut off or damaged: {error}"))
        }
        ErrorKind::OutOfMemory => out_of_memory(),
        _ => refusal(format!("the file cannot be read: {error}")),
    }
}
