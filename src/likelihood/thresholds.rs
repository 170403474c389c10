//! The policy of the likelihood search, with its reasons.
//!
//! A noise level is a share of its *natural* size: an output's standard deviation, or the process noise that would move
//! a state by its own in a time 1/ω.

// The filter behind the likelihood.

/// A measured state's prior is widened this many times, so that it hardly bears on the likelihood.
pub const DIFFUSE_PRIOR: f64 = 10.0;
/// A start that is fitted keeps this share of its prior's deviation. It is not quite zero: under chaos it grows, and
/// lets the filter keep hold of a long record.
pub const FITTED_START: f64 = 1e-4;
/// Noise levels are fitted between these, which keeps their logarithms finite.
pub const LEAST_NOISE: f64 = 1e-9;
pub const MOST_NOISE: f64 = 100.0;
/// Starting states are fitted in a model of up to this many, since each costs a filter.
pub const MOST_STARTING_STATES: usize = 12;

// The gradient, by forward differences. The steps are well above the filter's rounding error.

/// The step in a noise level's logarithm.
pub const LOG_NOISE_STEP: f64 = 1e-4;
/// The step in a value, as a share of its scale; and that scale is no less than this share of the value.
pub const VALUE_STEP: f64 = 1e-6;
pub const LEAST_SCALE: f64 = 1e-3;
/// In a model with jumps, a step that changes the innovations by this many squared deviations may have met one.
pub const CLIFF: f64 = 0.1;

// The optimiser.

/// How hard to try.
#[derive(Clone, Copy)]
pub struct Effort {
    /// The gain in log-likelihood that is not worth another step.
    pub negligible: f64,
    pub evaluations: usize,
}

/// Enough to tell one peak from another.
pub const ROUGH: Effort = Effort { negligible: 0.05, evaluations: 30 };
/// Enough to be well within a standard error of the top.
pub const CAREFUL: Effort = Effort { negligible: 1e-3, evaluations: 120 };
/// The top of a tempered likelihood is only a place to start from.
pub const TEMPERED: Effort = Effort { negligible: 0.1, ..ROUGH };
/// The optimiser starts again up to this often, with the integration step chosen anew and any variable that has passed
/// a bound put back on it, while a round gains this many negligible amounts.
pub const MOST_ROUNDS: usize = 4;
pub const WORTH_A_ROUND: f64 = 20.0;
/// The first trust region, in units of the variables' scales.
pub const FIRST_TRUST_RADIUS: f64 = 2.0;
/// A noise level's logarithm is on its bound if it is this close, since it has been through exp and ln.
pub const ON_BOUND: f64 = 1e-9;
/// Fisher's information vanishes with a noise level, and would send its logarithm off in one step. So it gains this
/// share of the gradient, which keeps that step under 1.5.
pub const NOISE_DAMPING: f64 = 0.7;
/// Its diagonal also gains this share of itself, and this much in scaled units, so that it is positive definite.
pub const RELATIVE_RIDGE: f64 = 1e-12;
pub const SCALED_RIDGE: f64 = 1e-6;

// The scan, for models with jumps.

/// Its coarse grid reaches this many of a parameter's scales each way, in this many points: from about 0 to twice a guess.
pub const SCAN_REACH: f64 = 3.0;
pub const SCAN_POINTS: usize = 12;
/// It moves only for this much log-likelihood, and leaves less to the optimiser.
pub const WORTH_A_MOVE: f64 = 1.0;
/// With more parameters than this, one at a time is too slow and too unlikely to help.
pub const MOST_SCANNED: usize = 12;

// The scan of a delay. Times are in units of 1/ω.

/// A peak is about one wide, so the grid has this spacing, unless that would make more points than the most.
pub const DELAY_GRID: f64 = 0.5;
pub const MOST_DELAY_POINTS: usize = 300;
/// With no bounds it runs from 0 to this many times the guess, or to this far beyond the guess if that is further.
pub const DELAY_REACH: f64 = 3.0;
pub const SHORT_DELAY_REACH: f64 = 8.0;
/// A parameter that declares its `sd` stays within this many of them.
pub const SCANNED_DEVIATIONS: f64 = 4.0;
/// A delay that is more than this share of the record leaves too little to show it.
pub const LONGEST_DELAY: f64 = 0.5;
/// Each point is judged on this many of the longest delay and this much more time, but on no fewer rows than the fewest.
pub const SCANNED_DELAYS: f64 = 3.0;
pub const SCANNED_TIME: f64 = 60.0;
pub const FEWEST_SCANNED_ROWS: usize = 300;
/// This many of the highest peaks are climbed.
pub const DELAY_PEAKS: usize = 2;
/// Delays that are further apart than this are on different peaks.
pub const PEAK_WIDTH: f64 = 1.0;
/// Two peaks are compared on what follows this many of the longer delay, by when both filters have seen the past.
pub const SETTLING_DELAYS: f64 = 1.5;

// Tempering.

/// The measurement noise is brought within these, and the process noise up to this, so that the filter stays with the
/// data whatever the parameters are.
pub const LEAST_TEMPERED_NOISE: f64 = 0.02;
pub const MOST_TEMPERED_NOISE: f64 = 0.2;
pub const TEMPERED_PROCESS_NOISE: f64 = 0.05;
/// With so much noise, coarse steps will do.
pub const TEMPERED_TOLERANCE: f64 = 1e-3;
/// The true likelihood is then entered from above: with this share of that process noise, and at least this much
/// measurement noise.
pub const FIRST_PROCESS_NOISE: f64 = 0.3;
pub const LEAST_FIRST_NOISE: f64 = 1e-5;
/// On more data, a level that had died away is revived to this far above the logarithm of the least, but is raised by
/// no more than the second.
pub const REVIVED_LOG_NOISE: f64 = 9.0;
pub const MOST_LOG_REVIVAL: f64 = 4.0;

// Doing without process noise.

/// A fit with none is always tried on a record of fewer values than this.
pub const SHORT_RECORD: usize = 500;
/// On a longer one it is not tried if going without costs more than this in log-likelihood.
pub const HOPELESS: f64 = 500.0;

// Rival answers.

/// Two answers are of like likelihood if they are within this margin, plus this much for each value in the record: the
/// same as innovations that differ by 2%.
pub const LIKE_MARGIN: f64 = 4.0;
const LIKE_A_VALUE: f64 = 0.02;

pub fn like_margin(recording: &crate::data::Recording) -> f64 {
    LIKE_MARGIN + LIKE_A_VALUE * recording.outputs.len() as f64
}

/// A parameter is on a ridge if the others inflate its variance this many times. It is then moved by this share of its
/// size, to see whether the data mind.
pub const RIDGE_INFLATION: f64 = 50.0;
pub const RIDGE_STRIDE: f64 = 0.3;
/// The information's correlation form gains this on its diagonal, which makes what is undetermined huge and not NaN.
pub const CORRELATION_RIDGE: f64 = 1e-13;
/// The root of a diagonal entry is no less than this, so that the square of its reciprocal is finite.
pub const LEAST_ROOT_INFORMATION: f64 = 1e-150;
