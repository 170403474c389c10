//! What all the ensembles do alike, around their own [`Assimilation`].
//!
//! A finite ensemble can become sure of the wrong state, and has no way back. So when the innovations stay
//! far beyond what the ensemble predicts, the [`Gate`] adds process noise until it finds the signal again, and the
//! user is told. Particles that even then [stay lost](Relapse) start again. A run that keeps the signal is untouched.

use super::angles::Angles;
use super::cycle::{Analysis, Assimilation, Cycle};
use super::relapse::Relapse;
use super::strays::Typical;
use super::thresholds::MOST_FOR_PARTICLES;
use crate::data::Sample;
use crate::error::{Result, Warning};
use crate::graph::short_number;
use crate::integrate::{Integrator, LeadIn, TimePoint};
use crate::measurement::{Distribution, Innovation};
use crate::model::{Model, Unknown};
use crate::observer::checks::{check_sample, diverged, lead_in};
use crate::observer::gate::Gate;
use crate::observer::interface::{Observer, Particles};
use crate::observer::thresholds::NOTICEABLE_EXCESS;
use crate::setup::Setup;
use crate::statistics::mean;
use crate::text::counted;

pub struct EnsembleFilter<A> {
    assimilation: A,
    model: Model,
    integrator: Integrator,
    lead_in: LeadIn,
    angles: Angles,
    analysis: Analysis,
    typical: Typical,
    prediction: Vec<f64>,
    reference: Vec<f64>,
    normalized_innovation: f64,
    gate: Gate,
    /// There is none but for particles.
    relapse: Option<Relapse>,
    process_variances: Vec<f64>,
    /// The first and the last time at which the signal was lost.
    lost: Option<[f64; 2]>,
    /// The sums of the particle counts, and the number of samples in them.
    particle_sums: Particles,
    counted_samples: usize,
}

impl<A: Assimilation + 'static> EnsembleFilter<A> {
    pub fn boxed(setup: &Setup, assimilation: A) -> Result<Box<dyn Observer>> {
        let outputs = setup.definition().outputs.iter().zip(&setup.signal.outputs);
        let means = outputs.map(|(output, signal)| Distribution::of(output).own_scale(signal.mean));
        let prediction: Vec<f64> = means.map(|mean| if mean.is_nan() { 1.0 } else { mean }).collect();
        let analysis = Analysis {
            mean: setup.prior.mean.clone(),
            variance: setup.prior.sd.iter().map(|sd| sd * sd).collect(),
            innovations: vec![Innovation::default(); prediction.len()],
            log_likelihood: 0.0,
            particles: None,
        };
        // A state that declares its `sd` has that prior only at the start.
        let has_open_start = setup.definition().states().iter().all(|state| state.sd.is_none());
        let relapse = (assimilation.may_start_again() && has_open_start).then(|| Relapse::new(setup));
        Ok(Box::new(EnsembleFilter {
            assimilation,
            model: setup.model.clone(),
            integrator: setup.integrator()?,
            lead_in: setup.lead_in(),
            angles: Angles::of(setup),
            analysis,
            typical: Typical::new(setup),
            reference: prediction.clone(),
            prediction,
            normalized_innovation: f64::NAN,
            gate: Gate::new(setup),
            relapse,
            process_variances: setup.noise.process_variances(),
            lost: None,
            particle_sums: Particles::new(0.0, 0.0),
            counted_samples: 0,
        }))
    }
}

impl<A: Assimilation> EnsembleFilter<A> {
    fn is_finite(&self) -> bool {
        let Analysis { mean, variance, innovations, .. } = &self.analysis;
        let of_innovations: f64 = innovations.iter().map(|innovation| innovation.error + innovation.variance).sum();
        (mean.iter().chain(variance).sum::<f64>() + of_innovations).is_finite()
    }

    /// Sets the process noise for the next interval from this sample's innovations.
    fn watch_innovations(&mut self, sample: &Sample, steps: usize) {
        let innovations = || {
            let all = self.analysis.innovations.iter().zip(sample.outputs);
            all.map(|(innovation, measured)| if measured.is_nan() { Innovation::default() } else { *innovation })
        };
        let used = innovations().filter(|innovation| innovation.is_used());
        self.normalized_innovation = mean(used.map(Innovation::normalized_square));
        let excess = self.gate.excess_if_lost(innovations());
        self.gate.open(excess, &mut self.process_variances);
        if excess > NOTICEABLE_EXCESS {
            self.lost = Some([self.lost.map_or(sample.time, |[first, _]| first), sample.time]);
        }
        if let Some(setup) =
            self.relapse.as_mut().and_then(|relapse| relapse.watch(sample, &self.analysis.mean, steps, excess))
        {
            self.assimilation.start_again(&setup);
            self.analysis.mean.copy_from_slice(&setup.prior.mean);
            self.typical = Typical::new(&setup);
            self.gate = Gate::new(&setup);
            self.gate.open(0.0, &mut self.process_variances);
            self.integrator.choose_steps_afresh();
        }
    }
}

impl<A: Assimilation> Observer for EnsembleFilter<A> {
    fn observe(&mut self, sample: &Sample) -> Result<()> {
        if self.integrator.time().is_none() {
            lead_in(self.lead_in, sample, self)?;
        }
        let definition = &*self.model.definition;
        check_sample(definition, sample, self.integrator.time())?;
        for ((reference, measured), predicted) in self.reference.iter_mut().zip(sample.outputs).zip(&self.prediction) {
            *reference = if measured.is_nan() { *predicted } else { *measured };
        }
        let cycle = Cycle {
            interval: self.integrator.plan(TimePoint::of(sample), &self.typical.values),
            measured: sample.outputs,
            reference: &self.reference,
            process_variances: &self.process_variances,
            turns: self.angles.turns(&self.analysis, &self.reference),
        };
        let steps = cycle.interval.steps();
        self.assimilation.assimilate(&cycle, &mut self.analysis);
        if !self.is_finite() || self.integrator.is_overdrawn() {
            return Err(diverged(definition, sample.time, &self.analysis.mean));
        }

        for (value, unknown) in self.analysis.mean.iter_mut().zip(&definition.unknowns) {
            *value = unknown.clamp(*value);
        }
        for (index, output) in definition.outputs.iter().enumerate() {
            let error = self.analysis.innovations[index].error;
            self.prediction[index] = Distribution::of(output).prediction(self.reference[index], error);
        }
        self.typical.follow(&self.analysis);
        self.watch_innovations(sample, steps);
        if let Some(particles) = self.analysis.particles {
            self.particle_sums.count += particles.count;
            self.particle_sums.effective += particles.effective;
            self.counted_samples += 1;
        }
        Ok(())
    }

    fn estimate(&self) -> &[f64] {
        &self.analysis.mean
    }

    fn prediction(&self) -> &[f64] {
        &self.prediction
    }

    fn standard_deviation(&self, index: usize) -> Option<f64> {
        self.analysis.variance.get(index).map(|variance| variance.max(0.0).sqrt())
    }

    fn normalized_innovation(&self) -> Option<f64> {
        Some(self.normalized_innovation)
    }

    fn log_likelihood(&self) -> Option<f64> {
        Some(self.analysis.log_likelihood)
    }

    fn particles(&self) -> Option<Particles> {
        let samples = self.counted_samples as f64;
        let Particles { count, effective } = self.particle_sums;
        (samples > 0.0).then(|| Particles::new(count / samples, effective / samples))
    }

    fn warnings(&self) -> Vec<Warning> {
        let lost = self.lost.map(|times| {
            let [first, last] = times.map(short_number);
            let remedy = match self.relapse.as_ref().map_or(0, |relapse| relapse.restarts) {
                0 => "noise was added to find it again".into(),
                restarts => format!("had to start again {}", counted(restarts, "time")),
            };
            let advice = if A::HAS_PARTICLES && !self.model.definition.unknowns.iter().all(Unknown::is_disturbed) {
                "particles run out where a state or parameter has no process noise, so give each some `drift`, or use \
                 `.observer(\"enkf\")`"
            } else {
                "more particles, or some `drift`, would help it hold on"
            };
            let message = format!(
                "the cloud lost the signal at times between t = {first} and t = {last}, and {remedy}; {advice}"
            );
            Warning::new("lost_signal", message)
        });
        let size = self.analysis.mean.len();
        let too_large = (A::HAS_PARTICLES && size > MOST_FOR_PARTICLES).then(|| {
            let message = format!(
                "particles can follow only a handful of states and parameters, and this model has {size}, so the result may \
                 be poor and its errors too small; use `.observer(\"enkf\")`"
            );
            Warning::new("too_many_variables", message)
        });
        too_large.into_iter().chain(lost).chain(self.integrator.warning()).collect()
    }
}
