//! One state, and the derivative of each of its steps and jumps.

use super::explicit::{ExplicitStep, Linearizer, StepJacobian};
use super::interface::Stepper;
use super::piecewise::PiecewiseTangents;
use crate::error::Result;
use crate::graph::Term;
use crate::integrate::adaptive::Solver;
use crate::integrate::clock::Clock;
use crate::integrate::equations::Equations;
use crate::integrate::interval::Interval;
use crate::integrate::scheme::Scheme;
use crate::integrate::stall::Stall;
use crate::integrate::switching::Saltation;
use crate::kernel::Compiler;
use crate::model::Definition;

/// Moves the state, and hands each [`StepJacobian`] to whoever holds the tangents.
pub struct TangentStepper {
    /// The states, then the parameters.
    values: Vec<f64>,
    explicit: ExplicitStep,
    /// There is none if the explicit steps are all that is needed.
    solved: Option<Box<(Solver, PiecewiseTangents)>>,
}

impl TangentStepper {
    /// `extras` traces more results, which each step reports. It gets the equations of the piece that is stepped.
    pub fn new(
        equations: Equations,
        scheme: Scheme,
        compiler: &Compiler,
        extras: impl for<'t> FnOnce(Equations, &[Term<'t>], &Clock) -> Vec<Term<'t>>,
    ) -> Result<Self> {
        let size = equations.definition.unknowns.len();
        let values = vec![0.0; size];
        let Some(solving) = scheme.solving else {
            let linearizer = Linearizer::new(equations, size, compiler, extras)?;
            let explicit = ExplicitStep::new(scheme.tableau, linearizer, size, false);
            return Ok(TangentStepper { values, explicit, solved: None });
        };
        let solver = Solver::new(equations, solving, compiler)?;
        let linearizer = Linearizer::new(solver.pieces().equations(), size, compiler, extras)?;
        let explicit = ExplicitStep::new(scheme.tableau, linearizer, size, !solving.takes_equal_steps());
        let tangents = PiecewiseTangents::new(&solver, &explicit, solving.takes_equal_steps(), compiler)?;
        Ok(TangentStepper { values, explicit, solved: Some(Box::new((solver, tangents))) })
    }

    /// The rows that [`StepJacobian::apply`] needs: one for each state and parameter, then working space.
    pub fn rows_needed(scheme: Scheme, definition: &Definition) -> usize {
        let size = definition.unknowns.len();
        let for_jumps = if scheme.is_traceable() { 0 } else { Saltation::rows_needed(size, definition.events.len()) };
        for_jumps.max((1 + scheme.tableau.nodes.len()) * size)
    }

    pub fn values(&self) -> &[f64] {
        &self.values
    }

    /// For a correction, which may fire an event.
    pub fn values_mut(&mut self) -> &mut [f64] {
        &mut self.values
    }

    /// For a new run.
    pub fn set_values(&mut self, values: &[f64]) {
        self.values.copy_from_slice(values);
        if let Some((solver, _)) = self.solved.as_deref_mut() {
            solver.forget();
        }
    }

    /// Why the states have become NaN, if a solver knows.
    pub fn stall(&self) -> Option<&Stall> {
        self.solved.as_ref()?.0.stall()
    }

    /// The number of surfaces that the state is sliding on.
    pub fn sliding_count(&self) -> usize {
        self.solved.as_ref().map_or(0, |solved| solved.0.sliding_count())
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
        let TangentStepper { values, explicit, solved } = &mut *self.stepper;
        if let Some((solver, tangents)) = solved.as_deref_mut() {
            return solver.cross(values, interval, &mut tangents.following(explicit, &mut self.carry));
        }
        explicit.linearizer.prepare(values, interval);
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
