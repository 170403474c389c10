//! The policy of delay equations, with its reasons.

/// Times this close, as a share of their size, are one instant. A kink's time is a sum of several delays, each rounded.
pub const SAME_TIME: f64 = 32.0 * f64::EPSILON;
/// The most numbers that the past of one run may take, which is 1 GiB.
pub const MOST_REMEMBERED: usize = 1 << 27;
/// The past is kept for this many times the longest delay, since an estimate of that may grow.
pub const KEPT_DELAYS: f64 = 1.5;

// The work that a run may take before it gives up, in windows.

pub const FIRST_WINDOWS: usize = 5_000_000;
/// A fit may try thousands of runs, so an observer's gives up sooner.
pub const OBSERVING_WINDOWS: usize = 100_000;
pub const WINDOWS_A_SAMPLE: usize = 1000;
/// To locate one switch in a history takes about a hundred of these.
pub const MOST_HISTORY_PROBES: usize = 100_000;

// The dense past.

/// The degree of a stored step, which is that of the dense output of every method but `taylor`.
pub const STEP_DEGREE: usize = 4;

/// The degree of a window's polynomial. At this one a window spans a few steps.
pub fn window_degree(tolerance: f64) -> usize {
    (2.5 - 0.5 * tolerance.log10()).round().clamp(5.0, 10.0) as usize
}

/// The polynomial may miss by this many tolerances. Its error changes sign, so little of that reaches the states.
pub const WINDOW_TOLERANCES: f64 = 4.0;
/// Rounding keeps a polynomial from doing better than this.
pub const TIGHTEST_WINDOW: f64 = 1e-14;
/// The next window is this share of the one that would just meet the tolerance, and within these factors of the last.
pub const WINDOW_SAFETY: f64 = 0.8;
pub const WINDOW_FACTORS: [f64; 2] = [0.1, 5.0];

/// The highest derivative whose jumps are stepped to, for a number of different delays. The kinks multiply with each
/// order, and those that are not stepped to are still found by the windows' error control.
pub fn highest_kink(delays: usize, has_inputs: bool) -> u8 {
    match delays {
        0..=1 if !has_inputs => 5,
        0..=3 if !has_inputs => 4,
        0..=8 => 3,
        _ => 2,
    }
}

/// A window that is longer than a delay is crossed again and again, until it agrees with itself. That does not pay unless
/// it is this many delays long, and it is given up after these many crossings.
pub const WORTH_ITERATING: f64 = 3.0;
pub const MOST_ITERATIONS: usize = 6;
/// The first crossing extends the last step by no more than this many times its own length.
pub const FURTHEST_EXTRAPOLATION: f64 = 8.0;

// The coarse past. Lengths are in spacings of its nodes.

/// The nodes that a polynomial passes through. Its error is about [`STENCIL_ERROR`] of the next difference.
pub const STENCIL: usize = 6;
pub const STENCIL_ERROR: f64 = 0.005;
/// A node moves this far to fall on a sample.
pub const NODE_SNAP: f64 = 0.1;
/// Of two nodes that are closer than this only one is used, since together they would magnify noise.
pub const CLOSEST_NODES: f64 = 0.25;
/// A delay shorter than a window is extrapolated, so windows are then no longer than the first of these. After a break
/// there is little to extrapolate from, and they start from the second.
pub const EXTRAPOLATED_WINDOWS: [f64; 2] = [1.0 / 8.0, 1.0 / 256.0];
/// Where events reset a state that is remembered, there is room for this many more nodes, and as many again as without.
pub const NODES_FOR_EVENTS: usize = 24;
/// The step of the difference that gives a lag's rate of change.
pub const RATE_STEP: f64 = 1e-5;

// The spacing of the coarse past.

/// It is tried on a run of this many spacings, or these many delays if that is longer.
pub const TRIAL_ROWS: f64 = 600.0;
pub const TRIAL_DELAYS: f64 = 6.0;
/// It shrinks by no more than this factor from one trial to the next.
pub const MOST_REFINEMENT: f64 = 4.0;
/// An error that is below the first of these, and falls more slowly than this power of the spacing, is that of a kink.
pub const KINK_ERROR: f64 = 0.003;
pub const KINK_ORDER: f64 = 2.5;
/// Where a state jumps, the median difference times this stands in for the root mean square.
pub const MEDIAN_TO_RMS: f64 = 5.0;
