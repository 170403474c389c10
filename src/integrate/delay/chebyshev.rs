//! Polynomials on −1 ≤ s ≤ 1 as sums of Chebyshev's, Σ cⱼ Tⱼ(s), which are well conditioned at any degree.

use crate::graph::{Graph, Node};
use std::f64::consts::PI;

/// Finds the polynomial through values at the extrema of its highest term, which include both ends.
#[derive(Clone)]
pub struct Chebyshev {
    /// Where the values are taken, as shares of the way from one end to the other.
    pub shares: Vec<f64>,
    /// A row for each coefficient, with a weight for each value.
    weights: Vec<f64>,
}

impl Chebyshev {
    /// The degree must be 1 or more.
    pub fn new(degree: usize) -> Self {
        let angle = |point: usize| PI * (degree - point) as f64 / degree as f64;
        let half_at_ends = |index: usize| if index == 0 || index == degree { 0.5 } else { 1.0 };
        let weight = move |term: usize, point: usize| {
            2.0 / degree as f64 * half_at_ends(term) * half_at_ends(point) * (term as f64 * angle(point)).cos()
        };
        Chebyshev {
            shares: (0..=degree).map(|point| 0.5 + 0.5 * angle(point).cos()).collect(),
            weights: (0..=degree).flat_map(|term| (0..=degree).map(move |point| weight(term, point))).collect(),
        }
    }

    /// The number of values, and of coefficients.
    #[inline]
    pub fn terms(&self) -> usize {
        self.shares.len()
    }

    /// Each value's weight in one coefficient.
    #[inline]
    pub fn weights(&self, term: usize) -> &[f64] {
        &self.weights[term * self.terms()..][..self.terms()]
    }

    /// The first value is taken out and put back, so that a constant is exactly one.
    #[inline]
    pub fn fit(&self, values: &[f64], coefficients: &mut [f64]) {
        for (coefficient, weights) in coefficients.iter_mut().zip(self.weights.chunks_exact(self.terms())) {
            *coefficient = weights.iter().zip(values).map(|(weight, value)| weight * (value - values[0])).sum();
        }
        coefficients[0] += values[0];
    }
}

/// Clenshaw's recurrence.
#[inline]
pub fn value(coefficients: &[f64], place: f64) -> f64 {
    let step = |[next, after]: [f64; 2], coefficient: &f64| [2.0 * place * next + (coefficient - after), next];
    let [next, after] = coefficients[1..].iter().rev().fold([0.0; 2], step);
    place * next + (coefficients[0] - after)
}

/// The same as an expression.
pub fn expression(graph: &mut Graph, coefficients: &[Node], place: Node) -> Node {
    let twice = graph.add(place, place);
    let mut next = Node::ZERO;
    let mut after = Node::ZERO;
    for (term, coefficient) in coefficients.iter().enumerate().rev() {
        let product = graph.multiply(if term == 0 { place } else { twice }, next);
        let rest = graph.subtract(*coefficient, after);
        after = next;
        next = graph.add(product, rest);
    }
    next
}
