//! The policy of the likelihood search, with its reasons.
//!
//! A noise level is a share of its *natural* size: an output's standard deviation, or the process noise that would move
//! a state by its own in a time 1/ω.

// The filter behind the likelihood.

/// A measured state's prior is widened this many times, so that it hardly bears on the likelihood.
pub const DIFFUSE_PRIOR: f64 = 10.0;
/// Noise levels are fitted between these, which keeps their logarithms finite.
pub const LEAST_NOISE: f64 = crate::setup::LEAST_LEVEL;
pub const MOST_NOISE: f64 = 100.0;
/// A filter's hidden starting states are fitted in a model of up to this many, since each costs a filter.
pub const MOST_STARTING_STATES: usize = 12;

// A filter's gradient, where it is by forward differences. The steps are well above the filter's rounding error.

/// The step in a noise level's logarithm.
pub const LOG_NOISE_STEP: f64 = 1e-4;
/// The step in a value, as a share of its scale; and that scale is no less than this share of the value.
pub const VALUE_STEP: f64 = 1e-6;
pub const LEAST_SCALE: f64 = 1e-3;
/// In a model with jumps, a step that changes the innovations by this many squared deviations may have met one.
pub const CLIFF: f64 = 0.1;

// The optimiser.

/// How hard to try.
#[derive(Clone, Copy, serde::Serialize, serde::Deserialize)]
pub struct Effort {
    /// The gain in log-likelihood that is not worth another step.
    pub negligible: f64,
    pub evaluations: usize,
    /// Whether each parameter moves by factors, and so keeps the sign of its guess.
    pub keeps_signs: bool,
    /// Whether a free run's noise levels stay as they are.
    pub holds_levels: bool,
}

/// Enough to tell one peak from another.
pub const ROUGH: Effort = Effort { negligible: 0.05, evaluations: 30, keeps_signs: false, holds_levels: false };
/// Enough for the noise levels to settle too.
pub const FAIR: Effort = Effort { evaluations: 60, ..ROUGH };
/// Enough to be well within a standard error of the top.
pub const CAREFUL: Effort = Effort { negligible: 1e-3, evaluations: 120, ..ROUGH };
/// A free run is cheap, and its start may be decades off.
pub const BY_DECADES: Effort = Effort { evaluations: 60, keeps_signs: true, ..ROUGH };
/// The top of a tempered likelihood is only a place to start from.
pub const TEMPERED: Effort = Effort { negligible: 0.1, ..ROUGH };
/// The optimiser starts again up to this often, with the integration step chosen anew and any variable that has passed
/// a bound put back on it, while a round gains this many negligible amounts.
pub const MOST_ROUNDS: usize = 4;
pub const WORTH_A_ROUND: f64 = 20.0;
/// The first trust region, in units of the variables' scales.
pub const FIRST_TRUST_RADIUS: f64 = 2.0;
/// It shrinks by this factor after a step that gains less than the first share of what was expected, and grows after
/// one that gains more than the second.
pub const SHRINK: f64 = 0.3;
pub const POOR_STEP: f64 = 0.25;
pub const GOOD_STEP: f64 = 0.7;
/// A step that opens the gaps between pieces gets this many more to close them.
pub const MOST_CORRECTIONS: usize = 2;
/// A noise level's logarithm is on its bound if it is this close, since it has been through exp and ln.
pub const ON_BOUND: f64 = 1e-9;
/// Fisher's information vanishes with a noise level, and would send its logarithm off in one step. So it gains this
/// share of the gradient, which keeps that step under 1.5.
pub const NOISE_DAMPING: f64 = 0.7;
/// Its diagonal also gains this much in scaled units, so that what the data do not determine stays where it is.
pub const SCALED_RIDGE: f64 = 1e-6;
/// Each parameter on the other side of zero from its guess costs this much log-likelihood, so that of two mirror
/// images the one with the guesses' signs comes first.
pub const CHANGED_SIGN_PENALTY: f64 = 2.0;

// A free run. A state's size is its standard deviation along the run.

/// Far from the answer, each output is weighted as if its noise were this.
pub const SEARCHING_LEVEL: f64 = 0.03;
/// An output has few values if there are no more than this many for each variable. Its level is then at least the share
/// of the other outputs' usual one.
pub const FEW_VALUES: usize = 2;
pub const LEAST_LEVEL_BESIDE_OTHERS: f64 = 0.03;
/// A piece lasts this long, in units of 1/ω: a third of a cycle, in which even chaos is nearly linear.
pub const PIECE_LENGTH: f64 = 2.0;
/// The slack starts at the relative noise, within these shares of a state's size, and falls by the factor.
pub const FIRST_SLACKS: std::ops::RangeInclusive<f64> = 1e-4..=0.1;
pub const SLACK_FACTOR: f64 = 0.1;
/// It ends under this share of the relative noise, when thousands of gaps together move a run by a small part of its
/// standard error. Under the second, it would be finer than the integration.
pub const LAST_SLACK: f64 = 3e-4;
pub const LEAST_SLACK: f64 = 1e-8;
/// Under this share of the relative noise, a gap is too small for any one piece to show.
pub const SMALL_SLACK: f64 = 0.05;
/// At first, a gap of this many sizes is a wrong turn. One of the second is a piece that has run away, and no more of those
/// than the most are mended.
pub const WRONG_TURN: f64 = 1.0;
pub const RUNAWAY_GAP: f64 = 30.0;
pub const MOST_MENDED: usize = 30;
/// A level is raised at once if the errors are this many times as large.
pub const LEVEL_TOO_LOW: f64 = 2.0;
/// Errors that last longer than this, in units of 1/ω, and than these rows, are not noise of any colour.
pub const LONGEST_COLOUR: f64 = 6.0;
pub const LONGEST_COLOUR_IN_ROWS: f64 = 30.0;
/// A state that hardly moves has this share of its value as its size.
pub const LEAST_STATE_SIZE: f64 = 1e-3;
/// The noise levels are held for this many stages.
pub const LOOSE_STAGES: usize = 2;
/// A gap is strained if its χ² is over the first of these plus the second for each state, which chance all but never is.
pub const STRAINED: [f64; 2] = [12.0, 2.5];
/// One that has been opened is taken to be Student's t with this many degrees of freedom. It then stays open only if the data
/// show it by some five standard deviations.
pub const GAP_FREEDOM: f64 = 4.0;
/// The record has a gap of its own where a piece is this many times its usual length.
pub const GAP_IN_PIECES: f64 = 3.0;
/// It is open if its slack is this many times the others'. If more than the share are, the data want process noise.
pub const OPEN_GAP: f64 = 3.0;
pub const MOSTLY_OPEN: f64 = 0.2;
/// A chaotic run may end with this share of them open, or the second number if that is more, where it has taken a wrong turn
/// that no small step can mend. Each is forgiven this much log-likelihood for each state.
pub const FEW_BREAKS: (f64, usize) = (0.02, 1);
pub const BREAK_ALLOWANCE: f64 = 8.0;
/// Once the slack is at its last, the gaps get up to this many more rounds to close.
pub const LAST_ROUNDS: usize = 3;
/// The start stays within about this many sizes of where it was laid.
pub const ANCHOR_REACH: f64 = 2.0;
/// A run is chaotic if it is this long, and a change in its start grows by this logarithm more than its length does.
pub const CHAOTIC_LENGTH: f64 = 20.0;
pub const CHAOTIC_GROWTH: f64 = 2.0;
/// A trial is given up if it takes this many times the steps of the search's first run, and the fewest.
pub const STEPS_BESIDE_FIRST: usize = 4;
pub const FEWEST_STEPS_ALLOWED: usize = 3000;
/// A whole run within this much log-likelihood of its pieces is the same run.
pub const WHOLE_AS_GOOD: f64 = 1.0;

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

/// Process noise on a state, or a start that is freed, must gain this much log-likelihood. Weaker tests throw away the
/// true start of published data sets.
pub const TELLING_GAIN: f64 = 5.0;
/// A fit with none is always tried on a record of fewer values than this.
pub const SHORT_RECORD: usize = 500;
/// On a longer one, that or any other variant is not followed up if it is this far behind in log-likelihood.
pub const HOPELESS: f64 = 500.0;

// Rival answers.

/// Two answers are of like likelihood if they are within this margin, plus this much for each value in the record: the
/// same as innovations that differ by 2%.
pub const LIKE_MARGIN: f64 = 4.0;
const LIKE_A_VALUE: f64 = 0.02;

pub fn like_margin(data: &[crate::data::Recording]) -> f64 {
    LIKE_MARGIN + LIKE_A_VALUE * data.iter().map(|recording| recording.outputs.len()).sum::<usize>() as f64
}

/// A parameter is on a ridge if the others inflate its variance this many times. It is then moved by this share of its
/// size, to see whether the data mind.
pub const RIDGE_INFLATION: f64 = 50.0;
pub const RIDGE_STRIDE: f64 = 0.3;
/// For its covariance, a parameter is taken to be known to this many of its scales, so that one that is undetermined has a
/// huge error and not NaN. Anything else is known to the second, so that its rounding error does not spill over.
pub const WIDEST_ERRORS: [f64; 2] = [1e6, 1e3];

// Profiles.

/// An interval ends where the root of twice the fall in log-likelihood is this, which is the normal quantile for 95%.
pub const INTERVAL_REACH: f64 = 1.959964;
/// That is met to within this.
pub const INTERVAL_ACCURACY: f64 = 0.005;
/// An end is open if it has not been found after this many points, or this many of the parameter's sizes away.
pub const MOST_PROFILE_POINTS: usize = 30;
pub const FURTHEST_PROFILE: f64 = 1e3;

// Particles.

/// A Gaussian is poor for counts if more than this share of them are below the second.
pub const SMALL_COUNTS: [f64; 2] = [0.1, 5.0];
/// A filter has this many particles for each row, within these limits, which keeps the noise in ln L near 0.2.
pub const PARTICLES_A_ROW: usize = 60;
pub const PARTICLE_COUNTS: [usize; 2] = [2000, 20_000];
/// Each round draws this many points for each coefficient of a quadratic, from a Gaussian this many times as wide as the last.
pub const POINTS_A_COEFFICIENT: usize = 12;
pub const EXPLORATION: f64 = 1.3;
/// The weights are tempered until this share of the points are effective.
pub const EFFECTIVE_POINTS: f64 = 0.25;
/// The search ends after this many rounds with no tempering, or after the most.
pub const SETTLED_ROUNDS: usize = 2;
pub const MOST_PARTICLE_ROUNDS: usize = 15;
/// It is not begun if a round would move more particles than this through a row, or if there are more variables.
pub const MOST_PARTICLE_WORK: f64 = 1e9;
pub const MOST_PARTICLE_VARIABLES: usize = 12;
