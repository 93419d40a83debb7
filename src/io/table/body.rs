//! One pass over the rows of a file, in parallel parts.

use super::gather::Gathered;
use super::input::out_of_memory;
use super::layout::Layout;
use super::records::{Records, line_breaks};
use crate::error::Result;
use crate::limits;
use crate::parallel;

/// The size of a part in bytes. It is fixed, so that nothing depends on the number of threads.
const PART: usize = 1 << 19;

/// The rows of a file, or of a part.
#[derive(Debug)]
pub(super) struct Body {
    pub columns: Vec<Gathered>,
    pub lines: Vec<u32>,
    /// The first line of a record that may be several rows, joined by two stray quotes.
    pub joined: Option<usize>,
    /// The number of lines that the rows fill, and the last of them.
    pub filled: usize,
    pub last_line: usize,
}

/// A stretch of whole lines.
#[derive(Debug, Clone, Copy)]
struct Slice {
    start: usize,
    end: usize,
    line: usize,
    breaks: usize,
}

/// A part as read, and where its last record starts if that runs on into the next part.
type SliceRead = Result<(Body, Option<(usize, usize)>)>;

impl Body {
    /// Gathers each column in the way of its entry in `plan`.
    pub(super) fn read(layout: &Layout, plan: &[Gathered]) -> Result<Self> {
        let parts = cut(layout);
        if let [whole] = parts[..] {
            return Ok(Self::read_part(layout, plan, whole)?.0);
        }
        let lines = parts.iter().map(|part| part.breaks).sum();
        // Counting rows is far quicker than reading them.
        if lines > limits::ROWS {
            let rows = layout.body.lines().filter(|line| !line.is_empty());
            limits::enforce(rows.take(limits::ROWS + 1).count(), limits::ROWS, "too many rows")?;
        }
        let mut body = Self::with_room(layout, plan, lines, layout.body.len())?;
        let mut unfinished: Option<(usize, usize)> = None;
        // A few parts at a time, so that the columns are never held twice.
        for wave in parts.chunks(8 * rayon::current_num_threads()) {
            // Each part is read as if it began outside quotes, and read again in the rare case that it did not.
            let outcomes: Vec<SliceRead> =
                parallel::map(wave, |&part| Self::read_part(layout, &body.columns, part));
            let mut pieces: Vec<Vec<Gathered>> = plan.iter().map(|_| Vec::new()).collect();
            for (&part, mut outcome) in wave.iter().zip(outcomes) {
                if let Some((start, line)) = unfinished {
                    outcome = Self::read_part(layout, &body.columns, Slice { start, line, ..part });
                }
                let piece;
                (piece, unfinished) = outcome?;
                body.lines.extend(piece.lines);
                body.joined = body.joined.or(piece.joined);
                (body.filled, body.last_line) =
                    (body.filled + piece.filled, body.last_line.max(piece.last_line));
                pieces.iter_mut().zip(piece.columns).for_each(|(pieces, column)| pieces.push(column));
            }
            parallel::map(body.columns.iter_mut().zip(pieces), |(column, pieces)| {
                pieces.into_iter().for_each(|piece| column.append(piece))
            });
        }
        Ok(body)
    }

    fn with_room(layout: &Layout, plan: &[Gathered], breaks: usize, bytes: usize) -> Result<Self> {
        let named = layout.names.iter().rposition(|name| !name.is_empty()).unwrap_or(0) + 1;
        let rows = (breaks.min(bytes / named) + 1).min(limits::ROWS);
        let columns = plan.iter().map(|column| column.fresh(rows)).collect::<Result<_>>()?;
        let mut lines = Vec::new();
        lines.try_reserve_exact(rows).map_err(|_| out_of_memory())?;
        Ok(Self { columns, lines, joined: None, filled: 0, last_line: 0 })
    }

    fn read_part(layout: &Layout, plan: &[Gathered], part: Slice) -> SliceRead {
        let text = &layout.body[part.start..part.end];
        let mut body = Self::with_room(layout, plan, part.breaks, text.len())?;
        let mut row = Records::new(text, layout.dialect, part.line);
        loop {
            let resume = (part.start + row.offset(), row.next_line());
            if !row.advance()? {
                return Ok((body, None));
            }
            // Past the length of a line, a quote is taken as unclosed, which bounds the cost of reading it again.
            if part.end < layout.body.len()
                && row.ends_in_quotes()
                && row.raw.len() <= limits::file::LINE_LENGTH
            {
                return Ok((body, Some(resume)));
            }
            row.check()?;
            layout.check_width(&row)?;
            if row.resembles_rows() {
                body.joined.get_or_insert(row.line);
            }
            body.lines.push(row.line as u32);
            body.last_line = row.last_line();
            body.filled += body.last_line - row.line + 1;
            body.columns
                .iter_mut()
                .zip(row.cells())
                .for_each(|(column, cell)| column.push(cell, layout.missing.contains(cell)));
            body.columns.iter_mut().skip(row.len()).for_each(|column| column.push("", true));
        }
    }
}

fn cut(layout: &Layout) -> Vec<Slice> {
    let (text, mut parts, mut start) = (layout.body, Vec::new(), 0);
    while start < text.len() || parts.is_empty() {
        let from = text.ceil_char_boundary(start + PART);
        let end = text[from..].find('\n').map_or(text.len(), |at| from + at + 1);
        parts.push(Slice { start, end, line: 0, breaks: 0 });
        start = end;
    }
    parallel::map(&mut parts, |part| part.breaks = line_breaks(&text[part.start..part.end]));
    let mut line = layout.body_line;
    for part in &mut parts {
        part.line = line;
        line += part.breaks;
    }
    parts
}
