//! The policy that the adaptive methods share, with its reasons. Times are in sample intervals, which are the only
//! hint of the model's time scale. Each method's own constants are in its file.

// The error that a step may have.

/// A state that passes through zero, or decays, is judged against this share of its peak.
pub const SHARE_OF_PEAK: f64 = 1e-3;
/// One that stays below that share for this many steps is in a dip, and is not merely changing its sign.
pub const DIP_STEPS: f64 = 3.0;
/// Once steps are this short, each state is also allowed [`SHARE_OF_LARGEST`] of the largest, so that one that is
/// nothing but rounding error cannot shrink the step for ever.
pub const COLLAPSED_STEP: f64 = 1e-3;
pub const SHARE_OF_LARGEST: f64 = 1e-17;
/// If a state leaves zero as a root of time does, no step is short enough, so one this short is taken on trust.
pub const VANISHING_STEP: f64 = 1e-30;
/// A size below this counts as zero: its reciprocal would soon overflow.
pub const TINY: f64 = 1e-290;
/// Rounding keeps `rk45` and `stiff` from doing better than this.
pub const TIGHTEST_TOLERANCE: f64 = 1e-15;

// The length of a step.

pub const FIRST_STEP: f64 = 0.1;
/// A model at rest would otherwise stride past a smooth pulse that comes later.
pub const LONGEST_STEP: f64 = 10.0;
/// A step shorter than this, or than [`FEWEST_ULPS`] of the time, means a singularity.
pub const SHORTEST_STEP: f64 = 1e-40;
pub const FEWEST_ULPS: f64 = 4.0;

// The choice of a method by `auto`.

/// A larger Taylor kernel takes longer to compile than its high order is likely to save.
pub const LARGEST_TAYLOR: usize = 5000;
/// This many steps in one interval suggest stiffness.
pub const SUSPICIOUS_STEPS: usize = 64;
/// After a trial of `stiff`, the next waits until the total of steps has grown this many times.
pub const TRIAL_SPACING: usize = 4;
/// A trial is made only if the interval has already cost this many implicit steps, and takes at most [`LONGEST_TRIAL`].
pub const WORTH_A_TRIAL: usize = 4;
pub const LONGEST_TRIAL: usize = 500;

/// About how many explicit steps an implicit one costs, since it factors a dense matrix.
pub fn implicit_cost(states: usize) -> usize {
    8 + states * states / 100
}

// The work that a run may take before it gives up, in steps of one state. It is a few seconds' worth.

pub const FIRST_BUDGET: usize = 30_000_000;
/// A fit may try thousands of runs, so an observer's gives up within some milliseconds.
pub const OBSERVING_BUDGET: usize = 300_000;
/// What counts as much as some steps: to settle a crossing, and to recover from a step that has failed.
pub const CROSSING_COST: usize = 4;
pub const FAILURE_COST: usize = 100;
/// This many probes in the search for switches count as one.
pub const PROBES_A_STEP: usize = 2;

pub fn budget_a_sample(states: usize) -> usize {
    6000.max(20 * states)
}

/// Each of the equal steps that an interval is cut into brings enough for this many more.
pub const BUDGET_AN_EQUAL_STEP: usize = 8;

/// A step of a very small model costs as much as one of this many states.
pub const FEWEST_STATES_CHARGED: usize = 3;
