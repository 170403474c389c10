//! Extended Kalman filters.
//!
//! They all take the one [`step`], in one of its two forms: [`traced`] for a small model and [`large`] for a large
//! one. They differ in the [policy](filter::Policy) that sets Q and R before each sample.

mod adaptive_ekf;
mod covariance;
mod ekf;
mod filter;
mod large;
mod plan;
mod state_filter;
mod step;
#[cfg(test)]
mod tests;
mod traced;
mod unknown_past;

pub use adaptive_ekf::ADAPTIVE_EKF;
pub use ekf::EKF;
pub use state_filter::StateFilter;
pub use step::Direction;
