//! The policy of a pass, with its reasons.

use std::ops::RangeInclusive;

/// The most rows, and the most numbers, that are kept of a run whose table nobody wants. A verdict needs no more, and
/// no fewer rows than the shortest.
pub const LONGEST_TAIL: usize = 50_000;
pub const LARGEST_TAIL: usize = 5_000_000;
pub const SHORTEST_TAIL: usize = 100;
/// The most memory that a smoother's history may take.
pub const MOST_HISTORY_BYTES: usize = 2 << 30;
/// A smoothed variance below this share of the filter's is rounding error.
pub const LEAST_SMOOTHED_VARIANCE: f64 = 1e-14;
/// Progress is reported, and a wish to stop is noticed, once in this many rows.
pub const ROWS_A_REPORT: usize = 64;

/// A noise level that depends on the state is averaged over this many rows, since each is a walk of the graph.
pub const LEVEL_POINTS: usize = 500;
/// A forecast that has left the attractor counts as this many of the signal's standard deviations wrong, so that one
/// of them cannot outweigh all the rest.
pub const WORST_FORECAST: f64 = 3.0;
/// A parameter has changed sign if it ends at this share of its guess on the other side, and not merely near zero.
pub const CLEARLY_OPPOSITE: f64 = 0.3;

/// An opening has this many rows for each unit of its length in 1/ω, however finely or coarsely it is sampled.
pub const OPENING_ROWS: RangeInclusive<f64> = 10.0..=100.0;
/// A row of a model with jumps costs some twenty times as much, so it has no more than this.
pub const MOST_SOLVED_OPENING_ROWS: f64 = 25.0;
/// A large model's is cut to this much work for each unit, where a row costs d³, but keeps the fewest rows.
pub const OPENING_WORK: f64 = 1e6;
pub const FEWEST_OPENING_ROWS: f64 = 200.0;
/// It lasts for at least this many of a model's longest delay, of which the first is spent in seeing the past.
pub const OPENING_DELAYS: f64 = 10.0;

/// A forecast's past is made by following the estimates for this many delays.
pub const LEAD_DELAYS: f64 = 3.0;
