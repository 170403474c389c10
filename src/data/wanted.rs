//! What a model needs from the data.

use crate::model::Model;

/// An output or an input, and the state whose column may stand in for it.
pub struct Channel {
    pub name: String,
    pub state: Option<String>,
}

pub struct Wanted {
    /// The outputs, then the inputs.
    pub channels: Vec<Channel>,
    pub outputs: usize,
    /// The model's states, parameters and outputs. A column with one of these names is that, and nothing else.
    pub variables: Vec<String>,
    /// The number of columns in a simulation's table, of which the channels are the last.
    pub simulated_columns: usize,
    /// The time between rows, for data that do not say.
    pub sample: Option<f64>,
    /// Whether `sample` was given for this run, and so speaks of these data and not of the model.
    pub is_sample_given: bool,
    pub is_map: bool,
    /// The column that says which experiment each row is of.
    pub by: Option<String>,
}

impl Wanted {
    pub fn outputs_and_inputs(model: &Model) -> Wanted {
        Wanted::of(model, model.definition.outputs.len())
    }

    pub fn experiments(model: &Model, by: &str) -> Wanted {
        Wanted { by: Some(by.into()), ..Wanted::outputs_and_inputs(model) }
    }

    pub fn inputs(model: &Model) -> Wanted {
        Wanted::of(model, 0)
    }

    fn of(model: &Model, outputs: usize) -> Wanted {
        let definition = &model.definition;
        let state_name = |state: usize| definition.unknowns[state].name.clone();
        let measured = definition.outputs[..outputs]
            .iter()
            .map(|output| Channel { name: output.name.clone(), state: output.state.map(state_name) });
        let driving = definition.inputs.iter().map(|input| Channel { name: input.name.clone(), state: None });
        let variables = [model.states(), model.parameters(), model.outputs()].concat();
        Wanted {
            channels: measured.chain(driving).collect(),
            outputs,
            variables: variables.into_iter().map(String::from).collect(),
            simulated_columns: 1 + definition.state_count() + definition.outputs.len() + definition.inputs.len(),
            sample: definition.sample.or(definition.is_map.then_some(1.0)),
            is_sample_given: definition.overrides.sample.is_some(),
            is_map: definition.is_map,
            by: None,
        }
    }

    pub fn names(&self) -> Vec<&str> {
        self.channels.iter().map(|channel| channel.name.as_str()).collect()
    }

    pub fn is_variable(&self, name: &str) -> bool {
        self.variables.iter().any(|variable| variable == name)
    }
}
