//! A delay model as an ordinary one, which is right for one window of time.
//!
//! ```text
//! x(t − τ) = Σ cⱼ Tⱼ(s)        s = (t − centre)/(half the window's length)
//! ```
//!
//! Its *values* are the model's states and parameters, then the cⱼ of each lag that drives the states, and then the two
//! numbers in s. In a map a lag has just two: its value before the step, and for the events its value after.

use super::chebyshev;
use crate::graph::{Binary, Node, Operation};
use crate::integrate::equations::Equations;
use crate::model::{Definition, Level, Symbol};
use std::ops::Range;

pub struct Windowed {
    definition: Definition,
    follows_schedules: bool,
    /// The lags that have coefficients.
    pub driving: Vec<usize>,
    /// The number of the model's own states and parameters, and of each lag's coefficients.
    pub size: usize,
    terms: usize,
}

impl Windowed {
    pub fn of(equations: Equations, degree: usize) -> Windowed {
        let model = equations.definition;
        let terms = if model.is_map { 2 } else { degree + 1 };
        let driving = model.driving_lags();
        let mut definition = model.without_lags();
        definition.outputs.clear();
        let coefficients: Vec<Vec<Node>> =
            driving.iter().map(|_| (0..terms).map(|_| definition.add_parameter()).collect()).collect();
        let centre = definition.add_parameter();
        let inverse_half_length = definition.add_parameter();
        let time = definition.graph.variable(0);
        let from_centre = definition.graph.subtract(time, centre);
        let place = definition.graph.multiply(from_centre, inverse_half_length);

        let mut before_step = vec![None; model.lags.len()];
        let mut after_step = before_step.clone();
        for (lag, coefficients) in driving.iter().zip(&coefficients) {
            [before_step[*lag], after_step[*lag]] = if model.is_map {
                [0, 1].map(|term| Some(present_if_undelayed(&mut definition, model, *lag, coefficients[term])))
            } else {
                [Some(chebyshev::expression(&mut definition.graph, coefficients, place)); 2]
            };
            definition.labels.extend(before_step[*lag].map(|node| (model.lags[*lag].name.clone(), node)));
        }

        let Definition { graph, dynamics, unknowns, events, .. } = &mut definition;
        let mut replace = |nodes: Vec<&mut Node>, lags: &[Option<Node>]| {
            let roots: Vec<Node> = nodes.iter().map(|node| **node).collect();
            let replaced = graph.rewrite(&roots, |_, operation| match operation {
                Operation::Variable(variable) => model.lag_index(variable as usize).and_then(|lag| lags[lag]),
                _ => None,
            });
            nodes.into_iter().zip(replaced).for_each(|(node, new)| *node = new);
        };
        let in_clauses = unknowns.iter_mut().flat_map(|unknown| {
            let levels = unknown.noise.iter_mut().chain(&mut unknown.drift);
            let varying = levels.filter_map(|level| if let Level::Varying(node) = level { Some(node) } else { None });
            varying.chain(&mut unknown.schedule)
        });
        replace(dynamics.iter_mut().chain(in_clauses).collect(), &before_step);
        replace(events.iter_mut().flat_map(|event| event.nodes_mut()).collect(), &after_step);
        let follows_schedules = equations.follows_schedules;
        Windowed { definition, follows_schedules, driving, size: model.unknowns.len(), terms }
    }

    pub fn equations(&self) -> Equations<'_> {
        Equations { definition: &self.definition, follows_schedules: self.follows_schedules }
    }

    pub fn value_count(&self) -> usize {
        self.definition.unknowns.len()
    }

    /// The places among the values of the coefficients of one of the driving lags.
    #[inline]
    pub fn coefficients(&self, driving: usize) -> Range<usize> {
        let first = self.size + driving * self.terms;
        first..first + self.terms
    }

    /// The places of the two numbers that say where the window is.
    #[inline]
    pub fn placement(&self) -> Range<usize> {
        self.value_count() - 2..self.value_count()
    }

    #[inline]
    pub fn place_window(&self, values: &mut [f64], [from, to]: [f64; 2]) {
        let inverse_half_length = if to > from { 2.0 / (to - from) } else { 0.0 };
        values[self.placement()].copy_from_slice(&[0.5 * (from + to), inverse_half_length]);
    }

    /// Makes one of the driving lags a constant.
    pub fn hold(&self, values: &mut [f64], driving: usize, value: f64) {
        let coefficients = &mut values[self.coefficients(driving)];
        coefficients.fill(if self.definition.is_map { value } else { 0.0 });
        coefficients[0] = value;
    }
}

/// A map's delay may be a param that is 0, and an event then needs a value that is not known before the step.
fn present_if_undelayed(definition: &mut Definition, model: &Definition, lag: usize, past: Node) -> Node {
    let lag = &model.lags[lag];
    let variable = model.symbols.iter().position(|symbol: &Symbol| *symbol == lag.source).unwrap_or_default();
    let graph = &mut definition.graph;
    let present = graph.variable(variable);
    let half_step = graph.number(0.5 * model.sample_interval());
    let is_undelayed = graph.binary(Binary::Less, lag.delay, half_step);
    graph.select(is_undelayed, present, past)
}
