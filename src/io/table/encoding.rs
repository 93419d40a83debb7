//! From bytes to text.

use std::borrow::Cow;

use chardetng::{EncodingDetector, Iso2022JpDetection, Utf8Detection};
use encoding_rs::{Encoding, UTF_8, UTF_16BE, UTF_16LE, WINDOWS_1252};

use super::refusals::{refusal, refusal_at};
use super::signature;
use crate::error::Result;

/// The text in `bytes`, in whatever encoding, without a byte-order mark and with `\n` ending each line.
pub(crate) fn decode(bytes: &[u8]) -> Result<Cow<'_, str>> {
    let text = decode_noting(bytes, &mut Vec::new())?;
    Ok(if text.contains('\r') { text.replace("\r\n", "\n").into() } else { text })
}

/// As [`decode`], but `\r\n` stays, which spares a copy of a large file. A guess is added to `notes`.
pub(super) fn decode_noting<'a>(bytes: &'a [u8], notes: &mut Vec<String>) -> Result<Cow<'a, str>> {
    refuse_binary(bytes)?;
    let (marked, bytes) = match Encoding::for_bom(bytes) {
        Some((encoding, length)) => (Some(encoding), &bytes[length..]),
        None => (unmarked_utf16(bytes), bytes),
    };
    let text = match marked.filter(|&encoding| encoding != UTF_8) {
        Some(encoding) => encoding
            .decode_without_bom_handling_and_without_replacement(bytes)
            .ok_or_else(|| refusal("the file looks like UTF-16 text, but is damaged or cut off"))?,
        None => UTF_8
            .decode_without_bom_handling_and_without_replacement(bytes)
            .unwrap_or_else(|| legacy(bytes, notes)),
    };
    let text = mend_line_ends(trim_marks(text));
    refuse_zeros(&text)?;
    Ok(text)
}

/// In UTF-16, digits and separators have a zero in the same half of each pair of bytes.
fn unmarked_utf16(bytes: &[u8]) -> Option<&'static Encoding> {
    let pairs = bytes[..bytes.len().min(4096)].chunks_exact(2);
    let zeros = |half: usize| pairs.clone().filter(|pair| pair[half] == 0 && pair[1 - half] != 0).count();
    [(1, UTF_16LE), (0, UTF_16BE)]
        .into_iter()
        .find(|&(half, _)| 4 * zeros(half) > pairs.len() && zeros(half) > 8 * zeros(1 - half))
        .map(|(_, encoding)| encoding)
}

/// Text that is not valid UTF-8. Numbers read the same in every candidate, so only names depend on the guess.
fn legacy<'a>(bytes: &'a [u8], notes: &mut Vec<String>) -> Cow<'a, str> {
    let lines = bytes.split_inclusive(|byte| matches!(byte, b'\n' | b'\r')).filter(|line| !line.is_ascii());
    let sample: Vec<u8> = lines.flatten().copied().take(1 << 16).collect();
    let (valid, invalid) = sample.utf8_chunks().fold((0, 0), |(valid, invalid), chunk| {
        (valid + chunk.valid().chars().filter(|c| !c.is_ascii()).count(), invalid + chunk.invalid().len())
    });
    let lines_in_utf8 =
        sample.split(|&byte| byte == b'\n').any(|line| !line.is_ascii() && str::from_utf8(line).is_ok());
    if valid >= invalid && lines_in_utf8 {
        notes.push("the file mixes UTF-8 with another encoding, which was read as windows-1252".into());
        let mut text = String::with_capacity(bytes.len());
        for chunk in bytes.utf8_chunks() {
            text.push_str(chunk.valid());
            text.push_str(&WINDOWS_1252.decode_without_bom_handling(chunk.invalid()).0);
        }
        return text.into();
    }
    let mut detector = EncodingDetector::new(Iso2022JpDetection::Deny);
    detector.feed(&sample, false);
    let guess = detector.guess(None, Utf8Detection::Deny);
    // A few accents among plain letters tell the detector little, and the Western code page is the likeliest.
    let mut accents: Vec<u8> = sample.iter().copied().filter(|byte| !byte.is_ascii()).collect();
    accents.sort_unstable();
    accents.dedup();
    let scant =
        accents.len() <= 3 && !sample.windows(2).any(|pair| !pair[0].is_ascii() && !pair[1].is_ascii());
    let (text, encoding) = match guess.decode_without_bom_handling_and_without_replacement(bytes) {
        Some(text) if !scant => (text, guess),
        _ => (WINDOWS_1252.decode_without_bom_handling(bytes).0, WINDOWS_1252),
    };
    let name = encoding.name();
    notes.push(format!(
        "the file is not UTF-8, and was read as {name}. If names look wrong, save it as UTF-8"
    ));
    text
}

/// Removes a repeated byte-order mark, and the end-of-file mark of old systems.
fn trim_marks(text: Cow<'_, str>) -> Cow<'_, str> {
    fn trim(text: &str) -> &str {
        text.trim_start_matches('\u{feff}').trim_end_matches('\u{1a}')
    }
    match text {
        Cow::Borrowed(text) => trim(text).into(),
        Cow::Owned(text) if trim(&text).len() < text.len() => trim(&text).to_owned().into(),
        text => text,
    }
}

/// Turns a lone `\r` into `\n`, so that counting `\n` counts lines.
fn mend_line_ends(text: Cow<'_, str>) -> Cow<'_, str> {
    if text.match_indices('\r').all(|(at, _)| text.as_bytes().get(at + 1) == Some(&b'\n')) {
        return text;
    }
    text.replace("\r\r\n", "\n").replace("\r\n", "\n").replace('\r', "\n").into()
}

/// Refuses what its first bytes show to be no text.
pub(super) fn refuse_binary(bytes: &[u8]) -> Result<()> {
    signature::refuse_foreign(bytes)?;
    let is_utf16 = Encoding::for_bom(bytes)
        .map(|found| found.0)
        .or_else(|| unmarked_utf16(bytes))
        .is_some_and(|e| e != UTF_8);
    let start = &bytes[..bytes.len().min(4096)];
    let controls = start.iter().filter(|byte| matches!(byte, 0..=8 | 14..=26)).count();
    if !is_utf16 && controls > 2 && controls * 25 > start.len() {
        return Err(refusal("this is a binary file, not text. Export the data as CSV"));
    }
    Ok(())
}

fn refuse_zeros(text: &str) -> Result<()> {
    match text.find('\0') {
        None => Ok(()),
        Some(at) => Err(refusal_at(
            1 + super::records::line_breaks(&text[..at]),
            "a zero byte shows that the file is damaged, or is not text. Export it again",
        )),
    }
}

#[cfg(test)]
mod tests {
    use super::decode;

    #[test]
    fn model_files_lose_their_mark_and_keep_their_lines() {
        let saved = "\u{feff}a = 'é'\r\n\r\nb = 2\r\n";
        let wide: Vec<u8> = saved.encode_utf16().flat_map(u16::to_le_bytes).collect();
        for bytes in [saved.as_bytes(), &wide, &wide[2..], b"a = '\xe9'\r\rb = 2\r"] {
            assert_eq!(decode(bytes).unwrap(), "a = 'é'\n\nb = 2\n");
        }
    }
}
