//! A model run forward from its declared values, by whichever method suits it and the options.

use super::equations::Equations;
use super::integrator::Integrator;
use super::interval::Interval;
use super::scheme::Scheme;
use super::stall::{Stall, StallCause};
use super::stepper::{StateStepper, Stepper, StochasticStepper};
use super::switching::SectionPoint;
use super::thresholds::STEPS_FOR_VARYING_NOISE;
use super::timeline::TimePoint;
use crate::error::{Error, Result, Warning};
use crate::model::{Definition, Model};
use crate::options::{Method, Options};

enum Engine {
    Deterministic(Box<StateStepper>),
    Stochastic(Box<StochasticStepper>),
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
        let scheme = Scheme::for_simulation(definition, options, method);
        let engine = match noise_seed {
            Some(seed) => Engine::Stochastic(Box::new(StochasticStepper::new(equations, scheme, seed, compiler)?)),
            None => Engine::Deterministic(Box::new(StateStepper::new(equations, scheme, compiler)?)),
        };
        let mut integrator = Integrator::new(equations, scheme, compiler)?;
        if matches!(&engine, Engine::Stochastic(stepper) if stepper.needs_short_steps()) {
            integrator.require_steps(STEPS_FOR_VARYING_NOISE);
        }
        let mut simulator = Simulator { model: model.clone(), integrator, engine, method };
        simulator.values_mut().copy_from_slice(&definition.declared_values());
        Ok(simulator)
    }

    pub fn has_process_noise(model: &Model) -> bool {
        StochasticStepper::is_needed(&model.definition)
    }

    /// Moves to the next sample. The first call only sets the time, and fires what is due then.
    #[inline(always)]
    pub fn advance(&mut self, point: TimePoint) -> Result<(), Stall> {
        self.integrator.advance(point, &mut self.engine);
        match self.stepper().states().iter().position(|value| !value.is_finite()) {
            None => Ok(()),
            Some(state) => Err(self.stall(state, point.time)),
        }
    }

    #[cold]
    fn stall(&self, state: usize, time: f64) -> Stall {
        let known = self.stepper().stall().cloned();
        known.unwrap_or(Stall { cause: StallCause::Singular(state), time })
    }

    #[inline]
    fn stepper(&self) -> &StateStepper {
        match &self.engine {
            Engine::Deterministic(stepper) => stepper,
            Engine::Stochastic(stepper) => &stepper.state,
        }
    }

    fn stepper_mut(&mut self) -> &mut StateStepper {
        match &mut self.engine {
            Engine::Deterministic(stepper) => stepper,
            Engine::Stochastic(stepper) => &mut stepper.state,
        }
    }

    pub fn model(&self) -> &Model {
        &self.model
    }

    /// The states, the parameters, and then any lags.
    #[inline]
    pub fn values(&self) -> &[f64] {
        self.stepper().values()
    }

    pub fn values_mut(&mut self) -> &mut [f64] {
        self.stepper_mut().values_mut()
    }

    /// Where the model's section has been crossed since the last call.
    pub fn take_section_points(&mut self) -> Vec<SectionPoint> {
        self.stepper_mut().take_section_points()
    }

    /// Keeps enough of the past for a parameter that will be given this value.
    pub fn foresee(&mut self, parameter: usize, value: f64) {
        let mut values = self.model.definition.declared_values();
        values[parameter] = value;
        let delay = self.model.definition.longest_delay(&values);
        self.stepper_mut().foresee_delay(delay);
    }

    #[inline]
    pub fn last_interval(&self) -> Interval<'_> {
        self.integrator.last_interval()
    }

    /// The method in use, or `map`.
    pub fn method_name(&self) -> String {
        let method = self.stepper().solver().map_or(self.method, |solver| solver.method());
        if self.model.is_map() { "map".into() } else { method.to_string() }
    }

    pub fn steps(&self) -> usize {
        self.stepper().solver().map_or(self.integrator.steps(), |solver| solver.steps())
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
        }
    }

    #[inline]
    fn cross(&mut self, interval: &Interval) {
        match self {
            Engine::Deterministic(stepper) => stepper.cross(interval),
            Engine::Stochastic(stepper) => stepper.cross(interval),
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
