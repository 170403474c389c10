//! What a model's lags are used for, and how far back they look.

use super::definition::{Definition, Level, Symbol};
use crate::graph::Node;

impl Definition {
    pub fn has_delays(&self) -> bool {
        !self.lags.is_empty()
    }

    /// The place in `lags` of a graph variable that is one.
    pub fn lag_index(&self, variable: usize) -> Option<usize> {
        if let Symbol::Lag(index) = self.symbols[variable] { Some(index) } else { None }
    }

    /// The place of a graph variable among the states, the parameters and then the lags.
    pub fn value_index(&self, variable: usize) -> Option<usize> {
        self.unknown_index(variable).or_else(|| Some(self.unknowns.len() + self.lag_index(variable)?))
    }

    /// In order.
    pub fn lags_in(&self, roots: &[Node]) -> Vec<usize> {
        let mut lags: Vec<usize> =
            self.graph.variables(roots).into_iter().filter_map(|variable| self.lag_index(variable)).collect();
        lags.sort_unstable();
        lags
    }

    fn process_levels(&self) -> impl Iterator<Item = Node> {
        self.unknowns.iter().flat_map(|unknown| unknown.disturbances()).map(Level::node)
    }

    /// All that is evaluated between samples.
    pub(super) fn driving_nodes(&self) -> Vec<Node> {
        let schedules = self.unknowns.iter().filter_map(|unknown| unknown.schedule);
        self.dynamics_and_events().into_iter().chain(self.process_levels()).chain(schedules).collect()
    }

    /// All that is evaluated from the values that a step has ended on.
    pub(super) fn observed_nodes(&self) -> Vec<Node> {
        let levels = self.outputs.iter().filter_map(|output| output.noise).map(Level::node);
        self.output_nodes().into_iter().chain(levels).chain(self.process_levels()).collect()
    }

    pub fn driving_lags(&self) -> Vec<usize> {
        self.lags_in(&self.driving_nodes())
    }

    pub fn observed_lags(&self) -> Vec<usize> {
        self.lags_in(&self.observed_nodes())
    }

    /// The states whose past is used, in order.
    pub fn remembered_states(&self) -> Vec<usize> {
        let mut states: Vec<usize> = self.lags.iter().filter_map(|lag| lag.state()).collect();
        states.sort_unstable();
        states.dedup();
        states
    }

    pub fn resets_remembered_state(&self) -> bool {
        let remembered = self.remembered_states();
        self.events.iter().any(|event| event.resets_any(&remembered))
    }

    fn delay_nodes(&self) -> Vec<Node> {
        self.lags.iter().map(|lag| lag.delay).collect()
    }

    /// Each lag's, for these states and parameters.
    pub fn delays(&self, values: &[f64]) -> Vec<f64> {
        if self.has_delays() { self.evaluate(&self.delay_nodes(), values, &[], 0.0) } else { Vec::new() }
    }

    /// It is 0 if there are none.
    pub fn longest_delay(&self, values: &[f64]) -> f64 {
        self.delays(values).into_iter().fold(0.0, f64::max)
    }

    /// The longest delay of a state.
    pub fn reach(&self, values: &[f64]) -> f64 {
        let of_states = self.delays(values).into_iter().zip(&self.lags).filter(|(_, lag)| lag.state().is_some());
        of_states.map(|(delay, _)| delay).fold(0.0, f64::max)
    }

    /// The places among the unknowns of the parameters that delays are made of.
    pub fn delay_parameters(&self) -> Vec<usize> {
        self.graph
            .variables(&self.delay_nodes())
            .into_iter()
            .filter_map(|variable| self.unknown_index(variable))
            .collect()
    }

    /// Those of a map, which count whole steps and so have no derivative.
    pub fn whole_step_parameters(&self) -> Vec<usize> {
        if self.is_map { self.delay_parameters() } else { Vec::new() }
    }

    /// How fast the quickest delay changes with a parameter, and which lag's that is.
    pub fn delay_slope(&self, values: &[f64], parameter: usize) -> (f64, usize) {
        let mut graph = self.graph.clone();
        let is_wanted = |variable| (self.unknown_index(variable) == Some(parameter)).then_some(0);
        let rows = graph.jacobian(&self.delay_nodes(), is_wanted);
        let slopes: Vec<Node> = rows.iter().map(|row| row.first().map_or(Node::ZERO, |(_, slope)| *slope)).collect();
        let slopes = self.evaluate_in(&graph, &slopes, values, &[], 0.0).into_iter().zip(0..);
        slopes.max_by(|a, b| a.0.abs().total_cmp(&b.0.abs())).unwrap_or_default()
    }

    /// A lag's delay, and the history of its state or input.
    pub fn behind_lag(&self, lag: usize) -> impl Iterator<Item = Node> {
        let history = match self.lags[lag].source {
            Symbol::Unknown(state) => self.unknowns[state].history,
            Symbol::Input(input) => self.inputs[input].history,
            _ => None,
        };
        history.into_iter().chain([self.lags[lag].delay])
    }

    /// The same equations with no outputs, and with none of the lags that only those used.
    pub fn without_outputs(&self) -> Definition {
        let driving = self.driving_lags();
        let renumbered = |symbol: &Symbol| match *symbol {
            Symbol::Lag(lag) => driving.binary_search(&lag).map_or(self.lags[lag].source, Symbol::Lag),
            other => other,
        };
        Definition {
            symbols: self.symbols.iter().map(renumbered).collect(),
            lags: driving.iter().map(|lag| self.lags[*lag].clone()).collect(),
            outputs: Vec::new(),
            ..self.clone()
        }
    }

    /// The same equations with the present value in the place of each past one.
    pub fn without_lags(&self) -> Definition {
        let present = |symbol: &Symbol| if let Symbol::Lag(lag) = symbol { self.lags[*lag].source } else { *symbol };
        Definition { symbols: self.symbols.iter().map(present).collect(), lags: Vec::new(), ..self.clone() }
    }
}
