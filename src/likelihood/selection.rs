//! Model selection: which of the undeclared process noise the data call for, and whether the start is fitted.

use super::hypothesis::{Hypothesis, InitialState, Solution};
use super::objective::Objective;
use super::search::refine;
use super::thresholds::{CAREFUL, HOPELESS, MOST_STARTING_STATES, ROUGH, SHORT_RECORD};
use super::variable::{Variable, noise_variables};
use crate::data::Recording;
use crate::error::Result;

/// The logarithm of a level of zero.
const NONE: f64 = f64::NEG_INFINITY;

/// Sets to zero each process noise level that does not earn its place. Such noise lets a filter excuse wrong
/// equations, so the penalty is twice that of the Bayesian information criterion: ln n, for n measured values.
pub fn prune_process_noise(solution: Solution, recording: &Recording) -> Result<Solution> {
    let penalty = (recording.outputs.len() as f64).ln().max(1.0);
    let mut levels = noise_variables(solution.setup().definition());
    levels.retain(|variable| matches!(variable, Variable::ProcessNoise(_)));
    let mut objective = Objective::new(solution.hypothesis, Vec::new(), recording)?;
    let mut log_likelihood = objective.settle_steps()?.unwrap_or(solution.log_likelihood);
    let mut kept = Vec::new();
    for variable in levels {
        let level = variable.get(&objective.hypothesis.setup);
        variable.set(&mut objective.hypothesis.setup, NONE);
        match objective.log_likelihood()? {
            Some(without) if without > log_likelihood - penalty => log_likelihood = without,
            _ => {
                variable.set(&mut objective.hypothesis.setup, level);
                kept.push(variable);
            }
        }
    }
    let pruned = Solution { hypothesis: objective.hypothesis.clone(), log_likelihood };
    if kept.is_empty() {
        return Ok(pruned);
    }

    // The other variables have adapted to the noise that is left, so doing without it is tried in earnest too.
    for variable in &kept {
        variable.set(&mut objective.hypothesis.setup, NONE);
    }
    let is_long = recording.outputs.len() >= SHORT_RECORD;
    if is_long && objective.log_likelihood()?.is_none_or(|without| without < log_likelihood - HOPELESS) {
        return Ok(pruned);
    }
    let deterministic = refine(objective.hypothesis, recording, ROUGH)?;
    let bar = log_likelihood - penalty * kept.len() as f64;
    Ok(deterministic.filter(|solution| solution.log_likelihood > bar).unwrap_or(pruned))
}

/// Whether a hypothesis is so much less likely than a solution nearby that it is not worth refining.
pub fn is_hopeless(start: &Hypothesis, rival: &Solution, recording: &Recording) -> Result<bool> {
    let own = Objective::new(start.clone(), Vec::new(), recording)?.log_likelihood()?;
    Ok(own.is_none_or(|own| own < rival.log_likelihood - HOPELESS - recording.outputs.len() as f64))
}

/// With no process noise the starting state decides the whole run, so it is fitted outright, and no longer
/// averaged over, if that is more likely.
pub fn fit_initial_state(solution: Solution, recording: &Recording) -> Result<Solution> {
    let states = solution.setup().definition().states();
    let has_process_noise =
        states.iter().zip(&solution.setup().noise.process).any(|(state, level)| *level > 0.0 || state.is_disturbed());
    let remembered = solution.setup().definition().remembered_states();
    let is_unknown_past = |(state, sd): (usize, &f64)| *sd > 0.0 && remembered.contains(&state);
    if states.len() > MOST_STARTING_STATES
        || has_process_noise
        || solution.setup().prior.past_sd.iter().enumerate().any(is_unknown_past)
    {
        return Ok(solution);
    }
    let mut start = solution.hypothesis.clone();
    start.initial_state = InitialState::Fitted;
    let fitted = refine(start, recording, CAREFUL)?;
    Ok(fitted.filter(|fitted| fitted.log_likelihood > solution.log_likelihood).unwrap_or(solution))
}
