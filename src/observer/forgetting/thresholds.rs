//! The policy of `pe` and `high-gain`, with its reasons. Times are in units of 1/ω, and innovations are shares of the
//! signal's standard deviation.

// Driving the prediction by the measurements.

/// A start is driven, at a constant rate, for this long: about ten cycles, which is enough to find the parameters.
pub const DRIVEN_TIME: f64 = 60.0;
/// Afterwards the rate falls as this over the time since, so that the noise is averaged over ever more data.
pub const MEMORY: f64 = 8.0;
/// Interpolating the outputs is worthless if they move more than this, in ω·Δt, between samples.
pub const COARSEST_DRIVEN: f64 = 0.6;
/// With innovations below this, the model fills in between samples better than a cubic does.
pub const SETTLED: f64 = 1e-3;
/// That is judged only once the memory holds more samples than this.
pub const FEWEST_REMEMBERED: f64 = 2.0;
/// A self-tuned observer forgets no more than a factor of e^this in one sample, or it would remember nothing.
pub const MOST_FORGETTING: f64 = 1.0;

// Losing the states.

/// An innovation is a surprise if it is this many times the usual one, and no smaller than the least.
pub const SURPRISE_RATIO: f64 = 4.5;
pub const LEAST_SURPRISE: f64 = 0.02;
/// When the states are sought afresh they are this many times as uncertain as they were at the start.
pub const AFRESH: f64 = 10.0;

// Giving up and starting again.

/// An observer that has not locked has innovations above this, beyond this many noise variances.
pub const LOST: f64 = 0.15;
pub const EXPLAINED_NOISE: f64 = 2.0;
/// Innovations are averaged over this long, and over no fewer samples than this.
pub const AVERAGING_TIME: f64 = 10.0;
pub const AVERAGING_SAMPLES: f64 = 30.0;
/// One sample's squared innovation counts for no more than this, so that a spike does not end an attempt.
pub const WILDEST_POWER: f64 = 4.0;
/// Parameters that have served for this long are not thrown away at the first slip of the states.
pub const PROVEN_TIME: f64 = 2.0 * DRIVEN_TIME;
/// The rate of each attempt in turn, as a multiple of ω. There are five so that each meets both sets of coordinates.
pub const RATES: [f64; 5] = [1.0, 0.3, 3.0, 0.1, 1.0];
/// After this many attempts an observer that stays finite is left to run, and one that does not has diverged.
pub const MOST_ATTEMPTS: usize = 12;
/// Zero is often a fixed point or a mirror's plane, from which nothing can be learned. So a state that is guessed to be
/// zero starts at this share of its standard deviation.
pub const OFF_ZERO: f64 = 0.1;

// Excitation.

/// A parameter is poorly excited if the noise leaves it uncertain by more than this share of its size, or if its
/// excitation is too small to tell from the error of integration.
pub const POORLY_DETERMINED: f64 = 0.1;
pub const LEAST_EXCITATION: f64 = 1e-6;
