//! Equal steps of a model's state across a sample interval, with no noise.

use super::{Clock, Equations, Readout, Stages, Tableau, Timeline};
use crate::error::Result;
use crate::graph::Tracer;
use crate::kernel::{Assignments, Compiler, Kernel, Layout};

/// A whole step is traced if it has no more operations than this.
const LARGEST_TRACED: usize = 4000;

#[derive(Clone)]
enum Stepper {
    Traced(Kernel),
    Looped(Readout, Stages),
}

#[derive(Clone)]
pub struct Propagator {
    stepper: Stepper,
    pub tableau: &'static Tableau,
    frame: Vec<f64>,
    clock: Clock,
    pub states: usize,
    unknowns: usize,
}

impl Propagator {
    pub fn new(equations: Equations, tableau: &'static Tableau, compiler: &Compiler) -> Result<Self> {
        let states = equations.definition.state_count();
        let unknowns = equations.definition.unknowns.len();
        let mut layout = Layout::default();
        let block = layout.block(unknowns);
        let clock = Clock::new(&mut layout, &Timeline::for_inputs(equations.definition));
        let stepper = if equations.step_size(tableau) <= LARGEST_TRACED {
            let tracer = Tracer::default();
            let mut assignments =
                Assignments::of(&block, &equations.step(tableau, &tracer.variables(block.clone()), &clock));
            assignments.set(clock.offset, clock.next_offset(&tracer));
            Stepper::Traced(compiler.compile(&tracer, &assignments)?)
        } else {
            Stepper::Looped(Readout::slopes(equations, compiler)?, Stages::new(tableau, states))
        };
        Ok(Propagator { stepper, tableau, frame: layout.frame(), clock, states, unknowns })
    }

    /// The states, then the parameters.
    #[inline]
    pub fn values(&self) -> &[f64] {
        &self.frame[..self.unknowns]
    }

    #[inline]
    pub fn values_mut(&mut self) -> &mut [f64] {
        &mut self.frame[..self.unknowns]
    }

    /// Prepares for `substeps` calls of [`Propagator::step`].
    #[inline]
    pub fn begin(&mut self, timeline: &Timeline, substeps: usize) {
        self.clock.load(&mut self.frame, timeline, substeps);
    }

    #[inline]
    pub fn step(&mut self) {
        match &mut self.stepper {
            Stepper::Traced(kernel) => kernel.run(&mut self.frame),
            Stepper::Looped(slopes, stages) => {
                let offset = self.frame[self.clock.offset];
                let step = self.frame[self.clock.step];
                slopes.frame[..self.frame.len()].copy_from_slice(&self.frame);
                stages.step(self.tableau, &self.frame[..self.states], (step, 0), |stage, state, result| {
                    slopes.evaluate(offset + self.tableau.nodes[stage] * step, state, result);
                });
                self.frame[..self.states].copy_from_slice(&stages.state);
                self.frame[self.clock.offset] += step;
            }
        }
    }

    #[inline]
    pub fn advance(&mut self, timeline: &Timeline, substeps: usize) {
        self.begin(timeline, substeps);
        match &mut self.stepper {
            Stepper::Traced(kernel) => kernel.repeat(&mut self.frame, substeps),
            Stepper::Looped(..) => (0..substeps).for_each(|_| self.step()),
        }
    }

    pub fn frame_mut(&mut self) -> &mut [f64] {
        &mut self.frame
    }

    /// The frame: the states and parameters, then the clock.
    pub fn frame(&self) -> &[f64] {
        &self.frame
    }
}
