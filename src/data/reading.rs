//! What the user may say about a data file.

use super::stamp::Order;
use super::unit::Unit;
use crate::error::{Error, Result};

/// How to read a data file: which rows, and whatever its headings leave unclear.
///
/// ```
/// # use chaosdsl::{Model, Reading};
/// let text = "Time (s);CH1\n0;1,5\n0,01;1,6\n";
/// let recording = Reading::new().column("v", "CH1").read_from(&Model::load("lorenz")?, text.as_bytes())?;
/// assert_eq!(recording.samples().last().unwrap().outputs, [1.6]);
/// # Ok::<(), chaosdsl::Error>(())
/// ```
#[derive(Clone, Debug, Default)]
#[must_use]
pub struct Reading {
    pub(super) rows: Option<(usize, usize)>,
    pub(super) time: Option<String>,
    pub(super) columns: Vec<(String, String)>,
    pub(super) sheet: Option<String>,
    time_format: Option<String>,
    time_unit: Option<String>,
    units: Option<String>,
}

/// What to do with prefixed units.
#[derive(Clone, Copy, PartialEq)]
pub enum Units {
    Si,
    AsWritten,
}

/// What the user says that an ambiguous date or clock time means.
#[derive(Clone, Copy, PartialEq)]
pub enum TimeFormat {
    Dates(Order),
    HoursAndMinutes,
    MinutesAndSeconds,
}

impl Reading {
    /// Every row, with the columns found by their names.
    pub fn new() -> Self {
        Self::default()
    }

    /// Keeps data rows `first` to `last`, counted from 1.
    pub fn rows(mut self, first: usize, last: usize) -> Self {
        self.rows = Some((first, last));
        self
    }

    /// Takes the time from this column: a header, or a number counted from 1. With `none`, no column is the time.
    pub fn time(mut self, column: &str) -> Self {
        self.time = Some(column.into());
        self
    }

    /// Takes an output or an input from this column: a header, or a number counted from 1.
    pub fn column(mut self, name: &str, column: &str) -> Self {
        self.columns.push((crate::syntax::normalize(name), column.into()));
        self
    }

    /// Reads this sheet of a workbook: a name, or a number counted from 1.
    pub fn sheet(mut self, sheet: &str) -> Self {
        self.sheet = Some(sheet.into());
        self
    }

    /// Says whether `01/02/03` is `dmy`, `mdy` or `ymd`, or whether `12:30` is `h:m` or `m:s`.
    pub fn time_format(mut self, format: &str) -> Self {
        self.time_format = Some(format.into());
        self
    }

    /// Converts dates, clock times or a time with a unit to this unit, such as `ms`, `hours` or `days`.
    pub fn time_unit(mut self, unit: &str) -> Self {
        self.time_unit = Some(unit.into());
        self
    }

    /// With `si`, converts prefixed units such as ms and mV; with `as-written`, does not. Left out, each column is
    /// converted only if the model, at its guesses, is plainly on the converted scale.
    pub fn units(mut self, units: &str) -> Self {
        self.units = Some(units.into());
        self
    }

    pub(super) fn row_range(&self) -> Result<(usize, usize)> {
        match self.rows.unwrap_or((1, usize::MAX)) {
            (first, last) if first == 0 || last < first => {
                Err(Error::option(format!("there are no rows {first}:{last}"))
                    .with_help("rows count from 1, and the first comes first"))
            }
            rows => Ok(rows),
        }
    }

    pub(super) fn given_time_format(&self) -> Result<Option<TimeFormat>> {
        let Some(text) = &self.time_format else { return Ok(None) };
        // So `dd/mm/yyyy` and `mm:ss` will do too.
        let mut letters: Vec<char> = text.to_lowercase().chars().filter(|letter| letter.is_alphabetic()).collect();
        letters.dedup();
        match String::from_iter(letters).as_str() {
            "dmy" => Ok(Some(TimeFormat::Dates(Order::DayMonthYear))),
            "mdy" => Ok(Some(TimeFormat::Dates(Order::MonthDayYear))),
            "ymd" => Ok(Some(TimeFormat::Dates(Order::YearMonthDay))),
            "hm" => Ok(Some(TimeFormat::HoursAndMinutes)),
            "ms" => Ok(Some(TimeFormat::MinutesAndSeconds)),
            _ => Err(refusal("`.time_format(..)`", text, "give dmy, mdy or ymd for dates, and h:m or m:s for a clock")),
        }
    }

    pub(crate) fn given_time_unit(&self) -> Result<Option<&str>> {
        match self.time_unit.as_deref() {
            Some(text) if Unit::of_time(text).is_none() => Err(refusal(
                "`.time_unit(..)`",
                text,
                "give ns, us, ms, s, minutes, hours, days, weeks, months or years",
            )),
            unit => Ok(unit),
        }
    }

    pub(crate) fn given_units(&self) -> Result<Option<Units>> {
        match self.units.as_deref().map(|text| text.to_lowercase().replace('_', "-")).as_deref() {
            None => Ok(None),
            Some("si") => Ok(Some(Units::Si)),
            Some("as-written") => Ok(Some(Units::AsWritten)),
            Some(text) => Err(refusal("`.units(..)`", text, "give si or as-written")),
        }
    }
}

fn refusal(option: &str, text: &str, help: &str) -> Error {
    Error::option(format!("{option} cannot be `{text}`")).with_help(help)
}
