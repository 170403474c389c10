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

use nalgebra::{DMatrix, DVector};
use std::sync::{Arc, Mutex, PoisonError};

/// One output's correction: Hᵀ, K, e and s.
pub struct Correction {
    pub gradient: DVector<f64>,
    pub gain: DVector<f64>,
    pub error: f64,
    pub variance: f64,
}

/// One sample: F from the sample before, its corrections in order, and the covariance after them.
pub struct Memory {
    pub transition: DMatrix<f64>,
    pub corrections: Vec<Correction>,
    pub covariance: DMatrix<f64>,
}

/// Where a Kalman filter leaves what the backward pass needs.
#[derive(Clone, Default)]
pub struct History(Arc<Mutex<Vec<Memory>>>);

impl History {
    /// About how much memory one sample takes.
    pub fn bytes_a_sample(size: usize, outputs: usize) -> usize {
        16 * size * (size + outputs) + 100 * (2 + outputs)
    }

    pub fn push(&self, memory: Memory) {
        self.0.lock().unwrap_or_else(PoisonError::into_inner).push(memory);
    }

    /// Calls `revise` for each sample, last first, with the change in its mean and its smoothed variances.
    pub fn smooth(&self, mut revise: impl FnMut(usize, &[f64], &[f64])) {
        let memories = std::mem::take(&mut *self.0.lock().unwrap_or_else(PoisonError::into_inner));
        let size = memories.first().map_or(0, |memory| memory.covariance.nrows());
        let mut pull = DVector::zeros(size);
        let mut information = DMatrix::zeros(size, size);
        for (row, Memory { transition, corrections, covariance }) in memories.iter().enumerate().rev() {
            let variances = covariance.diagonal() - (covariance * &information).component_mul(covariance).column_sum();
            revise(row, (covariance * &pull).as_slice(), variances.as_slice());
            for Correction { gradient, gain, error, variance } in corrections.iter().rev() {
                pull.axpy(error / variance - gain.dot(&pull), gradient, 1.0);
                let along = &information * gain;
                information.ger(-1.0, gradient, &along, 1.0);
                information.ger(-1.0, &along, gradient, 1.0);
                information.ger(gain.dot(&along) + 1.0 / variance, gradient, gradient, 1.0);
            }
            pull = transition.tr_mul(&pull);
            information = transition.tr_mul(&(information * transition));
            information.fill_upper_triangle_with_lower_triangle();
        }
    }
}
