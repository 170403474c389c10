//! What a model did, and its summary.

use crate::data::{Recording, Table, TimeAxis};
use crate::error::Warning;
use crate::graph::short_number;
use crate::model::Model;
use crate::report::summary::{MOST_SHOWN, write_reading, write_remainder};
use crate::report::{Named, report};
use crate::text::{aligned, counted};
use serde::Serialize;

/// What a model did.
#[derive(Clone, Debug, Serialize)]
#[non_exhaustive]
pub struct Trajectory {
    /// The number of rows.
    pub samples: usize,
    /// The integration method that was used, or `map`.
    pub method: String,
    /// The number of steps that it took.
    pub steps: usize,
    /// Each state in the last row.
    #[serde(rename = "final")]
    pub last: Named<f64>,
    /// Each output's measurement noise; the root mean square, if it varies.
    pub noise: Named<f64>,
    /// Whether the solution stopped being finite. The rows before that are kept, and a warning says where.
    pub diverged: bool,
    /// Those of the recording that gave the inputs, if one did.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub(crate) time: Option<TimeAxis>,
    #[serde(skip_serializing_if = "Vec::is_empty")]
    pub(crate) notes: Vec<String>,
    /// What the user should know.
    pub warnings: Vec<Warning>,
    /// The time, the states, the outputs and the inputs.
    #[serde(skip)]
    pub table: Table,
    /// The condition that chose the rows, if one did.
    #[serde(skip)]
    pub(crate) section: Option<String>,
    #[serde(skip)]
    pub(crate) model: Model,
}

report!(Trajectory, succeeds if |trajectory| !trajectory.diverged);

impl Trajectory {
    /// The outputs and inputs, as an observer would be given them.
    pub fn recording(&self) -> Recording {
        let definition = &self.model.definition;
        let mut recording = Recording::empty(definition.outputs.len(), definition.inputs.len());
        let first_output = 1 + definition.state_count();
        let first_input = first_output + definition.outputs.len();
        recording.times = self.table.rows().map(|row| row[0]).collect();
        recording.outputs = self.table.some_columns(first_output..first_input);
        recording.inputs = self.table.some_columns(first_input..first_input + definition.inputs.len());
        recording
    }
}

impl std::fmt::Display for Trajectory {
    fn fmt(&self, formatter: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        if let Some(condition) = self.section.as_ref().filter(|_| self.table.is_empty()) {
            return writeln!(formatter, "{}: no points when {condition}", self.model.name());
        }
        let end = self.table.rows().next_back().map_or(0.0, |row| row[0]);
        let samples = match &self.section {
            Some(condition) => format!("{} when {condition},", counted(self.samples, "point")),
            None => counted(self.samples, "sample"),
        };
        let steps = counted(self.steps, "step");
        writeln!(
            formatter,
            "{}: {samples} to t = {}, by {} in {steps}",
            self.model.name(),
            short_number(end),
            self.method
        )?;
        write_reading(formatter, self.time.as_ref(), &self.notes)?;
        let mut rows = vec![["state", "final", "lowest", "highest"].map(String::from).to_vec()];
        for (index, (name, last)) in self.last.iter().enumerate().take(MOST_SHOWN) {
            let values = || self.table.rows().map(|row| row[1 + index]);
            let numbers = [*last, values().fold(f64::INFINITY, f64::min), values().fold(f64::NEG_INFINITY, f64::max)];
            rows.push([name.to_string()].into_iter().chain(numbers.map(short_number)).collect());
        }
        formatter.write_str(&aligned(&rows))?;
        write_remainder(formatter, self.last.iter().len())
    }
}
