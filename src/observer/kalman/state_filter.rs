//! The textbook extended Kalman filter on the states alone, whose innovations give the likelihood of the parameters.
//!
//! It is the [step](super::step) with D = I, the setup's own Q and R, and no variance in the parameters.

use super::filter::{Filter, Policy};
use super::plan::Features;
use super::step::{Growth, Kalman};
use crate::error::Result;
use crate::integrate::Integrator;
use crate::measurement::Innovation;
use crate::setup::{NoiseLevels, Prior, Setup};

pub type StateFilter = Filter<Textbook>;

/// Changes nothing from sample to sample.
pub struct Textbook;

impl Policy for Textbook {
    fn prepare(&mut self, _: &mut Kalman, _: f64) -> Growth {
        Growth::default()
    }
}

impl StateFilter {
    /// The setup must give the parameters no standard deviation and no process noise.
    pub fn new(setup: &Setup) -> Result<StateFilter> {
        StateFilter::build(setup, false)
    }

    /// One whose run can be smoothed.
    pub fn keeping_history(setup: &Setup) -> Result<StateFilter> {
        StateFilter::build(setup, true)
    }

    /// The same with the parameters' own variances, for a forecast that allows for them.
    pub fn joint(setup: &Setup) -> Result<StateFilter> {
        let features = Features { keeps_history: true, ..Features::default() };
        Ok(Filter { kalman: Kalman::new(setup, features)?, policy: Textbook })
    }

    fn build(setup: &Setup, keeps_history: bool) -> Result<StateFilter> {
        let features = Features { holds_parameters: true, keeps_history, ..Features::default() };
        Ok(Filter { kalman: Kalman::new(setup, features)?, policy: Textbook })
    }

    /// Starts again, without compiling.
    pub fn restart(&mut self, prior: &Prior, noise: &NoiseLevels) {
        self.kalman.restart(prior, noise);
    }

    /// Each output's last innovation, given the outputs before it.
    #[inline]
    pub fn innovations(&self) -> impl Iterator<Item = Innovation> {
        self.kalman.innovations()
    }

    /// For a caller that must hold the steps still.
    pub fn integrator(&mut self) -> &mut Integrator {
        &mut self.kalman.integrator
    }
}
