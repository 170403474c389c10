//! The Kalman step as an [`Observer`], under a policy that sets its noise from sample to sample.

use super::step::{Growth, Kalman};
use crate::data::Sample;
use crate::error::{Result, Warning};
use crate::observer::checks::lead_in;
use crate::observer::history::{History, Smoothable};
use crate::observer::interface::Observer;

pub trait Policy: Send {
    /// Sets the noise for an interval of this length, which is 0 at the first sample.
    fn prepare(&mut self, filter: &mut Kalman, length: f64) -> Growth;

    /// Whether the covariance is an uncertainty, and not only a weight.
    fn is_calibrated(&self) -> bool {
        true
    }
}

pub struct Filter<P> {
    pub(super) kalman: Kalman,
    pub(super) policy: P,
}

impl<P: Policy> Observer for Filter<P> {
    #[inline]
    fn observe(&mut self, sample: &Sample) -> Result<()> {
        if self.kalman.integrator.time().is_none() {
            lead_in(self.kalman.lead_in, sample, self)?;
        }
        let length = self.kalman.time_until(sample)?;
        let growth = self.policy.prepare(&mut self.kalman, length);
        self.kalman.update(sample, growth)
    }

    fn estimate(&self) -> &[f64] {
        self.kalman.mean()
    }

    fn prediction(&self) -> &[f64] {
        self.kalman.prediction()
    }

    fn standard_deviation(&self, index: usize) -> Option<f64> {
        (self.policy.is_calibrated() && index < self.estimate().len())
            .then(|| self.kalman.covariance(index, index).max(0.0).sqrt())
    }

    fn normalized_innovation(&self) -> Option<f64> {
        self.policy.is_calibrated().then(|| self.kalman.likelihood.last_normalized())
    }

    fn log_likelihood(&self) -> Option<f64> {
        self.policy.is_calibrated().then(|| self.kalman.likelihood.total())
    }

    fn warnings(&self) -> Vec<Warning> {
        self.kalman.integrator.warning().into_iter().collect()
    }
}

impl<P: Policy> Smoothable for Filter<P> {
    fn take_history(&mut self) -> History {
        self.kalman.take_history()
    }
}
