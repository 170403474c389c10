//! Reads the time of each row.

use super::calendar::Calendar;
use super::parts::Parts;
use super::suspects::Suspect;
use super::ticks::Ticks;
use super::timing::{Place, StampColumns, Timing};
use crate::data::cell::Cell;
use crate::data::reading::TimeFormat;
use crate::data::recording::Recording;
use crate::data::source::Source;
use crate::data::stamp::Stamp;
use crate::error::{Error, Result};
use crate::text::excerpt;

/// A counter that leaps by more than this is no longer a count of rows.
const LONGEST_LEAP: f64 = 1e9;

enum Kind {
    Numbers(usize),
    Stamps(StampColumns, Box<Calendar>),
    YearAndMonth(Parts),
    Rows(Rows),
}

/// Rows that are timed by their place.
struct Rows {
    start: f64,
    ticks: Ticks,
    next: usize,
    counter: Option<usize>,
    last_count: Option<f64>,
    has_restarted: bool,
    suspects: Vec<Suspect>,
}

pub struct Clock {
    kind: Kind,
    /// The last time that was read, and the one before it.
    last: f64,
    pub earlier: f64,
}

impl Clock {
    pub fn new(timing: Timing, format: Option<TimeFormat>, is_live: bool) -> Clock {
        let kind = match timing.place {
            Place::Numbers(column) => Kind::Numbers(column),
            Place::YearAndMonth(columns) => Kind::YearAndMonth(columns),
            Place::Stamps { columns, is_minutes_first } => {
                Kind::Stamps(columns, Box::new(Calendar::new(format, is_minutes_first, is_live)))
            }
            Place::Rows { start, interval, counter } => Kind::Rows(Rows {
                start,
                ticks: Ticks::new(interval),
                next: 0,
                counter,
                last_count: None,
                has_restarted: false,
                suspects: timing.suspects,
            }),
        };
        Clock { kind, last: f64::NEG_INFINITY, earlier: f64::NEG_INFINITY }
    }

    /// Whether rows are timed by their place, and not by what they hold.
    pub fn counts_rows(&self) -> bool {
        matches!(self.kind, Kind::Rows(_))
    }

    /// Whether the last row's count of samples was not above the one before.
    pub fn has_restarted(&self) -> bool {
        matches!(&self.kind, Kind::Rows(rows) if rows.has_restarted)
    }

    /// The time of the source's row, or NaN if it is missing.
    #[inline]
    pub fn read(&mut self, source: &dyn Source) -> Result<f64> {
        let mut values = [f64::NAN];
        let time = match &mut self.kind {
            Kind::Numbers(column) => source.read(&[*column], &mut values).map(|()| values[0])?,
            Kind::YearAndMonth(parts) => whole(&parts.columns, source, parts.years(source))?.unwrap_or(f64::NAN),
            Kind::Rows(rows) => rows.read(source),
            Kind::Stamps(columns, calendar) => {
                let Some(stamp) = stamp(columns, source)? else { return Ok(f64::NAN) };
                let at_the_row = |error: Error| error.prefixed(&format!("{}: ", source.position()));
                let [earlier, time] = calendar.push(stamp, || written(columns.all(), source)).map_err(at_the_row)?;
                self.last = earlier;
                time
            }
        };
        if !time.is_nan() {
            self.earlier = std::mem::replace(&mut self.last, time);
        }
        Ok(time)
    }

    /// The recording holds the last rows, whose times may be corrected.
    pub fn finish(&mut self, recording: &mut Recording) -> Result<()> {
        match &mut self.kind {
            Kind::Stamps(_, calendar) => calendar.finish(&mut recording.times, &mut recording.remarks)?,
            Kind::Rows(rows) => {
                let report = |suspect: &Suspect| suspect.report(rows.ticks.time(1), &mut recording.remarks);
                recording.axis.rivals = rows.suspects.iter().filter_map(report).collect();
            }
            Kind::Numbers(_) | Kind::YearAndMonth(_) => {}
        }
        Ok(())
    }
}

impl Rows {
    #[inline]
    fn read(&mut self, source: &dyn Source) -> f64 {
        if let Some(counter) = self.counter {
            let count = source.cell(counter).number();
            let leap = count.zip(self.last_count).map_or(1.0, |(count, last)| count - last);
            self.has_restarted = !(1.0..LONGEST_LEAP).contains(&leap);
            self.next += if self.has_restarted { 0 } else { leap as usize - 1 };
            self.last_count = count;
        }
        self.suspects.retain_mut(|suspect| suspect.watch(source));
        self.next += 1;
        self.start + self.ticks.time(self.next - 1)
    }
}

fn written(columns: &[usize], source: &dyn Source) -> String {
    columns.iter().map(|column| source.text(*column)).collect::<Vec<_>>().join(" ")
}

/// `None` if it is missing.
fn stamp(columns: &StampColumns, source: &dyn Source) -> Result<Option<Stamp>> {
    let stamp_in = |column: &usize| source.cell(*column).stamp();
    let stamp = match columns {
        StampColumns::One(column) => stamp_in(column),
        StampColumns::Digits(column) => source.cell(*column).number().and_then(Stamp::of_digits),
        StampColumns::DateAndClock([date, clock]) => {
            stamp_in(date).zip(stamp_in(clock)).map(|(date, clock)| date.at(clock))
        }
        StampColumns::Parts(parts) => parts.stamp(source),
    };
    whole(columns.all(), source, stamp)
}

/// A time that could not be read from these columns is an error, unless part of it is missing.
fn whole<T>(columns: &[usize], source: &dyn Source, time: Option<T>) -> Result<Option<T>> {
    if time.is_some() || columns.iter().any(|column| source.cell(*column) == Cell::Missing) {
        return Ok(time);
    }
    let message = format!("{}: `{}` is not a date or a time", source.position(), excerpt(&written(columns, source)));
    Err(Error::data(message).with_help("write every time in one form, such as 2024-01-31T12:00:00"))
}
