//! Process noise that opens only as far as the innovations exceed what can be explained.
//!
//! ```text
//! m = the running mean of (e² − allowed)/var(y), within 0 to 1        Q = Q₀ + gain · ω · sd² · m
//! ```
//!
//! Q₀ is the declared process variance, and sd is each variable's prior standard deviation, so m has no units.

use super::thresholds::{GATE_SMOOTHING, LONGEST_GATED_SAMPLE, LOST_POWER, PARAMETER_GAIN, STATE_GAIN, WILDEST_POWER};
use crate::measurement::Innovation;
use crate::options::{Settings, settings};
use crate::setup::Setup;

#[derive(Clone)]
struct Channel {
    /// The running mean of e² less its allowance.
    balance: f64,
    signal_variance: f64,
}

#[derive(Clone)]
pub struct Gate {
    channels: Vec<Channel>,
    /// For each state and parameter: Q₀, and the process variance for each unit of excess.
    declared: Vec<f64>,
    gains: Vec<f64>,
}

impl Gate {
    pub fn new(setup: &Setup) -> Gate {
        let signal = &setup.signal;
        let sample_time = if setup.model.is_map() { 1.0 } else { signal.interval };
        let rate = signal.rate_a_sample().min(LONGEST_GATED_SAMPLE) / sample_time;
        let states = setup.definition().state_count();
        let gain =
            |(index, sd): (usize, &f64)| rate * sd * sd * if index < states { STATE_GAIN } else { PARAMETER_GAIN };
        Gate {
            channels: signal
                .outputs
                .iter()
                .map(|output| Channel { balance: 0.0, signal_variance: output.sd.powi(2) })
                .collect(),
            declared: setup.noise.process_variances(),
            gains: setup.prior.sd.iter().enumerate().map(gain).collect(),
        }
    }

    /// Takes in each output's innovation with, as its variance, the power that is allowed it. Returns the excess m.
    #[inline]
    pub fn excess(&mut self, innovations: impl Iterator<Item = Innovation>) -> f64 {
        let mut total = 0.0;
        for (Channel { balance, signal_variance }, innovation) in self.channels.iter_mut().zip(innovations) {
            if innovation.is_used() {
                let surplus = innovation.error * innovation.error - innovation.variance;
                // Neither one wild sample nor one very wide prediction may count for much.
                *balance +=
                    GATE_SMOOTHING * (surplus.clamp(-*signal_variance, WILDEST_POWER * *signal_variance) - *balance);
            }
            if *balance > 0.0 {
                total += (*balance / *signal_variance).min(1.0);
            }
        }
        if total > 0.0 { total / self.channels.len() as f64 } else { 0.0 }
    }

    /// The excess of a filter's innovations over the power at which it has lost the signal.
    #[inline]
    pub fn excess_if_lost(&mut self, innovations: impl Iterator<Item = Innovation>) -> f64 {
        self.excess(
            innovations.map(|innovation| Innovation { variance: LOST_POWER * innovation.variance, ..innovation }),
        )
    }

    /// With the multiple of the expected power that is allowed, and the excess that is always assumed.
    pub fn settings(&self, allowed_power: f64, least_excess: f64) -> Settings {
        let mut all = settings([
            ("allowed_power", allowed_power),
            ("least_excess", least_excess),
            ("gate_smoothing", GATE_SMOOTHING),
            ("wildest_power", WILDEST_POWER),
        ]);
        all.push(("signal_variance", self.channels.iter().map(|channel| channel.signal_variance).collect()));
        all.push(("gate_gains", self.gains.clone()));
        all
    }

    /// Sets Q.
    #[inline]
    pub fn open(&self, excess: f64, variances: &mut [f64]) {
        for ((variance, declared), gain) in variances.iter_mut().zip(&self.declared).zip(&self.gains) {
            *variance = declared + gain * excess;
        }
    }
}
