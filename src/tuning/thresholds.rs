//! The policy of tuning, with its reasons. Lengths of record are in units of 1/ω, and noise levels are shares of the
//! signal's standard deviation.

// The bank.

/// It runs on this much of a record: about a hundred cycles, in which the slowest observer has time to lock.
pub const BANK_OPENING: f64 = 600.0;
/// A model with more states and parameters than this gets only two Kalman filters, since the others grow too slow.
pub const MOST_FOR_WHOLE_BANK: usize = 24;
/// With more than this it gets only the ensemble filter, since a dense covariance costs d³ a sample.
pub const MOST_FOR_KALMAN: usize = 300;
/// A solver moves a cloud's members one at a time, so the cloud enters only if they times the rows are no more than this.
pub const MOST_SOLVED_MEMBER_ROWS: f64 = 4e5;
/// An entrant is given up if it goes on taking this many times the steps of its first sample, and more than the fewest.
/// It may save up the steps of this many samples, for a spike.
pub const STEPS_BESIDE_FIRST: usize = 8;
pub const FEWEST_STEPS_ALLOWED: usize = 48;
pub const SAVED_SAMPLES: f64 = 40.0;
/// Coarse sampling makes a clean signal look rough, so some entrants assume this share of the roughness, and no more
/// noise than the limit.
pub const QUIET_SHARE: f64 = 0.2;
pub const MOST_QUIET_NOISE: f64 = 0.03;

/// A delay whose peak has been found starts with this deviation, which keeps a filter on that peak.
pub const FOUND_DELAY_SD: f64 = 0.3;

// Ranking. These are differences in the logarithm of the error.

/// A run with error bars is kept unless another's errors are smaller by more than this.
pub const ERROR_BAR_PREFERENCE: f64 = 0.1;
/// Many systems have a mirror image in which a parameter has the other sign, and which predicts just as well.
pub const CHANGED_SIGN_PENALTY: f64 = 1.0;
/// The last pass has the same parameters as the winner, and honest noise levels, so it is favoured by this much.
pub const LAST_PASS_PREFERENCE: f64 = 0.4;
/// In that pass the gated filter is favoured by this much: it forgets nothing, so its error bars are the narrower.
pub const GATED_PREFERENCE: f64 = 0.02;

// The prior of the last pass.

/// It is this share of the first, which keeps a filter steady from the first row; but no narrower than this many of
/// the winner's standard deviations, so that the data are not counted twice.
pub const NARROWED_SHARE: f64 = 0.1;
pub const NARROWED_DEVIATIONS: f64 = 10.0;

// Inferring noise.

/// Levels are fitted on this much of a record. The run that they start from gets twice as much, to lock in.
pub const NOISE_OPENING: f64 = 150.0;
pub const NOISE_RUN_OPENING: f64 = 2.0 * NOISE_OPENING;
/// A model with more states and parameters than this has its noise read off its signal alone.
pub const MOST_FOR_NOISE_FIT: usize = 60;
/// Innovations leave nothing to explain if successive ones are less correlated than this, and their size is within
/// these factors of the expected noise; unless that is so large that the roughness may be the signal's own.
pub const WHITE: f64 = 0.1;
pub const LEAST_EXPECTED_RATIO: f64 = 0.8;
pub const MOST_EXPECTED_RATIO: f64 = 1.25;
pub const MOST_TRUSTED_ROUGHNESS: f64 = 0.3;
