//! Finds the maximum of the likelihood from guesses that may be far off.
//!
//! With little noise a filter barely follows the data unless its parameters are already right, and the
//! likelihood is a field of spikes. So each start first climbs a *smoothed* likelihood, with enough noise added
//! that the filter stays with the data whatever the parameters are, and only then the true one.

use super::climb::{Effort, climb};
use super::problem::{Problem, Variable};
use crate::data::Recording;
use crate::error::Result;
use crate::model::{Level, Unknown};
use crate::observer::Setup;
use std::ops::Range;

/// The added noise: on the outputs as a share of their spread, and on the states of their natural level.
const SMOOTHING: (f64, f64) = (0.02, 0.05);
/// Starting states are fitted in a model of up to this many.
const MOST_STARTING_STATES: usize = 12;
/// A fit with no process noise is always tried on a record of fewer values than this.
const SHORT: usize = 500;
/// On a longer one it is not tried if going without costs more than this in log-likelihood.
const HOPELESS: f64 = 500.0;

pub const ROUGH: Effort = Effort { negligible: 0.05, evaluations: 30 };
pub const CAREFUL: Effort = Effort { negligible: 1e-3, evaluations: 120 };

#[derive(Clone)]
pub struct Solution {
    pub setup: Setup,
    pub log_likelihood: f64,
}

/// The runs of items that leave out their noise. Those of one array share a level.
fn undeclared<'a>(items: impl Iterator<Item = (&'a String, bool)>) -> Vec<Range<usize>> {
    let missing: Vec<(usize, &str)> = items
        .enumerate()
        .filter(|(_, (_, is_missing))| *is_missing)
        .map(|(index, (name, _))| (index, name.split('[').next().unwrap_or(name)))
        .collect();
    missing.chunk_by(|a, b| a.1 == b.1 && a.0 + 1 == b.0).map(|run| run[0].0..run[0].0 + run.len()).collect()
}

pub fn noise_variables(setup: &Setup) -> Vec<Variable> {
    let definition = setup.definition();
    let outputs = undeclared(definition.outputs.iter().map(|output| (&output.name, output.noise.is_none())));
    let states =
        undeclared(definition.states().iter().map(|state| (&state.name, state.disturbances().next().is_none())));
    outputs.into_iter().map(Variable::OutputNoise).chain(states.into_iter().map(Variable::ProcessNoise)).collect()
}

/// The parameters, and then the starting states that declare no `sd`.
pub fn value_variables(setup: &Setup) -> Vec<Variable> {
    let definition = setup.definition();
    let states = setup.definition().state_count();
    // Under its wide prior a measured state's start says nothing, except where it sets a noise level, which it could game.
    let is_free =
        |state: usize| setup.fits_start || definition.outputs.iter().all(|output| output.state != Some(state));
    let starts = (0..states)
        .filter(|state| states <= MOST_STARTING_STATES && definition.unknowns[*state].sd.is_none() && is_free(*state));
    (states..definition.unknowns.len())
        .filter(|index| definition.unknowns[*index].sd != Some(0.0))
        .chain(starts)
        .map(Variable::Value)
        .collect()
}

/// Everything that is fitted, but for the process noise that has been found to be zero.
pub fn variables(setup: &Setup) -> Vec<Variable> {
    let noise = noise_variables(setup).into_iter().filter(|variable| variable.get(setup).is_finite());
    value_variables(setup).into_iter().chain(noise).collect()
}

fn solve(setup: Setup, variables: Vec<Variable>, recording: &Recording, effort: Effort) -> Result<Option<Solution>> {
    let mut problem = Problem::new(setup, variables, recording)?;
    Ok(climb(&mut problem, effort)?.map(|log_likelihood| Solution { setup: problem.setup, log_likelihood }))
}

/// Climbs the smoothed likelihood. Its value can be compared only with others of its kind.
pub fn approach(start: &Setup, recording: &Recording) -> Result<Option<Solution>> {
    let mut smoothed = start.clone();
    for (noise, channel) in smoothed.noise.iter_mut().zip(&start.signal.channels) {
        *noise = noise.min(0.2 * channel.spread).max(SMOOTHING.0 * channel.spread);
    }
    for state in 0..start.definition().state_count() {
        smoothed.process[state] = start.process[state].max(SMOOTHING.1 * start.natural_process_noise(state));
    }
    smoothed.options.tolerance = start.options.tolerance.or(Some(1e-3));
    let solution = solve(smoothed, value_variables(start), recording, Effort { negligible: 0.1, ..ROUGH })?;
    Ok(solution.map(|solution| Solution { setup: start.starting_at(solution.setup.mean), ..solution }))
}

/// Climbs the true likelihood from the top of the smoothed one. Noise levels are approached from above.
pub fn arrive(start: &Setup, recording: &Recording, effort: Effort) -> Result<Option<Solution>> {
    let mut setup = start.clone();
    for variable in noise_variables(start) {
        let level = match &variable {
            Variable::OutputNoise(outputs) => {
                start.noise[outputs.start].max(1e-5 * start.signal.channels[outputs.start].spread)
            }
            Variable::ProcessNoise(states) => 0.3 * SMOOTHING.1 * start.natural_process_noise(states.start),
            Variable::Value(_) => continue,
        };
        variable.set(&mut setup, level.ln());
    }
    refine(setup, recording, effort)
}

/// Climbs on from where a setup is.
pub fn refine(setup: Setup, recording: &Recording, effort: Effort) -> Result<Option<Solution>> {
    let variables = variables(&setup);
    solve(setup, variables, recording, effort)
}

/// With no process noise the starting state decides the whole run, so it is fitted outright, and no longer
/// averaged over.
pub fn fit_start(solution: Solution, recording: &Recording) -> Result<Solution> {
    let states = solution.setup.definition().states();
    let is_disturbed =
        |(state, level): (&Unknown, &f64)| *level > 0.0 || state.disturbances().any(|level| level != Level::Fixed(0.0));
    if states.len() > MOST_STARTING_STATES || states.iter().zip(&solution.setup.process).any(is_disturbed) {
        return Ok(solution);
    }
    let mut setup = solution.setup.clone();
    setup.fits_start = true;
    Ok(refine(setup, recording, CAREFUL)?
        .filter(|sharp| sharp.log_likelihood > solution.log_likelihood)
        .unwrap_or(solution))
}

/// Climbs with one parameter held where it is.
pub fn refine_others(setup: Setup, held: usize, recording: &Recording) -> Result<Option<Solution>> {
    let variables = variables(&setup).into_iter().filter(|variable| *variable != Variable::Value(held)).collect();
    solve(setup, variables, recording, ROUGH)
}

/// Sets to zero each process noise level that does not earn its place. Such noise lets a filter excuse wrong
/// equations, so the price is twice that of the Bayesian information criterion.
pub fn prune(solution: Solution, recording: &Recording) -> Result<Solution> {
    let price = (recording.outputs.len() as f64).ln().max(1.0);
    let mut problem = Problem::new(solution.setup, Vec::new(), recording)?;
    let mut log_likelihood = problem.settle_steps()?.unwrap_or(solution.log_likelihood);
    let mut kept = Vec::new();
    for variable in
        noise_variables(&problem.setup).into_iter().filter(|variable| matches!(variable, Variable::ProcessNoise(_)))
    {
        let level = variable.get(&problem.setup);
        variable.set(&mut problem.setup, f64::NEG_INFINITY);
        match problem.log_likelihood()?.filter(|without| *without > log_likelihood - price) {
            Some(without) => log_likelihood = without,
            None => {
                variable.set(&mut problem.setup, level);
                kept.push(variable);
            }
        }
    }
    // The other variables have adapted to the noise that is left, so doing without it is tried in earnest too.
    let pruned = Solution { setup: problem.setup.clone(), log_likelihood };
    kept.iter().for_each(|variable| variable.set(&mut problem.setup, f64::NEG_INFINITY));
    let is_short = recording.outputs.len() < SHORT;
    if kept.is_empty()
        || (!is_short && problem.log_likelihood()?.is_none_or(|without| without < log_likelihood - HOPELESS))
    {
        return Ok(pruned);
    }
    let plain = refine(problem.setup, recording, ROUGH)?;
    Ok(plain.filter(|plain| plain.log_likelihood > log_likelihood - price * kept.len() as f64).unwrap_or(pruned))
}

/// The start of a record: enough to lock on and to learn its noise from, and little enough to be quick.
pub fn opening(setup: &Setup, recording: &Recording, cycles: f64) -> Recording {
    let rows = (cycles / (setup.signal.rate * setup.signal.interval)).clamp(10.0 * cycles, 100.0 * cycles);
    let affordable = (1e6 * cycles / (setup.mean.len() as f64).powi(3)).max(200.0);
    recording.slice(0..recording.len().min(rows.min(affordable) as usize))
}

/// Climbs on more data from a solution for less. A process noise level that had died away is revived first,
/// since a rare upset later in the record may need it.
pub fn arrive_on(start: &Setup, recording: &Recording, effort: Effort) -> Result<Option<Solution>> {
    let mut setup = start.clone();
    for variable in noise_variables(start) {
        variable
            .set(&mut setup, variable.get(start).max(variable.bounds(start)[0] + 9.0).min(variable.get(start) + 4.0));
    }
    refine(setup, recording, effort)?.map_or_else(|| arrive(start, recording, effort), |solution| Ok(Some(solution)))
}
