//! The things that are fitted, and which of them a hypothesis has.

use super::hypothesis::{Hypothesis, InitialState};
use super::thresholds::{LEAST_NOISE, MOST_NOISE, MOST_STARTING_STATES};
use crate::model::Definition;
use crate::setup::Setup;
use crate::statistics::first_positive;
use std::ops::Range;

/// A noise level is held as its logarithm, and is shared by an array's elements.
#[derive(Clone, Debug, PartialEq)]
pub enum Variable {
    /// A parameter or a starting state, by its place in the model's unknowns.
    Value(usize),
    OutputNoise(Range<usize>),
    ProcessNoise(Range<usize>),
}

impl Variable {
    pub fn is_noise(&self) -> bool {
        !matches!(self, Variable::Value(_))
    }

    pub fn get(&self, setup: &Setup) -> f64 {
        match self {
            Variable::Value(index) => setup.prior.mean[*index],
            Variable::OutputNoise(outputs) => setup.noise.measurement[outputs.start].ln(),
            Variable::ProcessNoise(states) => setup.noise.process[states.start].ln(),
        }
    }

    pub fn set(&self, setup: &mut Setup, value: f64) {
        match self {
            Variable::Value(index) => setup.prior.mean[*index] = value,
            Variable::OutputNoise(outputs) => setup.noise.measurement[outputs.clone()].fill(value.exp()),
            Variable::ProcessNoise(states) => setup.noise.process[states.clone()].fill(value.exp()),
        }
    }

    /// The size of a large change.
    pub fn scale(&self, setup: &Setup) -> f64 {
        match self {
            Variable::Value(index) => first_positive([setup.prior.sd[*index], setup.prior.mean[*index].abs()]),
            _ => 1.0,
        }
    }

    pub fn bounds(&self, setup: &Setup) -> [f64; 2] {
        let natural = match self {
            Variable::Value(index) => return setup.definition().unknowns[*index].bounds,
            Variable::OutputNoise(outputs) => setup.signal.outputs[outputs.start].sd,
            Variable::ProcessNoise(states) => setup.natural_process_noise(states.start),
        };
        [LEAST_NOISE, MOST_NOISE].map(|share| (share * natural).ln())
    }
}

/// The noise levels that the model leaves out.
pub fn noise_variables(definition: &Definition) -> Vec<Variable> {
    let outputs = definition.outputs.iter().map(|output| (output.name.as_str(), output.noise.is_none()));
    let states = definition.states().iter().map(|state| (state.name.as_str(), state.omits_noise()));
    let of_outputs = omitted_runs(outputs).into_iter().map(Variable::OutputNoise);
    of_outputs.chain(omitted_runs(states).into_iter().map(Variable::ProcessNoise)).collect()
}

/// Takes each item's name and whether it omits its level, and gives the runs of those that do within one array.
fn omitted_runs<'a>(items: impl Iterator<Item = (&'a str, bool)>) -> Vec<Range<usize>> {
    let mut runs: Vec<Range<usize>> = Vec::new();
    let mut last_array = "";
    for (index, (name, _)) in items.enumerate().filter(|(_, (_, is_omitted))| *is_omitted) {
        let array = name.split('[').next().unwrap_or(name);
        match runs.last_mut() {
            Some(run) if run.end == index && array == last_array => run.end += 1,
            _ => runs.push(index..index + 1),
        }
        last_array = array;
    }
    runs
}

/// The parameters, and then the starting states that declare no `sd`.
pub fn value_variables(hypothesis: &Hypothesis) -> Vec<Variable> {
    let definition = hypothesis.setup.definition();
    let states = definition.state_count();
    let whole_steps = definition.whole_step_parameters();
    let is_moved = |index: &usize| definition.unknowns[*index].sd != Some(0.0) && !whole_steps.contains(index);
    let parameters = (states..definition.unknowns.len()).filter(is_moved);
    // Under its diffuse prior a measured state's start says nothing, except where it sets a noise level, which it
    // could game.
    let is_informative =
        |state: usize| hypothesis.initial_state == InitialState::Fitted || !definition.is_measured(state);
    let is_free = |state: &usize| {
        states <= MOST_STARTING_STATES && definition.unknowns[*state].sd.is_none() && is_informative(*state)
    };
    parameters.chain((0..states).filter(is_free)).map(Variable::Value).collect()
}

/// Everything that is fitted, but for the process noise that has been found to be zero.
pub fn all_variables(hypothesis: &Hypothesis) -> Vec<Variable> {
    let setup = &hypothesis.setup;
    let noise = noise_variables(setup.definition()).into_iter().filter(|variable| variable.get(setup).is_finite());
    value_variables(hypothesis).into_iter().chain(noise).collect()
}
