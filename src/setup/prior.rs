//! What is believed of the states and parameters before the first sample.

use super::pilot::Pilot;
use super::signal::SignalStatistics;
use super::thresholds::{MOST_PILOT_SCALING, PARAMETER_SD};
use crate::model::{Definition, StartSlope, Unknown};
use crate::statistics::{first_positive, median, standard_deviation};

/// Gaussians, for the states and then the parameters. They are independent, but for the states that follow parameters.
#[derive(Clone, Debug, serde::Serialize, serde::Deserialize)]
pub struct Prior {
    pub mean: Vec<f64>,
    pub sd: Vec<f64>,
    /// For each state, the deviation of its past about its mean. It is 0 if that follows from its `history` or its start.
    pub past_sd: Vec<f64>,
    /// How the states that declare an `sd` follow the parameters. That `sd` is about the value that they follow.
    pub slopes: Vec<StartSlope>,
    /// Those of the first row, which starting values may follow too.
    pub first_inputs: Vec<f64>,
}

impl Prior {
    /// Whether the defaults for these guesses depend on a pilot run.
    pub(super) fn needs_pilot(definition: &Definition, guess: &[f64]) -> bool {
        definition.states().iter().any(|state| state.sd.is_none()) || guess[definition.state_count()..].contains(&0.0)
    }

    /// The guesses, each with its declared `sd` or else a default.
    pub(super) fn about(
        guess: Vec<f64>,
        definition: &Definition,
        signal: &SignalStatistics,
        pilot: Option<&Pilot>,
    ) -> Prior {
        // For a state that is measured: the size of its signal, or the guess's miss of the first sample if that is more.
        let mut measured = vec![0.0; guess.len()];
        for (output, statistics) in definition.outputs.iter().zip(&signal.outputs) {
            if let Some(state) = output.state {
                measured[state] = statistics.own_sd.max((statistics.first - guess[state]).abs());
            }
        }
        let scaling = pilot.map_or(1.0, |pilot| pilot_scaling(pilot, signal));
        let state_sd = |index: usize, pilot: &Pilot| {
            let uniform = uniform_sd(&definition.unknowns[index]);
            let simulated = pilot.distance(index, guess[index]).max(scaling * pilot.sd(index));
            let candidates = [measured[index], simulated, uniform, guess[index].abs(), signal.outputs[0].own_sd];
            first_positive(candidates).min(2.0 * uniform)
        };
        let delay_parameters = definition.delay_parameters();
        let parameter_sd = |index: usize| {
            if delay_parameters.contains(&index) && guess[index] == 0.0 {
                return first_positive([1.0 / (signal.rate * definition.delay_slope(&guess, index).0.abs())]);
            }
            // A guess of zero has no size of its own, so the equations give it one.
            let pilot = pilot.filter(|_| guess[index] == 0.0);
            let influential = pilot.map_or(0.0, |pilot| pilot.influential_change(definition, &guess, index));
            first_positive([PARAMETER_SD * guess[index].abs(), uniform_sd(&definition.unknowns[index]), influential])
        };
        let sd = |(index, unknown): (usize, &Unknown)| match (unknown.sd, pilot) {
            (Some(declared), _) => declared,
            (None, Some(pilot)) if index < definition.state_count() => state_sd(index, pilot),
            (None, _) => parameter_sd(index),
        };
        let sd: Vec<f64> = definition.unknowns.iter().enumerate().map(sd).collect();
        let past_sd = |(state, sd): (&Unknown, &f64)| if state.history.is_some() { 0.0 } else { *sd };
        Prior {
            past_sd: definition.states().iter().zip(&sd).map(past_sd).collect(),
            sd,
            mean: guess,
            slopes: Vec::new(),
            first_inputs: Vec::new(),
        }
    }

    /// With each state and parameter taken from an old place, or else new, at 0 with this `sd`.
    pub fn rearranged(&self, source_of: &[Option<usize>], sd: f64) -> Prior {
        let pick = |values: &[f64], new: f64| source_of.iter().map(|old| old.map_or(new, |old| values[old])).collect();
        Prior { mean: pick(&self.mean, 0.0), sd: pick(&self.sd, sd), slopes: Vec::new(), ..self.clone() }
    }

    /// Terms that add up to the lower triangle of the covariance, each with its row and its column.
    pub fn covariance(&self) -> impl Iterator<Item = (usize, usize, f64)> {
        let own = self.sd.iter().enumerate().map(|(index, sd)| (index, index, sd * sd));
        let followed = self.slopes.iter().filter(|one| self.sd[one.parameter] > 0.0).flat_map(|one| {
            let with_parameter = one.slope * self.sd[one.parameter].powi(2);
            let others =
                self.slopes.iter().filter(|other| other.parameter == one.parameter && other.state <= one.state);
            let with_states = others.map(move |other| (one.state, other.state, with_parameter * other.slope));
            with_states.chain([(one.parameter, one.state, with_parameter)])
        });
        own.chain(followed)
    }

    /// How large a variable is at `value`: its magnitude, or near zero its standard deviation.
    pub fn magnitude(&self, index: usize, value: f64) -> f64 {
        value.abs().max(self.sd[index])
    }
}

/// The standard deviation of a variable that is uniform on its bounds.
fn uniform_sd(unknown: &Unknown) -> f64 {
    let [low, high] = unknown.bounds;
    (high - low) / 12_f64.sqrt()
}

/// A pilot run that dies down understates every state by about as much as it understates the outputs.
fn pilot_scaling(pilot: &Pilot, signal: &SignalStatistics) -> f64 {
    let outputs = signal.outputs.iter().enumerate();
    let ratios = outputs.map(|(index, output)| output.own_sd / standard_deviation(pilot.recording.channel(index)));
    first_positive([median(ratios)]).clamp(1.0, MOST_PILOT_SCALING)
}
