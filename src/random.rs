//! Seeded random streams. Each purpose has its own, so that threads, batches and unrelated options change no result.

use rand::{Rng, RngExt, SeedableRng};

/// The generator behind every random choice. Its sequence is fixed, unlike that of `rand`'s default.
pub type Random = rand::rngs::Xoshiro256PlusPlus;

/// The first key of a stream's path: what its numbers are for.
pub mod purpose {
    pub const PROCESS_NOISE: u64 = 0;
    pub const MEASUREMENT_NOISE: u64 = 1;
    pub const FORECAST_NOISE: u64 = 2;
    pub const RECEIVER_GUESSES: u64 = 3;
    pub const ENSEMBLE_NOISE: u64 = 4;
    pub const PRIOR_DRAWS: u64 = 5;
    pub const RESAMPLING: u64 = 6;
    pub const FIT_STARTS: u64 = 7;
    pub const BANK_STARTS: u64 = 8;
    pub const TANGENT_VECTORS: u64 = 9;
    pub const PARTICLE_SEARCH: u64 = 10;
    pub const FREE_RUN_STARTS: u64 = 11;
}

/// The seed of an independent stream, keyed by a seed and a path such as (purpose, number).
pub fn stream_seed(seed: u64, path: &[u64]) -> u64 {
    let hash = |key: u64| Random::seed_from_u64(key).next_u64();
    path.iter().fold(seed, |seed, key| hash(seed) ^ hash(!*key))
}

pub fn random_stream(seed: u64, path: &[u64]) -> Random {
    Random::seed_from_u64(stream_seed(seed, path))
}

#[inline]
pub fn standard_normal(random: &mut Random) -> f64 {
    random.sample(rand_distr::StandardNormal)
}
