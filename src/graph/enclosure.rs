//! Interval arithmetic: bounds on smooth expressions while one variable runs through a range.
//!
//! The bounds may be wider than the truth, and close in on it as the range shrinks. They are not rounded outward.

use super::{Binary, Graph, Node, Operation, Unary};
use std::f64::consts::{FRAC_PI_2, PI, TAU};

/// The lowest and the highest value. Both are NaN for an expression that is nowhere a number.
pub type Span = [f64; 2];

const EVERYTHING: Span = [f64::NEG_INFINITY, f64::INFINITY];

/// Some expressions, ready to be bounded many times.
#[derive(Clone)]
pub struct Enclosure {
    operations: Vec<Operation>,
    roots: Vec<Node>,
    spans: Vec<Span>,
}

impl Enclosure {
    pub fn new(source: &Graph, roots: &[Node]) -> Enclosure {
        let mut graph = Graph::default();
        let roots = graph.import(source, roots, |graph, variable| graph.variable(variable));
        Enclosure { spans: vec![EVERYTHING; graph.len()], operations: graph.operations, roots }
    }

    /// Bounds all the roots, given the span of each variable.
    pub fn evaluate(&mut self, variable: impl Fn(usize) -> Span) {
        for (index, operation) in self.operations.iter().enumerate() {
            let of = |node: Node| self.spans[node.index()];
            self.spans[index] = match *operation {
                Operation::Number(bits) => [f64::from_bits(bits); 2],
                Operation::Variable(index) => variable(index as usize),
                Operation::Unary(function, a) => unary(function, of(a)),
                Operation::Binary(function, a, b) => binary(function, of(a), of(b)),
                Operation::Select(condition, a, b) => match of(condition) {
                    [0.0, 0.0] => of(b),
                    [1.0, 1.0] => of(a),
                    _ => hull([of(a)[0], of(a)[1], of(b)[0], of(b)[1]]),
                },
            };
        }
    }

    pub fn span(&self, root: usize) -> Span {
        self.spans[self.roots[root].index()]
    }
}

/// It is everything if only some of the values are numbers.
fn hull<const COUNT: usize>(values: [f64; COUNT]) -> Span {
    match values.iter().filter(|value| value.is_nan()).count() {
        0 => values.iter().fold([values[0]; 2], |[low, high], value| [low.min(*value), high.max(*value)]),
        count if count == COUNT => [f64::NAN; 2],
        _ => EVERYTHING,
    }
}

fn unary(function: Unary, [low, high]: Span) -> Span {
    if low == high {
        return [function.apply(low); 2];
    }
    let [least, most] = hull([function.apply(low), function.apply(high)]);
    let holds = |phase: f64, period: f64| ((high - phase) / period).floor() >= (low - phase) / period;
    match function {
        Unary::Sin | Unary::Cos => {
            let crest = if function == Unary::Sin { FRAC_PI_2 } else { 0.0 };
            [if holds(crest + PI, TAU) { -1.0 } else { least }, if holds(crest, TAU) { 1.0 } else { most }]
        }
        Unary::Tan if holds(FRAC_PI_2, PI) => EVERYTHING,
        Unary::Asin | Unary::Acos if low < -1.0 && high > 1.0 => EVERYTHING,
        Unary::Cosh | Unary::Abs if low < 0.0 && high > 0.0 => [function.apply(0.0), most],
        _ => [least, most],
    }
}

fn binary(function: Binary, a: Span, b: Span) -> Span {
    if a[0] == a[1] && b[0] == b[1] {
        return [function.apply(a[0], b[0]); 2];
    }
    let holds_zero = |[low, high]: Span| low <= 0.0 && high >= 0.0;
    let corners = || hull([(0, 0), (0, 1), (1, 0), (1, 1)].map(|(i, j)| function.apply(a[i], b[j])));
    match function {
        Binary::Add | Binary::Subtract | Binary::Multiply | Binary::Min | Binary::Max => corners(),
        Binary::Less | Binary::LessOrEqual | Binary::And | Binary::Or => corners(),
        Binary::Divide if !holds_zero(b) => corners(),
        Binary::Power if !holds_zero(a) => corners(),
        Binary::Power if b[0] > 0.0 => hull([corners()[0], corners()[1], 0.0]),
        Binary::Atan2 if holds_zero(a) && b[0] <= 0.0 => [-PI, PI],
        Binary::Atan2 => corners(),
        Binary::Equal | Binary::NotEqual if a[1] < b[0] || b[1] < a[0] => corners(),
        Binary::Equal | Binary::NotEqual => [0.0, 1.0],
        Binary::Divide | Binary::Power | Binary::Mod => EVERYTHING,
    }
}
