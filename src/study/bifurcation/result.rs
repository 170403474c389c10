//! A bifurcation diagram, and its summary.

use crate::data::Table;
use crate::error::Warning;
use crate::graph::short_number;
use crate::model::Model;
use crate::report::report;
use crate::text::counted;
use serde::Serialize;

/// A bifurcation diagram.
#[derive(Clone, Debug, Serialize)]
#[non_exhaustive]
pub struct Diagram {
    /// The swept name.
    pub swept: String,
    /// The state that is shown.
    pub of: String,
    /// The number of values that were swept.
    pub settings: usize,
    /// The number of peaks, iterates or section points.
    pub points: usize,
    /// The values at which the orbit escaped. Each has one row of NaN in the table.
    pub escaped: Vec<f64>,
    /// What the user should know.
    pub warnings: Vec<Warning>,
    /// The swept value, and each peak of a flow or iterate of a map. A flow at rest gives its resting value.
    #[serde(skip)]
    pub table: Table,
    /// The condition that chose the points, if one did.
    #[serde(skip)]
    pub(crate) section: Option<String>,
    /// The first and the last swept value.
    #[serde(skip)]
    pub(crate) range: [f64; 2],
    #[serde(skip)]
    pub(crate) model: Model,
}

report!(Diagram, succeeds if |diagram| diagram.points > 0);

impl std::fmt::Display for Diagram {
    fn fmt(&self, formatter: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        let kind = match &self.section {
            Some(_) => "section point",
            None if self.model.is_map() => "iterate",
            None => "peak",
        };
        let points = counted(self.points, kind);
        let [first, last] = self.range.map(short_number);
        writeln!(
            formatter,
            "{}: {points} of {}, at {} of {} from {first} to {last}",
            self.model.name(),
            self.of,
            counted(self.settings, "value"),
            self.swept
        )
    }
}
