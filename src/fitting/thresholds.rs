//! The policy of a fit, with its reasons. That of each local search is in `likelihood`. A record's *length* is in units of
//! 1/ω, so that a cycle is about 6.

use crate::likelihood::TELLING_GAIN;

/// Beside the observer's result and the guesses, this leaves six random starts.
pub const USUAL_STARTS: usize = 8;
/// More than these would take hours.
pub const MOST_STARTS: usize = 10_000;
pub const MOST_UNKNOWNS: usize = 200;

// The search of a filter's likelihood.

/// The starts are compared on this much of the record: some twenty cycles.
pub const OPENING: f64 = 150.0;
/// A grid past any jumps is costly, so it is searched from only this many: the observer's result and the guesses.
pub const SCANNED_STARTS: usize = 2;
/// A start goes on to the true likelihood if no more than this many before it did clearly better. Two are the same if no
/// parameter differs by the share.
pub const MOST_AHEAD: usize = 1;
pub const SAME_START: f64 = 0.03;
/// Answers within this much log-likelihood are a tie, which goes to the one nearest the guesses.
pub const TIE: f64 = 1.0;
/// The states that a free run is first laid along are smoothed, if that takes no more memory than this.
pub const MOST_SMOOTHING_BYTES: usize = 1 << 28;
/// Their filter may start from a later moment, out of up to this many, after which the signal is like its opening for this
/// long, to within the share of its spread. The states are then taken to be as near.
pub const MOST_LIKENESSES: usize = 3000;
pub const LIKENESS_LENGTH: f64 = 8.0;
pub const LIKE_ENOUGH: f64 = 0.5;

// The search of a free run's.

/// A record this short rises and falls but once or twice, so a whole run finds its way from afar with no filter's help.
pub const WITHOUT_CYCLES: f64 = 12.0;
/// Up to this length, or if the model is driven, whole runs from random starts are still worth trying, on up to these many rows.
pub const FEW_CYCLES: f64 = 60.0;
pub const MOST_SCATTERED_ROWS: usize = 5000;
/// Successive random starts reach this many decades from the guesses. Each is the most likely of this many draws.
pub const DECADES: [f64; 6] = [0.5, 1.0, 2.0, 0.5, 1.0, 3.0];
pub const DRAWS_A_START: usize = 8;
/// On a record of more values than this, a declared start is not tried if the fitted one is this many errors from it.
pub const LONG_RECORD: usize = 500;
pub const FAR_FROM_DECLARED: f64 = 10.0;

// The declared start.

/// It is also tried at t = 0 if the first row is after that by less than this share of the span, and is taken there
/// if that gains this much log-likelihood.
pub const SOON_AFTER_ZERO: f64 = 0.25;
pub const BETTER_AT_ZERO: f64 = 0.1;
/// Another time fits nearly as well if it is within this much. A freed start always does, so it must be better by as much.
pub const NEARLY_AS_WELL: f64 = 2.0;
/// That matters if it moves a parameter by this many standard errors.
pub const MOVED: f64 = 2.0;

// Process noise.

/// A model runs freely much worse than another if its error is this many times as large, and larger by this share of the spread.
pub const MUCH_WORSE: [f64; 2] = [1.5, 0.05];
/// Least squares falls short of the best that a run in pieces could do in coloured noise, by up to this share of what the
/// colour gains.
pub const COLOUR_ALLOWANCE: f64 = 0.05;
/// Process noise that leaves a pattern stands for a flaw, which does not average out as noise does. About this share of it
/// is taken to act as a change in a parameter would.
pub const SYSTEMATIC_SHARE: f64 = 0.5;

// Warnings.

/// A parameter is poorly determined if its standard error is more than this share of its size.
pub const POORLY_DETERMINED: f64 = 0.5;
/// A rival answer is worth a warning if a parameter differs by this share of its size, and by this many standard errors.
pub const DIFFERENT: [f64; 2] = [0.1, 3.0];
/// Two values are mirror images if their sum is less than this share of their difference.
pub const MIRRORED: f64 = 0.01;
/// A filter may put all its errors down to the process, and leave no measurement noise. A free run cannot, and would be
/// integrated to a needless accuracy. So it starts with at least this share of the filter's innovations.
pub const LEAST_SHARE_OF_INNOVATIONS: f64 = 0.1;
/// Beside a free run that leaves only noise, a roughly fitted filter is given up unless it has gained this much. Polishing
/// is slow and adds little, and to earn its place it would need twice as much.
pub const WORTH_POLISHING: f64 = 0.5 * TELLING_GAIN;
