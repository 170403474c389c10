//! The derivative of a step of Radau IIA, which is stable however stiff the equations are.
//!
//! The tangents δXᵢ at its three nodes solve one linear system, and the last of them is the result:
//!
//! ```text
//! δXᵢ = δx + h Σⱼ Aᵢⱼ (F^x(Xⱼ) δXⱼ + F^θ(Xⱼ) δθ)
//! ```

use super::explicit::{Linearizer, StepJacobian};
use crate::integrate::adaptive::collocation;
use crate::integrate::switching::Stretch;
use crate::kernel::rows::RowProgram;
use nalgebra::{DMatrix, Matrix3};

pub struct ImplicitStep {
    nodes: [f64; 3],
    weights: Matrix3<f64>,
    /// The number of states and parameters.
    size: usize,
    stage: Vec<f64>,
    extras: Vec<f64>,
    program: RowProgram,
}

impl ImplicitStep {
    pub fn new(linearizer: &Linearizer, size: usize) -> Self {
        let (nodes, weights) = collocation();
        let stage = vec![0.0; linearizer.pattern.len()];
        ImplicitStep {
            nodes,
            weights,
            size,
            stage,
            extras: vec![0.0; linearizer.extra_count],
            program: RowProgram::default(),
        }
    }

    /// The linearizer must have been prepared. A slope that is infinite, as that of √h where a tank is empty, is so only
    /// at one point, and counts as 0.
    pub fn jacobian(&mut self, linearizer: &mut Linearizer, stretch: &mut Stretch) -> StepJacobian<'_> {
        let states = self.stage.len();
        let mut system = DMatrix::identity(3 * states, 3 * states);
        let mut tangents = DMatrix::from_fn(3 * states, self.size, |row, column| f64::from(row % states == column));
        let pattern = std::mem::take(&mut linearizer.pattern);
        self.extras.fill(0.0);
        for (node, share) in self.nodes.iter().enumerate() {
            (stretch.dense_output)(share * stretch.length, &mut self.stage);
            let [_, extras, entries] = linearizer.at(stretch.start.offset + share * stretch.length, &self.stage);
            for (mean, extra) in self.extras.iter_mut().zip(extras) {
                *mean += self.weights[(2, node)] * extra;
            }
            let places =
                pattern.iter().enumerate().flat_map(|(row, columns)| columns.iter().map(move |column| (row, *column)));
            for ((row, column), entry) in places.zip(entries).filter(|(_, entry)| entry.is_finite()) {
                for other in 0..3 {
                    let term = stretch.length * self.weights[(other, node)] * entry;
                    if column < states {
                        system[(other * states + row, node * states + column)] -= term;
                    } else {
                        tangents[(other * states + row, column)] += term;
                    }
                }
            }
        }
        linearizer.pattern = pattern;
        if !system.lu().solve_mut(&mut tangents) {
            tangents.fill(f64::NAN);
        }

        self.program.clear();
        for state in 0..states {
            self.program
                .push(self.size + state, (0..self.size).map(|column| (tangents[(2 * states + state, column)], column)));
        }
        for state in 0..states {
            self.program.push(state, [(1.0, self.size + state)]);
        }
        StepJacobian {
            program: &self.program,
            extras: &self.extras,
            length: Some(stretch.length),
            begins_step: stretch.begins_step,
        }
    }
}
