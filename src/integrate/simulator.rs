//! A model run forward sample by sample, with its process noise.

use super::sampler::{Sampler, Stall};
use super::*;
use crate::error::{Error, ErrorKind, Result, Warning};
use crate::graph::{Node, short_number};
use crate::kernel::Compiler;
use crate::model::{Definition, Level, Model};
use crate::options::{Method, Options};
use crate::random::{Random, random_stream, standard_normal};

const DEFAULT_TOLERANCE: f64 = 1e-9;
/// Euler's method cannot reach the default tolerance in any sensible number of steps.
const EULER_TOLERANCE: f64 = 1e-3;
/// The step-size check sees only the deterministic part, so noise that depends on the state gets at least this many.
const STEPS_FOR_VARYING_NOISE: usize = 16;

/// The process noise of a simulation.
struct Disturbance {
    levels: Vec<(usize, Level)>,
    varying: Option<Readout>,
    sizes: Vec<f64>,
    random: Random,
}

impl Disturbance {
    fn new(equations: Equations, seed: u64, compiler: &Compiler) -> Result<Option<Self>> {
        let declared =
            equations.definition.states().iter().enumerate().filter_map(|(index, state)| Some((index, state.noise?)));
        let levels: Vec<(usize, Level)> = declared.filter(|(_, level)| *level != Level::Fixed(0.0)).collect();
        let roots: Vec<Node> = levels.iter().map(|(_, level)| level.node()).collect();
        let varying = roots.iter().any(|root| *root != Node::ZERO);
        let varying = varying.then(|| Readout::within_step(equations, &roots, compiler));
        let sizes = levels.iter().map(|(_, level)| level.fixed()).collect();
        let random = random_stream(seed, &[]);
        Ok(Some(Disturbance { varying: varying.transpose()?, sizes, levels, random })
            .filter(|noise| !noise.levels.is_empty()))
    }

    /// Evaluates the levels at the start of a step, as Itô's calculus has it.
    fn measure(&mut self, propagator: &Propagator) {
        if let Some(readout) = &mut self.varying {
            let levels = self.levels.iter().zip(readout.run(propagator.frame()));
            self.sizes.iter_mut().zip(levels).for_each(|(size, ((_, level), varying))| *size = level.fixed() + varying);
        }
    }

    fn add(&mut self, propagator: &mut Propagator, duration: f64) {
        for ((state, _), size) in self.levels.iter().zip(&self.sizes) {
            propagator.values_mut()[*state] += size * duration.sqrt() * standard_normal(&mut self.random);
        }
    }
}

enum Engine {
    Fixed(Box<(Propagator, StepControl, Option<Disturbance>)>),
    Adaptive(Box<Sampler>, Vec<f64>),
}

pub struct Simulator {
    model: Model,
    engine: Engine,
    method: Method,
    pub timeline: Timeline,
    /// Whether the equations may change at each sample, so that no step can pass one.
    pub stops_at_samples: bool,
    steps: usize,
}

impl Simulator {
    /// Starts from the declared values. With no `noise_seed` there is no process noise.
    pub fn new(model: &Model, options: &Options, noise_seed: Option<u64>) -> Result<Self> {
        options.check()?;
        let definition = &*model.definition;
        let compiler = &options.compiler;
        let equations = Equations::simulated(definition);
        let disturbance = noise_seed.map(|seed| Disturbance::new(equations, seed, compiler)).transpose()?.flatten();
        let method = choose_method(definition, options, disturbance.is_some())?;
        let tolerance =
            options.tolerance.unwrap_or(if method == Method::Euler { EULER_TOLERANCE } else { DEFAULT_TOLERANCE });
        let engine = if !matches!(method, Method::Euler | Method::Rk4) {
            Engine::Adaptive(Box::new(Sampler::new(model, method, tolerance, compiler)?), definition.declared_values())
        } else {
            let tableau = Tableau::of(method, definition.is_map);
            let rule = options.substeps.map_or(Substeps::Tolerance { tolerance, period: 1 }, Substeps::Count);
            let mut propagator = Propagator::new(equations, tableau, compiler)?;
            propagator.values_mut().copy_from_slice(&definition.declared_values());
            Engine::Fixed(Box::new((propagator, StepControl::new(equations, tableau, rule, compiler)?, disturbance)))
        };
        let timeline = Timeline::for_inputs(definition);
        let stops_at_samples = !definition.inputs.is_empty();
        Ok(Simulator { model: model.clone(), engine, method, timeline, stops_at_samples, steps: 0 })
    }

    /// The method in use, or `map`.
    pub fn method_name(&self) -> String {
        match &self.engine {
            Engine::Adaptive(sampler, _) => sampler.kind.to_string(),
            _ if self.model.is_map() => "map".into(),
            _ => self.method.to_string(),
        }
    }

    pub fn steps(&self) -> usize {
        if let Engine::Adaptive(sampler, _) = &self.engine { sampler.steps } else { self.steps }
    }

    pub fn warning(&self) -> Option<Warning> {
        if let Engine::Fixed(fixed) = &self.engine { fixed.1.warning() } else { None }
    }

    /// The states, then the parameters.
    #[inline]
    pub fn values(&self) -> &[f64] {
        match &self.engine {
            Engine::Fixed(fixed) => fixed.0.values(),
            Engine::Adaptive(_, values) => values,
        }
    }

    pub fn values_mut(&mut self) -> &mut [f64] {
        match &mut self.engine {
            Engine::Fixed(fixed) => fixed.0.values_mut(),
            Engine::Adaptive(sampler, values) => {
                sampler.is_stale = true;
                values
            }
        }
    }

    /// Moves to the next sample. The first call only sets the time. The arguments are [`Timeline::advance`]'s.
    #[inline]
    pub fn advance(&mut self, time: f64, inputs: &[f64], ahead: Option<(f64, &[f64])>) -> Result<()> {
        self.timeline.advance(time, inputs, ahead);
        if self.timeline.is_first() {
            return Ok(());
        }
        match &mut self.engine {
            Engine::Adaptive(sampler, values) => {
                sampler
                    .advance(values, &self.timeline, self.stops_at_samples)
                    .map_err(|stall| explain(&self.model.definition, stall))?;
            }
            Engine::Fixed(fixed) => {
                let (propagator, control, disturbance) = &mut **fixed;
                let substeps = control.substeps(propagator.values(), &self.timeline);
                self.steps += match disturbance {
                    None => {
                        propagator.advance(&self.timeline, substeps);
                        substeps
                    }
                    Some(disturbance) => {
                        cross_with_noise(propagator, disturbance, &self.timeline, substeps, control.is_given())
                    }
                };
            }
        }
        match self.values().iter().position(|value| !value.is_finite()) {
            None => Ok(()),
            Some(state) => Err(explain(&self.model.definition, Stall::Singular(time, state))),
        }
    }
}

/// With a given count of steps, each is followed by its noise, as in a textbook's discrete model.
/// Otherwise half comes before and half after, which makes the variance right to second order.
fn cross_with_noise(
    propagator: &mut Propagator,
    noise: &mut Disturbance,
    timeline: &Timeline,
    substeps: usize,
    given: bool,
) -> usize {
    let substeps = if given || noise.varying.is_none() { substeps } else { substeps.max(STEPS_FOR_VARYING_NOISE) };
    let duration = if propagator.tableau.is_map() { 1.0 } else { timeline.length() / substeps as f64 };
    propagator.begin(timeline, substeps);
    for _ in 0..substeps {
        noise.measure(propagator);
        if !given {
            noise.add(propagator, 0.5 * duration);
        }
        propagator.step();
        if !given {
            noise.measure(propagator);
        }
        noise.add(propagator, if given { duration } else { 0.5 * duration });
    }
    substeps
}

fn choose_method(definition: &Definition, options: &Options, has_noise: bool) -> Result<Method> {
    match options.method {
        _ if definition.is_map => Ok(Method::Euler),
        Method::Auto if has_noise || options.substeps.is_some() => Ok(Method::Rk4),
        Method::Auto => Ok(Method::Auto),
        method @ (Method::Euler | Method::Rk4) => Ok(method),
        method if has_noise => {
            Err(Error::option(format!("`{method}` chooses its own steps, so it cannot add process noise"))
                .with_help("use `.method(Method::Rk4)`, or leave the noise out with `.without_noise()`"))
        }
        method => Ok(method),
    }
}

#[cold]
fn explain(definition: &Definition, stall: Stall) -> Error {
    let (Stall::Singular(time, state) | Stall::TooManySteps(time, state)) = stall;
    let time = short_number(time);
    let name = &definition.unknowns[state].name;
    let equation = definition.equation_name(state);
    let (message, help) = match stall {
        Stall::Singular(..) => (
            format!("`{name}` blows up or stops being a number at t = {time}, in the equation for `{equation}`"),
            "check that equation's signs, the starting values, and any division, log or root; with a fixed step, try more `.substeps(..)`",
        ),
        Stall::TooManySteps(..) => (
            format!("the equation for `{equation}` needs too many steps, at t = {time}"),
            "the model is stiff, chatters at a jump, or is sampled far too coarsely; try `.method(Method::Stiff)`, a shorter `.sample(..)`, or `.method(Method::Rk4)` with `.substeps(100)`",
        ),
    };
    Error::new(ErrorKind::Diverged, message).with_help(help)
}
