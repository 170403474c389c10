//! Finds every switch in some expressions, and holds each on one of its branches.
//!
//! A switch is an operation that is not smooth where its *argument* g crosses a level: 0 for a comparison, `sign`,
//! `step`, `abs`, `min` and `max`, and any whole number for `floor` and `mod`. Its *mode* says which cell g is in. With a
//! variable in the place of each mode the expressions are smooth, and are right for as long as each g stays in its cell.

use super::{Binary, Graph, Node, Operation, Unary};
use rustc_hash::FxHashMap;

/// How the values of an argument are divided.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub enum Cells {
    /// The mode is sign(g).
    Sides,
    /// The mode is floor(g).
    Whole,
}

/// All the operations on one argument share a switch, so `sign(v)`, `abs(2*v)` and `v < 0` change together.
#[derive(Clone, Debug)]
pub struct Switch {
    /// g, in terms of the modes of earlier switches.
    pub argument: Node,
    pub cells: Cells,
    /// The first operation that was found on it, as it was written.
    pub written: Node,
    /// Whether a value jumps here, and not only its slope.
    pub jumps: bool,
    /// Whether `==` or `!=` gives the level itself a branch of its own.
    pub tests_equality: bool,
    /// How many switches are nested within the argument.
    pub depth: usize,
}

/// Smoothest first.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub enum Smoothness {
    Smooth,
    /// There are only corners that the states or inputs lead to. A step across one loses some accuracy, and no more.
    Cornered,
    /// There is a jump, a corner in time, which a step may pass unseen, or a corner under a root, whose slope is infinite.
    Broken,
}

impl Operation {
    fn is_jump(self) -> bool {
        use Binary::*;
        match self {
            Operation::Unary(unary, _) => matches!(unary, Unary::Sign | Unary::Step | Unary::Floor),
            // To compare a value with itself is to test for NaN.
            Operation::Binary(Less | LessOrEqual | Equal | NotEqual, a, b) => a != b,
            Operation::Binary(binary, ..) => binary == Mod,
            _ => false,
        }
    }

    fn is_corner(self) -> bool {
        matches!(self, Operation::Unary(Unary::Abs, _) | Operation::Binary(Binary::Min | Binary::Max, ..))
    }
}

/// What a node depends on.
#[derive(Clone, Copy, Default)]
struct Dependence {
    time: bool,
    signal: bool,
    corner: bool,
}

impl Graph {
    /// Whether any operation in `roots` is a switch, whatever its argument.
    pub fn has_switch(&self, roots: &[Node]) -> bool {
        let mut operations = self.reachable(roots).into_iter().map(|node| self.operation(node));
        operations.any(|operation| operation.is_jump() || operation.is_corner())
    }

    /// `is_time` and `is_signal` pick the variables that move: the time, and the states and inputs.
    pub fn smoothness(
        &self,
        roots: &[Node],
        is_time: impl Fn(usize) -> bool,
        is_signal: impl Fn(usize) -> bool,
    ) -> Smoothness {
        let mut smoothness = Smoothness::Smooth;
        let mut dependences = vec![Dependence::default(); self.len()];
        for node in self.reachable(roots) {
            let operation = self.operation(node);
            let mut own = Dependence::default();
            if let Operation::Variable(variable) = operation {
                own.time = is_time(variable as usize);
                own.signal = is_signal(variable as usize);
            }
            for operand in operation.operands().map(|operand| dependences[operand.index()]) {
                own.time |= operand.time;
                own.signal |= operand.signal;
                own.corner |= operand.corner;
            }
            if own.time || own.signal {
                let is_under_root = own.corner && self.radicand(node).is_some();
                if operation.is_jump() || (operation.is_corner() && own.time) || is_under_root {
                    return Smoothness::Broken;
                } else if operation.is_corner() {
                    own.corner = true;
                    smoothness = Smoothness::Cornered;
                }
            }
            dependences[node.index()] = own;
        }
        smoothness
    }

    /// `roots` with each switch held, and the switches, innermost first. `moves` picks the variables that change with
    /// time, and the modes are the variables from `first_mode` on.
    pub fn hold_switches(
        &mut self,
        roots: &[Node],
        moves: impl Fn(usize) -> bool,
        first_mode: usize,
    ) -> (Vec<Node>, Vec<Switch>) {
        let mut found = Found { switches: Vec::new(), known: FxHashMap::default(), first_mode };
        let mut copies = vec![Node::ZERO; self.len()];
        let mut is_moving = vec![false; self.len()];
        let mut depths = vec![0; self.len()];
        for node in self.reachable(roots) {
            let written = self.operation(node);
            let operation = written.with_operands(|operand| copies[operand.index()]);
            let mut moving = written.operands().any(|operand| is_moving[operand.index()]);
            let mut depth = written.operands().map(|operand| depths[operand.index()]).max().unwrap_or(0);
            copies[node.index()] = match operation {
                Operation::Variable(variable) => {
                    moving = moves(variable as usize);
                    node
                }
                _ if moving && (written.is_jump() || written.is_corner()) => {
                    let held = self.hold(operation, node, depth, &mut found);
                    moving = written.is_corner() || matches!(written, Operation::Binary(Binary::Mod, ..));
                    depth += 1;
                    held
                }
                Operation::Binary(
                    test @ (Binary::Less | Binary::LessOrEqual | Binary::Equal | Binary::NotEqual),
                    ..,
                ) if moving => {
                    moving = false;
                    self.number(test.apply(0.0, 0.0))
                }
                _ => self.rebuild(operation, |operand| operand),
            };
            is_moving[node.index()] = moving;
            depths[node.index()] = depth;
        }
        (roots.iter().map(|root| copies[root.index()]).collect(), found.switches)
    }

    /// The mode of each switch in `roots`, as an expression.
    pub fn modes(&mut self, roots: &[Node]) -> Vec<Node> {
        let mut modes = Vec::new();
        for node in self.reachable(roots) {
            let operation = self.operation(node);
            if (operation.is_jump() || operation.is_corner())
                && let Some((argument, cells)) = self.argument_of(operation)
            {
                modes.push(self.unary(if cells == Cells::Whole { Unary::Floor } else { Unary::Sign }, argument));
            }
        }
        modes
    }

    fn argument_of(&mut self, switch: Operation) -> Option<(Node, Cells)> {
        Some(match switch {
            Operation::Unary(Unary::Floor, a) => (a, Cells::Whole),
            Operation::Binary(Binary::Mod, a, b) => (self.divide(a, b), Cells::Whole),
            Operation::Binary(_, a, b) => (self.subtract(a, b), Cells::Sides),
            Operation::Unary(_, a) => (a, Cells::Sides),
            _ => return None,
        })
    }

    /// One switching operation, in terms of its mode.
    fn hold(&mut self, operation: Operation, written: Node, depth: usize, found: &mut Found) -> Node {
        let Some((argument, cells)) = self.argument_of(operation) else { return written };
        let (argument, is_negated) = if cells == Cells::Sides { self.bare(argument) } else { (argument, false) };
        let jumps = !operation.is_corner();
        let tests_equality = matches!(operation, Operation::Binary(Binary::Equal | Binary::NotEqual, ..));
        let mode = self.variable(found.add(Switch { argument, cells, written, jumps, tests_equality, depth }));
        let mode = if is_negated { self.negate(mode) } else { mode };
        match operation {
            Operation::Unary(Unary::Abs, a) => self.multiply(mode, a),
            Operation::Unary(Unary::Step, _) => self.unary(Unary::Step, mode),
            Operation::Binary(Binary::Mod, a, b) => {
                let turns = self.multiply(b, mode);
                self.subtract(a, turns)
            }
            Operation::Binary(Binary::Min, a, b) => {
                let is_above = self.binary(Binary::Less, Node::ZERO, mode);
                self.select(is_above, b, a)
            }
            Operation::Binary(Binary::Max, a, b) => {
                let is_below = self.binary(Binary::Less, mode, Node::ZERO);
                self.select(is_below, b, a)
            }
            Operation::Binary(comparison, ..) => self.binary(comparison, mode, Node::ZERO),
            _ => mode,
        }
    }

    /// An argument with no constant factor and a fixed order of subtraction, and whether that has changed its sign.
    fn bare(&mut self, mut argument: Node) -> (Node, bool) {
        let mut is_negated = false;
        loop {
            let is_factor = |node: Node| self.as_number(node).is_some_and(|factor| factor > 0.0);
            let order = |node: Node| (self.as_number(node).is_some(), node);
            argument = match self.operation(argument) {
                Operation::Binary(Binary::Multiply, factor, rest) if is_factor(factor) => rest,
                Operation::Binary(Binary::Divide, rest, factor) if is_factor(factor) => rest,
                Operation::Unary(Unary::Negate, rest) => {
                    is_negated = !is_negated;
                    rest
                }
                Operation::Binary(Binary::Subtract, a, b) if order(b) < order(a) => {
                    return (self.subtract(b, a), !is_negated);
                }
                _ => return (argument, is_negated),
            }
        }
    }
}

struct Found {
    switches: Vec<Switch>,
    known: FxHashMap<(Node, Cells), usize>,
    first_mode: usize,
}

impl Found {
    /// Returns the variable of its mode.
    fn add(&mut self, switch: Switch) -> usize {
        let index = *self.known.entry((switch.argument, switch.cells)).or_insert(self.switches.len());
        match self.switches.get_mut(index) {
            Some(known) => {
                known.jumps |= switch.jumps;
                known.tests_equality |= switch.tests_equality;
            }
            None => self.switches.push(switch),
        }
        self.first_mode + index
    }
}
