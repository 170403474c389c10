//! What the adaptive methods share: their interface, the error that a step may have, and the choice of the next.

use super::Timeline;

/// One adaptive method. Its times are counted from the start of the timeline that it was restarted on.
pub trait Adaptive: Send {
    /// Begins again from `values`, the states and then the parameters, with the timeline's signals.
    fn restart(&mut self, values: &[f64], timeline: &Timeline);

    /// Takes one accepted step from `time`, going no further than `limit`, and returns its length.
    /// The error is the state that prevents any step.
    fn step(&mut self, time: f64, limit: f64, scale: &mut ErrorScale) -> Result<f64, usize>;

    /// The state at `offset` into the last step.
    fn sample(&mut self, offset: f64, state: &mut [f64]);
}

/// The error that each state may have in a step: relative to its size, and never to a fixed number,
/// since the model may be in any units.
#[derive(Clone)]
pub struct ErrorScale {
    pub tolerance: f64,
    peaks: Vec<f64>,
    /// The sample interval, which is the only hint of the model's time scale.
    pub interval: f64,
    /// The state that limited the last step.
    pub worst: usize,
}

impl ErrorScale {
    /// A state that passes through zero, or decays, is judged against this share of its peak.
    const FLOOR: f64 = 1e-3;

    pub fn new(states: usize, tolerance: f64) -> Self {
        ErrorScale { tolerance, peaks: vec![0.0; states], interval: 0.0, worst: 0 }
    }

    /// What a state's error is measured against. It is 0 for one that has only ever been zero.
    #[inline]
    pub fn size(&self, index: usize, value: f64) -> f64 {
        value.abs() + Self::FLOOR * self.peaks[index]
    }

    /// A model at rest would otherwise stride past a pulse that comes later.
    pub fn longest_step(&self) -> f64 {
        10.0 * self.interval
    }

    #[inline]
    pub fn accept(&mut self, state: &[f64]) {
        self.peaks.iter_mut().zip(state).for_each(|(peak, value)| *peak = peak.max(value.abs()));
    }

    /// The largest ratio of `errors` to what is allowed; infinite if anything is not finite.
    pub fn ratio(&mut self, step: f64, before: &[f64], after: &[f64], errors: &[f64]) -> f64 {
        // A state that is nothing but rounding error must not shrink the step for ever.
        let collapsed = step < 1e-3 * self.interval;
        let greatest = if collapsed {
            self.peaks.iter().chain(after).fold(0.0, |greatest: f64, value| greatest.max(value.abs()))
        } else {
            0.0
        };
        let mut largest = 0.0;
        for (index, error) in errors.iter().enumerate() {
            let size = self.size(index, before[index].abs().max(after[index].abs()));
            let ratio = match error.abs() {
                error if !(error + after[index]).is_finite() => f64::INFINITY,
                // A state that is only now leaving zero has no scale of its own yet.
                _ if self.peaks[index] == 0.0 && after[index].abs() < self.tolerance * greatest => 0.0,
                // If it leaves as a root of time does, no step is short enough, so a vanishing one is taken on trust.
                _ if self.peaks[index] == 0.0 && step < 1e-30 * self.interval => 0.0,
                error => error / (self.tolerance * size + 1e-17 * greatest + 1e-290),
            };
            if ratio > largest {
                largest = ratio;
                self.worst = index;
            }
        }
        largest
    }
}

/// Whether a step is too short to move the time on.
pub fn is_negligible(step: f64, time: f64, scale: &ErrorScale) -> bool {
    step.is_nan() || step <= 4.0 * f64::EPSILON * time.abs() || step < 1e-40 * scale.interval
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
    pub fn restart(&mut self, timeline: &Timeline) {
        self.last = 0.0;
        if self.next == 0.0 {
            self.next = 0.1 * timeline.length();
        }
    }

    pub fn trial(&self, time: f64, limit: f64, scale: &ErrorScale) -> f64 {
        self.next.min(limit - time).min(scale.longest_step())
    }

    /// Returns `step`, unless it is negligible and not merely the last sliver before `limit`.
    pub fn accept(
        &mut self,
        [step, proposal]: [f64; 2],
        time: f64,
        limit: f64,
        scale: &ErrorScale,
    ) -> Result<f64, usize> {
        self.last = step;
        self.next = if step < self.next { proposal.max(self.next) } else { proposal };
        if step < limit - time && is_negligible(step, time, scale) { Err(scale.worst) } else { Ok(step) }
    }

    /// Fails if the step that is proposed instead is negligible.
    pub fn reject(&mut self, proposal: f64, time: f64, scale: &ErrorScale) -> Result<(), usize> {
        self.next = proposal;
        if is_negligible(proposal, time, scale) { Err(scale.worst) } else { Ok(()) }
    }
}
