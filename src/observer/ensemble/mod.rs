//! Observers that carry many copies of the state, on the lane interpreter.
//!
//! Copies are held in chunks. Each chunk has its own random stream, and sums are taken chunk by chunk in
//! order, so that the result is the same at any thread count.
//!
//! A finite ensemble can become sure of the wrong state, and has no way back. So when the innovations stay
//! far beyond what the ensemble predicts, process noise is added until it finds the signal again, and the
//! user is told. A run that keeps the signal is untouched.

mod adaptive;
mod bound;
mod chunk;
mod cloud;
mod enkf;
mod jitter;
mod mover;
mod particle;
mod ukf;

pub use adaptive::ENTRY as ADAPTIVE_RPF;
pub use enkf::ENTRY as ENKF;
pub use particle::{PF, RPF};
pub use ukf::ENTRY as UKF;

use super::gate::{Gate, LOST};
use super::{Observer, Particles, Setup, check_sample, diverged};
use crate::data::Sample;
use crate::error::{Result, Warning};
use crate::graph::short_number;
use crate::integrate::{StepControl, Timeline};
use crate::model::Model;
use mover::Leg;

/// An excess of innovation power below this share of the signal's is not worth a warning.
const NOTICEABLE: f64 = 1e-4;

/// What an ensemble knows after a sample.
struct Summary {
    mean: Vec<f64>,
    variance: Vec<f64>,
    /// Each output's innovation from the leg's reference, and its predicted variance, noise included.
    innovations: Vec<[f64; 2]>,
    log_likelihood: f64,
    /// The number of particles, and the effective number.
    particles: Option<[f64; 2]>,
}

trait Method: Send {
    /// Crosses the leg and takes in its sample.
    fn update(&mut self, leg: &Leg, summary: &mut Summary);
}

struct Ensemble<M> {
    method: M,
    model: Model,
    timeline: Timeline,
    control: StepControl,
    last_time: Option<f64>,
    summary: Summary,
    prediction: Vec<f64>,
    reference: Vec<f64>,
    normalized: f64,
    gate: Gate,
    /// The declared process variances, and those in force.
    declared: Vec<f64>,
    process: Vec<f64>,
    /// The first and the last time at which the signal was lost.
    lost: Option<[f64; 2]>,
    /// The sums of the particle counts, and the number of samples in them.
    totals: [f64; 3],
}

fn observer<M: Method + 'static>(setup: &Setup, method: M) -> Result<Box<dyn Observer>> {
    let declared: Vec<f64> = setup.process.iter().map(|level| level * level).collect();
    let prediction: Vec<f64> =
        setup.signal.channels.iter().map(|channel| if channel.mean.is_nan() { 0.0 } else { channel.mean }).collect();
    let variance = setup.spread.iter().map(|spread| spread * spread).collect();
    Ok(Box::new(Ensemble {
        method,
        model: setup.model.clone(),
        timeline: Timeline::for_inputs(setup.definition()),
        control: setup.step_control()?,
        last_time: None,
        summary: Summary {
            mean: setup.mean.clone(),
            variance,
            innovations: vec![[0.0; 2]; prediction.len()],
            log_likelihood: 0.0,
            particles: None,
        },
        reference: prediction.clone(),
        prediction,
        normalized: f64::NAN,
        gate: Gate::new(setup),
        process: declared.clone(),
        declared,
        lost: None,
        totals: [0.0; 3],
    }))
}

impl<M: Method> Observer for Ensemble<M> {
    fn observe(&mut self, sample: &Sample) -> Result<()> {
        let definition = &*self.model.definition;
        check_sample(definition, sample, self.last_time)?;
        self.last_time = Some(sample.time);
        self.timeline.advance(sample.time, sample.inputs, sample.ahead);
        let substeps =
            if self.timeline.is_first() { 0 } else { self.control.substeps(&self.summary.mean, &self.timeline) };
        for ((reference, measured), predicted) in self.reference.iter_mut().zip(sample.outputs).zip(&self.prediction) {
            *reference = if measured.is_nan() { *predicted } else { *measured };
        }
        let timeline = &self.timeline;
        let splits_noise = !self.control.is_given();
        let leg = Leg {
            timeline,
            substeps,
            splits_noise,
            measured: sample.outputs,
            reference: &self.reference,
            process: &self.process,
        };
        self.method.update(&leg, &mut self.summary);

        let Summary { mean, variance, innovations, particles, .. } = &mut self.summary;
        if !mean.iter().chain(&*variance).chain(innovations.as_flattened()).sum::<f64>().is_finite() {
            return Err(diverged(definition, sample.time, mean));
        }
        mean.iter_mut().zip(&definition.unknowns).for_each(|(value, unknown)| *value = unknown.clamp(*value));
        self.prediction
            .iter_mut()
            .zip(&self.reference)
            .zip(&*innovations)
            .for_each(|((predicted, reference), [error, _])| *predicted = reference - error);
        let used = || {
            innovations
                .iter()
                .zip(sample.outputs)
                .map(|([error, variance], measured)| (*error, if measured.is_nan() { 0.0 } else { *variance }))
        };
        self.normalized = crate::statistics::mean(
            used().filter(|(_, variance)| *variance > 0.0).map(|(error, variance)| error * error / variance),
        );
        let excess = self.gate.excess(used().map(|(error, variance)| (error, LOST * variance)));
        self.gate.open(excess, &self.declared, &mut self.process);
        if excess > NOTICEABLE {
            self.lost = Some([self.lost.map_or(sample.time, |[first, _]| first), sample.time]);
        }
        particles.inspect(|[count, effective]| {
            self.totals = [self.totals[0] + count, self.totals[1] + effective, self.totals[2] + 1.0]
        });
        Ok(())
    }

    fn estimate(&self) -> &[f64] {
        &self.summary.mean
    }

    fn prediction(&self) -> &[f64] {
        &self.prediction
    }

    fn standard_deviation(&self, index: usize) -> Option<f64> {
        self.summary.variance.get(index).map(|variance| variance.max(0.0).sqrt())
    }

    fn normalized_innovation(&self) -> Option<f64> {
        Some(self.normalized)
    }

    fn log_likelihood(&self) -> Option<f64> {
        Some(self.summary.log_likelihood)
    }

    fn particles(&self) -> Option<Particles> {
        let [count, effective, samples] = self.totals;
        (samples > 0.0).then(|| Particles::new(count / samples, effective / samples))
    }

    fn warnings(&self) -> Vec<Warning> {
        let lost = self.lost.map(|times| {
            let [first, last] = times.map(short_number);
            let message = format!(
                "the cloud lost the signal at times between t = {first} and t = {last}, and noise was added to find it again; \
                 more particles, or some `drift`, would help it hold on"
            );
            Warning::new("lost_signal", message)
        });
        lost.into_iter().chain(self.control.warning()).collect()
    }
}
