//! The policy on outliers, with its reasons.

/// More wild neighbours than this are a stretch that the model cannot follow.
pub const LONGEST_RUN: usize = 3;
/// If more than this share of an output is wild, it is the model that is wrong.
pub const MOST_WILD: f64 = 0.2;
/// A run and its review are repeated no more often than this. An unexplained step takes a round for each of its first rows.
pub const MOST_REVIEWS: usize = 8;
/// A typical size is taken from no more values than this.
pub const MOST_EXAMINED: usize = 20_000;

// Suspects.

/// A suspect is this many usual changes from the median of its neighbours, which noise alone does not reach. Near an end,
/// where a steep start looks the same, it takes the second.
pub const SUSPECT_CHANGES: [f64; 2] = [7.0, 20.0];
/// The usual change is also taken over this many values each side.
pub const NEARBY_CHANGES: usize = 8;
/// A signal is taken to be quantised once it has changed this often.
pub const FEWEST_CHANGES: usize = 10;

// The review. Errors are in standard deviations of the others.

/// Gaussian noise gives a false alarm in this share of records, however long they are. No error under the second is wild.
pub const FALSE_ALARMS: f64 = 0.002;
pub const LEAST_WILD: f64 = 5.0;
/// Errors beyond this many are left out of that standard deviation, which starts from the median's.
pub const TRIMMED: f64 = 6.0;
/// A wild error is also this many times those of this many neighbours, so a stretch that is followed badly has none.
pub const BESIDE_NEIGHBOURS: f64 = 4.0;
pub const NEIGHBOURS: usize = 9;
/// It is over this share of the signal's spread, below which it is rounding, and over this many steps of a quantised signal.
pub const LEAST_SHARE_OF_SPREAD: f64 = 2e-3;
pub const LEAST_QUANTA: f64 = 2.5;
/// Where the model moves this many times as fast as usual, it is at a spike or a step. An error there may be one of
/// timing, and is taken from the nearest prediction within a row.
pub const SUDDEN: f64 = 5.0;
/// In a record of fewer values than this, one wild value can drag the fit and hide. So the worst, if its error is over
/// the second, is set aside on trial.
pub const SHORT_RECORD: usize = 100;
pub const WORTH_A_TRIAL: f64 = 2.2;

// A stream.

/// The usual change and the usual error are those of this many values before.
pub const RECENT: usize = 32;
