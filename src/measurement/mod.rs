//! How a measurement is distributed about the model's output.
//!
//! Nothing outside this module knows the family of the noise. Each user asks a [`Distribution`] for what it needs:
//!
//! | who | asks for |
//! |---|---|
//! | a simulation | a [draw](Distribution::draw) |
//! | a particle filter | the [log-density](Distribution::add_log_density) |
//! | a Kalman filter of any kind | the [mean and variance](Distribution::moments) |
//! | whatever compares a prediction with data | the [residual](Distribution::residual) |
//!
//! A Kalman filter takes its [`Innovation`]s to be Gaussian whatever the family, and sums them in a [`LogLikelihood`].

mod distribution;
mod innovation;
#[cfg(test)]
mod tests;

pub use distribution::{Distribution, Moments};
pub use innovation::{Innovation, LogLikelihood};
