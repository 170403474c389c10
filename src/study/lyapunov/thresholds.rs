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
/// None may grow or shrink by more than this logarithm in one step, since the error of the state alone would not
/// notice a direction that contracts quickly. That limit on the step eases by the factor, and asks for no more steps
/// in a sample than the most.
pub const LARGEST_STRETCH: f64 = 0.25;
pub const STEP_GROWTH: f64 = 1.01;
pub const MOST_SUBSTEPS: usize = 4096;
/// A vector whose squared length is below this has been wiped out.
pub const VANISHED: f64 = 1e-300;

// The verdict.

/// An exponent counts as zero within this many standard errors, plus this over the length of the run: one that is
/// truly zero still comes out as about one over that length.
pub const ZERO_ERRORS: f64 = 3.0;
pub const ZERO_BIAS: f64 = 8.0;
