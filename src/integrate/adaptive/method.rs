//! What the adaptive methods share: their interface, the error that a step may have, and the choice of the next.

use super::thresholds::{
    COLLAPSED_STEP, FEWEST_ULPS, FIRST_STEP, LONGEST_STEP, SHARE_OF_LARGEST, SHARE_OF_PEAK, SHORTEST_STEP, TINY,
    VANISHING_STEP,
};
use crate::integrate::interval::Interval;

/// The state that prevents any step.
pub struct Singular(pub usize);

/// One adaptive method. Its times are counted from the start of the interval that it was restarted on.
pub trait AdaptiveMethod: Send {
    /// Begins again from `values`, the states and then the parameters, with the interval's signals.
    fn restart(&mut self, values: &[f64], interval: &Interval);

    /// Takes one accepted step from `time`, going no further than `limit`, and returns its length.
    fn step(&mut self, time: f64, limit: f64, scale: &mut ErrorScale) -> Result<f64, Singular>;

    /// The dense output: the state at `offset` into the last step.
    fn sample(&mut self, offset: f64, state: &mut [f64]);
}

/// The error that each state may have in a step: relative to its size, and never to a fixed number,
/// since the model may be in any units.
#[derive(Clone)]
pub struct ErrorScale {
    tolerance: f64,
    peaks: Vec<f64>,
    /// The time between samples.
    pub interval: f64,
    /// The state that limited the last step.
    pub worst: usize,
}

impl ErrorScale {
    pub fn new(states: usize, tolerance: f64) -> Self {
        ErrorScale { tolerance, peaks: vec![0.0; states], interval: 0.0, worst: 0 }
    }

    /// What a state's error is measured against. It is 0 for one that has only ever been zero.
    #[inline]
    pub fn size(&self, index: usize, value: f64) -> f64 {
        value.abs() + SHARE_OF_PEAK * self.peaks[index]
    }

    pub fn longest_step(&self) -> f64 {
        LONGEST_STEP * self.interval
    }

    /// Whether a step is too short to move the time on.
    pub fn is_negligible(&self, step: f64, time: f64) -> bool {
        step.is_nan() || step <= FEWEST_ULPS * f64::EPSILON * time.abs() || step < SHORTEST_STEP * self.interval
    }

    #[inline]
    pub fn accept(&mut self, state: &[f64]) {
        for (peak, value) in self.peaks.iter_mut().zip(state) {
            *peak = peak.max(value.abs());
        }
    }

    /// The largest ratio of `errors` to what is allowed; infinite if anything is not finite.
    pub fn ratio(&mut self, step: f64, before: &[f64], after: &[f64], errors: &[f64]) -> f64 {
        let largest_state = if step < COLLAPSED_STEP * self.interval {
            self.peaks.iter().chain(after).fold(0.0, |largest: f64, value| largest.max(value.abs()))
        } else {
            0.0
        };
        let mut largest_ratio = 0.0;
        for (index, error) in errors.iter().enumerate() {
            let size = self.size(index, before[index].abs().max(after[index].abs()));
            // A state that is only now leaving zero has no scale of its own yet.
            let is_excused = self.peaks[index] == 0.0
                && (after[index].abs() < self.tolerance * largest_state || step < VANISHING_STEP * self.interval);
            let ratio = if !(error.abs() + after[index]).is_finite() {
                f64::INFINITY
            } else if is_excused {
                0.0
            } else {
                error.abs() / (self.tolerance * size + SHARE_OF_LARGEST * largest_state + TINY)
            };
            if ratio > largest_ratio {
                largest_ratio = ratio;
                self.worst = index;
            }
        }
        largest_ratio
    }
}

/// The steps of a method that tries one, and tries a shorter one if its error is too large.
#[derive(Default)]
pub struct StepSize {
    /// The last that was accepted.
    pub last: f64,
    next: f64,
}

impl StepSize {
    /// Makes a first guess, unless earlier steps have left a better one.
    pub fn restart(&mut self, interval: &Interval) {
        self.last = 0.0;
        if self.next == 0.0 {
            self.next = FIRST_STEP * interval.length();
        }
    }

    pub fn trial(&self, time: f64, limit: f64, scale: &ErrorScale) -> f64 {
        self.next.min(limit - time).min(scale.longest_step())
    }

    /// Returns `step`, unless it is negligible and not merely the last sliver before `limit`.
    pub fn accept(
        &mut self,
        step: f64,
        proposal: f64,
        time: f64,
        limit: f64,
        scale: &ErrorScale,
    ) -> Result<f64, Singular> {
        self.last = step;
        self.next = if step < self.next { proposal.max(self.next) } else { proposal };
        if step < limit - time && scale.is_negligible(step, time) { Err(Singular(scale.worst)) } else { Ok(step) }
    }

    /// Fails if the step that is proposed instead is negligible.
    pub fn reject(&mut self, proposal: f64, time: f64, scale: &ErrorScale) -> Result<(), Singular> {
        self.next = proposal;
        if scale.is_negligible(proposal, time) { Err(Singular(scale.worst)) } else { Ok(()) }
    }
}
