//! Long lists of numbers as text: in postcard's binary form, compressed by zlib, and written in Base64.

use std::io::{Read, Write};

use base64::Engine;
use base64::engine::general_purpose::STANDARD;
use flate2::Compression;
use flate2::read::ZlibDecoder;
use flate2::write::ZlibEncoder;
use serde::de::DeserializeOwned;
use serde::{Deserialize, Serialize};

use crate::error::{Error, Result};
use crate::limits::file::TEXT_SIZE;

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

/// `None` if the text is damaged.
pub(super) fn unpack<T: DeserializeOwned>(text: &str) -> Option<T> {
    let mut bytes = Vec::with_capacity(2 * text.len());
    ZlibDecoder::new(&STANDARD.decode(text).ok()?[..]).take(TEXT_SIZE as u64).read_to_end(&mut bytes).ok()?;
    postcard::from_bytes(&bytes).ok()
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
            Self::Packed(text) => unpack(&text).unwrap_or_default(),
        }
    }
}
