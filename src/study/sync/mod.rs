//! `sync`: how well observers lock on to a simulated sender, whose true states are known.

mod builder;
mod figure;
mod marks;
mod result;

pub use builder::{Outcome, Start, Synchronization};
pub use result::{Score, Scores};
