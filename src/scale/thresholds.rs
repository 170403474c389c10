//! The numbers that decide when a model is plainly on one scale. Mismatches are in decades: 1 is a factor of ten.

/// The model is near the data within a factor of 20. Guesses are often 3 times off, and the usual prefix is 1000.
pub const NEAR: f64 = 1.3;
/// One scale is plain if every other has this much more mismatch in all.
pub const MARGIN: f64 = 1.0;
/// No one mismatch counts for more, so that a quantity that is simply 0 does not outvote the rest.
pub const MOST_MISMATCH: f64 = 3.0;
/// A time with no other scale to be on is warned of if the model is 100 times too fast or too slow for it.
pub const FAR: f64 = 2.0;
/// Dates, clock times, minutes and hours are warned of sooner, since a minute is only 60 seconds.
pub const FAR_BY_THE_CLOCK: f64 = 1.5;

/// Up to this many prefixed inputs are tried in every combination. More are converted together or not at all.
pub const MOST_SEPARATE_INPUTS: usize = 3;
/// The modes are found for up to this many states, in up to this many sweeps.
pub const MOST_STATES_FOR_MODES: usize = 50;
pub const MOST_SWEEPS: usize = 3000;
/// A mode that is this small beside the largest is 0 but for rounding.
pub const LEAST_MODE: f64 = 1e-7;

/// The rows that are compared, and the steps that a run may take, each times the number of states.
pub const MOST_VALUES: usize = 200_000;
pub const MOST_WORK: usize = 1_000_000;
pub const FEWEST_ROWS: usize = 200;
/// A run looks first after this share of the span, and then ever less often, until it looks at each row. So it sees
/// a model that is far too fast for the rows.
pub const FIRST_LOOK: f64 = 1e-12;
pub const LOOK_GROWTH: f64 = 0.02;
/// It stops before then if an output has crossed its range this often, since that is about to be aliased.
pub const MOST_CROSSINGS: f64 = 10.0;

/// A stream's scales are chosen from at least this many rows, and from up to the second number if they have come.
pub const STREAM_ROWS: [usize; 2] = [200, 2000];
