//! The Rauch-Tung-Striebel smoother, in the Bryson-Frazier form.
//!
//! The usual form inverts each predicted covariance, and without process noise a chaotic system makes that
//! singular. This one gives the same estimates from a backward pass with no inverse:
//!
//! ```text
//! smoothed    z + P λ                 P − P Λ P
//! an output   λ ← λ + Hᵀ(e/s − Kᵀλ)   Λ ← (I − K H)ᵀ Λ (I − K H) + HᵀH/s
//! a step      λ ← Fᵀ λ                Λ ← Fᵀ Λ F
//! ```

use super::interface::Observer;
use crate::kernel::rows::Rows;
use nalgebra::{DMatrix, DVector};
use std::ops::AddAssign;

/// A Kalman filter that keeps what the backward pass needs.
pub trait Smoothable: Observer {
    /// What it has kept of the samples so far.
    fn take_history(&mut self) -> History;
}

/// One output's correction: Hᵀ, K, e and s.
pub(super) struct Correction {
    pub output: usize,
    pub gradient: DVector<f64>,
    pub gain: DVector<f64>,
    pub error: f64,
    pub variance: f64,
}

/// A matrix F, by the rows in which it differs from the identity.
#[derive(Default)]
pub(super) struct Transition {
    changed: Vec<usize>,
    rows: DMatrix<f64>,
}

impl Transition {
    pub fn of(whole: &Rows) -> Transition {
        let is_changed =
            |row: &usize| whole.row(*row).iter().enumerate().any(|(column, entry)| *entry != f64::from(column == *row));
        let changed: Vec<usize> = (0..whole.width()).filter(is_changed).collect();
        Transition {
            rows: DMatrix::from_fn(changed.len(), whole.width(), |row, column| whole.row(changed[row])[column]),
            changed,
        }
    }

    /// M F
    fn after(&self, mut matrix: DMatrix<f64>) -> DMatrix<f64> {
        let picked = matrix.select_columns(&self.changed);
        self.changed.iter().for_each(|column| matrix.column_mut(*column).fill(0.0));
        matrix.gemm(1.0, &picked, &self.rows, 1.0);
        matrix
    }

    /// M ← F M
    fn apply(&self, matrix: &mut DMatrix<f64>) {
        if !self.changed.is_empty() {
            let moved = &self.rows * &*matrix;
            self.changed.iter().enumerate().for_each(|(row, changed)| matrix.set_row(*changed, &moved.row(row)));
        }
    }

    fn step_back(&self, adjoint: &mut DVector<f64>, information: &mut DMatrix<f64>) {
        if !self.changed.is_empty() {
            let as_row = DMatrix::from_row_slice(1, adjoint.len(), adjoint.as_slice());
            adjoint.copy_from_slice(self.after(as_row).as_slice());
            *information = self.after(self.after(std::mem::take(information)).transpose());
            information.fill_upper_triangle_with_lower_triangle();
        }
    }
}

/// One sample: F from the sample before, its corrections in order, the F of any event that they fired, and the
/// covariance after all that. Of a delay model's, only the rows of the states and parameters are kept.
pub(super) struct FilterStep {
    pub transition: Transition,
    pub corrections: Vec<Correction>,
    /// Each output's s, whether it was measured or not.
    pub variances: Vec<f64>,
    pub reset: Transition,
    pub covariance: DMatrix<f64>,
}

/// Some small changes to a model, a column for each, as they act at one row.
pub struct Forcing {
    /// What each adds to the states, before the step to that row and after it.
    pub before: DMatrix<f64>,
    pub after: DMatrix<f64>,
    /// What each adds to the outputs, on their working scales.
    pub outputs: DMatrix<f64>,
}

/// A Kalman filter's steps, one for each sample.
#[derive(Default)]
pub struct History(pub(super) Vec<FilterStep>);

impl History {
    /// About how much memory one sample takes, with this many numbers in the past: two matrices, two vectors for each
    /// output, and their headers.
    pub fn bytes_a_sample(unknowns: usize, past: usize, outputs: usize) -> usize {
        16 * (unknowns + past) * (unknowns + outputs) + 100 * (2 + outputs)
    }

    /// The number of samples.
    pub fn len(&self) -> usize {
        self.0.len()
    }

    /// The variance of each output's prediction, noise included, row by row over the last `rows`.
    pub fn prediction_variances(&self, rows: usize) -> Vec<f64> {
        self.0[self.0.len().saturating_sub(rows)..].iter().flat_map(|step| step.variances.iter().copied()).collect()
    }

    /// How the predictions would answer some changes, if the gains stayed as they were:
    ///
    /// ```text
    /// a step      d ← F (d + before) + after
    /// an output   ∂h = H d + outputs        d ← d − K ∂h
    /// ```
    ///
    /// `force` sets the forcing for each of the last `rows`, and is told how far that row's values moved the estimate.
    /// `take` gets ∂h/√s and e/√s for each value.
    pub fn respond(
        &self,
        rows: usize,
        forcing: &mut Forcing,
        mut force: impl FnMut(usize, &[f64], &mut Forcing),
        mut take: impl FnMut(&DVector<f64>, f64),
    ) {
        let (states, columns) = forcing.before.shape();
        let mut change = DMatrix::zeros(self.0.first().map_or(0, |step| step.covariance.ncols()), columns);
        for (row, step) in self.0[self.0.len().saturating_sub(rows)..].iter().enumerate() {
            let mut moved = DVector::zeros(change.nrows());
            step.corrections.iter().for_each(|correction| moved.axpy(correction.error, &correction.gain, 1.0));
            force(row, moved.as_slice(), forcing);
            change.rows_mut(0, states).add_assign(&forcing.before);
            step.transition.apply(&mut change);
            change.rows_mut(0, states).add_assign(&forcing.after);
            for Correction { output, gradient, gain, error, variance } in &step.corrections {
                let slopes = change.tr_mul(gradient) + forcing.outputs.row(*output).transpose();
                change.ger(-1.0, gain, &slopes, 1.0);
                take(&(slopes / variance.sqrt()), error / variance.sqrt());
            }
            step.reset.apply(&mut change);
        }
    }

    /// Calls `revise` for each sample, last first, with the change in its mean and its smoothed variances.
    pub fn smooth(&self, mut revise: impl FnMut(usize, &[f64], &[f64])) {
        let size = self.0.first().map_or(0, |step| step.covariance.ncols());
        // λ and Λ.
        let mut adjoint = DVector::zeros(size);
        let mut information = DMatrix::zeros(size, size);
        for (row, FilterStep { transition, corrections, reset, covariance, .. }) in self.0.iter().enumerate().rev() {
            let own = DVector::from_fn(covariance.nrows(), |index, _| covariance[(index, index)]);
            let variances = own - (covariance * &information).component_mul(covariance).column_sum();
            revise(row, (covariance * &adjoint).as_slice(), variances.as_slice());
            reset.step_back(&mut adjoint, &mut information);
            for Correction { gradient, gain, error, variance, .. } in corrections.iter().rev() {
                adjoint.axpy(error / variance - gain.dot(&adjoint), gradient, 1.0);
                let along = &information * gain;
                information.ger(-1.0, gradient, &along, 1.0);
                information.ger(-1.0, &along, gradient, 1.0);
                information.ger(gain.dot(&along) + 1.0 / variance, gradient, gradient, 1.0);
            }
            transition.step_back(&mut adjoint, &mut information);
        }
    }
}
