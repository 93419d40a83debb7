//! What the text of one cell means. Files and columns in memory share these rules.

use unicode_normalization::UnicodeNormalization;

/// A double tells apart all numbers of this many digits.
pub(super) const EXACT_DIGITS: usize = 15;

/// Whether trimmed text stands for a missing value, unless the user lists other codes.
pub(crate) fn is_missing(text: &str) -> bool {
    matches!(text, "" | "." | "NA" | "<NA>")
        || ["NaN", "N/A", "NULL", "#N/A"].iter().any(|mark| mark.eq_ignore_ascii_case(text))
        // The coded missing values of SAS and Stata.
        || matches!(text.as_bytes(), [b'.', b'a'..=b'z' | b'A'..=b'Z' | b'_'])
}

/// The number in trimmed text, written with a decimal point.
pub(crate) fn number(text: &str) -> Option<f64> {
    text.parse().ok().filter(|x: &f64| !x.is_nan())
}

/// Whether text is a number that a double does not give back, as a long identifier or `12E345` is.
pub(crate) fn is_rounded(text: &str) -> bool {
    let Some(value) = number(text) else { return false };
    let significant = |text: &str| {
        let digits = text.chars().take_while(|c| !matches!(c, 'e' | 'E')).filter(char::is_ascii_digit);
        digits.collect::<String>().trim_matches('0').to_owned()
    };
    significant(text) != significant(&value.to_string())
}

/// The meaning of the usual words for true and false.
pub(crate) fn truth(text: &str) -> Option<bool> {
    let among = |words: [&str; 4]| words.iter().any(|word| word.eq_ignore_ascii_case(text));
    match number(text) {
        Some(x) => (x == 0.0 || x == 1.0).then_some(x == 1.0),
        None if among(["true", "t", "yes", "y"]) => Some(true),
        None => among(["false", "f", "no", "n"]).then_some(false),
    }
}

/// Text in the one form that all its canonically equal spellings share.
pub(crate) fn composed(text: &str) -> String {
    text.nfc().collect()
}

/// The kind of word for true or false, which a word shares with its initial. Numbers are a kind of their own.
pub(crate) fn truth_style(text: &str) -> Option<&'static str> {
    truth(text)?;
    match text.as_bytes()[0].to_ascii_lowercase() {
        b't' | b'f' => Some("true/false"),
        b'y' | b'n' => Some("yes/no"),
        _ => Some("0/1"),
    }
}

/// Whether text looks like a calendar date, such as `2021-03-04`, `4/3/21` or `04MAR2021`.
pub(crate) fn is_date(text: &str) -> bool {
    const MONTHS: [&str; 12] =
        ["jan", "feb", "mar", "apr", "may", "jun", "jul", "aug", "sep", "oct", "nov", "dec"];
    let day = text.split([' ', 'T']).next().unwrap_or(text);
    let digits = |part: &str| (1..=4).contains(&part.len()) && part.bytes().all(|b| b.is_ascii_digit());
    let numeric =
        ['-', '/', '.'].iter().any(|&mark| day.split(mark).count() == 3 && day.split(mark).all(digits));
    let lower = text.to_lowercase();
    let letters: String = lower.chars().filter(|c| c.is_alphabetic()).collect();
    numeric || (lower.chars().filter(char::is_ascii_digit).count() >= 3 && MONTHS.contains(&letters.as_str()))
}

/// Whether text is a number written with commas, such as `1,234` or `1.234,5`.
pub(crate) fn is_number_with_commas(text: &str) -> bool {
    text.contains(',') && number(&text.replace([',', '.'], "")).is_some()
}

/// Why text that is no number cannot be read as one.
pub(crate) fn why_not_a_number(text: &str) -> String {
    let shown = crate::error::excerpt(text);
    if is_date(text) {
        format!(
            "`{shown}` is a date. If it is an event's time, name the column of starting dates with `origin` in \
             the model file, or with --origin. Otherwise give a number"
        )
    } else if is_number_with_commas(text) {
        format!(
            "the mark in `{shown}` could be a decimal mark or a thousands separator. Say which with \
             --decimal comma or --decimal point, or write the number without it"
        )
    } else {
        format!(
            "`{shown}` is not a number. Correct it, or if it means a missing value, list it with --missing"
        )
    }
}
