//! Splits one file into experiments, by a column of numbers or words. Their rows may be in any order.

use super::recording::Recording;
use crate::error::{Error, Result};
use indexmap::IndexSet;

pub struct Groups {
    pub column: usize,
    /// In order of appearance.
    labels: IndexSet<String>,
    /// For each row, the place of its label.
    members: Vec<usize>,
}

impl Groups {
    pub fn new(column: usize) -> Groups {
        Groups { column, labels: IndexSet::new(), members: Vec::new() }
    }

    /// Takes the next row. One with no label goes with the row above.
    pub fn note(&mut self, label: String, time: f64, position: impl Fn() -> String) -> Result<()> {
        let label = label.trim();
        let own = (!label.is_empty()).then(|| self.labels.insert_full(label.into()).0);
        let fault = match own.or(self.members.last().copied()) {
            Some(member) if time.is_finite() => {
                self.members.push(member);
                return Ok(());
            }
            Some(_) => "time",
            None => "experiment's label",
        };
        Err(Error::data(format!("{}: the {fault} is missing", position())).with_help("fill it in, or remove the row"))
    }

    /// Where rows are timed by their place or by the clock, each experiment's time counts from its own first row.
    pub fn split(self, whole: Recording, counts_rows: bool, is_by_the_clock: bool) -> Result<Vec<Recording>> {
        let empty = |label: &String| {
            Recording { axis: whole.axis.clone(), ..Recording::empty(whole.output_count, whole.input_count) }
                .named(label)
        };
        let mut parts: Vec<Recording> = self.labels.iter().map(empty).collect();
        for (row, (sample, member)) in whole.samples().zip(self.members).enumerate() {
            let part = &mut parts[member];
            let time = if counts_rows { whole.times[part.len()] } else { sample.time };
            if let Some(earlier) = part.times.last().filter(|earlier| time < **earlier) {
                let message = format!("row {}: time runs backwards, from {earlier} to {time}", whole.row_in_file(row));
                return Err(Error::data(message).with_help("sort each experiment's rows by time").in_experiment(part));
            }
            part.number_row(part.len(), whole.row_in_file(row));
            part.push(time, sample.outputs, sample.inputs);
        }
        for part in parts.iter_mut().filter(|_| is_by_the_clock) {
            let shift = part.times[0] - whole.times[0];
            part.times.iter_mut().for_each(|time| *time -= shift);
        }
        parts[0].remarks = whole.remarks;
        Ok(parts)
    }
}
