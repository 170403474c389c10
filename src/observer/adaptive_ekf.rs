//! `adaptive-ekf`: the extended Kalman observer of Aubry, Kratz and Boutayeb, in which Q and R follow the innovation e.
//!
//! With any of its keys it is the paper's algorithm, in the model's own units:
//!
//! ```text
//! Q = diag((ζx |e|² + ε) I, (ζθ |e|² + ε) I)        R = λ H P Hᵀ + r        P₀ = p₀ I
//! ```
//!
//! P is then only a weight. That tuning takes measurement noise for model error, so with no keys the
//! observer is *gated*: R is the noise σ², and Q follows only the innovation power that noise cannot
//! explain, max(0, mean(e²) − 2σ²). The [`Gate`] turns that into Q.

use super::entry::{Abilities, Domain, Entry, KeyEntry, Keys};
use super::gate::Gate;
use super::kalman::{Features, Filter, Growth, Kalman, Policy};
use super::thresholds::{EXPLAINED_POWER, GATED_NOISE_FLOOR, LEAST_EXCESS};
use crate::error::Result;
use crate::measurement::Innovation;
use crate::model::{Family, Level};
use crate::options::Settings;
use crate::setup::Setup;

pub const ADAPTIVE_EKF: Entry = Entry {
    name: "adaptive-ekf",
    summary: "Q and R follow the innovation; gated against noise, or with any key the paper's law",
    keys: &[
        KeyEntry::new("lambda", Domain::AtLeast(0.0), "R as a multiple of H P H' (1)"),
        KeyEntry::new("zeta_x", Domain::AtLeast(0.0), "the states' Q for each unit of squared innovation (1e10)"),
        KeyEntry::new("zeta_theta", Domain::AtLeast(0.0), "the same for the parameters (1e10)"),
        KeyEntry::new("epsilon", Domain::AtLeast(0.0), "the least Q (1e-3)"),
        KeyEntry::new("p0", Domain::Positive, "the starting covariance (1e10)"),
        KeyEntry::new("r", Domain::AtLeast(0.0), "a constant added to R (0)"),
    ],
    abilities: |keys| {
        if keys.is_tuned() {
            return Abilities {
                member: Some(|setup, keys| Ok(Published::filter(setup, keys)?.into_member())),
                ..Abilities::DETERMINISTIC
            };
        }
        Abilities {
            smoothable: Some(|setup, _| Ok(Box::new(Gated::filter(setup, true)?))),
            member: Some(|setup, _| Ok(Gated::filter(setup, false)?.into_member())),
            takes_delays: true,
            ..Abilities::PROBABILISTIC
        }
    },
    build: |setup, keys| {
        if keys.is_tuned() {
            return Ok(Box::new(Published::filter(setup, keys)?));
        }
        Ok(Box::new(Gated::filter(setup, false)?))
    },
};

struct Published {
    /// ζ for each state and parameter.
    gains: Vec<f64>,
    epsilon: f64,
    is_map: bool,
}

impl Published {
    /// The defaults are the paper's.
    fn filter(setup: &Setup, keys: &Keys) -> Result<Filter<Published>> {
        let mut prior = setup.prior.clone();
        prior.sd.fill(keys.number_or("p0", 1e10).sqrt());
        let features = Features { proportional_noise: keys.number_or("lambda", 1.0), ..Features::default() };
        let mut kalman = Kalman::new(&setup.with_prior(prior), features)?;
        kalman.measurement_variances().fill(keys.number_or("r", 0.0));

        let mut gains = vec![keys.number_or("zeta_x", 1e10); setup.definition().state_count()];
        gains.resize(setup.unknown_count(), keys.number_or("zeta_theta", 1e10));
        let policy = Published { gains, epsilon: keys.number_or("epsilon", 1e-3), is_map: setup.model.is_map() };
        Ok(Filter { kalman, policy })
    }
}

impl Policy for Published {
    fn prepare(&mut self, filter: &mut Kalman, length: f64) -> Growth {
        let power: f64 = filter.innovations().map(|innovation| innovation.error * innovation.error).sum();
        // The filter takes Q per unit time in a flow, and this law gives it per sample.
        let samples_a_time = if self.is_map || length <= 0.0 { 1.0 } else { 1.0 / length };
        for (variance, gain) in filter.process_variances().iter_mut().zip(&self.gains) {
            *variance = (gain * power + self.epsilon) * samples_a_time;
        }
        Growth::default()
    }

    fn settings(&self) -> Settings {
        vec![("innovation_gains", self.gains.clone()), ("least_variance", vec![self.epsilon])]
    }

    fn is_calibrated(&self) -> bool {
        false
    }
}

struct Gated {
    gate: Gate,
    /// Each output's σ². If its noise varies there is none, and the filter's own predicted variance stands in for it.
    noise_variances: Vec<Option<f64>>,
}

impl Gated {
    fn filter(setup: &Setup, keeps_history: bool) -> Result<Filter<Gated>> {
        let setup = setup.with_noise(setup.noise.clone().with_floor(GATED_NOISE_FLOOR, &setup.signal));
        let outputs = setup.definition().outputs.iter().zip(&setup.noise.measurement);
        let noise_variances = outputs.map(|(output, level)| match output.noise {
            Some(Level::Varying(_)) => None,
            _ if output.family == Family::Counts => None,
            _ => Some(level * level),
        });
        let policy = Gated { gate: Gate::new(&setup), noise_variances: noise_variances.collect() };
        Ok(Filter { kalman: Kalman::new(&setup, Features { keeps_history, ..Features::default() })?, policy })
    }
}

impl Policy for Gated {
    fn prepare(&mut self, filter: &mut Kalman, _: f64) -> Growth {
        let with_allowance = |(innovation, noise_variance): (Innovation, &Option<f64>)| {
            let expected = noise_variance.filter(|_| innovation.is_used()).unwrap_or(innovation.variance);
            Innovation { variance: EXPLAINED_POWER * expected, ..innovation }
        };
        let excess = self.gate.excess(filter.innovations().zip(&self.noise_variances).map(with_allowance));
        self.gate.open(excess + LEAST_EXCESS, filter.process_variances());
        Growth::default()
    }

    fn settings(&self) -> Settings {
        let mut all = self.gate.settings(EXPLAINED_POWER, LEAST_EXCESS);
        all.push(("noise_variances", self.noise_variances.iter().map(|own| own.unwrap_or(f64::NAN)).collect()));
        all
    }
}
