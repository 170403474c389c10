//! Chooses how many equal steps to take in a sample interval.
//!
//! Now and then the interval is crossed twice from the current state, with N and with 2N steps. The
//! difference is measured against how far each state typically moves in an interval. That ratio has no
//! units, and is about the relative bias that the step would put into a fitted parameter.

use super::equations::Equations;
use super::interval::Interval;
use super::scheme::{Scheme, Substeps};
use super::solving::{Purpose, Solving};
use super::stall::StallCause;
use super::stepper::{StateStepper, Stepper};
use super::thresholds::{
    CHEAP_SUBSTEPS, CHECKED_AT_FIRST, FEWEST_STIFF_SUBSTEPS, GROWTH, HEADROOM, LOOSEST_TOLERANCE, MOST_IN_A_GAP,
    MOST_SUBSTEPS, MOTION_MEMORY, ROUNDING, ROUNDING_RESIDUE, SHRINK, SLACK, STEPS_FROM_REST, TIME_STAMP_MARGIN,
    TOLERATED_FAILURES,
};
use crate::error::{Result, Warning};
use crate::kernel::Compiler;

#[derive(Clone)]
pub struct StepControl {
    rule: Substeps,
    /// There is none unless the rule needs an error estimate.
    estimator: Option<Box<ErrorEstimator>>,
    longest_step: f64,
    /// The intervals that were due for a check, and those to pass over before the next.
    due: usize,
    until_check: usize,
    /// More than 0 while the last check could show nothing.
    fewest_unchecked: usize,
}

impl StepControl {
    pub fn new(equations: Equations, scheme: Scheme, compiler: &Compiler) -> Result<Self> {
        let estimator = match scheme.substeps {
            Substeps::Tolerance { .. } => Some(Box::new(ErrorEstimator::new(equations, scheme, compiler)?)),
            _ => None,
        };
        let longest_step = if let Substeps::Within(step) = scheme.substeps { step } else { f64::INFINITY };
        Ok(StepControl { rule: scheme.substeps, estimator, longest_step, due: 0, until_check: 0, fewest_unchecked: 0 })
    }

    /// Forgets what the error estimates have shown, for an observer that starts again.
    pub fn reset(&mut self) {
        if let Some(estimator) = &mut self.estimator {
            estimator.record = CheckRecord::default();
            self.due = 0;
            self.until_check = 0;
            self.longest_step = f64::INFINITY;
        }
    }

    /// Has the next interval checked, whether or not it is due.
    pub fn check_next(&mut self) {
        self.until_check = 0;
    }

    /// The rule that keeps the typical step chosen so far.
    pub fn settled(&self) -> Substeps {
        match (self.rule, &self.estimator) {
            (Substeps::Count(_), _) => self.rule,
            (_, Some(estimator)) if estimator.record.checks > 0 => {
                Substeps::Within(estimator.record.checks as f64 / estimator.record.step_rates)
            }
            _ => Substeps::Within(self.longest_step),
        }
    }

    /// Follows a rule that needs no error estimate from now on.
    pub fn hold(&mut self, rule: Substeps) {
        self.rule = rule;
        self.longest_step = if let Substeps::Within(step) = rule { step } else { f64::INFINITY };
    }

    /// Whether the two give the same counts, whatever the values.
    pub fn counts_as(&self, other: &StepControl) -> bool {
        !matches!(self.rule, Substeps::Tolerance { .. })
            && (self.rule, self.fewest_unchecked) == (other.rule, other.fewest_unchecked)
    }

    /// The number of steps for the interval, starting from `values`. Only a count that was given is below `fewest`.
    #[inline(always)]
    pub fn substeps(&mut self, values: &[f64], interval: Interval, fewest: usize) -> usize {
        match self.rule {
            Substeps::Count(count) => return count,
            Substeps::Tolerance { tolerance, period } if self.until_check == 0 && interval.length() > 0.0 => {
                self.due += 1;
                let is_early = self.due < CHECKED_AT_FIRST;
                self.until_check = if is_early { 0 } else { period - 1 };
                let slack = if is_early || period == 1 { 1.0 } else { SLACK };
                self.check(values, interval, tolerance, slack, period > 1);
            }
            _ => self.until_check = self.until_check.saturating_sub(1),
        }
        self.count(interval.length()).max(fewest).max(self.fewest_unchecked)
    }

    #[inline]
    fn count(&self, length: f64) -> usize {
        if length <= self.longest_step {
            1
        } else {
            ((length / self.longest_step).ceil() as usize).clamp(1, MOST_IN_A_GAP)
        }
    }

    /// Doubles the steps until the error is within `slack` times what is allowed, and sets the longest step from that.
    /// Where some intervals `go_unchecked`, the steps are also kept well short of instability.
    #[inline(never)]
    fn check(&mut self, values: &[f64], interval: Interval, tolerance: f64, slack: f64, go_unchecked: bool) {
        let length = interval.length();
        let first_count = self.count(length);
        let is_gap = first_count > 2 * MOST_SUBSTEPS;
        let Some(estimator) = self.estimator.as_deref_mut().filter(|_| !is_gap) else { return };
        let loosest = LOOSEST_TOLERANCE.max(tolerance);
        let allowed = |count: usize| (tolerance * (count as f64 / CHEAP_SUBSTEPS).max(1.0).powi(2)).min(loosest);

        let mut count = first_count;
        estimator.cross(values, interval.in_steps(count));
        let mut error = estimator.refine(values, interval.in_steps(2 * count));
        while error > slack * allowed(count) && count < MOST_SUBSTEPS && !estimator.has_piled_up() {
            count *= 2;
            error = estimator.refine(values, interval.in_steps(2 * count));
        }
        let is_at_rest = values.starts_with(estimator.stepper.states());
        self.fewest_unchecked = if estimator.has_past && is_at_rest { STEPS_FROM_REST } else { 0 };
        let has_failed = error > SLACK * loosest || (count >= MOST_SUBSTEPS && error > loosest);
        estimator.record.checks += 1;
        estimator.record.failures += usize::from(has_failed);
        estimator.record.step_rates += count as f64 / (TIME_STAMP_MARGIN * length);
        estimator.remember_motion(values);

        let may_be_stiff = go_unchecked && count >= FEWEST_STIFF_SUBSTEPS && count == first_count;
        let is_near_instability =
            may_be_stiff && estimator.is_near_instability(values, interval, count, allowed(count));

        let taken = TIME_STAMP_MARGIN * length / count as f64;
        self.longest_step = if count > first_count {
            taken
        } else if error > allowed(count) || is_near_instability {
            (SHRINK * taken).max(length / MOST_SUBSTEPS as f64)
        } else if error * HEADROOM.powi(estimator.order) < allowed(count) {
            (GROWTH * self.longest_step).min(HEADROOM * taken).max(self.longest_step.min(HEADROOM * length))
        } else {
            self.longest_step.min(HEADROOM * taken)
        };
    }

    /// Says so if the most steps allowed were often too few.
    pub fn warning(&self) -> Option<Warning> {
        let record = &self.estimator.as_ref()?.record;
        let message = format!(
            "{MOST_SUBSTEPS} steps a sample were too few to integrate this model accurately, so the result may be \
             biased; give more with `.substeps(..)`"
        );
        (record.failures * TOLERATED_FAILURES > record.checks).then(|| Warning::new("coarse_step", message))
    }
}

#[derive(Clone, Default)]
struct CheckRecord {
    checks: usize,
    failures: usize,
    /// The sum, over the checks, of the steps in a unit of time.
    step_rates: f64,
}

/// Estimates the error of a number of steps by step doubling.
#[derive(Clone)]
struct ErrorEstimator {
    stepper: StateStepper,
    order: i32,
    /// The states after the crossing before the last.
    coarse: Vec<f64>,
    /// Working space for a start that is moved a little.
    moved: Vec<f64>,
    /// How far each state typically moves in an interval.
    motion: Vec<f64>,
    /// Whether the model has a past, which these crossings leave out.
    has_past: bool,
    record: CheckRecord,
}

impl ErrorEstimator {
    fn new(equations: Equations, scheme: Scheme, compiler: &Compiler) -> Result<Self> {
        let states = equations.definition.state_count();
        let solving = scheme.solving.map(|solving| Solving { purpose: Purpose::Observing, ..solving });
        // It has no past, but the present values have the same time scales.
        let undelayed = equations.definition.has_delays().then(|| equations.definition.without_lags());
        let equations = Equations { definition: undelayed.as_ref().unwrap_or(equations.definition), ..equations };
        Ok(ErrorEstimator {
            stepper: StateStepper::new(equations, Scheme { solving, ..scheme }, compiler)?,
            order: scheme.tableau.order,
            coarse: vec![0.0; states],
            moved: Vec::with_capacity(equations.definition.unknowns.len()),
            motion: vec![0.0; states],
            has_past: undelayed.is_some(),
            record: CheckRecord::default(),
        })
    }

    fn cross(&mut self, values: &[f64], interval: Interval) {
        self.stepper.set_values(&values[..self.stepper.values().len()]);
        self.stepper.cross(&interval);
    }

    /// Crosses the interval again, and returns how far that ends from the last crossing.
    fn refine(&mut self, values: &[f64], interval: Interval) -> f64 {
        self.coarse.copy_from_slice(self.stepper.states());
        self.cross(values, interval);
        let fine = self.stepper.states();
        let rounding = ROUNDING * interval.steps() as f64;
        let largest = values[..fine.len()].iter().fold(0.0, |peak: f64, value| peak.max(value.abs()));
        let error = |state: usize| {
            let difference = (fine[state] - self.coarse[state]).abs();
            let is_residue = difference <= rounding * largest && difference * ROUNDING_RESIDUE > fine[state].abs();
            if !difference.is_finite() {
                f64::INFINITY
            } else if is_residue || difference <= rounding * fine[state].abs() {
                0.0
            } else {
                difference / self.motion[state].max((fine[state] - values[state]).abs())
            }
        };
        (0..fine.len()).map(error).fold(0.0, f64::max)
    }

    /// Whether steps [`HEADROOM`] times as long as these would be unstable. On a stiff model's slow path that shows no error at
    /// first, so the start is moved off it, by about the error that is allowed.
    fn is_near_instability(&mut self, values: &[f64], interval: Interval, count: usize, allowed: f64) -> bool {
        let mut moved = std::mem::take(&mut self.moved);
        moved.clear();
        moved.extend_from_slice(values);
        for (state, (value, motion)) in moved.iter_mut().zip(&self.motion).enumerate() {
            *value += (allowed * motion / (1 + state % 3) as f64).copysign(*value);
        }
        self.cross(&moved, interval.in_steps(count));
        let is_sound = self.stepper.states().iter().all(|value| value.is_finite());
        let difference = self.refine(&moved, interval.in_steps((count as f64 / HEADROOM) as usize));
        self.moved = moved;
        is_sound && difference > SLACK * allowed
    }

    /// Whether the last crossing met switches or events without end, which more steps cannot mend.
    fn has_piled_up(&self) -> bool {
        let stall = self.stepper.solver().and_then(|solver| solver.stall());
        stall.is_some_and(|stall| matches!(stall.cause, StallCause::PilesUp(_) | StallCause::Chatters(_)))
    }

    fn remember_motion(&mut self, values: &[f64]) {
        for ((motion, end), start) in self.motion.iter_mut().zip(self.stepper.states()).zip(values) {
            if end.is_finite() {
                *motion += ((end - start).abs() - *motion) / self.record.checks.min(MOTION_MEMORY) as f64;
            }
        }
    }
}
