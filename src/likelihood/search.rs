//! The stages that lead from guesses that may be far off to a maximum of the likelihood.
//!
//! With little noise a filter barely follows the data unless its parameters are already right, and the likelihood is a
//! field of spikes. So a start first maximises a *tempered* likelihood, with enough noise added that the filter stays
//! with the data whatever the parameters are, and only then the true one.
//!
//! Each stage gives `None` if the filter diverges where it starts.

use super::delays;
use super::hypothesis::{Hypothesis, Solution};
use super::optimizer::maximize;
use super::scan::scan;
use super::thresholds::{
    Effort, FIRST_PROCESS_NOISE, LEAST_FIRST_NOISE, LEAST_TEMPERED_NOISE, MOST_LOG_REVIVAL, MOST_TEMPERED_NOISE,
    REVIVED_LOG_NOISE, TEMPERED, TEMPERED_PROCESS_NOISE, TEMPERED_TOLERANCE,
};
use super::variable::{Variable, all_variables, noise_variables, value_variables};
use crate::data::Recording;
use crate::error::Result;

/// Maximises the tempered likelihood over the values alone. The result has the start's own noise levels, and a
/// likelihood that can be compared only with others of its kind.
pub fn maximize_tempered(start: &Hypothesis, data: &[Recording]) -> Result<Option<Solution>> {
    Ok(tempered_peaks(start, data, false)?.into_iter().next())
}

/// With enough noise that a filter stays with the data.
pub fn tempered(start: &Hypothesis) -> Hypothesis {
    let mut tempered = start.clone();
    let setup = &start.setup;
    let noise = &mut tempered.setup.noise;
    for (level, output) in noise.measurement.iter_mut().zip(&setup.signal.outputs) {
        *level = level.min(MOST_TEMPERED_NOISE * output.sd).max(LEAST_TEMPERED_NOISE * output.sd);
    }
    for (state, level) in noise.process[..setup.definition().state_count()].iter_mut().enumerate() {
        *level = level.max(TEMPERED_PROCESS_NOISE * setup.natural_process_noise(state));
    }
    tempered.setup.options.tolerance = setup.options.tolerance.or(Some(TEMPERED_TOLERANCE));
    tempered
}

/// [`maximize_tempered`], followed by any peak that has another delay and is about as likely. If it `scans_jumps`, a
/// model that has any is also searched on a grid.
pub fn tempered_peaks(start: &Hypothesis, data: &[Recording], scans_jumps: bool) -> Result<Vec<Solution>> {
    let tempered = tempered(start);
    let climb = |from: Hypothesis| maximize(from, &value_variables(&tempered), data, TEMPERED);
    let highest = |tops: &[Solution]| {
        tops.iter().max_by(|a, b| a.log_likelihood.total_cmp(&b.log_likelihood)).map(|top| top.hypothesis.clone())
    };
    let mut tops = Vec::from_iter(climb(tempered.clone())?);
    if scans_jumps && start.setup.equations().is_broken() {
        for from in [Some(tempered.clone()), highest(&tops)].iter().flatten() {
            tops.extend(scan(from, data)?.map(climb).transpose()?.flatten());
        }
    }
    // With the other parameters fitted, a peak in a delay may show that did not at first.
    for round in 0..if start.definition().has_delays() { 2 } else { 0 } {
        let from = highest(&tops).filter(|_| round > 0).unwrap_or_else(|| tempered.clone());
        for peak in delays::peaks(&from, data)? {
            if round == 0 || tops.iter().all(|top| delays::differ(top.setup(), &peak.setup)) {
                tops.extend(climb(peak)?);
            }
        }
    }
    tops.sort_by(|a, b| b.log_likelihood.total_cmp(&a.log_likelihood));
    let kept = delays::first_and_aliases(tops, data)?;
    let untempered = |Solution { hypothesis, log_likelihood }| Solution {
        hypothesis: Hypothesis { setup: start.setup.starting_at(hypothesis.setup.prior.mean), ..hypothesis },
        log_likelihood,
    };
    Ok(kept.into_iter().map(untempered).collect())
}

/// Maximises the true likelihood from the top of the tempered one, with the noise levels starting high.
pub fn maximize_untempered(start: &Hypothesis, data: &[Recording], effort: Effort) -> Result<Option<Solution>> {
    let setup = &start.setup;
    let mut noisy = start.clone();
    for variable in noise_variables(setup.definition()) {
        let level = match &variable {
            Variable::OutputNoise(outputs) => {
                setup.noise.measurement[outputs.start].max(LEAST_FIRST_NOISE * setup.signal.outputs[outputs.start].sd)
            }
            Variable::ProcessNoise(states) => {
                FIRST_PROCESS_NOISE * TEMPERED_PROCESS_NOISE * setup.natural_process_noise(states.start)
            }
            Variable::Value { .. } => continue,
        };
        variable.set(&mut noisy, level.ln());
    }
    refine(noisy, data, effort)
}

/// Goes on to a longer record from a solution for its opening. A noise level that had died away is revived first,
/// since a rare upset later in the record may need it.
pub fn extend(start: &Hypothesis, data: &[Recording], effort: Effort) -> Result<Option<Solution>> {
    let mut revived = start.clone();
    for variable in noise_variables(start.definition()) {
        let level = variable.get(start);
        let [least, _] = variable.bounds(start);
        variable.set(&mut revived, level.max(least + REVIVED_LOG_NOISE).min(level + MOST_LOG_REVIVAL));
    }
    match refine(revived, data, effort)? {
        Some(solution) => Ok(Some(solution)),
        None => maximize_untempered(start, data, effort),
    }
}

/// Maximises the true likelihood from just where a hypothesis is.
pub fn refine(start: Hypothesis, data: &[Recording], effort: Effort) -> Result<Option<Solution>> {
    refine_holding(start, |_| false, data, effort)
}

/// The same with some variables held where they are.
pub fn refine_holding(
    start: Hypothesis,
    is_held: impl Fn(&Variable) -> bool,
    data: &[Recording],
    effort: Effort,
) -> Result<Option<Solution>> {
    let mut variables = all_variables(&start);
    variables.retain(|variable| !is_held(variable));
    maximize(start, &variables, data, effort)
}
