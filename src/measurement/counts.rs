//! Counts y with mean μ and variance μ + αμ², where α is the square of the `noise` level. This is the negative binomial
//! distribution, and at α = 0 Poisson's. With r = 1/α:
//!
//! ```text
//! ln p(y) = ln Γ(y + r) − ln Γ(r) − ln y! + y ln αμ − (y + r) ln(1 + αμ)
//! ```

use super::innovation::{Innovation, Scoring};
use crate::graph::{Term, Unary};
use crate::random::Random;
use rand::RngExt;
use rand_distr::{Gamma, Poisson};
use statrs::function::gamma::{digamma, ln_gamma};
use std::f64::consts::{FRAC_1_SQRT_2, SQRT_2, TAU};

/// A mean is no less than this, so that a count above 0 is unlikely and not impossible.
const LEAST_MEAN: f64 = 1e-10;
/// Below this α the terms in r cancel to rounding error, and the first order in α stands in for them.
const LEAST_DISPERSION: f64 = 1e-8;

pub fn draw(mean: f64, dispersion: f64, random: &mut Random) -> f64 {
    let rate = match Gamma::new(1.0 / dispersion, dispersion) {
        Ok(spread) if dispersion > LEAST_DISPERSION => mean * random.sample(spread),
        _ => mean,
    };
    Poisson::new(rate).map_or(rate.max(0.0).round(), |counts| random.sample(counts))
}

#[inline]
pub fn variance(mean: f64, dispersion: f64) -> f64 {
    let mean = if mean < LEAST_MEAN { LEAST_MEAN } else { mean };
    mean + dispersion * mean * mean
}

pub fn traced_variance<'t>(mean: Term<'t>, dispersion: Term<'t>) -> Term<'t> {
    let mean = mean.clamp([LEAST_MEAN, f64::INFINITY]);
    mean + dispersion * mean * mean
}

/// The μ and α that have an innovation's mean and variance.
fn matched(count: f64, innovation: Innovation) -> [f64; 2] {
    let mean = (count - innovation.error).max(LEAST_MEAN);
    [mean, ((innovation.variance - mean) / (mean * mean)).max(0.0)]
}

/// The derivative of ln p in α, at 0.
fn slope_at_poisson(count: f64, mean: f64) -> f64 {
    0.5 * ((count - mean).powi(2) - count)
}

fn is_nearly_poisson(count: f64, mean: f64, dispersion: f64) -> bool {
    dispersion * count.max(mean).max(1.0) < LEAST_DISPERSION.sqrt()
}

pub fn log_density(count: f64, innovation: Innovation) -> f64 {
    let [mean, dispersion] = matched(count, innovation);
    let factorial = ln_gamma(count + 1.0);
    if is_nearly_poisson(count, mean, dispersion) {
        return count * mean.ln() - mean - factorial + dispersion * slope_at_poisson(count, mean);
    }
    let size = 1.0 / dispersion;
    let excess = dispersion * mean;
    ln_gamma(count + size) - ln_gamma(size) - factorial + count * excess.ln() - (count + size) * excess.ln_1p()
}

/// The gradient is exact, and so is the information on μ. That on α is a Gaussian's.
pub fn scoring(count: f64, innovation: Innovation) -> Scoring {
    let [mean, dispersion] = matched(count, innovation);
    let size = 1.0 / dispersion;
    let by_dispersion = if is_nearly_poisson(count, mean, dispersion) {
        slope_at_poisson(count, mean)
    } else {
        let by_size = digamma(count + size) - digamma(size) - (mean / size).ln_1p() + (mean - count) / (size + mean);
        -size * size * by_size
    };
    let variance = variance(mean, dispersion);
    let of_variance = FRAC_1_SQRT_2 / variance;
    Scoring {
        residuals: [(count - mean) / variance.sqrt(), -SQRT_2 * by_dispersion * variance / (mean * mean)],
        weights: [variance.sqrt().recip(), of_variance],
        coupling: of_variance * (1.0 + 2.0 * dispersion * mean),
    }
}

pub fn traced_log_density<'t>(count: Term<'t>, mean: Term<'t>, dispersion: Term<'t>) -> Term<'t> {
    let log = |term: Term<'t>| term.unary(Unary::Log);
    let count = count.clamp([0.0, f64::INFINITY]);
    let dispersion = dispersion.clamp([LEAST_DISPERSION, f64::INFINITY]);
    let excess = dispersion * mean.clamp([LEAST_MEAN, f64::INFINITY]);
    let size = count.tracer().number(1.0) / dispersion;
    let constant = traced_ln_gamma(count + size) - traced_ln_gamma(size) - traced_ln_gamma(count + 1.0);
    constant + count * log(excess) - (count + size) * log(excess + 1.0)
}

/// Stirling's series, four places on, which is right to 1e-7.
fn traced_ln_gamma(argument: Term<'_>) -> Term<'_> {
    let skipped = argument * (argument + 1.0) * (argument + 2.0) * (argument + 3.0);
    let shifted = argument + 4.0;
    let inverse = argument.tracer().number(1.0) / shifted;
    let square = inverse * inverse;
    let series = inverse * ((square / 1260.0 - 1.0 / 360.0) * square + 1.0 / 12.0);
    (shifted - 0.5) * shifted.unary(Unary::Log) - shifted + 0.5 * TAU.ln() + series - skipped.unary(Unary::Log)
}
