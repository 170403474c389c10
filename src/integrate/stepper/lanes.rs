//! Equal steps of up to `WIDTH` states at once, with process noise.
//!
//! A frame has a row of lanes for each state and parameter, one for each event, and then one for each result of a
//! readout, which its user runs after crossing an interval. Together these rows are a *record*. A model that needs a
//! solver is stepped by [`EachLane`] instead.

use super::each_lane::EachLane;
use crate::error::Result;
use crate::graph::{Node, Term, Tracer};
use crate::integrate::clock::Clock;
use crate::integrate::equations::Equations;
use crate::integrate::interval::Interval;
use crate::integrate::scheme::Scheme;
use crate::kernel::{Assignments, Compiler, LaneShape, Lanes, Layout, Noise, Registers, WIDTH};
use std::ops::Range;

/// A step by a solver costs about as much as this many operations in a lane.
const SOLVER_OPERATIONS: usize = 2000;

// The entries of the lane program.
const STEP: usize = 0;
const READOUT: usize = 1;
const PROCESS_VARIANCES: usize = 2;

/// The program, which all threads share. Each runs it in a [`LaneFrame`] of its own.
pub struct LaneStepper {
    lanes: Lanes,
    clock: Clock,
    each_lane: Option<EachLane>,
    /// The rows that a lane carries from one interval to the next.
    carried: usize,
    /// The unknowns whose process noise depends on the state, and the rows of their variances, which follow the record.
    varying: Vec<usize>,
    variance_rows: Range<usize>,
    arguments: Range<usize>,
}

/// One thread's working space.
pub struct LaneWorkspace {
    registers: Registers,
    each_lane: Option<EachLane>,
}

impl LaneStepper {
    /// `readout` traces `results` terms from the unknowns, the clock, and `arguments` numbers that all lanes share.
    pub fn new(
        equations: Equations,
        scheme: Scheme,
        compiler: &Compiler,
        arguments: usize,
        results: usize,
        readout: impl for<'t> FnOnce(&[Term<'t>], &Clock, &[Term<'t>]) -> Vec<Term<'t>>,
    ) -> Result<Self> {
        let definition = equations.definition;
        let varies = |index: &usize| definition.unknowns[*index].disturbances().any(|level| level.node() != Node::ZERO);
        let varying: Vec<usize> = (0..definition.unknowns.len()).filter(varies).collect();

        let mut layout = Layout::default();
        let value_rows = layout.block(definition.unknowns.len());
        let event_rows = layout.block(definition.events.len());
        let result_rows = layout.block(results);
        let variance_rows = layout.block(varying.len());
        let clock = Clock::new(&mut layout, definition);
        let arguments = layout.block(arguments);

        let tracer = Tracer::default();
        let unknowns = tracer.variables(value_rows.clone());
        let mut step = Assignments::default();
        if scheme.is_traceable() {
            step.set_all(&value_rows, &scheme.trace_lean_step(equations, &unknowns, &clock));
        }
        step.set(clock.offset, clock.next_offset(&tracer));
        let all_variances = equations.varying_process_variances(&unknowns, &clock);
        let variances: Vec<Term> = varying.iter().map(|index| all_variances[*index]).collect();
        let results = readout(&unknowns, &clock, &tracer.variables(arguments.clone()));

        let entries = [step, Assignments::of(&result_rows, &results), Assignments::of(&variance_rows, &variances)];
        let shape = LaneShape { width: WIDTH, varying: variance_rows.end, length: arguments.end };
        let lanes = compiler.compile_lanes(&tracer, &entries, shape)?;
        let each_lane = scheme.solving.map(|solving| EachLane::new(equations, solving, compiler)).transpose()?;
        Ok(LaneStepper { lanes, clock, each_lane, carried: event_rows.end, varying, variance_rows, arguments })
    }

    /// The operations that one step does in each lane.
    pub fn step_operations(&self) -> usize {
        if self.each_lane.is_some() { SOLVER_OPERATIONS } else { self.lanes.instructions(STEP) }
    }

    /// The rows that one step stores.
    #[cfg(test)]
    pub fn step_stores(&self) -> usize {
        self.lanes.stores(STEP)
    }

    pub fn has_varying_noise(&self) -> bool {
        !self.varying.is_empty()
    }

    pub fn workspace(&self) -> LaneWorkspace {
        LaneWorkspace { registers: self.lanes.registers(), each_lane: self.each_lane.clone() }
    }

    /// The bytes that the rows of a [`LaneStepper::workspace`] take.
    pub fn register_bytes(&self) -> usize {
        self.lanes.register_bytes()
    }

    /// A frame in this workspace, with its clock at the start of an interval and the readout's arguments in place.
    pub fn frame<'a>(
        &'a self,
        LaneWorkspace { registers, each_lane }: &'a mut LaneWorkspace,
        interval: &Interval,
        arguments: impl Iterator<Item = f64>,
    ) -> LaneFrame<'a> {
        self.clock.set(interval, |slot, value| registers.set_uniform(slot, value));
        for (slot, argument) in self.arguments.clone().zip(arguments) {
            registers.set_uniform(slot, argument);
        }
        LaneFrame { stepper: self, registers, each_lane: each_lane.as_mut(), count: WIDTH }
    }
}

/// It crosses the interval that it was made for, or parts of it, for any number of rows of states in turn.
pub struct LaneFrame<'a> {
    stepper: &'a LaneStepper,
    registers: &'a mut Registers,
    each_lane: Option<&'a mut EachLane>,
    /// The lanes that are in use. The others are left with values that mean nothing.
    pub count: usize,
}

impl LaneFrame<'_> {
    /// The rows of the states and parameters, and of the events.
    #[inline]
    pub fn values(&mut self) -> &mut [f64] {
        self.registers.rows(0..self.stepper.carried)
    }

    /// Those, and the rows of the readout's results.
    #[inline]
    pub fn record(&mut self) -> &mut [f64] {
        self.registers.rows(0..self.stepper.variance_rows.start)
    }

    /// Takes the interval's steps, with no noise.
    pub fn cross(&mut self, interval: &Interval) {
        if self.each_lane.is_some() {
            return self.solve(interval);
        }
        self.registers.set_uniform(self.stepper.clock.offset, interval.offset());
        for _ in 0..interval.steps() {
            self.run(STEP);
        }
    }

    /// The same with process noise. `variances` are its fixed parts. What comes after one step and before the next
    /// is drawn as one.
    pub fn cross_with_noise(&mut self, interval: &Interval, variances: &[f64], noise: &mut Noise) {
        self.registers.set_uniform(self.stepper.clock.offset, interval.offset());
        self.add_noise(variances, interval.noise_time_before(), noise);
        for step in 1..=interval.steps() {
            self.run(STEP);
            self.solve(&interval.part(step - 1..step));
            let duration = if step == interval.steps() { interval.noise_time_after() } else { interval.noise_time() };
            self.add_noise(variances, duration, noise);
        }
        if self.each_lane.as_ref().is_some_and(|each_lane| each_lane.has_events()) {
            self.solve(&if interval.is_first() { *interval } else { interval.at_end() });
        }
    }

    #[inline]
    fn solve(&mut self, interval: &Interval) {
        if let Some(each_lane) = &mut self.each_lane {
            each_lane.cross(self.registers.rows(0..self.stepper.carried), self.count, interval);
        }
    }

    /// Fills the rest of the record from the values.
    pub fn read_out(&mut self) {
        self.run(READOUT);
    }

    /// Each unknown whose process variance depends on the state, with that variance in the first lane.
    pub fn varying_variances(&mut self) -> impl Iterator<Item = (usize, f64)> {
        self.run(PROCESS_VARIANCES);
        let rows = self.registers.rows(self.stepper.variance_rows.clone());
        self.stepper.varying.iter().copied().zip(rows.chunks_exact(WIDTH).map(|row| row[0]))
    }

    #[inline]
    fn run(&mut self, entry: usize) {
        self.stepper.lanes.run(entry, self.registers, self.count);
    }

    fn add_noise(&mut self, variances: &[f64], duration: f64, noise: &mut Noise) {
        if duration == 0.0 {
            return;
        }
        let count = self.count;
        if self.stepper.has_varying_noise() {
            self.run(PROCESS_VARIANCES);
        }
        for (row, unknown) in self.stepper.variance_rows.clone().zip(&self.stepper.varying) {
            let mut increments = [0.0; WIDTH];
            noise.fill(&mut increments[..count]);
            for (increment, variance) in increments.iter_mut().zip(self.registers.rows(row..row + 1)) {
                *increment *= (*variance * duration).sqrt();
            }
            for (value, increment) in self.values()[unknown * WIDTH..][..count].iter_mut().zip(increments) {
                *value += increment;
            }
        }
        for (row, variance) in self.values().chunks_exact_mut(WIDTH).zip(variances) {
            if *variance > 0.0 {
                noise.add_to(&mut row[..count], (variance * duration).sqrt());
            }
        }
    }
}
