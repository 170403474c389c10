//! What the adaptive methods share: the error scale, the limits on work, and sampling by dense output.

use super::Timeline;

/// Why an integration could not go on: the time, and the state at fault.
#[derive(Clone, Copy, Debug)]
pub enum Stall {
    Singular(f64, usize),
    TooManySteps(f64, usize),
}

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

    pub fn accept(&mut self, state: &[f64]) {
        self.peaks.iter_mut().zip(state).for_each(|(peak, value)| *peak = peak.max(value.abs()));
    }

    /// The largest ratio of `errors` to what is allowed; infinite if anything is not finite.
    pub fn ratio(&mut self, step: f64, before: &[f64], after: &[f64], errors: &[f64]) -> f64 {
        // A state that is nothing but rounding error must not shrink the step for ever.
        let collapsed = step < 1e-3 * self.interval;
        let rounding =
            if collapsed { 1e-17 * self.peaks.iter().fold(0.0, |largest: f64, peak| largest.max(*peak)) } else { 0.0 };
        let mut largest = 0.0;
        for (index, error) in errors.iter().enumerate() {
            let size = before[index].abs().max(after[index].abs()) + Self::FLOOR * self.peaks[index];
            let ratio = match error.abs() {
                error if !(error + after[index]).is_finite() => f64::INFINITY,
                // A state that has only ever been zero has no scale yet.
                _ if self.peaks[index] == 0.0 && collapsed => 0.0,
                error => error / (self.tolerance * size + rounding + 1e-290),
            };
            if ratio > largest {
                (largest, self.worst) = (ratio, index);
            }
        }
        largest
    }
}

/// Whether a step is too short to move the time on.
pub fn is_negligible(step: f64, time: f64, scale: &ErrorScale) -> bool {
    step.is_nan() || step <= 4.0 * f64::EPSILON * time.abs() || step < 1e-40 * scale.interval
}

/// Steps a method past each sample time, and reads the sample from its dense output.
pub struct Sampler {
    method: Box<dyn Adaptive>,
    scale: ErrorScale,
    origin: f64,
    step_start: f64,
    step_end: f64,
    pub is_stale: bool,
    pub steps: usize,
    budget: usize,
}

impl Sampler {
    /// The steps that a run may take, in units of one state: at first, and more with each sample.
    const FIRST_BUDGET: usize = 60_000_000;
    const BUDGET_A_SAMPLE: usize = 2000;

    pub fn new(method: Box<dyn Adaptive>, states: usize, tolerance: f64) -> Self {
        let scale = ErrorScale { tolerance, peaks: vec![0.0; states], interval: 0.0, worst: 0 };
        let budget = Self::FIRST_BUDGET / states.max(3);
        Sampler { method, scale, origin: 0.0, step_start: 0.0, step_end: 0.0, is_stale: true, steps: 0, budget }
    }

    /// Moves `values` to the end of the interval. If `stops`, no step passes that end, because the
    /// equations change there.
    pub fn advance(&mut self, values: &mut [f64], timeline: &Timeline, stops: bool) -> Result<(), Stall> {
        let states = self.scale.peaks.len();
        self.scale.interval = timeline.length();
        if self.is_stale || stops {
            self.scale.accept(&values[..states]);
            self.method.restart(values, timeline);
            (self.origin, self.step_start, self.step_end, self.is_stale) = (timeline.start(), 0.0, 0.0, false);
        }
        let target = timeline.now() - self.origin;
        let limit = if stops { target } else { f64::INFINITY };
        self.budget += Self::BUDGET_A_SAMPLE;
        while self.step_end < target {
            let time = self.step_end;
            if self.steps >= self.budget {
                return Err(Stall::TooManySteps(self.origin + time, self.scale.worst));
            }
            let step = self
                .method
                .step(time, limit, &mut self.scale)
                .map_err(|state| Stall::Singular(self.origin + time, state))?;
            (self.step_start, self.step_end) = (time, if step >= limit - time { limit } else { time + step });
            self.steps += 1;
        }
        if target > 0.0 {
            self.method.sample(target - self.step_start, &mut values[..states]);
        }
        Ok(())
    }
}
