//! Infers from the data the noise levels that a model leaves out.

use super::bank::Bank;
use super::thresholds::{
    LEAST_EXPECTED_RATIO, MOST_EXPECTED_RATIO, MOST_FOR_NOISE_FIT, MOST_TRUSTED_ROUGHNESS, NOISE_OPENING,
    NOISE_RUN_OPENING, WHITE,
};
use crate::data::Recording;
use crate::error::Result;
use crate::likelihood::{Hypothesis, ROUGH, noise_variables, search, selection};
use crate::pass::{Run, opening};
use crate::setup::{NoiseLevels, Setup};
use crate::verdict::{NEGLIGIBLE_INNOVATION, Skill};

/// The levels for an observer that the user has named, and whose start is therefore left as it was given.
pub fn infer_levels(setup: &Setup, recording: &Recording) -> Result<NoiseLevels> {
    if !can_fit_levels(setup) {
        return Ok(setup.noise.clone());
    }
    let opening = opening(setup, recording, NOISE_RUN_OPENING);
    let first_wave = Bank::on(&opening).best(setup, 1)?;
    Ok(informed_setup(&first_wave.run, &opening)?.noise)
}

/// The setup for one more pass after `run`: with the parameters that it reached, and the noise that the data show.
///
/// Innovations that are white and no larger than the signal's own roughness leave nothing to explain. Otherwise
/// the levels are fitted by maximum likelihood, together with the parameters and the starting states.
pub fn informed_setup(run: &Run, recording: &Recording) -> Result<Setup> {
    let definition = run.setup.definition();
    let mut setup = run.warm_start();
    if run.track.failure.is_none() && run.track.end > 1 {
        let skill = Skill::of(run, recording)?;
        let mut is_all_explained = true;
        for (index, (output, statistics)) in definition.outputs.iter().zip(&run.setup.signal.outputs).enumerate() {
            let expected = output.noise.map_or(statistics.roughness, |level| level.fixed() * statistics.unit_of_level);
            is_all_explained &= is_explained(&skill, index, expected, statistics.sd);
            if output.noise.is_none() {
                setup.noise.measurement[index] = expected.min(skill.innovation[index]);
            }
        }
        if is_all_explained {
            return Ok(setup);
        }
    }
    // The likelihood holds the parameters constant.
    let drifts = definition.parameters().iter().any(|parameter| parameter.drift.is_some());
    if drifts || !can_fit_levels(&setup) {
        return Ok(setup);
    }
    let opening = [opening(&setup, recording, NOISE_OPENING)];
    let Some(tempered) = search::maximize_tempered(&Hypothesis::new(setup.clone()), &opening)? else {
        return Ok(setup);
    };
    let Some(solution) = search::maximize_untempered(&tempered.hypothesis, &opening, ROUGH)? else { return Ok(setup) };
    Ok(selection::prune_process_noise(solution, &opening)?.hypothesis.experiment(0))
}

fn can_fit_levels(setup: &Setup) -> bool {
    setup.unknown_count() <= MOST_FOR_NOISE_FIT && !noise_variables(setup.definition()).is_empty()
}

/// Whether an output's innovations are just the `expected` measurement noise.
fn is_explained(skill: &Skill, output: usize, expected: f64, signal_sd: f64) -> bool {
    let innovation = skill.innovation[output];
    let is_white = skill.autocorrelation(output).abs() < WHITE;
    let is_expected_size = (LEAST_EXPECTED_RATIO * expected..MOST_EXPECTED_RATIO * expected).contains(&innovation);
    let is_trusted = expected < MOST_TRUSTED_ROUGHNESS * signal_sd;
    (is_white && is_expected_size && is_trusted) || innovation < NEGLIGIBLE_INNOVATION * signal_sd
}
