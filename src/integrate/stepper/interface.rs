//! What an integrator asks of whatever it moves.

use crate::integrate::interval::Interval;

/// Holds a model's states, and perhaps more, and moves them across the intervals that an `Integrator` chooses.
pub trait Stepper {
    /// The states and then the parameters, from which the steps are chosen. Any lags follow, for a `Readout`.
    fn values(&self) -> &[f64];

    /// Takes the interval's steps. It has none at the start of a run.
    fn cross(&mut self, interval: &Interval);
}
