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

    /// The residuals r of Fisher scoring: one for the innovation, and one for its variance. With J from
    /// [`Innovation::scoring_derivatives`], the gradient of −ln L is Jᵀr and Fisher's information is JᵀJ.
    #[inline]
    pub fn scoring_residuals(self) -> [f64; 2] {
        let standardized = self.error * self.variance.sqrt().recip();
        [standardized, FRAC_1_SQRT_2 * (1.0 - standardized.powi(2))]
    }

    /// The entries of J for a variable, from the innovation after a small `step` in it: ∂e/√s and ∂s/(√2 s).
    #[inline]
    pub fn scoring_derivatives(self, moved: Innovation, step: f64) -> [f64; 2] {
        let weight = self.variance.sqrt().recip();
        let of_error = (moved.error - self.error) * weight / step;
        let of_variance = FRAC_1_SQRT_2 * (moved.variance - self.variance) * weight * weight / step;
        [of_error, of_variance]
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
    /// `squares` and `count` for the last sample alone.
    last_squares: f64,
    last_count: usize,
}

impl Default for LogLikelihood {
    fn default() -> Self {
        LogLikelihood { squares: 0.0, logarithms: 0.0, product: 1.0, count: 0, last_squares: 0.0, last_count: 0 }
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

    pub fn total(&self) -> f64 {
        -0.5 * (self.squares + self.logarithms + self.product.ln() + self.count as f64 * TAU.ln())
    }

    /// The mean of e²/s over the last sample's outputs.
    pub fn last_normalized(&self) -> f64 {
        self.last_squares / self.last_count as f64
    }
}
