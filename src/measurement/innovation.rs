//! A filter's innovations e, their predicted variances s, and their Gaussian likelihood:
//!
//! ```text
//! ln L = −½ Σ (e²/s + ln 2πs)
//! ```

use std::f64::consts::{FRAC_1_SQRT_2, TAU};

/// A measurement less a filter's prediction of it.
#[derive(Clone, Copy, Debug, Default)]
pub struct Innovation {
    pub error: f64,
    /// The variance that the filter expected. It is 0 for an output that was not used.
    pub variance: f64,
}

impl Innovation {
    #[inline]
    pub fn is_used(self) -> bool {
        self.variance > 0.0
    }

    /// e²/s, which is 1 on average if the filter is right.
    #[inline]
    pub fn normalized_square(self) -> f64 {
        self.error * self.error / self.variance
    }

    /// As a Gaussian.
    #[inline]
    pub(super) fn log_density(self) -> f64 {
        -0.5 * (self.normalized_square() + (TAU * self.variance).ln())
    }

    #[inline]
    pub(super) fn scoring(self) -> Scoring {
        let weight = self.variance.sqrt().recip();
        let standardized = self.error * weight;
        Scoring {
            residuals: [standardized, FRAC_1_SQRT_2 * (1.0 - standardized.powi(2))],
            weights: [weight, FRAC_1_SQRT_2 * weight * weight],
            coupling: 0.0,
        }
    }
}

/// One measurement's two rows of Fisher scoring: for its mean, and for its variance. With residuals r and Jacobian J, the
/// gradient of −ln L is Jᵀr and Fisher's information is JᵀJ.
#[derive(Clone, Copy)]
pub struct Scoring {
    pub residuals: [f64; 2],
    /// Of ∂e in the first row and ∂s in the second, and of ∂e in the second.
    pub(super) weights: [f64; 2],
    pub(super) coupling: f64,
}

impl Scoring {
    /// The entries of J for a variable, from the derivatives of e and s by it.
    #[inline]
    pub fn entries(&self, slope: Innovation) -> [f64; 2] {
        [self.weights[0] * slope.error, self.weights[1] * slope.variance + self.coupling * slope.error]
    }
}

/// ln L so far. The variances are multiplied up, since a logarithm in each step would slow a small filter.
#[derive(Clone)]
pub struct LogLikelihood {
    squares: f64,
    logarithms: f64,
    /// The variances that are not yet in `logarithms`.
    product: f64,
    count: usize,
    corrections: f64,
    /// `squares` and `count` for the last sample alone.
    last_squares: f64,
    last_count: usize,
}

impl Default for LogLikelihood {
    fn default() -> Self {
        LogLikelihood {
            squares: 0.0,
            logarithms: 0.0,
            product: 1.0,
            count: 0,
            corrections: 0.0,
            last_squares: 0.0,
            last_count: 0,
        }
    }
}

impl LogLikelihood {
    /// The product is kept within this, so that one more variance cannot overflow it.
    const SAFE_PRODUCTS: std::ops::Range<f64> = 1e-100..1e100;

    /// Adds one sample's innovations, each of which is given those before it.
    #[inline]
    pub fn add(&mut self, innovations: impl Iterator<Item = Innovation>) {
        self.last_squares = 0.0;
        self.last_count = 0;
        for innovation in innovations.filter(|innovation| innovation.is_used()) {
            self.last_squares += innovation.normalized_square();
            self.last_count += 1;
            self.product *= innovation.variance;
            if !Self::SAFE_PRODUCTS.contains(&self.product) {
                self.logarithms += std::mem::replace(&mut self.product, 1.0).ln();
            }
        }
        self.squares += self.last_squares;
        self.count += self.last_count;
    }

    /// Replaces the Gaussian density of an innovation that has been added by that of its own family.
    pub fn correct(&mut self, true_log_density: f64, innovation: Innovation) {
        if innovation.is_used() {
            self.corrections += true_log_density - innovation.log_density();
        }
    }

    pub fn total(&self) -> f64 {
        self.corrections - 0.5 * (self.squares + self.logarithms + self.product.ln() + self.count as f64 * TAU.ln())
    }

    /// The mean of e²/s over the last sample's outputs.
    #[inline]
    pub fn last_normalized(&self) -> f64 {
        if self.last_count == 1 { self.last_squares } else { self.last_squares / self.last_count as f64 }
    }
}
