//! Wild values in a stream, which must be told at once, from the past alone.

use super::thresholds::{LEAST_WILD, LONGEST_RUN, RECENT, SUSPECT_CHANGES};
use crate::data::Recording;
use crate::measurement::Distribution;
use crate::statistics::{MEDIAN_TO_SD, mean, median};

/// One output of a stream, whose last row has just arrived. What was set aside before is missing there.
pub struct Lookout<'a> {
    pub window: &'a Recording,
    pub output: usize,
    pub family: Distribution,
}

impl Lookout<'_> {
    /// The rows before the last that have a value, from the latest back.
    fn earlier(&self) -> impl Iterator<Item = (usize, f64)> + Clone {
        let rows = (0..self.window.len() - 1).rev().map(|row| (row, self.window.outputs_at(row)[self.output]));
        rows.take(RECENT * RECENT).filter(|(_, value)| !value.is_nan()).take(RECENT)
    }

    /// How far the new value is from another.
    fn distance(&self, other: f64) -> f64 {
        self.family.residual(self.window.outputs_at(self.window.len() - 1)[self.output], other).abs()
    }

    /// Whether it is far from the last one, beside the usual change. No prediction is needed to see that.
    pub fn is_suspect(&self) -> bool {
        let values = self.earlier().map(|(_, value)| value);
        let changes = values.clone().zip(values.clone().skip(1)).map(|(a, b)| self.family.residual(a, b).abs());
        let usual = if self.window.len() > RECENT { mean(changes) } else { 0.0 };
        values.take(1).any(|last| usual > 0.0 && self.distance(last) > SUSPECT_CHANGES[0] * usual)
    }

    /// Whether it is far from its prediction too, beside the errors of the `earlier_prediction` for each row. After a run of
    /// this many `aside`, it is the model that has gone wrong.
    pub fn is_wild(&self, prediction: f64, earlier_prediction: impl Fn(usize) -> f64, aside: usize) -> bool {
        let errors = self.earlier().map(|(row, value)| self.family.residual(value, earlier_prediction(row)).abs());
        let usual = MEDIAN_TO_SD * median(errors);
        let is_towards_it =
            self.earlier().take(1).any(|(_, last)| self.distance(prediction) < 0.5 * self.distance(last));
        aside < LONGEST_RUN && !is_towards_it && self.distance(prediction) > LEAST_WILD * usual
    }
}
