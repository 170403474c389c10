//! Bounds on the switches that depend on time alone, which show for certain whether one turns within a stretch.
//!
//! Samples of an argument, however cleverly placed, can miss a brief enough pulse. Interval arithmetic cannot.

use super::pieces::Pieces;
use crate::graph::{Enclosure, Node, Span};
use crate::model::Symbol;
use std::sync::Arc;

#[derive(Clone)]
pub struct Timers {
    pieces: Arc<Pieces>,
    /// Each timer's argument, and then its rate.
    enclosure: Enclosure,
    /// For each switch, its place among the timers. One whose rate is constant needs no bounds, and has none.
    places: Vec<Option<usize>>,
}

impl Timers {
    /// `None` if there are no such switches.
    pub fn of(pieces: &Arc<Pieces>) -> Option<Timers> {
        let definition = &pieces.definition;
        let mut graph = definition.graph.clone();
        let is_time = |variable: usize| definition.symbols[variable] == Symbol::Time;
        let mut roots: Vec<Node> = Vec::new();
        let mut places = vec![None; pieces.surfaces.len()];
        let timed = || pieces.surfaces.iter().enumerate().filter(|(_, surface)| surface.is_timed);
        let arguments: Vec<Node> = timed().map(|(_, surface)| surface.switch.argument).collect();
        let rates = graph.jacobian(&arguments, |variable| is_time(variable).then_some(0));
        for ((switch, surface), rate) in timed().zip(rates) {
            if let Some(&(_, rate)) =
                rate.first().filter(|(_, rate)| graph.variables(&[*rate]).into_iter().any(is_time))
            {
                places[switch] = Some(roots.len() / 2);
                roots.extend([surface.switch.argument, rate]);
            }
        }
        (!roots.is_empty()).then(|| Timers {
            pieces: pieces.clone(),
            enclosure: Enclosure::new(&graph, &roots),
            places,
        })
    }

    /// Bounds every timer between two times. `values` give the parameters and the modes.
    pub fn enclose(&mut self, values: &[f64], times: Span) {
        let symbols = &self.pieces.definition.symbols;
        self.enclosure.evaluate(|variable| match symbols[variable] {
            Symbol::Unknown(index) => [values[index]; 2],
            _ => times,
        });
    }

    /// The last bounds on a channel's value and on its rate, if it is a timer.
    #[inline]
    pub fn bounds(&self, channel: usize) -> Option<[Span; 2]> {
        let place = (*self.places.get(channel)?)?;
        Some([self.enclosure.span(2 * place), self.enclosure.span(2 * place + 1)])
    }
}
