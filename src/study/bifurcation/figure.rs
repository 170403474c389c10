//! What a bifurcation diagram looks like.

use super::result::Diagram;
use crate::figure::{Figure, Mark, Panel, Series};
use crate::report::drawing::{escapes, figure};

impl Diagram {
    /// The diagram, with a stroke under each value at which the orbit escaped.
    pub(super) fn draw(&self) -> Figure {
        let (across, up): (Vec<f64>, Vec<f64>) = self.table.rows().map(|row| (row[0], row[1])).unzip();
        let label = match &self.section {
            Some(condition) => format!("{} when {condition}", self.of),
            None if self.model.is_map() => self.of.clone(),
            None => format!("peaks of {}", self.of),
        };
        let series = [Series::new("", Mark::Dots, 7, &across, up)].into_iter().chain(escapes(self.escaped.clone()));
        figure(self.model.name().into(), vec![vec![Panel::new(&self.swept, &label, series.collect())]])
    }
}
