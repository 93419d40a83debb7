//! One sheet of a workbook, as delimited text whose line numbers are the sheet's row numbers.

use std::collections::{BTreeMap, BTreeSet};
use std::fmt::Display;
use std::io::{self, Cursor, Read};

use calamine::{Data, DataRef, ExcelDateTime, Reader, SheetType, SheetVisible, Xlsx};
use zip::ZipArchive;

use super::input::out_of_memory;
use super::notation::is_number;
use super::refusals::refusal;
use crate::error::{Error, Result, excerpt, quoted, suggestion};
use crate::limits::{enforce, file};

pub(super) const DELIMITER: u8 = b'\t';

const UNCALCULATED: &str = "(formula without a result: open the workbook and save it again)";

type Workbook<'a> = Xlsx<Cursor<&'a [u8]>>;

/// The cells of a sheet that hold something. A dense grid would let two distant cells fill the memory.
#[derive(Debug, Default)]
struct Sheet {
    cells: Vec<Cell>,
    text: String,
    /// For each column with formulas, their number, if all have the result 0.
    zeros: BTreeMap<u32, Option<usize>>,
}

/// A sheet as delimited text.
#[derive(Debug)]
pub(super) struct SheetText {
    pub text: String,
    /// The columns of the text whose formulas hold a placeholder for their results, and the number of those.
    pub placeholders: Vec<(usize, usize)>,
}

#[derive(Debug)]
struct Cell {
    row: u32,
    column: u32,
    /// Its part of the sheet's text.
    place: std::ops::Range<u32>,
}

pub(super) fn read_sheet(bytes: &[u8], wanted: Option<&str>, notes: &mut Vec<String>) -> Result<SheetText> {
    let mut sheet = choose_sheet(bytes, wanted, notes)?.into_text()?;
    if !sheet.placeholders.is_empty() && !awaits_calculation(bytes) {
        sheet.placeholders.clear();
    }
    Ok(sheet)
}

/// Whether the workbook asks to be recalculated when it is opened, as one written by a script does.
fn awaits_calculation(bytes: &[u8]) -> bool {
    let settings = || {
        let mut archive = ZipArchive::new(Cursor::new(bytes)).ok()?;
        io::read_to_string(archive.by_name("xl/workbook.xml").ok()?).ok()
    };
    let settings = settings().unwrap_or_default().replace(['"', '\''], "");
    ["fullCalcOnLoad=1", "fullCalcOnLoad=true", "calcCompleted=0"].iter().any(|mark| settings.contains(mark))
}

fn choose_sheet(bytes: &[u8], wanted: Option<&str>, notes: &mut Vec<String>) -> Result<Sheet> {
    let mut workbook = open(bytes)?;
    let all = workbook.sheets_metadata().iter().filter(|sheet| sheet.typ == SheetType::WorkSheet);
    let (names, visible): (Vec<String>, Vec<bool>) =
        all.map(|sheet| (sheet.name.clone(), sheet.visible == SheetVisible::Visible)).unzip();
    if let Some(wanted) = wanted {
        let loosely = |name: &&String| name.trim().to_lowercase() == wanted.trim().to_lowercase();
        let name = names.iter().find(|name| *name == wanted).or_else(|| names.iter().find(loosely));
        let unknown =
            || refusal(format!("there is no sheet `{}`: {}", excerpt(wanted), suggestion(wanted, &names)));
        let name = name.ok_or_else(unknown)?;
        let sheet = Sheet::read(&mut workbook, name)?;
        if sheet.cells.is_empty() {
            return Err(refusal(format!("the sheet `{}` is empty", excerpt(wanted))));
        }
        notes.extend(merged_rows(&mut workbook, name, &sheet));
        return Ok(sheet);
    }
    let (mut used, mut tables, mut chosen) = (Vec::new(), Vec::new(), None);
    for (name, visible) in names.iter().zip(visible) {
        let sheet = Sheet::read(&mut workbook, name)?;
        let is_table = visible && sheet.is_table();
        if sheet.cells.is_empty() {
            continue;
        }
        used.push(name);
        tables.extend(is_table.then_some(name));
        if is_table || chosen.is_none() {
            chosen = Some((name, sheet));
        }
    }
    let (name, sheet) = chosen.ok_or_else(|| refusal("the workbook is empty"))?;
    if used.len() > 1 {
        if tables.len() != 1 {
            return Err(refusal(format!(
                "several sheets hold data: {}. Choose one with --sheet",
                quoted(&used)
            )));
        }
        used.retain(|other| *other != name);
        notes.push(format!(
            "the sheet `{}` was read, and not {}. Choose another with --sheet",
            excerpt(name),
            quoted(&used)
        ));
    }
    notes.extend(merged_rows(&mut workbook, name, &sheet));
    Ok(sheet)
}

/// A note on cells merged down a column. They show a value in each row, but hold it only in the first.
fn merged_rows(workbook: &mut Workbook, name: &str, sheet: &Sheet) -> Option<String> {
    // The search is a second pass over the sheet, and a full grid has nothing to find.
    let width = sheet.rows().next()?.len();
    if sheet.rows().all(|row| row.len() == width) {
        return None;
    }
    let merged = workbook.merge_cells_by_sheet_name(name).ok()?;
    let top =
        merged.iter().filter(|area| area.end.0 > area.start.0).map(|area| area.start.0 as usize).min()?;
    Some(format!(
        "line {}: cells are merged across rows, and all but the first were read as missing",
        top + 1
    ))
}

fn open(bytes: &[u8]) -> Result<Workbook<'_>> {
    let mut archive = ZipArchive::new(Cursor::new(bytes)).map_err(damaged)?;
    let has = |name: &str| archive.index_for_name(name).is_some();
    if has("content.xml") || has("xl/workbook.bin") {
        return Err(refusal("this is an OpenDocument or .xlsb file. Save it as .xlsx or CSV"));
    }
    if !has("[Content_Types].xml") && !has("xl/workbook.xml") {
        return Err(refusal("this is a zip archive, not a workbook. Unpack it first"));
    }
    // The stated sizes give a quick refusal, but only unpacking shows that they are true.
    let too_large = "too many bytes in the unpacked workbook";
    let stated = archive.decompressed_size().unwrap_or(0);
    enforce(usize::try_from(stated).unwrap_or(usize::MAX), file::UNPACKED_WORKBOOK, too_large)?;
    let mut size = 0;
    for index in 0..archive.len() {
        let mut entry = archive.by_index(index).map_err(damaged)?.take(file::UNPACKED_WORKBOOK as u64 + 1);
        size += io::copy(&mut entry, &mut io::sink()).map_err(damaged)? as usize;
        enforce(size, file::UNPACKED_WORKBOOK, too_large)?;
    }
    Xlsx::new(Cursor::new(bytes)).map_err(damaged)
}

fn damaged(cause: impl Display) -> Error {
    refusal(format!(
        "this cannot be read as a workbook ({}). It may be cut off. Save it again as .xlsx or CSV",
        excerpt(&cause.to_string())
    ))
}

impl Sheet {
    fn read(workbook: &mut Workbook, name: &str) -> Result<Self> {
        let mut sheet = Self::default();

        let mut reader = workbook.worksheet_cells_reader(name).map_err(damaged)?;
        while let Some(cell) = reader.next_cell_with_formula_metadata().map_err(damaged)? {
            if cell.formula.is_some() {
                let is_zero = matches!(cell.value, DataRef::Float(0.0) | DataRef::Int(0));
                let zeros = sheet.zeros.entry(cell.pos.1).or_insert(Some(0));
                *zeros = zeros.filter(|_| is_zero).map(|zeros| zeros + 1);
            }
            match cell.value {
                // Programs other than spreadsheets save a formula without its result.
                DataRef::Empty if cell.formula.is_some() => {
                    sheet.push(cell.pos, &Data::String(UNCALCULATED.into()))?
                }
                DataRef::Empty => {}
                value => sheet.push(cell.pos, &value.into())?,
            }
        }

        sheet.cells.sort_by_key(|cell| (cell.row, cell.column));
        Ok(sheet)
    }

    fn push(&mut self, (row, column): (u32, u32), value: &Data) -> Result<()> {
        let text = match value {
            Data::Bool(truth) => if *truth { "TRUE" } else { "FALSE" }.to_owned(),
            Data::DateTime(moment) => date(moment),
            // A lone `\r` keeps a line break without adding to the count of lines.
            other => other.to_string().trim().replace("\r\n", "\r").replace('\n', "\r").replace('"', "\"\""),
        };
        if text.is_empty() {
            return Ok(());
        }
        enforce(row as usize + 1, crate::limits::ROWS, "too many rows")?;
        enforce(self.cells.len() + 1, file::SHEET_CELLS, "too many cells in the sheet")?;
        // Cells can share one long string, so the text can outgrow the archive.
        enforce(self.text.len() + text.len(), file::UNPACKED_WORKBOOK, "too many bytes in the sheet")?;
        self.text.try_reserve(text.len()).and(self.cells.try_reserve(1)).map_err(|_| out_of_memory())?;
        let start = self.text.len() as u32;
        self.text.push_str(&text);
        self.cells.push(Cell { row, column, place: start..self.text.len() as u32 });
        Ok(())
    }

    fn rows(&self) -> impl Iterator<Item = &[Cell]> {
        self.cells.chunk_by(|a, b| a.row == b.row)
    }

    /// Whether the sheet could be data, as a list of remarks or a codebook without numbers cannot.
    fn is_table(&self) -> bool {
        self.rows().filter(|row| row.len() > 1).nth(1).is_some()
            && self.cells.iter().any(|cell| is_number(self.text_of(cell)))
    }

    fn text_of(&self, cell: &Cell) -> &str {
        &self.text[cell.place.start as usize..cell.place.end as usize]
    }

    fn into_text(self) -> Result<SheetText> {
        let columns: BTreeSet<u32> = self.cells.iter().map(|cell| cell.column).collect();
        let area = self.rows().count().saturating_mul(columns.len());
        enforce(area, file::SHEET_CELLS, "too many cells in the sheet")?;
        let (mut text, mut line) = (String::new(), 0);
        text.try_reserve(self.text.len() + 2 * self.cells.len() + area).map_err(|_| out_of_memory())?;
        for row in self.rows() {
            text.extend((line..row[0].row).map(|_| '\n'));
            line = row[0].row;
            let mut cells =
                row.chunk_by(|a, b| a.column == b.column).map(|same| &same[same.len() - 1]).peekable();
            for (k, &column) in columns.iter().enumerate() {
                text.extend((k > 0).then_some(char::from(DELIMITER)));
                if let Some(cell) = cells.next_if(|cell| cell.column == column) {
                    text.extend(["\"", self.text_of(cell), "\""]);
                }
            }
        }
        let placeholders =
            columns.iter().enumerate().filter_map(|(k, column)| Some((k, (*self.zeros.get(column)?)?)));
        Ok(SheetText { text, placeholders: placeholders.collect() })
    }
}

/// A date or a time as text. Its serial number would pass for a follow-up time.
fn date(moment: &ExcelDateTime) -> String {
    if moment.is_duration() || (0.0..1.0).contains(&moment.as_f64()) {
        let seconds = (moment.as_f64() * 86_400.0).round() as i64;
        return format!("{}:{:02}:{:02}", seconds / 3600, (seconds / 60 % 60).abs(), (seconds % 60).abs());
    }
    match moment.to_ymd_hms_milli() {
        (year, month, day, 0, 0, 0, _) => format!("{year:04}-{month:02}-{day:02}"),
        (year, month, day, hour, minute, second, _) => {
            format!("{year:04}-{month:02}-{day:02} {hour:02}:{minute:02}:{second:02}")
        }
    }
}
