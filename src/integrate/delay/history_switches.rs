//! Finds the instants at which a `history` switches, by halving each stretch that interval arithmetic cannot clear.

use super::thresholds::MOST_HISTORY_PROBES;
use crate::graph::{Enclosure, Node, Span};
use crate::model::{Definition, Symbol};

#[derive(Clone)]
pub struct HistorySwitches {
    modes: Enclosure,
    count: usize,
    /// For each variable, its place among the unknowns or else its value. The time has neither.
    variables: Vec<(Option<usize>, Option<f64>)>,
}

impl HistorySwitches {
    /// `None` if the histories have no switch.
    pub fn of(definition: &Definition, histories: &[Node]) -> Option<Self> {
        if definition.is_map || !definition.graph.has_switch(histories) {
            return None;
        }
        let mut graph = definition.graph.clone();
        let modes = graph.modes(histories);
        let meaning = |symbol: &Symbol| match *symbol {
            Symbol::Unknown(index) => (Some(index), None),
            Symbol::Constant(index) => (None, Some(definition.constants[index].1)),
            _ => (None, None),
        };
        let variables = definition.symbols.iter().map(meaning).collect();
        Some(HistorySwitches { modes: Enclosure::new(&graph, &modes), count: modes.len(), variables })
    }

    /// Those in a span, in order and to within `width`. The search gives up on what is left if it takes too long.
    pub fn within(&mut self, span: Span, width: f64, values: &[f64]) -> Vec<f64> {
        let mut found = Vec::new();
        let mut pending = vec![span];
        for _ in 0..MOST_HISTORY_PROBES {
            let Some(times @ [from, to]) = pending.pop() else { break };
            self.modes.evaluate(|variable| {
                let (unknown, constant) = self.variables[variable];
                unknown.map(|index| values[index]).or(constant).map_or(times, |value| [value; 2])
            });
            if (0..self.count).any(|mode| self.modes.span(mode)[0] < self.modes.span(mode)[1]) {
                let middle = 0.5 * (from + to);
                if to - from <= width { found.push(middle) } else { pending.extend([[middle, to], [from, middle]]) }
            }
        }
        found
    }
}
