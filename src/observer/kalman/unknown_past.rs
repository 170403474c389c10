//! Process noise for as long as the equations are driven by a past that nobody knows.
//!
//! The filter holds that past as wide, independent Gaussians. But it linearises about their mean, where the equations may
//! hardly depend on them, and would then grow sure of a wrong motion. So each state that such a past drives simply follows
//! the data for one delay τ, by when the filter has seen all the past that it needs:
//!
//! ```text
//! Q = natural² · min(1, exp(−k (t − τ)/τ))
//! ```

use crate::integrate::Interval;
use crate::observer::thresholds::UNKNOWN_PAST_DECAY;
use crate::setup::{Prior, Setup};

pub struct UnknownPast {
    /// Each lag of a state, with each state whose equation it is in.
    couplings: Vec<(usize, usize)>,
    /// For those whose past is unknown in this run: the driven state, its natural variance, and the delay.
    doubts: Vec<(usize, f64, f64)>,
    start: f64,
    variances: Vec<f64>,
}

impl UnknownPast {
    pub fn new(setup: &Setup) -> Self {
        let definition = setup.definition();
        let states = if definition.has_delays() { 0..definition.state_count() } else { 0..0 };
        let lags_of =
            |state: usize| definition.lags_in(&[definition.dynamics[state]]).into_iter().map(move |lag| (lag, state));
        UnknownPast {
            couplings: states.flat_map(lags_of).collect(),
            doubts: Vec::new(),
            start: 0.0,
            variances: vec![0.0; setup.unknown_count()],
        }
    }

    pub fn restart(&mut self, setup: &Setup, prior: &Prior) {
        let definition = setup.definition();
        let delays = definition.delays(&prior.mean);
        let is_unknown = |lag: usize| {
            delays[lag] > 0.0 && definition.lags[lag].state().is_some_and(|state| prior.past_sd[state] > 0.0)
        };
        let unknown = self.couplings.iter().filter(|(lag, _)| is_unknown(*lag));
        self.doubts =
            unknown.map(|&(lag, state)| (state, setup.natural_process_noise(state).powi(2), delays[lag])).collect();
        self.variances.fill(0.0);
    }

    /// For each state and parameter, in the middle of an interval.
    #[inline]
    pub fn process_variances(&mut self, interval: &Interval) -> &[f64] {
        if interval.is_first() {
            self.start = interval.start();
        }
        let elapsed = interval.start() + 0.5 * interval.length() - self.start;
        self.doubts.iter().for_each(|(state, ..)| self.variances[*state] = 0.0);
        for &(state, variance, delay) in &self.doubts {
            let share = (-UNKNOWN_PAST_DECAY * (elapsed / delay - 1.0)).exp().min(1.0);
            self.variances[state] = self.variances[state].max(share * variance);
        }
        self.doubts.retain(|(state, variance, _)| self.variances[*state] > f64::EPSILON.powi(2) * variance);
        &self.variances
    }
}
