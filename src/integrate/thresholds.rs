//! The policy of stepping in equal steps, with its reasons. The adaptive methods' is in `adaptive/thresholds.rs`.

use std::ops::RangeInclusive;

/// An interval this many times the usual one is a gap in the record: nothing is interpolated from across it.
pub const GAP: f64 = 3.5;

// The error that each kind of run aims for, unless the user gives a tolerance. It is a share of how far a state moves
// in an interval.

/// A simulation stands in for the truth, so it is far more accurate than any measurement.
pub const SIMULATION_TOLERANCE: f64 = 1e-9;
/// Euler's method cannot reach the other tolerances in any sensible number of steps.
pub const EULER_SIMULATION_TOLERANCE: f64 = 1e-3;
pub const EULER_FILTER_TOLERANCE: f64 = 1e-2;
/// A filter's step error is this share of the relative noise, so that it adds no bias that the data could show.
pub const FILTER_SHARE_OF_NOISE: f64 = 0.01;
/// Clean data would otherwise ask for less than rounding allows, and very noisy data for an unstable step.
pub const FILTER_TOLERANCES: RangeInclusive<f64> = 1e-7..=1e-4;
/// A free run is never corrected, and a long one can determine a parameter a thousand times better than the noise.
pub const FREE_RUN_SHARE_OF_NOISE: f64 = 1e-6;
pub const FREE_RUN_TOLERANCES: RangeInclusive<f64> = 1e-11..=1e-7;
/// A pilot run has only to give the states' sizes.
pub const PILOT_TOLERANCE: f64 = 1e-3;
/// Exponents are limited by the length of the run long before this.
pub const EXPONENT_TOLERANCE: f64 = 1e-5;
/// A solver measures a step's error against the size of a state, which is far more than its motion in an interval. So
/// its tolerance is this share of the others.
pub const SOLVER_SHARE: f64 = 0.01;
/// With a solver, an ensemble's process noise is added at least once in this share of the signal's time scale.
pub const NOISE_STEP: f64 = 0.25;

// How often the error is estimated. A check costs three crossings of the interval.

/// A long run checks one interval in this many. It is prime, so that it does not keep time with an oscillation.
pub const CHECK_PERIOD: usize = 29;
/// A pilot run is short, and starts from guesses that may be far from the attractor.
pub const PILOT_CHECK_PERIOD: usize = 3;
/// Every one of the first intervals is checked, while an observer's estimate still moves quickly.
pub const CHECKED_AT_FIRST: usize = 16;
/// How far each state moves in an interval is averaged over this many checks.
pub const MOTION_MEMORY: usize = 32;

// How the number of steps follows the error.

/// Past this many steps a sample, the model is stiff or sampled too coarsely, and the user is told.
pub const MOST_SUBSTEPS: usize = 1024;
/// A gap takes as many steps as its length needs, up to this.
pub const MOST_IN_A_GAP: usize = 1 << 20;
/// Past this many steps the tolerance eases as their square, so that a model with kinks stays quick.
pub const CHEAP_SUBSTEPS: f64 = 8.0;
/// It eases no further than this. A kink or a jump converges no faster.
pub const LOOSEST_TOLERANCE: f64 = 1e-3;
/// An occasional check doubles the steps only for an error this many times too large, since it may have hit the
/// worst place on the orbit. A smaller excess shortens the step by [`SHRINK`].
pub const SLACK: f64 = 30.0;
pub const SHRINK: f64 = 0.75;
/// The step grows by [`GROWTH`] when one [`HEADROOM`] times as long would still be accurate.
pub const GROWTH: f64 = 1.05;
pub const HEADROOM: f64 = 1.5;
/// With fewer steps than this in an interval, an instability grows too slowly for one crossing to show it.
pub const FEWEST_STIFF_SUBSTEPS: usize = 6;
/// Intervals that differ by rounding in their time stamps must not differ by a step.
pub const TIME_STAMP_MARGIN: f64 = 1.001;
/// The relative rounding error of one step. A difference within it is no error of the method.
pub const ROUNDING: f64 = 1e-15;
/// A state is nothing but rounding error if it is less than this many times such a difference.
pub const ROUNDING_RESIDUE: f64 = 1e3;
/// The user is warned if more than one check in this many fails.
pub const TOLERATED_FAILURES: usize = 10;
/// The check sees only the deterministic part, so noise that depends on the state, or can turn a switch, gets at least this many steps.
pub const STEPS_FOR_VARYING_NOISE: usize = 16;
/// Nor does it see a past that drives a state which is at rest now, so that gets this many.
pub const STEPS_FROM_REST: usize = 64;

/// One state's whole step is traced if it has no more operations than this. A larger one compiles too slowly.
pub const LARGEST_TRACED: usize = 4000;
/// Its derivative is traced too if those operations, times the states and parameters, are no more than this.
pub const LARGEST_TRACED_JACOBIAN: usize = 1500;

// Whether an observer needs the stiff method.

/// Up to about this many equal steps in a sample are quicker than implicit ones.
pub const STIFF_STEPS: usize = 256;
/// A state that relaxes this many times within a sample would need more than that.
pub const STIFF_DECAYS: f64 = 500.0;
/// The test runs for this many samples.
pub const STIFFNESS_SAMPLES: usize = 16;

// Tangents beside a solver.

/// One explicit step of them covers at most this share of the Jacobian's time scale, for an error of a few millionths.
pub const TANGENT_REACH: f64 = 0.5;
/// A stretch that would need more such steps than this is differentiated implicitly.
pub const MOST_TANGENT_PARTS: f64 = 16.0;
