//! An observer that is built only at its first sample, for a model whose starting values name that sample's inputs.

use crate::data::Sample;
use crate::error::{Result, Warning};
use crate::observer::{Choice, Observer, Particles};
use crate::setup::Setup;

pub struct Deferred {
    observer: Box<dyn Observer>,
    /// What to build it again from, until that has been done.
    pending: Option<(Choice, Setup)>,
}

/// For a setup that has seen no data.
pub fn build_before_data(choice: &Choice, setup: &Setup) -> Result<Box<dyn Observer>> {
    let observer = choice.build(setup)?;
    if !setup.definition().starts_from_inputs() {
        return Ok(observer);
    }
    Ok(Box::new(Deferred { observer, pending: Some((choice.clone(), setup.clone())) }))
}

impl Observer for Deferred {
    fn observe(&mut self, sample: &Sample) -> Result<()> {
        if let Some((choice, setup)) = self.pending.take() {
            self.observer = choice.build(&setup.on_first_inputs(sample.inputs))?;
        }
        self.observer.observe(sample)
    }

    fn estimate(&self) -> &[f64] {
        self.observer.estimate()
    }

    fn prediction(&self) -> &[f64] {
        self.observer.prediction()
    }

    fn standard_deviation(&self, index: usize) -> Option<f64> {
        self.observer.standard_deviation(index)
    }

    fn normalized_innovation(&self) -> Option<f64> {
        self.observer.normalized_innovation()
    }

    fn log_likelihood(&self) -> Option<f64> {
        self.observer.log_likelihood()
    }

    fn excitation(&self, index: usize) -> Option<f64> {
        self.observer.excitation(index)
    }

    fn particles(&self) -> Option<Particles> {
        self.observer.particles()
    }

    fn warnings(&self) -> Vec<Warning> {
        self.observer.warnings()
    }
}
