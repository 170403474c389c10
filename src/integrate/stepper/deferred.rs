//! A traced step whose last repeat is fused with whatever its user does at the sample.

use super::traced::TracedStep;
use crate::integrate::clock::Clock;
use crate::integrate::interval::Interval;
use crate::kernel::Kernel;

/// Most intervals take one step, so a small Kalman filter is quickest with that step and its correction in one kernel,
/// which never stores the covariance between them. Crossing an interval therefore leaves its last step pending.
pub struct DeferredStep {
    clock: Clock,
    /// There is none if an interval never has more than one step.
    step: Option<TracedStep>,
    step_and_finish: Kernel,
    /// For the first sample, which no step leads to.
    finish: Kernel,
    is_pending: bool,
}

impl DeferredStep {
    pub fn new(clock: &Clock, step: Option<TracedStep>, step_and_finish: Kernel, finish: Kernel) -> Self {
        DeferredStep { clock: clock.clone(), step, step_and_finish, finish, is_pending: false }
    }

    /// Takes all the steps but the last.
    #[inline(always)]
    pub fn cross(&mut self, frame: &mut [f64], interval: &Interval) {
        self.clock.load(frame, interval);
        self.is_pending = interval.steps() > 0;
        if let Some(step) = &mut self.step {
            step.repeat(frame, interval.steps().saturating_sub(1));
        }
    }

    /// Takes the last, and does the work at the sample.
    #[inline]
    pub fn finish(&mut self, frame: &mut [f64]) {
        if self.is_pending { self.step_and_finish.run(frame) } else { self.finish.run(frame) }
    }
}
