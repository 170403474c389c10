//! Which method takes equal steps, how many it takes, and one such step as an expression.

use super::adaptive::MOST_STIFF_STATES;
use super::clock::Clock;
use super::equations::Equations;
use super::solving::{Purpose, Solving};
use super::tableau::Tableau;
use super::thresholds::{
    CHECK_PERIOD, EULER_FILTER_TOLERANCE, EULER_SIMULATION_TOLERANCE, EXPONENT_TOLERANCE, FILTER_SHARE_OF_NOISE,
    FILTER_TOLERANCES, FREE_RUN_SHARE_OF_NOISE, FREE_RUN_TOLERANCES, NOISE_STEP, PILOT_CHECK_PERIOD, PILOT_TOLERANCE,
    SIMULATION_TOLERANCE, SOLVER_SHARE,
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

/// An explicit method and the rule for its equal steps, and the solver that takes those steps instead if the model has
/// switches, events or delays, or is stiff.
#[derive(Clone, Copy)]
pub struct Scheme {
    pub(super) tableau: &'static Tableau,
    pub(super) substeps: Substeps,
    pub(super) solving: Option<Solving>,
}

impl Scheme {
    /// Equal steps and nothing else. The tolerance applies unless the options give a count of steps, and the adaptive
    /// methods `taylor` and `stiff` become RK4.
    fn in_equal_steps(definition: &Definition, options: &Options, tolerance: f64, period: usize) -> Scheme {
        let substeps = match options.substeps {
            _ if definition.is_map => Substeps::Count(1),
            Some(count) => Substeps::Count(count),
            None => Substeps::Tolerance { tolerance, period },
        };
        Scheme { tableau: Tableau::of(options.method, definition.is_map), substeps, solving: None }
    }

    /// With a solver, if the equations or the options need one. It chooses its own steps unless the options ask for equal ones.
    fn solved_if_needed(self, equations: Equations, options: &Options, tolerance: f64, purpose: Purpose) -> Scheme {
        let definition = equations.definition;
        let is_stiff =
            options.method == Method::Stiff && !definition.is_map && definition.state_count() <= MOST_STIFF_STATES;
        if !is_stiff && !equations.needs_solver() {
            return self;
        }
        let method = match options.method {
            _ if is_stiff => Method::Stiff,
            _ if definition.is_map => Method::Euler,
            method @ (Method::Euler | Method::Rk4) => method,
            Method::Auto if options.substeps.is_some() => Method::Rk4,
            _ if purpose == Purpose::Exploring => Method::Auto,
            _ => Method::Rk45,
        };
        let solving = Solving { method, tolerance: SOLVER_SHARE * tolerance, purpose };
        if solving.takes_equal_steps() {
            return Scheme { tableau: Tableau::of(method, definition.is_map), solving: Some(solving), ..self };
        }
        let adaptive = Scheme::adaptive(solving);
        Scheme { substeps: options.substeps.map_or(adaptive.substeps, Substeps::Count), ..adaptive }
    }

    fn filter_tolerance(options: &Options, relative_noise: f64) -> f64 {
        options.tolerance.unwrap_or(match options.method {
            Method::Euler => EULER_FILTER_TOLERANCE,
            _ => (FILTER_SHARE_OF_NOISE * relative_noise).clamp(*FILTER_TOLERANCES.start(), *FILTER_TOLERANCES.end()),
        })
    }

    /// For an observer or a forecast, on data whose noise is this share of the signal.
    pub fn for_filter(definition: &Definition, options: &Options, relative_noise: f64) -> Scheme {
        let tolerance = Scheme::filter_tolerance(options, relative_noise);
        let scheme = Scheme::for_tracing(definition, options, relative_noise);
        scheme.solved_if_needed(Equations::observed(definition), options, tolerance, Purpose::Observing)
    }

    /// The same for an observer that can only trace explicit steps, whatever the model needs.
    pub fn for_tracing(definition: &Definition, options: &Options, relative_noise: f64) -> Scheme {
        Scheme::in_equal_steps(definition, options, Scheme::filter_tolerance(options, relative_noise), CHECK_PERIOD)
    }

    /// Adaptive steps, which suit whatever values a search may try. There are none unless the options leave that open.
    pub fn for_free_run(definition: &Definition, options: &Options, relative_noise: f64) -> Option<Scheme> {
        let usual =
            (FREE_RUN_SHARE_OF_NOISE * relative_noise).clamp(*FREE_RUN_TOLERANCES.start(), *FREE_RUN_TOLERANCES.end());
        let solving = Solving {
            method: Method::Auto,
            tolerance: options.tolerance.unwrap_or(usual),
            purpose: Purpose::Observing,
        };
        (options.leaves_steps_open() && !definition.is_map && !definition.has_delays())
            .then(|| Scheme::adaptive(solving))
    }

    pub fn for_pilot(definition: &Definition, options: &Options) -> Scheme {
        let scheme = Scheme::in_equal_steps(definition, options, PILOT_TOLERANCE, PILOT_CHECK_PERIOD);
        scheme.solved_if_needed(Equations::observed(definition), options, PILOT_TOLERANCE, Purpose::Observing)
    }

    pub fn for_exponents(definition: &Definition, options: &Options) -> Scheme {
        let tolerance = options.tolerance.unwrap_or(EXPONENT_TOLERANCE);
        let scheme = Scheme::in_equal_steps(definition, options, tolerance, CHECK_PERIOD);
        scheme.solved_if_needed(Equations::simulated(definition), options, tolerance, Purpose::Exploring)
    }

    /// What to turn to if equal steps fail, unless those were asked for or there is a solver already.
    pub fn fallback_for_exponents(self, options: &Options) -> Option<Scheme> {
        self.made_adaptive(options, Method::Auto, Purpose::Exploring)
    }

    /// For a recording whose intervals differ so much that no one length of step suits them.
    pub fn for_uneven_times(self, options: &Options) -> Scheme {
        self.made_adaptive(options, Method::Rk45, Purpose::Observing).unwrap_or(self)
    }

    fn made_adaptive(self, options: &Options, method: Method, purpose: Purpose) -> Option<Scheme> {
        let Substeps::Tolerance { tolerance, .. } = self.substeps else { return None };
        let solving = Solving { method, tolerance: SOLVER_SHARE * tolerance, purpose };
        (self.is_traceable() && options.leaves_steps_open()).then(|| Scheme::adaptive(solving))
    }

    fn adaptive(solving: Solving) -> Scheme {
        Scheme { tableau: &Tableau::DORMAND_PRINCE, substeps: Substeps::Within(f64::INFINITY), solving: Some(solving) }
    }

    /// For a simulation by `method`, which stands in for the one in the options.
    pub(super) fn for_simulation(definition: &Definition, options: &Options, method: Method) -> Scheme {
        let usual = if method == Method::Euler { EULER_SIMULATION_TOLERANCE } else { SIMULATION_TOLERANCE };
        let tolerance = options.tolerance.unwrap_or(usual);
        let solving = Solving { method, tolerance, purpose: Purpose::Simulating };
        if solving.takes_equal_steps() {
            let solving = Some(solving).filter(|_| Equations::simulated(definition).needs_solver());
            Scheme { solving, ..Scheme::in_equal_steps(definition, options, tolerance, 1) }
        } else {
            Scheme { substeps: Substeps::Count(1), ..Scheme::adaptive(solving) }
        }
    }

    /// For a pilot run whose solver may turn to `stiff`.
    pub(super) fn for_trial_of_stiffness() -> Scheme {
        let solving =
            Solving { method: Method::Auto, tolerance: SOLVER_SHARE * PILOT_TOLERANCE, purpose: Purpose::Observing };
        Scheme::adaptive(solving)
    }

    /// For a run that shows how finely a past must be kept, to meet this tolerance.
    pub(super) fn for_trial_of_past(tolerance: f64) -> Scheme {
        Scheme::adaptive(Solving {
            method: Method::Auto,
            tolerance: SOLVER_SHARE * tolerance,
            purpose: Purpose::Observing,
        })
    }

    /// One step of RK4 in each interval, for whoever chooses the intervals.
    pub fn single_steps(definition: &Definition) -> Scheme {
        Scheme { tableau: Tableau::of(Method::Rk4, definition.is_map), substeps: Substeps::Count(1), solving: None }
    }

    /// Where a solver chooses the steps, an ensemble's process noise is still added at equal ones. This makes those
    /// short beside the time 1/`rate` in which the signal changes.
    pub fn with_noise_steps_for(self, rate: f64) -> Scheme {
        match self.substeps {
            Substeps::Within(_) => Scheme { substeps: Substeps::Within(NOISE_STEP / rate), ..self },
            _ => self,
        }
    }

    /// Whether a solver chooses its own steps.
    pub fn is_adaptive(&self) -> bool {
        self.solving.is_some_and(|solving| !solving.takes_equal_steps())
    }

    /// Whether a step is the method's own and nothing more, so that it can be traced.
    pub fn is_traceable(&self) -> bool {
        self.solving.is_none()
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

    /// All of it that a traced step depends on.
    pub fn as_traced(&self) -> impl PartialEq + Send + use<> {
        (self.tableau, self.always_takes_one_step(), self.noise_share_before())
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

    /// The same from the frame's first variables, with its Jacobian. That is made from the Jacobians of the stages, unless
    /// differentiating the whole step takes fewer operations, as it may where the equations share much.
    pub fn trace_linearized_step<'t>(
        &self,
        equations: Equations,
        unknowns: &[Term<'t>],
        clock: &Clock,
    ) -> (Vec<Term<'t>>, Vec<Vec<Term<'t>>>) {
        let tracer = unknowns[0].tracer();
        let size = unknowns.len();
        let mut stages = Vec::new();
        let slopes = |fraction: f64, stage: &[Term<'t>]| {
            equations.trace(&equations.definition.dynamics, stage, &clock.during(tracer, fraction))
        };
        let next = self.tableau.trace(unknowns, tracer.variable(clock.step), |fraction, stage| {
            stages.push((fraction, stage.to_vec()));
            slopes(fraction, stage)
        });
        let at_stage = |(fraction, stage): &(f64, Vec<Term<'t>>)| {
            let general = tracer.dense_jacobian(&slopes(*fraction, unknowns), 0..size).concat();
            tracer.substitute(&general, 0..size, stage).chunks(size).map(<[Term]>::to_vec).collect()
        };
        let of_stages: Vec<_> = stages.iter().map(at_stage).collect();
        let mut by_stages = self.tableau.trace_jacobian(tracer.variable(clock.step), &of_stages);
        let whole = tracer.dense_jacobian(&next, 0..size);
        by_stages.extend_from_slice(&whole[by_stages.len()..]);
        let operations = |rows: &Vec<Vec<Term<'t>>>| {
            tracer.graph().reachable(&Term::nodes(&[rows.concat(), next.clone()].concat())).len()
        };
        let jacobian = if operations(&by_stages) < operations(&whole) { by_stages } else { whole };
        (next, jacobian)
    }

    /// [`Scheme::trace_step`], but `drive` may change the states that each stage's slopes are taken at. It gets the signals that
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

    /// [`Scheme::trace_step`] by [`Tableau::trace_lean`], which suits lanes. A map keeps its divisions, since it may count on
    /// their being exact.
    pub(super) fn trace_lean_step<'t>(
        &self,
        equations: Equations,
        unknowns: &[Term<'t>],
        clock: &Clock,
    ) -> Vec<Term<'t>> {
        let tracer = unknowns[0].tracer();
        let next = self.tableau.trace_lean(unknowns, tracer.variable(clock.step), |fraction, stage| {
            equations.trace(&equations.definition.dynamics, stage, &clock.during(tracer, fraction))
        });
        if self.tableau.is_map() { next } else { tracer.with_reciprocals(&next) }
    }
}
