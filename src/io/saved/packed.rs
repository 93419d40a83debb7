//! Long lists of numbers as text: in postcard's binary form, compressed by zlib, and written in Base64.

use std::io::{Cursor, Read, Write};

use base64::Engine;
use base64::engine::general_purpose::STANDARD;
use flate2::Compression;
use flate2::bufread::ZlibDecoder;
use flate2::write::ZlibEncoder;
use serde::de::DeserializeOwned;
use serde::{Deserialize, Serialize};

use crate::error::{Error, Result};
use crate::limits;

/// A shorter list stays readable.
const LONG: usize = 1000;

pub(super) fn pack(value: &impl Serialize) -> Result<String> {
    let failed = |error: &dyn std::fmt::Display| Error::failed("saving the fit", error.to_string());
    let mut encoder = ZlibEncoder::new(Vec::new(), Compression::new(4));
    encoder
        .write_all(&postcard::to_stdvec(value).map_err(|error| failed(&error))?)
        .map_err(|error| failed(&error))?;
    Ok(STANDARD.encode(encoder.finish().map_err(|error| failed(&error))?))
}

/// Reads the lists of a packed text in turn. Each method gives `None` if the text is damaged.
///
/// A short text can claim a vast list, so nothing is unpacked until its length has been found possible.
pub(super) struct Unpacker {
    decoder: ZlibDecoder<Cursor<Vec<u8>>>,
    /// The latest bytes from the decoder, and how many of them have been read.
    bytes: Vec<u8>,
    used: usize,
}

impl Unpacker {
    pub(super) fn new(text: &str) -> Option<Self> {
        let decoder = ZlibDecoder::new(Cursor::new(STANDARD.decode(text).ok()?));
        Some(Self { decoder, bytes: Vec::new(), used: 0 })
    }

    /// The next list, which may have at `most` so many numbers.
    pub(super) fn list<T: DeserializeOwned>(&mut self, most: usize) -> Option<Vec<T>> {
        let length = self.number::<usize>().filter(|&length| length <= most)?;
        let mut values = Vec::new();
        values.try_reserve_exact(length).ok()?;
        for _ in 0..length {
            values.push(self.number()?);
        }
        Some(values)
    }

    /// Requires that nothing is left. Reaching the end also tests zlib's checksum.
    pub(super) fn finish(mut self) -> Option<()> {
        self.refill()?;
        self.bytes.is_empty().then_some(())
    }

    #[inline]
    fn number<T: DeserializeOwned>(&mut self) -> Option<T> {
        /// The most bytes that postcard takes for a number.
        const LONGEST: usize = 10;
        if self.bytes.len() - self.used < LONGEST {
            self.refill()?;
        }
        let (value, rest) = postcard::take_from_bytes(&self.bytes[self.used..]).ok()?;
        self.used = self.bytes.len() - rest.len();
        Some(value)
    }

    fn refill(&mut self) -> Option<()> {
        self.bytes.drain(..self.used);
        self.used = 0;
        (&mut self.decoder).take(1 << 16).read_to_end(&mut self.bytes).ok().map(drop)
    }
}

#[derive(Serialize, Deserialize)]
#[serde(untagged)]
pub(super) enum List<T> {
    Plain(Vec<T>),
    Packed(String),
}

impl<T: Clone + Serialize + DeserializeOwned> List<T> {
    pub(super) fn new(values: &[T]) -> Result<Self> {
        if values.len() < LONG { Ok(Self::Plain(values.to_vec())) } else { pack(&values).map(Self::Packed) }
    }

    /// It is empty if it is damaged.
    pub(super) fn values(self) -> Vec<T> {
        match self {
            Self::Plain(values) => values,
            Self::Packed(text) => Self::unpack(&text).unwrap_or_default(),
        }
    }

    /// No list of a margin has more entries than a table has rows.
    fn unpack(text: &str) -> Option<Vec<T>> {
        let mut unpacker = Unpacker::new(text)?;
        let values = unpacker.list(limits::ROWS)?;
        unpacker.finish()?;
        Some(values)
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_list_that_is_too_long_is_not_unpacked() {
        let text = pack(&vec![0_u32; 1_000_000]).unwrap();
        assert_eq!(Unpacker::new(&text).unwrap().list::<u32>(1_000_000), Some(vec![0; 1_000_000]));
        let mut unpacker = Unpacker::new(&text).unwrap();
        assert_eq!(unpacker.list::<u32>(999_999), None);
        assert!(unpacker.decoder.total_out() < 200_000);
    }
}
