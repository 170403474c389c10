//! What happens between the smooth pieces of a run: switches turn, the state starts or stops sliding, and events fire.
//!
//! | file | job |
//! |---|---|
//! | `pieces` | The model with each switch held on a branch, which any method can step |
//! | `sliding` | The part of those equations that keeps a state on a switching surface |
//! | `watch` | The quantities that must stay within bounds for a piece to last |
//! | `scan` | Finds the first instant in a step at which one of them leaves, with bounds from `timers` |
//! | `modes` | Turns the switches there |
//! | `events` | Fires the events that this has made due, and notices if they pile up |
//! | `board` | Does those in order, until nothing more happens at that instant |
//! | `follower` | Tells whoever carries tangents, and `saltation` gives their jump |

mod board;
mod events;
mod follower;
mod modes;
mod pieces;
mod saltation;
mod scan;
mod sliding;
mod thresholds;
mod timers;
mod watch;

pub use board::Switchboard;
pub use events::SectionPoint;
pub use follower::{Follower, Happening, Place, Stretch};
pub use pieces::Pieces;
pub use saltation::Saltation;
pub use scan::Crossing;
pub use thresholds::SAME_INSTANT;
