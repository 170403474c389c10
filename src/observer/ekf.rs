//! The extended Kalman filter on states and parameters together, with a start that fades.
//!
//! A joint filter locks in its early mistakes: while the guesses are still far off, it linearises in the
//! wrong place and grows sure of the wrong answer. So at first the covariance is multiplied by
//! exp(ρ·Δt) in each interval, with ρ = ρ₀/(1 + ρ₀t/8), which forgets those mistakes and then dies away.
//! For the same reason the first measurements count as no finer than 3% of the signal. If the
//! innovations later grow far beyond their predicted size, process noise is added until the signal is found again.

use super::catalogue::{Choice, Domain, Entry, INFLATION, KeyEntry};
use super::gate::{Gate, LOST};
use super::kalman::{Features, Filter, Growth, Kalman, Policy};
use super::{Observer, Setup};

use crate::error::Result;

pub const ENTRY: Entry = Entry {
    name: "ekf",
    summary: "extended Kalman filter on states and parameters together",
    keys: &[
        INFLATION,
        KeyEntry(
            "fading",
            Domain::AtLeast(0.0),
            "starting rate of a forgetting that dies away (the signal's rate; 0 is the textbook filter)",
        ),
    ],
    build: Ekf::build,
};

/// Late in a run the rate of forgetting is this over the time since the start.
const FADING_MEMORY: f64 = 8.0;
/// The noise that the first measurements are taken to have, and the least it falls to, as shares of the signal.
const FIRST_NOISE: f64 = 0.03;
const LEAST_NOISE: f64 = 1e-7;

/// A forgetting that dies away, and an extra measurement noise that dies with it.
#[derive(Clone)]
struct Fading {
    rate: f64,
    elapsed: f64,
    floor: f64,
    /// Across a gap, no more is forgotten than in this much time.
    longest: f64,
}

impl Fading {
    pub fn new(rate: f64, setup: &Setup) -> Self {
        Fading { rate, elapsed: 0.0, floor: FIRST_NOISE, longest: 3.5 * setup.signal.interval }
    }

    /// The logarithm of the factor on the covariance over the next interval.
    #[inline]
    pub fn advance(&mut self, length: f64) -> f64 {
        let length = length.min(self.longest);
        self.elapsed += length;
        self.rate * length / (1.0 + self.rate * self.elapsed / FADING_MEMORY)
    }

    /// The noise to assume now, as a share of the signal, if that is more than the declared noise. `None` means
    /// that it has stopped changing.
    #[inline]
    fn noise_floor(&mut self) -> Option<f64> {
        if self.floor <= LEAST_NOISE {
            return None;
        }
        self.floor = (FIRST_NOISE * (-0.25 * self.rate * self.elapsed).exp()).max(LEAST_NOISE);
        Some(self.floor)
    }
}

struct Ekf {
    log_inflation: f64,
    fading: Option<Fading>,
    /// Each output's declared noise, and the spread of its signal.
    noise: Vec<(f64, f64)>,
    /// The declared process variances, and what is added to them when the filter loses the signal.
    process: Vec<f64>,
    gate: Gate,
    is_open: bool,
}

impl Ekf {
    fn build(setup: &Setup, choice: &Choice) -> Result<Box<dyn Observer>> {
        let log_inflation = choice.number("inflation").unwrap_or(1.0).ln();
        let rate = choice.number("fading").unwrap_or(setup.signal.rate);
        let features = Features { inflates: log_inflation > 0.0, fades: rate > 0.0, ..Features::default() };
        let noise =
            setup.noise.iter().zip(&setup.signal.channels).map(|(noise, channel)| (*noise, channel.spread)).collect();
        let policy = Ekf {
            log_inflation,
            fading: features.fades.then(|| Fading::new(rate, setup)),
            noise,
            process: setup.process.iter().map(|level| level * level).collect(),
            gate: Gate::new(setup),
            is_open: false,
        };
        Ok(Box::new(Filter { kalman: Kalman::new(setup, features)?, policy }))
    }
}

impl Policy for Ekf {
    #[inline]
    fn prepare(&mut self, filter: &mut Kalman, length: f64) -> Growth {
        let mut log_fading = 0.0;
        if let Some(fading) = &mut self.fading {
            log_fading = fading.advance(length);
            let excess = self.gate.excess(filter.innovations().map(|(error, variance)| (error, LOST * variance)));
            if excess > 0.0 || self.is_open {
                self.gate.open(excess, &self.process, filter.process_variances());
                self.is_open = excess > 0.0;
            }
            if let Some(floor) = fading.noise_floor() {
                for (variance, (noise, spread)) in filter.measurement_variances().iter_mut().zip(&self.noise) {
                    *variance = noise.max(floor * spread).powi(2);
                }
            }
        }
        Growth { log_inflation: self.log_inflation * length, log_fading }
    }
}
