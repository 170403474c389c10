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
use crate::kernel::Elimination;
use crate::kernel::rows::RowProgram;
use nalgebra::Matrix3;

pub struct ImplicitStep {
    nodes: [f64; 3],
    weights: Matrix3<f64>,
    /// The number of states and parameters.
    size: usize,
    stage: Vec<f64>,
    extras: Vec<f64>,
    /// It is made at the first step, since most models never need one.
    system: Option<Elimination<f64>>,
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
            system: None,
            program: RowProgram::default(),
        }
    }

    /// The linearizer must have been prepared. A slope that is infinite, as that of √h where a tank is empty, is so only
    /// at one point, and counts as 0.
    pub fn jacobian(&mut self, linearizer: &mut Linearizer, stretch: &mut Stretch) -> StepJacobian<'_> {
        let states = self.stage.len();
        let system = self.system.get_or_insert_with(|| Elimination::new(3 * states, self.size));
        system.clear();
        for row in 0..3 * states {
            system.row(row)[row] = 1.0;
            system.row(row)[3 * states + row % states] = 1.0;
        }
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
                        system.row(other * states + row)[node * states + column] -= term;
                    } else {
                        system.row(other * states + row)[3 * states + column] += term;
                    }
                }
            }
        }
        linearizer.pattern = pattern;
        let is_regular = system.solve_from(2 * states);

        self.program.clear();
        for state in 0..states {
            let tangents = system.row(2 * states + state)[3 * states..].iter();
            let tangents = tangents.map(|tangent| if is_regular { *tangent } else { f64::NAN });
            self.program.push(self.size + state, tangents.zip(0..));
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
