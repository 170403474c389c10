//! Measurements, arranged for one model.

use super::remarks::Remarks;
use super::unit::Scale;
use crate::error::{Error, ErrorKind, Result, Warning};
use crate::graph::short_number;
use serde::Serialize;

/// What was measured at one time.
#[derive(Clone, Copy, Debug)]
#[non_exhaustive]
pub struct Sample<'a> {
    /// The time, which never decreases from one sample to the next.
    pub time: f64,
    /// One value for each of the model's outputs. NaN marks one that is missing.
    pub outputs: &'a [f64],
    /// One value for each of the model's inputs.
    pub inputs: &'a [f64],
    /// The next sample's time and inputs, if known. They centre the interpolation of a `cubic` input.
    pub ahead: Option<(f64, &'a [f64])>,
    /// Whether a recording has it at the time of the row before, so that a map must not advance.
    pub(crate) is_replicate: bool,
}

impl<'a> Sample<'a> {
    /// A sample for a model with no inputs.
    #[inline]
    pub fn new(time: f64, outputs: &'a [f64]) -> Self {
        Sample { time, outputs, inputs: &[], ahead: None, is_replicate: false }
    }

    /// Adds the inputs' values.
    #[must_use]
    #[inline]
    pub fn with_inputs(self, inputs: &'a [f64]) -> Self {
        Sample { inputs, ..self }
    }
}

/// A series of samples of one model's outputs and inputs.
#[derive(Clone, Debug, Default)]
pub struct Recording {
    pub(crate) times: Vec<f64>,
    /// Row by row, as are the inputs.
    pub(crate) outputs: Vec<f64>,
    pub(crate) inputs: Vec<f64>,
    pub(crate) output_count: usize,
    pub(crate) input_count: usize,
    pub(crate) axis: TimeAxis,
    pub(crate) remarks: Remarks,
    /// What it is called among several experiments.
    pub(crate) name: Option<String>,
    /// Each row whose number in the file does not follow from the last one's, with that number.
    pub(crate) renumbered: Vec<(usize, usize)>,
}

/// The rows of some experiments together.
pub fn row_count(data: &[Recording]) -> usize {
    data.iter().map(Recording::len).sum()
}

/// A recording as it is sent to another process: its numbers, and nothing of how they were read.
#[derive(Serialize, serde::Deserialize)]
#[serde(remote = "Recording")]
pub struct SentRecording {
    times: Vec<f64>,
    outputs: Vec<f64>,
    inputs: Vec<f64>,
    output_count: usize,
    input_count: usize,
    #[serde(skip)]
    axis: TimeAxis,
    #[serde(skip)]
    remarks: Remarks,
    name: Option<String>,
    renumbered: Vec<(usize, usize)>,
}

/// Where a recording's time came from, and what it spans.
#[derive(Clone, Debug, Default, Serialize)]
pub struct TimeAxis {
    /// The heading or the number of its column, if it has one.
    pub column: Option<String>,
    /// The unit that it is now in, if that is known.
    pub unit: Option<String>,
    pub first: f64,
    pub last: f64,
    /// Its source in words. It is empty if the recording was not read from anywhere.
    #[serde(skip)]
    pub origin: String,
    #[serde(skip)]
    pub rivals: Vec<Rival>,
}

/// A rising column that was not taken as the time, in favour of the model's own `sample`.
#[derive(Clone, Debug)]
pub struct Rival {
    pub label: String,
    /// Its mean step, over the interval that was taken.
    pub ratio: f64,
}

impl std::fmt::Display for TimeAxis {
    fn fmt(&self, formatter: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        let [first, last, span] = [self.first, self.last, self.last - self.first].map(short_number);
        let unit = self.unit.as_ref().map_or(String::new(), |unit| format!(" {unit}"));
        write!(formatter, "time: {first} to {last}{unit}")?;
        if self.first != 0.0 {
            write!(formatter, ", a span of {span}{unit}")?;
        }
        match (self.origin.as_str(), &self.unit) {
            ("", _) => Ok(()),
            (origin, Some(_)) => write!(formatter, ", from {origin}"),
            (origin, None) => write!(formatter, ", in the model's own unit, from {origin}"),
        }
    }
}

impl Recording {
    pub(crate) fn empty(output_count: usize, input_count: usize) -> Self {
        Recording { output_count, input_count, ..Recording::default() }
    }

    /// The number of samples.
    pub fn len(&self) -> usize {
        self.times.len()
    }

    /// Whether there are no samples.
    pub fn is_empty(&self) -> bool {
        self.times.is_empty()
    }

    /// The samples, in order.
    pub fn samples(&self) -> impl ExactSizeIterator<Item = Sample<'_>> {
        (0..self.len()).map(|row| self.sample(row))
    }

    /// The choices that were made in reading the data, in words.
    pub fn notes(&self) -> &[String] {
        &self.remarks.notes
    }

    /// What was unclear in the data, each with the option that settles it. A result's warnings include these.
    pub fn warnings(&self) -> &[Warning] {
        &self.remarks.warnings
    }

    /// Gives it the name that it has among a fit's experiments.
    #[must_use]
    pub fn named(self, name: &str) -> Recording {
        Recording { name: Some(name.into()), ..self }
    }

    /// A row's number among the file's data rows, from 1.
    pub(crate) fn row_in_file(&self, row: usize) -> usize {
        let before = self.renumbered.partition_point(|(first, _)| *first <= row).checked_sub(1);
        before.map_or(row + 1, |place| self.renumbered[place].1 + row - self.renumbered[place].0)
    }

    /// Rows must be numbered in order.
    #[inline]
    pub(crate) fn number_row(&mut self, row: usize, number: usize) {
        let follows = self.renumbered.last().map_or(row + 1, |(first, its_number)| its_number + row - first);
        if number != follows {
            self.renumbered.push((row, number));
        }
    }

    /// The time from the first row to the last.
    pub(crate) fn span(&self) -> f64 {
        self.times.last().zip(self.times.first()).map_or(0.0, |(last, first)| last - first)
    }

    /// The number of values that were measured.
    pub(crate) fn value_count(&self) -> usize {
        self.outputs.iter().filter(|value| !value.is_nan()).count()
    }

    /// Adds the warnings to an error that they may explain.
    pub(crate) fn explain(&self, error: Error) -> Error {
        let doubts = self.warnings().iter().filter(|_| error.kind() == ErrorKind::Diverged);
        doubts.fold(error.clone(), |error, doubt| error.with_more_help(&doubt.message))
    }

    pub(crate) fn time_axis(&self) -> TimeAxis {
        let [first, last] = [self.times.first(), self.times.last()].map(|time| time.copied().unwrap_or(f64::NAN));
        TimeAxis { first, last, ..self.axis.clone() }
    }

    /// Converts the rows from `first_row` on. The scales are those of the time, the outputs and the inputs.
    pub(crate) fn rescale(&mut self, first_row: usize, scales: &[Scale]) {
        let (time, channels) = scales.split_at(1);
        let (outputs, inputs) = channels.split_at(self.output_count);
        for (values, scales) in [(&mut self.times, time), (&mut self.outputs, outputs), (&mut self.inputs, inputs)] {
            for (column, scale) in scales.iter().enumerate().filter(|(_, scale)| scale.factor() != 1.0) {
                for value in values.iter_mut().skip(first_row * scales.len() + column).step_by(scales.len()) {
                    *value = scale.apply(*value);
                }
            }
        }
    }

    #[inline(always)]
    pub(crate) fn sample(&self, row: usize) -> Sample<'_> {
        let inputs = |row: usize| &self.inputs[row * self.input_count..][..self.input_count];
        let ahead = (self.input_count > 0 && row + 1 < self.len()).then(|| (self.times[row + 1], inputs(row + 1)));
        let is_replicate = row > 0 && self.times[row] == self.times[row - 1];
        Sample { time: self.times[row], outputs: self.outputs_at(row), inputs: inputs(row), ahead, is_replicate }
    }

    #[inline]
    pub(crate) fn outputs_at(&self, row: usize) -> &[f64] {
        &self.outputs[row * self.output_count..][..self.output_count]
    }

    /// One output over time.
    pub(crate) fn channel(&self, output: usize) -> impl Iterator<Item = f64> + Clone {
        self.outputs.chunks_exact(self.output_count).map(move |row| row[output])
    }

    /// Whether it has the times and the inputs of another.
    pub(crate) fn is_timed_as(&self, other: &Recording) -> bool {
        std::ptr::eq(self, other) || (self.times == other.times && self.inputs == other.inputs)
    }

    /// One input over time.
    pub(crate) fn input(&self, input: usize) -> impl Iterator<Item = f64> + Clone {
        self.inputs.iter().skip(input).step_by(self.input_count).copied()
    }

    /// A copy of some rows.
    pub(crate) fn slice(&self, rows: std::ops::Range<usize>) -> Recording {
        let part = |values: &[f64], width: usize| values[rows.start * width..rows.end * width].to_vec();
        let outputs = part(&self.outputs, self.output_count);
        let inputs = part(&self.inputs, self.input_count);
        Recording {
            times: part(&self.times, 1),
            outputs,
            inputs,
            ..Recording::empty(self.output_count, self.input_count)
        }
    }

    /// Takes away the rows from `first_row` on.
    pub(crate) fn split_off(&mut self, first_row: usize) -> Recording {
        self.renumbered.retain(|(row, _)| *row < first_row);
        Recording {
            times: self.times.split_off(first_row),
            outputs: self.outputs.split_off(first_row * self.output_count),
            inputs: self.inputs.split_off(first_row * self.input_count),
            ..Recording::empty(self.output_count, self.input_count)
        }
    }

    /// Fills an input's missing values along straight lines. `false` means that it has no values at all.
    pub(crate) fn fill_input(&mut self, input: usize) -> bool {
        let times = &self.times;
        let stride = self.input_count;
        let mut before = None::<usize>;
        let values = &mut self.inputs[input..];
        for row in (0..=times.len()).map(|row| Some(row).filter(|row| *row < times.len())) {
            if row.is_some_and(|row| values[row * stride].is_nan()) {
                continue;
            }
            let Some((first, last)) = before.or(row).zip(row.or(before)) else { return false };
            for missing in before.map_or(0, |before| before + 1)..row.unwrap_or(times.len()) {
                let share = if times[last] > times[first] {
                    (times[missing] - times[first]) / (times[last] - times[first])
                } else {
                    0.0
                };
                values[missing * stride] =
                    values[first * stride] + share * (values[last * stride] - values[first * stride]);
            }
            before = row;
        }
        true
    }

    #[inline]
    pub(crate) fn try_push(&mut self, time: f64, outputs: &[f64], inputs: &[f64]) -> Result<()> {
        let room = self
            .times
            .try_reserve(1)
            .and(self.outputs.try_reserve(outputs.len()))
            .and(self.inputs.try_reserve(inputs.len()));
        room.map(|()| self.push(time, outputs, inputs)).map_err(|_| {
            Error::data("the data do not fit in memory")
                .with_help("keep part with `.rows(A, B)`, or stream them through standard input")
        })
    }

    #[inline]
    pub(crate) fn push(&mut self, time: f64, outputs: &[f64], inputs: &[f64]) {
        self.times.push(time);
        self.outputs.extend(outputs.iter().copied());
        self.inputs.extend(inputs.iter().copied());
    }
}
