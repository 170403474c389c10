//! What an observer made of a recording.

use super::Named;
use super::forecast::{Forecaster, origins};
use super::inference::{Inferred, inferred};
use super::run::Run;
use super::track::Track;
use super::verdict::{Status, innovations, judge_run};
use crate::data::{Recording, Table};
use crate::error::{Result, Warning};
use crate::graph::{Node, short_number};
use crate::model::{Level, Model};
use crate::observer::{Particles, Setup};
use crate::statistics::root_mean_square;
use crate::text::{aligned, counted, listing};
use serde::Serialize;
use std::fmt::Formatter;

/// The most rows of one kind that a summary shows.
pub const MOST_SHOWN: usize = 12;
/// A forecast is scored from every row of the second half, up to this many steps in all.
const MOST_FORECAST_STEPS: usize = 2_000_000;

/// A number and its standard deviation, where that is known.
#[derive(Clone, Copy, Debug, PartialEq, Serialize)]
#[non_exhaustive]
pub struct Uncertain {
    /// The estimate.
    pub value: f64,
    /// Its standard deviation, if the observer has a true covariance.
    pub sd: Option<f64>,
}

/// The errors of predictions some samples ahead, over the second half of a record.
#[derive(Clone, Debug, PartialEq, Serialize)]
#[non_exhaustive]
pub struct Forecast {
    /// How many samples ahead.
    pub steps: usize,
    /// The model's root mean square error, by output.
    pub rmse: Named<f64>,
    /// The same for repeating the last value.
    pub persistence_rmse: Named<f64>,
}

/// The hidden states and parameters behind a recording, and how far to trust them.
#[derive(Clone, Debug, Serialize)]
#[non_exhaustive]
pub struct Estimate {
    /// The observer that gave this result, with its keys.
    pub observer: String,
    /// The number of samples that it took in.
    pub samples: usize,
    /// Whether to believe the rest. If not, the first warning says why.
    pub status: Status,
    /// Each parameter at the last sample.
    pub parameters: Named<Uncertain>,
    /// Each state at the last sample.
    pub states: Named<Uncertain>,
    /// The measurement noise of each output, and the process noise of each state that has any.
    pub noise: Named<f64>,
    /// The log-likelihood of the recording, if the observer gives one.
    pub log_likelihood: Option<f64>,
    /// Each output's error of prediction one sample ahead, over the second half of the record.
    pub innovation_rms: Named<f64>,
    /// The errors of longer predictions, if they were asked for.
    pub forecast: Option<Forecast>,
    /// How well the data excite each parameter, if the observer measures that. See [`Observer::excitation`](crate::Observer::excitation).
    #[serde(skip_serializing_if = "Option::is_none")]
    pub excitation: Option<Named<f64>>,
    /// The size of the observer's cloud, if it has one.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub particles: Option<Particles>,
    /// After a fit: the correlations of the parameters' errors, in their order.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub correlation: Option<Vec<Vec<f64>>>,
    /// What the model left out, and was taken from the data.
    pub inferred: Vec<Inferred>,
    /// The choices that were made in reading the data.
    pub notes: Vec<String>,
    /// What the user should know.
    pub warnings: Vec<Warning>,
    /// The time, the states, the parameters, their `_sd` and each output's `_predicted`.
    #[serde(skip)]
    pub table: Table,
    #[serde(skip)]
    pub(crate) model: Model,
    /// The outputs of the table's rows, for the figure.
    #[serde(skip)]
    pub(crate) measured: Vec<f64>,
    /// After a fit: each number for the model's source, with its name and its clause.
    #[serde(skip)]
    pub(crate) fitted: Option<Vec<(String, &'static str, f64)>>,
}

pub fn columns(model: &Model, has_deviations: bool) -> Vec<String> {
    let unknowns = || model.definition.unknowns.iter().map(|unknown| unknown.name.clone());
    let deviations = unknowns().filter(|_| has_deviations).map(|name| name + "_sd");
    let predictions = model.outputs().into_iter().map(|name| format!("{name}_predicted"));
    ["t".to_string()].into_iter().chain(unknowns()).chain(deviations).chain(predictions).collect()
}

impl Estimate {
    /// Judges a run. The table is filled if the track was kept from the first row.
    pub(crate) fn of(run: Run, recording: &Recording, forecast: Option<usize>) -> Result<Estimate> {
        let (status, mut warnings) = judge_run(&run, recording)?;
        if let changed @ [_, ..] = &run.changed_signs()[..] {
            let message = format!(
                "{} ended with the opposite sign to the guess; if the sign is known, add bounds, since this may be a mirror image of the answer",
                listing(changed)
            );
            warnings.push(Warning::new("changed_sign", message));
        }
        let observer = run.name;
        let setup = &run.setup;
        let track = run.track;
        let model = &setup.model;
        let definition = setup.definition();
        let by_output = |values: Vec<f64>| model.outputs().into_iter().zip(values).collect::<Named<f64>>();
        let tail = Track::tail_start(track.end, track.unknowns).max(track.first_row).min(track.end)..track.end;
        let (noise, process) = noise_levels(setup, recording, &track, tail.clone());

        warnings.extend(track.warnings.iter().cloned().chain(setup.compiler().warning()));

        let forecast = match forecast.filter(|_| status != Status::Diverged) {
            None => None,
            Some(steps) => {
                let origins = origins(
                    (track.end / 2).max(track.first_row)..track.end,
                    steps,
                    (MOST_FORECAST_STEPS / steps).max(100),
                );
                let mut forecaster = Forecaster::new(setup, recording, &track)?;
                let rmse = by_output(forecaster.errors(&origins, steps, f64::INFINITY));
                Some(Forecast {
                    steps,
                    rmse,
                    persistence_rmse: by_output(forecaster.persistence_errors(&origins, steps)),
                })
            }
        };
        let innovation_rms = (0..track.outputs)
            .map(|output| root_mean_square(innovations(setup, recording, &track, tail.clone(), output)));
        let last = definition
            .unknowns
            .iter()
            .zip(&track.last)
            .map(|(unknown, &(value, sd))| (unknown.name.as_str(), Uncertain { value, sd }));
        let disturbed = model.states().into_iter().zip(process).filter(|(_, level)| *level > 0.0);
        let mut estimate = Estimate {
            observer,
            samples: track.end,
            status,
            parameters: last.clone().skip(definition.state_count()).collect(),
            states: last.take(definition.state_count()).collect(),
            noise: model.outputs().into_iter().zip(noise).chain(disturbed).collect(),
            log_likelihood: track.log_likelihood,
            particles: track.particles,
            innovation_rms: by_output(innovation_rms.collect()),
            forecast,
            excitation: model
                .parameters()
                .into_iter()
                .zip(&track.excitation[definition.state_count()..])
                .map(|(name, excitation)| Some((name, (*excitation)?)))
                .collect::<Option<Named<f64>>>()
                .filter(|named| named.iter().len() > 0),
            warnings,
            table: Table::new(columns(model, track.has_deviations)),
            model: model.clone(),
            correlation: None,
            measured: Vec::new(),
            inferred: inferred(setup),
            notes: recording.notes.clone(),
            fitted: None,
        };
        if track.first_row == 0 {
            estimate.table.values = track.values;
            estimate.measured = recording.outputs[..track.end * track.outputs].to_vec();
        }
        Ok(estimate)
    }
}

/// The root mean square noise of each output, and of each state, with levels that vary taken along the estimates.
pub fn noise_levels(
    setup: &Setup,
    recording: &Recording,
    track: &Track,
    rows: std::ops::Range<usize>,
) -> (Vec<f64>, Vec<f64>) {
    let definition = setup.definition();
    let outputs = definition.outputs.iter().map(|output| output.noise);
    let states = definition.states().iter();
    let levels = outputs.chain(states.clone().map(|state| state.noise)).chain(states.map(|state| state.drift));
    let nodes: Vec<Node> = levels.map(|level| level.map_or(Node::ZERO, Level::node)).collect();
    let most = if nodes.iter().all(|node| *node == Node::ZERO) { 0 } else { 500 };
    let at = |row: usize| {
        definition.evaluate(&nodes, track.estimate(row), recording.sample(row).inputs, recording.times[row])
    };
    let samples: Vec<Vec<f64>> = origins(rows, 0, most).into_iter().map(at).collect();
    let varying = |index: usize| {
        if nodes[index] == Node::ZERO { 0.0 } else { root_mean_square(samples.iter().map(|levels| levels[index])) }
    };
    let outputs = setup.noise.len();
    let states = definition.state_count();
    let process = (0..states)
        .map(|state| setup.process[state].hypot(varying(outputs + state)).hypot(varying(outputs + states + state)));
    (setup.noise.iter().enumerate().map(|(output, fixed)| fixed.hypot(varying(output))).collect(), process.collect())
}

pub fn write_remainder(formatter: &mut Formatter<'_>, count: usize) -> std::fmt::Result {
    if count > MOST_SHOWN { writeln!(formatter, "  … and {} more", count - MOST_SHOWN) } else { Ok(()) }
}

/// A number to three significant digits.
pub fn rough_number(value: f64) -> String {
    short_number(format!("{value:.2e}").parse().unwrap_or(value))
}

impl std::fmt::Display for Estimate {
    fn fmt(&self, formatter: &mut Formatter<'_>) -> std::fmt::Result {
        writeln!(
            formatter,
            "{}: {}, by {} on {}",
            self.model.name(),
            self.status,
            self.observer,
            counted(self.samples, "sample")
        )?;
        self.notes.iter().try_for_each(|note| writeln!(formatter, "  {note}"))?;
        if self.status == Status::Diverged {
            return Ok(());
        }
        for (title, values) in [("parameter", &self.parameters), ("final state", &self.states)] {
            let row = |(name, Uncertain { value, sd }): (&str, &Uncertain)| {
                vec![
                    name.to_string(),
                    short_number(*value),
                    sd.map(|sd| format!("± {}", rough_number(sd)))
                        .or_else(|| Some(format!("excitation {}", rough_number(*self.excitation.as_ref()?.get(name)?))))
                        .unwrap_or_default(),
                ]
            };
            let rows: Vec<Vec<String>> = [vec![title.to_string(), "estimate".into()]]
                .into_iter()
                .chain(values.iter().take(MOST_SHOWN).map(row))
                .collect();
            if rows.len() > 1 {
                write!(formatter, "\n{}", aligned(&rows))?;
                write_remainder(formatter, values.iter().len())?;
            }
        }
        let mut rows = vec![["output", "noise", "innovation"].map(String::from).to_vec()];
        rows[0].extend(
            self.forecast.iter().flat_map(|forecast| [format!("{} ahead", forecast.steps), "if repeated".into()]),
        );
        for (name, innovation) in self.innovation_rms.iter().take(MOST_SHOWN) {
            let forecasts =
                self.forecast.iter().flat_map(|forecast| [forecast.rmse[name], forecast.persistence_rmse[name]]);
            rows.push(
                [name.to_string()]
                    .into_iter()
                    .chain([self.noise[name], *innovation].into_iter().chain(forecasts).map(rough_number))
                    .collect(),
            );
        }
        write!(formatter, "\n{}", aligned(&rows))?;
        write_remainder(formatter, self.innovation_rms.iter().len())?;
        // A parameter's start is not worth a line: it is close to the estimate above.
        let shown: Vec<&Inferred> = self
            .inferred
            .iter()
            .filter(|item| item.clause != "guess" || self.states.get(&item.name).is_some())
            .collect();
        for (position, items) in shown.chunk_by(|a, b| a.clause == b.clause).enumerate() {
            let values: Vec<String> =
                items.iter().map(|item| format!("{} {}", item.name, rough_number(item.value))).collect();
            writeln!(
                formatter,
                "{}  inferred {:<6} {}",
                if position == 0 { "\n" } else { "" },
                items[0].clause,
                listing(&values)
            )?;
        }
        self.log_likelihood.iter().try_for_each(|value| writeln!(formatter, "\n  log-likelihood {value:.2}"))?;
        self.particles.iter().try_for_each(|cloud| {
            writeln!(
                formatter,
                "  {:.0} particles on average, of which {:.0} are effective",
                cloud.count, cloud.effective
            )
        })
    }
}
