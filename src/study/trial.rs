//! A simulated sender, and what a receiver is told about it.

use super::Trajectory;
use crate::data::Recording;
use crate::error::Result;
use crate::model::{Level, Model, Overrides, Unknown};
use crate::observer::Briefing;
use crate::random::{Random, purpose, random_stream, standard_normal};
use crate::statistics::{first_positive, standard_deviation};
use rand::RngExt;

/// A parameter with no guess starts off by a factor in this range, up or down.
const PARAMETER_MISS: std::ops::Range<f64> = 1.2..1.5;

pub struct Trial {
    pub truth: Trajectory,
    pub recording: Recording,
    /// The model that the receiver runs. Its noise is all declared, as the sender's.
    pub receiver: Model,
    pub briefing: Briefing,
    /// Each state's spread along the sender's run.
    pub spreads: Vec<f64>,
}

impl Trial {
    /// `replaces_noise` says that the sender's measurement noise came from a signal-to-noise ratio.
    pub fn new(truth: Trajectory, replaces_noise: bool, seed: u64) -> Result<Trial> {
        let model = &truth.model;
        let definition = &*truth.model.definition;
        let varies = |output: &crate::model::Output| matches!(output.noise, Some(Level::Varying(_)));
        let replaced = definition.outputs.iter().filter(|output| replaces_noise && varies(output));
        let receiver =
            model.with(&replaced.fold(Overrides::new(), |overrides, output| overrides.noise(&output.name, 0)))?;
        let levels = receiver.definition.outputs.iter().zip(truth.noise.iter());
        let noise = levels.map(|(output, (_, level))| if varies(output) { 0.0 } else { *level }).collect();

        let column = |state: usize| truth.table.rows().map(move |row| row[1 + state]);
        let spreads: Vec<f64> = (0..definition.state_count()).map(|state| standard_deviation(column(state))).collect();
        let mut random = random_stream(seed, &[purpose::RECEIVER_GUESSES]);
        let elsewhere = far_state(&truth, &spreads, &mut random);
        let guess = |(index, unknown): (usize, &Unknown)| match (unknown.guess, unknown.sd, spreads.get(index)) {
            (Some(guess), ..) => guess,
            (_, Some(sd), _) => unknown.clamp(unknown.value + sd * standard_normal(&mut random)),
            (.., Some(spread)) if *spread > 0.0 => unknown.clamp(elsewhere[index]),
            _ => far_value(unknown, &mut random),
        };
        let briefing = Briefing { guess: definition.unknowns.iter().enumerate().map(guess).collect(), noise };
        let spreads = spreads
            .iter()
            .zip(definition.states())
            .map(|(spread, state)| first_positive([*spread, state.value.abs()]))
            .collect();
        Ok(Trial { recording: truth.recording(), receiver, briefing, spreads, truth })
    }
}

/// The sender's state at another time: the furthest from its start of a few that are drawn.
fn far_state(truth: &Trajectory, spreads: &[f64], random: &mut Random) -> Vec<f64> {
    let states = |row: usize| truth.table.rows().nth(row).map_or(&[][..], |row| &row[1..=spreads.len()]);
    let distance = |row: &usize| {
        let shares =
            states(*row).iter().zip(states(0)).zip(spreads).map(|((there, start), spread)| (there - start) / spread);
        crate::statistics::root_mean_square(shares)
    };
    let rows = [(); 4].map(|()| random.random_range(0..truth.samples.max(1)));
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
