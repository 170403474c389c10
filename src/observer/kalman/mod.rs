//! The machinery of the extended Kalman filters.
//!
//! They all take the one [`step`], in one of its two forms: [`traced`] for a small model and [`large`] for a large
//! one. They differ in the [policy](filter::Policy) that sets Q and R before each sample. Small ones that are alike
//! can run as a [`team`], in the lanes of a vector.

mod belief;
mod blueprint;
mod covariance;
mod filter;
mod large;
mod log;
mod plan;
mod score;
mod seats;
mod state_filter;
mod step;
pub mod team;
#[cfg(test)]
mod tests;
mod traced;
mod unknown_past;

pub use blueprint::{Blueprint, Parts as BlueprintParts};
pub use filter::{Filter, Member, Policy};
pub use log::LaneLog;
pub use plan::Features;
pub use state_filter::{StateFilter, Textbook};
pub use step::{Direction, Growth, Kalman};
