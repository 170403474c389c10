//! The observer around the square-root kernel: its starts and restarts, its coordinates, and its measure of excitation.

use super::schedule::{Attempt, Rates, Regime, Schedule};
use super::square_root::SquareRoot;
use super::thresholds::{FEWEST_REMEMBERED, LEAST_EXCITATION, MOST_ATTEMPTS, OFF_ZERO, POORLY_DETERMINED};
use crate::data::Sample;
use crate::error::{Error, Result, Warning};
use crate::graph::short_number;
use crate::integrate::{Equations, GAP, Readout};
use crate::measurement::Distribution;
use crate::observer::checks::{check_sample, diverged, lead_in};
use crate::observer::interface::Observer;
use crate::setup::{PARAMETER_SD, Setup, starts};
use crate::statistics::mean;
use crate::structure::Immersed;
use crate::text::{counted, listing};

/// Other coordinates than the model's own, and the way back from them.
pub struct Immersion {
    immersed: Immersed,
    inverse: Readout,
    lambda: f64,
}

impl Immersion {
    pub fn new(immersed: Immersed, lambda: f64, setup: &Setup) -> Result<Immersion> {
        let equations = Equations::observed(&immersed.model.definition);
        let inverse = Readout::at_sample(equations, &immersed.inverse, setup.compiler())?;
        Ok(Immersion { immersed, inverse, lambda })
    }
}

/// The kernel in one set of coordinates.
struct Coordinates {
    kernel: SquareRoot,
    immersion: Option<Immersion>,
}

impl Coordinates {
    /// Starts the kernel at z, with S₀ = Dφ·diag(deviations).
    fn restart(&mut self, start: &[f64], deviations: &[f64]) {
        let size = start.len();
        let (mean, mut root) = match &self.immersion {
            Some(immersion) => immersion.immersed.coordinates_at(start),
            None => (start.to_vec(), (0..size * size).map(|place| f64::from(place / size == place % size)).collect()),
        };
        for (index, row) in root.chunks_exact_mut(size).enumerate() {
            let of_block = |immersion: &Immersion| immersion.lambda.powi(immersion.immersed.blocks[index] as i32 - 1);
            let gain = self.immersion.as_ref().map_or(1.0, of_block);
            for (entry, sd) in row.iter_mut().zip(deviations) {
                *entry *= sd * gain;
            }
        }
        self.kernel.restart(&mean, &root);
    }

    /// z, from the kernel's mean.
    fn values(&mut self) -> &[f64] {
        match &mut self.immersion {
            Some(immersion) => immersion.inverse.run(self.kernel.mean()),
            None => self.kernel.mean(),
        }
    }
}

/// What the parameters' memory holds.
#[derive(Default)]
struct Memory {
    samples: f64,
    /// Their mean squared innovation, as a share of the signal's variance.
    power: f64,
}

pub struct Forgetting {
    setup: Setup,
    schedule: Schedule,
    /// Attempts take these in turn: an immersion helps some systems and hinders others.
    coordinates: Vec<Coordinates>,
    attempt: usize,
    last_restart: Option<f64>,
    last_time: Option<f64>,
    estimate: Vec<f64>,
    prediction: Vec<f64>,
    memory: Memory,
    pub reports_excitation: bool,
    pub caveat: Option<Warning>,
}

impl Forgetting {
    /// With no rates it tunes itself.
    pub fn new(setup: &Setup, rates: Option<Rates>, immersion: Option<Immersion>) -> Result<Self> {
        if let Some(event) = setup.definition().events.first() {
            let message = format!("this observer cannot follow events, and the model has {}", event.name);
            return Err(Error::option(message).with_help("use `.observer(\"auto\")`, or a Kalman or particle filter"));
        }
        let is_self_tuned = rates.is_none();
        let longest_gap = if is_self_tuned { 1.0 / setup.signal.rate } else { f64::INFINITY };
        let mut coordinates = Vec::new();
        if let Some(immersion) = immersion {
            let kernel = SquareRoot::new(&immersion.immersed.model, setup, longest_gap)?;
            coordinates.push(Coordinates { kernel, immersion: Some(immersion) });
        }
        if coordinates.is_empty() || is_self_tuned {
            coordinates
                .push(Coordinates { kernel: SquareRoot::new(&setup.model, setup, longest_gap)?, immersion: None });
        }
        Ok(Forgetting {
            setup: setup.clone(),
            schedule: rates.map_or_else(|| Schedule::SelfTuned(Attempt::new(setup)), Schedule::Constant),
            coordinates,
            attempt: 0,
            last_restart: None,
            last_time: None,
            estimate: setup.prior.mean.clone(),
            prediction: vec![f64::NAN; setup.output_count()],
            memory: Memory::default(),
            reports_excitation: false,
            caveat: None,
        })
    }

    /// The place of this attempt's coordinates.
    fn current(&self) -> usize {
        self.attempt % self.coordinates.len()
    }

    /// Starts an attempt at this sample.
    fn begin(&mut self, sample: &Sample) {
        let current = self.current();
        let setup = &self.setup;
        let definition = setup.definition();
        let mut start = match self.attempt {
            0 => setup.prior.mean.clone(),
            attempt => starts::from_pilot(setup, attempt, sample.outputs),
        };
        if let Schedule::SelfTuned(attempt) = &mut self.schedule {
            attempt.begin(self.attempt);
            for ((value, state), sd) in start.iter_mut().zip(definition.states()).zip(&setup.prior.sd) {
                if *value == 0.0 {
                    *value = state.clamp(OFF_ZERO * sd);
                }
            }
            for (output, measured) in definition.outputs.iter().zip(sample.outputs) {
                if let Some(state) = output.state.filter(|_| !measured.is_nan()) {
                    start[state] = *measured;
                }
            }
        }
        // An output's weight here is its whole standard deviation, so a parameter's is its whole size.
        let mut deviations = setup.prior.sd.clone();
        for (sd, unknown) in deviations.iter_mut().zip(&definition.unknowns).skip(definition.state_count()) {
            if unknown.sd.is_none() {
                *sd /= PARAMETER_SD;
            }
        }
        self.coordinates[current].restart(&start, &deviations);
        self.estimate = start;
        self.memory = Memory::default();
    }

    /// Takes the kernel's prediction, and returns the power of the sample's innovations.
    fn compare(&mut self, sample: &Sample) -> f64 {
        let predicted = self.coordinates[self.current()].kernel.prediction();
        for (prediction, new) in self.prediction.iter_mut().zip(predicted).filter(|(_, new)| new.is_finite()) {
            *prediction = *new;
        }
        let outputs = self.setup.definition().outputs.iter().zip(&self.setup.signal.outputs).enumerate();
        mean(outputs.map(|(index, (output, statistics))| {
            let error = Distribution::of(output).residual(sample.outputs[index], self.prediction[index]);
            (error / statistics.sd).powi(2)
        }))
    }

    /// While a constant that the inverse of the immersion divides by is zero, the last estimate stands.
    fn update_estimate(&mut self) {
        let current = self.current();
        let values = self.coordinates[current].values();
        for ((estimate, value), unknown) in self.estimate.iter_mut().zip(values).zip(&self.setup.definition().unknowns)
        {
            if value.is_finite() {
                *estimate = unknown.clamp(*value);
            }
        }
    }

    /// A parameter's uncertainty, relative to its size, if the outputs' errors were as large as their signals.
    fn relative_weight(&self, index: usize) -> f64 {
        let weight = self.coordinates[self.current()].kernel.weight(index);
        weight.sqrt() / self.setup.prior.magnitude(index, self.estimate[index])
    }

    fn excitation_warning(&self) -> Option<Warning> {
        let is_poor = |index: usize| {
            let is_undetermined = || self.relative_weight(index) * self.memory.power.sqrt() > POORLY_DETERMINED;
            self.excitation(index).is_some_and(|excitation| excitation < LEAST_EXCITATION || is_undetermined())
        };
        let unknowns = self.setup.definition().unknowns.iter().enumerate();
        let poor: Vec<&String> =
            unknowns.filter(|(index, _)| is_poor(*index)).map(|(_, unknown)| &unknown.name).collect();
        let message = format!(
            "the data excite {} too little for the estimate to mean much; record the system while it moves more",
            listing(&poor)
        );
        (!poor.is_empty()).then(|| Warning::new("poor_excitation", message))
    }

    fn stepping_warning(&self) -> Option<Warning> {
        let message = "this observer takes equal explicit steps, which pass over switches and suit no stiff model, so its \
                       estimates may be biased; a Kalman or particle filter steps this model properly";
        let coarse_step = self.coordinates[self.current()].kernel.integrator.warning();
        if self.setup.scheme().is_traceable() { coarse_step } else { Some(Warning::new("coarse_step", message)) }
    }

    fn restart_warning(&self) -> Option<Warning> {
        let time = short_number(self.last_restart?);
        let times = counted(self.attempt, "time");
        let message = format!(
            "the observer failed to lock and started again {times}, last at t = {time}; earlier rows are not reliable"
        );
        Some(Warning::new("restarted", message))
    }
}

impl Observer for Forgetting {
    fn observe(&mut self, sample: &Sample) -> Result<()> {
        if self.last_time.is_none() {
            lead_in(self.setup.lead_in(), sample, self)?;
        }
        check_sample(self.setup.definition(), sample, self.last_time)?;
        if self.last_time.is_none() {
            self.begin(sample);
        }
        let length = self.last_time.replace(sample.time).map_or(0.0, |last| sample.time - last);
        let recent_power = (self.memory.samples > FEWEST_REMEMBERED).then_some(self.memory.power);
        let regime = self.schedule.advance(length.min(GAP * self.setup.signal.interval), recent_power);
        let current = self.current();
        let is_finite = self.coordinates[current].kernel.step(sample, regime);

        let power = self.compare(sample);
        if !power.is_nan() {
            self.memory.samples = self.memory.samples / (1.0 + regime.forgetting.parameters) + 1.0;
            self.memory.power += (power - self.memory.power) / self.memory.samples;
        }
        let restarts = match &mut self.schedule {
            Schedule::SelfTuned(attempt) => {
                self.attempt + 1 < MOST_ATTEMPTS && (attempt.has_failed(power) || !is_finite)
            }
            Schedule::Constant(_) => false,
        };
        if restarts {
            self.attempt += 1;
            self.last_restart = Some(sample.time);
            self.begin(sample);
            let current = self.current();
            self.coordinates[current].kernel.step(sample, Regime::FIRST);
        } else if !is_finite {
            let kernel = &self.coordinates[current].kernel;
            return Err(diverged(&kernel.model.definition, sample.time, kernel.mean()));
        }
        self.update_estimate();
        Ok(())
    }

    fn estimate(&self) -> &[f64] {
        &self.estimate
    }

    fn prediction(&self) -> &[f64] {
        &self.prediction
    }

    fn excitation(&self, index: usize) -> Option<f64> {
        let is_parameter = (self.setup.definition().state_count()..self.estimate.len()).contains(&index);
        let values = self.memory.samples * self.prediction.len() as f64;
        (self.reports_excitation && is_parameter).then(|| 1.0 / (self.relative_weight(index) * values.sqrt()))
    }

    fn warnings(&self) -> Vec<Warning> {
        [self.caveat.clone(), self.restart_warning(), self.excitation_warning(), self.stepping_warning()]
            .into_iter()
            .flatten()
            .collect()
    }
}
