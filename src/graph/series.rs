//! Taylor series of the solution of x′ = f(x, t), as graph nodes.
//!
//! Three recurrences serve every smooth function. Products are convolutions, quotients invert them, and any other
//! u = φ(a) follows from u′ = φ′(a)·a′, where φ′(a) is a node with a series of its own:
//!
//! ```text
//! k u_k = Σ j a_j φ′_(k−j)      for j from 1 to k
//! ```

use super::{Binary, Graph, Node, Operation, Unary};
use std::collections::BTreeMap;

/// How a node's coefficients follow from others'.
enum Rule {
    Variable,
    Arithmetic,
    /// Each argument, with the function's partial derivative in it.
    Chain(Vec<(Node, Node)>),
}

struct Expansion {
    rules: BTreeMap<Node, Rule>,
    coefficients: BTreeMap<Node, Vec<Node>>,
}

impl Graph {
    /// The same expressions with their whole powers as products.
    pub fn without_powers(&mut self, roots: &[Node]) -> Vec<Node> {
        self.rewrite(roots, |graph, operation| match operation {
            Operation::Binary(Binary::Power, base, exponent) => Some(graph.expanded_power(base, exponent)),
            _ => None,
        })
    }

    /// For each state, which are the first variables, its coefficients up to `order` in s, where the variable
    /// `time` advances by `scale`·s. Every switch that moves must have been held on a branch.
    pub fn taylor_series(&mut self, slopes: &[Node], time: usize, scale: Node, order: usize) -> Vec<Vec<Node>> {
        // As products, whole powers have no trouble at zero.
        let slopes = self.without_powers(slopes);
        let rules = self.rules(&slopes, |variable| variable < slopes.len() || variable == time);
        let (states, time): (Vec<Node>, _) =
            ((0..slopes.len()).map(|state| self.variable(state)).collect(), self.variable(time));
        let coefficients =
            rules.keys().chain(&states).map(|node| (*node, vec![*node])).chain([(time, vec![time, scale])]).collect();
        let mut expansion = Expansion { rules, coefficients };
        for degree in 1..=order {
            let reciprocal = self.number(1.0 / degree as f64);
            let factor = self.multiply(reciprocal, scale);
            for (state, slope) in states.iter().zip(&slopes) {
                let coefficient = self.multiply(factor, expansion.at(*slope, degree - 1));
                expansion.coefficients.entry(*state).or_default().push(coefficient);
            }
            if degree < order && !self.overflowed() {
                expansion.extend(self, degree);
            }
        }
        states.iter().map(|state| expansion.coefficients[state].clone()).collect()
    }

    /// A rule for every node that moves, and for the partial derivatives that those need.
    fn rules(&mut self, roots: &[Node], moves: impl Fn(usize) -> bool) -> BTreeMap<Node, Rule> {
        let mut rules = BTreeMap::new();
        let mut pending = roots.to_vec();
        while !pending.is_empty() {
            for node in self.reachable(&std::mem::take(&mut pending)) {
                let operation = self.operation(node);
                let rule = match operation {
                    _ if rules.contains_key(&node) => continue,
                    Operation::Variable(variable) if moves(variable as usize) => Rule::Variable,
                    _ if !operation.operands().any(|operand| rules.contains_key(&operand)) => continue,
                    Operation::Unary(Unary::Negate, _)
                    | Operation::Binary(Binary::Add | Binary::Subtract | Binary::Multiply | Binary::Divide, ..) => {
                        Rule::Arithmetic
                    }
                    Operation::Select(..) => Rule::Arithmetic,
                    _ => {
                        let links: Vec<(Node, Node)> = operation
                            .operands()
                            .zip(self.partials(node))
                            .filter(|(operand, _)| rules.contains_key(operand))
                            .collect();
                        pending.extend(links.iter().map(|(_, partial)| *partial));
                        Rule::Chain(links)
                    }
                };
                rules.insert(node, rule);
            }
        }
        rules
    }
}

impl Expansion {
    fn at(&self, node: Node, degree: usize) -> Node {
        let known = self.coefficients.get(&node).and_then(|coefficients| coefficients.get(degree));
        known.copied().unwrap_or(if degree == 0 { node } else { Node::ZERO })
    }

    /// Σ left(j)·b_(degree − j). The terms with the newest coefficients are added last, so that the processor
    /// can start on the rest while those are still being computed.
    fn convolve(
        &self,
        graph: &mut Graph,
        places: std::ops::Range<usize>,
        left: impl Fn(&mut Graph, usize) -> Node,
        b: Node,
        degree: usize,
    ) -> Node {
        let mut places: Vec<usize> = places.collect();
        places.sort_by_key(|place| (*place).max(degree - place));
        places.into_iter().fold(Node::ZERO, |sum, place| {
            let factor = left(graph, place);
            let product = graph.multiply(factor, self.at(b, degree - place));
            graph.add(sum, product)
        })
    }

    fn extend(&mut self, graph: &mut Graph, degree: usize) {
        for (&node, rule) in &self.rules {
            let coefficient = match (rule, graph.operation(node)) {
                (Rule::Variable, _) => continue,
                (Rule::Chain(links), _) => {
                    let total = links.iter().fold(Node::ZERO, |total, &(argument, partial)| {
                        let rate = |graph: &mut Graph, place: usize| {
                            let weight = graph.number(place as f64);
                            graph.multiply(weight, self.at(argument, place))
                        };
                        let part = self.convolve(graph, 1..degree + 1, rate, partial, degree);
                        graph.add(total, part)
                    });
                    let reciprocal = graph.number(1.0 / degree as f64);
                    graph.multiply(reciprocal, total)
                }
                (_, Operation::Binary(Binary::Multiply, a, b)) => {
                    self.convolve(graph, 0..degree + 1, |_, place| self.at(a, place), b, degree)
                }
                (_, Operation::Binary(Binary::Divide, a, b)) => {
                    let known = self.convolve(graph, 0..degree, |_, place| self.at(node, place), b, degree);
                    let rest = graph.subtract(self.at(a, degree), known);
                    let reciprocal = graph.divide(Node::ONE, b);
                    graph.multiply(rest, reciprocal)
                }
                (_, Operation::Select(condition, a, b)) => {
                    graph.select(condition, self.at(a, degree), self.at(b, degree))
                }
                (_, linear) => graph.rebuild(linear, |operand| self.at(operand, degree)),
            };
            self.coefficients.entry(node).or_default().push(coefficient);
        }
    }
}
