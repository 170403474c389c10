//! Infers from the data the noise levels that a model leaves out, and lists everything that was inferred.

use super::auto;
use super::fitting::search::{self, ROUGH};
use super::run::Run;
use super::verdict::Skill;
use crate::data::Recording;
use crate::error::Result;
use crate::observer::Setup;
use serde::Serialize;

/// Noise is learned from this much of a record, in units of 1/ω.
const OPENING: f64 = 150.0;
/// A larger model's noise is read off its signal alone.
const MOST_VARIABLES: usize = 60;

/// Something that the model left out, and that was taken from the data.
#[derive(Clone, Debug, PartialEq, Serialize)]
#[non_exhaustive]
pub struct Inferred {
    /// The output, state or parameter.
    pub name: String,
    /// The clause that would have declared it: `noise`, `sd` or `guess`.
    pub clause: String,
    /// The value that was used.
    pub value: f64,
}

pub fn inferred(setup: &Setup) -> Vec<Inferred> {
    let definition = setup.definition();
    let mut items = Vec::new();
    let mut add = |is_inferred: bool, name: &str, clause: &str, value: f64| {
        items.extend(is_inferred.then(|| Inferred { name: name.into(), clause: clause.into(), value }))
    };
    definition
        .outputs
        .iter()
        .zip(&setup.noise)
        .for_each(|(output, level)| add(output.noise.is_none(), &output.name, "noise", *level));
    definition
        .states()
        .iter()
        .zip(&setup.process)
        .for_each(|(state, level)| add(state.disturbances().next().is_none(), &state.name, "noise", *level));
    definition
        .unknowns
        .iter()
        .zip(&setup.spread)
        .for_each(|(unknown, spread)| add(unknown.sd.is_none(), &unknown.name, "sd", *spread));
    definition
        .unknowns
        .iter()
        .zip(&setup.mean)
        .for_each(|(unknown, start)| add(*start != unknown.start(), &unknown.name, "guess", *start));
    items
}

/// The setup for one more pass after `run`: with the parameters that it reached, and the noise that the data show.
///
/// Innovations that are white and no larger than the signal's own roughness leave nothing to explain. Otherwise
/// the levels are fitted by maximum likelihood, together with the parameters and the starting states.
pub fn infer_noise(run: &Run, recording: &Recording) -> Result<Setup> {
    let mut setup = run.handed_on();
    let definition = run.setup.definition();
    let drifts = definition.parameters().iter().any(|parameter| parameter.drift.is_some());
    if run.track.failure.is_none() && run.track.end > 1 {
        let skill = Skill::of(&run.setup, recording, &run.track)?;
        let mut is_explained = true;
        for (index, (output, channel)) in definition.outputs.iter().zip(&setup.signal.channels).enumerate() {
            let innovation = skill.innovation[index];
            let expected = output.noise.map_or(channel.roughness, |level| level.fixed());
            let is_white = skill.correlation(&run.setup, recording, &run.track, index).abs() < 0.1;
            let is_as_expected =
                is_white && (0.8 * expected..1.25 * expected).contains(&innovation) && expected < 0.3 * channel.spread;
            is_explained &= is_as_expected || innovation < 1e-5 * channel.spread;
            setup.noise[index] = if output.noise.is_none() { expected.min(innovation) } else { setup.noise[index] };
        }
        if is_explained {
            return Ok(setup);
        }
    }
    if drifts || setup.mean.len() > MOST_VARIABLES || search::noise_variables(&setup).is_empty() {
        return Ok(setup);
    }
    let opening = search::opening(&setup, recording, OPENING);
    let Some(approached) = search::approach(&setup, &opening)? else { return Ok(setup) };
    let Some(arrived) = search::arrive(&approached.setup, &opening, ROUGH)? else { return Ok(setup) };
    Ok(search::prune(arrived, &opening)?.setup)
}

/// The setup with its missing noise levels inferred, and its start as the user gave it.
pub fn with_inferred_noise(setup: Setup, recording: &Recording) -> Result<Setup> {
    if search::noise_variables(&setup).is_empty() || setup.mean.len() > MOST_VARIABLES {
        return Ok(setup);
    }
    let opening = search::opening(&setup, recording, 2.0 * OPENING);
    let informed = infer_noise(&auto::best_run(&setup, &opening, 1)?, &opening)?;
    let mut setup = setup;
    setup.noise = informed.noise;
    setup.process = informed.process;
    Ok(setup)
}
