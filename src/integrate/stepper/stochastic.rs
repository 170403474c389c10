//! Equal steps of one state, with the process noise that the model declares: x ← x + σ √Δt ξ around each step.

use super::interface::Stepper;
use super::state::StateStepper;
use crate::error::Result;
use crate::graph::Node;
use crate::integrate::equations::Equations;
use crate::integrate::interval::Interval;
use crate::integrate::readout::Readout;
use crate::integrate::scheme::Scheme;
use crate::kernel::Compiler;
use crate::model::{Definition, Level};
use crate::random::{Random, random_stream, standard_normal};

pub struct StochasticStepper {
    pub state: StateStepper,
    splits_noise: bool,
    /// The states that have noise, with their declared levels.
    declared: Vec<(usize, Level)>,
    /// Their varying parts, if any has one.
    varying: Option<Readout>,
    /// Their levels now.
    levels: Vec<f64>,
    random: Random,
}

impl StochasticStepper {
    /// Whether the model has any process noise to simulate. `drift` is only what observers assume.
    pub fn is_needed(definition: &Definition) -> bool {
        noisy_states(definition).next().is_some()
    }

    pub fn new(equations: Equations, scheme: Scheme, seed: u64, compiler: &Compiler) -> Result<Self> {
        let declared: Vec<(usize, Level)> = noisy_states(equations.definition).collect();
        let roots: Vec<Node> = declared.iter().map(|(_, level)| level.node()).collect();
        let varies = roots.iter().any(|root| *root != Node::ZERO);
        Ok(StochasticStepper {
            state: StateStepper::new(equations, scheme, compiler)?,
            splits_noise: scheme.noise_share_before() > 0.0,
            varying: varies.then(|| Readout::within_interval(equations, &roots, compiler)).transpose()?,
            levels: declared.iter().map(|(_, level)| level.fixed()).collect(),
            declared,
            random: random_stream(seed, &[]),
        })
    }

    /// Whether the noise depends on the state, or can turn a switch.
    pub fn needs_short_steps(&self) -> bool {
        self.varying.is_some() || self.state.solver().is_some()
    }

    fn update_levels(&mut self) {
        if let Some(readout) = &mut self.varying {
            let varying = readout.run(self.state.frame());
            for ((level, (_, declared)), varying) in self.levels.iter_mut().zip(&self.declared).zip(varying) {
                *level = declared.fixed() + varying;
            }
        }
    }

    fn add_noise(&mut self, duration: f64) {
        for ((state, _), level) in self.declared.iter().zip(&self.levels) {
            self.state.values_mut()[*state] += level * duration.sqrt() * standard_normal(&mut self.random);
        }
    }
}

fn noisy_states(definition: &Definition) -> impl Iterator<Item = (usize, Level)> {
    let declared = definition.states().iter().enumerate().filter_map(|(index, state)| Some((index, state.noise?)));
    declared.filter(|(_, level)| *level != Level::Fixed(0.0))
}

impl Stepper for StochasticStepper {
    fn values(&self) -> &[f64] {
        self.state.values()
    }

    /// A level is taken from before its noise is added, as Itô's calculus has it.
    fn cross(&mut self, interval: &Interval) {
        self.state.set_clock(interval);
        for step in 0..interval.steps() {
            self.update_levels();
            if self.splits_noise {
                self.add_noise(interval.noise_time_before());
            }
            self.state.take_steps(&interval.part(step..step + 1));
            if self.splits_noise {
                self.update_levels();
            }
            self.add_noise(interval.noise_time_after());
        }
        // The last of the noise may have made an event due.
        self.state.take_steps(&if interval.is_first() { *interval } else { interval.at_end() });
    }
}
