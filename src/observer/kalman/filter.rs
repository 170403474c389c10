//! The Kalman step as an [`Observer`], under a policy that sets its noise from sample to sample.

use super::step::{Growth, Kalman};
use crate::data::Sample;
use crate::error::{Result, Warning};
use crate::observer::checks::lead_in;
use crate::observer::history::{History, Smoothable};
use crate::observer::interface::Observer;
use crate::options::Settings;

pub trait Policy: Send {
    /// Sets the noise for an interval of this length, which is 0 at the first sample.
    fn prepare(&mut self, filter: &mut Kalman, length: f64) -> Growth;

    /// The numbers of its law. A new law also needs its twin in `firmware/c/policy.c`.
    fn settings(&self) -> Settings;

    /// Whether it never sets anything, and its growth is none.
    fn is_steady(&self) -> bool {
        false
    }

    /// Whether the covariance is an uncertainty, and not only a weight.
    fn is_calibrated(&self) -> bool {
        true
    }
}

impl Policy for Box<dyn Policy> {
    #[inline]
    fn prepare(&mut self, filter: &mut Kalman, length: f64) -> Growth {
        (**self).prepare(filter, length)
    }

    fn settings(&self) -> Settings {
        (**self).settings()
    }

    fn is_steady(&self) -> bool {
        (**self).is_steady()
    }

    #[inline]
    fn is_calibrated(&self) -> bool {
        (**self).is_calibrated()
    }
}

pub struct Filter<P> {
    pub kalman: Kalman,
    pub policy: P,
}

/// A filter of any policy, for a team.
pub type Member = Filter<Box<dyn Policy>>;

impl<P: Policy + 'static> Filter<P> {
    pub fn into_member(self) -> Member {
        Filter { kalman: self.kalman, policy: Box::new(self.policy) }
    }
}

impl<P: Policy> Filter<P> {
    pub fn settings(&self) -> Settings {
        self.policy.settings()
    }

    /// Checks a sample, sets the noise for it, and [begins](Kalman::begin) the step.
    #[inline(always)]
    pub(super) fn begin(&mut self, sample: &Sample) -> Result<()> {
        if self.kalman.integrator.time().is_none() {
            lead_in(self.kalman.lead_in, sample, self)?;
        }
        let length = self.kalman.time_until(sample)?;
        let growth = self.policy.prepare(&mut self.kalman, length);
        self.kalman.begin(sample, growth);
        Ok(())
    }
}

impl<P: Policy> Observer for Filter<P> {
    #[inline]
    fn observe(&mut self, sample: &Sample) -> Result<()> {
        self.begin(sample)?;
        self.kalman.compute();
        self.kalman.conclude(sample)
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
        self.policy.is_calibrated().then(|| self.kalman.score.likelihood.last_normalized())
    }

    fn log_likelihood(&self) -> Option<f64> {
        self.policy.is_calibrated().then(|| self.kalman.score.likelihood.total())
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
