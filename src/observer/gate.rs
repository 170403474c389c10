//! Process noise that opens only as far as the innovations exceed what can be explained.
//!
//! The excess is a share of the signal's variance, and each variable's own spread and the signal's rate
//! turn it into a variance, so that nothing here has units.

use super::Setup;

/// The share of each new sample in the running means. A shorter memory would let noise open the gate.
const SMOOTHING: f64 = 0.02;
/// Q in a time 1/ω, as a multiple of a variable's prior variance, when the excess equals the signal.
const STATE_GAIN: f64 = 0.4;
const PARAMETER_GAIN: f64 = 4.0;
/// A filter has lost the signal if its innovation power is this many times what it predicts.
pub const LOST: f64 = 4.0;

#[derive(Clone)]
pub struct Gate {
    /// For each output: the running mean of e² less its allowance, and the signal's variance.
    channels: Vec<(f64, f64)>,
    /// For each state and parameter, the process variance for each unit of excess.
    gains: Vec<f64>,
}

impl Gate {
    pub fn new(setup: &Setup) -> Gate {
        let definition = setup.definition();
        let signal = &setup.signal;
        let rate = (signal.rate * signal.interval).min(0.1) / if definition.is_map { 1.0 } else { signal.interval };
        let gain = |(index, spread): (usize, &f64)| {
            rate * spread * spread * if index < definition.state_count() { STATE_GAIN } else { PARAMETER_GAIN }
        };
        Gate {
            channels: signal.channels.iter().map(|channel| (0.0, channel.spread.powi(2))).collect(),
            gains: setup.spread.iter().enumerate().map(gain).collect(),
        }
    }

    /// Sets the process variances to the declared ones, plus what an excess calls for.
    #[inline]
    pub fn open(&self, excess: f64, declared: &[f64], variances: &mut [f64]) {
        variances
            .iter_mut()
            .zip(declared)
            .zip(&self.gains)
            .for_each(|((variance, declared), gain)| *variance = declared + gain * excess);
    }

    /// Takes each output's innovation and the power that is allowed it, which is 0 if it was missing.
    /// Returns the excess.
    #[inline]
    pub fn excess(&mut self, innovations: impl Iterator<Item = (f64, f64)>) -> f64 {
        let mut total = 0.0;
        for ((balance, variance), (error, allowed)) in self.channels.iter_mut().zip(innovations) {
            // One wild sample, or one very wide prediction, must not decide the next hundred.
            *balance += if allowed > 0.0 {
                SMOOTHING * ((error * error - allowed).clamp(-*variance, 25.0 * *variance) - *balance)
            } else {
                0.0
            };
            if *balance > 0.0 {
                total += (*balance / *variance).min(1.0);
            }
        }
        if total > 0.0 { total / self.channels.len() as f64 } else { 0.0 }
    }
}
