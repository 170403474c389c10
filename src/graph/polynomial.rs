//! The polynomial form of an expression: a sum of monomials with exact rational coefficients.
//!
//! A monomial is a product of whole powers, negative ones too, of *generators*. A generator is a node
//! that is a variable, or an opaque atom such as `sin(x)` or a sum that is divided by. Coefficients are
//! exact so that terms cancel exactly. Expansion can explode, so each step gives up past a limit.

use super::{Binary, Graph, Node, Operation, Unary};
use num_rational::BigRational;
use num_traits::{One, Signed, ToPrimitive, Zero};
use rustc_hash::FxHashMap;
use std::collections::BTreeMap;

const MOST_TERMS: usize = 400;
const HIGHEST_POWER: f64 = 12.0;
const LONGEST_COEFFICIENT: u64 = 20_000;

/// Generators and their powers, none of which is zero.
pub type Monomial = BTreeMap<Node, i32>;

#[derive(Clone, Debug, Default, PartialEq)]
pub struct Polynomial(BTreeMap<Monomial, BigRational>);

/// The simplest fraction that rounds to `value`, so that 8/3 and 0.1 are what they were meant to be.
pub fn rational(value: f64) -> Option<BigRational> {
    let mut numerators = [0.0, 1.0];
    let mut denominators = [1.0, 0.0];
    let mut rest = value.abs();
    while denominators[1] < 1e7 && numerators[1] < 1e15 && rest.is_finite() {
        let whole = rest.floor();
        numerators = [numerators[1], whole * numerators[1] + numerators[0]];
        denominators = [denominators[1], whole * denominators[1] + denominators[0]];
        if numerators[1] / denominators[1] == value.abs() {
            return Some(
                BigRational::from_float(numerators[1].copysign(value))? / BigRational::from_float(denominators[1])?,
            );
        }
        rest = 1.0 / (rest - whole);
    }
    BigRational::from_float(value)
}

impl Polynomial {
    pub fn term(monomial: Monomial, coefficient: BigRational) -> Self {
        let mut polynomial = Polynomial::default();
        polynomial.add_term(monomial, coefficient);
        polynomial
    }

    pub fn generator(node: Node) -> Self {
        Polynomial::term(Monomial::from([(node, 1)]), BigRational::one())
    }

    pub fn terms(&self) -> impl ExactSizeIterator<Item = (&Monomial, &BigRational)> {
        self.0.iter()
    }

    pub fn generators(&self) -> impl Iterator<Item = Node> {
        self.0.keys().flat_map(|monomial| monomial.keys().copied())
    }

    /// The only term, if there is exactly one.
    pub fn single_term(&self) -> Option<(&Monomial, &BigRational)> {
        self.0.first_key_value().filter(|_| self.0.len() == 1)
    }

    pub fn add_term(&mut self, monomial: Monomial, coefficient: BigRational) {
        let sum = self.0.remove(&monomial).unwrap_or_else(BigRational::zero) + coefficient;
        if !sum.is_zero() {
            self.0.insert(monomial, sum);
        }
    }

    pub fn plus(mut self, other: &Polynomial) -> Option<Polynomial> {
        other.terms().for_each(|(monomial, coefficient)| self.add_term(monomial.clone(), coefficient.clone()));
        (self.0.len() <= MOST_TERMS).then_some(self)
    }

    pub fn negated(&self) -> Polynomial {
        Polynomial(self.terms().map(|(monomial, coefficient)| (monomial.clone(), -coefficient)).collect())
    }

    pub fn times(&self, other: &Polynomial) -> Option<Polynomial> {
        let mut product = Polynomial::default();
        for (left, first) in self.terms() {
            for (right, second) in other.terms() {
                let mut monomial = left.clone();
                let coefficient = first * second;
                right.iter().for_each(|(generator, power)| *monomial.entry(*generator).or_default() += power);
                monomial.retain(|_, power| *power != 0);
                let is_huge = monomial.values().any(|power| power.abs() > 100)
                    || coefficient.numer().bits() + coefficient.denom().bits() > LONGEST_COEFFICIENT;
                product.add_term(monomial, coefficient);
                if is_huge || product.0.len() > MOST_TERMS {
                    return None;
                }
            }
        }
        Some(product)
    }

    pub fn power(&self, exponent: i32, graph: &mut Graph) -> Option<Polynomial> {
        let base = match self.single_term() {
            _ if exponent >= 0 => self.clone(),
            Some((monomial, coefficient)) => {
                Polynomial::term(monomial.iter().map(|(node, power)| (*node, -power)).collect(), coefficient.recip())
            }
            None if self.0.is_empty() => return None,
            None => Polynomial::term(Monomial::from([(self.node(graph), -1)]), BigRational::one()),
        };
        (0..exponent.abs())
            .try_fold(Polynomial::term(Monomial::new(), BigRational::one()), |product, _| product.times(&base))
    }

    /// Expands a node. Atoms are rebuilt on their expanded arguments, so that equal ones are one node.
    pub fn of(graph: &mut Graph, root: Node) -> Option<Polynomial> {
        Polynomial::expand(graph, root, &|_| None)
    }

    fn expand(graph: &mut Graph, root: Node, replace: &dyn Fn(Node) -> Option<Polynomial>) -> Option<Polynomial> {
        let mut forms: FxHashMap<Node, Polynomial> = FxHashMap::default();
        for node in graph.reachable(&[root]) {
            let whole = |exponent: Node| {
                graph.as_number(exponent).filter(|power| power.fract() == 0.0 && power.abs() <= HIGHEST_POWER)
            };
            let form = match graph.operation(node) {
                Operation::Number(bits) => Polynomial::term(Monomial::new(), rational(f64::from_bits(bits))?),
                Operation::Variable(_) => replace(node).unwrap_or_else(|| Polynomial::generator(node)),
                Operation::Unary(Unary::Negate, a) => forms[&a].negated(),
                Operation::Binary(Binary::Add, a, b) => forms[&a].clone().plus(&forms[&b])?,
                Operation::Binary(Binary::Subtract, a, b) => forms[&b].negated().plus(&forms[&a])?,
                Operation::Binary(Binary::Multiply, a, b) => forms[&a].times(&forms[&b])?,
                Operation::Binary(Binary::Divide, a, b) => forms[&a].times(&forms[&b].power(-1, graph)?)?,
                Operation::Binary(Binary::Power, a, b) if whole(b).is_some() => {
                    forms[&a].power(whole(b)? as i32, graph)?
                }
                operation => {
                    let arguments: FxHashMap<Node, Node> =
                        operation.operands().map(|operand| (operand, forms[&operand].node(graph))).collect();
                    let atom = graph.rebuild(operation, |operand| arguments[&operand]);
                    match graph.as_number(atom) {
                        Some(value) => Polynomial::term(Monomial::new(), rational(value)?),
                        None => Polynomial::generator(atom),
                    }
                }
            };
            forms.insert(node, form);
        }
        forms.remove(&root)
    }

    /// The polynomial with some variables replaced, inside its atoms too.
    pub fn substitute(&self, graph: &mut Graph, replace: &dyn Fn(Node) -> Option<Polynomial>) -> Option<Polynomial> {
        let mut images: FxHashMap<Node, Polynomial> = FxHashMap::default();
        let mut sum = Polynomial::default();
        for (monomial, coefficient) in self.terms() {
            let mut product = Polynomial::term(Monomial::new(), coefficient.clone());
            for (generator, power) in monomial {
                if !images.contains_key(generator) {
                    images.insert(*generator, Polynomial::expand(graph, *generator, replace)?);
                }
                product = product.times(&images[generator].power(*power, graph)?)?;
            }
            sum = sum.plus(&product)?;
        }
        Some(sum)
    }

    /// The partial derivative. Each monomial is differentiated by the graph.
    pub fn derivative(&self, graph: &mut Graph, variable: usize) -> Option<Polynomial> {
        self.terms().try_fold(Polynomial::default(), |sum, (monomial, coefficient)| {
            let node = Polynomial::term(monomial.clone(), BigRational::one()).node(graph);
            let slope = graph.jacobian(&[node], |other| (other == variable).then_some(0))[0]
                .first()
                .map_or(Node::ZERO, |entry| entry.1);
            sum.plus(&Polynomial::of(graph, slope)?.times(&Polynomial::term(Monomial::new(), coefficient.clone()))?)
        })
    }

    /// The polynomial as an expression, with its positive terms first and its constant last.
    pub fn node(&self, graph: &mut Graph) -> Node {
        let mut terms: Vec<_> = self.terms().collect();
        terms.sort_by_key(|(monomial, coefficient)| (coefficient.is_negative(), monomial.is_empty()));
        terms.into_iter().fold(Node::ZERO, |sum, (monomial, coefficient)| {
            let mut parts = [graph.number(coefficient.to_f64().unwrap_or(f64::NAN)), Node::ONE];
            for (generator, power) in monomial {
                let side = usize::from(*power < 0);
                let exponent = graph.number(f64::from(power.abs()));
                let factor = graph.binary(Binary::Power, *generator, exponent);
                parts[side] = graph.multiply(parts[side], factor);
            }
            let term = graph.divide(parts[0], parts[1]);
            graph.add(sum, term)
        })
    }
}
