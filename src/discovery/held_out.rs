//! How well a model forecasts the end of each record, when its values have been fitted to the rest alone.

use super::stage::{Stage, refit};
use super::thresholds::{FEWEST_ROWS, HELD_OUT, LOST, MOST_FORECASTS};
use crate::data::Recording;
use crate::error::Result;
use crate::likelihood::ROUGH;
use crate::observer::StateFilter;
use crate::pass::{Forecaster, Keep, Track, WORST_FORECAST, origins};
use crate::statistics::root_mean_square;
use crate::verdict::HORIZON;

#[derive(Clone, Debug, Default)]
pub struct Forecasts {
    /// How many rows ahead.
    pub steps: usize,
    /// Each output's root mean square error, over all the experiments.
    pub errors: Vec<f64>,
    /// The last experiment's: the times, and row by row what was measured and what was forecast.
    pub times: Vec<f64>,
    pub measured: Vec<f64>,
    pub forecast: Vec<f64>,
}

#[derive(Clone)]
pub struct Judged<'a> {
    pub stage: Stage<'a>,
    pub forecasts: Option<Forecasts>,
}

impl<'a> Judged<'a> {
    pub fn of(stage: Stage<'a>, data: &[Recording]) -> Result<Judged<'a>> {
        Ok(Judged { forecasts: Forecasts::of(&stage, data)?, stage })
    }

    /// Whether some output is hardly forecast at all, as it is while whole equations are lacking.
    pub fn is_lost(&self) -> bool {
        let outputs = &self.stage.best.setup().signal.outputs;
        let mut errors = self.forecasts.iter().flat_map(|forecasts| &forecasts.errors).zip(outputs.iter());
        errors.any(|(error, output)| *error > LOST * output.sd)
    }

    /// Whether the outputs' errors have fallen by more than this share, in all. It is taken to be so if nobody can tell.
    pub fn forecasts_better_than(&self, other: &Judged, margin: f64) -> bool {
        let Some((own, other)) = self.forecasts.as_ref().zip(other.forecasts.as_ref()) else { return true };
        own.errors.iter().zip(&other.errors).map(|(own, other)| (other / own).ln()).sum::<f64>() > margin
    }
}

impl Forecasts {
    /// There are none if a record is too short, or the filter diverges.
    fn of(stage: &Stage, data: &[Recording]) -> Result<Option<Forecasts>> {
        let shortest = data.iter().map(Recording::len).min().unwrap_or(0);
        if shortest < FEWEST_ROWS {
            return Ok(None);
        }
        let spared = |rows: usize| (HELD_OUT * rows as f64) as usize;
        let fitted: Vec<Recording> = data.iter().map(|own| own.slice(0..own.len() - spared(own.len()))).collect();
        let Some(solution) = refit(stage.filtered(data)?, &fitted, ROUGH)? else { return Ok(None) };
        let steps =
            ((HORIZON / solution.setup().signal.rate_a_sample()).round() as usize).clamp(1, spared(shortest) / 2);
        let mut all = Forecasts { steps, ..Forecasts::default() };
        let mut errors = Vec::new();
        for (experiment, recording) in data.iter().enumerate() {
            let setup = solution.hypothesis.filter_setup(experiment);
            let track = Track::follow(&mut StateFilter::new(&setup)?, &setup, recording, Keep::ALL)?;
            if track.failure.is_some() {
                return Ok(None);
            }
            let origins = origins(fitted[experiment].len() - 1..recording.len(), steps, MOST_FORECASTS);
            let mut forecaster = Forecaster::new(&setup, recording, &track)?;
            errors.push(forecaster.errors(&origins, steps, WORST_FORECAST));
            all.times = origins.iter().map(|origin| recording.times[origin + steps]).collect();
            all.measured = origins.iter().flat_map(|origin| recording.outputs_at(origin + steps)).copied().collect();
            all.forecast = origins.iter().flat_map(|origin| forecaster.forecast(*origin, steps)).collect();
        }
        all.errors =
            (0..data[0].output_count).map(|output| root_mean_square(errors.iter().map(|own| own[output]))).collect();
        Ok(Some(all))
    }
}
