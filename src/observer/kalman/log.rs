//! The results of a stretch of samples, as a team's lanes gave them. Reading them here spares a trip through each filter's frame.

use crate::kernel::LOCKSTEP_WIDTH;
use crate::measurement::Innovation;
use std::ops::Range;

/// The samples in a log, which should fit in the first-level cache.
pub const LOGGED_ROWS: usize = 32;

pub type Row = [f64; LOCKSTEP_WIDTH];

/// The places among one sample's results. The tangents' and the variances' are empty unless they are wanted.
#[derive(Clone)]
pub struct Columns {
    pub mean: Range<usize>,
    pub predicted: Range<usize>,
    pub checksum: usize,
    /// Each output's e, and then each one's s.
    pub innovations: Range<usize>,
    pub innovation_slopes: Range<usize>,
    pub variances: Range<usize>,
}

pub struct Log {
    columns: Columns,
    /// Result by result, so that a reader's loops are long ones.
    pub results: Vec<[Row; LOGGED_ROWS]>,
}

impl Log {
    pub fn new(columns: Columns) -> Log {
        Log { results: vec![[Row::default(); LOGGED_ROWS]; columns.variances.end], columns }
    }

    /// One lane's part of the first `length` samples, up to any that is not finite.
    #[inline]
    pub fn of_lane(&self, lane: usize, length: usize) -> LaneLog<'_> {
        let whole = LaneLog { log: self, lane, length };
        let length = whole.column(self.columns.checksum).take_while(|checksum| checksum.is_finite()).count();
        LaneLog { length, ..whole }
    }
}

/// One filter's results. Each method gives some columns, and each of those has a number for each sample.
#[derive(Clone, Copy)]
pub struct LaneLog<'a> {
    log: &'a Log,
    lane: usize,
    pub length: usize,
}

impl LaneLog<'_> {
    #[inline(always)]
    fn column(self, place: usize) -> impl Iterator<Item = f64> + Clone {
        self.log.results[place][..self.length].iter().map(move |row| row[self.lane % LOCKSTEP_WIDTH])
    }

    #[inline(always)]
    fn pairs(self, places: &Range<usize>) -> impl ExactSizeIterator<Item = impl Iterator<Item = Innovation>> {
        let outputs = places.len() / 2;
        (places.start..places.start + outputs).map(move |place| {
            self.column(place).zip(self.column(place + outputs)).map(|(error, variance)| Innovation { error, variance })
        })
    }

    pub fn estimates(self) -> impl Iterator<Item = impl Iterator<Item = f64>> {
        self.log.columns.mean.clone().map(move |place| self.column(place))
    }

    pub fn standard_deviations(self) -> impl Iterator<Item = impl Iterator<Item = f64>> {
        self.log.columns.variances.clone().map(move |place| self.column(place).map(|variance| variance.max(0.0).sqrt()))
    }

    pub fn predictions(self) -> impl Iterator<Item = impl Iterator<Item = f64>> {
        self.log.columns.predicted.clone().map(move |place| self.column(place))
    }

    /// Appends each sample's innovations in turn.
    pub fn append_innovations(self, list: &mut Vec<Innovation>) {
        self.append(&self.log.columns.innovations, list);
    }

    pub fn append_innovation_slopes(self, list: &mut Vec<Innovation>) {
        self.append(&self.log.columns.innovation_slopes, list);
    }

    fn append(self, places: &Range<usize>, list: &mut Vec<Innovation>) {
        let (first, outputs) = (list.len(), places.len() / 2);
        list.resize(first + self.length * outputs, Innovation::default());
        for (output, column) in self.pairs(places).enumerate() {
            list[first..].chunks_exact_mut(outputs).zip(column).for_each(|(row, innovation)| row[output] = innovation);
        }
    }
}
