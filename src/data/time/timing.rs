//! Where the time of a row is to be found.

use super::parts::Parts;
use super::suspects::Suspect;
use crate::data::unit::Measure;

pub struct Timing {
    pub place: Place,
    pub measure: Measure,
    /// The heading or the number of its column, if it has one.
    pub label: Option<String>,
    /// Its source in words.
    pub origin: String,
    /// With no time column: the columns that might be one after all.
    pub suspects: Vec<Suspect>,
}

pub enum Place {
    Numbers(usize),
    /// Dates or clock times. The flag says that the heading shows `12:30` to be minutes and seconds, or hours and minutes.
    Stamps {
        columns: StampColumns,
        is_minutes_first: Option<bool>,
    },
    YearAndMonth(Parts),
    /// Rows are evenly spaced. A column that counts them shows where some are absent.
    Rows {
        start: f64,
        interval: f64,
        counter: Option<usize>,
    },
}

pub enum StampColumns {
    One(usize),
    /// Numbers such as 20240131.
    Digits(usize),
    DateAndClock([usize; 2]),
    Parts(Parts),
}

impl StampColumns {
    pub fn all(&self) -> &[usize] {
        match self {
            StampColumns::One(column) | StampColumns::Digits(column) => std::slice::from_ref(column),
            StampColumns::DateAndClock(columns) => columns,
            StampColumns::Parts(parts) => &parts.columns,
        }
    }
}

impl Place {
    pub fn columns(&self) -> Vec<usize> {
        match self {
            Place::Numbers(column) => vec![*column],
            Place::Stamps { columns, .. } => columns.all().to_vec(),
            Place::YearAndMonth(parts) => parts.columns.clone(),
            Place::Rows { counter, .. } => counter.iter().copied().collect(),
        }
    }
}

impl Timing {
    pub fn columns(&self) -> Vec<usize> {
        self.place.columns()
    }

    /// No longer suspecting the columns that turned out to be signals.
    pub fn apart_from(mut self, channels: &[usize]) -> Timing {
        self.suspects.retain(|suspect| !channels.contains(&suspect.column));
        self
    }
}
