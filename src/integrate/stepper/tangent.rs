//! One state, and the derivative of each of its steps and jumps.

use super::delayed_tangents::DelayedTangents;
use super::explicit::{ExplicitStep, Linearizer, StepJacobian};
use super::interface::Stepper;
use super::piecewise::PiecewiseTangents;
use crate::error::Result;
use crate::graph::Term;
use crate::integrate::adaptive::Solver;
use crate::integrate::clock::Clock;
use crate::integrate::delay::{CoarsePast, PastPlan};
use crate::integrate::equations::Equations;
use crate::integrate::interval::Interval;
use crate::integrate::scheme::Scheme;
use crate::integrate::stall::Stall;
use crate::integrate::switching::Saltation;
use crate::kernel::Compiler;

enum Step {
    Explicit(Box<ExplicitStep>),
    Solved(Box<(Solver, ExplicitStep, PiecewiseTangents)>),
    Delayed(Box<DelayedTangents>),
}

/// Moves the state, and hands each [`StepJacobian`] to whoever holds the tangents.
///
/// Those have a row for each state and parameter. A delay model adds one for each lag, and one for each number in its past.
pub struct TangentStepper {
    /// The states, the parameters, and then any lags.
    values: Vec<f64>,
    step: Step,
    working_rows: usize,
}

impl TangentStepper {
    /// `extras` traces more results, which each step reports. It gets the equations of the piece that is stepped.
    pub fn new(
        equations: Equations,
        scheme: Scheme,
        compiler: &Compiler,
        extras: impl for<'t> FnOnce(Equations, &[Term<'t>], &Clock) -> Vec<Term<'t>>,
    ) -> Result<Self> {
        let definition = equations.definition;
        let size = definition.unknowns.len();
        let mut stepped_size = size;
        let step = match scheme.solving {
            None => {
                let linearizer = Linearizer::new(equations, size, compiler, extras)?;
                let explicit = ExplicitStep::new(scheme.tableau, linearizer, size, false);
                Step::Explicit(Box::new(explicit.traced_if_small(equations, scheme, size, compiler)?))
            }
            Some(solving) if definition.has_delays() => {
                let delayed = DelayedTangents::new(equations, (scheme.tableau, solving), compiler, extras)?;
                stepped_size = delayed.windowed.value_count();
                Step::Delayed(Box::new(delayed))
            }
            Some(solving) => {
                let solver = Solver::new(equations, solving, compiler)?;
                let linearizer = Linearizer::new(solver.pieces().equations(), size, compiler, extras)?;
                let explicit = ExplicitStep::new(scheme.tableau, linearizer, size, !solving.takes_equal_steps());
                let explicit = explicit.traced_if_small(solver.pieces().equations(), scheme, size, compiler)?;
                let tangents = PiecewiseTangents::new(&solver, &explicit, solving.takes_equal_steps(), compiler)?;
                Step::Solved(Box::new((solver, explicit, tangents)))
            }
        };
        let for_jumps =
            if scheme.is_traceable() { 0 } else { Saltation::rows_needed(stepped_size, definition.events.len()) };
        let working_rows = for_jumps.max((1 + scheme.tableau.nodes.len()) * stepped_size) - size;
        Ok(TangentStepper { values: vec![0.0; size + definition.lags.len()], step, working_rows })
    }

    fn past(&self) -> Option<&CoarsePast> {
        if let Step::Delayed(delayed) = &self.step { Some(&delayed.past) } else { None }
    }

    /// A delay model needs this before its first run. It may change the number of rows.
    pub fn plan_past(&mut self, plan: PastPlan) {
        if let Step::Delayed(delayed) = &mut self.step {
            delayed.past.set_plan(plan);
        }
    }

    /// The rows of the tangents themselves.
    pub fn dimension(&self) -> usize {
        self.past().map_or(self.values.len(), CoarsePast::dimension)
    }

    /// The rows that [`StepJacobian::apply`] needs: those, and then working space.
    pub fn rows_needed(&self) -> usize {
        self.dimension() + self.working_rows
    }

    /// The rows of the past, each with the state that it is a copy of.
    pub fn past_rows(&self) -> impl Iterator<Item = (usize, usize)> {
        (self.values.len()..self.dimension()).filter_map(|row| Some((row, self.past()?.state_of(row)?)))
    }

    /// The numbers in those rows, for a correction.
    pub fn past_mut(&mut self) -> &mut [f64] {
        if let Step::Delayed(delayed) = &mut self.step { &mut delayed.past.nodes.values } else { &mut [] }
    }

    pub fn values(&self) -> &[f64] {
        &self.values
    }

    /// For a correction, which may fire an event.
    pub fn values_mut(&mut self) -> &mut [f64] {
        &mut self.values
    }

    /// For a new run, from these states and parameters.
    pub fn set_values(&mut self, values: &[f64]) {
        self.values[..values.len()].copy_from_slice(values);
        match &mut self.step {
            Step::Explicit(_) => {}
            Step::Solved(solved) => solved.0.forget(),
            Step::Delayed(delayed) => delayed.forget(),
        }
    }

    /// Goes on from other states, with no event set off by the change.
    pub fn restart_at(&mut self, states: &[f64]) {
        self.values[..states.len()].copy_from_slice(states);
        if let Step::Solved(solved) = &mut self.step {
            solved.0.forget();
        }
    }

    /// Why the states have become NaN, if a solver knows.
    pub fn stall(&self) -> Option<&Stall> {
        match &self.step {
            Step::Explicit(_) => None,
            Step::Solved(solved) => solved.0.stall(),
            Step::Delayed(delayed) => delayed.stall(),
        }
    }

    /// The number of directions that sliding has flattened for now. A past keeps them all.
    pub fn sliding_count(&self) -> usize {
        if let Step::Solved(solved) = &self.step { solved.0.sliding_count() } else { 0 }
    }

    /// A [`Stepper`] that calls `carry` after each step and jump, to move the tangents.
    pub fn carrying(&mut self, carry: impl FnMut(&StepJacobian)) -> impl Stepper {
        Carrying { stepper: self, carry }
    }
}

struct Carrying<'a, F> {
    stepper: &'a mut TangentStepper,
    carry: F,
}

impl<F: FnMut(&StepJacobian)> Stepper for Carrying<'_, F> {
    fn values(&self) -> &[f64] {
        &self.stepper.values
    }

    fn cross(&mut self, interval: &Interval) {
        let values = &mut self.stepper.values;
        let explicit = match &mut self.stepper.step {
            Step::Explicit(explicit) => explicit,
            Step::Solved(solved) => {
                let (solver, explicit, tangents) = &mut **solved;
                return solver.cross(values, interval, &mut tangents.following(explicit, &mut self.carry));
            }
            Step::Delayed(delayed) => return delayed.cross(values, interval, &mut self.carry),
        };
        explicit.prepare(values, interval);
        let states = explicit.linearizer.pattern.len();
        let length = interval.step_length();
        let mut offset = interval.offset();
        for _ in 0..interval.steps() {
            explicit.take(&mut values[..states], offset, length);
            (self.carry)(&explicit.jacobian(interval.noise_time(), true));
            offset += length;
        }
    }
}
