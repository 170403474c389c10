//! What an observer made of a recording.

use super::inferred::{Inferred, inferred};
use crate::data::{Recording, Table, TimeAxis, row_count};
use crate::error::{Result, Warning};
use crate::likelihood::Profile;
use crate::model::Model;
use crate::observer::Particles;
use crate::outliers::Screen;
use crate::pass::{Forecaster, Run, Uncertain, origins};
use crate::report::{Named, report};
use crate::study::predict::Prediction;
use crate::text::listing;
use crate::verdict::{Status, Verdict, judge};
use serde::Serialize;

/// A forecast is scored from every row of the second half, up to this many steps in all, and from no fewer rows than
/// the fewest.
const MOST_FORECAST_STEPS: usize = 2_000_000;
const FEWEST_FORECASTS: usize = 100;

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

/// One of the recordings of a fit.
#[derive(Clone, Debug, PartialEq, Serialize)]
#[non_exhaustive]
pub struct Experiment {
    /// Its label or its file, or else its number from 1.
    pub name: String,
    /// The number of its rows.
    pub samples: usize,
    /// Its own values of the parameters that are declared `each`.
    pub parameters: Named<Uncertain>,
    /// Each state at its last row.
    pub states: Named<Uncertain>,
    /// Its rows with a value that was set aside, counted from 1 among the file's data rows.
    pub outliers: Vec<usize>,
}

/// What a fit adds for its figure and its model.
#[derive(Clone, Debug, Default)]
pub(crate) struct FitDetails {
    /// Each number for the model's source, with its name and its clause.
    pub values: Vec<(String, &'static str, f64)>,
    /// Row by row and on the working scale: the variance of each prediction, without the noise and with it.
    pub variances: [Vec<f64>; 2],
    pub profiles: Vec<(String, Profile)>,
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
    /// After a fit: each output's sum of squared errors when the model runs freely, unless that means nothing.
    pub sse: Option<Named<f64>>,
    /// The rows with a value that was set aside, counted from 1 among the file's data rows. With several experiments, each
    /// has its own instead.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub outliers: Option<Vec<usize>>,
    /// After a fit: each recording, in order.
    #[serde(skip_serializing_if = "Vec::is_empty")]
    pub experiments: Vec<Experiment>,
    /// After a fit: how the fitted model runs through other data, if that was asked for.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub test: Option<Prediction>,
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
    /// The places among those of the values that were set aside, each with its value.
    #[serde(skip)]
    pub(crate) set_aside: Vec<(usize, f64)>,
    #[serde(skip)]
    pub(crate) fitted: Option<FitDetails>,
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
        let Verdict { status, warnings, .. } = judge(&run, recording)?;
        let forecast =
            forecast.filter(|_| status != Status::Diverged).map(|steps| Forecast::of(&run, recording, steps));
        Ok(Estimate {
            forecast: forecast.transpose()?,
            ..Estimate::judged(observer, run, recording, (status, warnings))
        })
    }

    /// The same for a run that has its verdict.
    pub(super) fn judged(
        observer: String,
        run: Run,
        recording: &Recording,
        (status, mut warnings): (Status, Vec<Warning>),
    ) -> Estimate {
        let Run { setup, track } = &run;
        let model = &setup.model;
        warnings.extend_from_slice(recording.warnings());
        warnings.extend(sign_warning(&run));
        warnings.extend_from_slice(&track.warnings);
        warnings.extend(setup.past_warning());
        warnings.extend(setup.compiler().warning());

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
            forecast: None,
            excitation: excitation(&run),
            particles: track.particles,
            correlation: None,
            sse: None,
            outliers: Some(Vec::new()),
            experiments: Vec::new(),
            test: None,
            inferred: inferred(setup),
            time: recording.time_axis(),
            notes: recording.notes().to_vec(),
            warnings,
            table: Table::new(columns(model, track.has_deviations)),
            model: model.clone(),
            measured: Vec::new(),
            set_aside: Vec::new(),
            fitted: None,
        };
        if track.first_row == 0 {
            estimate.measured = recording.outputs[..track.end * recording.output_count].to_vec();
            estimate.table.values = run.track.values;
        }
        estimate
    }

    pub(super) fn note_outliers(&mut self, screen: &Screen) {
        let data = screen.original();
        let place = |(experiment, row, output): (usize, usize, usize)| {
            let rows_before = row_count(&data[..experiment]);
            ((rows_before + row) * data[0].output_count + output, data[experiment].outputs_at(row)[output])
        };
        self.set_aside = screen.aside().into_iter().map(place).collect();
        self.outliers = (data.len() == 1).then(|| screen.rows(0));
        self.warnings.extend(screen.warning());
    }
}

impl Forecast {
    pub(super) fn of(run: &Run, recording: &Recording, steps: usize) -> Result<Forecast> {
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

pub(super) fn by_output(model: &Model, values: Vec<f64>) -> Named<f64> {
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
