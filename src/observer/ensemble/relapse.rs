//! When a cloud of particles should be given up, and drawn again from its prior.
//!
//! The gate's noise finds a signal that has slipped. But it can also drive the hidden states and parameters to where they no
//! longer bear on the outputs, and then nothing brings them back. Such a cloud stays lost, strays far, or needs ever more steps.

use super::thresholds::{FEWEST_RUNAWAY_STEPS, PATIENCE, RUNAWAY_DEVIATIONS, RUNAWAY_STEPS_BESIDE_FIRST, WELL_LOST};
use crate::data::Sample;
use crate::observer::thresholds::NOTICEABLE_EXCESS;
use crate::random::stream_seed;
use crate::setup::{Setup, starts};
use std::sync::Arc;

pub struct Relapse {
    setup: Setup,
    /// The estimate when the signal was last held.
    held: Vec<f64>,
    /// The steps in the first interval.
    first_steps: usize,
    /// The samples in a row for which the cloud has been well lost, and how many are borne. That doubles at each start.
    lost_samples: f64,
    patience: f64,
    pub restarts: usize,
}

impl Relapse {
    pub fn new(setup: &Setup) -> Relapse {
        let patience = PATIENCE[0] / setup.signal.rate_a_sample() + PATIENCE[1];
        Relapse {
            setup: setup.clone(),
            held: setup.prior.mean.clone(),
            first_steps: 0,
            lost_samples: 0.0,
            patience,
            restarts: 0,
        }
    }

    /// Takes in a sample, its estimate, the steps that led to it and the gate's excess. Returns a setup if it is time to start again.
    pub fn watch(&mut self, sample: &Sample, estimate: &[f64], steps: usize, excess: f64) -> Option<Setup> {
        if self.first_steps == 0 {
            self.first_steps = steps;
        }
        self.lost_samples = if excess > WELL_LOST { self.lost_samples + 1.0 } else { 0.0 };
        if excess <= NOTICEABLE_EXCESS {
            self.held.copy_from_slice(estimate);
            return None;
        }
        let has_strayed = |index: usize| {
            let reach = RUNAWAY_DEVIATIONS * self.setup.prior.sd[index];
            !self.setup.definition().is_measured(index) && (estimate[index] - self.held[index]).abs() > reach
        };
        let most_steps = (RUNAWAY_STEPS_BESIDE_FIRST * self.first_steps).max(FEWEST_RUNAWAY_STEPS);
        let has_run_away = steps > most_steps || (0..self.setup.definition().state_count()).any(has_strayed);
        (has_run_away || self.lost_samples > self.patience).then(|| self.setup_at(sample))
    }

    #[cold]
    fn setup_at(&mut self, sample: &Sample) -> Setup {
        self.restarts += 1;
        self.patience *= if self.lost_samples > self.patience { 2.0 } else { 1.0 };
        self.lost_samples = 0.0;
        self.held.copy_from_slice(&self.setup.prior.mean);
        let mut setup = self.setup.clone();
        setup.options.seed = stream_seed(setup.options.seed, &[self.restarts as u64]);
        for (output, measured) in Arc::make_mut(&mut setup.signal).outputs.iter_mut().zip(sample.outputs) {
            output.first = *measured;
        }
        setup.with_prior(starts::prior_at_first_sample(&setup))
    }
}
