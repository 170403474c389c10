//! A simulated sender, and what a receiver is told about it.

use super::result::Trajectory;
use crate::data::Recording;
use crate::error::Result;
use crate::model::{Level, Model, Output, Overrides, Unknown};
use crate::options::Options;
use crate::random::{Random, purpose, random_stream, standard_normal};
use crate::setup::Setup;
use crate::statistics::{first_positive, root_mean_square, standard_deviation};
use rand::RngExt;

/// A parameter with no guess starts off by a factor in this range, up or down.
const PARAMETER_MISS: std::ops::Range<f64> = 1.2..1.5;
/// A state with no guess starts at the furthest of this many points on the sender's orbit.
const CANDIDATE_STARTS: usize = 4;

pub struct Trial {
    pub truth: Trajectory,
    pub recording: Recording,
    /// Each state's standard deviation along the sender's run. It is never 0.
    pub state_sds: Vec<f64>,
    /// The same, but 0 for a state that never moves.
    spreads: Vec<f64>,
    /// Where the receiver starts, in place of the declared values.
    pub guess: Vec<f64>,
    /// The model that the receiver runs, and the fixed part of the sender's measurement noise.
    receiver: Model,
    noise: Vec<f64>,
}

impl Trial {
    /// `replaces_noise` says that the sender's measurement noise came from a signal-to-noise ratio.
    pub fn new(truth: Trajectory, replaces_noise: bool, seed: u64) -> Result<Trial> {
        let spread = |state: usize| standard_deviation(truth.table.rows().map(|row| row[1 + state]));
        let spreads = (0..truth.model.definition.state_count()).map(spread).collect();
        Trial::with_spreads(truth, spreads, replaces_noise, seed)
    }

    /// Another whose sender has the same states.
    pub fn again(&self, truth: Trajectory, replaces_noise: bool, seed: u64) -> Result<Trial> {
        Trial::with_spreads(truth, self.spreads.clone(), replaces_noise, seed)
    }

    fn with_spreads(truth: Trajectory, sds: Vec<f64>, replaces_noise: bool, seed: u64) -> Result<Trial> {
        let definition = &*truth.model.definition;
        let varies = |output: &Output| matches!(output.noise, Some(Level::Varying(_)));
        let mut overrides = Overrides::new();
        for output in definition.outputs.iter().filter(|output| replaces_noise && varies(output)) {
            overrides = overrides.noise(&output.name, 0);
        }
        let receiver = truth.model.with(&overrides)?;
        let levels = receiver.definition.outputs.iter().zip(truth.noise.iter());
        let noise = levels.map(|(output, (_, level))| if varies(output) { 0.0 } else { *level }).collect();

        let mut random = random_stream(seed, &[purpose::RECEIVER_GUESSES]);
        let elsewhere = far_state(&truth, &sds, &mut random);
        let guess = |(index, unknown): (usize, &Unknown)| match (unknown.guess, unknown.sd) {
            (Some(guess), _) => guess,
            (None, Some(sd)) => unknown.clamp(unknown.value + sd * standard_normal(&mut random)),
            _ if sds.get(index).is_some_and(|sd| *sd > 0.0) => unknown.clamp(elsewhere[index]),
            _ => far_value(unknown, &mut random),
        };
        let guess = definition.unknowns.iter().enumerate().map(guess).collect();
        let state_sds =
            sds.iter().zip(definition.states()).map(|(sd, state)| first_positive([*sd, state.value.abs()])).collect();
        Ok(Trial { recording: truth.recording(), state_sds, spreads: sds, guess, receiver, noise, truth })
    }

    pub fn receiver_setup(&self, options: &Options) -> Result<Setup> {
        Setup::for_simulation(&self.receiver, &self.recording, &self.guess, &self.noise, options)
    }
}

/// The sender's state at another time: the furthest from its start of a few that are drawn.
fn far_state(truth: &Trajectory, sds: &[f64], random: &mut Random) -> Vec<f64> {
    let states = |row: usize| truth.table.rows().nth(row).map_or(&[][..], |row| &row[1..=sds.len()]);
    let distance = |row: &usize| {
        let shares = states(*row).iter().zip(states(0)).zip(sds).map(|((there, start), sd)| (there - start) / sd);
        root_mean_square(shares)
    };
    let rows = [(); CANDIDATE_STARTS].map(|()| random.random_range(0..truth.samples.max(1)));
    states(rows.into_iter().max_by(|a, b| distance(a).total_cmp(&distance(b))).unwrap_or(0)).to_vec()
}

fn far_value(unknown: &Unknown, random: &mut Random) -> f64 {
    let [low, high] = unknown.bounds;
    let factor = random.random_range(PARAMETER_MISS);
    let miss = (factor - 1.0) * first_positive([high - low]);
    let mut sides = if unknown.value == 0.0 { [miss, -miss] } else { [unknown.value * factor, unknown.value / factor] };
    sides.rotate_left(usize::from(random.random_bool(0.5)));
    sides.into_iter().find(|side| (low..=high).contains(side)).unwrap_or_else(|| unknown.clamp(sides[0]))
}
