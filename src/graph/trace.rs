//! Tracing: an algorithm written in ordinary arithmetic over [`Term`]s leaves its graph behind.

use super::differentiate::SparseRow;
use super::{Binary, Graph, Node, Operation, Unary};
use std::cell::{RefCell, RefMut};
use std::ops::{Add, Div, Mul, Neg, Range, Sub};

/// A graph under construction.
#[derive(Default)]
pub struct Tracer(RefCell<Graph>);

/// A node that knows its tracer, and so supports `+ - * /`.
#[derive(Clone, Copy)]
pub struct Term<'t> {
    tracer: &'t Tracer,
    pub node: Node,
}

impl Tracer {
    pub fn graph(&self) -> RefMut<'_, Graph> {
        self.0.borrow_mut()
    }

    pub fn term(&self, node: Node) -> Term<'_> {
        Term { tracer: self, node }
    }

    pub fn terms(&self, nodes: Vec<Node>) -> Vec<Term<'_>> {
        nodes.into_iter().map(|node| self.term(node)).collect()
    }

    pub fn number(&self, value: f64) -> Term<'_> {
        self.term(self.graph().number(value))
    }

    pub fn variable(&self, variable: usize) -> Term<'_> {
        self.term(self.graph().variable(variable))
    }

    pub fn variables(&self, variables: Range<usize>) -> Vec<Term<'_>> {
        variables.map(|variable| self.variable(variable)).collect()
    }

    pub fn sum<'t>(&'t self, terms: impl IntoIterator<Item = Term<'t>>) -> Term<'t> {
        terms.into_iter().fold(self.number(0.0), |total, term| total + term)
    }

    pub fn dot<'t>(&'t self, left: &[Term<'t>], right: &[Term<'t>]) -> Term<'t> {
        self.sum(left.iter().zip(right).map(|(a, b)| *a * *b))
    }

    /// `terms` with `values` in the place of a run of variables.
    pub fn substitute<'t>(&'t self, terms: &[Term<'t>], variables: Range<usize>, values: &[Term<'t>]) -> Vec<Term<'t>> {
        let replace = |_: &mut Graph, operation| match operation {
            Operation::Variable(variable) if variables.contains(&(variable as usize)) => {
                Some(values[variable as usize - variables.start].node)
            }
            _ => None,
        };
        let nodes = self.graph().rewrite(&Term::nodes(terms), replace);
        self.terms(nodes)
    }

    /// `terms` with each division by a constant made a product, which is many times quicker and may differ in the last bit.
    pub fn with_reciprocals<'t>(&'t self, terms: &[Term<'t>]) -> Vec<Term<'t>> {
        let replace = |graph: &mut Graph, operation| {
            let Operation::Binary(Binary::Divide, dividend, divisor) = operation else { return None };
            let reciprocal = graph.as_number(divisor).map(f64::recip).filter(|reciprocal| reciprocal.is_normal())?;
            let reciprocal = graph.number(reciprocal);
            Some(graph.multiply(reciprocal, dividend))
        };
        let nodes = self.graph().rewrite(&Term::nodes(terms), replace);
        self.terms(nodes)
    }

    /// The Jacobian of `terms` in a run of variables, with its structural zeros written out.
    pub fn dense_jacobian<'t>(&'t self, terms: &[Term<'t>], variables: Range<usize>) -> Vec<Vec<Term<'t>>> {
        let column = |variable| variables.contains(&variable).then(|| variable - variables.start);
        let rows = self.graph().jacobian(&Term::nodes(terms), column);
        self.densify(rows, variables.len())
    }

    pub fn densify(&self, rows: Vec<SparseRow>, columns: usize) -> Vec<Vec<Term<'_>>> {
        let densify = |row: SparseRow| {
            let mut dense = vec![Node::ZERO; columns];
            row.into_iter().for_each(|(column, entry)| dense[column] = entry);
            self.terms(dense)
        };
        rows.into_iter().map(densify).collect()
    }
}

impl<'t> Term<'t> {
    pub fn nodes(terms: &[Term]) -> Vec<Node> {
        terms.iter().map(|term| term.node).collect()
    }

    pub fn tracer(self) -> &'t Tracer {
        self.tracer
    }

    pub fn is_zero(self) -> bool {
        self.node == Node::ZERO
    }

    pub fn unary(self, unary: Unary) -> Self {
        self.tracer.term(self.tracer.graph().unary(unary, self.node))
    }

    pub fn binary(self, binary: Binary, other: Self) -> Self {
        self.tracer.term(self.tracer.graph().binary(binary, self.node, other.node))
    }

    pub fn sqrt(self) -> Self {
        self.unary(Unary::Sqrt)
    }

    pub fn less(self, other: Self) -> Self {
        self.binary(Binary::Less, other)
    }

    pub fn is_positive(self) -> Self {
        self.tracer.number(0.0).less(self)
    }

    /// The condition that this is not NaN.
    pub fn is_number(self) -> Self {
        self.binary(Binary::Equal, self)
    }

    /// `then` where this condition holds, and `otherwise` elsewhere.
    pub fn select(self, then: Self, otherwise: Self) -> Self {
        self.tracer.term(self.tracer.graph().select(self.node, then.node, otherwise.node))
    }

    /// The nearest value within the bounds. A NaN stays a NaN, and an infinite bound costs nothing.
    pub fn clamp(self, [low, high]: [f64; 2]) -> Self {
        let floor = self.tracer.number(low);
        let ceiling = self.tracer.number(high);
        let raised = if low.is_finite() { self.less(floor).select(floor, self) } else { self };
        if high.is_finite() { ceiling.less(raised).select(ceiling, raised) } else { raised }
    }
}

impl Neg for Term<'_> {
    type Output = Self;
    fn neg(self) -> Self {
        self.unary(Unary::Negate)
    }
}

macro_rules! arithmetic {
    ($($name:ident $method:ident $binary:ident),*) => {$(
        impl $name for Term<'_> {
            type Output = Self;
            fn $method(self, other: Self) -> Self {
                self.binary(Binary::$binary, other)
            }
        }
        impl $name<f64> for Term<'_> {
            type Output = Self;
            fn $method(self, other: f64) -> Self {
                self.binary(Binary::$binary, self.tracer.number(other))
            }
        }
    )*};
}
arithmetic!(Add add Add, Sub sub Subtract, Mul mul Multiply, Div div Divide);
