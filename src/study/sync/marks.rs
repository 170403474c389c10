//! One observer's errors against one sender's true states.

use crate::measurement::Distribution;
use crate::model::{Definition, Model, Unknown};
use crate::pass::Track;
use crate::statistics::{mean, sum_of_squares};
use crate::study::simulate::Trial;
use serde::{Deserialize, Serialize};

/// `sync_time` asks each error to stay within this share of its state's standard deviation, unless a level is given.
const LEVEL: f64 = 0.05;
/// A run has locked if its errors over the last quarter are under this share of those deviations. Guessing the mean
/// scores 1.
const LOCKED: f64 = 0.35;
/// It has diverged if they are this many times those deviations, though it may still be finite.
const RUN_AWAY: f64 = 1e3;

/// The fields are those of a `Score`, for a single run. Everything is infinite if it diverged.
#[derive(Clone, Debug, Serialize, Deserialize)]
pub struct Marks {
    pub is_locked: bool,
    pub is_diverged: bool,
    pub rmse: f64,
    pub aad: f64,
    pub sync_time: f64,
    pub sse: Vec<f64>,
    pub mse: Vec<f64>,
    pub parameter_errors: Vec<f64>,
    pub particles: Option<f64>,
    /// The root mean square error at each row, kept for the first run if there is no sweep.
    pub errors: Vec<f64>,
}

impl Marks {
    pub fn diverged(model: &Model) -> Marks {
        let worst = f64::INFINITY;
        let definition = &model.definition;
        Marks {
            is_locked: false,
            is_diverged: true,
            rmse: worst,
            aad: worst,
            sync_time: worst,
            sse: vec![worst; definition.state_count()],
            mse: vec![worst; definition.state_count()],
            parameter_errors: vec![worst; definition.parameters().len()],
            particles: None,
            errors: Vec::new(),
        }
    }

    pub fn of(trial: &Trial, track: &Track, burn_in: f64, level: Option<f64>) -> Marks {
        let definition = &*trial.truth.model.definition;
        let times = &trial.recording.times;
        let states = definition.state_count();
        let rows = times.len();
        // The margin keeps a row whose time is the burn-in but for rounding.
        let first_scored = times.partition_point(|time| time - times[0] < burn_in * (1.0 - 1e-12)).min(rows - 1);
        let first_late = rows * 3 / 4;
        let mut sse = Vec::new();
        let mut scored_sse = Vec::new();
        let mut errors = vec![0.0; track.end];
        let mut own = Vec::with_capacity(track.end);
        let mut settled_from = 0;
        let mut late_power = 0.0;
        for (state, sd) in trial.state_sds.iter().enumerate() {
            let pairs = trial.truth.table.rows().zip(track.values.chunks_exact(track.width()));
            own.clear();
            own.extend(pairs.map(|(truth, estimate)| truth[1 + state] - estimate[1 + state]));
            if definition.is_angle(state) {
                own.iter_mut().for_each(|error| *error = Distribution::WrappedNormal.residual(*error, 0.0));
            }
            errors.iter_mut().zip(&own).for_each(|(total, error)| *total += error * error);
            let squares_from = |row: usize| sum_of_squares(own.get(row..).unwrap_or(&[]));
            sse.push(squares_from(0));
            scored_sse.push(squares_from(first_scored));
            late_power += squares_from(first_late) / (sd * sd);
            let level = level.unwrap_or(LEVEL * sd);
            settled_from = own.iter().rposition(|error| error.abs() > level).map_or(0, |row| row + 1).max(settled_from);
        }
        errors.iter_mut().for_each(|total| *total = (*total / states as f64).sqrt());
        let late_error = (late_power / (states * (rows - first_late)) as f64).sqrt();
        if track.failure.is_some() || late_error > RUN_AWAY || !errors.iter().sum::<f64>().is_finite() {
            return Marks { errors, ..Marks::diverged(&trial.truth.model) };
        }

        let rmse = mean(errors[first_scored..].iter().copied());
        let parameter_error = |(parameter, estimate): (&Unknown, &f64)| {
            let truth = true_value(definition, parameter, times[rows - 1]);
            (estimate - truth).abs() / if truth == 0.0 { 1.0 } else { truth.abs() }
        };
        let parameters = definition.parameters().iter().zip(&track.estimate(rows - 1)[states..]);
        Marks {
            is_locked: late_error < LOCKED,
            is_diverged: false,
            rmse,
            aad: rmse * (states as f64).sqrt(),
            sync_time: times.get(settled_from).map_or(f64::INFINITY, |time| time - times[0]),
            mse: scored_sse.iter().map(|sum| sum / (rows - first_scored) as f64).collect(),
            sse,
            parameter_errors: parameters.map(parameter_error).collect(),
            particles: track.particles.map(|particles| particles.count),
            errors,
        }
    }
}

/// A simulated parameter's value at a time.
pub fn true_value(definition: &Definition, parameter: &Unknown, time: f64) -> f64 {
    match parameter.schedule {
        Some(node) => definition.evaluate(&[node], &definition.declared_values(), &[], time)[0],
        None => parameter.value,
    }
}
