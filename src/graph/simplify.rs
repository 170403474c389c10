//! The node constructors, which simplify as they build.
//!
//! Signs move outward, where they cancel or turn an addition into a subtraction. No rule reorders a
//! sum or rounds differently from the expression as written. `0 * x` and `x - x` are 0 whatever `x` is.

use super::{Binary, Graph, Node, Operation, Unary};

impl Graph {
    pub fn unary(&mut self, unary: Unary, a: Node) -> Node {
        if let Some(value) = self.as_number(a) {
            return self.number(unary.apply(value));
        }
        match (unary, self.operation(a)) {
            (Unary::Negate, Operation::Unary(Unary::Negate, inner)) => inner,
            (Unary::Not, Operation::Unary(Unary::Not, inner)) => inner,
            (Unary::Abs | Unary::Cos | Unary::Cosh, Operation::Unary(Unary::Negate, inner)) => self.unary(unary, inner),
            _ => self.intern(Operation::Unary(unary, a)),
        }
    }

    pub fn binary(&mut self, binary: Binary, a: Node, b: Node) -> Node {
        if let (Some(left), Some(right)) = (self.as_number(a), self.as_number(b)) {
            return self.number(binary.apply(left, right));
        }
        let simpler = match binary {
            Binary::Add => self.simpler_sum(a, b),
            Binary::Subtract => self.simpler_difference(a, b),
            Binary::Multiply => self.simpler_product(a, b),
            Binary::Divide => self.simpler_quotient(a, b),
            Binary::Power if b == Node::ZERO || a == Node::ONE => Some(Node::ONE),
            Binary::Power if b == Node::ONE => Some(a),
            Binary::Min | Binary::Max | Binary::And | Binary::Or if a == b => Some(a),
            Binary::And | Binary::Or => {
                let neutral = if binary == Binary::And { Node::ONE } else { Node::ZERO };
                let known = [(a, b), (b, a)].into_iter().find(|(side, _)| self.as_number(*side).is_some());
                known.map(|(side, other)| if side == neutral { other } else { side })
            }
            _ => None,
        };
        simpler.unwrap_or_else(|| self.intern(Operation::Binary(binary, a, b)))
    }

    pub fn select(&mut self, condition: Node, then: Node, otherwise: Node) -> Node {
        match (self.as_number(condition), self.operation(condition)) {
            (Some(0.0), _) => otherwise,
            (Some(_), _) => then,
            _ if then == otherwise => then,
            (_, Operation::Unary(Unary::Not, inner)) => self.select(inner, otherwise, then),
            _ => self.intern(Operation::Select(condition, then, otherwise)),
        }
    }

    pub fn negate(&mut self, a: Node) -> Node {
        self.unary(Unary::Negate, a)
    }

    pub fn add(&mut self, a: Node, b: Node) -> Node {
        self.binary(Binary::Add, a, b)
    }

    pub fn subtract(&mut self, a: Node, b: Node) -> Node {
        self.binary(Binary::Subtract, a, b)
    }

    pub fn multiply(&mut self, a: Node, b: Node) -> Node {
        self.binary(Binary::Multiply, a, b)
    }

    pub fn divide(&mut self, a: Node, b: Node) -> Node {
        self.binary(Binary::Divide, a, b)
    }

    /// The condition under which `min` or `max` takes its second argument.
    pub fn takes_second(&mut self, extreme: Binary, a: Node, b: Node) -> Node {
        let (low, high) = if extreme == Binary::Min { (b, a) } else { (a, b) };
        let beyond = self.binary(Binary::Less, low, high);
        let undefined = self.binary(Binary::NotEqual, a, a);
        self.binary(Binary::Or, beyond, undefined)
    }

    /// A power, as products and a square root where the exponent is a small multiple of a half.
    pub fn expanded_power(&mut self, base: Node, exponent: Node) -> Node {
        let Some(power) = self.as_number(exponent).filter(|power| power.abs() <= 64.0 && (2.0 * power).fract() == 0.0)
        else {
            return self.binary(Binary::Power, base, exponent);
        };
        let mut product = if power.fract() == 0.0 { Node::ONE } else { self.unary(Unary::Sqrt, base) };
        let mut square = base;
        let mut remaining = power.abs() as u32;
        while remaining > 0 {
            if remaining % 2 == 1 {
                product = self.multiply(product, square);
            }
            square = self.multiply(square, square);
            remaining /= 2;
        }
        if power < 0.0 { self.divide(Node::ONE, product) } else { product }
    }

    /// `sign` or `step`, as selects.
    pub fn expanded_jump(&mut self, unary: Unary, x: Node) -> Node {
        let below = self.number(if unary == Unary::Sign { -1.0 } else { 0.0 });
        let positive = self.binary(Binary::Less, Node::ZERO, x);
        let negative = self.binary(Binary::Less, x, Node::ZERO);
        // What is neither is zero or NaN, and stays so.
        let magnitude = self.unary(Unary::Abs, x);
        let rest = self.select(negative, below, magnitude);
        self.select(positive, Node::ONE, rest)
    }

    /// `x`, if the node is `-x` or a negative number.
    fn without_minus(&mut self, node: Node) -> Option<Node> {
        match self.operation(node) {
            Operation::Unary(Unary::Negate, inner) => Some(inner),
            _ => self.as_number(node).filter(|value| *value < 0.0).map(|value| self.number(-value)),
        }
    }

    fn simpler_sum(&mut self, a: Node, b: Node) -> Option<Node> {
        if a == Node::ZERO || b == Node::ZERO {
            return Some(a.max(b));
        }
        if let Some(b) = self.without_minus(b) {
            return Some(self.subtract(a, b));
        }
        self.without_minus(a).map(|a| self.subtract(b, a))
    }

    fn simpler_difference(&mut self, a: Node, b: Node) -> Option<Node> {
        if a == b {
            Some(Node::ZERO)
        } else if b == Node::ZERO {
            Some(a)
        } else if a == Node::ZERO {
            Some(self.negate(b))
        } else {
            self.without_minus(b).map(|b| self.add(a, b))
        }
    }

    fn simpler_product(&mut self, a: Node, b: Node) -> Option<Node> {
        if a == Node::ZERO || b == Node::ZERO {
            Some(Node::ZERO)
        } else if a == Node::ONE || b == Node::ONE {
            Some(a.max(b))
        } else if self.as_number(b).is_some() {
            Some(self.multiply(b, a))
        } else {
            self.hoist_minus(Binary::Multiply, a, b)
        }
    }

    fn simpler_quotient(&mut self, a: Node, b: Node) -> Option<Node> {
        if a == Node::ZERO || b == Node::ONE { Some(a) } else { self.hoist_minus(Binary::Divide, a, b) }
    }

    fn hoist_minus(&mut self, binary: Binary, a: Node, b: Node) -> Option<Node> {
        let positive = match (self.without_minus(a), self.without_minus(b)) {
            (None, None) => return None,
            (Some(a), Some(b)) => return Some(self.binary(binary, a, b)),
            (left, right) => self.binary(binary, left.unwrap_or(a), right.unwrap_or(b)),
        };
        Some(self.negate(positive))
    }
}
