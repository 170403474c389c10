//! The expression graph: every formula in the compiler is a node in a deduplicating arena.
//!
//! Building a node that already exists returns the existing one, so repeated terms are shared, and
//! each constructor simplifies, so structural zeros never appear. A node's operands always come
//! before it. Every traversal is therefore a loop over indices, and no expression is too deep.

mod differentiate;
mod enclosure;
mod magnitude;
mod operation;
mod polynomial;
mod print;
mod series;
mod simplify;
mod singular;
mod switches;
mod trace;

pub use differentiate::SparseRow;
pub use enclosure::{Enclosure, Span};
pub use operation::{Binary, Unary};
pub use polynomial::{Monomial, Polynomial, rational};
pub use print::{Notation, Printed, Printer, greek_name, latex_name, latex_number, short_number};
pub use switches::{Cells, Smoothness, Switch};
pub use trace::{Term, Tracer};

use rustc_hash::FxHashMap;
use std::collections::BinaryHeap;

/// The most nodes that one graph may hold.
pub const NODE_LIMIT: usize = 5_000_000;

/// A position in a [`Graph`].
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash, PartialOrd, Ord)]
pub struct Node(u32);

impl Node {
    pub const ZERO: Node = Node(0);
    pub const ONE: Node = Node(1);

    pub fn index(self) -> usize {
        self.0 as usize
    }
}

/// What a node computes.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub enum Operation {
    /// The bits of an `f64`.
    Number(u64),
    Variable(u32),
    Unary(Unary, Node),
    Binary(Binary, Node, Node),
    /// A condition, the value if it holds, and the value if it does not.
    Select(Node, Node, Node),
}

impl Operation {
    /// Whether it is true or false, and no number.
    pub fn is_condition(self) -> bool {
        matches!(self, Operation::Unary(Unary::Not, _))
            || matches!(self, Operation::Binary(binary, ..) if binary >= Binary::Less)
    }

    fn with_operands(self, operand: impl Fn(Node) -> Node) -> Operation {
        match self {
            Operation::Number(_) | Operation::Variable(_) => self,
            Operation::Unary(unary, a) => Operation::Unary(unary, operand(a)),
            Operation::Binary(binary, a, b) => Operation::Binary(binary, operand(a), operand(b)),
            Operation::Select(condition, a, b) => Operation::Select(operand(condition), operand(a), operand(b)),
        }
    }

    pub fn operands(self) -> impl DoubleEndedIterator<Item = Node> {
        let (nodes, count) = match self {
            Operation::Number(_) | Operation::Variable(_) => ([Node::ZERO; 3], 0),
            Operation::Unary(_, a) => ([a; 3], 1),
            Operation::Binary(_, a, b) => ([a, b, b], 2),
            Operation::Select(condition, a, b) => ([condition, a, b], 3),
        };
        nodes.into_iter().take(count)
    }
}

/// An arena of expressions.
///
/// Past [`NODE_LIMIT`] the constructors stop adding nodes and return a placeholder, so that they need
/// not return `Result`. Whoever builds a graph checks [`Graph::overflowed`] before using it.
#[derive(Clone, Debug)]
pub struct Graph {
    operations: Vec<Operation>,
    known: FxHashMap<Operation, Node>,
    overflowed: bool,
}

impl Default for Graph {
    fn default() -> Self {
        let mut graph = Graph { operations: Vec::new(), known: FxHashMap::default(), overflowed: false };
        graph.number(0.0);
        graph.number(1.0);
        graph
    }
}

impl Graph {
    pub fn len(&self) -> usize {
        self.operations.len()
    }

    pub fn overflowed(&self) -> bool {
        self.overflowed
    }

    pub fn operation(&self, node: Node) -> Operation {
        self.operations[node.index()]
    }

    /// The node's value, if it is a plain number.
    pub fn as_number(&self, node: Node) -> Option<f64> {
        match self.operation(node) {
            Operation::Number(bits) => Some(f64::from_bits(bits)),
            _ => None,
        }
    }

    pub fn number(&mut self, value: f64) -> Node {
        // Adding zero turns -0 into 0, so that there is one structural zero.
        self.intern(Operation::Number((value + 0.0).to_bits()))
    }

    pub fn variable(&mut self, variable: usize) -> Node {
        self.intern(Operation::Variable(variable as u32))
    }

    /// `a + b` and `b + a` are one node, which keeps the order in which it was first written.
    fn intern(&mut self, operation: Operation) -> Node {
        let key = match operation {
            Operation::Binary(binary, a, b) if binary.commutes() && b < a => Operation::Binary(binary, b, a),
            other => other,
        };
        if self.operations.len() >= NODE_LIMIT {
            self.overflowed = true;
            return Node::ONE;
        }
        *self.known.entry(key).or_insert_with(|| {
            self.operations.push(operation);
            Node(self.operations.len() as u32 - 1)
        })
    }

    /// The nodes that `roots` depend on, themselves included, operands first. The cost does not grow with the rest
    /// of the graph, so it can be asked of each of many equations.
    pub fn reachable(&self, roots: &[Node]) -> Vec<Node> {
        // An operand comes before its users, so the last that is pending has no user still to come.
        let mut pending: BinaryHeap<Node> = roots.iter().copied().collect();
        let mut nodes = Vec::new();
        while let Some(node) = pending.pop() {
            if nodes.last() != Some(&node) {
                nodes.push(node);
                pending.extend(self.operation(node).operands());
            }
        }
        nodes.reverse();
        nodes
    }

    /// The variables that `roots` depend on.
    pub fn variables(&self, roots: &[Node]) -> Vec<usize> {
        let variable = |node| match self.operation(node) {
            Operation::Variable(variable) => Some(variable as usize),
            _ => None,
        };
        self.reachable(roots).into_iter().filter_map(variable).collect()
    }

    /// Builds `operation` on other operands.
    pub fn rebuild(&mut self, operation: Operation, operand: impl Fn(Node) -> Node) -> Node {
        match operation.with_operands(operand) {
            Operation::Number(_) | Operation::Variable(_) => self.intern(operation),
            Operation::Unary(unary, a) => self.unary(unary, a),
            Operation::Binary(binary, a, b) => self.binary(binary, a, b),
            Operation::Select(condition, a, b) => self.select(condition, a, b),
        }
    }

    /// Copies `roots` out of `source`, putting `replace(variable)` in the place of each variable.
    pub fn import(
        &mut self,
        source: &Graph,
        roots: &[Node],
        mut replace: impl FnMut(&mut Graph, usize) -> Node,
    ) -> Vec<Node> {
        let mut copies = vec![Node::ZERO; source.len()];
        for node in source.reachable(roots) {
            copies[node.index()] = match source.operation(node) {
                Operation::Variable(variable) => replace(self, variable as usize),
                operation => self.rebuild(operation, |operand| copies[operand.index()]),
            };
        }
        roots.iter().map(|root| copies[root.index()]).collect()
    }

    /// Rebuilds `roots` within this graph. `replace` sees each operation on its rebuilt operands, and may give
    /// another node for it.
    pub fn rewrite(
        &mut self,
        roots: &[Node],
        mut replace: impl FnMut(&mut Graph, Operation) -> Option<Node>,
    ) -> Vec<Node> {
        let mut copies = vec![Node::ZERO; self.len()];
        for node in self.reachable(roots) {
            let operation = self.operation(node).with_operands(|operand| copies[operand.index()]);
            copies[node.index()] =
                replace(self, operation).unwrap_or_else(|| self.rebuild(operation, |operand| operand));
        }
        roots.iter().map(|root| copies[root.index()]).collect()
    }

    /// The values of `roots`, by walking the graph. Anything that runs often uses a kernel instead.
    pub fn evaluate(&self, roots: &[Node], variable: impl Fn(usize) -> f64) -> Vec<f64> {
        let mut values = vec![0.0; self.len()];
        for node in self.reachable(roots) {
            values[node.index()] = match self.operation(node) {
                Operation::Number(bits) => f64::from_bits(bits),
                Operation::Variable(index) => variable(index as usize),
                Operation::Unary(unary, a) => unary.apply(values[a.index()]),
                Operation::Binary(binary, a, b) => binary.apply(values[a.index()], values[b.index()]),
                Operation::Select(condition, a, b) => {
                    values[if values[condition.index()] != 0.0 { a.index() } else { b.index() }]
                }
            };
        }
        roots.iter().map(|root| values[root.index()]).collect()
    }
}

/// Combines `items` from left to right, or as a balanced tree if there are many. The sparse gradient of
/// a long chain would otherwise take quadratic time, and its value would lose more to rounding.
pub fn combine<T: Copy>(items: &[T], join: &mut impl FnMut(T, T) -> T) -> Option<T> {
    if items.len() <= 32 {
        return items.iter().copied().reduce(join);
    }
    let (left, right) = items.split_at(items.len() / 2);
    let left = combine(left, join)?;
    let right = combine(right, join)?;
    Some(join(left, right))
}
