//! The two observers that forget the past at a rate ρ and assume no process noise.
//!
//! `pe` is the Gramian-gain observer of Loría, Panteley and Zavala-Río, with an adaptation law of Zhang's
//! type, which converges from the output error alone. `high-gain` is Torres's Riccati observer, with
//! ρ = λγ, on the automatic immersion. Both run the one kernel in [`square_root`].

mod schedule;
mod square_root;

use super::catalogue::{Choice, Domain, Entry, KeyEntry};
use super::setup::PARAMETER_SPREAD;
use super::{Observer, Setup, check_sample, difference, diverged};
use crate::data::Sample;
use crate::error::{Result, Warning};
use crate::graph::short_number;
use crate::integrate::{Equations, Readout};
use crate::statistics::mean;
use crate::structure::Immersed;
use crate::text::{counted, listing};
use schedule::Schedule;
use square_root::{Regime, SquareRoot};

pub const PE: Entry = Entry {
    name: "pe",
    summary: "persistency-of-excitation observer; with no keys it tunes itself",
    keys: &[
        KeyEntry("rho_x", Domain::Positive, "the states' rate of forgetting (rho_theta)"),
        KeyEntry("rho_theta", Domain::Positive, "the parameters' rate of forgetting (rho_x)"),
    ],
    build: |setup, choice| {
        let states = choice.number("rho_x");
        let parameters = choice.number("rho_theta");
        let rates = states.or(parameters).zip(parameters.or(states)).map(<[f64; 2]>::from);
        Ok(Box::new(Forgetting { reports_excitation: true, ..Forgetting::new(setup, rates, None, 1.0)? }))
    },
};

pub const HIGH_GAIN: Entry = Entry {
    name: "high-gain",
    summary: "high-gain observer on the automatic immersion; with no keys it tunes itself",
    keys: &[
        KeyEntry("lambda", Domain::Positive, "the gain, which scales each block of coordinates (1)"),
        KeyEntry("gamma", Domain::Positive, "the rate of forgetting is lambda * gamma (the signal's rate)"),
    ],
    build: high_gain,
};

/// After this many attempts in a row an observer that stays finite is left to run, and one that does not has diverged.
const MOST_ATTEMPTS: usize = 12;
/// A parameter is poorly excited if the noise leaves it uncertain by more than this share.
const POORLY_EXCITED: f64 = 0.1;

fn high_gain(setup: &Setup, choice: &Choice) -> Result<Box<dyn Observer>> {
    let lambda = choice.number("lambda").unwrap_or(1.0);
    let rates = choice.is_tuned().then(|| [lambda * choice.number("gamma").unwrap_or(setup.signal.rate); 2]);
    let (immersed, absence) = match Immersed::of(setup.definition()) {
        Ok(immersed) => (Some(immersed), None),
        Err(reason) => (
            None,
            Some(Warning::new(
                "no_immersion",
                format!("there is no immersion, because {reason}; `high-gain` works in plain coordinates"),
            )),
        ),
    };
    Ok(Box::new(Forgetting { absence, ..Forgetting::new(setup, rates, immersed, lambda)? }))
}

/// The kernel in one set of coordinates, and for an immersion the way there and back.
struct Coordinates {
    kernel: SquareRoot,
    immersion: Option<(Immersed, Readout)>,
}

struct Forgetting {
    setup: Setup,
    schedule: Schedule,
    /// Attempts take these in turn: an immersion helps some systems and hinders others.
    coordinates: Vec<Coordinates>,
    lambda: f64,
    attempt: usize,
    restarts: Vec<f64>,
    last_time: Option<f64>,
    estimate: Vec<f64>,
    prediction: Vec<f64>,
    /// The number of samples that the parameters' memory holds, and their mean squared innovation over the signal's variance.
    remembered: (f64, f64),
    reports_excitation: bool,
    absence: Option<Warning>,
}

impl Forgetting {
    fn new(setup: &Setup, rates: Option<[f64; 2]>, immersed: Option<Immersed>, lambda: f64) -> Result<Self> {
        let mut coordinates = Vec::new();
        if let Some(immersed) = immersed {
            let inverse = Readout::at_sample(
                Equations::observed(&immersed.model.definition),
                &immersed.inverse,
                setup.compiler(),
            )?;
            coordinates.push(Coordinates {
                kernel: SquareRoot::new(&immersed.model, setup)?,
                immersion: Some((immersed, inverse)),
            });
        }
        if coordinates.is_empty() || rates.is_none() {
            coordinates.push(Coordinates { kernel: SquareRoot::new(&setup.model, setup)?, immersion: None });
        }
        if rates.is_none() {
            coordinates.iter_mut().for_each(|coordinates| coordinates.kernel.lost_after = 1.0 / setup.signal.rate);
        }
        Ok(Forgetting {
            setup: setup.clone(),
            schedule: rates.map_or_else(|| Schedule::self_tuned(setup), Schedule::Constant),
            coordinates,
            lambda,
            attempt: 0,
            restarts: Vec::new(),
            last_time: None,
            estimate: setup.mean.clone(),
            prediction: vec![f64::NAN; setup.noise.len()],
            remembered: (0.0, 0.0),
            reports_excitation: false,
            absence: None,
        })
    }

    fn current(&self) -> usize {
        self.attempt % self.coordinates.len()
    }

    /// Starts an attempt at this sample, with S₀ = Dφ·diag(spreads).
    fn begin(&mut self, sample: &Sample) {
        let setup = &self.setup;
        let definition = self.setup.definition();
        let current = self.current();
        let mut start =
            if self.attempt == 0 { setup.mean.clone() } else { setup.alternative_start(self.attempt, sample.outputs) };
        if let Schedule::SelfTuned(attempt) = &mut self.schedule {
            attempt.begin(self.attempt);
            // Zero is often a fixed point or a mirror's plane, from which nothing can be learned.
            for (index, state) in definition.states().iter().enumerate() {
                start[index] = if start[index] == 0.0 { state.clamp(0.1 * setup.spread[index]) } else { start[index] };
            }
            for (output, measured) in
                definition.outputs.iter().zip(sample.outputs).filter(|(_, measured)| !measured.is_nan())
            {
                output.state.inspect(|state| start[*state] = *measured);
            }
        }
        let size = start.len();
        // An output's weight here is its whole spread, so a parameter's is its whole size.
        let is_widened = |index: usize| index >= definition.state_count() && definition.unknowns[index].sd.is_none();
        let spread = |index: usize| setup.spread[index] / if is_widened(index) { PARAMETER_SPREAD } else { 1.0 };
        let Coordinates { kernel, immersion } = &mut self.coordinates[current];
        let identity = || (0..size * size).map(|place| f64::from(place / size == place % size)).collect();
        let (mean, mut root) = immersion
            .as_ref()
            .map_or_else(|| (start.clone(), identity()), |(immersed, _)| immersed.coordinates_at(&start));
        for (place, entry) in root.iter_mut().enumerate() {
            let block = immersion.as_ref().map_or(1, |(immersed, _)| immersed.blocks[place / size]);
            *entry *= spread(place % size) * self.lambda.powi(block as i32 - 1);
        }
        kernel.restart(&mean, &root);
        self.estimate = start;
        self.remembered = (0.0, 0.0);
    }

    /// Maps the kernel's mean back. While a constant that the inverse divides by is zero, the last estimate stands.
    fn publish(&mut self) {
        let current = self.current();
        let Coordinates { kernel, immersion } = &mut self.coordinates[current];
        let values = immersion.as_mut().map_or(kernel.mean(), |(_, inverse)| inverse.run(kernel.mean()));
        for ((estimate, value), unknown) in self.estimate.iter_mut().zip(values).zip(&self.setup.definition().unknowns)
        {
            *estimate = if value.is_finite() { unknown.clamp(*value) } else { *estimate };
        }
    }

    /// A parameter's uncertainty, relative to its size, if the outputs' errors were as large as their spread.
    fn relative_weight(&self, index: usize) -> f64 {
        self.coordinates[self.current()].kernel.weight(index).sqrt()
            / self.estimate[index].abs().max(self.setup.spread[index])
    }
}

impl Observer for Forgetting {
    fn observe(&mut self, sample: &Sample) -> Result<()> {
        check_sample(self.setup.definition(), sample, self.last_time)?;
        let length = self.last_time.replace(sample.time).map(|last| sample.time - last).unwrap_or_else(|| {
            self.begin(sample);
            0.0
        });
        let power = (self.remembered.0 > 2.0).then_some(self.remembered.1);
        let regime = self.schedule.advance(length, self.setup.signal.interval, power);
        let current = self.current();
        let kernel = &mut self.coordinates[current].kernel;
        let is_finite = kernel.step(sample, regime);
        self.prediction
            .iter_mut()
            .zip(kernel.prediction())
            .filter(|(_, new)| new.is_finite())
            .for_each(|(old, new)| *old = *new);
        let outputs = &self.setup.definition().outputs;
        let channels = &self.setup.signal.channels;
        let share = |index: usize| {
            difference(sample.outputs[index], self.prediction[index], outputs[index].is_angle) / channels[index].spread
        };
        let power = mean((0..outputs.len()).map(|index| share(index).powi(2)));
        if !power.is_nan() {
            let count = self.remembered.0 / (1.0 + regime.forgetting[1]) + 1.0;
            self.remembered = (count, self.remembered.1 + (power - self.remembered.1) / count);
        }
        let may_restart = self.attempt + 1 < MOST_ATTEMPTS;
        let restarts = match &mut self.schedule {
            Schedule::SelfTuned(attempt) => may_restart && (attempt.has_failed(power) || !is_finite),
            Schedule::Constant(_) => false,
        };
        if restarts {
            self.attempt += 1;
            self.restarts.push(sample.time);
            self.begin(sample);
            let current = self.current();
            self.coordinates[current].kernel.step(sample, Regime::driven([0.0; 2]));
        } else if !is_finite {
            return Err(diverged(&kernel.model.definition, sample.time, kernel.mean()));
        }
        self.publish();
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
        (self.reports_excitation && is_parameter)
            .then(|| 1.0 / (self.relative_weight(index) * (self.remembered.0 * self.prediction.len() as f64).sqrt()))
    }

    fn warnings(&self) -> Vec<Warning> {
        let is_poor = |index: &usize| {
            self.excitation(*index).is_some_and(|excitation| {
                excitation < 1e-6 || self.relative_weight(*index) * self.remembered.1.sqrt() > POORLY_EXCITED
            })
        };
        let poor: Vec<&String> = (0..self.estimate.len())
            .filter(is_poor)
            .map(|index| &self.setup.definition().unknowns[index].name)
            .collect();
        let poor = (!poor.is_empty()).then(|| {
            let message = format!(
                "the data excite {} too little for the estimate to mean much; record the system while it moves more",
                listing(&poor)
            );
            Warning::new("poor_excitation", message)
        });
        let restarted = self.restarts.last().map(|time| {
let times = counted(self.restarts.len(), "time");
let time = short_number(*time);
            Warning::new("restarted", format!("the observer failed to lock and started again {times}, last at t = {time}; earlier rows are not reliable"))
        });
        [self.absence.clone(), restarted, poor, self.coordinates[self.current()].kernel.control.warning()]
            .into_iter()
            .flatten()
            .collect()
    }
}
