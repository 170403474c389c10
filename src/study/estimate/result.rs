//! What an observer made of a recording.

use super::inferred::{Inferred, inferred};
use crate::data::{Recording, Table, TimeAxis};
use crate::error::{Result, Warning};
use crate::model::Model;
use crate::observer::{History, Particles};
use crate::pass::{Forecaster, Run, Uncertain, origins};
use crate::report::{Named, report};
use crate::text::listing;
use crate::verdict::{Status, Verdict, judge};
use serde::Serialize;

/// A forecast is scored from every row of the second half, up to this many steps in all, and from no fewer rows than
/// the fewest.
const MOST_FORECAST_STEPS: usize = 2_000_000;
const FEWEST_FORECASTS: usize = 100;
/// A smoothed variance below this share of the filter's is rounding error.
const LEAST_SMOOTHED_VARIANCE: f64 = 1e-14;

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
    pub(crate) time: TimeAxis,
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

report!(Estimate, succeeds if |estimate| estimate.status == Status::Locked);

/// The names of the table's columns.
pub fn columns(model: &Model, has_deviations: bool) -> Vec<String> {
    let unknowns = || model.definition.unknowns.iter().map(|unknown| unknown.name.clone());
    let deviations = unknowns().filter(|_| has_deviations).map(|name| name + "_sd");
    let predictions = model.outputs().into_iter().map(|name| format!("{name}_predicted"));
    ["t".to_string()].into_iter().chain(unknowns()).chain(deviations).chain(predictions).collect()
}

impl Estimate {
    /// Judges a run. The table is filled if the track was kept from the first row.
    pub(crate) fn of(observer: String, run: Run, recording: &Recording, forecast: Option<usize>) -> Result<Estimate> {
        let Run { setup, track } = &run;
        let model = &setup.model;
        let Verdict { status, mut warnings, .. } = judge(&run, recording)?;
        warnings.extend_from_slice(recording.warnings());
        warnings.extend(sign_warning(&run));
        warnings.extend_from_slice(&track.warnings);
        warnings.extend(setup.past_warning());
        warnings.extend(setup.compiler().warning());
        let forecast = forecast.filter(|_| status != Status::Diverged);

        let (states, parameters) = track.last.split_at(model.definition.state_count());
        let measurement_noise = model.outputs().into_iter().zip(run.measurement_noise(recording, track.tail()));
        let process_noise = model.states().into_iter().zip(run.process_noise(recording, track.tail()));
        let mut estimate = Estimate {
            observer,
            samples: track.end,
            status,
            parameters: model.parameters().into_iter().zip(parameters.iter().copied()).collect(),
            states: model.states().into_iter().zip(states.iter().copied()).collect(),
            noise: measurement_noise.chain(process_noise.filter(|(_, level)| *level > 0.0)).collect(),
            log_likelihood: track.log_likelihood,
            innovation_rms: by_output(model, run.innovation_rms(recording, track.tail())),
            forecast: forecast.map(|steps| Forecast::of(&run, recording, steps)).transpose()?,
            excitation: excitation(&run),
            particles: track.particles,
            correlation: None,
            inferred: inferred(setup),
            time: recording.time_axis(),
            notes: recording.notes().to_vec(),
            warnings,
            table: Table::new(columns(model, track.has_deviations)),
            model: model.clone(),
            measured: Vec::new(),
            fitted: None,
        };
        if track.first_row == 0 {
            estimate.measured = recording.outputs[..track.end * recording.output_count].to_vec();
            estimate.table.values = run.track.values;
        }
        Ok(estimate)
    }

    /// Makes each row of the table use the later samples too. The verdict stays that of the filter.
    pub(crate) fn smooth(&mut self, history: &History) {
        let unknowns = &self.model.definition.unknowns;
        let width = self.table.columns.len();
        // The history begins at the model's `start`.
        let lead = history.len().saturating_sub(self.table.len());
        history.smooth(|row, changes, variances| {
            let Some(row) = row.checked_sub(lead) else { return };
            let (values, deviations) = self.table.values[row * width + 1..].split_at_mut(unknowns.len());
            for (index, unknown) in unknowns.iter().enumerate() {
                if (changes[index] + variances[index]).is_finite() {
                    values[index] = unknown.clamp(values[index] + changes[index]);
                    deviations[index] =
                        variances[index].max(LEAST_SMOOTHED_VARIANCE * deviations[index].powi(2)).sqrt();
                }
            }
        });
    }
}

impl Forecast {
    fn of(run: &Run, recording: &Recording, steps: usize) -> Result<Forecast> {
        let Run { setup, track } = run;
        let second_half = (track.end / 2).max(track.first_row)..track.end;
        let origins = origins(second_half, steps, (MOST_FORECAST_STEPS / steps).max(FEWEST_FORECASTS));
        let mut forecaster = Forecaster::new(setup, recording, track)?;
        Ok(Forecast {
            steps,
            rmse: by_output(&setup.model, forecaster.errors(&origins, steps, f64::INFINITY)),
            persistence_rmse: by_output(&setup.model, forecaster.persistence_errors(&origins, steps)),
        })
    }
}

fn by_output(model: &Model, values: Vec<f64>) -> Named<f64> {
    model.outputs().into_iter().zip(values).collect()
}

/// `None` unless there are parameters, and the observer measures it for them all.
fn excitation(run: &Run) -> Option<Named<f64>> {
    let model = &run.setup.model;
    let values: Vec<f64> =
        run.track.excitation[model.definition.state_count()..].iter().copied().collect::<Option<_>>()?;
    (!values.is_empty()).then(|| model.parameters().into_iter().zip(values).collect())
}

fn sign_warning(run: &Run) -> Option<Warning> {
    let changed = run.changed_signs();
    let message = format!(
        "{} ended with the opposite sign to the guess; if the sign is known, add bounds, since this may be a mirror \
         image of the answer",
        listing(&changed)
    );
    (!changed.is_empty()).then(|| Warning::new("changed_sign", message))
}
