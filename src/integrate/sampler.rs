//! Steps an adaptive method past each sample time, reads the sample from its dense output, and for `auto`
//! chooses the method.
//!
//! `auto` starts with `taylor` if the equations are smooth and small, and else with `rk45`, which also takes
//! over if the series breaks down. When one interval takes many steps, `stiff` is tried on the same stretch,
//! and is kept if its steps are far longer.

use super::adaptive::{Adaptive, ErrorScale};
use super::dormand_prince::DormandPrince;
use super::radau::{MOST_STATES, Radau};
use super::taylor::Taylor;
use super::{Equations, Timeline};
use crate::error::Result;
use crate::kernel::Compiler;
use crate::model::Model;
use crate::options::Method;

/// `auto` uses a Taylor kernel of up to this many operations.
const LARGEST_TAYLOR: usize = 5000;
/// `stiff` is first tried after this many steps in one interval, and then each time the total has grown fourfold.
const SUSPICIOUS: usize = 64;
const LONGEST_TRIAL: usize = 500;
/// The work that a run may take, in steps of one state: at first, and more with each sample.
const FIRST_BUDGET: usize = 30_000_000;
const BUDGET_A_SAMPLE: usize = 6000;

/// Why an integration could not go on: the time, and the state at fault.
#[derive(Clone, Copy, Debug)]
pub enum Stall {
    Singular(f64, usize),
    TooManySteps(f64, usize),
}

/// A method, and where it has got to.
struct Stepper {
    method: Box<dyn Adaptive>,
    scale: ErrorScale,
    origin: f64,
    step_start: f64,
    step_end: f64,
}

impl Stepper {
    fn new(model: &Model, kind: Method, tolerance: f64, compiler: &Compiler) -> Result<Stepper> {
        let equations = Equations::simulated(&model.definition);
        let (method, tolerance): (Box<dyn Adaptive>, _) = match kind {
            Method::Taylor => (Box::new(Taylor::new(equations, tolerance, compiler)?), tolerance),
            // Its error estimate is of third order, and so far larger than its error.
            Method::Stiff => (Box::new(Radau::new(equations, compiler)?), 0.1 * tolerance.max(1e-15).powf(2.0 / 3.0)),
            _ => (Box::new(DormandPrince::new(equations, compiler)?), tolerance.max(1e-15)),
        };
        Ok(Stepper {
            method,
            scale: ErrorScale::new(model.definition.state_count(), tolerance),
            origin: 0.0,
            step_start: 0.0,
            step_end: 0.0,
        })
    }

    fn restart(&mut self, values: &[f64], timeline: &Timeline) {
        self.scale.interval = timeline.length();
        self.scale.accept(values);
        self.method.restart(values, timeline);
        self.origin = timeline.start();
        self.step_start = 0.0;
        self.step_end = 0.0;
    }

    /// Takes up to `most` steps toward `time`, and returns how many it took.
    #[inline]
    fn run(&mut self, time: f64, limit: f64, most: usize) -> Result<usize, Stall> {
        let target = time - self.origin;
        let limit = limit - self.origin;
        let mut steps = 0;
        while self.step_end < target && steps < most {
            let start = self.step_end;
            let step = self
                .method
                .step(start, limit, &mut self.scale)
                .map_err(|state| Stall::Singular(self.origin + start, state))?;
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

pub struct Sampler {
    stepper: Stepper,
    pub kind: Method,
    model: Model,
    compiler: Compiler,
    tolerance: f64,
    is_automatic: bool,
    /// The total of steps before which `stiff` is not tried.
    next_trial: usize,
    pub is_stale: bool,
    pub steps: usize,
    budget: usize,
}

impl Sampler {
    pub fn new(model: &Model, method: Method, tolerance: f64, compiler: &Compiler) -> Result<Self> {
        let definition = &*model.definition;
        let is_automatic = method == Method::Auto;
        // With inputs every step ends at a sample, which wastes a high order.
        let suits_taylor = is_automatic
            && definition.inputs.is_empty()
            && Taylor::size(Equations::simulated(definition), tolerance) <= LARGEST_TAYLOR;
        let (kind, stepper) =
            match suits_taylor.then(|| Stepper::new(model, Method::Taylor, tolerance, compiler).ok()).flatten() {
                Some(stepper) => (Method::Taylor, stepper),
                None => (
                    if is_automatic { Method::Rk45 } else { method },
                    Stepper::new(model, method, tolerance, compiler)?,
                ),
            };
        let model = model.clone();
        let compiler = compiler.clone();
        Ok(Sampler {
            stepper,
            kind,
            model,
            compiler,
            tolerance,
            is_automatic,
            next_trial: 0,
            is_stale: true,
            steps: 0,
            budget: FIRST_BUDGET,
        })
    }

    /// Moves `values` to the end of the interval. If `stops`, no step passes that end, because the
    /// equations change there.
    #[inline]
    pub fn advance(&mut self, values: &mut [f64], timeline: &Timeline, stops: bool) -> Result<(), Stall> {
        if timeline.length() == 0.0 {
            return Ok(());
        } else if std::mem::take(&mut self.is_stale) || stops {
            self.stepper.restart(values, timeline);
        }
        let now = timeline.now();
        let states = self.model.definition.state_count();
        let mut taken = 0;
        let limit = if stops { now } else { f64::INFINITY };
        self.budget += BUDGET_A_SAMPLE.max(20 * states);
        while !self.stepper.has_reached(now) {
            match self.stepper.run(now, limit, SUSPICIOUS) {
                Ok(steps) => (taken, self.steps) = (taken + steps, self.steps + steps),
                Err(stall) if !(self.is_automatic && self.kind == Method::Taylor) => return Err(stall),
                Err(stall) => {
                    (self.stepper, self.kind) =
                        (self.started(Method::Rk45, values, timeline).ok_or(stall)?, Method::Rk45)
                }
            }
            if taken >= SUSPICIOUS {
                self.struggle(values, timeline, limit, taken)?;
            }
        }
        self.stepper.method.sample(now - self.stepper.origin - self.stepper.step_start, &mut values[..states]);
        Ok(())
    }

    fn started(&self, kind: Method, values: &[f64], timeline: &Timeline) -> Option<Stepper> {
        let mut stepper = Stepper::new(&self.model, kind, self.tolerance, &self.compiler).ok()?;
        stepper.restart(values, timeline);
        Some(stepper)
    }

    /// After `taken` steps in one interval: gives up if the budget is spent, and tries `stiff` if that is due.
    fn struggle(&mut self, values: &[f64], timeline: &Timeline, limit: f64, taken: usize) -> Result<(), Stall> {
        let states = self.model.definition.state_count();
        let reached = self.stepper.origin + self.stepper.step_end;
        // An implicit step costs about this many explicit ones.
        let advantage = 8 + states * states / 100;
        let cost = SUSPICIOUS * states.max(3) * if self.kind == Method::Stiff { advantage } else { 1 };
        self.budget = self.budget.checked_sub(cost).ok_or(Stall::TooManySteps(reached, self.stepper.scale.worst))?;
        if self.is_automatic
            && self.kind != Method::Stiff
            && states <= MOST_STATES
            && self.steps >= self.next_trial
            && taken >= 4 * advantage
        {
            self.next_trial = 4 * self.steps;
            if let Some(mut stiff) = self.started(Method::Stiff, values, timeline)
                && let Ok(steps) = stiff.run(reached.min(timeline.now()), limit, taken.min(LONGEST_TRIAL))
                && stiff.has_reached(reached.min(timeline.now()))
                && stiff.last_step()
                    > advantage as f64 * self.stepper.last_step().max((reached - timeline.start()) / taken as f64)
            {
                self.stepper = stiff;
                self.kind = Method::Stiff;
                self.steps += steps;
            }
        }
        Ok(())
    }
}
