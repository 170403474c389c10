//! One state, with no noise.

use super::delayed_state::DelayedState;
use super::interface::Stepper;
use super::traced::TracedStep;
use crate::error::Result;
use crate::graph::Tracer;
use crate::integrate::adaptive::Solver;
use crate::integrate::clock::Clock;
use crate::integrate::equations::Equations;
use crate::integrate::interval::Interval;
use crate::integrate::readout::Readout;
use crate::integrate::scheme::Scheme;
use crate::integrate::stall::Stall;
use crate::integrate::switching::SectionPoint;
use crate::integrate::tableau::{Stages, Tableau};
use crate::integrate::thresholds::LARGEST_TRACED;
use crate::kernel::{Assignments, Compiler, Layout};

#[derive(Clone)]
enum Step {
    /// For a small model: every stage in one kernel.
    Traced(TracedStep),
    /// For a large one: a kernel for the slopes, and loops for the rest.
    Looped {
        tableau: &'static Tableau,
        slopes: Readout,
        stages: Stages,
    },
    /// For one with switches or events, or an adaptive method.
    Solved(Box<Solver>),
    Delayed(Box<DelayedState>),
}

#[derive(Clone)]
pub struct StateStepper {
    step: Step,
    /// The states and parameters, the lags, and then the clock, as in a [`Readout`].
    frame: Vec<f64>,
    clock: Clock,
    states: usize,
    unknowns: usize,
}

impl StateStepper {
    /// Its values are all zero until they are set.
    pub fn new(equations: Equations, scheme: Scheme, compiler: &Compiler) -> Result<Self> {
        let states = equations.definition.state_count();
        let unknowns = equations.definition.unknowns.len();
        let mut layout = Layout::default();
        let values = layout.block(unknowns);
        layout.block(equations.definition.lags.len());
        let clock = Clock::new(&mut layout, equations.definition);
        let step = if let Some(solving) = scheme.solving.filter(|_| equations.definition.has_delays()) {
            Step::Delayed(Box::new(DelayedState::new(equations, solving, compiler)?))
        } else if let Some(solving) = scheme.solving {
            Step::Solved(Box::new(Solver::new(equations, solving, compiler)?))
        } else if scheme.operations(equations) <= LARGEST_TRACED {
            let tracer = Tracer::default();
            let next = scheme.trace_step(equations, &tracer.variables(values.clone()), &clock);
            Step::Traced(TracedStep::new(&tracer, Assignments::of(&values, &next), &clock, compiler)?)
        } else {
            let tableau = scheme.tableau;
            Step::Looped {
                tableau,
                slopes: Readout::slopes(equations, compiler)?,
                stages: Stages::new(tableau, states),
            }
        };
        Ok(StateStepper { step, frame: layout.frame(), clock, states, unknowns })
    }

    #[inline]
    pub fn states(&self) -> &[f64] {
        &self.frame[..self.states]
    }

    /// For noise or a correction, which may fire an event.
    #[inline]
    pub fn values_mut(&mut self) -> &mut [f64] {
        &mut self.frame[..self.unknowns]
    }

    /// For a new run.
    pub fn set_values(&mut self, values: &[f64]) {
        self.values_mut().copy_from_slice(values);
        match &mut self.step {
            Step::Solved(solver) => solver.forget(),
            Step::Delayed(delayed) => delayed.forget(),
            _ => {}
        }
    }

    /// Keeps enough of the past for a delay that will grow to this.
    pub fn foresee_delay(&mut self, delay: f64) {
        if let Step::Delayed(delayed) = &mut self.step {
            delayed.foresee(delay);
        }
    }

    #[inline]
    pub(in crate::integrate) fn solver(&self) -> Option<&Solver> {
        match &self.step {
            Step::Solved(solver) => Some(solver),
            Step::Delayed(delayed) => Some(&delayed.solver),
            _ => None,
        }
    }

    /// Why the states have become NaN, if a solver knows.
    pub(in crate::integrate) fn stall(&self) -> Option<&Stall> {
        if let Step::Delayed(delayed) = &self.step { delayed.stall() } else { self.solver()?.stall() }
    }

    /// Where the model's section has been crossed since the last call.
    pub(in crate::integrate) fn take_section_points(&mut self) -> Vec<SectionPoint> {
        match &mut self.step {
            Step::Solved(solver) => solver.take_section_points(),
            Step::Delayed(delayed) => std::mem::take(&mut delayed.section_points),
            _ => Vec::new(),
        }
    }

    pub(super) fn frame(&self) -> &[f64] {
        &self.frame
    }

    #[inline]
    pub(super) fn set_clock(&mut self, interval: &Interval) {
        self.clock.load(&mut self.frame, interval);
    }

    /// Takes the steps of a `part` of the interval, which the clock must be at the start of.
    #[inline]
    pub(super) fn take_steps(&mut self, part: &Interval) {
        let steps = part.steps();
        match &mut self.step {
            Step::Solved(solver) => {
                solver.cross(&mut self.frame[..self.unknowns], part, &mut ());
                self.frame[self.clock.offset] += steps as f64 * self.frame[self.clock.step];
            }
            Step::Delayed(delayed) => {
                delayed.cross(&mut self.frame[..self.clock.start], part);
                self.frame[self.clock.offset] += steps as f64 * self.frame[self.clock.step];
            }
            Step::Traced(traced) => traced.repeat(&mut self.frame, steps),
            Step::Looped { tableau, slopes, stages } => {
                slopes.set_frame(&self.frame);
                let length = self.frame[self.clock.step];
                for _ in 0..steps {
                    let offset = self.frame[self.clock.offset];
                    stages.step(tableau, &self.frame[..self.states], length, |stage, state, result| {
                        slopes.evaluate(offset + tableau.nodes[stage] * length, state, result);
                    });
                    self.frame[..self.states].copy_from_slice(&stages.state);
                    self.frame[self.clock.offset] += length;
                }
            }
        }
    }
}

impl Stepper for StateStepper {
    #[inline]
    fn values(&self) -> &[f64] {
        &self.frame[..self.clock.start]
    }

    #[inline]
    fn cross(&mut self, interval: &Interval) {
        if let Step::Solved(solver) = &mut self.step {
            return solver.cross(&mut self.frame[..self.unknowns], interval, &mut ());
        }
        self.set_clock(interval);
        self.take_steps(interval);
    }
}
