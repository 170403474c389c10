//! Moving a model's state through time.

mod adaptive;
mod control;
mod dormand_prince;
mod equations;
mod options;
mod propagator;
mod radau;
mod sampler;
mod simulator;
mod tableau;
mod tangent;
mod taylor;
mod timeline;

pub use control::{StepControl, Substeps};
pub use equations::{Equations, Readout};
pub use options::{Method, Options};
pub use propagator::Propagator;
pub use simulator::Simulator;
pub use tableau::{Stages, Tableau};
pub use tangent::{Pattern, TangentStep, append_jacobian};
pub use timeline::{Clock, Timeline};

use rand::SeedableRng;

/// The generator behind every random choice. Its sequence is fixed, unlike that of `rand`'s default.
pub type Random = rand::rngs::Xoshiro256PlusPlus;

/// The seed of an independent stream, keyed by a seed and a path such as (run, purpose).
pub fn stream_seed(seed: u64, path: &[u64]) -> u64 {
    use rand::Rng;
    path.iter().fold(seed, |seed, key| Random::seed_from_u64(seed).next_u64() ^ Random::seed_from_u64(!*key).next_u64())
}

pub fn random_stream(seed: u64, path: &[u64]) -> Random {
    Random::seed_from_u64(stream_seed(seed, path))
}

#[inline]
pub fn standard_normal(random: &mut Random) -> f64 {
    rand::RngExt::sample(random, rand_distr::StandardNormal)
}
