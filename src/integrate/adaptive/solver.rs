//! Steps an adaptive method past each sample time, reads the sample from its dense output, and for `auto`
//! chooses the method.
//!
//! `auto` starts with `taylor` if the equations are smooth and small, and else with `rk45`, which also takes
//! over if the series breaks down. When one interval takes many steps, `stiff` is tried on the same stretch,
//! and is kept if its steps are far longer.

use super::dormand_prince::DormandPrince;
use super::method::{AdaptiveMethod, ErrorScale, Singular};
use super::radau::{MOST_STATES, Radau};
use super::taylor::Taylor;
use super::thresholds::{
    FEWEST_STATES_CHARGED, FIRST_BUDGET, LARGEST_TAYLOR, LONGEST_TRIAL, SUSPICIOUS_STEPS, TIGHTEST_TOLERANCE,
    TRIAL_SPACING, WORTH_A_TRIAL, budget_a_sample, implicit_cost,
};
use crate::error::Result;
use crate::integrate::equations::Equations;
use crate::integrate::interval::Interval;
use crate::integrate::stepper::Stepper;
use crate::kernel::Compiler;
use crate::model::Model;
use crate::options::Method;

/// Why an integration could not go on, when, and the state at fault.
#[derive(Clone, Copy, Debug)]
pub struct Stall {
    pub cause: StallCause,
    pub time: f64,
    pub state: usize,
}

#[derive(Clone, Copy, Debug)]
pub enum StallCause {
    Singular,
    TooManySteps,
}

/// A method, and where it has got to.
struct Solver {
    kind: Method,
    method: Box<dyn AdaptiveMethod>,
    scale: ErrorScale,
    /// The time of the last restart, from which the two ends of the last step are counted.
    origin: f64,
    step_start: f64,
    step_end: f64,
}

impl Solver {
    fn new(model: &Model, kind: Method, tolerance: f64, compiler: &Compiler) -> Result<Solver> {
        let equations = Equations::simulated(&model.definition);
        let attainable = tolerance.max(TIGHTEST_TOLERANCE);
        let (method, tolerance): (Box<dyn AdaptiveMethod>, f64) = match kind {
            Method::Taylor => (Box::new(Taylor::new(equations, tolerance, compiler)?), tolerance),
            Method::Stiff => (Box::new(Radau::new(equations, compiler)?), Radau::allowed_estimate(attainable)),
            _ => (Box::new(DormandPrince::new(equations, compiler)?), attainable),
        };
        let scale = ErrorScale::new(model.definition.state_count(), tolerance);
        Ok(Solver { kind, method, scale, origin: 0.0, step_start: 0.0, step_end: 0.0 })
    }

    fn restart(&mut self, values: &[f64], interval: &Interval) {
        self.scale.interval = interval.length();
        self.scale.accept(values);
        self.method.restart(values, interval);
        self.origin = interval.timeline.start();
        self.step_start = 0.0;
        self.step_end = 0.0;
    }

    /// Takes up to `most` steps toward `time` and none past `limit`, and returns how many it took.
    #[inline]
    fn run(&mut self, time: f64, limit: f64, most: usize) -> Result<usize, Stall> {
        let target = time - self.origin;
        let limit = limit - self.origin;
        let mut steps = 0;
        while self.step_end < target && steps < most {
            let start = self.step_end;
            let stall = |Singular(state)| Stall { cause: StallCause::Singular, time: self.origin + start, state };
            let step = self.method.step(start, limit, &mut self.scale).map_err(stall)?;
            self.step_start = start;
            self.step_end = if step >= limit - start { limit } else { start + step };
            steps += 1;
        }
        Ok(steps)
    }

    fn last_step(&self) -> f64 {
        self.step_end - self.step_start
    }

    fn has_reached(&self, time: f64) -> bool {
        self.step_end >= time - self.origin
    }
}

pub struct AdaptiveStepper {
    model: Model,
    compiler: Compiler,
    tolerance: f64,
    is_automatic: bool,
    solver: Solver,
    /// The states at the last sample, then the parameters. The solver itself may be further on.
    values: Vec<f64>,
    /// Whether the values have been changed from outside, so that the solver must start again from them.
    is_stale: bool,
    /// Whether the equations may change at each sample, so that no step can pass one.
    pub stops_at_samples: bool,
    /// Why the last interval was not crossed, if it was not.
    pub stall: Option<Stall>,
    steps: usize,
    /// The total of steps before which `stiff` is not tried.
    next_trial: usize,
    budget: usize,
}

impl AdaptiveStepper {
    pub fn new(model: &Model, method: Method, tolerance: f64, compiler: &Compiler) -> Result<Self> {
        let definition = &*model.definition;
        let is_automatic = method == Method::Auto;
        let has_inputs = !definition.inputs.is_empty();
        let solver = |kind| Solver::new(model, kind, tolerance, compiler);
        // With inputs every step ends at a sample, which wastes a high order.
        let suits_taylor =
            || !has_inputs && Taylor::operations(Equations::simulated(definition), tolerance) <= LARGEST_TAYLOR;
        let solver = match method {
            Method::Auto if suits_taylor() => solver(Method::Taylor).or_else(|_| solver(Method::Rk45))?,
            Method::Auto => solver(Method::Rk45)?,
            method => solver(method)?,
        };
        Ok(AdaptiveStepper {
            model: model.clone(),
            compiler: compiler.clone(),
            tolerance,
            is_automatic,
            solver,
            values: vec![0.0; definition.unknowns.len()],
            is_stale: true,
            stops_at_samples: has_inputs,
            stall: None,
            steps: 0,
            next_trial: 0,
            budget: FIRST_BUDGET,
        })
    }

    /// The method in use.
    pub fn method(&self) -> Method {
        self.solver.kind
    }

    pub fn steps(&self) -> usize {
        self.steps
    }

    pub fn values_mut(&mut self) -> &mut [f64] {
        self.is_stale = true;
        &mut self.values
    }

    #[inline]
    fn try_to_cross(&mut self, interval: &Interval) -> Result<(), Stall> {
        if std::mem::take(&mut self.is_stale) || self.stops_at_samples {
            self.solver.restart(&self.values, interval);
        }
        let end = interval.timeline.end();
        let limit = if self.stops_at_samples { end } else { f64::INFINITY };
        let states = self.model.definition.state_count();
        self.budget += budget_a_sample(states);
        let mut taken = 0;
        while !self.solver.has_reached(end) {
            match self.solver.run(end, limit, SUSPICIOUS_STEPS) {
                Ok(steps) => {
                    taken += steps;
                    self.steps += steps;
                }
                Err(stall) if self.is_automatic && self.solver.kind == Method::Taylor => {
                    self.solver = self.started(Method::Rk45, interval).ok_or(stall)?;
                }
                Err(stall) => return Err(stall),
            }
            if taken >= SUSPICIOUS_STEPS {
                self.spend_budget()?;
                self.consider_stiff(interval, limit, taken);
            }
        }
        let solver = &mut self.solver;
        solver.method.sample(end - solver.origin - solver.step_start, &mut self.values[..states]);
        Ok(())
    }

    /// Another method, at the start of the interval.
    fn started(&self, kind: Method, interval: &Interval) -> Option<Solver> {
        let mut solver = Solver::new(&self.model, kind, self.tolerance, &self.compiler).ok()?;
        solver.restart(&self.values, interval);
        Some(solver)
    }

    /// Pays for one run of [`SUSPICIOUS_STEPS`].
    fn spend_budget(&mut self) -> Result<(), Stall> {
        let solver = &self.solver;
        let states = self.model.definition.state_count();
        let step_cost = if solver.kind == Method::Stiff { implicit_cost(states) } else { 1 };
        let cost = SUSPICIOUS_STEPS * states.max(FEWEST_STATES_CHARGED) * step_cost;
        let time = solver.origin + solver.step_end;
        let stall = Stall { cause: StallCause::TooManySteps, time, state: solver.scale.worst };
        self.budget = self.budget.checked_sub(cost).ok_or(stall)?;
        Ok(())
    }

    /// After `taken` steps in one interval, tries `stiff` on the same stretch if that is due.
    fn consider_stiff(&mut self, interval: &Interval, limit: f64, taken: usize) {
        let states = self.model.definition.state_count();
        let may_switch = self.is_automatic && self.solver.kind != Method::Stiff && states <= MOST_STATES;
        if !may_switch || self.steps < self.next_trial || taken < WORTH_A_TRIAL * implicit_cost(states) {
            return;
        }
        self.next_trial = TRIAL_SPACING * self.steps;
        let reached = self.solver.origin + self.solver.step_end;
        let target = reached.min(interval.timeline.end());
        let explicit_step = self.solver.last_step().max((reached - interval.timeline.start()) / taken as f64);
        if let Some(mut stiff) = self.started(Method::Stiff, interval)
            && let Ok(steps) = stiff.run(target, limit, taken.min(LONGEST_TRIAL))
            && stiff.has_reached(target)
            && stiff.last_step() > implicit_cost(states) as f64 * explicit_step
        {
            self.solver = stiff;
            self.steps += steps;
        }
    }
}

impl Stepper for AdaptiveStepper {
    #[inline]
    fn values(&self) -> &[f64] {
        &self.values
    }

    #[inline]
    fn cross(&mut self, interval: &Interval) {
        if interval.length() != 0.0 {
            self.stall = self.try_to_cross(interval).err();
        }
    }
}
