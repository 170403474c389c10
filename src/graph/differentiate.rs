//! Exact, sparse derivatives: the only place in the project that knows a rule of calculus.
//!
//! One forward sweep gives every node the list of its non-zero partial derivatives. Forward mode is
//! what lets a select differentiate to a select, so that a NaN in the branch not taken goes nowhere.

use super::{Binary, Graph, Node, Operation, Unary};

/// The non-zero entries of one row of a Jacobian, as (column, expression), by rising column.
pub type SparseRow = Vec<(usize, Node)>;

/// The most partial derivatives that one sweep may visit: they can be many without making new nodes.
const ENTRY_LIMIT: usize = 60_000_000;

impl Graph {
    /// The Jacobian of `roots`. `column` places a variable, or returns `None` to hold it fixed.
    pub fn jacobian(&mut self, roots: &[Node], column: impl Fn(usize) -> Option<usize>) -> Vec<SparseRow> {
        self.tangents(roots, |variable| column(variable).map(|column| (column, Node::ONE)).into_iter().collect())
    }

    /// The Jacobian of `roots` times a matrix, whose row for each variable is `seed(variable)`.
    pub fn tangents(&mut self, roots: &[Node], seed: impl Fn(usize) -> SparseRow) -> Vec<SparseRow> {
        let nodes = self.reachable(roots);
        let mut uses = vec![0_u32; self.len()];
        let operands = nodes.iter().flat_map(|node| self.operation(*node).operands());
        operands.chain(roots.iter().copied()).for_each(|node| uses[node.index()] += 1);

        let mut rows = vec![SparseRow::new(); self.len()];
        let mut holds_norm = vec![false; self.len()];
        let mut entries = 0;
        for node in nodes {
            let operation = self.operation(node);
            holds_norm[node.index()] = self.holds_norm(node, |operand| holds_norm[operand.index()]);
            let mut row = match operation {
                Operation::Number(_) => SparseRow::new(),
                Operation::Variable(variable) => seed(variable as usize),
                Operation::Unary(unary, a) => {
                    merge(&rows[a.index()], &[], |slope, _| self.unary_rule(unary, node, a, slope))
                }
                Operation::Binary(Binary::Multiply, a, b) if holds_norm[node.index()] => {
                    let (norm, factor) = if holds_norm[a.index()] { (a, b) } else { (b, a) };
                    merge(&rows[norm.index()], &rows[factor.index()], |of_norm, of_factor| {
                        let first = self.unless_zero(of_norm, factor);
                        let second = self.multiply(norm, of_factor);
                        self.add(first, second)
                    })
                }
                Operation::Binary(binary, a, b) => merge(&rows[a.index()], &rows[b.index()], |left, right| {
                    self.binary_rule(binary, node, [a, b], [left, right])
                }),
                Operation::Select(condition, a, b) => {
                    merge(&rows[a.index()], &rows[b.index()], |left, right| self.select(condition, left, right))
                }
            };
            entries += row.len();
            self.overflowed |= entries > ENTRY_LIMIT;
            if self.overflowed {
                return vec![SparseRow::new(); roots.len()];
            }
            row.retain(|(_, entry)| *entry != Node::ZERO);
            rows[node.index()] = row;
            for operand in operation.operands() {
                uses[operand.index()] -= 1;
                if uses[operand.index()] == 0 {
                    rows[operand.index()] = SparseRow::new();
                }
            }
        }
        roots.iter().map(|root| rows[root.index()].clone()).collect()
    }

    /// The partial derivative of a function's node in each of its arguments.
    ///
    /// A power's is written through the power itself, so that repeated differentiation needs only finitely many nodes.
    pub fn partials(&mut self, node: Node) -> [Node; 2] {
        match self.operation(node) {
            Operation::Unary(unary, a) => [self.unary_rule(unary, node, a, Node::ONE), Node::ZERO],
            Operation::Binary(Binary::Power, base, exponent) => {
                let lowered = self.divide(node, base);
                let logarithm = self.unary(Unary::Log, base);
                [self.multiply(exponent, lowered), self.multiply(node, logarithm)]
            }
            Operation::Binary(binary, a, b) => [[Node::ONE, Node::ZERO], [Node::ZERO, Node::ONE]]
                .map(|slopes| self.binary_rule(binary, node, [a, b], slopes)),
            _ => [Node::ZERO; 2],
        }
    }

    /// The derivative of `value = unary(a)`, where `a` has the derivative `slope`.
    fn unary_rule(&mut self, unary: Unary, value: Node, a: Node, slope: Node) -> Node {
        let (factor, divisor) = match unary {
            Unary::Sign | Unary::Step | Unary::Floor | Unary::Not => return Node::ZERO,
            Unary::Negate => return self.negate(slope),
            Unary::Sin => (self.unary(Unary::Cos, a), Node::ONE),
            Unary::Cos => {
                let sine = self.unary(Unary::Sin, a);
                (self.negate(sine), Node::ONE)
            }
            Unary::Tan => (self.one_and_square(Binary::Add, value), Node::ONE),
            Unary::Asin | Unary::Acos => {
                let remainder = self.one_and_square(Binary::Subtract, a);
                (self.number(if unary == Unary::Asin { 1.0 } else { -1.0 }), self.unary(Unary::Sqrt, remainder))
            }
            Unary::Atan => (Node::ONE, self.one_and_square(Binary::Add, a)),
            Unary::Sinh => (self.unary(Unary::Cosh, a), Node::ONE),
            Unary::Cosh => (self.unary(Unary::Sinh, a), Node::ONE),
            Unary::Tanh => (self.one_and_square(Binary::Subtract, value), Node::ONE),
            Unary::Exp => (value, Node::ONE),
            Unary::Log => (Node::ONE, a),
            Unary::Log10 => (self.number(std::f64::consts::LOG10_E), a),
            Unary::Sqrt => (self.number(0.5), value),
            Unary::Abs => (self.unary(Unary::Sign, a), Node::ONE),
        };
        let partial = self.divide(factor, divisor);
        let product = self.multiply(slope, partial);
        if unary == Unary::Sqrt { self.unless_flat(slope, product) } else { product }
    }

    /// The derivative of `value = binary(a, b)`, where the operands have the derivatives `left` and `right`.
    fn binary_rule(&mut self, binary: Binary, value: Node, [a, b]: [Node; 2], [left, right]: [Node; 2]) -> Node {
        match binary {
            Binary::Add | Binary::Subtract => self.binary(binary, left, right),
            Binary::Multiply => {
                let first = self.multiply(left, b);
                let second = self.multiply(a, right);
                self.add(first, second)
            }
            Binary::Divide => {
                let correction = self.multiply(value, right);
                let numerator = self.subtract(left, correction);
                self.divide(numerator, b)
            }
            Binary::Power => {
                let by_base = if left == Node::ZERO { left } else { self.slope_in_base(a, b) };
                let by_exponent = if right == Node::ZERO { right } else { self.slope_in_exponent(value, a) };
                let first = self.multiply(by_base, left);
                let first = if self.radicand(value).is_some() { self.unless_flat(left, first) } else { first };
                let second = self.multiply(by_exponent, right);
                self.add(first, second)
            }
            Binary::Atan2 => {
                let first = self.multiply(b, left);
                let second = self.multiply(a, right);
                let a_squared = self.square(a);
                let b_squared = self.square(b);
                let numerator = self.subtract(first, second);
                let denominator = self.add(a_squared, b_squared);
                self.divide(numerator, denominator)
            }
            Binary::Min | Binary::Max => {
                let condition = self.takes_second(binary, a, b);
                self.select(condition, right, left)
            }
            Binary::Mod => {
                let quotient = self.divide(a, b);
                let turns = self.unary(Unary::Floor, quotient);
                let correction = self.multiply(turns, right);
                self.subtract(left, correction)
            }
            Binary::Less | Binary::LessOrEqual | Binary::Equal | Binary::NotEqual | Binary::And | Binary::Or => {
                Node::ZERO
            }
        }
    }

    /// p·x^(p−1), which is 0 for p = 0 even at x = 0.
    fn slope_in_base(&mut self, base: Node, exponent: Node) -> Node {
        let lowered = self.subtract(exponent, Node::ONE);
        let power = self.binary(Binary::Power, base, lowered);
        let slope = self.multiply(exponent, power);
        let flat = self.binary(Binary::Equal, exponent, Node::ZERO);
        self.select(flat, Node::ZERO, slope)
    }

    /// x^p·log x, with its limit 0 at x = 0.
    fn slope_in_exponent(&mut self, power: Node, base: Node) -> Node {
        let logarithm = self.unary(Unary::Log, base);
        let slope = self.multiply(power, logarithm);
        let flat = self.binary(Binary::Equal, base, Node::ZERO);
        self.select(flat, Node::ZERO, slope)
    }

    fn square(&mut self, a: Node) -> Node {
        let two = self.number(2.0);
        self.binary(Binary::Power, a, two)
    }

    fn one_and_square(&mut self, binary: Binary, a: Node) -> Node {
        let square = self.square(a);
        self.binary(binary, Node::ONE, square)
    }
}

/// Applies `rule` to the two entries of every column in which either row has one.
fn merge<'r>(
    mut left: &'r [(usize, Node)],
    mut right: &'r [(usize, Node)],
    mut rule: impl FnMut(Node, Node) -> Node,
) -> SparseRow {
    let mut row = SparseRow::with_capacity(left.len().max(right.len()));
    while let Some(column) = left.first().into_iter().chain(right.first()).map(|entry| entry.0).min() {
        let [a, b] = [&mut left, &mut right].map(|side| match side.split_first() {
            Some((first, rest)) if first.0 == column => {
                *side = rest;
                first.1
            }
            _ => Node::ZERO,
        });
        row.push((column, rule(a, b)));
    }
    row
}
