//! What the adaptive methods share: their interface, the error that a step may have, and the choice of the next.

use super::thresholds::{
    COLLAPSED_STEP, DIP_STEPS, FEWEST_ULPS, LONGEST_STEP, SHARE_OF_LARGEST, SHARE_OF_PEAK, SHORTEST_STEP, TINY,
    VANISHING_STEP,
};
use crate::integrate::interval::Interval;

/// The state that prevents any step.
pub struct Singular(pub usize);

/// One method. Its times are counted from the start of the interval that it was restarted on.
pub trait AdaptiveMethod {
    /// Begins again at `time` from `values`, the states and then the parameters, with the interval's signals.
    fn restart(&mut self, values: &[f64], interval: &Interval, time: f64);

    /// Forgets how long its steps have been.
    fn forget(&mut self) {}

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
    /// For a state in a [dip](super::dips), what stands in for the share of its peak. For any other it is infinite.
    pub ceilings: Vec<f64>,
    /// For how many steps in a row each state has been below that share, and the most of those.
    low_steps: Vec<f64>,
    longest_low: f64,
    /// Whether some state has been so small that the largest state would count for more in its error than itself.
    is_overshadowed: bool,
    /// It may count once the ceilings have had their chance to prevent that.
    pub heeds_largest: bool,
    /// The time between samples, and the first step to try.
    pub interval: f64,
    pub first_step: f64,
    /// The state that limited the last step.
    pub worst: usize,
}

impl ErrorScale {
    pub fn new(states: usize, tolerance: f64) -> Self {
        ErrorScale {
            tolerance,
            peaks: vec![0.0; states],
            ceilings: vec![f64::INFINITY; states],
            low_steps: vec![0.0; states],
            longest_low: 0.0,
            is_overshadowed: false,
            heeds_largest: false,
            interval: 0.0,
            first_step: 0.0,
            worst: 0,
        }
    }

    /// For a new run.
    pub fn forget(&mut self) {
        self.peaks.fill(0.0);
        self.ceilings.fill(f64::INFINITY);
        self.low_steps.fill(0.0);
        self.longest_low = 0.0;
        self.is_overshadowed = false;
    }

    /// What a state's error is measured against. It is 0 for one that has only ever been zero.
    #[inline]
    pub fn size(&self, index: usize, value: f64) -> f64 {
        value.abs() + least(SHARE_OF_PEAK * self.peaks[index], self.ceilings[index])
    }

    /// The same, whether or not the state is in a dip.
    pub fn usual_size(&self, index: usize, value: f64) -> f64 {
        value.abs() + SHARE_OF_PEAK * self.peaks[index]
    }

    /// Whether some state is so small that its error is being judged by something other than itself.
    #[inline]
    pub fn has_dip(&self) -> bool {
        self.longest_low >= DIP_STEPS || self.is_overshadowed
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
        let mut longest_low = 0.0;
        for ((peak, low_steps), value) in self.peaks.iter_mut().zip(&mut self.low_steps).zip(state) {
            let size = value.abs();
            *peak = greatest(*peak, size);
            *low_steps = if size < SHARE_OF_PEAK * *peak && size > 0.0 { *low_steps + 1.0 } else { 0.0 };
            longest_low = greatest(longest_low, *low_steps);
        }
        self.longest_low = longest_low;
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
            let size = self.size(index, greatest(before[index].abs(), after[index].abs()));
            // A state that is only now leaving zero has no scale of its own yet.
            let is_excused = self.peaks[index] == 0.0
                && (after[index].abs() < self.tolerance * largest_state || step < VANISHING_STEP * self.interval);
            let ratio = if !(error.abs() + after[index]).is_finite() {
                f64::INFINITY
            } else if is_excused {
                0.0
            } else if largest_state == 0.0 {
                error.abs() / (self.tolerance * size + TINY)
            } else {
                let own = self.tolerance * size;
                let shared = SHARE_OF_LARGEST * largest_state;
                self.is_overshadowed |= shared > own && after[index] != 0.0;
                let shared =
                    if self.heeds_largest { least(shared, self.tolerance * self.ceilings[index]) } else { 0.0 };
                error.abs() / (own + shared + TINY)
            };
            if ratio > largest_ratio {
                largest_ratio = ratio;
                self.worst = index;
            }
        }
        largest_ratio
    }
}

/// `f64::min`, in one instruction. A NaN in `other` is ignored.
#[inline]
fn least(value: f64, other: f64) -> f64 {
    if other < value { other } else { value }
}

#[inline]
fn greatest(value: f64, other: f64) -> f64 {
    if other > value { other } else { value }
}

/// The steps of a method that tries one, and tries a shorter one if its error is too large.
#[derive(Clone, Default)]
pub struct StepSize {
    /// The last that was accepted.
    pub last: f64,
    next: f64,
}

impl StepSize {
    /// The next step to try: a first guess, unless earlier steps have left a better one.
    pub fn trial(&mut self, time: f64, limit: f64, scale: &ErrorScale) -> f64 {
        if self.next == 0.0 {
            self.next = scale.first_step;
        }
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
