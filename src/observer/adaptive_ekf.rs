//! The extended Kalman observer of Aubry, Kratz and Boutayeb, in which Q and R follow the innovation e.
//!
//! With any of its keys it is the paper's algorithm, in the model's own units:
//!
//! ```text
//! Q = diag((ζx |e|² + ε) I, (ζθ |e|² + ε) I)        R = λ H P Hᵀ        P₀ = μ I
//! ```
//!
//! P is then only a weight. That tuning takes measurement noise for model error, so with no keys the
//! observer is *gated*: R is the noise σ², and Q follows only the innovation power that noise cannot
//! explain, max(0, mean(e²) − 2σ²). Each variable's own spread and the signal's rate set the scale.

use super::catalogue::{Choice, Domain, Entry, KeyEntry};
use super::kalman::{Features, Filter, Growth, Kalman, Policy};
use super::{Observer, Setup};
use crate::error::Result;
use crate::model::Level;

pub const ENTRY: Entry = Entry {
    name: "adaptive-ekf",
    summary: "Q and R follow the innovation; gated against noise, or with any key the paper's law",
    keys: &[
        KeyEntry("lambda", Domain::AtLeast(0.0), "R as a multiple of H P H' (1)"),
        KeyEntry("zeta_x", Domain::AtLeast(0.0), "the states' Q for each unit of squared innovation (1e10)"),
        KeyEntry("zeta_theta", Domain::AtLeast(0.0), "the same for the parameters (1e10)"),
        KeyEntry("epsilon", Domain::AtLeast(0.0), "the least Q (1e-3)"),
        KeyEntry("p0", Domain::Positive, "the starting covariance (1e10)"),
        KeyEntry("r", Domain::AtLeast(0.0), "a constant added to R (0)"),
    ],
    build: |setup, choice| if choice.is_tuned() { Published::build(setup, choice) } else { Gated::build(setup) },
};

/// The filter takes Q per unit time in a flow, and these laws give it per sample.
fn per_unit_time(is_map: bool, length: f64) -> f64 {
    if is_map || length <= 0.0 { 1.0 } else { 1.0 / length }
}

struct Published {
    /// ζ for each state and parameter.
    gains: Vec<f64>,
    epsilon: f64,
    is_map: bool,
}

impl Published {
    fn build(setup: &Setup, choice: &Choice) -> Result<Box<dyn Observer>> {
        let key = |name, default| choice.number(name).unwrap_or(default);
        let mut setup = setup.clone();
        setup.spread.fill(key("p0", 1e10).sqrt());
        let mut kalman =
            Kalman::new(&setup, Features { proportional_noise: key("lambda", 1.0), ..Features::default() })?;
        kalman.measurement_variances().fill(key("r", 0.0));
        let gain = |index| key(if index < setup.definition().state_count() { "zeta_x" } else { "zeta_theta" }, 1e10);
        let policy = Published {
            gains: (0..setup.mean.len()).map(gain).collect(),
            epsilon: key("epsilon", 1e-3),
            is_map: setup.model.is_map(),
        };
        Ok(Box::new(Filter { kalman, policy }))
    }
}

impl Policy for Published {
    fn prepare(&mut self, filter: &mut Kalman, length: f64) -> Growth {
        let (power, rate) =
            (filter.innovations().map(|(error, _)| error * error).sum::<f64>(), per_unit_time(self.is_map, length));
        filter
            .process_variances()
            .iter_mut()
            .zip(&self.gains)
            .for_each(|(variance, gain)| *variance = (gain * power + self.epsilon) * rate);
        Growth::default()
    }

    fn is_calibrated(&self) -> bool {
        false
    }
}

/// The share of each new sample in the mean innovation power. A shorter memory would let noise open the gate.
const SMOOTHING: f64 = 0.02;
/// Q in a time 1/ω, as a multiple of a variable's prior variance, when the excess power equals the signal's.
const STATE_GAIN: f64 = 0.4;
const PARAMETER_GAIN: f64 = 4.0;
/// The excess power, as a share of the signal's, that is always assumed.
const LEAST_EXCESS: f64 = 1e-10;
/// Clean data are taken to have this much noise, as a share of the signal.
const LEAST_NOISE: f64 = 1e-5;

struct Channel {
    power: f64,
    /// `None` if the noise varies, when the filter's own predicted variance stands in for it.
    noise_variance: Option<f64>,
    signal_variance: f64,
}

struct Gated {
    channels: Vec<Channel>,
    /// For each state and parameter: the declared process variance, and Q for each unit of excess.
    variances: Vec<(f64, f64)>,
}

impl Gated {
    fn build(setup: &Setup) -> Result<Box<dyn Observer>> {
        let (mut setup, signal) = (setup.clone(), setup.signal.clone());
        setup
            .noise
            .iter_mut()
            .zip(&signal.channels)
            .for_each(|(noise, channel)| *noise = noise.max(LEAST_NOISE * channel.spread));
        let definition = setup.definition();
        let channel = |index: usize| Channel {
            power: 0.0,
            noise_variance: (!matches!(definition.outputs[index].noise, Some(Level::Varying(_))))
                .then(|| setup.noise[index].powi(2)),
            signal_variance: signal.channels[index].spread.powi(2),
        };
        let rate = (signal.rate * signal.interval).min(0.1) * per_unit_time(definition.is_map, signal.interval);
        let variances = |index: usize| {
            let gain = if index < definition.state_count() { STATE_GAIN } else { PARAMETER_GAIN };
            (setup.process[index].powi(2), gain * rate * setup.spread[index].powi(2))
        };
        let policy = Gated {
            channels: (0..setup.noise.len()).map(channel).collect(),
            variances: (0..setup.mean.len()).map(variances).collect(),
        };
        Ok(Box::new(Filter { kalman: Kalman::new(&setup, Features::default())?, policy }))
    }
}

impl Policy for Gated {
    fn prepare(&mut self, filter: &mut Kalman, _: f64) -> Growth {
        let mut excess = 0.0;
        for (channel, (error, variance)) in
            self.channels.iter_mut().zip(filter.innovations()).filter(|(_, (_, variance))| *variance > 0.0)
        {
            channel.power += SMOOTHING * (error * error - channel.power);
            excess += ((channel.power - 2.0 * channel.noise_variance.unwrap_or(variance)) / channel.signal_variance)
                .clamp(0.0, 1.0);
        }
        let excess = excess / self.channels.len() as f64 + LEAST_EXCESS;
        filter
            .process_variances()
            .iter_mut()
            .zip(&self.variances)
            .for_each(|(variance, (declared, gain))| *variance = declared + gain * excess);
        Growth::default()
    }
}
