//! `ekf`: the extended Kalman filter on states and parameters together, with a start that fades.
//!
//! ```text
//! predict   z ← f(z)          P ← α^Δt exp(ρ Δt) F P Fᵀ + Q        ρ = ρ₀/(1 + ρ₀t/8)
//! correct   s = H P Hᵀ + R    z ← z + P Hᵀ e/s                     P ← P − P Hᵀ H P/s
//! ```
//!
//! α is `inflation` and ρ₀ is `fading`. A joint filter locks in its early mistakes: while the guesses are still far
//! off, it linearises in the wrong place and grows sure of the wrong answer. The rate ρ forgets those mistakes and
//! then dies away. For the same reason the first measurements count as noisier than they are. If the innovations later
//! grow far beyond their predicted size, the [`Gate`] adds process noise until the signal is found again. With ρ₀ = 0
//! none of the three applies.

use super::entry::{Abilities, Domain, Entry, INFLATION, KeyEntry, Keys};
use super::gate::Gate;
use super::kalman::{Features, Filter, Growth, Kalman, Policy};
use super::thresholds::{EKF_NOISE_FLOOR, FADING_MEMORY, FIRST_NOISE, FIRST_NOISE_DECAY, LOST_POWER};
use crate::error::Result;
use crate::integrate::GAP;
use crate::options::{Settings, settings};
use crate::setup::Setup;

pub const EKF: Entry = Entry {
    name: "ekf",
    summary: "extended Kalman filter on states and parameters together",
    keys: &[
        INFLATION,
        KeyEntry::new(
            "fading",
            Domain::AtLeast(0.0),
            "starting rate of a forgetting that dies away (the signal's rate; 0 is the textbook filter)",
        ),
    ],
    abilities: |_| Abilities {
        smoothable: Some(|setup, keys| Ok(Box::new(Ekf::filter(setup, keys, true)?))),
        member: Some(|setup, keys| Ok(Ekf::filter(setup, keys, false)?.into_member())),
        takes_delays: true,
        ..Abilities::PROBABILISTIC
    },
    build: |setup, keys| Ok(Box::new(Ekf::filter(setup, keys, false)?)),
};

struct Ekf {
    log_inflation: f64,
    fading: Option<Fading>,
}

impl Ekf {
    fn filter(setup: &Setup, keys: &Keys, keeps_history: bool) -> Result<Filter<Ekf>> {
        let log_inflation = keys.log_inflation();
        let rate = keys.number_or("fading", setup.signal.rate);
        let features =
            Features { inflates: log_inflation > 0.0, fades: rate > 0.0, keeps_history, ..Features::default() };
        let policy = Ekf { log_inflation, fading: features.fades.then(|| Fading::new(rate, setup)) };
        Ok(Filter { kalman: Kalman::new(setup, features)?, policy })
    }
}

impl Policy for Ekf {
    #[inline]
    fn prepare(&mut self, filter: &mut Kalman, length: f64) -> Growth {
        let mut log_fading = 0.0;
        if let Some(fading) = &mut self.fading {
            log_fading = fading.advance(length);
            fading.set_process_noise(filter);
            fading.set_measurement_noise(filter);
        }
        Growth { log_inflation: self.log_inflation * length, log_fading }
    }

    fn is_steady(&self) -> bool {
        self.log_inflation == 0.0 && self.fading.is_none()
    }

    fn settings(&self) -> Settings {
        let inflation = (self.log_inflation > 0.0).then(|| ("log_inflation", vec![self.log_inflation]));
        inflation.into_iter().chain(self.fading.iter().flat_map(Fading::settings)).collect()
    }
}

/// The three safeguards.
struct Fading {
    /// ρ₀ and t.
    rate: f64,
    elapsed: f64,
    /// Across a gap, no more is forgotten than in this much time.
    longest_interval: f64,
    gate: Gate,
    is_gate_open: bool,
    /// The least noise that is assumed now, as a share of the signal.
    noise_floor: f64,
    noise_levels: Vec<f64>,
    signal_sds: Vec<f64>,
}

impl Fading {
    fn new(rate: f64, setup: &Setup) -> Self {
        Fading {
            rate,
            elapsed: 0.0,
            longest_interval: GAP * setup.signal.interval,
            gate: Gate::new(setup),
            is_gate_open: false,
            noise_floor: FIRST_NOISE,
            noise_levels: setup.noise.measurement.clone(),
            signal_sds: setup.signal.outputs.iter().map(|output| output.sd).collect(),
        }
    }

    fn settings(&self) -> Settings {
        let own = settings([
            ("fading_rate", self.rate),
            ("fading_memory", FADING_MEMORY),
            ("longest_interval", self.longest_interval),
            ("first_noise", FIRST_NOISE),
            ("first_noise_decay", FIRST_NOISE_DECAY),
            ("last_noise_floor", EKF_NOISE_FLOOR),
        ]);
        [own, vec![("signal_sd", self.signal_sds.clone())], self.gate.settings(LOST_POWER, 0.0)].concat()
    }

    /// Returns ρ Δt for the next interval.
    #[inline]
    fn advance(&mut self, length: f64) -> f64 {
        let length = length.min(self.longest_interval);
        self.elapsed += length;
        self.rate * length / (1.0 + self.rate * self.elapsed / FADING_MEMORY)
    }

    #[inline]
    fn set_process_noise(&mut self, filter: &mut Kalman) {
        let excess = self.gate.excess_if_lost(filter.innovations());
        if excess > 0.0 || self.is_gate_open {
            self.gate.open(excess, filter.process_variances());
            self.is_gate_open = excess > 0.0;
        }
    }

    #[inline]
    fn set_measurement_noise(&mut self, filter: &mut Kalman) {
        if self.noise_floor <= EKF_NOISE_FLOOR {
            return;
        }
        self.noise_floor = (FIRST_NOISE * (-FIRST_NOISE_DECAY * self.rate * self.elapsed).exp()).max(EKF_NOISE_FLOOR);
        for ((variance, level), sd) in
            filter.measurement_variances().iter_mut().zip(&self.noise_levels).zip(&self.signal_sds)
        {
            *variance = level.max(self.noise_floor * sd).powi(2);
        }
    }
}
