//! What each result looks like.

use super::{Diagram, Estimate, Reception, Scores, Spectra, Trajectory};
use crate::data::Table;
use crate::figure::{Figure, Image, Mark, Panel, Series};
use crate::graph::short_number;
use crate::observer::difference;

/// The most panels in one stack. A model with more states than this gets a space-time image.
const MOST_PANELS: usize = 8;
/// The most times in such an image.
const WIDEST_IMAGE: usize = 2000;

fn column(table: &Table, name: &str) -> Vec<f64> {
    table.column(name).unwrap_or_default()
}

fn figure(title: String, columns: Vec<Vec<Panel>>) -> Figure {
    Figure { title, columns: columns.into_iter().filter(|panels| !panels.is_empty()).collect() }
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

/// The range of some values once their first twentieth has passed, so that a wild start does not hide the rest.
fn settled_range<'a>(series: impl IntoIterator<Item = &'a [f64]>) -> Option<[f64; 2]> {
    let values = series.into_iter().flat_map(|values| &values[values.len() / 20..]).filter(|value| value.is_finite());
    values.map(|value| [*value; 2]).reduce(|[low, high], [value, _]| [low.min(value), high.max(value)])
}

impl Trajectory {
    /// The attractor and the time series; for many states, a space-time image.
    pub(super) fn draw(&self) -> Figure {
        let states = self.model.states();
        let times = column(&self.table, "t");
        let title = self.model.name().to_string();
        if states.len() > MOST_PANELS {
            return figure(title, vec![vec![space_time(&self.table, &states)]]);
        }
        let first = states[0];
        let last = states[(states.len() - 1).min(2)];
        let is_map = self.model.is_map();
        let across = column(&self.table, first);
        let mark = if is_map { Mark::Dots } else { Mark::Path };
        let attractor = match states.len() {
            1 if is_map => vec![Panel::new(
                first,
                &format!("next {first}"),
                vec![Series::new("", mark, 1, &across, across.iter().skip(1).copied().collect())],
            )],
            1 => Vec::new(),
            _ => vec![Panel::new(first, last, vec![Series::new("", mark, 1, &across, column(&self.table, last))])],
        };
        let mark = if is_map && times.len() > 300 { Mark::Dots } else { Mark::Line };
        let over_time =
            |state: &&str| Panel::new("t", state, vec![Series::new("", mark, 1, &times, column(&self.table, state))]);
        figure(title, vec![attractor, states.iter().map(over_time).collect()])
    }
}

impl Estimate {
    /// The data against the predictions, the innovations, and the hidden states and the parameters with their
    /// bands. It is drawn from the table, and is empty without one.
    pub(super) fn draw(&self) -> Figure {
        let definition = &*self.model.definition;
        let table = &self.table;
        let times = column(&self.table, "t");
        let banded = |name: &&str| {
            let values = column(table, name);
            let band =
                table.column(&format!("{name}_sd")).map(|deviations| Series::band(1, &times, &values, &deviations));
            let focus = settled_range(band.iter().flat_map(|band| [&band.y[..], &band.upper[..]]).chain([&values[..]]));
            let line = Series::new(if band.is_some() { "estimate" } else { "" }, Mark::Line, 1, &times, values);
            Panel { focus, ..Panel::new("t", name, band.into_iter().chain([line]).collect()) }
        };
        let mut signals = Vec::new();
        for (index, output) in definition.outputs.iter().enumerate().take(2) {
            let measured: Vec<f64> =
                self.measured.iter().skip(index).step_by(definition.outputs.len()).copied().collect();
            let errors = measured
                .iter()
                .zip(column(table, &format!("{}_predicted", output.name)))
                .map(|(measured, predicted)| difference(*measured, predicted, output.is_angle));
            let errors: Vec<f64> = errors.collect();
            // Through the innovation, an angle's prediction lands on the same turn as its measurement.
            let predicted = Series::new(
                "predicted",
                Mark::Line,
                2,
                &times,
                measured.iter().zip(&errors).map(|(measured, error)| measured - error).collect(),
            );
            let focus = settled_range([&measured[..]]);
            signals.push(Panel {
                focus,
                ..Panel::new(
                    "t",
                    &output.name,
                    vec![Series::new("measured", Mark::Dots, 0, &times, measured), predicted],
                )
            });
            signals.push(Panel {
                focus: settled_range([&errors[..]]),
                ..Panel::new("t", "innovation", vec![Series::new("", Mark::Dots, 3, &times, errors)])
            });
        }
        let states = self.model.states();
        let parameters = self.model.parameters();
        let hidden = states
            .iter()
            .enumerate()
            .filter(|(index, _)| definition.outputs.iter().all(|output| output.state != Some(*index)))
            .map(|(_, name)| name);
        let hidden: Vec<&&str> = Some(hidden.collect::<Vec<_>>())
            .filter(|hidden| !hidden.is_empty())
            .unwrap_or_else(|| states.iter().collect());
        let mut estimates = [
            hidden.into_iter().take(4).map(banded).collect::<Vec<_>>(),
            parameters.iter().take(MOST_PANELS).map(banded).collect(),
        ];
        estimates
            .iter_mut()
            .flatten()
            .skip(1)
            .flat_map(|panel| &mut panel.series)
            .for_each(|series| series.label.clear());
        let [hidden, parameters] = estimates;
        let columns =
            if table.is_empty() { Vec::new() } else { vec![signals.into_iter().chain(hidden).collect(), parameters] };
        figure(format!("{}: {}, by {}", self.model.name(), self.status, self.observer), columns)
    }
}

impl Scores {
    /// With a sweep, the score against the first swept value; without, the first run's error over time.
    /// Each observer has a line.
    pub(super) fn draw(&self) -> Figure {
        let mut series = Vec::<Series>::new();
        let first = &self.results[0];
        let Some((swept, _)) = first.setting.iter().next() else {
            let line = |(index, errors): (usize, &Vec<f64>)| {
                Series::new(&self.results[index].observer, Mark::Line, index + 1, &self.first_run.0, errors.clone())
            };
            let panel =
                Panel::new("t", "error, rms over states", self.first_run.1.iter().enumerate().map(line).collect());
            return figure(self.model.name().into(), vec![vec![Panel { is_logarithmic: true, ..panel }]]);
        };
        for score in &self.results {
            let label = score.setting.iter().skip(1).fold(score.observer.clone(), |label, (name, value)| {
                format!("{label}, {name} = {}", short_number(*value))
            });
            let index = series.iter().position(|known| known.label == label).unwrap_or(series.len());
            series
                .extend((index == series.len()).then(|| Series::new(&label, Mark::Beads, index + 1, &[], Vec::new())));
            series[index].x.push(score.setting[swept]);
            series[index].y.push(if score.rmse.is_finite() { score.rmse } else { f64::NAN });
        }
        let panel = Panel::new(if swept == "snr" { "snr (dB)" } else { swept }, "rmse, median over runs", series);
        figure(self.model.name().into(), vec![vec![Panel { is_logarithmic: true, ..panel }]])
    }
}

impl Reception {
    /// The parameter as it was sent and as it was estimated, and the signal that carried it.
    pub(super) fn draw(&self) -> Figure {
        let names = self.table.columns();
        let times = column(&self.table, "t");
        let line = |label: &str, colour: usize, index: usize| {
            Series::new(label, Mark::Line, colour, &times, column(&self.table, &names[index]))
        };
        let sent = line("sent", 0, names.len() - 2);
        let estimated = line("estimated", 2, names.len() - 1);
        let focus =
            settled_range([&sent.y[..]]).map(|[low, high]| [low - 0.7 * (high - low), high + 0.7 * (high - low)]);
        let panels = vec![
            Panel { focus, ..Panel::new("t", &names[names.len() - 2], vec![estimated, sent]) },
            Panel::new("t", &names[1], vec![line("", 1, 1)]),
        ];
        figure(
            format!(
                "received \"{}\", with {} of {} bits wrong",
                crate::text::excerpt(&self.received),
                self.bit_errors,
                self.bits
            ),
            vec![panels],
        )
    }
}

impl Spectra {
    /// The spectrum; for one sweep, the largest exponents as curves; for two, the largest as a colour map.
    pub(super) fn draw(&self) -> Figure {
        let exponent = |index: usize| self.results.iter().map(|result| result.exponents[index]).collect::<Vec<f64>>();
        let first = &self.results[0];
        let zero = |x: &[f64]| Series::new("", Mark::Line, 0, x, vec![0.0; x.len()]);
        let panel = match &self.grid.0[..] {
            [] => {
                let places: Vec<f64> = (1..=first.exponents.len()).map(|index| index as f64).collect();
                Panel::new(
                    "number",
                    "Lyapunov exponent",
                    vec![zero(&places), Series::new("", Mark::Beads, 1, &places, first.exponents.clone())],
                )
            }
            [sweep] => {
                // The last exponent is often far below the others, and would flatten them.
                let shown = (0..(first.exponents.len() - 1).clamp(1, 3)).map(|index| {
                    Series::new(&format!("λ{}", index + 1), Mark::Line, index + 1, &sweep.values, exponent(index))
                });
                let escaped = sweep
                    .values
                    .iter()
                    .zip(&self.results)
                    .filter(|(_, result)| result.verdict == "escaped")
                    .map(|(value, _)| *value);
                Panel::new(
                    &sweep.name,
                    "Lyapunov exponent",
                    [zero(&sweep.values)].into_iter().chain(shown).chain(escapes(escaped.collect())).collect(),
                )
            }
            [across, up, ..] => {
                let values = exponent(0)
                    .into_iter()
                    .step_by(self.results.len() / (across.values.len() * up.values.len()))
                    .collect();
                let label =
                    if self.warnings.is_empty() { "largest exponent" } else { "largest exponent (grey: escaped)" }
                        .into();
                let image = Image { label, x: across.values.clone(), y: up.values.clone(), values, is_signed: true };
                Panel { image: Some(image), ..Panel::new(&across.name, &up.name, Vec::new()) }
            }
        };
        let verdict = if self.grid.0.is_empty() { format!(": {}", first.verdict) } else { String::new() };
        figure(format!("{}{verdict}", self.model.name()), vec![vec![panel]])
    }
}

fn escapes(values: Vec<f64>) -> Option<Series> {
    (!values.is_empty()).then(|| Series::new("escaped", Mark::Rug, 4, &values, values.clone()))
}

impl Diagram {
    /// The diagram, with a stroke under each value at which the orbit escaped.
    pub(super) fn draw(&self) -> Figure {
        let (across, up): (Vec<f64>, Vec<f64>) = self.table.rows().map(|row| (row[0], row[1])).unzip();
        let label = if self.model.is_map() { self.of.clone() } else { format!("peaks of {}", self.of) };
        let series = [Series::new("", Mark::Dots, 7, &across, up)].into_iter().chain(escapes(self.escaped.clone()));
        figure(self.model.name().into(), vec![vec![Panel::new(&self.swept, &label, series.collect())]])
    }
}
