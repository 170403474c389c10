//! Observers: estimators of a model's states and parameters from its outputs, one sample at a time.

mod adaptive_ekf;
mod catalogue;
mod ekf;
mod ensemble;
mod forgetting;
mod gate;
pub mod kalman;
mod likelihood;
mod pilot;
mod setup;
mod signal;
mod starts;

pub use catalogue::{Choice, observer_help};
pub use setup::{Briefing, Setup};
pub use signal::{ChannelSummary, Signal};

use crate::data::Sample;
use crate::error::{Error, ErrorKind, Result, Warning};
use crate::graph::{Term, Unary, short_number};
use crate::model::Definition;
use std::f64::consts::TAU;

/// An estimator of a model's states and parameters.
///
/// Each sample moves the estimate on to the sample's time and corrects it by what was measured. The
/// first sample only corrects. Implement this trait to run a filter of your own beside the built-in ones.
pub trait Observer: Send {
    /// Takes in the next sample.
    ///
    /// An error of kind [`ErrorKind::Diverged`] means that the estimate is no longer finite.
    fn observe(&mut self, sample: &Sample) -> Result<()>;

    /// The current estimate: the states, then the parameters, in the model's order.
    fn estimate(&self) -> &[f64];

    /// The outputs as they were predicted for the last sample, before it was used.
    fn prediction(&self) -> &[f64];

    /// The standard deviation of entry `index` of the estimate, if the observer has a true covariance.
    fn standard_deviation(&self, _index: usize) -> Option<f64> {
        None
    }

    /// The last sample's squared innovation over its predicted variance, averaged over the outputs that
    /// were present. It is about 1 when the model and the noise levels are right.
    fn normalized_innovation(&self) -> Option<f64> {
        None
    }

    /// The log-likelihood of the samples so far.
    fn log_likelihood(&self) -> Option<f64> {
        None
    }

    /// How well the data excite entry `index` of the estimate, if it is a parameter and the observer measures
    /// that: the change in the outputs, as a share of their spread, that doubling the parameter would make
    /// and that no change in the other unknowns could imitate.
    fn excitation(&self, _index: usize) -> Option<f64> {
        None
    }

    /// The size of the observer's cloud, if it has one.
    fn particles(&self) -> Option<Particles> {
        None
    }

    /// What the user should know about the run so far.
    fn warnings(&self) -> Vec<Warning> {
        Vec::new()
    }
}

/// The size of a cloud of particles, averaged over the samples so far.
#[derive(Clone, Copy, Debug, PartialEq, serde::Serialize)]
#[non_exhaustive]
pub struct Particles {
    /// The number of particles.
    pub count: f64,
    /// The effective sample size, 1/Σw², before any resampling.
    pub effective: f64,
}

impl Particles {
    /// For an observer of your own.
    pub fn new(count: f64, effective: f64) -> Self {
        Particles { count, effective }
    }
}

/// A measurement less its prediction; for an angle, wrapped to (−π, π].
#[inline]
pub fn difference(measured: f64, predicted: f64, is_angle: bool) -> f64 {
    let error = measured - predicted;
    if is_angle { error + TAU * (0.5 - error / TAU).floor() } else { error }
}

/// [`difference`], traced.
fn traced_difference<'t>(measured: Term<'t>, predicted: Term<'t>, is_angle: bool) -> Term<'t> {
    let error = measured - predicted;
    if is_angle { error + (-error / TAU + 0.5).unary(Unary::Floor) * TAU } else { error }
}

/// Checks that a sample suits the model, and follows the one at time `last`.
#[inline]
fn check_sample(definition: &Definition, sample: &Sample, last: Option<f64>) -> Result<()> {
    let fits = sample.outputs.len() == definition.outputs.len()
        && sample.inputs.len() == definition.inputs.len()
        && sample.ahead.is_none_or(|(_, inputs)| inputs.len() == definition.inputs.len());
    if fits && sample.time.is_finite() && last.is_none_or(|last| sample.time >= last) {
        return Ok(());
    }
    Err(unsuitable_sample(definition, sample, fits))
}

#[cold]
fn unsuitable_sample(definition: &Definition, sample: &Sample, fits: bool) -> Error {
    if fits {
        return Error::data(format!("a sample at t = {} is out of order", sample.time))
            .with_help("give finite times that never decrease");
    }
    let outputs = definition.outputs.len();
    let inputs = definition.inputs.len();
    let given = (sample.outputs.len(), sample.inputs.len());
    Error::data(format!(
        "the model has {outputs} outputs and {inputs} inputs, but the sample has {} and {}",
        given.0, given.1
    ))
    .with_help("give one value for each, with NaN for an output that is missing")
}

/// The error for an estimate that has run away. It names the first value that is not finite, or else the largest.
#[cold]
pub fn diverged(definition: &Definition, time: f64, estimate: &[f64]) -> Error {
    let size = |index: &usize| if estimate[*index].is_finite() { estimate[*index].abs() } else { f64::INFINITY };
    let worst = (0..estimate.len()).rev().max_by(|a, b| size(a).total_cmp(&size(b))).unwrap_or(0);
    let message =
        format!("the estimate of `{}` diverged at t = {}", definition.unknowns[worst].name, short_number(time));
    Error::new(ErrorKind::Diverged, message)
        .with_help("try closer guesses, bounds (`in [LOW, HIGH]`), more `noise` or `drift`, or another observer")
}
