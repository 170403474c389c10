//! An observer's run over a recording.

use crate::data::{Recording, Sample, Table};
use crate::error::{Error, ErrorKind, Result, Warning};

use crate::observer::{Observer, Particles, Setup};

/// The most rows, and the most numbers, that are kept of a run whose table nobody wants.
const LONGEST_TAIL: usize = 50_000;
const LARGEST_TAIL: usize = 5_000_000;

/// Which part of a run is kept.
#[derive(Clone, Copy)]
pub struct Keep {
    pub first_row: usize,
    pub deviations: bool,
}

impl Keep {
    /// Only what a verdict needs.
    pub fn tail(setup: &Setup, recording: &Recording) -> Keep {
        Keep { first_row: Track::tail_start(recording.len(), setup.mean.len()), deviations: true }
    }

    /// What a table or a forecast needs, if that fits in memory.
    pub fn wanted(table: bool, forecast: Option<usize>, setup: &Setup, recording: &Recording) -> Result<Keep> {
        let first_row =
            if table { 0 } else { forecast.map_or(Keep::tail(setup, recording).first_row, |_| recording.len() / 2) };
        Table::new(vec![""; 1 + 2 * setup.mean.len() + setup.noise.len()])
            .reserve((recording.len() - first_row) as f64)?;
        Ok(Keep { first_row, deviations: true })
    }
}

#[derive(Clone, Default)]
pub struct Track {
    /// The first row that is kept.
    pub first_row: usize,
    /// The number of rows that the observer got through.
    pub end: usize,
    pub unknowns: usize,
    pub outputs: usize,
    pub has_deviations: bool,
    /// Each kept row: the time, the estimate, its standard deviations if there are any, and the predictions.
    pub values: Vec<f64>,
    pub normalized: Vec<f64>,
    /// The last estimate that was finite, and its standard deviations.
    pub last: Vec<(f64, Option<f64>)>,
    pub log_likelihood: Option<f64>,
    pub particles: Option<Particles>,
    /// By state and parameter.
    pub excitation: Vec<Option<f64>>,
    pub warnings: Vec<Warning>,
    pub failure: Option<Error>,
}

impl Track {
    /// The first row of the second half of a record, or of as much of that as it is cheap to keep.
    pub fn tail_start(rows: usize, unknowns: usize) -> usize {
        (rows / 2).max(rows.saturating_sub(LONGEST_TAIL.min(LARGEST_TAIL / unknowns).max(100)))
    }

    /// Runs the observer to the end, or until it diverges.
    pub fn follow(observer: &mut dyn Observer, setup: &Setup, recording: &Recording, keep: Keep) -> Result<Track> {
        let mut track = Track::start(observer, setup, keep);
        track.values.reserve_exact((recording.len() - keep.first_row) * track.width());
        for (row, sample) in recording.samples().enumerate() {
            if row % 64 == 0 {
                setup.options.report_progress(row, recording.len())?;
            }
            if !track.take(observer, &sample)? {
                break;
            }
        }
        track.finish(observer);
        Ok(track)
    }

    pub fn start(observer: &dyn Observer, setup: &Setup, Keep { first_row, deviations }: Keep) -> Track {
        let unknowns = setup.mean.len();
        let has_deviations = deviations && observer.standard_deviation(0).is_some();
        Track { first_row, unknowns, outputs: setup.noise.len(), has_deviations, ..Track::default() }
    }

    /// Feeds the observer one sample. `false` means that it has diverged.
    #[inline]
    pub fn take(&mut self, observer: &mut dyn Observer, sample: &Sample) -> Result<bool> {
        match observer.observe(sample) {
            Ok(()) => {}
            Err(error) if error.kind() == ErrorKind::Diverged => {
                self.failure = Some(error);
                return Ok(false);
            }
            Err(error) => return Err(error),
        }
        if self.end >= self.first_row {
            self.keep(observer, sample.time)?;
        }
        self.end += 1;
        Ok(true)
    }

    fn keep(&mut self, observer: &dyn Observer, time: f64) -> Result<()> {
        if (observer.estimate().len(), observer.prediction().len()) != (self.unknowns, self.outputs) {
            return Err(Error::option("the observer's estimate or prediction has the wrong length for this model"));
        }
        self.values.push(time);
        self.values.extend_from_slice(observer.estimate());
        if self.has_deviations {
            self.values.extend((0..self.unknowns).map(|index| observer.standard_deviation(index).unwrap_or(f64::NAN)));
        }
        self.values.extend_from_slice(observer.prediction());
        self.normalized.push(observer.normalized_innovation().unwrap_or(f64::NAN));
        Ok(())
    }

    pub fn finish(&mut self, observer: &dyn Observer) {
        let usable = |value: f64| if self.failure.is_some() { f64::NAN } else { value };
        let entry = |(index, value): (usize, &f64)| (usable(*value), observer.standard_deviation(index).map(usable));
        self.last = observer.estimate().iter().enumerate().map(entry).collect();
        self.log_likelihood = observer.log_likelihood().filter(|_| self.failure.is_none());
        self.warnings = observer.warnings();
        self.particles = observer.particles();
        self.excitation = (0..self.unknowns).map(|index| observer.excitation(index)).collect();
    }

    /// Drops the first rows of a track that was kept from its start, and counts from the next.
    pub fn forget(&mut self, rows: usize) {
        self.values.drain(..rows * self.width());
        self.normalized.drain(..rows);
        self.end -= rows;
    }

    pub fn width(&self) -> usize {
        1 + self.unknowns * (1 + usize::from(self.has_deviations)) + self.outputs
    }

    pub fn row(&self, row: usize) -> &[f64] {
        &self.values[(row - self.first_row) * self.width()..][..self.width()]
    }

    pub fn estimate(&self, row: usize) -> &[f64] {
        &self.row(row)[1..=self.unknowns]
    }

    pub fn prediction(&self, row: usize) -> &[f64] {
        &self.row(row)[self.width() - self.outputs..]
    }
}
