//! Filippov's equations, for a state that both sides push towards a switching surface g = level.
//!
//! The slopes are those of the upper side, f, moved a share w of the way to those of the lower side, so that g stands still:
//!
//! ```text
//! x′ = f + Σ wⱼ Δⱼf        Σⱼ (∇gᵢ·Δⱼf) wⱼ = −(∇gᵢ·f + ∂gᵢ/∂t)        for each i that slides
//! ```
//!
//! The slide ends when a w leaves [0, 1]. The system is solved symbolically, with a flag for each surface that takes its
//! row and column out, so one set of equations serves whichever of them slide.

use super::thresholds::{MOST_ELIMINATIONS, MOST_SLIDING};
use crate::graph::{Binary, Cells, Graph, Node, Operation, SparseRow, Switch};
use crate::model::{Definition, Symbol};
use std::collections::BTreeMap;

/// A switch whose turning changes the rate of its own argument.
pub struct Slider {
    pub switch: usize,
    /// w
    pub share: Node,
}

/// The variables of the graph that sliding involves.
pub struct Variables {
    modes: Vec<Node>,
    /// For each variable that moves, its column: the states, then the time, and then the inputs.
    columns: Vec<Option<usize>>,
    /// The rates of the columns after the states.
    known_rates: Vec<Node>,
}

impl Variables {
    /// Adds a variable for each input's rate of change.
    pub fn of(definition: &mut Definition, modes: Vec<Node>) -> Variables {
        let states = definition.state_count();
        let inputs = definition.inputs.len();
        let column = |symbol: &Symbol| match *symbol {
            Symbol::Unknown(index) => Some(index).filter(|index| *index < states),
            Symbol::Time => Some(states),
            Symbol::Input(index) => Some(states + 1 + index),
            Symbol::Constant(_) | Symbol::Lag(_) => None,
        };
        let columns = definition.symbols.iter().map(column).collect();
        let mut known_rates = vec![Node::ONE];
        for input in 0..inputs {
            known_rates.push(definition.graph.variable(definition.symbols.len()));
            definition.symbols.push(Symbol::Input(inputs + input));
        }
        Variables { modes, columns, known_rates }
    }

    pub fn gradients(&self, graph: &mut Graph, arguments: &[Node]) -> Vec<SparseRow> {
        graph.jacobian(arguments, |variable| self.columns[variable])
    }
}

/// A switch that can slide, and the non-zero entries of its Δf.
struct Candidate {
    switch: usize,
    jump: BTreeMap<usize, Node>,
}

/// The slopes with sliding in them, and the sliders.
pub fn slide(
    definition: &mut Definition,
    variables: &Variables,
    switches: &[Switch],
    gradients: &[SparseRow],
) -> (Vec<Node>, Vec<Slider>) {
    let held = definition.dynamics.clone();
    let candidates = candidates(&mut definition.graph, &held, variables, switches, gradients);
    if candidates.is_empty() {
        return (held, Vec::new());
    }
    let flags: Vec<Node> = candidates.iter().map(|_| definition.add_parameter()).collect();
    let graph = &mut definition.graph;
    let flags: Vec<Node> = flags.into_iter().map(|flag| graph.binary(Binary::Less, Node::ZERO, flag)).collect();

    // While a switch between sides slides its mode is 0, as its argument is. Its slopes start from the upper side's.
    let mut on_upper_sides = BTreeMap::new();
    for (candidate, flag) in candidates.iter().zip(&flags) {
        let mode = variables.modes[candidate.switch];
        if switches[candidate.switch].cells == Cells::Sides {
            on_upper_sides.insert(mode, graph.select(*flag, Node::ONE, mode));
        }
    }
    let mut slopes = substitute(graph, &held, &on_upper_sides);
    let mut jumps: Vec<BTreeMap<usize, Node>> = Vec::new();
    for Candidate { jump, .. } in &candidates {
        let entries = substitute(graph, &jump.values().copied().collect::<Vec<_>>(), &on_upper_sides);
        jumps.push(jump.keys().copied().zip(entries).collect());
    }

    let mut rows = Vec::new();
    let mut right_sides = Vec::new();
    for (row, candidate) in candidates.iter().enumerate() {
        let gradient = &gradients[candidate.switch];
        let mut entries = BTreeMap::new();
        for (column, jump) in jumps.iter().enumerate() {
            let coupling = dot(graph, gradient, |state| jump.get(&state).copied());
            let idle = if row == column { Node::ONE } else { Node::ZERO };
            let if_column_slides = if row == column { coupling } else { graph.select(flags[column], coupling, idle) };
            entries.insert(column, graph.select(flags[row], if_column_slides, idle));
        }
        entries.retain(|_, entry| *entry != Node::ZERO);
        rows.push(entries);
        let rate = dot(graph, gradient, |column| slopes.iter().chain(&variables.known_rates).nth(column).copied());
        let opposite = graph.negate(rate);
        right_sides.push(graph.select(flags[row], opposite, Node::ZERO));
    }
    let Some(shares) = solve(graph, rows, right_sides) else { return (held, Vec::new()) };

    for ((jump, share), flag) in jumps.iter().zip(&shares).zip(&flags) {
        for (state, entry) in jump {
            // The side that is not in use may not be a number.
            let blend = graph.multiply(*share, *entry);
            let blend = graph.select(*flag, blend, Node::ZERO);
            slopes[*state] = graph.add(slopes[*state], blend);
        }
    }
    let mut pins: Vec<(&SparseRow, Node)> =
        candidates.iter().map(|candidate| &gradients[candidate.switch]).zip(flags).collect();
    pins.sort_by_key(|(gradient, _)| gradient.iter().filter(|(column, _)| *column < slopes.len()).count());
    let mut is_pinned = vec![false; slopes.len()];
    for (gradient, flag) in pins {
        pin_state(graph, &mut slopes, &mut is_pinned, (gradient, flag), variables);
    }
    let slider = |(candidate, share): (&Candidate, Node)| Slider { switch: candidate.switch, share };
    (slopes, candidates.iter().zip(shares).map(slider).collect())
}

fn candidates(
    graph: &mut Graph,
    slopes: &[Node],
    variables: &Variables,
    switches: &[Switch],
    gradients: &[SparseRow],
) -> Vec<Candidate> {
    let has_state = |switch: usize| gradients[switch].first().is_some_and(|(column, _)| *column < slopes.len());
    let possible: Vec<usize> =
        (0..switches.len()).filter(|index| switches[*index].jumps && has_state(*index)).collect();
    if possible.len() > MOST_SLIDING {
        return Vec::new();
    }
    let mut candidates = Vec::new();
    for switch in possible {
        let mode = variables.modes[switch];
        let sides = match switches[switch].cells {
            Cells::Sides => [graph.number(-1.0), Node::ONE],
            Cells::Whole => [graph.subtract(mode, Node::ONE), mode],
        };
        let [lower, upper] = sides.map(|side| substitute(graph, slopes, &BTreeMap::from([(mode, side)])));
        let differences = lower.into_iter().zip(upper).map(|(lower, upper)| graph.subtract(lower, upper));
        let jump: BTreeMap<usize, Node> = differences.enumerate().filter(|(_, entry)| *entry != Node::ZERO).collect();
        if gradients[switch].iter().any(|(column, _)| jump.contains_key(column)) {
            candidates.push(Candidate { switch, jump });
        }
    }
    candidates
}

/// Gives one state in a surface the slope that keeps g still, with no rounding error from w. A mass that has stuck then
/// stays exactly where it is, and two that have stuck together move exactly alike.
fn pin_state(
    graph: &mut Graph,
    slopes: &mut [Node],
    is_pinned: &mut [bool],
    (gradient, flag): (&SparseRow, Node),
    variables: &Variables,
) {
    let in_states = || gradient.iter().filter(|(column, _)| *column < slopes.len());
    let is_alone = in_states().count() == 1;
    let suits = |(state, coefficient): &&(usize, Node)| {
        is_alone || (!is_pinned[*state] && graph.as_number(*coefficient).is_some())
    };
    let Some(&(state, coefficient)) = in_states().find(suits) else { return };
    let rate_of = |column: usize| slopes.iter().chain(&variables.known_rates).nth(column).copied();
    let of_others = dot(graph, gradient, |column| rate_of(column).filter(|_| column != state));
    let speed = graph.divide(of_others, coefficient);
    let speed = graph.negate(speed);
    slopes[state] = graph.select(flag, speed, slopes[state]);
    is_pinned[state] = true;
}

fn substitute(graph: &mut Graph, roots: &[Node], replacements: &BTreeMap<Node, Node>) -> Vec<Node> {
    graph.rewrite(roots, |graph, operation| match operation {
        Operation::Variable(variable) => replacements.get(&graph.variable(variable as usize)).copied(),
        _ => None,
    })
}

/// A gradient times a vector, which has `None` for a zero.
fn dot(graph: &mut Graph, gradient: &SparseRow, vector: impl Fn(usize) -> Option<Node>) -> Node {
    gradient.iter().fold(Node::ZERO, |sum, (column, entry)| {
        let product = graph.multiply(*entry, vector(*column).unwrap_or(Node::ZERO));
        graph.add(sum, product)
    })
}

/// Sparse Gaussian elimination. It needs no pivoting, since a surface that attracts has a diagonal entry that is not 0.
/// `None` if it would take too many operations.
fn solve(graph: &mut Graph, mut rows: Vec<BTreeMap<usize, Node>>, mut sides: Vec<Node>) -> Option<Vec<Node>> {
    let mut work = 0;
    for pivot in 0..rows.len() {
        let (upper, lower) = rows.split_at_mut(pivot + 1);
        let diagonal = *upper[pivot].get(&pivot)?;
        for (row, entries) in (pivot + 1..).zip(lower) {
            let Some(entry) = entries.remove(&pivot) else { continue };
            let factor = graph.divide(entry, diagonal);
            for (column, above) in upper[pivot].range(pivot + 1..) {
                let product = graph.multiply(factor, *above);
                let entry = entries.entry(*column).or_insert(Node::ZERO);
                *entry = graph.subtract(*entry, product);
            }
            let product = graph.multiply(factor, sides[pivot]);
            sides[row] = graph.subtract(sides[row], product);
            work += upper[pivot].len();
        }
        if work > MOST_ELIMINATIONS {
            return None;
        }
    }
    for (row, entries) in rows.iter().enumerate().rev() {
        for (column, entry) in entries.range(row + 1..) {
            let product = graph.multiply(*entry, sides[*column]);
            sides[row] = graph.subtract(sides[row], product);
        }
        sides[row] = graph.divide(sides[row], entries[&row]);
    }
    Some(sides)
}
