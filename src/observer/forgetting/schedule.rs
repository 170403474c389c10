//! How fast the observer forgets, when it is driven, and when it gives up and starts again.

use super::square_root::{GAP, Regime};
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
/// An innovation is a surprise if it is this many times the usual one, and at least this share of the signal.
const SURPRISE: (f64, f64) = (4.5, 0.02);
/// Interpolating the outputs is worthless if they move more than this, in ω·Δt, between samples.
const COARSEST_DRIVEN: f64 = 0.6;
/// With innovations below this share of the signal, the model fills in between samples better than a cubic does.
const SETTLED: f64 = 1e-3;

pub enum Schedule {
    /// The papers' observers: driven until they have settled, at the given rates for the states and the parameters.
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
    last_slip: f64,
    /// The mean squared innovation, as a share of the signal's variance.
    power: f64,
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
            last_slip: 0.0,
            power: 0.0,
        })
    }

    /// `power` is the recent mean squared innovation, as a share of the signal's variance.
    pub fn advance(&mut self, length: f64, usual: f64, power: Option<f64>) -> Regime {
        let length = length.min(GAP * usual);
        match self {
            Schedule::Constant(rates) => Regime {
                is_driven: power.is_none_or(|power| power > SETTLED * SETTLED),
                ..Regime::driven(rates.map(|rate| rate * length))
            },
            Schedule::SelfTuned(attempt) => {
                attempt.age += length;
                let since = (attempt.age - DRIVEN_TIME / attempt.signal_rate).max(0.0);
                let rate = (attempt.rate / (1.0 + attempt.rate * since / MEMORY)).max(attempt.least_rate);
                let surprise =
                    if since > 0.0 { (SURPRISE.0 * attempt.power.sqrt()).max(SURPRISE.1) } else { f64::INFINITY };
                Regime {
                    forgetting: [(rate * length).min(1.0); 2],
                    is_driven: attempt.can_drive && since == 0.0,
                    surprise,
                }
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
        let is_lost = self.age * self.signal_rate > DRIVEN_TIME && self.power > self.tolerated_power;
        // Parameters that have served for long are not thrown away at the first slip of the states.
        if is_lost && (self.age - self.last_slip) * self.signal_rate > 2.0 * DRIVEN_TIME {
            self.last_slip = self.age;
            self.power = 0.0;
            return false;
        }
        is_lost
    }

    pub fn begin(&mut self, number: usize) {
        self.last_slip = 0.0;
        self.rate = RATES[number % RATES.len()] * self.signal_rate;
        self.age = 0.0;
        self.power = 0.0;
    }
}
