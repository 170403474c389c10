//! `rpf`: the regularised particle filter.
//!
//! ```text
//! forecast     zᵢ ← f(zᵢ) + noise        weigh   wᵢ ← wᵢ p(y | zᵢ)
//! regularise   after resampling, each repeat of a particle gains b D ξ
//! ```
//!
//! D Dᵀ is the cloud's covariance, ξ is drawn from `kernel`, and b is `bandwidth` times the one that is best for a
//! Gaussian cloud: see [`Jitter`]. The rest is in [`super::resampling`].

use super::cloud::Cloud;
use super::jitter::Jitter;
use super::resampling::{PARTICLES, Perturbation, ResamplingFilter};
use crate::error::Result;
use crate::kernel::{Noise, WIDTH};
use crate::observer::entry::{Abilities, Domain, Entry, KeyEntry, Keys};
use crate::observer::interface::Observer;
use crate::setup::Setup;

pub const RPF: Entry = Entry {
    name: "rpf",
    summary: "regularised particle filter",
    keys: &[
        PARTICLES,
        KeyEntry::new("resample_below", Domain::Share, "resample when the effective share falls below this (0.3)"),
        KeyEntry::new("bandwidth", Domain::AtLeast(0.0), "a multiple of the bandwidth that suits a Gaussian cloud (1)"),
        KeyEntry::new("kernel", Domain::Word(&["gaussian", "epanechnikov"]), "gaussian or epanechnikov (gaussian)"),
    ],
    abilities: |_| Abilities::PROBABILISTIC,
    build,
};

const RESAMPLE_BELOW: f64 = 0.3;

fn build(setup: &Setup, keys: &Keys) -> Result<Box<dyn Observer>> {
    let is_epanechnikov = keys.word("kernel") == Some("epanechnikov");
    let jitter = Jitter::new(setup, is_epanechnikov, keys.number_or("bandwidth", 1.0))?;
    ResamplingFilter::build(setup, keys, RESAMPLE_BELOW, Regularisation(jitter))
}

struct Regularisation(Jitter);

impl Perturbation for Regularisation {
    fn fit(&mut self, cloud: &mut Cloud, _: &[u32], mean: &[f64]) {
        self.0.fit(cloud, mean);
    }

    /// The first copy of each particle stays where it is, unless it opens a chunk.
    fn apply(&self, values: &mut [f64], parents: &[u32; WIDTH], count: usize, noise: &mut Noise) {
        let is_repeat: [f64; WIDTH] =
            std::array::from_fn(|lane| f64::from(lane == 0 || parents[lane] == parents[lane - 1]));
        self.0.apply(values, &is_repeat[..count], noise);
    }
}
