//! What `pf` and `rpf` share: a cloud of a fixed size N, which is resampled when it degenerates.
//!
//! ```text
//! forecast   zᵢ ← f(zᵢ) + noise
//! weigh      wᵢ ← wᵢ p(y | zᵢ), and then scaled to a sum of 1
//! resample   systematically, if 1/(N Σw²) is under `resample_below`
//! ```
//!
//! Copies of a particle must then be told apart, which is where the two differ. Parameters are moved in the same way
//! as states, which keeps them from collapsing.

use super::chunk::EqualWeight;
use super::cloud::{BoundedPrior, Cloud};
use super::cycle::{Analysis, Assimilation, Cycle};
use super::filter::EnsembleFilter;
use super::propagator::Propagator;
use crate::error::Result;
use crate::kernel::{Aligned, CacheAligned, Noise, WIDTH, WINDOW, ancestors, gather};
use crate::observer::entry::{Domain, KeyEntry, Keys};
use crate::observer::interface::Observer;
use crate::observer::thresholds::PARTICLE_NOISE_FLOOR;
use crate::random::{Random, purpose, random_stream};
use crate::setup::{Setup, starts};
use rand::RngExt;

pub const PARTICLE_COUNTS: Domain = Domain::Whole(2, 1_000_000_000);
pub const PARTICLES: KeyEntry = KeyEntry::new("particles", PARTICLE_COUNTS, "how many (1000)");

/// The value of the key [`PARTICLES`].
pub fn particle_count(keys: &Keys) -> f64 {
    keys.number_or(PARTICLES.name, 1000.0)
}

/// How the copies that resampling makes are told apart.
pub trait Perturbation: Send + Sync + 'static {
    /// Learns its size from the cloud that is about to be resampled. `ends` are [its counts](Cloud::copy_counts).
    fn fit(&mut self, cloud: &mut Cloud, ends: &[u32], mean: &[f64]);

    fn moves_copies(&self) -> bool {
        true
    }

    /// Moves the first `count` lanes of some rows of values, which are copies of these `parents`.
    fn apply(&self, values: &mut [f64], parents: &[u32; WIDTH], count: usize, noise: &mut Noise);
}

pub struct ResamplingFilter<P> {
    propagator: Propagator,
    cloud: Cloud,
    /// The records that are being copied from.
    previous: Aligned,
    ends: Vec<u32>,
    perturbation: P,
    resample_below: f64,
    random: Random,
}

impl<P: Perturbation> ResamplingFilter<P> {
    pub fn build(setup: &Setup, keys: &Keys, usual_resample_below: f64, perturbation: P) -> Result<Box<dyn Observer>> {
        let setup = setup.with_prior(starts::prior_for_particles(setup));
        let count = particle_count(keys) as usize;
        let propagator = Propagator::new(&setup, count, PARTICLE_NOISE_FLOOR)?;
        // Keeping only the rows that are carried lets a larger cloud stay in cache.
        let cloud = Cloud::new(&setup, &propagator, count, propagator.shape.carried() * WIDTH, BoundedPrior::Uniform);
        let filter = ResamplingFilter {
            previous: Aligned::zeros(cloud.records.len()),
            ends: vec![0; cloud.chunks.len() * WIDTH + WINDOW],
            propagator,
            cloud,
            perturbation,
            resample_below: keys.number_or("resample_below", usual_resample_below),
            random: random_stream(setup.options.seed, &[purpose::RESAMPLING]),
        };
        EnsembleFilter::boxed(&setup, filter)
    }
}

impl<P: Perturbation> Assimilation for ResamplingFilter<P> {
    const HAS_PARTICLES: bool = true;

    fn may_start_again(&self) -> bool {
        self.perturbation.moves_copies()
    }

    fn start_again(&mut self, setup: &Setup) {
        self.cloud =
            Cloud::new(setup, &self.propagator, self.cloud.count, self.cloud.record_length, BoundedPrior::Uniform);
    }

    /// The last cycle's resampling is done here, so that each chunk is copied, moved and weighed while it is in cache.
    fn assimilate(&mut self, cycle: &Cycle, analysis: &mut Analysis) {
        let is_degenerate = self.cloud.effective < self.resample_below * self.cloud.count as f64;
        let resamples = cycle.interval.steps() > 0 && is_degenerate;
        if resamples {
            self.cloud.copy_counts(self.random.random(), &mut self.ends);
            self.perturbation.fit(&mut self.cloud, &self.ends, &analysis.mean);
            std::mem::swap(&mut self.cloud.records, &mut self.previous);
        }
        let equal_weight = EqualWeight::among(self.cloud.count);
        let Cloud { records, chunks, record_length, last_weighing, .. } = &mut self.cloud;
        self.propagator.each_frame(cycle, records, chunks, |frame, index, record, chunk| {
            let count = chunk.count;
            let values = frame.values();
            if resamples {
                let CacheAligned(parents) = &mut CacheAligned([0; WIDTH]);
                ancestors(&self.ends, chunk.first_source, index * WIDTH..index * WIDTH + count, parents);
                gather(&self.previous, *record_length, &parents[..count], values);
                chunk.equalize(equal_weight);
                self.perturbation.apply(values, parents, count, &mut chunk.noise);
                self.propagator.confine(values);
            } else {
                values.copy_from_slice(record);
                chunk.carry_weights(*last_weighing);
            }
            self.propagator.forecast(frame, cycle, &mut chunk.noise);
            let moved = frame.record();
            self.propagator.confine(moved);
            chunk.take_sample(moved, self.propagator.shape, &analysis.mean);
            record.copy_from_slice(&moved[..record.len()]);
        });
        self.cloud.weigh(analysis);
    }
}
