//! What an observer leaves behind as it goes along a recording.

use super::thresholds::{
    LARGEST_TAIL, LEAD_DELAYS, LEAST_SMOOTHED_VARIANCE, LONGEST_TAIL, ROWS_A_REPORT, SHORTEST_TAIL,
};
use crate::data::{Recording, Sample, Table};
use crate::error::{Error, ErrorKind, Result, Warning};
use crate::model::Definition;
use crate::observer::{History, LaneLog, Observer, Particles};
use crate::setup::Setup;
use serde::Serialize;

/// A number and its standard deviation, where that is known.
#[derive(Clone, Copy, Debug, PartialEq, Serialize)]
#[non_exhaustive]
pub struct Uncertain {
    /// The estimate.
    pub value: f64,
    /// Its standard deviation, if the observer has a true covariance.
    pub sd: Option<f64>,
    /// The 95% profile-likelihood interval, if it was asked for. An end that the data leave open is infinite.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub interval: Option<[f64; 2]>,
}

impl Uncertain {
    pub(crate) fn new(value: f64, sd: Option<f64>) -> Uncertain {
        Uncertain { value, sd, interval: None }
    }
}

/// Which part of a run is kept.
#[derive(Clone, Copy)]
pub struct Keep {
    pub first_row: usize,
    pub deviations: bool,
    /// Whether the predictions of the rows before that are kept too.
    pub all_predictions: bool,
}

impl Keep {
    pub const ALL: Keep = Keep { first_row: 0, deviations: true, all_predictions: false };
    pub const ESTIMATES: Keep = Keep { deviations: false, ..Keep::ALL };

    /// Only what a verdict needs.
    pub fn tail(setup: &Setup, recording: &Recording) -> Keep {
        Keep::leading_up_to(tail_start(recording.len(), setup.unknown_count()), setup)
    }

    /// From early enough for forecasts from this row on. Only a table is kept from the very first.
    fn leading_up_to(row: usize, setup: &Setup) -> Keep {
        let lead = (LEAD_DELAYS * setup.rows_a_delay()) as usize;
        Keep { first_row: row.saturating_sub(lead).max(row.min(1)), ..Keep::ALL }
    }

    /// What a table or a forecast needs, if that fits in memory.
    pub fn wanted(table: bool, forecast: bool, setup: &Setup, recording: &Recording) -> Result<Keep> {
        let first_row = match (table, forecast) {
            (true, _) => 0,
            (false, true) => Keep::leading_up_to(recording.len() / 2, setup).first_row,
            (false, false) => Keep::tail(setup, recording).first_row,
        };
        let width = 1 + 2 * setup.unknown_count() + setup.output_count();
        Table::new(vec![""; width]).reserve((recording.len() - first_row) as f64)?;
        Ok(Keep { first_row, ..Keep::ALL })
    }
}

/// The first row of the second half of a record, or of as much of that as it is cheap to keep.
fn tail_start(rows: usize, unknowns: usize) -> usize {
    (rows / 2).max(rows.saturating_sub(LONGEST_TAIL.min(LARGEST_TAIL / unknowns).max(SHORTEST_TAIL)))
}

/// Rows are numbered as in the recording, whichever of them are kept.
#[derive(Clone, Default)]
pub struct Track {
    /// The first row that is kept.
    pub first_row: usize,
    /// The number of rows that the observer got through.
    pub end: usize,
    unknowns: usize,
    outputs: usize,
    pub has_deviations: bool,
    /// Each kept row: the time, the estimate, its standard deviations if there are any, and the predictions.
    pub values: Vec<f64>,
    normalized_innovations: Vec<f64>,
    /// If they are wanted, each row before the first that is kept: its predictions, and then its normalised innovation.
    early: Option<Vec<f64>>,
    /// Each state and parameter at the end. They are NaN if the observer diverged.
    pub last: Vec<Uncertain>,
    pub log_likelihood: Option<f64>,
    pub particles: Option<Particles>,
    /// By state and parameter.
    pub excitation: Vec<Option<f64>>,
    pub warnings: Vec<Warning>,
    /// Why the observer diverged, if it did.
    pub failure: Option<Error>,
}

impl Track {
    /// Runs the observer to the end, or until it diverges.
    pub fn follow(observer: &mut dyn Observer, setup: &Setup, recording: &Recording, keep: Keep) -> Result<Track> {
        let mut track = Track::start(observer, setup, keep).with_room_for(recording);
        for (row, sample) in recording.samples().enumerate() {
            if row % ROWS_A_REPORT == 0 {
                setup.options.report_progress(row, recording.len())?;
            }
            track.take(observer, &sample)?;
            if track.failure.is_some() {
                break;
            }
        }
        track.finish(observer);
        Ok(track)
    }

    /// An empty track, for a caller that will [`Track::take`] the samples itself and then [`Track::finish`].
    pub fn start(observer: &dyn Observer, setup: &Setup, keep: Keep) -> Track {
        Track {
            first_row: keep.first_row,
            unknowns: setup.unknown_count(),
            outputs: setup.output_count(),
            has_deviations: keep.deviations && observer.standard_deviation(0).is_some(),
            early: keep.all_predictions.then(Vec::new),
            ..Track::default()
        }
    }

    pub(super) fn with_room_for(mut self, recording: &Recording) -> Track {
        let rows = recording.len() - self.first_row;
        self.values.reserve_exact(rows * self.width());
        self.normalized_innovations.reserve_exact(rows);
        self
    }

    /// A track that no observer made. `values` are its rows, with their deviations.
    pub fn of_rows(setup: &Setup, values: Vec<f64>) -> Track {
        let unknowns = setup.unknown_count();
        let mut track =
            Track { unknowns, outputs: setup.output_count(), has_deviations: true, values, ..Track::default() };
        track.end = track.values.len() / track.width();
        track.excitation = vec![None; unknowns];
        track.normalized_innovations = vec![f64::NAN; track.end];
        let last = |index: usize| match track.end.checked_sub(1) {
            Some(row) => Uncertain::new(track.estimate(row)[index], Some(track.deviations(row)[index])),
            None => Uncertain::new(f64::NAN, None),
        };
        track.last = (0..unknowns).map(last).collect();
        track
    }

    /// A row's predictions and its normalised innovation. Before the first row that is kept, those must have been asked for.
    pub fn forecast_of(&self, row: usize) -> (&[f64], f64) {
        match &self.early {
            Some(early) if row < self.first_row => {
                let own = &early[row * (self.outputs + 1)..];
                (&own[..self.outputs], own[self.outputs])
            }
            _ => (self.prediction(row), self.normalized_innovation(row)),
        }
    }

    /// Makes each row use the later samples too. The track must have been kept whole.
    pub fn smooth(&mut self, history: &History, definition: &Definition) {
        let unknowns = &definition.unknowns;
        let width = self.width();
        // The history begins at the model's `start`.
        let lead = history.len().saturating_sub(self.end);
        history.smooth(|row, changes, variances| {
            let Some(row) = row.checked_sub(lead) else { return };
            let (values, deviations) = self.values[row * width + 1..].split_at_mut(unknowns.len());
            for (index, unknown) in unknowns.iter().enumerate() {
                if (changes[index] + variances[index]).is_finite() {
                    values[index] = unknown.clamp(values[index] + changes[index]);
                    deviations[index] =
                        variances[index].max(LEAST_SMOOTHED_VARIANCE * deviations[index].powi(2)).sqrt();
                }
            }
        });
    }

    /// Feeds the observer one sample. If it diverges, that is the track's failure and not an error.
    #[inline]
    pub fn take(&mut self, observer: &mut dyn Observer, sample: &Sample) -> Result<()> {
        let outcome = observer.observe(sample);
        self.note(observer, sample, outcome)
    }

    /// The same for an observer that has just had the sample, with this outcome.
    #[inline]
    pub(super) fn note(
        &mut self,
        observer: &(impl Observer + ?Sized),
        sample: &Sample,
        outcome: Result<()>,
    ) -> Result<()> {
        match outcome {
            Ok(()) => {}
            Err(error) if error.kind() == ErrorKind::Diverged => {
                self.failure = Some(error);
                return Ok(());
            }
            Err(error) => return Err(error),
        }
        if self.end >= self.first_row {
            self.keep(observer, sample.time)?;
        } else if let Some(early) = &mut self.early {
            early.extend(
                observer.prediction().iter().copied().chain([observer.normalized_innovation().unwrap_or(f64::NAN)]),
            );
        }
        self.end += 1;
        Ok(())
    }

    #[inline]
    fn keep(&mut self, observer: &(impl Observer + ?Sized), time: f64) -> Result<()> {
        if observer.estimate().len() != self.unknowns || observer.prediction().len() != self.outputs {
            return Err(Error::option("the observer's estimate or prediction has the wrong length for this model"));
        }
        self.values.push(time);
        self.values.extend_from_slice(observer.estimate());
        if self.has_deviations {
            self.values.extend((0..self.unknowns).map(|index| observer.standard_deviation(index).unwrap_or(f64::NAN)));
        }
        observer.prediction().iter().for_each(|prediction| self.values.push(*prediction));
        self.normalized_innovations.push(observer.normalized_innovation().unwrap_or(f64::NAN));
        Ok(())
    }

    /// The same as [`Track::note`] for a run of samples that a team has logged.
    pub(super) fn note_all(&mut self, log: LaneLog, times: &[f64], normalized_innovations: &[f64]) {
        let unkept = self.first_row.saturating_sub(self.end).min(times.len());
        if let Some(early) = &mut self.early {
            let mut columns = Columns::appended_to(early, unkept, self.outputs + 1);
            log.predictions().for_each(|column| columns.fill_next(column));
            columns.fill_next(normalized_innovations.iter().copied());
        }
        let width = self.width();
        let mut columns = Columns::appended_to(&mut self.values, times.len(), width);
        columns.fill_next(times.iter().copied());
        log.estimates().for_each(|column| columns.fill_next(column));
        log.standard_deviations().filter(|_| self.has_deviations).for_each(|column| columns.fill_next(column));
        log.predictions().for_each(|column| columns.fill_next(column));
        // If any row comes too early, none has been kept yet.
        self.values.drain(..unkept * width);
        self.normalized_innovations.extend_from_slice(&normalized_innovations[unkept..]);
        self.end += times.len();
    }

    pub fn finish(&mut self, observer: &dyn Observer) {
        let usable = |value: f64| if self.failure.is_some() { f64::NAN } else { value };
        let last = |(index, value): (usize, &f64)| {
            Uncertain::new(usable(*value), observer.standard_deviation(index).map(usable))
        };
        self.last = observer.estimate().iter().enumerate().map(last).collect();
        self.log_likelihood = observer.log_likelihood().filter(|_| self.failure.is_none());
        self.warnings = observer.warnings();
        self.particles = observer.particles();
        self.excitation = (0..self.unknowns).map(|index| observer.excitation(index)).collect();
    }

    /// Drops the first rows of a track that was kept from its start, and counts from the next.
    pub fn forget(&mut self, rows: usize) {
        self.values.drain(..rows * self.width());
        self.normalized_innovations.drain(..rows);
        self.end -= rows;
    }

    /// The second half of the run, or as much of that as any track keeps.
    pub fn tail(&self) -> std::ops::Range<usize> {
        tail_start(self.end, self.unknowns).max(self.first_row).min(self.end)..self.end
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

    /// There must be some.
    pub fn deviations(&self, row: usize) -> &[f64] {
        &self.row(row)[1 + self.unknowns..][..self.unknowns]
    }

    pub fn prediction(&self, row: usize) -> &[f64] {
        &self.row(row)[self.width() - self.outputs..]
    }

    /// NaN if the observer gives none.
    pub fn normalized_innovation(&self, row: usize) -> f64 {
        self.normalized_innovations[row - self.first_row]
    }
}

/// Some rows of a table, which are filled in a column at a time.
struct Columns<'a> {
    rows: &'a mut [f64],
    width: usize,
    filled: usize,
}

impl Columns<'_> {
    fn appended_to(table: &mut Vec<f64>, rows: usize, width: usize) -> Columns<'_> {
        let first = table.len();
        table.resize(first + rows * width, 0.0);
        Columns { rows: &mut table[first..], width, filled: 0 }
    }

    #[inline(always)]
    fn fill_next(&mut self, values: impl Iterator<Item = f64>) {
        let column = self.filled;
        self.rows.chunks_exact_mut(self.width).zip(values).for_each(|(row, value)| row[column] = value);
        self.filled += 1;
    }
}
