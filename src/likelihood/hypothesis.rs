//! One point in the search: parameters, starting states and noise levels.

use super::thresholds::{DIFFUSE_PRIOR, FITTED_START, LEAST_NOISE};
use crate::setup::Setup;

/// What the likelihood does about the starting states that declare no `sd`.
#[derive(Clone, Copy, PartialEq)]
pub enum InitialState {
    /// It averages over their prior.
    Marginalized,
    /// They are variables of the fit, and their prior's deviation is only a scale.
    Fitted,
}

/// The values are the mean of the setup's prior, and the levels are its noise.
#[derive(Clone)]
pub struct Hypothesis {
    pub setup: Setup,
    pub initial_state: InitialState,
}

/// A local maximum.
#[derive(Clone)]
pub struct Solution {
    pub hypothesis: Hypothesis,
    pub log_likelihood: f64,
}

impl Hypothesis {
    pub fn new(setup: Setup) -> Hypothesis {
        Hypothesis { setup, initial_state: InitialState::Marginalized }
    }

    /// The setup of the `StateFilter` whose innovations give this hypothesis's likelihood.
    pub fn filter_setup(&self) -> Setup {
        let definition = self.setup.definition();
        let states = definition.state_count();
        let mut prior = self.setup.prior.clone();
        for (index, state) in definition.states().iter().enumerate() {
            prior.sd[index] *= match self.initial_state {
                _ if state.sd.is_some() => 1.0,
                InitialState::Fitted => FITTED_START,
                InitialState::Marginalized if definition.is_measured(index) => DIFFUSE_PRIOR,
                InitialState::Marginalized => 1.0,
            };
        }
        prior.sd[states..].fill(0.0);
        let mut noise = self.setup.noise.clone().with_floor(LEAST_NOISE, &self.setup.signal);
        noise.process[states..].fill(0.0);
        let mut setup = self.setup.with_prior(prior);
        setup.noise = noise;
        setup
    }
}

impl Solution {
    pub fn setup(&self) -> &Setup {
        &self.hypothesis.setup
    }

    /// The fitted value of a state or a parameter.
    pub fn value(&self, index: usize) -> f64 {
        self.setup().prior.mean[index]
    }

    /// How far another solution's value is from this one's, as a share of their size.
    pub fn relative_difference(&self, other: &Solution, index: usize) -> f64 {
        let size = self.setup().prior.magnitude(index, self.value(index)).max(other.value(index).abs());
        (self.value(index) - other.value(index)).abs() / size
    }

    /// The largest such difference in a parameter.
    pub fn distance(&self, other: &Solution) -> f64 {
        let parameters = self.setup().definition().state_count()..self.setup().unknown_count();
        parameters.map(|index| self.relative_difference(other, index)).fold(0.0, f64::max)
    }
}
