//! A traced step whose last repeat is fused with whatever its user does at the sample.

use super::traced::TracedStep;
use crate::integrate::clock::Clock;
use crate::integrate::interval::Interval;
use crate::kernel::{Kernel, Lockstep, Registers};
use std::sync::{Arc, OnceLock};

/// Most intervals take one step, so a small Kalman filter is quickest with that step and its correction in one kernel,
/// which never stores the covariance between them. Crossing an interval therefore leaves its steps pending.
#[derive(Clone)]
pub struct DeferredStep {
    clock: Clock,
    /// There is none if an interval never has more than one step.
    step: Option<TracedStep>,
    step_and_finish: Kernel,
    /// For the first sample, which no step leads to.
    finish: Kernel,
    pending: usize,
    /// It is made when it is first wanted, for all clones.
    in_lanes: Arc<OnceLock<Option<Arc<DeferredLanes>>>>,
}

/// The same for several frames at once.
pub struct DeferredLanes {
    /// Its tapes are `step_and_finish`, and then `step`.
    pub lockstep: Lockstep,
    clock: Clock,
}

impl DeferredStep {
    pub fn new(clock: &Clock, step: Option<TracedStep>, step_and_finish: Kernel, finish: Kernel) -> Self {
        DeferredStep { clock: clock.clone(), step, step_and_finish, finish, pending: 0, in_lanes: Arc::default() }
    }

    #[inline(always)]
    pub fn cross(&mut self, frame: &mut [f64], interval: &Interval) {
        self.clock.load(frame, interval);
        self.pending = interval.steps();
    }

    #[inline]
    pub fn pending(&self) -> usize {
        self.pending
    }

    /// Takes steps until only so many are pending, which must be at least one.
    #[inline(never)]
    pub fn catch_up(&mut self, frame: &mut [f64], left: usize) {
        if let Some(step) = &mut self.step {
            step.repeat(frame, self.pending - left);
        }
        self.pending = left;
    }

    /// Takes the pending steps, and does the work at the sample.
    #[inline(always)]
    pub fn finish(&mut self, frame: &mut [f64]) {
        if self.pending > 1 {
            self.catch_up(frame, 1);
        }
        if self.pending == 0 { &mut self.finish } else { &mut self.step_and_finish }.run(frame);
    }

    /// Whether it can share lanes with another.
    pub fn is_like(&self, other: &DeferredStep) -> bool {
        self.kernels() == other.kernels()
    }

    pub fn in_lanes(&self, frame_length: usize) -> Option<Arc<DeferredLanes>> {
        let compile = || {
            let lockstep = Kernel::in_lockstep(&self.kernels(), frame_length)?;
            Some(Arc::new(DeferredLanes { lockstep, clock: self.clock.clone() }))
        };
        self.in_lanes.get_or_init(compile).clone()
    }

    fn kernels(&self) -> Vec<&Kernel> {
        [&self.step_and_finish].into_iter().chain(self.step.as_ref().map(|step| &step.kernel)).collect()
    }
}

impl DeferredLanes {
    /// Sets every lane's clock.
    #[inline(always)]
    pub fn cross(&self, registers: &mut Registers, interval: &Interval) {
        self.clock.set(interval, |slot, value| registers.set_all(slot, value));
    }

    /// [`DeferredStep::finish`] for the first `count` lanes, in each of which the same steps are pending, and at least one.
    #[inline]
    pub fn finish(&self, registers: &mut Registers, count: usize, pending: usize) {
        (1..pending).for_each(|_| self.lockstep.run(1, registers, count));
        self.lockstep.run(0, registers, count);
    }
}
