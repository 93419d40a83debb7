//! Notes on rows that were read in one way, and may have been meant in another.

use super::workbook::SheetText;
use crate::data::Table;
use crate::error::{count, excerpt};
use crate::warning::{Warning, WarningKind};

/// A note on a last row that is labelled as a total, which would count as a subject.
pub(super) fn summary_row(table: &Table, lines: &[u32]) -> Option<String> {
    const LABELS: [&str; 9] =
        ["total", "totals", "grand total", "sum", "mean", "average", "summe", "gesamt", "totale"];
    let (column, last) = (table.columns().first()?, lines.len().checked_sub(1)?);
    let label = column.text(last);
    let is_summary = LABELS.contains(&label.trim_end_matches(':').to_lowercase().as_str())
        && (0..last).all(|row| column.key(row) != column.key(last));
    is_summary.then(|| {
        format!("line {}: the row `{label}` was read as data. If it is a summary, remove it", lines[last])
    })
}

/// A warning for each column whose formulas seem never to have been calculated.
pub(super) fn placeholders(sheet: &SheetText, names: &[String]) -> Vec<Warning> {
    let warning = |&(column, cells): &(usize, usize)| {
        Some(WarningKind::UncalculatedFormulas.says(format!(
            "column `{}` has the result 0 in {}, and the workbook is marked for recalculation. A program probably \
             saved the formulas without calculating them. Open the workbook in a spreadsheet, and save it again",
            excerpt(names.get(column)?),
            count(cells, "formula")
        )))
    };
    sheet.placeholders.iter().filter_map(warning).collect()
}
