//! The size of the terms in an expression, before they cancel. Its rounding error is a few units in the last place of that.

use super::{Binary, Graph, Node, Operation, Unary};

impl Graph {
    /// For each root, an upper bound on its absolute value in which every difference counts as a sum. The exception
    /// is the `time` since some instant, which is no small remainder of anything.
    pub fn magnitudes(&mut self, roots: &[Node], time: Node) -> Vec<Node> {
        let mut magnitudes = vec![Node::ZERO; self.len()];
        for node in self.reachable(roots) {
            let of = |operand: Node| magnitudes[operand.index()];
            magnitudes[node.index()] = match self.operation(node) {
                Operation::Unary(Unary::Negate, a) => of(a),
                Operation::Binary(Binary::Subtract, a, _) if a == time => self.unary(Unary::Abs, node),
                Operation::Binary(Binary::Add | Binary::Subtract, a, b) => self.add(of(a), of(b)),
                Operation::Binary(Binary::Multiply, a, b) => self.multiply(of(a), of(b)),
                Operation::Select(condition, a, b) => self.select(condition, of(a), of(b)),
                // |φ| + Σ |∂φ/∂a| M(a)
                operation => {
                    let own = self.unary(Unary::Abs, node);
                    operation.operands().zip(self.partials(node)).fold(own, |sum, (operand, partial)| {
                        let gain = self.unary(Unary::Abs, partial);
                        let is_exact = self.as_number(operand).is_some();
                        let passed_on = if is_exact { Node::ZERO } else { self.multiply(gain, of(operand)) };
                        self.add(sum, passed_on)
                    })
                }
            };
        }
        roots.iter().map(|root| magnitudes[root.index()]).collect()
    }
}
