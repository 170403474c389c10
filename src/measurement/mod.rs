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
//! A Kalman filter takes its [`Innovation`]s to be Gaussian whatever the family, and sums them in a [`LogLikelihood`].
//! That is also the likelihood that `fit` maximises, and `enkf` perturbs its members by the variance alone.
//!
//! The rest of the product relies on two things that a new family must keep, or else mend at their uses:
//!
//! - A residual is a difference in the output's own units, so that a prediction is the measurement less the residual.
//! - A fixed level in `NoiseLevels::measurement` is a standard deviation in those units too. Defaults, floors, the
//!   likelihood's bounds and the verdict all compare it with the signal's.

mod distribution;
mod innovation;
#[cfg(test)]
mod tests;

pub use distribution::{Distribution, Moments};
pub use innovation::{Innovation, LogLikelihood};
