//! A whole step as one kernel, which is repeated across an interval.

use super::interface::Stepper;
use crate::error::Result;
use crate::graph::Tracer;
use crate::integrate::clock::Clock;
use crate::integrate::interval::Interval;
use crate::kernel::{Assignments, Compiler, Kernel};

/// A small filter builds its whole prediction around `Scheme::trace_step`, so that the model's zeros fold away, and
/// hands it back here to be run on the filter's own frame.
#[derive(Clone)]
pub struct TracedStep {
    pub(super) kernel: Kernel,
    clock: Clock,
}

impl TracedStep {
    /// `assignments` are all that one step changes, but for the clock.
    pub fn new(tracer: &Tracer, mut assignments: Assignments, clock: &Clock, compiler: &Compiler) -> Result<Self> {
        assignments.set(clock.offset, clock.next_offset(tracer));
        Ok(TracedStep { kernel: compiler.compile(tracer, &assignments)?, clock: clock.clone() })
    }

    /// A [`Stepper`] of a frame that begins with the states and parameters, and then the clock.
    pub fn on<'a>(&'a mut self, frame: &'a mut [f64]) -> impl Stepper {
        OnFrame { step: self, frame }
    }

    /// Goes on from where the frame's clock is.
    #[inline]
    pub(super) fn repeat(&mut self, frame: &mut [f64], steps: usize) {
        self.kernel.repeat(frame, steps);
    }
}

struct OnFrame<'a> {
    step: &'a mut TracedStep,
    frame: &'a mut [f64],
}

impl Stepper for OnFrame<'_> {
    fn values(&self) -> &[f64] {
        &self.frame[..self.step.clock.start]
    }

    fn cross(&mut self, interval: &Interval) {
        self.step.clock.load(self.frame, interval);
        self.step.repeat(self.frame, interval.steps());
    }
}
