//! Model selection: which of the undeclared process noise the data call for.

use super::filtered::Filtered;
use super::hypothesis::{Hypothesis, Solution};
use super::search::refine;
use super::thresholds::{HOPELESS, ROUGH, SHORT_RECORD, TELLING_GAIN};
use super::variable::{Variable, noise_variables};
use crate::data::Recording;
use crate::error::Result;

/// The logarithm of a level of zero.
const NONE: f64 = f64::NEG_INFINITY;

/// What a hypothesis's undeclared process noise must gain to earn its place, since it lets a filter excuse wrong equations.
pub fn noise_penalty(hypothesis: &Hypothesis) -> f64 {
    TELLING_GAIN * hypothesis.disturbed_states().len() as f64
}

/// Sets to zero each process noise level that does not earn its place.
pub fn prune_process_noise(solution: Solution, data: &[Recording]) -> Result<Solution> {
    let mut levels = noise_variables(solution.setup().definition());
    levels.retain(|variable| matches!(variable, Variable::ProcessNoise(_)));
    let mut likelihood = Filtered::new(&solution.hypothesis, data)?;
    let log_likelihood = likelihood.settle_steps(&solution.hypothesis)?.unwrap_or(solution.log_likelihood);
    let mut pruned = Solution { log_likelihood, ..solution };
    let merit = |solution: &Solution| solution.log_likelihood - noise_penalty(&solution.hypothesis);
    for variable in &levels {
        let mut hypothesis = pruned.hypothesis.clone();
        variable.set(&mut hypothesis, NONE);
        let without =
            likelihood.log_likelihood(&hypothesis)?.map(|log_likelihood| Solution { hypothesis, log_likelihood });
        pruned = without.filter(|without| merit(without) > merit(&pruned)).unwrap_or(pruned);
    }
    if pruned.hypothesis.disturbed_states().is_empty() {
        return Ok(pruned);
    }

    // The other variables have adapted to the noise that is left, so doing without it is tried in earnest too.
    let mut bare = pruned.hypothesis.clone();
    levels.iter().for_each(|variable| variable.set(&mut bare, NONE));
    let is_long = data.iter().map(Recording::value_count).sum::<usize>() >= SHORT_RECORD;
    if is_long && likelihood.log_likelihood(&bare)?.is_none_or(|without| without < pruned.log_likelihood - HOPELESS) {
        return Ok(pruned);
    }
    Ok(refine(bare, data, ROUGH)?.filter(|bare| merit(bare) > merit(&pruned)).unwrap_or(pruned))
}
