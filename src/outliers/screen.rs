//! Some recordings, with their wild values set aside.

use super::review::{Expected, Mark, Signal, clear_runs};
use super::suspects::suspects;
use super::thresholds::MOST_REVIEWS;
use crate::data::{Recording, row_count};
use crate::error::Warning;
use crate::measurement::Distribution;
use crate::model::Model;
use crate::text::{counted, listing};
use std::borrow::Cow;

#[derive(Clone)]
pub struct Screen<'a> {
    model: Model,
    original: &'a [Recording],
    screened: Cow<'a, [Recording]>,
    /// For each output, a mark for each value that was measured, through all the experiments. There are none if outliers are kept.
    marks: Vec<Vec<Mark>>,
    reviews: usize,
}

impl<'a> Screen<'a> {
    /// With the suspects set aside, unless it `keeps` every value.
    pub fn new(model: &Model, original: &'a [Recording], keeps: bool) -> Screen<'a> {
        let marks_of = |(index, output)| {
            let mut marks = Vec::new();
            for recording in original {
                let values: Vec<f64> = recording.channel(index).filter(|value| !value.is_nan()).collect();
                let first = marks.len();
                marks.resize(first + values.len(), Mark::Used);
                suspects(&values, Distribution::of(output))
                    .into_iter()
                    .for_each(|place| marks[first + place] = Mark::Aside);
            }
            clear_runs(&mut marks);
            marks
        };
        let marks = model.definition.outputs.iter().enumerate().filter(|_| !keeps).map(marks_of).collect();
        let mut screen =
            Screen { model: model.clone(), original, screened: Cow::Borrowed(original), marks, reviews: 0 };
        screen.apply();
        screen
    }

    /// A value that is set aside is missing in these.
    pub fn data(&self) -> &[Recording] {
        &self.screened
    }

    pub fn original(&self) -> &'a [Recording] {
        self.original
    }

    pub fn is_active(&self) -> bool {
        !self.marks.is_empty()
    }

    /// Each value that is set aside: its experiment, its row and its output.
    pub fn aside(&self) -> Vec<(usize, usize, usize)> {
        let mut aside = Vec::new();
        for (output, marks) in self.marks.iter().enumerate().filter(|(_, marks)| marks.contains(&Mark::Aside)) {
            let places = self.original.iter().enumerate().flat_map(|(experiment, recording)| {
                let measured = recording.channel(output).enumerate().filter(|(_, value)| !value.is_nan());
                measured.map(move |(row, _)| (experiment, row, output))
            });
            aside.extend(places.zip(marks).filter(|(_, mark)| **mark == Mark::Aside).map(|(place, _)| place));
        }
        aside.sort_unstable();
        aside
    }

    fn apply(&mut self) {
        self.screened = Cow::Borrowed(self.original);
        for (experiment, row, output) in self.aside() {
            let recording = &mut self.screened.to_mut()[experiment];
            recording.outputs[row * recording.output_count + output] = f64::NAN;
        }
    }

    /// Takes what a model expected, from a run on the [data](Screen::data). Returns whether those have now changed.
    pub fn review(&mut self, expected: &Expected) -> bool {
        let outputs = &self.model.definition.outputs;
        let rows = row_count(self.original);
        self.reviews += 1;
        if expected.values.len() < rows * outputs.len() || !self.is_active() || self.reviews > MOST_REVIEWS {
            return false;
        }
        let before = self.aside();
        for (index, (output, marks)) in outputs.iter().zip(&mut self.marks).enumerate() {
            let all = || self.original.iter().flat_map(|recording| recording.channel(index));
            let measured_rows = || all().enumerate().filter(|(_, value)| !value.is_nan()).map(|(row, _)| row);
            let column = |values: &[f64]| measured_rows().map(|row| values[row * outputs.len() + index]).collect();
            let surprises = || measured_rows().map(|row| expected.surprises[row] * outputs.len() as f64).collect();
            let signal = Signal {
                family: Distribution::of(output),
                is_noise_declared: output.noise.is_some_and(|level| level.fixed() > 0.0),
                measured: all().filter(|value| !value.is_nan()).collect(),
                predicted: column(&expected.values),
                variances: column(&expected.variances),
                surprises: (!expected.surprises.is_empty()).then(surprises),
            };
            let last = marks.clone();
            signal.review(marks, expected.fitted_share);
            // The last review only takes back, since nothing would check what it set aside.
            for (mark, last) in marks.iter_mut().zip(last).filter(|_| self.reviews == MOST_REVIEWS) {
                *mark = if *mark == Mark::Aside { last } else { *mark };
            }
        }
        self.apply();
        self.aside() != before
    }

    /// Allows more reviews, for a run that is made afresh.
    pub fn renew(&mut self) {
        self.reviews = 0;
    }

    /// The rows of an experiment that have a value set aside, by their numbers in the file.
    pub fn rows(&self, experiment: usize) -> Vec<usize> {
        let own = self.aside().into_iter().filter(|place| place.0 == experiment);
        let mut rows: Vec<usize> = own.map(|(_, row, _)| self.original[experiment].row_in_file(row)).collect();
        rows.dedup();
        rows
    }

    pub fn warning(&self) -> Option<Warning> {
        let rows: Vec<usize> = (0..self.original.len()).flat_map(|experiment| self.rows(experiment)).collect();
        outlier_warning(self.aside().len(), &rows)
    }
}

/// For this many values, in these rows.
pub fn outlier_warning(count: usize, rows: &[usize]) -> Option<Warning> {
    let message = format!(
        "set aside {} that the model does not explain, in {} {}; to use every value, give `.keep_outliers()`",
        counted(count, "wild value"),
        if rows.len() == 1 { "row" } else { "rows" },
        listing(&rows.iter().map(usize::to_string).collect::<Vec<_>>())
    );
    (count > 0).then(|| Warning::new("outliers", message))
}
