//! The parts of a result's printed summary.

use crate::data::TimeAxis;
use crate::graph::short_number;
use std::fmt::Formatter;

/// The most rows of one kind that a summary shows.
pub const MOST_SHOWN: usize = 12;

/// Says how many of `count` rows were not shown.
pub fn write_remainder(formatter: &mut Formatter<'_>, count: usize) -> std::fmt::Result {
    if count > MOST_SHOWN { writeln!(formatter, "  … and {} more", count - MOST_SHOWN) } else { Ok(()) }
}

/// Says what the time was, and what was assumed in reading the data.
pub fn write_reading(formatter: &mut Formatter<'_>, time: Option<&TimeAxis>, notes: &[String]) -> std::fmt::Result {
    time.map(TimeAxis::to_string).iter().chain(notes).try_for_each(|line| writeln!(formatter, "  {line}"))
}

/// A number to three significant digits.
pub fn rough_number(value: f64) -> String {
    short_number(format!("{value:.2e}").parse().unwrap_or(value))
}
