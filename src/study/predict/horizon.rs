//! How long a free run stays with the data.

use crate::data::Recording;
use crate::measurement::Distribution;
use crate::setup::Setup;
use crate::statistics::{mean, root_mean_square};

/// A run has left the data when its error is this share of the spread, beyond what this many noise variances explain.
const DEPARTURE: f64 = 0.5;
const NOISE_ALLOWANCE: f64 = 3.0;
/// The error is averaged over a time 1/ω, and over no fewer rows than these.
const FEWEST_ROWS: usize = 3;

/// Each value less the run's, row by row. It is infinite after a run has blown up.
pub fn errors(setup: &Setup, outputs: &[f64], recording: &Recording) -> Vec<f64> {
    let families = setup.definition().outputs.iter().map(Distribution::of).cycle();
    let error = |(place, (family, measured)): (usize, (Distribution, &f64))| match outputs.get(place) {
        Some(predicted) => family.residual(*measured, *predicted),
        None => measured + f64::INFINITY,
    };
    families.zip(&recording.outputs).enumerate().map(error).collect()
}

/// The row at which a run with these errors leaves the data, if it does.
pub fn departure(setup: &Setup, errors: &[f64]) -> Option<usize> {
    let signals = &setup.signal.outputs;
    let in_spreads = |row: &[f64]| mean(row.iter().zip(signals).map(|(error, signal)| (error / signal.sd).powi(2)));
    let squares: Vec<f64> = errors.chunks_exact(signals.len()).map(in_spreads).collect();
    let noise = |(index, output): (usize, _)| {
        let signal = &signals[index];
        let variance = Distribution::of(output).variance(signal.mean, setup.declared_level(index).powi(2));
        variance.sqrt().min(signal.roughness) / signal.sd
    };
    let noise = root_mean_square(setup.definition().outputs.iter().enumerate().map(noise)).max(0.0);
    let limit = DEPARTURE * DEPARTURE + NOISE_ALLOWANCE * noise * noise;
    let width = (setup.signal.rate_a_sample().recip() as usize).max(FEWEST_ROWS).min(squares.len());
    (0..squares.len()).find(|row| {
        squares[*row] > limit && mean(squares[*row.min(&(squares.len() - width))..][..width].iter().copied()) > limit
    })
}
