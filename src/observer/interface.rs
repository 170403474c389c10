//! What every observer does, and what a user's own must do.

use crate::data::Sample;
use crate::error::{Result, Warning};

/// An estimator of a model's states and parameters.
///
/// Each sample moves the estimate on to the sample's time and corrects it by what was measured. The
/// first sample only corrects. Implement this trait to run a filter of your own beside the built-in ones.
pub trait Observer: Send {
    /// Takes in the next sample.
    ///
    /// An error of kind [`ErrorKind::Diverged`](crate::ErrorKind::Diverged) means that the estimate is no longer finite.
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
