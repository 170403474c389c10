//! Equal steps of independent runs in lanes, each of which has its own length and number of them.
//!
//! A lane that has taken all its steps waits for the others by taking steps of no length, which change no bit of it.

use crate::graph::{Term, Tracer};
use crate::integrate::clock::Clock;
use crate::integrate::equations::Equations;
use crate::integrate::interval::Interval;
use crate::integrate::scheme::Scheme;
use crate::kernel::{Assignments, Layout, Registers};
use crate::model::Definition;

/// Its slots must all have rows.
pub struct OwnSteps {
    pub clock: Clock,
    steps_left: usize,
}

/// One step of each lane, for whoever builds a kernel around it.
pub struct OwnStep<'t> {
    /// The states and parameters after it.
    pub values: Vec<Term<'t>>,
    /// The time that it takes, which is 1 in a map.
    pub length: Term<'t>,
    /// Those of the clock.
    pub assignments: Assignments,
}

impl OwnSteps {
    pub fn new(layout: &mut Layout, definition: &Definition) -> OwnSteps {
        OwnSteps { clock: Clock::new(layout, definition), steps_left: layout.slot() }
    }

    /// A map cannot wait, but then all its lanes take as many steps.
    pub fn trace<'t>(
        &self,
        tracer: &'t Tracer,
        equations: Equations,
        scheme: Scheme,
        unknowns: &[Term<'t>],
    ) -> OwnStep<'t> {
        let steps_left = tracer.variable(self.steps_left);
        let step = steps_left.is_positive().select(tracer.variable(self.clock.step), tracer.number(0.0));
        let unless_waiting =
            |terms: &[Term<'t>]| tracer.substitute(terms, self.clock.step..self.clock.step + 1, &[step]);
        let mut assignments = Assignments::default();
        assignments.set(self.steps_left, steps_left - 1.0);
        assignments.set(self.clock.offset, tracer.variable(self.clock.offset) + step);
        OwnStep {
            values: unless_waiting(&scheme.trace_step(equations, unknowns, &self.clock)),
            length: unless_waiting(&[scheme.traced_noise_time(tracer, &self.clock)])[0],
            assignments,
        }
    }

    /// Has a lane cross this many intervals, from this one on and each in as many steps. Returns the steps in all.
    pub fn set(&self, registers: &mut Registers, lane: usize, first: &Interval, intervals: usize) -> usize {
        self.clock.set(first, |slot, value| registers.set(slot, lane, value));
        let steps = intervals * first.steps();
        registers.set(self.steps_left, lane, steps as f64);
        steps
    }
}
