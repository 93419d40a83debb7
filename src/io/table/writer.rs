//! Tables as CSV.

use std::fmt::Write as _;
use std::io::{self, Write};

use crate::data::{Column, Table, cell};
use crate::io::text::is_hidden;
use crate::parallel;

/// The number of cells that one thread formats at a time.
const BLOCK: usize = 1 << 15;

/// Writes a table as UTF-8 CSV with decimal points.
///
/// Numbers have the fewest digits that read back exactly, and a missing value is an empty cell. In names and
/// text, a control character becomes a space, and `'` is put before what a spreadsheet would run as a formula.
///
/// ```
/// let table = metic::Table::new().with_numbers("p", [0.25, 1e-300])?.with_text("arm", ["=A1", "NA"])?;
/// let mut file = Vec::new();
/// metic::io::write_csv(&table, &mut file)?;
/// assert_eq!(file, b"p,arm\n0.25,'=A1\n1e-300,\n");
/// # Ok::<(), Box<dyn std::error::Error>>(())
/// ```
///
/// # Errors
/// Those of `out`, unchanged, so that a closed pipe can be told from a full disk.
pub fn write_csv(table: &Table, mut out: impl Write) -> io::Result<()> {
    if table.names().is_empty() {
        return Ok(());
    }
    let mut header = csv::Writer::from_writer(Vec::new());
    header.write_record(table.names().iter().map(|name| inert(name)))?;
    out.write_all(&header.into_inner().map_err(|error| error.into_error())?)?;
    let safe = |column: &Column| match column {
        Column::Numbers(_) => Vec::new(),
        Column::Text { values, .. } => values.iter().map(|value| inert(value)).collect(),
    };
    let texts: Vec<Vec<String>> = table.columns().iter().map(safe).collect();
    let step = BLOCK.div_ceil(texts.len());
    let starts: Vec<usize> = (0..table.rows()).step_by(step).collect();
    for wave in starts.chunks(4 * rayon::current_num_threads()) {
        let blocks =
            parallel::map(wave, |&start| block(table, &texts, start..table.rows().min(start + step)));
        for block in blocks {
            out.write_all(&block?)?;
        }
    }
    out.flush()
}

fn block(table: &Table, texts: &[Vec<String>], rows: std::ops::Range<usize>) -> io::Result<Vec<u8>> {
    let (mut writer, mut digits) = (csv::Writer::from_writer(Vec::new()), String::new());
    for row in rows {
        for (column, texts) in table.columns().iter().zip(texts) {
            match column {
                Column::Text { codes, .. } => {
                    writer.write_field(texts.get(codes[row] as usize).map_or("", String::as_str))?;
                }
                Column::Numbers(numbers) => {
                    digits.clear();
                    // Adding zero turns −0 into 0.
                    match numbers[row] + 0.0 {
                        x if x.is_nan() => Ok(()),
                        x if x == 0.0 || (1e-5..1e16).contains(&x.abs()) => write!(digits, "{x}"),
                        x if x.is_infinite() => digits.write_str(if x > 0.0 { "Inf" } else { "-Inf" }),
                        x => write!(digits, "{x:e}"),
                    }
                    .map_err(io::Error::other)?;
                    writer.write_field(&digits)?;
                }
            }
        }
        writer.write_record(None::<&[u8]>)?;
    }
    writer.into_inner().map_err(|error| error.into_error())
}

/// Text that neither a spreadsheet nor a terminal acts on.
fn inert(text: &str) -> String {
    let text = text.replace(is_hidden, " ");
    // Where the list separator is a semicolon, a spreadsheet starts a new cell after each one.
    let guard = |piece: &str| {
        let start = piece.trim_start_matches(|c: char| c.is_whitespace() || c == '"');
        let is_formula = start.starts_with(['=', '+', '-', '@', '＝', '＋', '－', '＠'])
            && !cell::number(start).is_some_and(f64::is_finite);
        if is_formula { format!("'{piece}") } else { piece.to_owned() }
    };
    text.split(';').map(guard).collect::<Vec<_>>().join(";")
}
