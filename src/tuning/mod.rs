//! What the user did not choose: the observer, its start, and the noise levels that the model leaves out.
//!
//! `auto` runs a [`bank`] of observers and keeps the best predictor. [`noise`] infers levels from a run, through the
//! likelihood if need be. A [`Selection`] is the outcome, ready to be run on the whole record.

pub mod bank;
mod delays;
pub mod noise;
mod selection;
mod thresholds;

pub use selection::{Purpose, Selection};
