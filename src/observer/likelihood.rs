//! The log-likelihood of Gaussian innovations, summed without a logarithm in each step.

#[derive(Clone)]
pub struct Likelihood {
    squares: f64,
    logarithms: f64,
    /// The variances that are not yet in `logarithms`.
    product: f64,
    count: usize,
    /// `squares` and `count` for the current sample alone.
    last: (f64, usize),
}

impl Default for Likelihood {
    fn default() -> Self {
        Likelihood { squares: 0.0, logarithms: 0.0, product: 1.0, count: 0, last: (0.0, 0) }
    }
}

impl Likelihood {
    /// Adds one sample's independent innovations. A variance of 0 marks an output that was not used.
    #[inline]
    pub fn add(&mut self, innovations: &[f64], variances: &[f64]) {
        self.last = (0.0, 0);
        for (innovation, variance) in innovations.iter().zip(variances).filter(|(_, variance)| **variance > 0.0) {
            self.last = (self.last.0 + innovation * innovation / variance, self.last.1 + 1);
            self.product *= variance;
            if !(1e-100..1e100).contains(&self.product) {
                self.logarithms += std::mem::replace(&mut self.product, 1.0).ln();
            }
        }
        self.squares += self.last.0;
        self.count += self.last.1;
    }

    pub fn total(&self) -> f64 {
        -0.5 * (self.squares + self.logarithms + self.product.ln() + self.count as f64 * std::f64::consts::TAU.ln())
    }

    pub fn last_normalized(&self) -> f64 {
        self.last.0 / self.last.1 as f64
    }
}
