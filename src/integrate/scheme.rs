//! Which method takes equal steps, how many it takes, and one such step as an expression.

use super::clock::Clock;
use super::equations::Equations;
use super::tableau::Tableau;
use super::thresholds::{
    CHECK_PERIOD, EULER_FILTER_TOLERANCE, EXPONENT_TOLERANCE, FILTER_SHARE_OF_NOISE, FILTER_TOLERANCES,
    PILOT_CHECK_PERIOD, PILOT_TOLERANCE,
};
use crate::graph::{Term, Tracer};
use crate::model::Definition;
use crate::options::{Method, Options};

/// How the number of steps in an interval is chosen.
#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Substeps {
    /// The user's own count, or a map's one step. Each step is then a model of its own, and not an approximation.
    Count(usize),
    /// As many as keep a step no longer than this.
    Within(f64),
    /// From an error estimate, made in every `period`-th interval.
    Tolerance { tolerance: f64, period: usize },
}

/// An explicit method, and the rule for its steps. The options' adaptive methods `taylor` and `stiff` become RK4.
#[derive(Clone, Copy)]
pub struct Scheme {
    pub(super) tableau: &'static Tableau,
    pub(super) substeps: Substeps,
}

impl Scheme {
    /// The tolerance applies unless the options give a count of steps.
    pub(super) fn new(definition: &Definition, options: &Options, tolerance: f64, period: usize) -> Scheme {
        let substeps = match options.substeps {
            _ if definition.is_map => Substeps::Count(1),
            Some(count) => Substeps::Count(count),
            None => Substeps::Tolerance { tolerance, period },
        };
        Scheme { tableau: Tableau::of(options.method, definition.is_map), substeps }
    }

    /// For an observer or a forecast, on data whose noise is this share of the signal.
    pub fn for_filter(definition: &Definition, options: &Options, relative_noise: f64) -> Scheme {
        let usual = match options.method {
            Method::Euler => EULER_FILTER_TOLERANCE,
            _ => (FILTER_SHARE_OF_NOISE * relative_noise).clamp(*FILTER_TOLERANCES.start(), *FILTER_TOLERANCES.end()),
        };
        Scheme::new(definition, options, options.tolerance.unwrap_or(usual), CHECK_PERIOD)
    }

    pub fn for_pilot(definition: &Definition, options: &Options) -> Scheme {
        Scheme::new(definition, options, PILOT_TOLERANCE, PILOT_CHECK_PERIOD)
    }

    pub fn for_exponents(definition: &Definition, options: &Options) -> Scheme {
        Scheme::new(definition, options, options.tolerance.unwrap_or(EXPONENT_TOLERANCE), CHECK_PERIOD)
    }

    /// One step of RK4 in each interval, for whoever chooses the intervals.
    pub fn single_steps(definition: &Definition) -> Scheme {
        Scheme { tableau: Tableau::of(Method::Rk4, definition.is_map), substeps: Substeps::Count(1) }
    }

    pub fn always_takes_one_step(&self) -> bool {
        self.substeps == Substeps::Count(1)
    }

    /// The share of a step's process noise that is added before it. With a given count of steps each is followed by
    /// its noise, as in a textbook's discrete model. Otherwise half comes first, which makes the variance right to
    /// second order.
    pub fn noise_share_before(&self) -> f64 {
        if matches!(self.substeps, Substeps::Count(_)) { 0.0 } else { 0.5 }
    }

    /// `Interval::noise_time`, for a kernel.
    pub fn traced_noise_time<'t>(&self, tracer: &'t Tracer, clock: &Clock) -> Term<'t> {
        if self.tableau.is_map() { tracer.number(1.0) } else { tracer.variable(clock.step) }
    }

    /// About how many operations one step takes.
    pub fn operations(&self, equations: Equations) -> usize {
        equations.operations() * self.tableau.nodes.len()
    }

    /// The states and parameters after one step.
    pub fn trace_step<'t>(&self, equations: Equations, unknowns: &[Term<'t>], clock: &Clock) -> Vec<Term<'t>> {
        self.trace_driven_step(equations, unknowns, clock, |_, _| {})
    }

    /// The same, but `drive` may change the states that each stage's slopes are taken at. It gets the signals that
    /// were added after the model's inputs.
    pub fn trace_driven_step<'t>(
        &self,
        equations: Equations,
        unknowns: &[Term<'t>],
        clock: &Clock,
        drive: impl Fn(&mut [Term<'t>], &[Term<'t>]),
    ) -> Vec<Term<'t>> {
        let tracer = unknowns[0].tracer();
        let definition = equations.definition;
        self.tableau.trace(unknowns, tracer.variable(clock.step), |fraction, stage| {
            let moment = clock.during(tracer, fraction);
            let mut stage = stage.to_vec();
            drive(&mut stage, &moment.signals[definition.inputs.len()..]);
            equations.trace(&definition.dynamics, &stage, &moment)
        })
    }

    /// [`Scheme::trace_step`] by [`Tableau::trace_lean`], which suits lanes.
    pub(super) fn trace_lean_step<'t>(
        &self,
        equations: Equations,
        unknowns: &[Term<'t>],
        clock: &Clock,
    ) -> Vec<Term<'t>> {
        let tracer = unknowns[0].tracer();
        self.tableau.trace_lean(unknowns, tracer.variable(clock.step), |fraction, stage| {
            equations.trace(&equations.definition.dynamics, stage, &clock.during(tracer, fraction))
        })
    }
}
