//! Other places to start an observer from than the user's guesses. A state that declares its `sd` is never moved.

use super::assemble::Setup;
use super::prior::Prior;
use super::thresholds::{
    FIRST_SAMPLE_MARGIN, FIRST_SAMPLE_NOISES, MOST_DRAWS, MOST_LOG_SCATTER, PART_STRIDE, PILOT_PARTS, SCATTER,
};
use crate::measurement::Distribution;
use crate::random::{Random, standard_normal};
use crate::statistics::{first_positive, root_mean_square};
use rand::RngExt;

/// The prior with each measured state about its first measurement, so that an observer that samples it wastes no draw.
pub fn prior_at_first_sample(setup: &Setup) -> Prior {
    let definition = setup.definition();
    let mut prior = setup.prior.clone();
    for ((output, statistics), noise) in
        definition.outputs.iter().zip(&setup.signal.outputs).zip(&setup.noise.measurement)
    {
        let Some(state) = output.state else { continue };
        if definition.unknowns[state].sd.is_none() && statistics.first.is_finite() {
            prior.mean[state] = definition.unknowns[state].clamp(statistics.first);
            let variance =
                Distribution::of(output).variance(statistics.first, (noise / statistics.unit_of_level).powi(2));
            let share = FIRST_SAMPLE_NOISES * variance.sqrt() / statistics.sd + FIRST_SAMPLE_MARGIN;
            prior.sd[state] = share.min(1.0) * statistics.own_sd;
        }
    }
    prior
}

/// The same for particles, which cannot afford a prior that is far too wide. Guesses that make the pilot run blow up give such
/// a prior, so a hidden state gets only the size that it had before then.
pub fn prior_for_particles(setup: &Setup) -> Prior {
    let definition = setup.definition();
    let mut prior = prior_at_first_sample(setup);
    let Some(pilot) = &setup.pilot else { return prior };
    for state in (0..definition.state_count()).filter(|state| definition.unknowns[*state].sd.is_none()) {
        let guess = setup.prior.mean[state];
        if let Some(distance) = pilot.distance_while_tame(definition, &setup.signal, state, guess) {
            prior.sd[state] = first_positive([distance.max(guess.abs()), prior.sd[state]]).min(prior.sd[state]);
        }
    }
    prior
}

/// The guesses, with each measured state at its first measurement.
pub fn at_first_sample(setup: &Setup) -> Vec<f64> {
    prior_at_first_sample(setup).mean
}

/// The guesses, with the states as they were at a moment of the pilot run when its outputs were close to `outputs`.
/// Different variants come from different parts of it.
pub fn from_pilot(setup: &Setup, variant: usize, outputs: &[f64]) -> Vec<f64> {
    let mut start = setup.prior.mean.clone();
    let Some(pilot) = &setup.pilot else { return start };
    let part = (PART_STRIDE * variant) % PILOT_PARTS;
    let length = pilot.states.len();
    let rows = part * length / PILOT_PARTS..(part + 1) * length / PILOT_PARTS;
    let mismatch = |row: &usize| {
        let pairs = pilot.recording.outputs_at(*row).iter().zip(outputs).zip(&setup.signal.outputs);
        root_mean_square(pairs.map(|((simulated, measured), statistics)| (simulated - measured) / statistics.own_sd))
    };
    let Some(row) = rows.min_by(|a, b| mismatch(a).total_cmp(&mismatch(b))) else { return start };
    for (index, state) in setup.definition().states().iter().enumerate() {
        if state.sd.is_none() {
            start[index] = state.clamp(pilot.states[row][index]);
        }
    }
    start
}

/// The guesses with each parameter moved by up to this many decades. One whose guess is 0, or which declares an `sd`, moves
/// by its prior instead.
pub fn over_decades(setup: &Setup, decades: f64, random: &mut Random) -> Vec<f64> {
    let definition = setup.definition();
    let mut start = setup.prior.mean.clone();
    let whole_steps = definition.whole_step_parameters();
    for (index, parameter) in definition.indexed_parameters().filter(|(index, _)| !whole_steps.contains(index)) {
        let value = start[index];
        let draws = std::iter::repeat_with(|| match parameter.sd {
            None if value != 0.0 => value * 10_f64.powf(decades * random.random_range(-1.0..1.0)),
            _ => value + setup.prior.sd[index] * standard_normal(random),
        });
        start[index] = draws.take(MOST_DRAWS).find(|drawn| parameter.clamp(*drawn) == *drawn).unwrap_or(value);
    }
    start
}

/// A start [from the pilot run](from_pilot), with the parameters drawn about their guesses. One whose sign is fairly
/// sure keeps it.
pub fn scattered(setup: &Setup, variant: usize, random: &mut Random) -> Vec<f64> {
    let definition = setup.definition();
    let mut start = from_pilot(setup, variant, &setup.signal.first_measurements());
    let whole_steps = definition.whole_step_parameters();
    let parameters = start.iter_mut().enumerate().skip(definition.state_count());
    for (index, value) in parameters.filter(|(index, _)| !whole_steps.contains(index)) {
        let sd = setup.prior.sd[index];
        let miss = sd * standard_normal(random);
        let drawn = if sd < value.abs() {
            *value * (SCATTER * miss / value.abs()).clamp(-MOST_LOG_SCATTER, MOST_LOG_SCATTER).exp()
        } else {
            *value + miss
        };
        *value = definition.unknowns[index].clamp(drawn);
    }
    start
}
