//! The kernel that a regularised filter spreads copies of a particle with: h·D·ξ, where D Dᵀ is the cloud's
//! covariance and ξ is drawn from a Gaussian or an Epanechnikov density.

use super::cloud::Cloud;
use super::thresholds::{MOST_REGULARISED_VARIABLES, SINGULAR_PIVOT, WIDEST_SPREAD};
use crate::error::{Error, Result};
use crate::kernel::{CacheAligned, Noise, WIDTH, add_scaled_products};
use crate::model::Unknown;
use crate::setup::Setup;
use std::f64::consts::PI;

pub struct Jitter {
    size: usize,
    is_epanechnikov: bool,
    /// A multiple of the bandwidth that is best for a Gaussian cloud.
    bandwidth: f64,
    widest: Vec<f64>,
    /// h·D, row by row.
    factor: Vec<f64>,
}

impl Jitter {
    pub fn new(setup: &Setup, is_epanechnikov: bool, bandwidth: f64) -> Result<Jitter> {
        let size = setup.unknown_count();
        if size > MOST_REGULARISED_VARIABLES {
            let message = format!("a regularised particle filter cannot follow {size} states and parameters");
            return Err(Error::option(message).with_help("use `.observer(\"enkf\")`"));
        }
        Ok(Jitter { size, is_epanechnikov, bandwidth, widest: widest_spreads(setup), factor: vec![0.0; size * size] })
    }

    /// Takes the kernel's shape from the cloud.
    pub fn fit(&mut self, cloud: &mut Cloud, mean: &[f64]) {
        cloud.covariance(mean, &mut self.factor);
        factor_in_place(&mut self.factor, self.size);
        let bandwidth = self.bandwidth * self.optimal_bandwidth(cloud.count);
        for (index, (row, widest)) in self.factor.chunks_exact_mut(self.size).zip(&self.widest).enumerate() {
            let spread = row[..=index].iter().map(|entry| entry * entry).sum::<f64>().sqrt();
            let scale = bandwidth * (widest / spread).min(1.0);
            row.iter_mut().for_each(|entry| *entry *= scale);
        }
    }

    /// (A/N)^(1/(d + 4)), where A = 4/(d + 2) for the Gaussian kernel, and 8(d + 4)(2√π)^d/V for Epanechnikov's, with
    /// V the volume of the unit ball.
    fn optimal_bandwidth(&self, count: usize) -> f64 {
        let dimension = self.size as f64;
        let log_constant = if self.is_epanechnikov {
            let steps = (2 + self.size % 2..=self.size).step_by(2);
            let log_volume =
                steps.map(|step| (2.0 * PI / step as f64).ln()).sum::<f64>() + (self.size % 2) as f64 * 2_f64.ln();
            (8.0 * (dimension + 4.0)).ln() + dimension * (2.0 * PI.sqrt()).ln() - log_volume
        } else {
            (4.0 / (dimension + 2.0)).ln()
        };
        ((log_constant - (count as f64).ln()) / (dimension + 4.0)).exp()
    }

    /// Moves each lane whose `mask` is 1, and leaves those whose mask is 0.
    pub fn apply(&self, values: &mut [f64], mask: &[f64], noise: &mut Noise) {
        if !self.is_epanechnikov {
            return self.add_gaussian(values, mask, noise);
        }
        // The first d coordinates of a random direction in d + 4 dimensions have this density. The
        // stream is read ahead for the length of that direction, and then again for its coordinates.
        let mut ahead = noise.clone();
        let [draws, squares] = &mut [[0.0; WIDTH]; 2];
        for _ in 0..self.size + 4 {
            ahead.fill(&mut draws[..mask.len()]);
            squares.iter_mut().zip(&*draws).for_each(|(square, draw)| *square += draw * draw);
        }
        let scales = &mut draws[..mask.len()];
        scales
            .iter_mut()
            .zip(mask.iter().zip(squares))
            .for_each(|(scale, (mask, square))| *scale = mask / square.sqrt());
        self.add_gaussian(values, scales, noise);
        *noise = ahead;
    }

    /// Adds h·D·ξ to each lane, times its scale.
    fn add_gaussian(&self, values: &mut [f64], scales: &[f64], noise: &mut Noise) {
        let CacheAligned(draws) = &mut CacheAligned([0.0; WIDTH]);
        for column in 0..self.size {
            noise.fill(&mut draws[..scales.len()]);
            for row in column..self.size {
                add_scaled_products(&mut values[row * WIDTH..], self.factor[row * self.size + column], draws, scales);
            }
        }
    }
}

/// The most that each variable's standard deviation counts for. A few particles whose hidden states have run away would
/// otherwise set the size of every copy's move, and so take the whole cloud with them. A declared `sd` says nothing of how far
/// a variable can go.
pub fn widest_spreads(setup: &Setup) -> Vec<f64> {
    let widest = |(unknown, sd): (&Unknown, &f64)| {
        let is_bounded = unknown.bounds.iter().all(|bound| bound.is_finite());
        if unknown.sd.is_some() || is_bounded { f64::INFINITY } else { WIDEST_SPREAD * sd }
    };
    setup.definition().unknowns.iter().zip(&setup.prior.sd).map(widest).collect()
}

/// Replaces the lower triangle of a covariance by its Cholesky factor. A cloud that has collapsed has a
/// singular covariance, which nalgebra would refuse; here a column whose pivot fails becomes zero.
pub fn factor_in_place(matrix: &mut [f64], size: usize) {
    for column in 0..size {
        let least = SINGULAR_PIVOT * matrix[column * size + column];
        let mut pivot = 0.0;
        for row in column..size {
            let known: f64 =
                matrix[row * size..][..column].iter().zip(&matrix[column * size..]).map(|(a, b)| a * b).sum();
            let rest = matrix[row * size + column] - known;
            if row == column && rest > least.max(0.0) {
                pivot = rest.sqrt();
            }
            matrix[row * size + column] = if pivot > 0.0 { rest / pivot } else { 0.0 };
        }
    }
}
