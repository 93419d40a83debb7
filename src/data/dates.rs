//! Times that are given as dates.

use chrono::{Datelike, NaiveDate, NaiveTime, Timelike};

use super::column::decode;
use super::{Column, Table, cell};
use crate::error::{Error, Result, excerpt};

/// Formats with one meaning.
const PLAIN: [&str; 9] = [
    "%Y-%m-%d",
    "%Y/%m/%d",
    "%Y.%m.%d",
    "%d%B%Y",
    "%d-%B-%Y",
    "%d/%B/%Y",
    "%d %B %Y",
    "%B %d, %Y",
    "%B %d %Y",
];
const DAY_FIRST: [&str; 3] = ["%d/%m/%Y", "%d-%m-%Y", "%d.%m.%Y"];
const MONTH_FIRST: [&str; 3] = ["%m/%d/%Y", "%m-%d-%Y", "%m.%d.%Y"];
const CLOCKS: [&str; 4] = ["%H:%M:%S%.f", "%H:%M", "%I:%M:%S %p", "%I:%M %p"];

/// The ways to say that a time is in UTC. Several may follow each other, as in `+0000 UTC`.
const UTC: [&str; 7] = ["UTC", "GMT", "Z", "+00:00", "-00:00", "+0000", "+00"];

const SECONDS_IN_A_DAY: f64 = 86_400.0;

/// Whether any cell of a column is a date.
pub(crate) fn has_dates(table: &Table, name: &str) -> bool {
    let is_date = |text: &String| cell::is_date(text) || seconds(text, &PLAIN).is_some();
    matches!(table.column(name), Ok(Column::Text { values, .. }) if values.iter().any(is_date))
}

/// The days from each row's date in `origin` to its date in `name`. It is NaN if either is missing.
pub(super) fn elapsed(table: &Table, name: &str, origin: &str) -> Result<Vec<f64>> {
    let (ends, starts) = (moments(table, name)?, moments(table, origin)?);
    Ok(ends.iter().zip(starts).map(|(end, start)| (end - start) / SECONDS_IN_A_DAY).collect())
}

/// Each row's date, in seconds from the start of the calendar.
fn moments(table: &Table, name: &str) -> Result<Vec<f64>> {
    let column = table.column(name)?;
    let unreadable = |row: usize| {
        let text = column.text(row);
        let remedy = if has_other_zone(&text) {
            "Its time zone is not UTC. Convert it to UTC, or leave the zone out"
        } else {
            "Write it as in 2021-03-24, or if it means a missing value, list it with --missing"
        };
        let reason = format!("`{}` cannot be read as a date. {remedy}", excerpt(&text));
        table.fault(row, name, reason)
    };
    let Column::Text { codes, values } = column else {
        let filled = (0..table.rows()).find(|&row| !column.is_missing(row));
        return filled.map_or(Ok(vec![f64::NAN; table.rows()]), |row| Err(unreadable(row)));
    };
    let read_with = |order: &[&str]| {
        let read = |text: &String| seconds(text, &PLAIN).or_else(|| seconds(text, order)).unwrap_or(f64::NAN);
        values.iter().map(read).collect::<Vec<f64>>()
    };
    let (day_first, month_first) = (read_with(&DAY_FIRST), read_with(&MONTH_FIRST));
    let first_row = |holds: &dyn Fn(usize) -> bool| {
        codes.iter().position(|&code| code != Column::MISSING && holds(code as usize))
    };
    if let Some(row) = first_row(&|k| day_first[k].is_nan() && month_first[k].is_nan()) {
        return Err(unreadable(row));
    }
    let proof =
        |own: &[f64], other: &[f64]| (0..values.len()).find(|&k| other[k].is_nan() && !own[k].is_nan());
    let moments = match (proof(&day_first, &month_first), proof(&month_first, &day_first)) {
        (Some(a), Some(b)) => {
            let reason = format!(
                "`{}` has the day first, and `{}` the month. Write all dates as in 2021-03-24",
                values[a], values[b]
            );
            return Err(Error::Column { column: excerpt(name), reason });
        }
        (Some(_), None) => day_first,
        (None, Some(_)) => month_first,
        (None, None) => match first_row(&|k| day_first[k] != month_first[k]) {
            None => day_first,
            Some(row) => {
                let reason = format!(
                    "no date in this column shows whether `{}` has the day or the month first. Write dates as in \
                     2021-03-24",
                    column.text(row)
                );
                return Err(table.fault(row, name, reason));
            }
        },
    };
    Ok(decode(codes, &moments, f64::NAN))
}

/// A date in one of `formats`, perhaps with a time of day. A year of two digits could be in any century.
fn seconds(text: &str, formats: &[&str]) -> Option<f64> {
    formats.iter().find_map(|format| {
        let (date, rest) = NaiveDate::parse_and_remainder(text, format).ok()?;
        let rest = without_utc(rest);
        let clock = match rest {
            "" => NaiveTime::MIN,
            _ => {
                let rest = rest.strip_prefix([' ', 'T', ':'])?;
                CLOCKS.iter().find_map(|format| NaiveTime::parse_from_str(rest, format).ok())?
            }
        };
        let days = (date.year() >= 1000).then(|| f64::from(date.num_days_from_ce()))?;
        Some(days * SECONDS_IN_A_DAY + f64::from(clock.num_seconds_from_midnight()))
    })
}

fn without_utc(mut text: &str) -> &str {
    while let Some(rest) = UTC.iter().find_map(|mark| text.strip_suffix(mark)) {
        text = rest.trim_end();
    }
    text
}

/// Whether a time of day is followed by an offset, as in `09:30+01:00`.
fn has_other_zone(text: &str) -> bool {
    without_utc(text).split_once(':').is_some_and(|(_, rest)| rest.contains(['+', '-']))
}

/// The refusal of a table that has numbers where the model counts dates from `origin`.
pub(super) fn numbers_for_dates(origin: &str, sign: &str) -> Error {
    let reason = format!(
        "it is the origin of times that are dates, but {sign}. Write the times as dates, as in 2021-03-24, or give \
         the time elapsed and no origin"
    );
    Error::Column { column: excerpt(origin), reason }
}

/// Refuses new data whose times in `name` are a program's serial numbers of dates, which would pass for days elapsed.
pub(super) fn refuse_serial(table: &Table, name: &str, origin: &str, landmark: f64) -> Result<()> {
    /// In the counts of spreadsheets, SAS, Stata and R, every date since 1998 is past this.
    const LEAST_SERIAL: f64 = 10_000.0;
    let Ok(times) = table.numbers(name) else { return Ok(()) };
    let follows_start = table.numbers(origin).is_ok_and(|starts| {
        starts.iter().zip(times.iter()).any(|(&start, &time)| start != 0.0 && time >= start)
    });
    // Where time is age, days elapsed are as large, but then so is the landmark.
    let least = times.iter().copied().filter(|time| !time.is_nan()).reduce(f64::min);
    let is_vast = least.is_some_and(|least| least > LEAST_SERIAL.max(3.0 * landmark));
    if follows_start || is_vast {
        let sign = format!("`{}` holds numbers that look like serial dates", excerpt(name));
        return Err(numbers_for_dates(origin, &sign));
    }
    Ok(())
}

/// Each row's time in a column. Dates count days from the column `origin`.
pub(super) fn times(table: &Table, name: &str, origin: Option<&str>) -> Result<Vec<f64>> {
    match origin.filter(|_| has_dates(table, name)) {
        Some(origin) => elapsed(table, name, origin),
        // Adding zero turns −0 into 0.
        None => Ok(table.numbers(name)?.iter().map(|time| time + 0.0).collect()),
    }
}
