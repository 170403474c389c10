//! Recognises the places where the chain rule gives 0·∞, though the true slope is plain.
//!
//! - A root of a clamped value, as `sqrt(max(h, 0))`, is constant on its flat side, so its slope there is 0.
//! - Where b = 0, the slope of a·b is a·b′ for any continuous a. So `u*sqrt(u^2 + w^2)` has slope 0 at rest.
//!
//! Both are found from the form of the expression, and not from a NaN, which elsewhere may hide any slope at all.

use super::{Binary, Graph, Node, Operation, Unary};

/// A form is looked for this many operations deep.
const DEEPEST: usize = 8;

impl Graph {
    /// What a node is a root of, if it is a square root or a power that may not be whole.
    pub fn radicand(&self, node: Node) -> Option<Node> {
        match self.operation(node) {
            Operation::Unary(Unary::Sqrt, base) => Some(base),
            Operation::Binary(Binary::Power, base, exponent) => {
                Some(base).filter(|_| self.as_number(exponent).is_none_or(|power| power.fract() != 0.0))
            }
            _ => None,
        }
    }

    /// The `product` of a slope and a factor, but 0 on any branch where that slope is 0 throughout.
    pub(super) fn unless_flat(&mut self, slope: Node, product: Node) -> Node {
        let is_flat = self.vanishes(slope, DEEPEST);
        self.select(is_flat, Node::ZERO, product)
    }

    /// The condition under which the branches that are taken make a node 0.
    fn vanishes(&mut self, node: Node, depth: usize) -> Node {
        let Some(deeper) = depth.checked_sub(1).filter(|_| node != Node::ZERO) else {
            return if node == Node::ZERO { Node::ONE } else { Node::ZERO };
        };
        let (condition, a, b) = match self.operation(node) {
            Operation::Unary(Unary::Negate, a) | Operation::Binary(Binary::Divide, a, _) => {
                return self.vanishes(a, deeper);
            }
            Operation::Binary(binary @ (Binary::Multiply | Binary::Add | Binary::Subtract), a, b) => {
                let [a, b] = [a, b].map(|operand| self.vanishes(operand, deeper));
                return self.binary(if binary == Binary::Multiply { Binary::Or } else { Binary::And }, a, b);
            }
            Operation::Binary(extreme @ (Binary::Min | Binary::Max), a, b) => (self.takes_second(extreme, a, b), b, a),
            Operation::Select(condition, a, b) => (condition, a, b),
            _ => return Node::ZERO,
        };
        let opposite = self.unary(Unary::Not, condition);
        let [a, b] = [(condition, a), (opposite, b)].map(|(is_taken, branch)| {
            let is_zero = self.vanishes(branch, deeper);
            self.binary(Binary::And, is_taken, is_zero)
        });
        self.binary(Binary::Or, a, b)
    }

    /// Whether a node is a norm, or is made by arithmetic from one without dividing by it. `holds_norm` gives the same
    /// for its operands.
    pub(super) fn holds_norm(&self, node: Node, holds_norm: impl Fn(Node) -> bool) -> bool {
        match self.operation(node) {
            _ if self.radicand(node).is_some_and(|base| self.is_sum_of_squares(base, DEEPEST)) => true,
            Operation::Unary(Unary::Negate, a) | Operation::Binary(Binary::Divide | Binary::Power, a, _) => {
                holds_norm(a)
            }
            Operation::Binary(Binary::Add | Binary::Subtract | Binary::Multiply, a, b) => {
                holds_norm(a) || holds_norm(b)
            }
            _ => false,
        }
    }

    fn is_sum_of_squares(&self, node: Node, depth: usize) -> bool {
        let is_part = |part: Node| depth > 0 && self.is_sum_of_squares(part, depth - 1);
        match self.operation(node) {
            Operation::Binary(Binary::Power, _, exponent) => self.as_number(exponent) == Some(2.0),
            Operation::Binary(Binary::Multiply, a, b) => a == b || is_part(a) || is_part(b),
            Operation::Binary(Binary::Divide, a, _) => is_part(a),
            // A long sum leans to the left, and its last two terms stand for the rest.
            Operation::Binary(Binary::Add, a, b) => is_part(b) && (depth < DEEPEST || is_part(a)),
            _ => false,
        }
    }

    /// Whether a node may divide by a root. Past `depth` it is taken to.
    fn may_be_unbounded(&self, node: Node, depth: usize) -> bool {
        match self.operation(node) {
            Operation::Unary(Unary::Sqrt, _) => false,
            Operation::Binary(Binary::Divide, _, divisor) if self.as_number(divisor).is_none() => true,
            Operation::Binary(Binary::Power, _, exponent) => self.as_number(exponent).is_none_or(|power| power < 0.0),
            operation => operation.operands().any(|operand| depth == 0 || self.may_be_unbounded(operand, depth - 1)),
        }
    }

    /// `slope`·`factor`, but 0 where the factor is, whatever the slope.
    pub(super) fn unless_zero(&mut self, slope: Node, factor: Node) -> Node {
        let product = self.multiply(slope, factor);
        if !self.may_be_unbounded(slope, DEEPEST) {
            return product;
        }
        let is_zero = self.binary(Binary::Equal, factor, Node::ZERO);
        self.select(is_zero, Node::ZERO, product)
    }
}
