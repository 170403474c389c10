//! A model as smooth pieces: one set of equations in which the mode of each switch is a parameter.
//!
//! Its *values* are the model's states and parameters, then each switch's mode, and then for each switch that can
//! slide a flag, which is 1 while it does.

use super::sliding::{Slider, Variables, slide};
use crate::graph::{Binary, Graph, Node, Notation, Operation, Switch, Unary};
use crate::integrate::equations::Equations;
use crate::model::{Definition, Symbol};
use crate::text::excerpt;

/// A switch, and how it stands to the states.
pub struct Surface {
    pub switch: Switch,
    /// The states in its argument.
    pub states: Vec<usize>,
    /// Whether time is all that moves in it.
    pub is_timed: bool,
    /// One in which the argument is linear, with its coefficient. To change it puts the state exactly on the surface.
    pub handle: Option<(usize, f64)>,
    /// Its place among the sliders.
    pub slider: Option<usize>,
}

pub struct Pieces {
    /// Its events' conditions are in terms of the modes. Where a held branch is not a number, as `sqrt(h)` is not just
    /// past h = 0, its equations are those that were written, so that a step can reach over the surface.
    pub definition: Definition,
    /// The equations without that fallback, if they have one. A Taylor series needs none.
    pub purely_held: Option<Definition>,
    pub surfaces: Vec<Surface>,
    pub sliders: Vec<Slider>,
    /// The number of the model's own states and parameters.
    pub size: usize,
}

impl Pieces {
    pub fn of(equations: Equations) -> Pieces {
        let mut definition = equations.definition.clone();
        let size = definition.unknowns.len();
        let states = definition.state_count();
        let mut roots = definition.dynamics_and_events();
        if equations.follows_schedules || !definition.events.is_empty() || definition.graph.has_switch(&roots) {
            roots = written_out(&mut definition, &roots, equations.follows_schedules);
        }
        definition.unknowns.iter_mut().for_each(|unknown| unknown.schedule = None);

        let first_mode = definition.symbols.len();
        let Definition { graph, symbols, is_map, .. } = &mut definition;
        let moves = |variable: usize| match symbols[variable] {
            Symbol::Unknown(index) => index < states,
            symbol => matches!(symbol, Symbol::Time | Symbol::Input(_)),
        };
        let (held, switches) = if *is_map || !graph.has_switch(&roots) {
            (roots.clone(), Vec::new())
        } else {
            graph.hold_switches(&roots, moves, first_mode)
        };
        let in_events = definition.events.iter_mut().flat_map(|event| event.nodes_mut());
        in_events.zip(&held[states..]).for_each(|(node, held)| *node = *held);
        definition.dynamics = held[..states].to_vec();
        let mut pieces = Pieces { definition, purely_held: None, surfaces: Vec::new(), sliders: Vec::new(), size };
        if !switches.is_empty() {
            pieces.add_surfaces(switches, &roots[..states]);
        }
        pieces
    }

    /// `written` are the equations with their switches still in them.
    fn add_surfaces(&mut self, switches: Vec<Switch>, written: &[Node]) {
        let definition = &mut self.definition;
        let modes: Vec<Node> = switches.iter().map(|_| definition.add_parameter()).collect();
        let variables = Variables::of(definition, modes);
        let arguments: Vec<Node> = switches.iter().map(|switch| switch.argument).collect();
        let gradients = variables.gradients(&mut definition.graph, &arguments);
        let states = written.len();
        for (switch, gradient) in switches.iter().zip(&gradients) {
            let in_states = || gradient.iter().filter(|(column, _)| *column < states);
            self.surfaces.push(Surface {
                switch: switch.clone(),
                states: in_states().map(|(state, _)| *state).collect(),
                is_timed: matches!(gradient[..], [(column, _)] if column == states),
                handle: in_states().find_map(|(state, slope)| Some((*state, definition.graph.as_number(*slope)?))),
                slider: None,
            });
        }

        let (sliding, sliders) = slide(definition, &variables, &switches, &gradients);
        for (index, slider) in sliders.iter().enumerate() {
            self.surfaces[slider.switch].slider = Some(index);
        }
        self.sliders = sliders;
        let graph = &mut definition.graph;
        let is_partial = partial_expressions(graph, written);
        let mut with_fallback = sliding.clone();
        for state in (0..states).filter(|state| is_partial[written[*state].index()]) {
            let is_number = graph.binary(Binary::Equal, sliding[state], sliding[state]);
            with_fallback[state] = graph.select(is_number, sliding[state], written[state]);
        }
        if with_fallback != sliding {
            self.purely_held = Some(Definition { dynamics: sliding, ..definition.clone() });
        }
        definition.dynamics = with_fallback;
    }

    pub fn equations(&self) -> Equations<'_> {
        Equations::observed(&self.definition)
    }

    /// Whether there is nothing to watch for.
    pub fn is_one_piece(&self) -> bool {
        self.surfaces.is_empty() && self.definition.events.is_empty()
    }

    /// The place of a switch's mode among the values.
    #[inline]
    pub fn mode(&self, switch: usize) -> usize {
        self.size + switch
    }

    #[inline]
    pub fn flag(&self, slider: usize) -> usize {
        self.size + self.surfaces.len() + slider
    }

    /// A switch as it was written.
    pub fn switch_name(&self, switch: usize) -> String {
        let definition = &self.definition;
        let printed = definition.print(&definition.graph, &[self.surfaces[switch].switch.written], Notation::Text);
        excerpt(&printed.formulas[0])
    }
}

/// `roots` with each const as its number and, if asked, each parameter that has a schedule as that.
fn written_out(definition: &mut Definition, roots: &[Node], follows_schedules: bool) -> Vec<Node> {
    let Definition { graph, symbols, constants, unknowns, .. } = definition;
    let mut scheduled: Vec<Option<Node>> = vec![None; unknowns.len()];
    let mut write_out = |roots: &[Node], scheduled: &[Option<Node>]| {
        graph.rewrite(roots, |graph, operation| match operation {
            Operation::Variable(variable) => match symbols[variable as usize] {
                Symbol::Constant(index) => Some(graph.number(constants[index].1)),
                Symbol::Unknown(index) => scheduled[index],
                _ => None,
            },
            _ => None,
        })
    };
    for (index, unknown) in unknowns.iter().enumerate().filter(|_| follows_schedules) {
        scheduled[index] = unknown.schedule.map(|schedule| write_out(&[schedule], &scheduled)[0]);
    }
    write_out(roots, &scheduled)
}

/// For each node, whether it holds a function that is not a number for some arguments.
fn partial_expressions(graph: &Graph, roots: &[Node]) -> Vec<bool> {
    let mut is_partial = vec![false; graph.len()];
    for node in graph.reachable(roots) {
        let operation = graph.operation(node);
        is_partial[node.index()] = graph.radicand(node).is_some()
            || matches!(operation, Operation::Unary(Unary::Log | Unary::Log10 | Unary::Asin | Unary::Acos, _))
            || operation.operands().any(|operand| is_partial[operand.index()]);
    }
    is_partial
}
