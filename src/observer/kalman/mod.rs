//! The extended Kalman step that several observers are built on.
//!
//! With z the states and parameters, and F the exact Jacobian of one integration step:
//!
//! ```text
//! predict   z ← f(z)        P ← F (D P D + Q₁) Fᵀ + Q₂
//! correct   e = y − h(z)    s = H P Hᵀ + R    z ← z + P Hᵀ e/s    P ← P − P Hᵀ H P/s
//! ```
//!
//! D is diagonal, and holds any inflation and fading. Outputs are taken one at a time, all linearised at
//! the prediction, which equals the joint update and makes a missing one free. Only one triangle of P is
//! ever computed, and its diagonal is raised by the size of the rounding error, so it stays symmetric
//! and positive.

mod filter;
mod large;
mod smoother;
mod traced;

pub use filter::{Filter, Growth, Policy};
pub use smoother::History;

use super::likelihood::Likelihood;
use super::{Setup, check_sample, diverged};
use crate::data::Sample;
use crate::error::Result;

use crate::integrate::{Clock, StepControl, Timeline};
use crate::kernel::Layout;
use crate::model::Model;
use large::Large;
use std::ops::Range;
use traced::Traced;

/// Fading stops for a variable whose variance is this many times its prior's, so that one that the data
/// say nothing about cannot grow without bound.
const FADING_CEILING: f64 = 1.0;

/// The parts of the step that an observer needs. The others are not compiled.
#[derive(Clone, Copy, Default)]
pub struct Features {
    pub inflates: bool,
    pub fades: bool,
    /// R gains this multiple of H P Hᵀ.
    pub proportional_noise: f64,
    /// The parameters keep their values, and have no variance.
    pub holds_parameters: bool,
    /// Use the row loops however small the model is.
    pub never_traced: bool,
}

/// The frame. It begins with the mean and the clock, as a `Readout`'s does.
#[derive(Clone)]
struct Slots {
    mean: Range<usize>,
    clock: Clock,
    /// The fixed variances: of the process, per unit time or per step of a map, and of the measurements.
    process: Range<usize>,
    noise: Range<usize>,
    /// The two factors in D, and the variances at which the second stops.
    inflation: usize,
    fading: usize,
    ceilings: Range<usize>,
    measured: Range<usize>,
    predicted: Range<usize>,
    /// Each output's e and s, given the outputs before it. Both are 0 for one that was not used.
    innovations: Range<usize>,
    variances: Range<usize>,
    /// Finite only if the mean and the covariance are.
    health: usize,
}

/// What both paths are built from.
struct Plan<'a> {
    setup: &'a Setup,
    features: Features,
    slots: &'a Slots,
    /// The share of a step's process noise that is added before it.
    noise_before: f64,
}

impl Plan<'_> {
    /// The factor on the diagonal that covers the rounding error of an update.
    fn diagonal_margin(&self) -> f64 {
        1.0 + (self.slots.mean.len() + self.slots.measured.len()) as f64 * f64::EPSILON
    }
}

enum Path {
    Traced(Traced),
    Large(Box<Large>),
}

pub struct Kalman {
    model: Model,
    features: Features,
    path: Path,
    slots: Slots,
    frame: Vec<f64>,
    timeline: Timeline,
    last_time: Option<f64>,
    pub control: StepControl,
    pub likelihood: Likelihood,
}

impl Kalman {
    pub fn new(setup: &Setup, features: Features) -> Result<Kalman> {
        let unknowns = setup.mean.len();
        let outputs = setup.noise.len();
        let mut layout = Layout::default();
        let timeline = Timeline::for_inputs(setup.definition());
        let slots = Slots {
            mean: layout.block(unknowns),
            clock: Clock::new(&mut layout, &timeline),
            process: layout.block(unknowns),
            noise: layout.block(outputs),
            inflation: layout.slot(),
            fading: layout.slot(),
            ceilings: layout.block(unknowns),
            measured: layout.block(outputs),
            predicted: layout.block(outputs),
            innovations: layout.block(outputs),
            variances: layout.block(outputs),
            health: layout.slot(),
        };
        let control = setup.step_control()?;
        let plan = Plan { setup, features, slots: &slots, noise_before: if control.is_given() { 0.0 } else { 0.5 } };
        let path = match Traced::new(&plan, &mut layout)? {
            Some(traced) => Path::Traced(traced),
            None => Path::Large(Box::new(Large::new(&plan)?)),
        };
        let model = setup.model.clone();
        let likelihood = Likelihood::default();
        let mut filter = Kalman {
            model,
            features,
            path,
            slots,
            frame: layout.frame(),
            timeline,
            last_time: None,
            control,
            likelihood,
        };
        filter.restart(setup);
        Ok(filter)
    }

    /// Starts again from a setup of the same model, without compiling.
    pub fn restart(&mut self, setup: &Setup) {
        let slots = &self.slots;
        let mut squares = |slots: &Range<usize>, levels: &[f64], factor: f64| {
            self.frame[slots.clone()].iter_mut().zip(levels).for_each(|(slot, level)| *slot = factor * level * level);
        };
        squares(&slots.process, &setup.process, 1.0);
        squares(&slots.noise, &setup.noise, 1.0);
        squares(&slots.ceilings, &setup.spread, FADING_CEILING);
        self.frame[slots.mean.clone()].copy_from_slice(&setup.mean);
        self.frame[slots.inflation] = 1.0;
        self.frame[slots.fading] = 1.0;
        match &mut self.path {
            Path::Traced(traced) => traced.set_diagonal(&mut self.frame, &setup.spread),
            Path::Large(large) => large.set_diagonal(&setup.spread),
        }
        self.timeline.reset();
        self.last_time = None;
        self.likelihood = Likelihood::default();
    }

    #[inline]
    pub fn mean(&self) -> &[f64] {
        &self.frame[self.slots.mean.clone()]
    }

    #[inline]
    pub fn prediction(&self) -> &[f64] {
        &self.frame[self.slots.predicted.clone()]
    }

    #[inline]
    pub fn covariance(&self, row: usize, column: usize) -> f64 {
        match &self.path {
            Path::Traced(traced) => self.frame[traced.slot(row, column)],
            Path::Large(large) => large.covariance(row, column),
        }
    }

    #[inline]
    pub fn measurement_variances(&mut self) -> &mut [f64] {
        &mut self.frame[self.slots.noise.clone()]
    }

    #[inline]
    pub fn process_variances(&mut self) -> &mut [f64] {
        &mut self.frame[self.slots.process.clone()]
    }

    /// Each output's last innovation and its variance, given the outputs before it. Both are 0 for one that was missing.
    #[inline]
    pub fn innovations(&self) -> impl Iterator<Item = (f64, f64)> {
        self.frame[self.slots.innovations.clone()]
            .iter()
            .copied()
            .zip(self.frame[self.slots.variances.clone()].iter().copied())
    }

    /// The first half of taking in a sample. It returns the length of the interval, so that the caller
    /// can set the noise for it.
    #[inline]
    pub fn begin(&mut self, sample: &Sample) -> Result<f64> {
        check_sample(&self.model.definition, sample, self.last_time)?;
        self.last_time = Some(sample.time);
        self.timeline.advance(sample.time, sample.inputs, sample.ahead);
        Ok(self.timeline.length())
    }

    /// The second half.
    #[inline]
    pub fn finish(&mut self, sample: &Sample, Growth { log_inflation, log_fading }: Growth) -> Result<()> {
        let slots = &self.slots;
        let frame = &mut self.frame[..];
        let substeps = if self.timeline.is_first() {
            0
        } else {
            self.control.substeps(&frame[slots.mean.clone()], &self.timeline)
        };
        slots.clock.load(frame, &self.timeline, substeps.max(1));
        frame[slots.measured.clone()].iter_mut().zip(sample.outputs).for_each(|(slot, output)| *slot = *output);
        if self.features.inflates {
            frame[slots.inflation] = (log_inflation / (2 * substeps.max(1)) as f64).exp();
        }
        if self.features.fades {
            frame[slots.fading] = {
                // Late in a run the exponent is tiny, and two terms are plenty.
                let exponent = log_fading / (2 * substeps.max(1)) as f64;
                if exponent < 1e-4 { 1.0 + exponent } else { exponent.exp() }
            };
        }
        match &mut self.path {
            Path::Traced(traced) => traced.step(frame, substeps),
            Path::Large(large) => large.step(frame, slots, substeps),
        }
        if !frame[slots.health].is_finite() {
            return Err(diverged(&self.model.definition, sample.time, self.mean()));
        }
        self.likelihood.add(&frame[slots.innovations.clone()], &frame[slots.variances.clone()]);
        Ok(())
    }
}

#[cfg(test)]
mod tests;
