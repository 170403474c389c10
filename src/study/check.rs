//! What a model holds.

use crate::error::Result;
use crate::model::Model;
use crate::observer::Choice;
use crate::text::listing;
use serde::Serialize;

/// A description of a model that compiles.
#[derive(Clone, Debug, Serialize)]
#[non_exhaustive]
pub struct Check {
    /// The model's name.
    pub model: String,
    /// The names of the states.
    pub states: Vec<String>,
    /// The names of the parameters.
    pub parameters: Vec<String>,
    /// The names of the outputs.
    pub outputs: Vec<String>,
    /// The names of the inputs.
    pub inputs: Vec<String>,
}

impl Check {
    /// Examines a model.
    pub fn new(model: &Model) -> Result<Check> {
        Choice::all_of(model, &[])?;
        let [states, parameters, outputs, inputs] =
            [model.states(), model.parameters(), model.outputs(), model.inputs()]
                .map(|names| names.into_iter().map(String::from).collect());
        Ok(Check { model: model.name().into(), states, parameters, outputs, inputs })
    }
}

impl std::fmt::Display for Check {
    fn fmt(&self, formatter: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        writeln!(formatter, "{} compiles", self.model)?;
        for (title, names) in [
            ("states", &self.states),
            ("parameters", &self.parameters),
            ("outputs", &self.outputs),
            ("inputs", &self.inputs),
        ] {
            if !names.is_empty() {
                writeln!(formatter, "  {title:<11} {}", listing(names))?;
            }
        }
        Ok(())
    }
}
