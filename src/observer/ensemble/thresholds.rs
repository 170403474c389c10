//! The policy of the ensembles, with its reasons. Their noise floors stand with the other observers'.

// Tempering, which keeps one sample from collapsing a cloud.

/// A cloud should keep this share of its particles effective, or this many for each dimension if that is fewer.
pub const LEAST_EFFECTIVE_SHARE: f64 = 0.1;
pub const EFFECTIVE_A_DIMENSION: f64 = 5.0;
/// Until it does, the likelihood's power is cut by this factor.
pub const TEMPERING: f64 = 0.6;
/// With fewer effective particles than [`COLLAPSED`] there is far to go, and it is cut by this one.
pub const STRONG_TEMPERING: f64 = 0.1;
pub const COLLAPSED: f64 = 1.5;
/// At this power the sample has been ignored.
pub const LEAST_POWER: f64 = 1e-12;

// Telling copies apart.

/// A cloud is taken to be no wider than this many times its prior, and its range to be this many standard deviations.
pub const WIDEST_SPREAD: f64 = 1.0;
pub const SPREADS_A_RANGE: f64 = 6.0;

// Starting again.

/// With this excess, the innovations are a sixth of the signal. Equations that are only a little wrong leave far less.
pub const WELL_LOST: f64 = 0.03;
/// The gate is given this time, in units of 1/ω, and this many samples more, to find the signal.
pub const PATIENCE: [f64; 2] = [20.0, 150.0];
/// A lost cloud that needs this many times the steps of its first interval, and more than the fewest, has run away.
pub const RUNAWAY_STEPS_BESIDE_FIRST: usize = 8;
pub const FEWEST_RUNAWAY_STEPS: usize = 32;
/// So has one whose hidden state has moved this many of its prior's deviations since the signal was last held.
pub const RUNAWAY_DEVIATIONS: f64 = 20.0;
/// The particles that are needed grow exponentially with the variables, and past this many no count is enough.
pub const MOST_FOR_PARTICLES: usize = 12;

// Single particles.

/// A particle with a larger value has run away: a sum of its squares could overflow.
pub const RUNAWAY: f64 = 1e100;
/// In an ensemble Kalman filter, so has a member that is this many deviations from the rest, by their own spread and by the
/// state's size. One such in a hundred widens the ensemble by more than the second factor.
pub const STRAY_DEVIATIONS: f64 = 100.0;
pub const SUSPECT_WIDENING: f64 = 5.0;
/// After this many draws in a row outside the bounds, a particle is put inside them instead.
pub const MOST_REJECTIONS: usize = 20;
/// A pivot below this share of its diagonal entry is rounding error, and the covariance is singular there.
pub const SINGULAR_PIVOT: f64 = 1e-14;

/// A cloud whose angle has a larger standard deviation than this may reach half a turn from the measurement.
pub const WIDE_ANGLE: f64 = 0.5;
/// With this one some members have run away, and the mean no longer says which turn the rest are on.
pub const SCATTERED_ANGLE: f64 = 20.0;

// Limits.

pub const MOST_BYTES: f64 = 2e9;
/// These filters factor a dense covariance at every sample.
pub const MOST_REGULARISED_VARIABLES: usize = 500;
pub const MOST_UNSCENTED_VARIABLES: usize = 2000;
