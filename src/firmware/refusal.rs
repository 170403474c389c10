//! What cannot be exported, and why. The C takes only explicit steps of equal length.

use crate::error::{Error, Result};
use crate::graph::Node;
use crate::integrate::Equations;
use crate::model::Definition;
use crate::setup::Setup;

/// The filter's struct and its time a sample grow as the square and the cube of this.
const MOST_UNKNOWNS: usize = 200;

fn refusal(cause: String, help: &str) -> Result<()> {
    Err(Error::model(format!("cannot export {cause}")).with_help(help))
}

/// For what the equations alone show.
pub fn check_model(definition: &Definition) -> Result<()> {
    if let Some(lag) = definition.lags.first() {
        let help = "the exported filter keeps no past; a short delay can be written as a chain of first-order lags";
        refusal(format!("the delay `{}`", lag.name), help)
    } else if let Some(event) = definition.events.first() {
        refusal(
            format!("the event {}", event.name),
            "the exported filter takes only smooth steps; embed the library instead",
        )
    } else if Equations::observed(definition).is_broken() {
        let is_broken = |state: &usize| {
            let alone = Definition { dynamics: only(definition, *state), ..definition.clone() };
            Equations::observed(&alone).is_broken()
        };
        let state = (0..definition.state_count()).find(is_broken).unwrap_or(0);
        let help = "the exported filter takes only smooth steps; round the jump off, as `tanh(x/width)` does `sign(x)`";
        refusal(format!("the switch in `{}`", definition.equation_name(state)), help)
    } else if definition.unknowns.len() > MOST_UNKNOWNS {
        let cause = format!("{} states and parameters: the limit is {MOST_UNKNOWNS}", definition.unknowns.len());
        refusal(cause, "use a smaller model")
    } else {
        Ok(())
    }
}

/// The right-hand sides, with all but one made zero.
fn only(definition: &Definition, state: usize) -> Vec<Node> {
    let mut dynamics = vec![Node::ZERO; definition.state_count()];
    dynamics[state] = definition.dynamics[state];
    dynamics
}

/// For what depends on the data too.
pub fn check_steps(setup: &Setup) -> Result<()> {
    if setup.scheme().is_traceable() {
        return Ok(());
    }
    let cause = "a filter that needs a solver, as a stiff model does, and times that differ by orders of magnitude";
    refusal(cause.into(), "give `.method(Method::Rk4)` to take explicit steps, however many that needs")
}
