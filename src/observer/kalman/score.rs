//! A Kalman filter's likelihood so far, by each output's own family of noise.

use crate::measurement::{Distribution, Innovation, LogLikelihood};
use crate::model::Definition;

pub struct Score {
    pub likelihood: LogLikelihood,
    outputs: usize,
    /// The outputs whose density is not that of their innovations as Gaussians.
    other_families: Vec<(usize, Distribution)>,
}

impl Score {
    pub fn new(definition: &Definition) -> Score {
        let families = definition.outputs.iter().map(Distribution::of).enumerate();
        Score {
            likelihood: LogLikelihood::default(),
            outputs: definition.outputs.len(),
            other_families: families.filter(|(_, family)| !family.is_gaussian()).collect(),
        }
    }

    /// Adds one sample.
    #[inline(always)]
    pub fn add(&mut self, innovations: impl Iterator<Item = Innovation> + Clone, measured: &[f64]) {
        self.likelihood.add(innovations.clone());
        for &(output, family) in &self.other_families {
            let innovation = innovations.clone().nth(output).unwrap_or_default();
            self.likelihood.correct(family.log_density(measured[output], innovation), innovation);
        }
    }

    /// Adds several in turn, and sets the normalised innovation of each.
    pub fn add_all(&mut self, innovations: &[Innovation], measured: &[f64], normalized: &mut [f64]) {
        let samples = innovations.chunks_exact(self.outputs).zip(measured.chunks_exact(self.outputs));
        for ((innovations, measured), normalized) in samples.zip(normalized) {
            match innovations {
                [only] => self.add(std::iter::once(*only), measured),
                several => self.add(several.iter().copied(), measured),
            }
            *normalized = self.likelihood.last_normalized();
        }
    }
}
