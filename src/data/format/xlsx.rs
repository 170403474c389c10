//! Excel's workbooks. A sheet is set out as lines of text, so that it is read by the same rules as any table.

use super::numbers::unreadable;
use super::packed::Allowance;
use crate::data::cell::Cell;
use crate::data::source::{Columns, Opened};
use crate::data::stamp::{NANOSECONDS_A_DAY, clock_text};
use crate::data::text;
use crate::error::{Error, Result};
use crate::text::{excerpt, listing};
use calamine::{DataRef, ExcelDateTime, Reader, SheetType, Xlsx};
use std::io::{Cursor, Write};

/// No more of a cell's text is kept.
const LONGEST_CELL: usize = 200;
/// A date is a number of days, which holds its time of day to about this many nanoseconds. One that is as near to a
/// whole step of the second number is put on it.
const DATE_PRECISION: i128 = 10_000;
const ROUND_TIME: i128 = 100_000;
/// Past this day, in the year 9999, a number is not a date.
const LAST_DAY: f64 = 2_958_465.0;

type Workbook<'a> = Xlsx<Cursor<&'a [u8]>>;

fn damaged(cause: impl std::fmt::Display) -> Error {
    unreadable(".xlsx", cause).with_help("save it again, or export the sheet as CSV")
}

/// Reads the sheet that was picked, or else the one with a table on it. `names` are the columns that are sought.
pub fn open<'a>(bytes: &[u8], pick: Option<&str>, names: &[String]) -> Result<Opened<'a>> {
    let mut workbook: Workbook = Xlsx::new(Cursor::new(bytes)).map_err(damaged)?;
    let worksheets = workbook.sheets_metadata().iter().filter(|sheet| sheet.typ == SheetType::WorkSheet);
    let sheets: Vec<String> = worksheets.map(|sheet| sheet.name.clone()).collect();
    let quoted =
        |sheets: &[&String]| listing(&sheets.iter().map(|name| format!("`{}`", excerpt(name))).collect::<Vec<_>>());
    let mut allowance = Allowance::new();
    if let Some(pick) = pick {
        let by_name = sheets.iter().find(|name| name.to_lowercase() == pick.to_lowercase());
        let by_number = || sheets.get(pick.parse::<usize>().ok()?.checked_sub(1)?);
        let help = || format!("the sheets are {}", quoted(&sheets.iter().collect::<Vec<_>>()));
        let missing = || Error::data(format!("there is no sheet `{pick}`")).with_help(help());
        let lines = as_text(&mut workbook, by_name.or_else(by_number).ok_or_else(missing)?, &mut allowance)?;
        return text::open_sheet(lines, names);
    }

    let mut tables = Vec::new();
    let mut failure = Error::data("the workbook has no sheets");
    for sheet in &sheets {
        match text::open_sheet(as_text(&mut workbook, sheet, &mut allowance)?, names) {
            Ok(opened) => tables.push((sheet, opened)),
            Err(error) => failure = error,
        }
    }
    let best = tables.iter().map(|(_, opened)| promise(&opened.columns, names)).max();
    tables.retain(|(_, opened)| Some(promise(&opened.columns, names)) == best);
    if tables.len() > 1 {
        let rivals: Vec<&String> = tables.iter().map(|(sheet, _)| *sheet).collect();
        let help = format!("choose one, as in `.sheet(\"{}\")`", rivals[0]);
        return Err(Error::data(format!("the sheets {} each hold a table", quoted(&rivals))).with_help(help));
    }
    let (sheet, mut opened) = tables.pop().ok_or(failure)?;
    if sheets.len() > 1 {
        opened.columns.notes.insert(0, format!("read sheet `{}`, of {}", excerpt(sheet), sheets.len()));
    }
    Ok(opened)
}

/// How much a sheet looks like the recording: by the columns that are sought, a time, and a body of numbers.
fn promise(columns: &Columns, names: &[String]) -> (usize, bool, bool) {
    let found = names.iter().filter(|name| !matches!(columns.named(name), Ok(None))).count();
    let has_time = columns.headings.iter().any(|heading| heading.time_likeness().is_some());
    let is_all_numbers = (0..columns.count)
        .all(|column| columns.is_numeric(column) || columns.cells(column).all(|cell| cell == Cell::Missing));
    (found, has_time, is_all_numbers && columns.preview.len() > 2)
}

/// A line for each row, with tabs between its cells.
fn as_text(workbook: &mut Workbook, sheet: &str, allowance: &mut Allowance) -> Result<Vec<u8>> {
    let mut cells = workbook.worksheet_cells_reader(sheet).map_err(damaged)?;
    let mut text = Vec::new();
    let mut at = (0, 0);
    while let Some(cell) = cells.next_cell().map_err(damaged)? {
        let (row, column) = cell.get_position();
        if *cell.get_value() == DataRef::Empty {
            continue;
        } else if (row, column) < at {
            return Err(damaged("its cells are out of order"));
        }
        let tabs = if row == at.0 { column - at.1 } else { column };
        allowance.spend(u64::from(row - at.0) + u64::from(tabs))?;
        text.extend(std::iter::repeat_n(b'\n', (row - at.0) as usize).chain(std::iter::repeat_n(b'\t', tabs as usize)));
        let start = text.len();
        write_cell(&mut text, cell.get_value()).map_err(damaged)?;
        allowance.spend((text.len() - start) as u64)?;
        at = (row, column);
    }
    text.push(b'\n');
    Ok(text)
}

fn write_cell(text: &mut Vec<u8>, value: &DataRef) -> std::io::Result<()> {
    let mut write_words = |words: &str| {
        let plain = |letter: char| if letter.is_control() || letter == '"' { ' ' } else { letter };
        text.write_all(words.chars().take(LONGEST_CELL).map(plain).collect::<String>().as_bytes())
    };
    match value {
        DataRef::String(words) | DataRef::DateTimeIso(words) | DataRef::DurationIso(words) => write_words(words),
        DataRef::SharedString(words) => write_words(words),
        DataRef::Int(number) => write!(text, "{number}"),
        DataRef::Float(number) if number.fract() == 0.0 && number.abs() < 1e15 => write!(text, "{number}"),
        // With an exponent, 1.125 cannot be taken for a thousand and more.
        DataRef::Float(number) => write!(text, "{number:e}"),
        DataRef::Bool(truth) => write!(text, "{}", u8::from(*truth)),
        DataRef::DateTime(moment) => write_moment(text, moment),
        DataRef::Error(error) => write!(text, "{error}"),
        DataRef::Empty => Ok(()),
    }
}

fn write_moment(text: &mut Vec<u8>, moment: &ExcelDateTime) -> std::io::Result<()> {
    let days = moment.as_f64();
    if !(0.0..=LAST_DAY).contains(&days) {
        return write!(text, "{days:e} days");
    }
    let day = i128::from(NANOSECONDS_A_DAY);
    let exact = days.trunc() as i128 * day + (days.fract() * day as f64).round() as i128;
    let round = (exact + ROUND_TIME / 2) / ROUND_TIME * ROUND_TIME;
    let nanoseconds = if (round - exact).abs() <= DATE_PRECISION { round } else { exact };
    // A clock that was added up past midnight is a small number of days, and not a date in 1900.
    if moment.is_duration() || days < 366.0 {
        return write!(text, "{}", clock_text(nanoseconds));
    }
    // The workbook's day 0 is in 1899 or in 1904, and calamine rounds a moment to the millisecond.
    let (year, month, date, hour, ..) = moment.to_ymd_hms_milli();
    let is_rounded_up = hour == 0 && nanoseconds % day > day / 2;
    let date = jiff::civil::Date::new(year as i16, month as i8, date as i8).map_err(std::io::Error::other)?;
    let date = if is_rounded_up { date.yesterday().unwrap_or(date) } else { date };
    match nanoseconds % day {
        0 => write!(text, "{date}"),
        of_day => write!(text, "{date} {}", clock_text(of_day)),
    }
}
