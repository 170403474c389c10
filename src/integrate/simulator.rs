//! A model run forward from its declared values, by whichever method suits it and the options.

use super::adaptive::{AdaptiveStepper, Stall, StallCause};
use super::equations::Equations;
use super::integrator::Integrator;
use super::interval::Interval;
use super::scheme::Scheme;
use super::stepper::{StateStepper, Stepper, StochasticStepper};
use super::thresholds::{EULER_SIMULATION_TOLERANCE, SIMULATION_TOLERANCE, STEPS_FOR_VARYING_NOISE};
use super::timeline::TimePoint;
use crate::error::{Error, ErrorKind, Result, Warning};
use crate::graph::short_number;
use crate::model::{Definition, Model};
use crate::options::{Method, Options};

enum Engine {
    Deterministic(Box<StateStepper>),
    Stochastic(Box<StochasticStepper>),
    Adaptive(Box<AdaptiveStepper>),
}

pub struct Simulator {
    model: Model,
    integrator: Integrator,
    engine: Engine,
    method: Method,
}

impl Simulator {
    /// With no `noise_seed` there is no process noise.
    pub fn new(model: &Model, options: &Options, noise_seed: Option<u64>) -> Result<Self> {
        options.check()?;
        let definition = &*model.definition;
        let compiler = &options.compiler;
        let equations = Equations::simulated(definition);
        let noise_seed = noise_seed.filter(|_| StochasticStepper::is_needed(definition));
        let method = choose_method(definition, options, noise_seed.is_some())?;
        let usual_tolerance = if method == Method::Euler { EULER_SIMULATION_TOLERANCE } else { SIMULATION_TOLERANCE };
        let tolerance = options.tolerance.unwrap_or(usual_tolerance);

        let is_adaptive = !matches!(method, Method::Euler | Method::Rk4);
        let scheme =
            if is_adaptive { Scheme::single_steps(definition) } else { Scheme::new(definition, options, tolerance, 1) };
        let engine = match noise_seed {
            _ if is_adaptive => Engine::Adaptive(Box::new(AdaptiveStepper::new(model, method, tolerance, compiler)?)),
            Some(seed) => Engine::Stochastic(Box::new(StochasticStepper::new(equations, scheme, seed, compiler)?)),
            None => Engine::Deterministic(Box::new(StateStepper::new(equations, scheme, compiler)?)),
        };
        let mut integrator = Integrator::new(equations, scheme, compiler)?;
        if matches!(&engine, Engine::Stochastic(stepper) if stepper.has_varying_noise()) {
            integrator.require_steps(STEPS_FOR_VARYING_NOISE);
        }
        let mut simulator = Simulator { model: model.clone(), integrator, engine, method };
        simulator.values_mut().copy_from_slice(&definition.declared_values());
        Ok(simulator)
    }

    /// Says that the caller will change the values at each sample, so that no step may pass one.
    pub fn stop_at_samples(&mut self) {
        if let Engine::Adaptive(stepper) = &mut self.engine {
            stepper.stops_at_samples = true;
        }
    }

    /// Moves to the next sample. The first call only sets the time.
    #[inline]
    pub fn advance(&mut self, point: TimePoint) -> Result<()> {
        self.integrator.advance(point, &mut self.engine);
        let stall = match &mut self.engine {
            Engine::Adaptive(stepper) => stepper.stall.take(),
            _ => None,
        };
        let blow_up = || {
            let state = self.values().iter().position(|value| !value.is_finite())?;
            Some(Stall { cause: StallCause::Singular, time: point.time, state })
        };
        match stall.or_else(blow_up) {
            Some(stall) => Err(explain(&self.model.definition, stall)),
            None => Ok(()),
        }
    }

    /// The states, then the parameters.
    #[inline]
    pub fn values(&self) -> &[f64] {
        self.engine.values()
    }

    pub fn values_mut(&mut self) -> &mut [f64] {
        match &mut self.engine {
            Engine::Deterministic(stepper) => stepper.values_mut(),
            Engine::Stochastic(stepper) => stepper.state.values_mut(),
            Engine::Adaptive(stepper) => stepper.values_mut(),
        }
    }

    #[inline]
    pub fn last_interval(&self) -> Interval<'_> {
        self.integrator.last_interval()
    }

    /// The method in use, or `map`.
    pub fn method_name(&self) -> String {
        match &self.engine {
            Engine::Adaptive(stepper) => stepper.method().to_string(),
            _ if self.model.is_map() => "map".into(),
            _ => self.method.to_string(),
        }
    }

    pub fn steps(&self) -> usize {
        if let Engine::Adaptive(stepper) = &self.engine { stepper.steps() } else { self.integrator.steps() }
    }

    pub fn warning(&self) -> Option<Warning> {
        self.integrator.warning()
    }
}

impl Stepper for Engine {
    #[inline]
    fn values(&self) -> &[f64] {
        match self {
            Engine::Deterministic(stepper) => stepper.values(),
            Engine::Stochastic(stepper) => stepper.values(),
            Engine::Adaptive(stepper) => stepper.values(),
        }
    }

    #[inline]
    fn cross(&mut self, interval: &Interval) {
        match self {
            Engine::Deterministic(stepper) => stepper.cross(interval),
            Engine::Stochastic(stepper) => stepper.cross(interval),
            Engine::Adaptive(stepper) => stepper.cross(interval),
        }
    }
}

fn choose_method(definition: &Definition, options: &Options, has_noise: bool) -> Result<Method> {
    match options.method {
        _ if definition.is_map => Ok(Method::Euler),
        Method::Auto if has_noise || options.substeps.is_some() => Ok(Method::Rk4),
        method @ (Method::Auto | Method::Euler | Method::Rk4) => Ok(method),
        method if has_noise => {
            Err(Error::option(format!("`{method}` chooses its own steps, so it cannot add process noise"))
                .with_help("use `.method(Method::Rk4)`, or leave the noise out with `.without_noise()`"))
        }
        method => Ok(method),
    }
}

#[cold]
fn explain(definition: &Definition, stall: Stall) -> Error {
    let time = short_number(stall.time);
    let name = &definition.unknowns[stall.state].name;
    let equation = definition.equation_name(stall.state);
    match stall.cause {
        StallCause::Singular => {
            let message =
                format!("`{name}` blows up or stops being a number at t = {time}, in the equation for `{equation}`");
            Error::new(ErrorKind::Diverged, message).with_help(
                "check that equation's signs, the starting values, and any division, log or root; with a fixed step, \
                 try more `.substeps(..)`",
            )
        }
        StallCause::TooManySteps => {
            let message = format!("the equation for `{equation}` needs too many steps, at t = {time}");
            Error::new(ErrorKind::Diverged, message).with_help(
                "the model is stiff, chatters at a jump, or is sampled far too coarsely; try `.method(Method::Stiff)`, \
                 a shorter `.sample(..)`, or `.method(Method::Rk4)` with `.substeps(100)`",
            )
        }
    }
}
