//! Notes on rows that were read in one way, and may have been meant in another.

use crate::data::Table;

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
