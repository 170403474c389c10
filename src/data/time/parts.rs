//! A date that is spread over columns, such as `year`, `month` and `day`.

use crate::data::cell::Cell;
use crate::data::source::{Columns, Source};
use crate::data::stamp::{Form, NANOSECONDS_A_SECOND, Stamp, month};

/// The headings of each part. `mm` is the month or the minute, by where it comes.
const YEAR: &str = "year years yr yy yyyy jahr année año";
const MONTH: &str = "month mo mon mm monat mois mes";
const DAY: &str = "day dy dd tag jour dia día";
const DAY_OF_YEAR: &str = "doy dayofyear yday jday julianday";
const CLOCK: [&str; 3] = ["hour hr hh stunde", "minute min mn mi mm", "second sec ss"];
/// Rows with one time that differ in such a column may not be replicates.
pub const FINER: &str = "quarter qtr season period month week wk day doy hour hr minute min second sec ms msec";

/// The year's column, and then each finer one.
pub struct Parts {
    pub columns: Vec<usize>,
    is_day_of_year: bool,
}

impl Parts {
    /// Among the `free` columns. `None` unless there is a year and a finer part.
    pub fn find(columns: &Columns, free: &[usize]) -> Option<Parts> {
        let in_order = |headings: &[&str]| {
            let mut found = Vec::new();
            for words in headings.iter().chain(&CLOCK) {
                let is_it = |column: &&usize| {
                    !found.contains(*column)
                        && columns.headings.get(**column).is_some_and(|heading| heading.is_one_of(words))
                };
                let Some(column) = free.iter().find(is_it) else { break };
                found.push(*column);
            }
            Some(found).filter(|found| found.len() > 1 && columns.is_numeric(found[0]))
        };
        let is_month = |cell: Cell| cell.number().is_none_or(|month| (1.0..=12.0).contains(&month));
        let by_month = in_order(&[YEAR, MONTH, DAY]).filter(|found| columns.cells(found[1]).all(is_month));
        let by_day = in_order(&[YEAR, DAY_OF_YEAR]).filter(|_| by_month.as_ref().is_none_or(|found| found.len() < 3));
        Some(Parts { is_day_of_year: by_day.is_some(), columns: by_day.or(by_month)? })
    }

    /// Whether there is only a year and a month, which are read as a number of years.
    pub fn are_months(&self) -> bool {
        self.columns.len() == 2 && !self.is_day_of_year
    }

    fn date_length(&self) -> usize {
        if self.is_day_of_year { 2 } else { 3 }
    }

    pub fn are_whole_days(&self) -> bool {
        self.columns.len() == self.date_length()
    }

    /// A part that the file lacks is 0, and a month may be a name.
    fn number(&self, part: usize, source: &dyn Source) -> Option<f64> {
        let Some(column) = self.columns.get(part) else { return Some(0.0) };
        let named = || month(&source.text(*column).to_lowercase()).filter(|_| part == 1).map(|month| month as f64);
        source.cell(*column).number().filter(|number| (0.0..1e4).contains(number)).or_else(named)
    }

    pub fn years(&self, source: &dyn Source) -> Option<f64> {
        Some(self.number(0, source)? + (self.number(1, source)? - 1.0) / 12.0)
    }

    pub fn stamp(&self, source: &dyn Source) -> Option<Stamp> {
        let number = |part: usize| self.number(part, source);
        let clock = self.date_length();
        let seconds = 3600.0 * number(clock)? + 60.0 * number(clock + 1)? + number(clock + 2)?;
        let (date, seconds) = match self.is_day_of_year {
            true => (Stamp::of_date(number(0)? as i64, 1, 1)?, seconds + 86_400.0 * (number(1)? - 1.0)),
            false => (Stamp::of_date(number(0)? as i64, number(1)? as i64, number(2)? as i64)?, seconds),
        };
        Some(date.at(Stamp::of_clock(Form::Clock, (seconds * NANOSECONDS_A_SECOND as f64).round() as i64)))
    }
}
