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
use nalgebra::{DMatrix, DVector};

/// A Kalman filter that keeps what the backward pass needs.
pub trait Smoothable: Observer {
    /// What it has kept of the samples so far.
    fn take_history(&mut self) -> History;
}

/// One output's correction: Hᵀ, K, e and s.
pub(super) struct Correction {
    pub gradient: DVector<f64>,
    pub gain: DVector<f64>,
    pub error: f64,
    pub variance: f64,
}

/// One sample: F from the sample before, its corrections in order, the F of any event that they fired, and the
/// covariance after all that.
pub(super) struct FilterStep {
    pub transition: DMatrix<f64>,
    pub corrections: Vec<Correction>,
    pub reset: Option<DMatrix<f64>>,
    pub covariance: DMatrix<f64>,
}

/// A Kalman filter's steps, one for each sample.
#[derive(Default)]
pub struct History(pub(super) Vec<FilterStep>);

impl History {
    /// About how much memory one sample takes: two matrices, two vectors for each output, and their headers.
    pub fn bytes_a_sample(unknowns: usize, outputs: usize) -> usize {
        16 * unknowns * (unknowns + outputs) + 100 * (2 + outputs)
    }

    /// Calls `revise` for each sample, last first, with the change in its mean and its smoothed variances.
    pub fn smooth(&self, mut revise: impl FnMut(usize, &[f64], &[f64])) {
        let size = self.0.first().map_or(0, |step| step.covariance.nrows());
        // λ and Λ.
        let mut adjoint = DVector::zeros(size);
        let mut information = DMatrix::zeros(size, size);
        for (row, FilterStep { transition, corrections, reset, covariance }) in self.0.iter().enumerate().rev() {
            let variances = covariance.diagonal() - (covariance * &information).component_mul(covariance).column_sum();
            revise(row, (covariance * &adjoint).as_slice(), variances.as_slice());
            if let Some(reset) = reset {
                step_back(reset, &mut adjoint, &mut information);
            }
            for Correction { gradient, gain, error, variance } in corrections.iter().rev() {
                adjoint.axpy(error / variance - gain.dot(&adjoint), gradient, 1.0);
                let along = &information * gain;
                information.ger(-1.0, gradient, &along, 1.0);
                information.ger(-1.0, &along, gradient, 1.0);
                information.ger(gain.dot(&along) + 1.0 / variance, gradient, gradient, 1.0);
            }
            step_back(transition, &mut adjoint, &mut information);
        }
    }
}

fn step_back(transition: &DMatrix<f64>, adjoint: &mut DVector<f64>, information: &mut DMatrix<f64>) {
    *adjoint = transition.tr_mul(adjoint);
    *information = transition.tr_mul(&(&*information * transition));
    information.fill_upper_triangle_with_lower_triangle();
}
