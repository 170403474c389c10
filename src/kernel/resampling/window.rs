//! What both searches for ancestors agree on.

/// The entries of `ends` that are searched at once.
pub const WINDOW: usize = 32;
