//! How a measurement is distributed about the model's output.
//!
//! Nothing outside this module holds a density of the noise, or draws from it. Each user asks a [`Distribution`] for what it needs:
//!
//! | who | asks for |
//! |---|---|
//! | a simulation | a [draw](Distribution::draw) |
//! | a particle filter | the [log-density](Distribution::add_log_density) |
//! | a Kalman filter of any kind | the [mean and variance](Distribution::moments) |
//! | whatever compares a prediction with data | the [residual](Distribution::residual) |
//!
//! A Kalman filter corrects as if its [`Innovation`]s were Gaussian, whatever the family, and `enkf` perturbs its members
//! by the variance alone. Their [`LogLikelihood`] is that of the family with each innovation's mean and variance.
//!
//! Residuals, innovations, a signal's statistics and noise levels are all on one *working scale*, so that they can be
//! compared. That is the output's own, but for a lognormal one, whose logarithm it is. Predictions and densities are always
//! on the output's own scale.

mod counts;
mod distribution;
mod innovation;
#[cfg(test)]
mod tests;

pub use distribution::{Distribution, Moments};
pub use innovation::{Innovation, LogLikelihood};
