//! The list of what a model left out, and what was used in its place.

use crate::setup::Setup;
use serde::Serialize;

/// Something that the model left out, and that was taken from the data.
#[derive(Clone, Debug, PartialEq, Serialize)]
#[non_exhaustive]
pub struct Inferred {
    /// The output, state or parameter.
    pub name: String,
    /// The clause that would have declared it: `noise`, `sd` or `guess`.
    pub clause: String,
    /// The value that was used.
    pub value: f64,
}

/// Those of one clause stand together.
pub fn inferred(setup: &Setup) -> Vec<Inferred> {
    let definition = setup.definition();
    let mut items = Vec::new();
    let mut add =
        |name: &str, clause: &str, value: f64| items.push(Inferred { name: name.into(), clause: clause.into(), value });
    for (index, output) in definition.outputs.iter().enumerate() {
        if output.noise.is_none() {
            add(&output.name, "noise", setup.declared_level(index));
        }
    }
    for (state, level) in definition.states().iter().zip(&setup.noise.process) {
        if state.omits_noise() {
            add(&state.name, "noise", *level);
        }
    }
    for (unknown, sd) in definition.unknowns.iter().zip(&setup.prior.sd) {
        if unknown.sd.is_none() {
            add(&unknown.name, "sd", *sd);
        }
    }
    for (unknown, start) in definition.unknowns.iter().zip(&setup.prior.mean) {
        if *start != unknown.start() && (unknown.sd.is_none() || unknown.followed().is_none()) {
            add(&unknown.name, "guess", *start);
        }
    }
    items
}
