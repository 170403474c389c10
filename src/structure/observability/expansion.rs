//! Power series of rational expressions, with residues for coefficients, one degree at a time.

use super::field::Residue;
use crate::graph::{Binary, Graph, Node, Operation, Unary};

pub struct Expansion {
    /// The nodes that the roots need, with operands first.
    steps: Vec<(Node, Operation)>,
    /// By a node's index.
    coefficients: Vec<Vec<Residue>>,
}

impl Expansion {
    pub fn new(graph: &Graph, roots: &[Node]) -> Expansion {
        let steps = graph.reachable(roots).into_iter().map(|node| (node, graph.operation(node))).collect();
        Expansion { steps, coefficients: vec![Vec::new(); graph.len()] }
    }

    pub fn len(&self) -> usize {
        self.steps.len()
    }

    pub fn series(&self, node: Node) -> &[Residue] {
        &self.coefficients[node.index()]
    }

    pub fn clear(&mut self) {
        self.steps.iter().for_each(|(node, _)| self.coefficients[node.index()].clear());
    }

    /// Adds the next coefficient of every node, from those of the variables. It fails on anything but the four operations of
    /// arithmetic, and on a division by zero.
    pub fn extend(&mut self, variable: impl Fn(usize) -> Residue) -> Option<()> {
        for &(node, operation) in &self.steps {
            let of = |operand: Node| &self.coefficients[operand.index()];
            let degree = of(node).len();
            // Σ a_j·b_(degree − j), as far as a is known.
            let convolved =
                |a: Node, b: Node| of(a).iter().zip(of(b).iter().rev()).map(|(a, b)| *a * *b).sum::<Residue>();
            let coefficient = match operation {
                Operation::Number(bits) if degree == 0 => Residue::of(f64::from_bits(bits))?,
                Operation::Number(_) => Residue::ZERO,
                Operation::Variable(index) => variable(index as usize),
                Operation::Unary(Unary::Negate, a) => -of(a)[degree],
                Operation::Binary(Binary::Add, a, b) => of(a)[degree] + of(b)[degree],
                Operation::Binary(Binary::Subtract, a, b) => of(a)[degree] - of(b)[degree],
                Operation::Binary(Binary::Multiply, a, b) => convolved(a, b),
                Operation::Binary(Binary::Divide, a, b) => (of(a)[degree] - convolved(node, b)) * of(b)[0].inverse()?,
                _ => return None,
            };
            self.coefficients[node.index()].push(coefficient);
        }
        Some(())
    }
}
