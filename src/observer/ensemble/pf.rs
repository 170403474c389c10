//! `pf`: the bootstrap particle filter, with roughening.
//!
//! ```text
//! forecast   zᵢ ← f(zᵢ) + noise        weigh   wᵢ ← wᵢ p(y | zᵢ)
//! roughen    after resampling, each variable gains Gaussian noise of sd K (max − min) N^(−1/d)
//! ```
//!
//! K is `roughening`, and the range is that of the particles that are kept. The rest is in [`super::resampling`].

use super::cloud::Cloud;
use super::jitter::widest_spreads;
use super::resampling::{PARTICLES, Perturbation, ResamplingFilter, particle_count};
use super::thresholds::SPREADS_A_RANGE;
use crate::error::Result;
use crate::kernel::{Noise, WIDTH, copied_ranges};
use crate::model::Key;
use crate::observer::entry::{Abilities, Domain, Entry, KeyEntry, Keys};
use crate::observer::interface::Observer;
use crate::setup::Setup;

pub const PF: Entry = Entry {
    name: "pf",
    summary: "bootstrap particle filter with roughening",
    keys: &[
        PARTICLES,
        KeyEntry::new(
            "resample_below",
            Domain::Share,
            "resample when the effective share falls below this (0.5; 1 is always)",
        ),
        KeyEntry::new(
            "roughening",
            Domain::AtLeast(0.0),
            "K, the size of the noise added to copies (0.2; less past three variables)",
        ),
    ],
    abilities: |_| Abilities::PROBABILISTIC,
    build,
};

const RESAMPLE_BELOW: f64 = 0.5;
const USUAL_ROUGHENING: f64 = 0.2;

fn build(setup: &Setup, keys: &Keys) -> Result<Box<dyn Observer>> {
    // The usual K makes the cloud grow without bound in five or six dimensions, so past three the noise is held at
    // the share of the range that it has in three.
    let exponent = (1.0 / setup.unknown_count() as f64 - 1.0 / 3.0).min(0.0);
    let factor = keys.number_or("roughening", USUAL_ROUGHENING * particle_count(keys).powf(exponent));
    ResamplingFilter::build(
        setup,
        keys,
        RESAMPLE_BELOW,
        Roughening { factor, widest: widest_spreads(setup), deviations: vec![0.0; setup.unknown_count()] },
    )
}

/// The plain bootstrap filter, whose likelihood is that of the model itself.
pub fn bootstrap_filter(setup: &Setup, particles: usize) -> Result<Box<dyn Observer>> {
    let key = |name: &str, number: f64| Key { name: name.into(), number: Some(number), word: None };
    build(setup, &Keys::checked(PF.name, PF.keys, &[key(PARTICLES.name, particles as f64), key("roughening", 0.0)])?)
}

struct Roughening {
    /// K.
    factor: f64,
    widest: Vec<f64>,
    deviations: Vec<f64>,
}

impl Perturbation for Roughening {
    fn fit(&mut self, cloud: &mut Cloud, ends: &[u32], mean: &[f64]) {
        if self.factor == 0.0 {
            return;
        }
        cloud.each_chunk(|index, record, chunk| {
            let before = ends[..index * WIDTH].last().unwrap_or(&0);
            copied_ranges(record, mean, *before, &ends.as_chunks().0[index], &mut chunk.sums);
        });
        let spacing = (cloud.count as f64).powf(-1.0 / mean.len() as f64);
        for (variable, deviation) in self.deviations.iter_mut().enumerate() {
            let ranges = cloud.chunks.iter().map(|chunk| chunk.sums[variable]);
            let [low, high] = ranges.fold([mean[variable]; 2], |all, own| [all[0].min(own[0]), all[1].max(own[1])]);
            *deviation = self.factor * (high - low).min(SPREADS_A_RANGE * self.widest[variable]) * spacing;
        }
    }

    fn moves_copies(&self) -> bool {
        self.factor > 0.0
    }

    #[inline]
    fn apply(&self, values: &mut [f64], _: &[u32; WIDTH], count: usize, noise: &mut Noise) {
        if self.factor == 0.0 {
            return;
        }
        for (row, deviation) in values.chunks_exact_mut(WIDTH).zip(&self.deviations) {
            noise.add_to(&mut row[..count], *deviation);
        }
    }
}
