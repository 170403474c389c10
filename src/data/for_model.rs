//! Tells the reader which columns a model needs.

use super::binding::{Channel, Wanted};
use super::{Reader, Reading, Recording};
use crate::error::{Error, Result};
use crate::model::Model;
use std::io::Read;
use std::path::Path;

pub fn wanted(model: &Model, with_outputs: bool) -> Wanted {
    let definition = &model.definition;
    let state_name = |state: usize| definition.unknowns[state].name.clone();
    let outputs = if with_outputs { &definition.outputs[..] } else { &[] };
    let channels =
        outputs.iter().map(|output| Channel { name: output.name.clone(), state: output.state.map(state_name) });
    Wanted {
        channels: channels
            .chain(definition.inputs.iter().map(|input| Channel { name: input.name.clone(), state: None }))
            .collect(),
        outputs: outputs.len(),
        simulated_columns: 1 + definition.state_count() + definition.outputs.len() + definition.inputs.len(),
        sample: definition.sample.or(definition.is_map.then_some(1.0)),
    }
}

impl Reading {
    /// Reads a model's outputs and inputs from a text, `.npy` or `.wav` file, or from standard input if the path is `-`.
    pub fn read(&self, model: &Model, path: impl AsRef<Path>) -> Result<Recording> {
        self.read_path(&wanted(model, true), path.as_ref())
    }

    /// The same from any stream of bytes.
    pub fn read_from(&self, model: &Model, input: impl Read) -> Result<Recording> {
        Reader::open(self, &wanted(model, true), input, false)?.read_all()
    }

    /// The same from named columns in memory.
    pub fn read_columns(&self, model: &Model, columns: &[(&str, &[f64])]) -> Result<Recording> {
        Reader::of_columns(self, &wanted(model, true), columns)?.read_all()
    }

    /// Reads only a model's inputs, to drive a [`Simulation`](crate::Simulation).
    pub fn read_inputs(&self, model: &Model, path: impl AsRef<Path>) -> Result<Recording> {
        self.read_path(&wanted(model, false), path.as_ref())
    }

    /// The same from named columns in memory.
    pub fn read_input_columns(&self, model: &Model, columns: &[(&str, &[f64])]) -> Result<Recording> {
        Reader::of_columns(self, &wanted(model, false), columns)?.read_all()
    }

    fn read_path(&self, wanted: &Wanted, path: &Path) -> Result<Recording> {
        if path == Path::new("-") {
            return Reader::open(self, wanted, std::io::stdin().lock(), false)?.read_all();
        }
        let file = std::fs::File::open(path).map_err(|cause| Error::io("read", path.display(), cause))?;
        Reader::open(self, wanted, file, false).and_then(Reader::read_all).map_err(|error| error.in_file(path))
    }
}
