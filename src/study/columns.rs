//! Tells the reader which columns a model needs.

use crate::data::{Channel, Reading, Recording, Wanted};
use crate::error::Result;
use crate::model::Model;
use std::path::Path;

fn wanted(model: &Model, with_outputs: bool) -> Wanted {
    let definition = &model.definition;
    let state_name = |state: usize| definition.unknowns[state].name.clone();
    let outputs = definition.outputs.iter().filter(|_| with_outputs);
    Wanted {
        outputs: outputs
            .map(|output| Channel { name: output.name.clone(), state: output.state.map(state_name) })
            .collect(),
        inputs: definition.inputs.iter().map(|input| Channel { name: input.name.clone(), state: None }).collect(),
        sample: definition.sample.or(definition.is_map.then_some(1.0)),
    }
}

impl Reading {
    /// Reads a model's outputs and inputs from a file.
    pub fn read(&self, model: &Model, path: impl AsRef<Path>) -> Result<Recording> {
        self.read_for(&wanted(model, true), path.as_ref())
    }

    /// Reads only a model's inputs, to drive a [`Simulation`](crate::Simulation).
    pub fn read_inputs(&self, model: &Model, path: impl AsRef<Path>) -> Result<Recording> {
        self.read_for(&wanted(model, false), path.as_ref())
    }
}
