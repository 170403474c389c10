//! A checked model, with its arrays unrolled and its equations in one graph.

use super::Overrides;
use super::source::Source;
use crate::error::Finding;
use crate::graph::{Graph, Node, Notation, Printed, Printer, Term, Tracer};
use rustc_hash::FxHashSet;
use std::sync::Arc;

/// One correction goes no more than this share of the way to a bound.
const REACH_TO_BOUND: f64 = 0.75;

/// What a variable of the model's graph stands for.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Symbol {
    Time,
    /// A state or a parameter, by its place in [`Definition::unknowns`].
    Unknown(usize),
    Constant(usize),
    /// An input or, in the smooth pieces of a model, past the last of them an input's rate of change.
    Input(usize),
    /// By its place in [`Definition::lags`].
    Lag(usize),
}

/// The past value of a state or an input.
#[derive(Clone, Debug)]
pub struct Lag {
    /// As in `x(t - tau)`.
    pub name: String,
    pub source: Symbol,
    /// It is made of consts and parameters.
    pub delay: Node,
}

impl Lag {
    pub fn state(&self) -> Option<usize> {
        if let Symbol::Unknown(state) = self.source { Some(state) } else { None }
    }
}

/// A standard deviation.
#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Level {
    Fixed(f64),
    Varying(Node),
}

impl Level {
    /// A level is the sum of its fixed part and its varying part, one of which is zero.
    pub fn fixed(self) -> f64 {
        if let Level::Fixed(level) = self { level } else { 0.0 }
    }

    pub fn node(self) -> Node {
        if let Level::Varying(node) = self { node } else { Node::ZERO }
    }
}

/// A state or a parameter.
#[derive(Clone, Debug)]
pub struct Unknown {
    pub name: String,
    pub value: f64,
    pub guess: Option<f64>,
    pub sd: Option<f64>,
    pub bounds: [f64; 2],
    pub noise: Option<Level>,
    pub drift: Option<Level>,
    /// A simulated parameter's value as a function of time.
    pub schedule: Option<Node>,
    /// A state's value before the start, as a function of time.
    pub history: Option<Node>,
    /// A state's starting value, if that names parameters or inputs.
    pub initial: Option<Initial>,
    /// Whether a parameter has a value of its own in each experiment.
    pub is_each: bool,
}

/// A starting value as a formula.
#[derive(Clone, Debug)]
pub struct Initial {
    pub value: Node,
    /// Its derivative by each parameter that it names, with that parameter's place among the unknowns.
    pub slopes: Vec<(usize, Node)>,
}

impl Unknown {
    /// One with no value and no clauses.
    pub fn plain(name: String) -> Self {
        let bounds = [f64::NEG_INFINITY, f64::INFINITY];
        Unknown {
            name,
            value: 0.0,
            guess: None,
            sd: None,
            bounds,
            noise: None,
            drift: None,
            schedule: None,
            history: None,
            initial: None,
            is_each: false,
        }
    }

    /// Where an observer starts on a recording.
    pub fn start(&self) -> f64 {
        self.guess.unwrap_or(self.value)
    }

    pub fn clamp(&self, value: f64) -> f64 {
        value.clamp(self.bounds[0], self.bounds[1])
    }

    /// Where a correction from `old` to `new` ends. One that would reach a bound stops short of it, since the equations
    /// are often singular there, and a filter that is on it may have no slope to leave by.
    #[inline]
    pub fn stopping_short(&self, old: f64, new: f64) -> f64 {
        let [low, high] = self.bounds.map(|bound| REACH_TO_BOUND * bound + (1.0 - REACH_TO_BOUND) * self.clamp(old));
        if new < low {
            low
        } else if new > high {
            high
        } else {
            new
        }
    }

    /// The same for a kernel.
    pub fn traced_stopping_short<'t>(&self, old: Term<'t>, new: Term<'t>) -> Term<'t> {
        let [low, high] = self.bounds;
        let limit = |bound: f64| old.clamp(self.bounds) * (1.0 - REACH_TO_BOUND) + REACH_TO_BOUND * bound;
        let raised = if low.is_finite() { new.less(limit(low)).select(limit(low), new) } else { new };
        if high.is_finite() { limit(high).less(raised).select(limit(high), raised) } else { raised }
    }

    /// The declared process noise and drift, which observers add in variance.
    pub fn disturbances(&self) -> impl Iterator<Item = Level> {
        self.noise.into_iter().chain(self.drift)
    }

    /// Whether it declares any that is not zero.
    pub fn is_disturbed(&self) -> bool {
        self.disturbances().any(|level| level != Level::Fixed(0.0))
    }

    /// Whether it leaves both out, so that its process noise may be inferred.
    pub fn omits_noise(&self) -> bool {
        self.disturbances().next().is_none()
    }
}

/// How an input is filled in between its samples.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Interpolation {
    Hold,
    Linear,
    Cubic,
}

#[derive(Clone, Debug)]
pub struct Input {
    pub name: String,
    pub interpolation: Interpolation,
    pub history: Option<Node>,
}

/// The family of an output's noise. The `measurement` module has the mathematics of each.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Family {
    Normal,
    Angle,
    LogNormal,
    Counts,
}

#[derive(Clone, Debug)]
pub struct Output {
    pub name: String,
    pub node: Node,
    pub noise: Option<Level>,
    pub family: Family,
    /// The state that this output is, if it is just a state.
    pub state: Option<usize>,
}

impl Output {
    pub fn is_angle(&self) -> bool {
        self.family == Family::Angle
    }
}

/// What happens at the instant that a condition turns true.
#[derive(Clone, Debug)]
pub struct Event {
    /// How a message names it.
    pub name: String,
    pub condition: Node,
    /// Each state that it changes, and the new value in terms of the old ones.
    pub resets: Vec<(usize, Node)>,
    /// Whether its instants are wanted as the rows of a result.
    pub is_section: bool,
}

impl Event {
    /// The condition, and then the new values.
    pub fn nodes(&self) -> impl Iterator<Item = Node> {
        std::iter::once(self.condition).chain(self.resets.iter().map(|(_, value)| *value))
    }

    pub fn nodes_mut(&mut self) -> impl Iterator<Item = &mut Node> {
        std::iter::once(&mut self.condition).chain(self.resets.iter_mut().map(|(_, value)| value))
    }

    /// The states must be in order.
    pub fn resets_any(&self, states: &[usize]) -> bool {
        self.resets.iter().any(|(state, _)| states.binary_search(state).is_ok())
    }
}

/// An observer's name and keys, as written. The observer layer knows which ones exist.
#[derive(Clone, Debug, Default, PartialEq)]
pub struct ObserverLine {
    pub name: String,
    pub keys: Vec<Key>,
}

/// A key's value is a number, a bare word, or both where the word names a const.
#[derive(Clone, Debug, PartialEq)]
pub struct Key {
    pub name: String,
    pub number: Option<f64>,
    pub word: Option<String>,
}

#[derive(Clone, Debug)]
pub struct Definition {
    pub name: String,
    pub description: String,
    pub source: Arc<Source>,
    pub overrides: Overrides,
    pub warnings: Vec<Finding>,
    pub graph: Graph,
    /// The meaning of each of the graph's variables.
    pub symbols: Vec<Symbol>,
    pub is_map: bool,
    /// The states, then the parameters.
    pub unknowns: Vec<Unknown>,
    /// Each state's rate of change, or its next value.
    pub dynamics: Vec<Node>,
    /// In the order written.
    pub events: Vec<Event>,
    pub constants: Vec<(String, f64)>,
    pub inputs: Vec<Input>,
    pub lags: Vec<Lag>,
    pub outputs: Vec<Output>,
    /// The `let` names.
    pub labels: Vec<(String, Node)>,
    pub duration: Option<f64>,
    pub sample: Option<f64>,
    /// The time at which the states have their declared values.
    pub start: Option<f64>,
    pub observers: Vec<ObserverLine>,
}

/// The values at which a model's expressions are traced. The lags may follow the unknowns, and are otherwise taken at
/// their present values.
#[derive(Clone, Copy)]
pub struct Point<'a, 't> {
    pub unknowns: &'a [Term<'t>],
    pub inputs: &'a [Term<'t>],
    pub time: Term<'t>,
}

impl Definition {
    pub fn state_count(&self) -> usize {
        self.dynamics.len()
    }

    pub fn states(&self) -> &[Unknown] {
        &self.unknowns[..self.state_count()]
    }

    pub fn parameters(&self) -> &[Unknown] {
        &self.unknowns[self.state_count()..]
    }

    /// Each parameter, with its place among the unknowns.
    pub fn indexed_parameters(&self) -> impl Iterator<Item = (usize, &Unknown)> {
        self.unknowns.iter().enumerate().skip(self.state_count())
    }

    pub fn output_nodes(&self) -> Vec<Node> {
        self.outputs.iter().map(|output| output.node).collect()
    }

    /// f, and then h.
    pub fn dynamics_and_outputs(&self) -> Vec<Node> {
        [self.dynamics.clone(), self.output_nodes()].concat()
    }

    /// All that decides the states: f, and then each event's [nodes](Event::nodes).
    pub fn dynamics_and_events(&self) -> Vec<Node> {
        self.dynamics.iter().copied().chain(self.events.iter().flat_map(Event::nodes)).collect()
    }

    /// Whether some output is just this state.
    pub fn is_measured(&self, state: usize) -> bool {
        self.outputs.iter().any(|output| output.state == Some(state))
    }

    /// Whether an `angle` output is just this state.
    pub fn is_angle(&self, state: usize) -> bool {
        self.outputs.iter().any(|output| output.is_angle() && output.state == Some(state))
    }

    pub fn sample_interval(&self) -> f64 {
        self.sample.unwrap_or(if self.is_map { 1.0 } else { 0.01 })
    }

    pub fn run_length(&self) -> f64 {
        self.duration.unwrap_or(if self.is_map { 1000.0 } else { 100.0 })
    }

    pub fn symbol_name(&self, symbol: Symbol) -> &str {
        match symbol {
            Symbol::Time => "t",
            Symbol::Unknown(index) => &self.unknowns[index].name,
            Symbol::Constant(index) => &self.constants[index].0,
            // An input's rate of change goes by its name.
            Symbol::Input(index) => &self.inputs[index % self.inputs.len()].name,
            Symbol::Lag(index) => &self.lags[index].name,
        }
    }

    /// That of a state or a parameter or, past those, of a lag.
    pub fn value_name(&self, index: usize) -> &str {
        self.unknowns.get(index).map_or_else(|| &self.lags[index - self.unknowns.len()].name, |unknown| &unknown.name)
    }

    /// The left side of a state's equation: `x'` or `next x`.
    pub fn equation_name(&self, state: usize) -> String {
        let name = &self.unknowns[state].name;
        if self.is_map { format!("next {name}") } else { format!("{name}'") }
    }

    /// The same for a row of [f and then h](Definition::dynamics_and_outputs).
    pub fn row_name(&self, row: usize) -> String {
        match row.checked_sub(self.state_count()) {
            Some(output) => self.outputs[output].name.clone(),
            None => self.equation_name(row),
        }
    }

    /// The place in `unknowns` of a graph variable that is a state or a parameter.
    pub fn unknown_index(&self, variable: usize) -> Option<usize> {
        match self.symbols[variable] {
            Symbol::Unknown(index) => Some(index),
            _ => None,
        }
    }

    /// A variable's meaning, when `given` values stand for the unknowns and perhaps the lags.
    fn symbol_among(&self, variable: usize, given: usize) -> Symbol {
        match self.symbols[variable] {
            Symbol::Lag(index) if given <= self.unknowns.len() => self.lags[index].source,
            symbol => symbol,
        }
    }

    /// Adds a hidden parameter, for equations that are derived from the model's.
    pub fn add_parameter(&mut self) -> Node {
        self.symbols.push(Symbol::Unknown(self.unknowns.len()));
        self.unknowns.push(Unknown::plain("hidden".into()));
        self.graph.variable(self.symbols.len() - 1)
    }

    /// Copies the model's expressions into a trace, with the consts as numbers.
    pub fn trace<'t>(&self, roots: &[Node], point: Point<'_, 't>) -> Vec<Term<'t>> {
        let tracer: &'t Tracer = point.time.tracer();
        let nodes = tracer.graph().import(&self.graph, roots, |graph, variable| {
            match self.symbol_among(variable, point.unknowns.len()) {
                Symbol::Time => point.time.node,
                Symbol::Unknown(index) => point.unknowns[index].node,
                Symbol::Constant(index) => graph.number(self.constants[index].1),
                Symbol::Input(index) => point.inputs[index].node,
                Symbol::Lag(index) => point.unknowns[self.unknowns.len() + index].node,
            }
        });
        tracer.terms(nodes)
    }

    /// Prints nodes of the model's graph, or of a graph that extends it.
    pub fn print(&self, graph: &Graph, roots: &[Node], notation: Notation) -> Printed {
        let variable_name = |variable: usize| self.symbol_name(self.symbols[variable]).to_string();
        let names: FxHashSet<&str> = self.names().collect();
        let is_taken = |name: &str| names.contains(name);
        Printer { graph, notation, variable_name: &variable_name, labels: &self.labels, is_taken: &is_taken }
            .print(roots)
    }

    /// Whether a state or parameter appears in the equations, the events or the outputs, and not only in a noise level.
    pub fn in_equations(&self, unknown: usize) -> bool {
        let behind_lags = (0..self.lags.len()).flat_map(|lag| self.behind_lag(lag)).collect();
        let variables = self.graph.variables(&[self.dynamics_and_events(), self.output_nodes(), behind_lags].concat());
        variables.into_iter().any(|variable| self.unknown_index(variable) == Some(unknown))
    }

    /// Every name of a value.
    pub fn names(&self) -> impl Iterator<Item = &str> {
        let symbols = self.symbols.iter().map(|symbol| self.symbol_name(*symbol));
        symbols.chain(self.outputs.iter().map(|output| &*output.name)).chain(self.labels.iter().map(|label| &*label.0))
    }

    /// Evaluates expressions once, without compiling them.
    pub fn evaluate(&self, roots: &[Node], unknowns: &[f64], inputs: &[f64], time: f64) -> Vec<f64> {
        self.evaluate_in(&self.graph, roots, unknowns, inputs, time)
    }

    /// The same for nodes of a graph that extends the model's.
    pub fn evaluate_in(&self, graph: &Graph, roots: &[Node], unknowns: &[f64], inputs: &[f64], time: f64) -> Vec<f64> {
        graph.evaluate(roots, |variable| match self.symbol_among(variable, unknowns.len()) {
            Symbol::Lag(index) => unknowns[self.unknowns.len() + index],
            Symbol::Time => time,
            Symbol::Unknown(index) => unknowns[index],
            Symbol::Constant(index) => self.constants[index].1,
            Symbol::Input(index) => inputs.get(index).copied().unwrap_or(0.0),
        })
    }
}
