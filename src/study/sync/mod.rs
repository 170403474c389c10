//! `sync`: how well observers lock on to a simulated sender, whose true states are known.

mod builder;
mod contestant;
mod figure;
mod heat;
mod marks;
mod result;

pub use builder::Synchronization;
pub use contestant::Start;
pub use heat::Outcome;
pub use result::{Score, Scores};
