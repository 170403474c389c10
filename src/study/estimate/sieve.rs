//! Sets a stream's wild values aside, and remembers where they were.

use crate::data::Recording;
use crate::error::Warning;
use crate::measurement::Distribution;
use crate::model::Model;
use crate::outliers::{Lookout, Screen, outlier_warning};
use crate::pass::Track;

/// No more rows than these are listed, so that memory stays constant.
const MOST_LISTED: usize = 10_000;

pub struct Sieve {
    /// There are none if outliers are kept.
    families: Vec<Distribution>,
    /// For each output, the rows of the latest values, while those are all aside. They may yet prove to be a real step.
    pending: Vec<Vec<usize>>,
    rows: Vec<usize>,
    count: usize,
}

impl Sieve {
    pub fn new(model: &Model, keeps_outliers: bool) -> Sieve {
        let outputs = model.definition.outputs.iter().filter(|_| !keeps_outliers);
        let families: Vec<Distribution> = outputs.map(Distribution::of).collect();
        Sieve { pending: vec![Vec::new(); families.len()], families, rows: Vec::new(), count: 0 }
    }

    pub fn is_active(&self) -> bool {
        !self.families.is_empty()
    }

    /// The outputs whose values in the window's last row must be [sifted](Sieve::sift).
    pub fn suspects(&mut self, window: &Recording) -> Vec<usize> {
        let mut suspects = Vec::new();
        for output in 0..self.families.len() {
            if (Lookout { window, output, family: self.families[output] }).is_suspect() {
                suspects.push(output);
            } else if !window.outputs_at(window.len() - 1)[output].is_nan() {
                self.confirm(output);
            }
        }
        suspects
    }

    /// Takes a suspect out of the window if it is wild. The track has the rows before it.
    pub fn sift(&mut self, window: &mut Recording, output: usize, prediction: f64, track: &Track) {
        let row = window.len() - 1;
        let pending = &mut self.pending[output];
        let lookout = Lookout { window, output, family: self.families[output] };
        if lookout.is_wild(prediction, |row| track.prediction(row)[output], pending.len()) {
            pending.push(window.row_in_file(row));
            window.outputs[row * window.output_count + output] = f64::NAN;
        } else {
            pending.clear();
        }
    }

    /// Takes over what a screen of the whole window has set aside, and returns the window without it.
    pub fn adopt(&mut self, screen: &Screen) -> Recording {
        let window = &screen.data()[0];
        screen.aside().into_iter().for_each(|(_, row, _)| self.note(window.row_in_file(row)));
        window.clone()
    }

    fn confirm(&mut self, output: usize) {
        std::mem::take(&mut self.pending[output]).into_iter().for_each(|row| self.note(row));
    }

    fn note(&mut self, row: usize) {
        self.count += 1;
        self.rows.extend((self.count <= MOST_LISTED).then_some(row));
    }

    /// The rows, by their numbers in the file, and the warning.
    pub fn finish(mut self) -> (Vec<usize>, Option<Warning>) {
        (0..self.pending.len()).for_each(|output| self.confirm(output));
        self.rows.sort_unstable();
        self.rows.dedup();
        let warning = outlier_warning(self.count, &self.rows);
        (self.rows, warning)
    }
}
