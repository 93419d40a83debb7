//! Decimal marks and thousands separators.

use crate::data::cell;

/// The mark between the whole part of a number and its fraction.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
#[non_exhaustive]
pub enum Decimal {
    /// `1.5` is one and a half, and `1,234` is over a thousand.
    Point,
    /// `1,5` is one and a half, and `1.234` is over a thousand.
    Comma,
}

impl Decimal {
    pub(super) fn mark(self) -> char {
        if self == Self::Point { '.' } else { ',' }
    }

    fn other(self) -> Self {
        if self == Self::Point { Self::Comma } else { Self::Point }
    }
}

/// What the numbers of a column show about its notation. Arrays are indexed by [`Decimal`].
#[derive(Debug, Clone, Copy, Default)]
pub(super) struct Marks {
    /// The mark can only be decimal, as in `1,5` or `0,125`.
    decimal: [bool; 2],
    /// The mark can only part thousands, as in `1,234.5` or `1,234,567`.
    thousands: [bool; 2],
    /// The mark could be either, as in `1,234`.
    doubtful: [bool; 2],
    /// A number has no mark.
    whole: bool,
    /// A number of four digits or more has no mark, so thousands are not parted as a rule.
    unparted: bool,
}

/// How the numbers of a column are to be read.
#[derive(Debug, Clone, Copy, PartialEq)]
pub(super) enum Verdict {
    /// Every doubtful mark is decimal.
    Decimals,
    /// The mark parts thousands wherever it could.
    Thousands(Decimal),
    /// The mark could be either.
    Unsettled(Decimal),
}

impl Marks {
    pub(super) fn merge(&mut self, other: Self) {
        for k in 0..2 {
            self.decimal[k] |= other.decimal[k];
            self.thousands[k] |= other.thousands[k];
            self.doubtful[k] |= other.doubtful[k];
        }
        self.whole |= other.whole;
        self.unparted |= other.unparted;
    }

    /// The number in `text`. A doubtful mark is decimal unless it is `thousands`.
    pub(super) fn read(&mut self, text: &str, thousands: Option<Decimal>) -> Option<f64> {
        let Some(number) = cell::number(text) else { return self.read_local(text, thousands) };
        if self.decimal[Decimal::Point as usize] && !has_three_digits_after(text, Decimal::Point) {
            return Some(number);
        }
        if text.bytes().any(|byte| byte == b'.') {
            return self.read_one_mark(text, Decimal::Point, number, thousands);
        }
        self.whole = true;
        self.unparted |= number.abs() >= 1000.0;
        Some(number)
    }

    fn read_one_mark(&mut self, text: &str, mark: Decimal, number: f64, by: Option<Decimal>) -> Option<f64> {
        if !(has_three_digits_after(text, mark) && is_grouped(text, mark.mark())) {
            self.decimal[mark as usize] = true;
            return Some(number);
        }
        self.doubtful[mark as usize] = true;
        if by == Some(mark) { cell::number(&text.replace(mark.mark(), "")) } else { Some(number) }
    }

    /// A number with a decimal comma or with separators.
    fn read_local(&mut self, text: &str, thousands: Option<Decimal>) -> Option<f64> {
        if let Some(number) = with_decimal_comma(text) {
            return self.read_one_mark(text, Decimal::Comma, number, thousands);
        }
        let separator = text.chars().find(|c| !c.is_ascii_digit() && !matches!(c, '-' | '+'))?;
        let as_mark = [Decimal::Point, Decimal::Comma].into_iter().find(|mark| mark.mark() == separator);
        if as_mark.is_none() && !matches!(separator, ' ' | '\u{a0}' | '\u{202f}' | '\'' | '’') {
            return None;
        }
        let (whole, fraction) =
            text.split_at(text.find(|c| c != separator && matches!(c, '.' | ',')).unwrap_or(text.len()));
        if !is_grouped(whole, separator) {
            return None;
        }
        let number = cell::number(&(whole.replace(separator, "") + &fraction.replace(',', ".")))?;
        if let Some(mark) = as_mark {
            self.thousands[mark as usize] = true;
        }
        if !fraction.is_empty() {
            self.decimal[usize::from(fraction.starts_with(','))] = true;
        }
        Some(number)
    }

    /// Whether some number proves that `mark` is the decimal mark.
    pub(super) fn proves(self, mark: Decimal) -> bool {
        self.decimal[mark as usize] || self.thousands[mark.other() as usize]
    }

    /// Whether the column has a doubtful `mark`, and no number of its own that explains it.
    pub(super) fn is_open(self, mark: Decimal) -> bool {
        self.doubtful[mark as usize] && !self.proves(mark) && !self.thousands[mark as usize]
    }

    /// Takes every point as decimal, as it is in the numbers of a workbook.
    pub(super) fn trust_points(&mut self) {
        self.decimal[Decimal::Point as usize] |= std::mem::take(&mut self.doubtful[Decimal::Point as usize]);
    }

    /// Decides for one column of `file`. The `delimiter` hints at the locale, but proves nothing.
    pub(super) fn verdict(self, file: Self, stated: Option<Decimal>, delimiter: u8) -> Verdict {
        use Decimal::{Comma, Point};
        if let Some(stated) = stated {
            if self.thousands[stated as usize] && self.doubtful[stated as usize] {
                return Verdict::Unsettled(stated);
            }
            let other = stated.other();
            return match (self.doubtful[other as usize], self.proves(other)) {
                (false, _) => Verdict::Decimals,
                (true, false) => Verdict::Thousands(other),
                // One option cannot describe a file whose columns differ, so a column's own proof prevails.
                (true, true) if !self.proves(stated) && !self.doubtful[stated as usize] => Verdict::Decimals,
                (true, true) => Verdict::Unsettled(other),
            };
        }
        let has = |mark: Decimal| self.proves(mark) || self.doubtful[mark as usize];
        if let Some(mark) = [Point, Comma].into_iter().find(|&mark| self.thousands[mark as usize]) {
            return if self.proves(mark) { Verdict::Unsettled(Comma) } else { Verdict::Thousands(mark) };
        }
        // Among decimal points, `1,234` is as likely to be a slip of the hand as a large number.
        if has(Point) && has(Comma) {
            return Verdict::Unsettled(Comma);
        }
        let Some(mark) = [Point, Comma].into_iter().find(|&mark| self.is_open(mark)) else {
            return Verdict::Decimals;
        };
        // Between commas, the quoted `1,2` of another column may be a list of codes.
        let may_be_codes = mark == Point && delimiter == b',';
        let semicolons = delimiter == b';';
        match (file.proves(mark), file.decimal[mark.other() as usize]) {
            (true, false) => Verdict::Decimals,
            (false, true) if may_be_codes && !self.whole => Verdict::Decimals,
            // Without smaller whole numbers beside it, the column may as well come from another source.
            (false, true) if self.whole && !self.unparted && !may_be_codes => Verdict::Thousands(mark),
            (true, true) if mark == Point && !semicolons => Verdict::Decimals,
            (false, false) if mark == Point && !(semicolons && self.whole) => Verdict::Decimals,
            _ => Verdict::Unsettled(mark),
        }
    }
}

/// Whether `text` is a number in any notation.
pub(super) fn is_number(text: &str) -> bool {
    Marks::default().read(text, None).is_some()
}

pub(super) fn has_three_digits_after(text: &str, mark: Decimal) -> bool {
    matches!(text.as_bytes(), [.., _, byte, _, _, _] if char::from(*byte) == mark.mark())
}

pub(super) fn with_decimal_comma(text: &str) -> Option<f64> {
    let comma = text.bytes().position(|byte| byte == b',')?;
    // Whole files are written this way, so the copy stays off the heap.
    let mut buffer = [0; 64];
    let copy = buffer.get_mut(..text.len())?;
    copy.copy_from_slice(text.as_bytes());
    copy[comma] = b'.';
    cell::number(str::from_utf8(copy).ok()?)
}

/// Whether `text` is a whole number whose digits `separator` parts in threes.
fn is_grouped(text: &str, separator: char) -> bool {
    let digits = |group: &str| group.bytes().all(|byte| byte.is_ascii_digit());
    text.strip_prefix(['-', '+']).unwrap_or(text).split_once(separator).is_some_and(|(first, rest)| {
        (1..=3).contains(&first.len())
            && digits(first)
            && !first.starts_with('0')
            && rest.split(separator).all(|group| group.len() == 3 && digits(group))
    })
}
