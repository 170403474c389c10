//! Where a run starts: its time, and the starting values that follow parameters and inputs.

use super::definition::{Definition, Initial, Unknown};
use super::lower::{Lowered, Lowering, Place, Variable, uses};
use crate::graph::{Graph, Node, Operation};
use crate::syntax::Kind;

/// The derivative of a starting value by a parameter. Both are by their places among the unknowns.
#[derive(Clone, Copy, Debug, serde::Serialize, serde::Deserialize)]
pub struct StartSlope {
    pub state: usize,
    pub parameter: usize,
    pub slope: f64,
}

impl Unknown {
    /// The formula that an observer starts a state from, unless a `guess` replaces it.
    pub fn followed(&self) -> Option<&Initial> {
        self.initial.as_ref().filter(|_| self.guess.is_none())
    }

    /// Whether a state has neither `guess` nor `sd`, so that its value may be an initial condition or an arbitrary point.
    pub fn is_open(&self) -> bool {
        self.guess.is_none() && self.sd.is_none()
    }
}

impl Definition {
    /// The time of a row of a simulation.
    #[inline]
    pub fn time_of(&self, row: usize) -> f64 {
        self.start.unwrap_or(0.0) + row as f64 * self.sample_interval()
    }

    /// Any input is taken as 0.
    pub fn declared_values(&self) -> Vec<f64> {
        self.unknowns.iter().map(|unknown| unknown.value).collect()
    }

    /// Where a simulation starts, on these inputs.
    pub fn declared_values_on(&self, inputs: &[f64]) -> Vec<f64> {
        let mut values = self.declared_values();
        for (state, initial) in self.states().iter().map(|state| &state.initial).enumerate() {
            if let Some(initial) = initial {
                values[state] = self.evaluate(&[initial.value], &values, inputs, 0.0)[0];
            }
        }
        values
    }

    /// Where an observer starts. Any input is taken as 0.
    pub fn guesses(&self) -> Vec<f64> {
        self.guesses_on(&[])
    }

    /// The same on a recording with these first inputs.
    pub fn guesses_on(&self, inputs: &[f64]) -> Vec<f64> {
        let mut values: Vec<f64> = self.unknowns.iter().map(Unknown::start).collect();
        self.declare_states(&mut values, inputs, |_| true);
        values
    }

    /// Puts the states that are `chosen` at the start that they declare, for the parameters among these values.
    pub fn declare_states(&self, values: &mut [f64], inputs: &[f64], chosen: impl Fn(&Unknown) -> bool) {
        for (index, state) in self.states().iter().enumerate().filter(|(_, state)| chosen(state)) {
            let followed = state.followed().map(|initial| self.evaluate(&[initial.value], values, inputs, 0.0)[0]);
            values[index] = followed.map_or(state.start(), |value| state.clamp(value));
        }
    }

    /// The derivatives of those starts.
    pub fn start_slopes(&self, values: &[f64], inputs: &[f64], chosen: impl Fn(&Unknown) -> bool) -> Vec<StartSlope> {
        let mut slopes = Vec::new();
        for (state, unknown) in self.states().iter().enumerate().filter(|(_, state)| chosen(state)) {
            for &(parameter, node) in unknown.followed().iter().flat_map(|initial| &initial.slopes) {
                slopes.push(StartSlope { state, parameter, slope: self.evaluate(&[node], values, inputs, 0.0)[0] });
            }
        }
        slopes
    }

    /// Whether some starting value names a parameter.
    pub fn in_starts(&self, parameter: usize) -> bool {
        self.states()
            .iter()
            .filter_map(Unknown::followed)
            .any(|initial| initial.slopes.iter().any(|slope| slope.0 == parameter))
    }

    /// Whether some starting value names an input.
    pub fn starts_from_inputs(&self) -> bool {
        let nodes: Vec<Node> = self.states().iter().filter_map(|state| Some(state.followed()?.value)).collect();
        self.graph
            .variables(&nodes)
            .into_iter()
            .any(|variable| matches!(self.symbols[variable], super::Symbol::Input(_)))
    }
}

impl Lowering<'_> {
    /// Keeps a state's value as a formula, if it names a parameter or an input. Another state in it stands for its own start.
    pub(super) fn keep_initial(&mut self, (entry, element): Place, lowered: Lowered) {
        if lowered.uses & (uses::UNKNOWN | uses::INPUT | uses::STATE) == 0 {
            return;
        }
        let mut follows = lowered.uses & (uses::UNKNOWN | uses::INPUT) != 0;
        let mut starts: Vec<(usize, Node)> = Vec::new();
        for variable in self.graph.variables(&[lowered.node]).into_iter().filter(|variable| *variable > 0) {
            let Variable::Element((other, place)) = self.variables[variable - 1] else { continue };
            if self.kind(other, place) == Kind::State {
                let formula = self.entries[other].initials.get(&place).copied();
                let value = self.entries[other].elements[place].done().map_or(0.0, |state| state.value);
                follows |= formula.is_some();
                starts.push((variable, formula.unwrap_or_else(|| self.graph.number(value))));
            }
        }
        let start_of = |_: &mut Graph, operation| match operation {
            Operation::Variable(variable) => {
                starts.iter().find(|start| start.0 == variable as usize).map(|start| start.1)
            }
            _ => None,
        };
        if follows {
            let node = self.graph.rewrite(&[lowered.node], start_of)[0];
            self.entries[entry].initials.insert(element, node);
        }
    }

    /// The definition must have its symbols.
    pub(super) fn differentiate_initials(&mut self, definition: &mut Definition) {
        let nodes: Vec<Node> =
            definition.unknowns.iter().filter_map(|state| Some(state.initial.as_ref()?.value)).collect();
        let rows = self.graph.jacobian(&nodes, |variable| definition.unknown_index(variable));
        for (initial, slopes) in definition.unknowns.iter_mut().filter_map(|state| state.initial.as_mut()).zip(rows) {
            initial.slopes = slopes;
        }
    }
}
