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
use super::gate::Gate;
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
        let power = filter.innovations().map(|(error, _)| error * error).sum::<f64>();
        let rate = per_unit_time(self.is_map, length);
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

/// The excess power, as a share of the signal's, that is always assumed.
const LEAST_EXCESS: f64 = 1e-10;
/// Clean data are taken to have this much noise, as a share of the signal.
const LEAST_NOISE: f64 = 1e-5;

struct Gated {
    gate: Gate,
    /// Each output's noise variance. If the noise varies, the filter's own predicted variance stands in for it.
    noise: Vec<Option<f64>>,
    process: Vec<f64>,
}

impl Gated {
    fn build(setup: &Setup) -> Result<Box<dyn Observer>> {
        let (mut setup, signal) = (setup.clone(), setup.signal.clone());
        setup
            .noise
            .iter_mut()
            .zip(&signal.channels)
            .for_each(|(noise, channel)| *noise = noise.max(LEAST_NOISE * channel.spread));
        let outputs = setup.definition().outputs.iter().zip(&setup.noise);
        let noise = outputs
            .map(|(output, noise)| (!matches!(output.noise, Some(Level::Varying(_)))).then_some(noise * noise))
            .collect();
        let policy = Gated {
            gate: Gate::new(&setup),
            noise,
            process: setup.process.iter().map(|level| level * level).collect(),
        };
        Ok(Box::new(Filter { kalman: Kalman::new(&setup, Features::default())?, policy }))
    }
}

impl Policy for Gated {
    fn prepare(&mut self, filter: &mut Kalman, _: f64) -> Growth {
        let allowed = |((error, variance), noise): ((f64, f64), &Option<f64>)| {
            (error, 2.0 * noise.filter(|_| variance > 0.0).unwrap_or(variance))
        };
        let excess = self.gate.excess(filter.innovations().zip(&self.noise).map(allowed));
        self.gate.open(excess + LEAST_EXCESS, &self.process, filter.process_variances());
        Growth::default()
    }
}
