//! The policy of switches and events, with its reasons.

// What counts as being on a surface.

/// The rounding error of a switch's argument, as a share of the terms in it.
pub const ROUNDING: f64 = 8.0 * f64::EPSILON;
/// Times that differ by this share are one instant, so that a dose at 3 × 0.1 belongs to the row at 0.3.
pub const SAME_INSTANT: f64 = 8.0 * f64::EPSILON;
/// A speed that is only rounding error is excused for this share of the time, or of a sample interval.
pub const EXCUSED_TIME: f64 = 1e-9;

// The search of a step.

/// A stretch is split at this share. It is not a half, so that the probes do not keep time with an oscillation.
pub const SPLIT: f64 = 0.472_135_954_999_579;
/// After this many splits a stretch is about 10⁻¹³ of the step, and only its ends are looked at.
pub const MOST_SPLITS: usize = 44;
/// If a cubic misses by this share of its own variation it may be right only by chance, and its error counts this many
/// times over.
pub const UNRESOLVED: f64 = 0.03;
pub const UNRESOLVED_MARGIN: f64 = 16.0;
/// A channel that starts on a bound with under this share of the speed that it has at the next probe starts from rest.
/// If it then moves inward, that is believed once the cubic is resolved, or after this many splits.
pub const STILL: f64 = 1e-3;
pub const EASING_SPLITS: usize = 6;
/// A step that needs more probes than this is cut short, so that it counts against the budget of steps.
pub const MOST_PROBES: usize = 400;
/// Enough for bisection to close any bracket.
pub const MOST_REFINEMENTS: usize = 200;
/// An argument that is still this share of its first size once the bracket has closed has jumped, and not crossed.
pub const JUMPED: f64 = 1e-6;
/// It is then followed until it is out by this many times its rounding error.
pub const WELL_OVER: f64 = 4.0;
/// A state that leaves a surface with no speed is taken to cross this share of the bracket later, when it has some.
pub const TANGENTIAL_DELAY: f64 = 1e-12;

// Piling up.

/// An event has piled up when the way that its argument goes between two firings (its speed times the gap) has shrunk
/// to this share of the longest, which is about what the tolerance can resolve, and the gap itself to the second.
pub const VANISHED_EXCURSION: f64 = 1e-9;
pub const VANISHED_GAP: f64 = 1e-3;
/// Or when it only grazes its surface, within this share of a sample interval of its last firing.
pub const GRAZING_GAP: f64 = 1e-6;

/// At one instant the switches may turn this many times, and each of them this many more.
pub const MOST_TURNS: usize = 100;
pub const TURNS_A_SWITCH: usize = 8;

// Sliding. Past these limits the equations are not derived, and a switch that would slide is said to chatter.

/// Each switch that may slide costs two copies of the equations.
pub const MOST_SLIDING: usize = 1000;
/// The products that it may take to solve for those that are coupled.
pub const MOST_ELIMINATIONS: usize = 20_000;
