//! How well a run predicts each output, one sample ahead and over a short free run.

use super::thresholds::{FEWEST_EXAMINED, FEWEST_FORECASTS, FORECAST_BUDGET, FORECASTS, HORIZON, PERFECT};
use crate::data::Recording;
use crate::error::Result;
use crate::pass::{Forecaster, Run, WORST_FORECAST, origins};
use crate::statistics::mean;
use std::ops::Range;

pub struct Skill<'a> {
    pub(super) run: &'a Run,
    pub(super) recording: &'a Recording,
    /// The rows that are examined.
    pub(super) rows: Range<usize>,
    /// The length of a forecast in rows, and the rows that the forecasts start from.
    pub(super) steps: usize,
    pub(super) origins: Vec<usize>,
    /// The root mean square errors, by output.
    pub innovation: Vec<f64>,
    pub(super) forecast: Vec<f64>,
}

impl<'a> Skill<'a> {
    /// The run must not have diverged.
    pub fn of(run: &'a Run, recording: &'a Recording) -> Result<Skill<'a>> {
        let end = run.track.end;
        let count = (end / 4).max((end / 2).min(FEWEST_EXAMINED));
        let rows = (end - count).max(run.track.tail().start)..end;
        let horizon = (HORIZON / run.setup.signal.rate_a_sample()).round() as usize;
        let steps = horizon.clamp(1, (rows.len() / 4).max(1));
        let origins = origins(rows.clone(), steps, FORECASTS.min(FORECAST_BUDGET / steps).max(FEWEST_FORECASTS));
        let innovation = run.innovation_rms(recording, rows.clone());
        let forecast = Forecaster::new(&run.setup, recording, &run.track)?.errors(&origins, steps, WORST_FORECAST);
        Ok(Skill { run, recording, rows, steps, origins, innovation, forecast })
    }

    /// The mean logarithm of the relative errors, one step and a whole forecast ahead. Less is better.
    pub fn log_error(&self) -> f64 {
        let errors = self.innovation.iter().chain(&self.forecast);
        let outputs = self.run.setup.signal.outputs.iter().cycle();
        mean(errors.zip(outputs).map(|(error, output)| (error / output.sd).hypot(PERFECT).ln()))
    }

    /// The correlation of an output's successive innovations.
    pub fn autocorrelation(&self, output: usize) -> f64 {
        let errors = self.run.innovations(self.recording, output, self.rows.clone());
        mean(errors.clone().zip(errors.skip(1)).map(|(a, b)| a * b)) / self.innovation[output].powi(2)
    }
}
