//! The policy of `lyapunov`, with its reasons.

use std::ops::RangeInclusive;

// The length of a run.

/// Unless a duration is given, the run is this many times the model's own: with no sweep, one, and two or more. The
/// error falls only as the root of the length, and a sweep shows its trend with less.
pub const LENGTHS: [f64; 3] = [200.0, 10.0, 3.0];
/// And it costs no more than this, in samples times [`sample_cost`], where the model's own duration allows.
pub const AFFORDABLE: f64 = 1e9;
/// The share of a run that is dropped as a transient, unless that is given.
pub const BURN_IN: f64 = 0.1;
/// The rest is cut into this many batches, whose scatter gives the standard errors, and each needs two samples.
pub const BATCHES: usize = 20;
pub const FEWEST_SAMPLES: usize = 2 * BATCHES;
/// More would take hours, or more memory for the tangent vectors than is reasonable.
pub const MOST_SAMPLES: f64 = 2e9;
pub const MOST_ENTRIES: usize = 4_000_000;

/// Orthonormalising the vectors, and about 40 operations on each entry to move them.
pub fn sample_cost(states: usize, vectors: usize) -> f64 {
    (states * vectors * (vectors + 40)) as f64
}

// The tangent vectors.

/// Each state's range, which takes the units out of their lengths, is measured over the burn-in, within these samples.
pub const RANGE_SAMPLES: RangeInclusive<usize> = 10..=2000;
/// A range is held within these, so that its square is finite.
pub const RANGES: RangeInclusive<f64> = 1e-100..=1e100;
/// A flow's vectors are orthonormalised after this many steps.
pub const STEPS_APART: usize = 4;
/// A delay model's are once one has changed by about this logarithm, or after the most steps.
pub const STRETCH_APART: f64 = 2.0;
pub const MOST_STEPS_APART: usize = 64;
/// None may grow or shrink by more than this logarithm in one step, since the error of the state alone would not
/// notice a direction that contracts quickly. That limit on the step eases by the factor, and asks for no more steps
/// in a sample than the most.
pub const LARGEST_STRETCH: f64 = 0.25;
pub const STEP_GROWTH: f64 = 1.01;
pub const MOST_SUBSTEPS: usize = 4096;
/// If a sample needs more equal steps than this, the run is made again by an adaptive method.
pub const MOST_QUICK_STEPS: usize = 512;
/// A vector whose squared length is below this has been wiped out.
pub const VANISHED: f64 = 1e-300;
/// After a jump, one below this is nothing but rounding error.
pub const FLATTENED: f64 = 1e-22;
/// A jump's determinant, which the mean divergence needs, is found for up to this many states.
pub const MOST_FOR_DETERMINANT: usize = 100;

// Sweeps in lanes.

/// A step with more operations than this is as quick alone, since its vectors then fill the registers.
pub const LARGEST_IN_LANES: usize = 6000;
/// Each lane's steps are chosen anew after each of the first samples, while its orbit may be far from the attractor, and then
/// after a stretch of this many. It is prime, so that it does not keep time with an oscillation.
pub const FIRST_STRETCHES: usize = 16;
pub const SAMPLES_A_STRETCH: usize = 29;

// Delay models.

/// Unless a duration is given, the run lasts for at least this many delays for each of [`LENGTHS`], and a run of fewer
/// than the fewest says nothing.
pub const DELAYS_A_LENGTH: f64 = 10.0;
pub const FEWEST_DELAYS: f64 = 10.0;
/// Interpolation in the past may miss by this share of a state's spread, unless a tolerance is given. The user is warned
/// of an error above the second.
pub const PAST_TOLERANCE: f64 = 1e-4;
pub const COARSE_PAST: f64 = 0.01;
/// The past has at least this many nodes, and this many numbers for each exponent, but no more numbers than the most.
pub const FEWEST_NODES: f64 = 16.0;
pub const VALUES_AN_EXPONENT: f64 = 4.0;
pub const MOST_PAST_VALUES: f64 = 20_000.0;
/// Its spacing is refined by no more than this factor.
pub const MOST_REFINEMENT: f64 = 256.0;
/// Left to itself, `lyapunov` doubles the number of exponents up to this, each time after a run this many times as short.
pub const MOST_CHOSEN_EXPONENTS: usize = 128;
pub const TRIAL_DIVISOR: usize = 10;

// Chaotic transients.

/// The growth is noted this many times in each batch, so that a late end to the chaos is seen.
pub const RECORDS_A_BATCH: usize = 20;
/// Chaos has died away if, in a closing stretch that should have grown by this logarithm, the rate is under this share
/// of what it was.
pub const TELLING_GROWTH: f64 = 16.0;
pub const DIED_AWAY: f64 = 0.1;
/// A run that is made afresh is this many times as short, since what is not chaotic needs less averaging.
pub const FRESH_START_DIVISOR: usize = 4;
/// One transient may lead to another, but the run is made afresh only this often.
pub const MOST_FRESH_STARTS: usize = 3;

// The verdict.

/// An exponent counts as zero within this many standard errors, plus this over the length of the run: one that is
/// truly zero still comes out as about one over that length.
pub const ZERO_ERRORS: f64 = 3.0;
pub const ZERO_BIAS: f64 = 8.0;
/// A flow's exponents have not been resolved if their sum misses the mean divergence by this share of their sizes.
pub const UNRESOLVED_SUM: f64 = 0.02;
