//! What a trajectory looks like.

use super::result::Trajectory;
use crate::data::Table;
use crate::figure::{Figure, Image, Mark, Panel, Series};
use crate::measurement::Distribution;
use crate::report::drawing::{MOST_PANELS, column, figure};

/// The most times in a space-time image.
const WIDEST_IMAGE: usize = 2000;
/// A map with more rows than this is drawn as dots, since lines between them would fill the panel.
const MOST_JOINED_ITERATES: usize = 300;

impl Trajectory {
    /// The attractor and the time series; for many states, a space-time image.
    pub(super) fn draw(&self) -> Figure {
        let states = self.model.states();
        let times = column(&self.table, "t");
        let title = self.model.name().to_string();
        if states.len() > MOST_PANELS {
            return figure(title, vec![vec![space_time(&self.table, &states)]]);
        }
        // A section is drawn as the map from each of its points to the next, in the states that it leaves free.
        let is_free = |state: &&str| {
            let values = column(&self.table, state);
            self.section.is_none() || values.iter().any(|value| *value != values[0])
        };
        let free: Vec<&str> = states.iter().copied().filter(is_free).collect();
        let states = if free.is_empty() { states } else { free };
        let first = states[0];
        let last = states[(states.len() - 1).min(2)];
        let is_map = self.model.is_map() || self.section.is_some();
        let across = self.drawn(first);
        let mark = if is_map { Mark::Dots } else { Mark::Path };
        let attractor = match states.len() {
            1 if is_map => vec![Panel::new(
                first,
                &format!("next {first}"),
                vec![Series::new("", mark, 1, &across, across.iter().skip(1).copied().collect())],
            )],
            1 => Vec::from_iter(self.against_own_past(&times, &across)),
            _ => vec![Panel::new(first, last, vec![Series::new("", mark, 1, &across, self.drawn(last))])],
        };
        let mark = if self.section.is_some() || (is_map && times.len() > MOST_JOINED_ITERATES) {
            Mark::Dots
        } else {
            Mark::Line
        };
        let over_time =
            |state: &&str| Panel::new("t", state, vec![Series::new("", mark, 1, &times, self.drawn(state))]);
        figure(title, vec![attractor, states.iter().map(over_time).collect()])
    }

    /// The one state of a delay model, against its value the longest delay before.
    fn against_own_past(&self, times: &[f64], values: &[f64]) -> Option<Panel> {
        let definition = &*self.model.definition;
        let delays = definition.delays(&definition.declared_values());
        let of_state = definition.lags.iter().zip(delays).filter(|(lag, _)| lag.state().is_some());
        let (lag, delay) = of_state.max_by(|a, b| a.1.total_cmp(&b.1))?;
        let past = |time: &f64| {
            let row = times.partition_point(|other| *other <= time - delay).checked_sub(1)?;
            let next = (row + 1).min(times.len() - 1);
            let share = if next > row { (time - delay - times[row]) / (times[next] - times[row]) } else { 0.0 };
            Some(values[row] + share * (values[next] - values[row]))
        };
        let (present, past): (Vec<f64>, Vec<f64>) =
            times.iter().zip(values).filter_map(|(time, value)| Some((*value, past(time)?))).unzip();
        let series = Series::new("", Mark::Path, 1, &present, past);
        (!present.is_empty()).then(|| Panel::new(&definition.unknowns[0].name, &lag.name, vec![series]))
    }

    /// A state's values. In a section an angle is wrapped, so that its turns lie on one another.
    fn drawn(&self, state: &str) -> Vec<f64> {
        let place = self.model.states().iter().position(|name| *name == state);
        let wraps = self.section.is_some() && place.is_some_and(|place| self.model.definition.is_angle(place));
        let wrapped = |value: f64| if wraps { Distribution::WrappedNormal.residual(value, 0.0) } else { value };
        column(&self.table, state).into_iter().map(wrapped).collect()
    }
}

/// The states, which follow the time in the table, as one image.
fn space_time(table: &Table, states: &[&str]) -> Panel {
    let rows = || table.rows().step_by(table.len().div_ceil(WIDEST_IMAGE).max(1));
    let label = states[0]
        .split_once('[')
        .filter(|(array, _)| states.iter().all(|state| state.starts_with(&format!("{array}["))))
        .map_or("value", |(array, _)| array);
    let x = rows().map(|row| row[0]).collect();
    let values = rows().flat_map(|row| &row[1..=states.len()]).copied().collect();
    let image = Image {
        label: label.into(),
        x,
        y: (1..=states.len()).map(|index| index as f64).collect(),
        values,
        is_signed: false,
    };
    Panel { image: (!table.is_empty()).then_some(image), ..Panel::new("t", "index", Vec::new()) }
}
