//! How fast the observer forgets, when it is driven, and when it gives up and starts again.
//!
//! *Power* is a mean squared innovation, as a share of the signal's variance.

use super::thresholds::{
    AVERAGING_SAMPLES, AVERAGING_TIME, COARSEST_DRIVEN, DRIVEN_TIME, EXPLAINED_NOISE, LEAST_SURPRISE, LOST, MEMORY,
    MOST_FORGETTING, PROVEN_TIME, RATES, SETTLED, SURPRISE_RATIO, WILDEST_POWER,
};
use crate::setup::Setup;
use crate::statistics::mean;

/// ρ, or ρ·Δt.
#[derive(Clone, Copy)]
pub struct Rates {
    pub states: f64,
    pub parameters: f64,
}

impl Rates {
    pub fn both(rate: f64) -> Rates {
        Rates { states: rate, parameters: rate }
    }
}

/// How one interval is crossed.
#[derive(Clone, Copy)]
pub struct Regime {
    /// ρ·Δt.
    pub forgetting: Rates,
    pub is_driven: bool,
    /// If a measured state misses by more than this share of its signal, the states are sought afresh.
    pub surprise: f64,
}

impl Regime {
    /// For the sample that an attempt begins at.
    pub const FIRST: Regime =
        Regime { forgetting: Rates { states: 0.0, parameters: 0.0 }, is_driven: true, surprise: f64::INFINITY };
}

pub enum Schedule {
    /// The papers' observers: driven until they have settled, at the given rates.
    Constant(Rates),
    SelfTuned(Attempt),
}

impl Schedule {
    /// The regime for an interval of this length. `power` is the recent one, once it is known.
    pub fn advance(&mut self, length: f64, power: Option<f64>) -> Regime {
        match self {
            Schedule::Constant(rates) => Regime {
                forgetting: Rates { states: rates.states * length, parameters: rates.parameters * length },
                is_driven: power.is_none_or(|power| power > SETTLED * SETTLED),
                surprise: f64::INFINITY,
            },
            Schedule::SelfTuned(attempt) => attempt.advance(length),
        }
    }
}

/// A driven start at a constant rate, and then a free run at a falling one.
pub struct Attempt {
    signal_rate: f64,
    least_rate: f64,
    can_drive: bool,
    /// The share of each new sample in `power`.
    smoothing: f64,
    tolerated_power: f64,
    first_rate: f64,
    age: f64,
    /// The age at which the states were last lost and forgiven.
    last_slip: f64,
    power: f64,
}

impl Attempt {
    pub fn new(setup: &Setup) -> Attempt {
        let signal = &setup.signal;
        let noise_power = mean(setup.noise.relative(signal).map(|level| level.powi(2)));
        Attempt {
            signal_rate: signal.rate,
            least_rate: setup.noise.least_forgetting,
            can_drive: setup.model.is_map() || signal.rate_a_sample() < COARSEST_DRIVEN,
            smoothing: (signal.rate_a_sample() / AVERAGING_TIME).min(1.0 / AVERAGING_SAMPLES),
            tolerated_power: LOST * LOST + EXPLAINED_NOISE * noise_power,
            first_rate: RATES[0] * signal.rate,
            age: 0.0,
            last_slip: 0.0,
            power: 0.0,
        }
    }

    pub fn begin(&mut self, number: usize) {
        self.first_rate = RATES[number % RATES.len()] * self.signal_rate;
        self.age = 0.0;
        self.last_slip = 0.0;
        self.power = 0.0;
    }

    fn advance(&mut self, length: f64) -> Regime {
        self.age += length;
        let free_time = (self.age - DRIVEN_TIME / self.signal_rate).max(0.0);
        let is_free = free_time > 0.0;
        let rate = (self.first_rate / (1.0 + self.first_rate * free_time / MEMORY)).max(self.least_rate);
        Regime {
            forgetting: Rates::both((rate * length).min(MOST_FORGETTING)),
            is_driven: self.can_drive && !is_free,
            surprise: if is_free { (SURPRISE_RATIO * self.power.sqrt()).max(LEAST_SURPRISE) } else { f64::INFINITY },
        }
    }

    /// Takes in one sample's power, and says whether to give up.
    pub fn has_failed(&mut self, power: f64) -> bool {
        if !power.is_nan() {
            self.power += self.smoothing * (power.min(WILDEST_POWER) - self.power);
        }
        let is_lost = self.age * self.signal_rate > DRIVEN_TIME && self.power > self.tolerated_power;
        if is_lost && (self.age - self.last_slip) * self.signal_rate > PROVEN_TIME {
            self.last_slip = self.age;
            self.power = 0.0;
            return false;
        }
        is_lost
    }
}
