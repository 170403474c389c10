//! The policy behind the defaults, with its reasons. Times are in units of 1/ω, where ω is the signal's rate, and
//! sizes are shares of a signal's standard deviation unless they say otherwise.

use std::ops::RangeInclusive;

// The statistics of a signal.

/// Only the start of a long recording is examined, so that this takes constant time; but no fewer rows than these.
pub const MOST_EXAMINED_VALUES: usize = 50_000;
pub const FEWEST_EXAMINED_ROWS: usize = 200;
/// Differences of up to this order are tried. Each removes more of a smooth signal, but smears a gap over more rows.
pub const HIGHEST_DIFFERENCE: u8 = 6;
/// A difference this many times the median is a gap or a spike. Gaussian noise reaches it once in ten million.
pub const WILD_DIFFERENCE: f64 = 8.0;
/// White noise alone gives a mean squared change of 2 variances, so less than this in two samples is mostly noise.
pub const MOSTLY_NOISE: f64 = 2.5;
/// But a signal whose roughness is more than this is a fast one, and not a slow one in noise.
pub const ROUGH_THROUGHOUT: f64 = 0.9;
/// The rate is read at the first lag over which the signal moves this far, which noise barely disturbs.
pub const TELLING_CHANGE: f64 = 0.5;

// Noise levels.

/// Roughness overstates the noise of a coarsely sampled signal, so an omitted level starts at no more than this.
pub const MOST_ASSUMED_NOISE: f64 = 0.5;
/// No likelihood takes a level below this, which keeps its logarithm finite.
pub const LEAST_LEVEL: f64 = 1e-9;
/// The least rate of forgetting, as a share of ω, if the model declares process noise or drift.
pub const FORGETTING_FOR_DRIFT: f64 = 0.1;
/// A state that the pilot run leaves at rest is still taken to move by this share of its prior's deviation.
pub const LEAST_MOTION: f64 = 0.1;

// The pilot run.

/// Long enough to go round an attractor some twenty times, within these numbers of rows.
pub const PILOT_LENGTH: f64 = 150.0;
pub const PILOT_ROWS: RangeInclusive<f64> = 200.0..=20_000.0;
/// With no data there is no ω yet, so the run that stands in for them has a fixed length.
pub const STAND_IN_ROWS: usize = 5000;
/// A large model's run is cut short to hold no more numbers than this, but keeps the fewest rows.
pub const MOST_PILOT_VALUES: usize = 2_000_000;
pub const FEWEST_PILOT_ROWS: usize = 100;
/// The run has escaped, and says no more about sizes, once an output is this many deviations plus this many means
/// from the data's mean.
pub const ESCAPE_DEVIATIONS: f64 = 30.0;
pub const ESCAPE_MEANS: f64 = 3.0;
/// A run that dies down is scaled up to the data, by no more than this.
pub const MOST_PILOT_SCALING: f64 = 1e3;
/// A parameter's influence is measured at about this many of its rows, since each is a walk of the graph.
pub const INFLUENCE_POINTS: usize = 40;

// Priors.

/// A parameter's standard deviation, as a share of its guess, if it declares none: a guess is good to a factor of 2.
pub const PARAMETER_SD: f64 = 0.3;
/// A variable is expected within this many standard deviations of its guess.
pub const PRIOR_REACH: f64 = 3.0;
/// A state that starts at its first measurement is uncertain by this many noise levels, plus this share of the signal.
pub const FIRST_SAMPLE_NOISES: f64 = 3.0;
pub const FIRST_SAMPLE_MARGIN: f64 = 0.1;

// Other starts.

/// The pilot run is cut into this many parts, and successive starts are this many parts apart, so that they differ.
pub const PILOT_PARTS: usize = 7;
pub const PART_STRIDE: usize = 3;
/// A scattered parameter's logarithm moves by this many of its relative deviations, at one standard deviation, and
/// by no more than the limit, which is a factor of 4.5.
pub const SCATTER: f64 = 2.0;
pub const MOST_LOG_SCATTER: f64 = 1.5;
/// A parameter keeps its guess if this many draws fall outside its bounds.
pub const MOST_DRAWS: usize = 20;

/// If the mean interval is this many times the usual one, as with times that grow in ratio, steps that suit the short
/// intervals would take for ever in the long ones.
pub const UNEVEN: f64 = 30.0;

// The past of a delay model, which a filter holds at evenly spaced nodes.

/// Interpolation among them may miss by this share of the relative noise, within these limits.
pub const PAST_SHARE_OF_NOISE: f64 = 0.05;
pub const PAST_TOLERANCES: RangeInclusive<f64> = 1e-6..=2e-3;
/// If the steps have a tolerance of their own, it is this many times that.
pub const PAST_TO_STEP_TOLERANCE: f64 = 5.0;
/// They are no further apart than this, since the guesses may leave the model at rest, and no closer than this share of it.
pub const WIDEST_PAST: f64 = 0.4;
pub const FINEST_PAST: f64 = 1.0 / 24.0;
/// A sample costs the square of the numbers in the past, so it has no more than these; but each state keeps the fewest nodes.
pub const MOST_PAST_VALUES: f64 = 400.0;
pub const FEWEST_PAST_NODES: f64 = 8.0;
/// Up to this many nodes, it is worth having more of them so that they fall on samples.
pub const ALIGNED_NODES: f64 = 80.0;
/// It reaches as far as a delay would at this many deviations of a parameter, within these multiples of the delay.
pub const DELAY_DEVIATIONS: f64 = 4.0;
pub const UNCERTAIN_REACH: [f64; 2] = [1.1, 3.0];
pub const DRIFTING_REACH: [f64; 2] = [2.0, 4.0];
/// A smaller error than this is not worth a warning, however clean the data.
pub const NOTICEABLE_PAST_ERROR: f64 = 1e-3;

/// A pilot run whose output is this many standard deviations from the signal's mean is no longer like the data.
pub const TAME_DEVIATIONS: f64 = 6.0;
