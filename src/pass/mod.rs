//! One pass of an observer along a recording, and what can be computed from it without judging it.
//!
//! A [`Run`] is a setup with the [`Track`] that its observer left. A [`Forecaster`] runs the model freely from the
//! track's estimates, and [`opening()`] cuts the part of a record on which trial passes are made.
//! [`follow_all`] makes many passes at once.

mod forecast;
mod opening;
mod run;
mod thresholds;
mod together;
mod track;

pub use forecast::{Forecaster, origins};
pub use opening::opening;
pub use run::Run;
pub use thresholds::WORST_FORECAST;
pub use together::{Pass, follow_all};
pub use track::{Keep, Track, Uncertain};
