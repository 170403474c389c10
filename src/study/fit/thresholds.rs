//! The policy of `fit`, with its reasons. That of each local search is in `likelihood`.

/// Beside the observer's result and the guesses, this leaves six random starts.
pub const USUAL_STARTS: usize = 8;
/// More than these would take hours.
pub const MOST_STARTS: usize = 10_000;
pub const MOST_UNKNOWNS: usize = 200;

/// The first start comes from this many of the bank's waves. The last wave is slow, and random starts do its job,
/// except in a model with jumps.
pub const BANK_WAVES: usize = 2;
/// The starts are compared on this much of the record, in units of 1/ω: some twenty cycles.
pub const OPENING: f64 = 150.0;
/// At most this many go on to the true likelihood. Two are the same if no parameter differs by this share.
pub const MOST_FINALISTS: usize = 4;
pub const SAME_START: f64 = 0.03;
/// Each parameter on the other side of zero from its guess costs this much log-likelihood, so that of two mirror
/// images the one with the guesses' signs comes first.
pub const CHANGED_SIGN_PENALTY: f64 = 2.0;

/// A declared start is kept unless freeing it gains this much log-likelihood for each state.
pub const FREEING_GAIN: f64 = 5.0;
/// On a record of fewer delays than this, the whole search is also made from the declared start.
pub const SHORT_IN_DELAYS: f64 = 10.0;

/// A parameter is poorly determined if its standard error is more than this share of its size.
pub const POORLY_DETERMINED: f64 = 0.5;
/// A rival answer is worth a warning if a parameter differs by this share of its size.
pub const DIFFERENT: f64 = 0.1;
/// Two values are mirror images if their sum is less than this share of their difference.
pub const MIRRORED: f64 = 0.01;
