//! Other places to start an observer from than the user's guesses.

use super::Setup;
use crate::random::{Random, standard_normal};
use crate::statistics::root_mean_square;

/// A scattered parameter is off by a factor of e to this many of its relative spreads, at one standard deviation.
const SCATTER: f64 = 2.0;

impl Setup {
    pub fn starting_at(&self, mean: Vec<f64>) -> Setup {
        Setup { mean, ..self.clone() }
    }

    pub fn first_outputs(&self) -> Vec<f64> {
        self.signal.channels.iter().map(|channel| channel.first).collect()
    }

    /// With each measured state whose `sd` is left out at its first measurement.
    pub fn near_first_measurement(&self) -> Setup {
        self.starting_at(self.near_first_sample().mean)
    }

    /// For an observer that samples its prior: a measured state whose `sd` is left out starts
    /// at its first measurement, so that no draw is wasted far from it.
    pub fn near_first_sample(&self) -> Setup {
        let mut setup = self.clone();
        let definition = self.definition();
        for ((output, channel), noise) in definition.outputs.iter().zip(&self.signal.channels).zip(&self.noise) {
            if let Some(state) = output
                .state
                .filter(|state| definition.unknowns[*state].sd.is_none() && self.has_data && channel.first.is_finite())
            {
                setup.mean[state] = definition.unknowns[state].clamp(channel.first);
                setup.spread[state] = (3.0 * noise + 0.1 * channel.spread).min(channel.spread);
            }
        }
        setup
    }

    /// Another place to start from: the guesses, with the hidden states as they were at a moment of the
    /// pilot run when its outputs were close to `outputs`. Different variants come from different parts of it.
    pub fn alternative_start(&self, variant: usize, outputs: &[f64]) -> Vec<f64> {
        const PARTS: usize = 7;
        let mut start = self.mean.clone();
        let Some(pilot) = &self.pilot else { return start };
        let part = (3 * variant) % PARTS;
        let length = pilot.states.len();
        let mismatch = |row: &usize| {
            let pairs = pilot.recording.outputs_at(*row).iter().zip(outputs).zip(&self.signal.channels);
            root_mean_square(pairs.map(|((simulated, measured), channel)| (simulated - measured) / channel.spread))
        };
        if let Some(row) =
            (part * length / PARTS..(part + 1) * length / PARTS).min_by(|a, b| mismatch(a).total_cmp(&mismatch(b)))
        {
            for (index, state) in self.definition().states().iter().enumerate().filter(|(_, state)| state.sd.is_none())
            {
                start[index] = state.clamp(pilot.states[row][index]);
            }
        }
        start
    }

    /// An alternative start with the parameters drawn about their guesses. Each keeps its sign.
    pub fn scattered(&self, variant: usize, random: &mut Random) -> Setup {
        let mut start = self.alternative_start(variant, &self.first_outputs());
        for (index, value) in start.iter_mut().enumerate().skip(self.definition().state_count()) {
            let miss = self.spread[index] * standard_normal(random);
            let drawn = if self.spread[index] < value.abs() {
                *value * (SCATTER * miss / value.abs()).clamp(-1.5, 1.5).exp()
            } else {
                *value + miss
            };
            *value = self.definition().unknowns[index].clamp(drawn);
        }
        self.starting_at(start)
    }
}
