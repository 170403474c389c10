//! The things that are fitted, and which of them a hypothesis has.

use super::hypothesis::Hypothesis;
use super::thresholds::{LEAST_NOISE, MOST_NOISE, MOST_STARTING_STATES};
use crate::model::{Definition, StartSlope};
use crate::setup::PARAMETER_SD;
use crate::statistics::first_positive;
use nalgebra::DMatrix;
use std::ops::Range;

/// A noise level is held as its logarithm, and is shared by an array's elements.
#[derive(Clone, Debug, PartialEq)]
pub enum Variable {
    /// A parameter or a starting state, by its place in the model's unknowns. A shared one is the first experiment's.
    Value {
        experiment: usize,
        index: usize,
    },
    OutputNoise(Range<usize>),
    ProcessNoise(Range<usize>),
}

impl Variable {
    /// The variable that an experiment's state or parameter is.
    pub fn of(hypothesis: &Hypothesis, experiment: usize, index: usize) -> Variable {
        Variable::Value { experiment: if hypothesis.is_shared(index) { 0 } else { experiment }, index }
    }

    pub fn is_noise(&self) -> bool {
        !matches!(self, Variable::Value { .. })
    }

    /// Its place among the unknowns, if it is a parameter.
    pub fn parameter(&self, definition: &Definition) -> Option<usize> {
        match self {
            Variable::Value { index, .. } if *index >= definition.state_count() => Some(*index),
            _ => None,
        }
    }

    pub fn get(&self, hypothesis: &Hypothesis) -> f64 {
        let noise = &hypothesis.setup.noise;
        match self {
            Variable::Value { experiment, index } => hypothesis.prior(*experiment).mean[*index],
            Variable::OutputNoise(outputs) => noise.measurement[outputs.start].ln(),
            Variable::ProcessNoise(states) => noise.process[states.start].ln(),
        }
    }

    pub fn set(&self, hypothesis: &mut Hypothesis, value: f64) {
        match self {
            Variable::Value { experiment, index } => hypothesis.prior_mut(*experiment).mean[*index] = value,
            Variable::OutputNoise(outputs) => hypothesis.setup.noise.measurement[outputs.clone()].fill(value.exp()),
            Variable::ProcessNoise(states) => hypothesis.setup.noise.process[states.clone()].fill(value.exp()),
        }
    }

    /// The same, but no further than its bounds.
    pub fn move_to(&self, hypothesis: &mut Hypothesis, value: f64) {
        let [low, high] = self.bounds(hypothesis);
        self.set(hypothesis, value.clamp(low, high));
    }

    /// The size of a large change.
    pub fn scale(&self, hypothesis: &Hypothesis) -> f64 {
        let Variable::Value { experiment, index } = *self else { return 1.0 };
        let prior = hypothesis.prior(experiment);
        let size = prior.mean[index].abs();
        let has_default_sd =
            self.parameter(hypothesis.definition()).is_some() && hypothesis.definition().unknowns[index].sd.is_none();
        first_positive([prior.sd[index].max(if has_default_sd { PARAMETER_SD * size } else { 0.0 }), size])
    }

    pub fn bounds(&self, hypothesis: &Hypothesis) -> [f64; 2] {
        let setup = &hypothesis.setup;
        let natural = match self {
            Variable::Value { index, .. } => return setup.definition().unknowns[*index].bounds,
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

/// The parameters, and then the starting states that are fitted.
pub fn value_variables(hypothesis: &Hypothesis) -> Vec<Variable> {
    let definition = hypothesis.definition();
    let states = definition.state_count();
    let whole_steps = definition.whole_step_parameters();
    let is_moved = |index: &usize| definition.unknowns[*index].sd != Some(0.0) && !whole_steps.contains(index);
    let parameters = (states..definition.unknowns.len()).filter(is_moved);
    let is_free = |state: &usize| {
        let unknown = &definition.unknowns[*state];
        if hypothesis.is_free_run() {
            return !hypothesis.keeps_start(unknown);
        }
        // Under its diffuse prior a measured state's start says nothing, except where it sets a noise level, which it
        // could game.
        states <= MOST_STARTING_STATES && unknown.sd.is_none() && !definition.is_measured(*state)
    };
    let copies = |index: usize| {
        let count = if hypothesis.is_shared(index) { 1 } else { hypothesis.experiment_count() };
        (0..count).map(move |experiment| Variable::Value { experiment, index })
    };
    parameters.chain((0..states).filter(is_free)).flat_map(copies).collect()
}

/// Everything that the optimiser moves. That is not the process noise that has been found to be zero, nor any level of a
/// free run, which has a closed form.
pub fn all_variables(hypothesis: &Hypothesis) -> Vec<Variable> {
    let mut noise = noise_variables(hypothesis.definition());
    noise.retain(|variable| !hypothesis.is_free_run() && variable.get(hypothesis).is_finite());
    [value_variables(hypothesis), noise].concat()
}

/// The derivatives of an experiment's starting states and parameters by the variables.
pub fn chain_rule(hypothesis: &Hypothesis, experiment: usize, variables: &[Variable]) -> DMatrix<f64> {
    let values = hypothesis.values(experiment);
    let is_it = |index: usize, place: usize| variables[place] == Variable::of(hypothesis, experiment, index);
    let mut slopes = DMatrix::from_fn(values.len(), variables.len(), |index, place| f64::from(is_it(index, place)));
    let inputs = &hypothesis.prior(experiment).first_inputs;
    for StartSlope { state, parameter, slope } in
        hypothesis.definition().start_slopes(&values, inputs, |state| hypothesis.keeps_start(state))
    {
        let followed = slopes.row(state) + slopes.row(parameter) * slope;
        slopes.set_row(state, &followed);
    }
    slopes
}
