//! What an observer starts from: what the model declares, and defaults for what it leaves out.
//!
//! A [`Setup`] is a bundle of small values with one meaning each:
//!
//! | value | meaning | where its defaults come from |
//! |---|---|---|
//! | [`SignalStatistics`] | The size, noise and rate of each output | the recording |
//! | [`Prior`] | The guess and its standard deviation, for each state and parameter | the signal, and a pilot run |
//! | [`NoiseLevels`] | The measurement and process noise | the signal's roughness |
//!
//! Each default is relative to one of those, so a model may be in any units. [`starts`] gives other priors to try.

mod assemble;
mod noise;
mod past;
mod pilot;
mod prior;
mod signal;
pub mod starts;
mod thresholds;

pub use assemble::Setup;
pub use noise::NoiseLevels;
pub use prior::Prior;
pub use signal::{SignalStatistics, rate_a_sample, unwrap_angles};
pub use thresholds::{LEAST_LEVEL, PARAMETER_SD};
