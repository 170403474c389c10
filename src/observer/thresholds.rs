//! The policy that several observers share, with its reasons. Sizes are shares of a signal's standard deviation.
//! The defaults of an observer's keys are in its own file, and two families have more policy in their own folders.

// The least noise that each kind of observer assumes, however clean the data.

/// Below this, the error of the integration step would count as a surprise.
pub const EKF_NOISE_FLOOR: f64 = 1e-7;
/// Below this, that error would hold the gate open.
pub const GATED_NOISE_FLOOR: f64 = 1e-5;
/// `ukf` and `enkf` take covariances from differences between members, which lose half the digits.
pub const ENSEMBLE_NOISE_FLOOR: f64 = 1e-6;
/// No particle can match a measurement exactly.
pub const PARTICLE_NOISE_FLOOR: f64 = 1e-3;

// The gate, which adds process noise when the innovations are too large.

/// A filter has lost the signal if its innovation power is this many times what it predicts.
pub const LOST_POWER: f64 = 4.0;
/// The share of each new sample in the running means. A shorter memory would let noise open the gate.
pub const GATE_SMOOTHING: f64 = 0.02;
/// One wild sample counts for no more than this many of the signal's variances, so it cannot decide the next hundred.
pub const WILDEST_POWER: f64 = 25.0;
/// Q in a time 1/ω, as a multiple of a variable's prior variance, when the excess equals the signal. A parameter's
/// is the larger, since wrong parameters are the usual cause.
pub const STATE_GAIN: f64 = 0.4;
pub const PARAMETER_GAIN: f64 = 4.0;
/// One sample counts as no longer than this, in units of 1/ω, so that coarse sampling does not wipe out the estimate.
pub const LONGEST_GATED_SAMPLE: f64 = 0.1;
/// `adaptive-ekf` allows for innovations of this many noise variances: the noise itself, and as much again in the
/// prediction.
pub const EXPLAINED_POWER: f64 = 2.0;
/// It always assumes this much excess, so that its covariance never quite collapses.
pub const LEAST_EXCESS: f64 = 1e-10;
/// An ensemble whose excess stays below this is not worth a warning.
pub const NOTICEABLE_EXCESS: f64 = 1e-4;

// The fading start of `ekf`.

/// Late in a run the rate of forgetting is this over the time since the start, so the first samples count for nothing.
pub const FADING_MEMORY: f64 = 8.0;
/// The first measurements are taken to be this noisy, since the filter linearises in the wrong place at first.
pub const FIRST_NOISE: f64 = 0.03;
/// That extra noise decays at this share of the first rate of forgetting.
pub const FIRST_NOISE_DECAY: f64 = 0.25;

/// Once a past that was unknown has been seen, the noise that stood for it falls by this logarithm in each delay. A hidden
/// state needs that time to settle.
pub const UNKNOWN_PAST_DECAY: f64 = 10.0;
