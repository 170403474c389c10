//! What an estimate looks like.

use super::result::Estimate;
use crate::figure::{Figure, Mark, Panel, Series};
use crate::measurement::Distribution;
use crate::report::drawing::{MOST_PANELS, column, figure, settled_range};

/// The first stack has two panels for each output and one for each state, and these fill it.
const MOST_OUTPUTS: usize = 2;
const MOST_STATES: usize = 4;

impl Estimate {
    /// The data against the predictions, the innovations, and the hidden states and the parameters with their
    /// bands. It is drawn from the table, and is empty without one.
    pub(super) fn draw(&self) -> Figure {
        let title = format!("{}: {}, by {}", self.model.name(), self.status, self.observer);
        if self.table.is_empty() {
            return figure(title, Vec::new());
        }
        let times = column(&self.table, "t");
        let panel = |name: &str| self.estimate_panel(name, &times);
        let mut states: Vec<Panel> = self.shown_states().into_iter().take(MOST_STATES).map(panel).collect();
        if let Some(details) = &self.fitted {
            let has_hidden = (0..self.model.states().len()).any(|state| !self.model.definition.is_measured(state));
            return figure(title, self.fit_stacks(details, if has_hidden { states } else { Vec::new() }));
        }
        let mut parameters: Vec<Panel> = self.model.parameters().into_iter().take(MOST_PANELS).map(panel).collect();
        // One legend serves them all.
        for series in states.iter_mut().chain(&mut parameters).skip(1).flat_map(|panel| &mut panel.series) {
            series.label.clear();
        }
        let outputs = (0..self.model.definition.outputs.len().min(MOST_OUTPUTS))
            .flat_map(|index| self.output_panels(index, &times));
        figure(title, vec![outputs.chain(states).collect(), parameters])
    }

    /// The hidden states, or all if none is hidden.
    fn shown_states(&self) -> Vec<&str> {
        let states = self.model.states().into_iter().enumerate();
        let hidden: Vec<&str> =
            states.filter(|(index, _)| !self.model.definition.is_measured(*index)).map(|(_, name)| name).collect();
        if hidden.is_empty() { self.model.states() } else { hidden }
    }

    fn estimate_panel(&self, name: &str, times: &[f64]) -> Panel {
        let values = column(&self.table, name);
        let band =
            self.table.column(&format!("{name}_sd")).map(|deviations| Series::band(1, times, &values, &deviations));
        let focus = settled_range(band.iter().flat_map(|band| [&band.y[..], &band.upper[..]]).chain([&values[..]]));
        let line = Series::new(if band.is_some() { "estimate" } else { "" }, Mark::Line, 1, times, values);
        Panel { focus, ..Panel::new("t", name, band.into_iter().chain([line]).collect()) }
    }

    fn output_panels(&self, index: usize, times: &[f64]) -> [Panel; 2] {
        let outputs = &self.model.definition.outputs;
        let output = &outputs[index];
        let measured: Vec<f64> = self.measured.iter().skip(index).step_by(outputs.len()).copied().collect();
        let pairs = measured.iter().zip(column(&self.table, &format!("{}_predicted", output.name)));
        let errors: Vec<f64> =
            pairs.map(|(measured, predicted)| Distribution::of(output).residual(*measured, predicted)).collect();
        // Through the innovation, an angle's prediction lands on the same turn as its measurement.
        let predicted = measured
            .iter()
            .zip(&errors)
            .map(|(measured, error)| Distribution::of(output).prediction(*measured, *error))
            .collect();

        let signal_range = settled_range([&measured[..]]);
        let error_range = settled_range([&errors[..]]);
        let signal = vec![
            Series::new("measured", Mark::Dots, 0, times, measured),
            Series::new("predicted", Mark::Line, 2, times, predicted),
        ];
        let innovation = vec![Series::new("", Mark::Dots, 3, times, errors)];
        [
            Panel { focus: signal_range, ..Panel::new("t", &output.name, signal) },
            Panel { focus: error_range, ..Panel::new("t", "innovation", innovation) },
        ]
    }
}
