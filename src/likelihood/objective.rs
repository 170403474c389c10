//! What the optimiser asks of a likelihood.

use super::hypothesis::Hypothesis;
use super::variable::Variable;
use crate::error::Result;
use nalgebra::DMatrix;

#[derive(Clone, Copy)]
pub struct Height {
    pub log_likelihood: f64,
    /// What is climbed. It leaves out the volume of whatever the likelihood averages over.
    pub merit: f64,
}

/// The local model of a likelihood: for a step δ in the variables, −ln L = ½ |J δ + r|² + a constant.
/// So Jᵀr is its gradient, and JᵀJ is Fisher's information.
pub struct Quadratic {
    /// [J r], with as few rows as it needs.
    pub root: DMatrix<f64>,
    /// What a free run in pieces would gain by moving its nodes alone.
    pub node_gain: f64,
}

/// Each method gives `None` if the model diverges.
pub trait Objective {
    /// Chooses the integration steps at a point, and holds them, so that the likelihood is smooth. Gives the height there.
    fn settle(&mut self, hypothesis: &mut Hypothesis) -> Result<Option<Height>>;

    /// It may set the noise levels that have a closed form.
    fn height(&mut self, hypothesis: &mut Hypothesis) -> Result<Option<Height>>;

    /// At the point whose height was taken last.
    fn quadratic(&mut self, hypothesis: &Hypothesis, variables: &[Variable]) -> Result<Option<Quadratic>>;

    /// Makes the nodes follow a step from the point of the last quadratic, and take this `share` of their own.
    fn move_nodes(&self, _from: &Hypothesis, _to: &mut Hypothesis, _share: f64) {}
}

/// The upper triangle with the same sums of squares and products as these rows, by Householder's reflections.
pub fn triangular(rows: DMatrix<f64>) -> DMatrix<f64> {
    let size = rows.ncols();
    rows.qr().unpack_r().resize(size, size, 0.0)
}

/// The rows of one matrix, and then those of another.
pub fn stacked(upper: &DMatrix<f64>, lower: &DMatrix<f64>) -> DMatrix<f64> {
    let mut both = upper.clone().resize_vertically(upper.nrows() + lower.nrows(), 0.0);
    both.rows_mut(upper.nrows(), lower.nrows()).copy_from(lower);
    both
}
