//! Results as text for a terminal.

mod checks;
mod fit;
mod studies;

use std::fmt;

/// `text` without the characters that control a terminal or reorder what it shows.
pub fn printable(text: &str) -> String {
    text.chars().map(|c| if is_hidden(c) { '\u{fffd}' } else { c }).collect()
}

/// Whether a character controls a terminal, or reorders what it shows.
pub(crate) fn is_hidden(c: char) -> bool {
    c.is_control() || matches!(c, '\u{2028}'..='\u{202e}' | '\u{2066}'..='\u{2069}')
}

/// A number to four significant digits. One that does not exist is `NA`.
pub(crate) fn number(value: Option<f64>) -> String {
    match value.filter(|x| x.is_finite()) {
        None => "NA".into(),
        Some(0.0) => "0".into(),
        Some(x) if (1e-4..1e6).contains(&x.abs()) => {
            format!("{x:.*}", (3.0 - x.abs().log10().floor()).max(0.0) as usize)
        }
        Some(x) => format!("{x:.3e}"),
    }
}

pub(crate) fn decimals(value: Option<f64>, places: usize) -> String {
    value.map_or("NA".into(), |x| format!("{x:.places$}"))
}

pub(crate) fn p_value(p: Option<f64>) -> String {
    match p {
        Some(p) if p < 2e-16 => "<2e-16".into(),
        Some(p) if p < 1e-3 => format!("{p:.1e}"),
        _ => decimals(p, 4),
    }
}

/// Rows of cells under a header. The first column holds labels.
#[derive(Debug, Clone, Default)]
pub(crate) struct Cells {
    pub header: Vec<&'static str>,
    pub rows: Vec<Vec<String>>,
}

impl fmt::Display for Cells {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let header = self.header.iter().map(|&cell| cell.to_owned()).collect();
        let rows = self.rows.iter().map(|row| row.iter().map(|cell| printable(cell)).collect());
        let rows: Vec<Vec<String>> = [header].into_iter().chain(rows).collect();
        let width =
            |column: usize| rows.iter().map(|row| row[column].chars().count()).max().unwrap_or(0).min(1000);
        let widths: Vec<usize> = (0..self.header.len()).map(width).collect();
        for row in rows.iter().filter(|_| !self.rows.is_empty()) {
            let cell = |(k, (cell, &width)): (usize, (&String, &usize))| {
                if k == 0 { format!("  {cell:<width$}") } else { format!("  {cell:>width$}") }
            };
            writeln!(f, "{}", row.iter().zip(&widths).enumerate().map(cell).collect::<String>().trim_end())?;
        }
        Ok(())
    }
}
