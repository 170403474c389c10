//! The textbook extended Kalman filter on the states alone, whose innovations give the likelihood of the parameters.
//!
//! It is the [step](super::step) with D = I, the setup's own Q and R, and no variance in the parameters.

use super::filter::{Filter, Policy};
use super::plan::Features;
use super::step::{Direction, Growth, Kalman};
use crate::error::Result;
use crate::integrate::Integrator;
use crate::measurement::Innovation;
use crate::options::Settings;
use crate::setup::{NoiseLevels, Prior, Setup};

pub type StateFilter = Filter<Textbook>;

/// Changes nothing from sample to sample.
pub struct Textbook;

impl Policy for Textbook {
    fn prepare(&mut self, _: &mut Kalman, _: f64) -> Growth {
        Growth::default()
    }

    fn is_steady(&self) -> bool {
        true
    }

    fn settings(&self) -> Settings {
        Settings::new()
    }
}

impl StateFilter {
    /// The setup must give the parameters no standard deviation and no process noise.
    pub fn new(setup: &Setup) -> Result<StateFilter> {
        StateFilter::build(setup, Features::default())
    }

    /// One whose run can be smoothed.
    pub fn keeping_history(setup: &Setup) -> Result<StateFilter> {
        StateFilter::build(setup, Features { keeps_history: true, ..Features::default() })
    }

    /// One that also finds the derivatives of its innovations in a [direction](StateFilter::aim), if the model is small
    /// and smooth enough for its step to be one graph.
    pub fn differentiated(setup: &Setup) -> Result<Option<StateFilter>> {
        let filter = StateFilter::build(setup, Features { carries_tangent: true, ..Features::default() })?;
        Ok(filter.kalman.tangent_offset().map(|_| filter))
    }

    /// The same with the parameters' own variances, for a forecast that allows for them.
    pub fn joint(setup: &Setup) -> Result<StateFilter> {
        let features = Features { keeps_history: true, ..Features::default() };
        Ok(Filter { kalman: Kalman::new(setup, features)?, policy: Textbook })
    }

    fn build(setup: &Setup, features: Features) -> Result<StateFilter> {
        let features = Features { holds_parameters: true, ..features };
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

    /// Sets the direction of its derivatives, just after a start.
    pub fn aim(&mut self, direction: &Direction) {
        self.kalman.aim(direction);
    }

    /// The derivatives of those innovations. There are none unless it is differentiated.
    #[inline]
    pub fn innovation_slopes(&self) -> impl Iterator<Item = Innovation> {
        self.kalman.innovation_slopes()
    }

    /// For a caller that must hold the steps still.
    pub fn integrator(&mut self) -> &mut Integrator {
        &mut self.kalman.integrator
    }
}
