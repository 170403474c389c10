//! How fast the observer forgets, when it is driven, and when it gives up and starts again.

use super::square_root::GAP;
use crate::observer::Setup;

/// The start is driven, at a constant rate, for this long in units of 1/ω.
const DRIVEN_TIME: f64 = 60.0;
/// Afterwards the rate falls as this over the time since.
const MEMORY: f64 = 8.0;
/// The rate of each attempt in turn, as a multiple of ω.
const RATES: [f64; 5] = [1.0, 0.3, 3.0, 0.1, 1.0];
/// An observer that has not locked has innovations above this share of the signal, beyond the noise.
const LOST: f64 = 0.15;
/// Innovations are averaged over this long in units of 1/ω, and over no fewer samples than this.
const AVERAGING: (f64, f64) = (10.0, 30.0);
/// Interpolating the outputs is worthless if they move more than this, in ω·Δt, between samples.
const COARSEST_DRIVEN: f64 = 0.6;

pub enum Schedule {
    /// The papers' observers: always driven, at the given rates for the states and the parameters.
    Constant([f64; 2]),
    SelfTuned(Attempt),
}

pub struct Attempt {
    signal_rate: f64,
    least_rate: f64,
    can_drive: bool,
    smoothing: f64,
    tolerated_power: f64,
    rate: f64,
    age: f64,
    /// The mean squared innovation, as a share of the signal's variance.
    pub power: f64,
}

impl Schedule {
    pub fn self_tuned(setup: &Setup) -> Schedule {
        let signal = &setup.signal;
        let motion = signal.rate * signal.interval;
        let noise = crate::statistics::mean(
            setup.noise.iter().zip(&signal.channels).map(|(noise, channel)| (noise / channel.spread).powi(2)),
        );
        Schedule::SelfTuned(Attempt {
            signal_rate: signal.rate,
            least_rate: setup.agility,
            can_drive: setup.model.is_map() || motion < COARSEST_DRIVEN,
            smoothing: (motion / AVERAGING.0).min(1.0 / AVERAGING.1),
            tolerated_power: LOST * LOST + 2.0 * noise,
            rate: RATES[0] * signal.rate,
            age: 0.0,
            power: 0.0,
        })
    }

    /// ρ·Δt for the states and the parameters, and whether to drive, over an interval.
    pub fn advance(&mut self, length: f64, usual: f64) -> ([f64; 2], bool) {
        let length = length.min(GAP * usual);
        match self {
            Schedule::Constant(rates) => (rates.map(|rate| rate * length), true),
            Schedule::SelfTuned(attempt) => {
                attempt.age += length;
                let since = (attempt.age - DRIVEN_TIME / attempt.signal_rate).max(0.0);
                let rate = (attempt.rate / (1.0 + attempt.rate * since / MEMORY)).max(attempt.least_rate);
                ([(rate * length).min(1.0); 2], attempt.can_drive && since == 0.0)
            }
        }
    }
}

impl Attempt {
    /// Takes in a squared innovation, as a share of the signal's variance, and says whether to give up.
    pub fn has_failed(&mut self, power: f64) -> bool {
        if !power.is_nan() {
            self.power += self.smoothing * (power.min(4.0) - self.power);
        }
        self.age * self.signal_rate > DRIVEN_TIME && self.power > self.tolerated_power
    }

    pub fn begin(&mut self, number: usize) {
        (self.rate, self.age, self.power) = (RATES[number % RATES.len()] * self.signal_rate, 0.0, 0.0);
    }
}
