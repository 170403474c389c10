//! How a model ran through a recording.

use crate::data::{Table, TimeAxis};
use crate::error::Warning;
use crate::figure::{Figure, Mark, Panel, Series};
use crate::graph::short_number;
use crate::model::Model;
use crate::report::drawing::{MOST_PANELS, column, figure, settled_range};
use crate::report::summary::{MOST_SHOWN, rough_number, write_reading, write_remainder};
use crate::report::{Named, report};
use crate::text::{aligned, counted};
use crate::verdict::Status;
use serde::Serialize;
use std::fmt::{Display, Formatter};

/// A model's free run through a recording, and any forecast beyond it.
#[derive(Clone, Debug, Serialize)]
#[non_exhaustive]
pub struct Prediction {
    /// The number of rows in the recording.
    pub samples: usize,
    /// It is `NotLocked` if a model that is not chaotic does not explain the data.
    pub status: Status,
    /// Each output's root mean square error over the whole run.
    pub rmse: Named<f64>,
    /// The time for which the run stays with the data, unless it does to the end.
    pub horizon: Option<f64>,
    /// Whether the model is chaotic there, so that no run could stay for long.
    pub chaotic: bool,
    /// The rows with a value that was set aside, counted from 1 among the file's data rows.
    pub outliers: Vec<usize>,
    pub(crate) time: TimeAxis,
    /// The choices that were made in reading the data, and about the start.
    pub notes: Vec<String>,
    /// What the user should know.
    pub warnings: Vec<Warning>,
    /// The time, the states and each output's `_predicted`; and with a forecast, the `_sd` of each state and output.
    #[serde(skip)]
    pub table: Table,
    #[serde(skip)]
    pub(super) model: Model,
    #[serde(skip)]
    pub(super) measured: Vec<f64>,
}

report!(Prediction, succeeds if |prediction| prediction.status == Status::Locked);

impl Display for Prediction {
    fn fmt(&self, formatter: &mut Formatter<'_>) -> std::fmt::Result {
        let stay =
            self.horizon.map_or("to the end".into(), |horizon| format!("for a time of {}", short_number(horizon)));
        let kind = if self.chaotic { "its chaotic run" } else { "its run" };
        writeln!(formatter, "{}: {kind} stays with {} {stay}", self.model.name(), counted(self.samples, "sample"))?;
        write_reading(formatter, Some(&self.time), &self.notes)?;
        let last = |name: String| column(&self.table, &name).last().copied();
        let mut rows = vec![vec!["output".to_string(), "rmse".into()]];
        rows[0].extend(
            last("t".into()).filter(|_| self.has_forecast()).map(|time| format!("at t = {}", short_number(time))),
        );
        for (name, rmse) in self.rmse.iter().take(MOST_SHOWN) {
            let forecast = last(format!("{name}_predicted")).zip(last(format!("{name}_sd")));
            let forecast = forecast.map(|(value, sd)| format!("{} ± {}", short_number(value), rough_number(sd)));
            rows.push([name.to_string(), rough_number(*rmse)].into_iter().chain(forecast).collect());
        }
        write!(formatter, "\n{}", aligned(&rows))?;
        write_remainder(formatter, self.rmse.iter().len())
    }
}

impl Prediction {
    fn has_forecast(&self) -> bool {
        self.table.len() > self.samples
    }

    /// The data against the run, and the hidden states.
    fn draw(&self) -> Figure {
        let times = column(&self.table, "t");
        let panel = |name: &str, values: Vec<f64>, measured: Vec<f64>| {
            let band = self
                .table
                .column(&format!("{name}_sd"))
                .map(|deviations| Series::band(1, &times, &values, &deviations));
            let focus = band.as_ref().and_then(|band| settled_range([&band.y[..], &band.upper[..], &measured[..]]));
            let dots = (!measured.is_empty()).then(|| Series::new("measured", Mark::Dots, 0, &times, measured));
            let line = Series::new("predicted", Mark::Line, 1, &times, values);
            Panel { focus, ..Panel::new("t", name, band.into_iter().chain(dots).chain([line]).collect()) }
        };
        let outputs = self.model.outputs();
        let of_output = |(index, name): (usize, &&str)| {
            let measured = self.measured.iter().skip(index).step_by(outputs.len()).take(times.len()).copied().collect();
            panel(name, column(&self.table, &format!("{name}_predicted")), measured)
        };
        let hidden =
            self.model.states().into_iter().enumerate().filter(|(state, _)| !self.model.definition.is_measured(*state));
        let mut stacks: Vec<Vec<Panel>> = vec![
            outputs.iter().enumerate().take(MOST_PANELS).map(of_output).collect(),
            hidden.take(MOST_PANELS).map(|(_, name)| panel(name, column(&self.table, name), Vec::new())).collect(),
        ];
        // One legend serves them all.
        stacks.iter_mut().flatten().skip(1).flat_map(|panel| &mut panel.series).for_each(|series| series.label.clear());
        figure(format!("{}: {}", self.model.name(), if self.has_forecast() { "forecast" } else { "free run" }), stacks)
    }
}
