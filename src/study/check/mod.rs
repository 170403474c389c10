//! `check`: what a model holds, and whether its unknowns can be found.

use crate::error::Result;
use crate::kernel::Compiler;
use crate::model::Model;
use crate::observer::Request;
use crate::structure::{Immersed, Immersion, Observability, Split};
use crate::text::listing;
use serde::Serialize;

/// A model's contents and structure.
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
    /// Whether the outputs determine every state and parameter, near the declared values.
    pub observable: bool,
    /// The states and parameters that they do not.
    pub unobservable: Vec<String>,
    /// Why those cannot be found, and any limits of the test, in plain words.
    pub explanations: Vec<String>,
    /// The form that the `pe` observer rests on, if the equations have it.
    pub split: Option<Split>,
    /// The coordinates that the `high-gain` observer works in, if there are any.
    pub immersion: Option<Immersion>,
    #[serde(skip)]
    why_no_split: Option<String>,
    #[serde(skip)]
    why_no_immersion: Option<String>,
    #[serde(skip)]
    is_map: bool,
}

impl Check {
    /// Examines a model.
    pub fn new(model: &Model) -> Result<Check> {
        let definition = &*model.definition;
        // A fault in an `observer` line is a fault in the model.
        Request::all_of(model, &[])?;
        let [states, parameters, outputs, inputs] =
            [model.states(), model.parameters(), model.outputs(), model.inputs()]
                .map(|names| names.into_iter().map(String::from).collect());
        let Observability { hidden, reasons, remarks } = Observability::of(definition, &Compiler::default())?;
        let split = Split::of(definition);
        let immersion = Immersed::of(definition).map(|immersed| immersed.description);
        Ok(Check {
            model: model.name().into(),
            states,
            parameters,
            outputs,
            inputs,
            observable: hidden.is_empty(),
            unobservable: hidden.iter().map(|index| definition.unknowns[*index].name.clone()).collect(),
            explanations: [reasons, remarks].concat(),
            why_no_split: split.as_ref().err().cloned(),
            why_no_immersion: immersion.as_ref().err().cloned(),
            split: split.ok(),
            immersion: immersion.ok(),
            is_map: model.is_map(),
        })
    }
}

impl std::fmt::Display for Check {
    fn fmt(&self, formatter: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        writeln!(formatter, "{}: a {}, with no errors", self.model, if self.is_map { "map" } else { "flow" })?;
        let lists = [
            ("states", &self.states),
            ("parameters", &self.parameters),
            ("outputs", &self.outputs),
            ("inputs", &self.inputs),
        ];
        for (title, names) in lists.into_iter().filter(|(_, names)| !names.is_empty()) {
            writeln!(formatter, "  {title:<11} {}", listing(names))?;
        }
        if self.observable {
            writeln!(
                formatter,
                "\nObservable: every state and parameter can be found from {}.",
                listing(&self.outputs)
            )?;
        } else {
            writeln!(formatter, "\nNot observable:")?;
        }
        for explanation in &self.explanations {
            writeln!(formatter, "  {explanation}")?;
        }
        if let Some(split) = &self.split {
            write!(formatter, "\nSplit:\n{split}")?;
        }
        if let Some(reason) = &self.why_no_split {
            writeln!(formatter, "\nNo split into A(y,t)·x + Ψ·θ + B: {reason}.")?;
        }
        if let Some(immersion) = &self.immersion {
            write!(formatter, "\nImmersion ({}), and its inverse:\n{immersion}", immersion.class)?;
        }
        if let Some(reason) = &self.why_no_immersion {
            writeln!(formatter, "\nNo immersion: {reason}.")?;
        }
        Ok(())
    }
}
