//! The noise levels that an observer assumes.

use super::signal::SignalStatistics;
use super::thresholds::{FORGETTING_FOR_DRIFT, MOST_ASSUMED_NOISE};
use crate::model::{Definition, Level};

/// The fixed part of each level, as a standard deviation. A part that depends on the state stays in the model's graph.
#[derive(Clone, Debug, serde::Serialize, serde::Deserialize)]
pub struct NoiseLevels {
    /// For each output, on its working scale. That of counts is what it adds to Poisson's at their usual size.
    pub measurement: Vec<f64>,
    /// For each output, whether its level is given, and not guessed from the data.
    pub is_known: Vec<bool>,
    /// For each state and parameter, its noise and drift together.
    pub process: Vec<f64>,
    /// What stands in for `process` in an observer that assumes none: the least rate at which it must forget.
    pub least_forgetting: f64,
}

impl NoiseLevels {
    /// Those that the model declares. An output that declares none is taken to be as noisy as its signal is rough.
    pub fn declared(definition: &Definition, signal: &SignalStatistics) -> NoiseLevels {
        let outputs = definition.outputs.iter().zip(&signal.outputs);
        let measurement = outputs.map(|(output, statistics)| match output.noise {
            Some(level) => level.fixed() * statistics.unit_of_level,
            None => statistics.roughness.min(MOST_ASSUMED_NOISE * statistics.sd),
        });
        let combined = |sum: f64, level: Level| sum.hypot(level.fixed());
        let is_disturbed = definition.unknowns.iter().any(|unknown| unknown.is_disturbed());
        NoiseLevels {
            measurement: measurement.collect(),
            is_known: definition.outputs.iter().map(|output| output.noise.is_some()).collect(),
            process: definition.unknowns.iter().map(|unknown| unknown.disturbances().fold(0.0, combined)).collect(),
            least_forgetting: if is_disturbed { FORGETTING_FOR_DRIFT * signal.rate } else { 0.0 },
        }
    }

    pub fn process_variances(&self) -> Vec<f64> {
        self.process.iter().map(|level| level * level).collect()
    }

    /// Raises each output's level to at least this share of its signal's standard deviation.
    pub fn with_floor(mut self, share: f64, signal: &SignalStatistics) -> NoiseLevels {
        for (level, output) in self.measurement.iter_mut().zip(&signal.outputs) {
            *level = level.max(share * output.sd);
        }
        self
    }

    /// Each output's level as a share of its signal's standard deviation.
    pub fn relative(&self, signal: &SignalStatistics) -> impl Iterator<Item = f64> {
        self.measurement.iter().zip(&signal.outputs).map(|(level, output)| level / output.sd)
    }
}
