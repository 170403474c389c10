//! Chooses how many equal steps to take in a sample interval.
//!
//! Now and then the interval is crossed twice from the current state, with N and with 2N steps. The
//! difference is measured against how far each state typically moves in an interval. That ratio has no
//! units, and is about the relative bias that the step would put into a fitted parameter.

use super::{Equations, Propagator, Tableau, Timeline};
use crate::error::{Result, Warning};
use crate::kernel::Compiler;

const MOST_SUBSTEPS: usize = 1024;
/// A gap takes as many steps as its length needs, up to this.
const MOST_IN_A_GAP: usize = 1 << 20;
/// The error that is accepted however many steps it costs. A kink or a jump converges no faster.
const ROUGH: f64 = 1e-3;
/// Every one of the first intervals is checked, while an observer's estimate still moves quickly.
const CHECKED_AT_FIRST: usize = 16;

/// How the number of steps is chosen.
#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Substeps {
    Count(usize),
    /// As many as keep a step no longer than this.
    Within(f64),
    /// From the error estimate, made in every `period`-th interval.
    Tolerance {
        tolerance: f64,
        period: usize,
    },
}

#[derive(Clone)]
pub struct StepControl {
    rule: Substeps,
    probe: Option<Box<Probe>>,
    longest_step: f64,
    seen: usize,
    until_check: usize,
}

#[derive(Clone)]
struct Probe {
    propagator: Propagator,
    coarse: Vec<f64>,
    motion: Vec<f64>,
    checks: usize,
    failures: usize,
    /// The sum, over the checks, of the steps in a unit of time.
    density: f64,
}

impl StepControl {
    pub fn new(equations: Equations, tableau: &'static Tableau, rule: Substeps, compiler: &Compiler) -> Result<Self> {
        let rule = if tableau.is_map() { Substeps::Count(1) } else { rule };
        let probe = if let Substeps::Tolerance { .. } = rule {
            let zeros = vec![0.0; equations.definition.state_count()];
            let propagator = Propagator::new(equations, tableau, compiler)?;
            Some(Box::new(Probe {
                propagator,
                coarse: zeros.clone(),
                motion: zeros,
                checks: 0,
                failures: 0,
                density: 0.0,
            }))
        } else {
            None
        };
        Ok(StepControl { rule, probe, longest_step: f64::INFINITY, seen: 0, until_check: 0 })
    }

    /// Forgets what the error estimates have shown, for an observer that starts again.
    pub fn reset(&mut self) {
        if let Some(probe) = &mut self.probe {
            probe.density = 0.0;
            probe.checks = 0;
            probe.failures = 0;
            self.seen = 0;
            self.until_check = 0;
            self.longest_step = f64::INFINITY;
        }
    }

    /// Whether the user gave the count, so that each step is a model of its own and not an approximation.
    pub fn is_given(&self) -> bool {
        matches!(self.rule, Substeps::Count(_))
    }

    /// The rule that keeps the typical step chosen so far.
    pub fn settled(&self) -> Substeps {
        let typical =
            self.probe.as_ref().filter(|probe| probe.checks > 0).map(|probe| probe.checks as f64 / probe.density);
        if self.is_given() { self.rule } else { Substeps::Within(typical.unwrap_or(self.longest_step)) }
    }

    /// Follows a rule that needs no error estimate from now on.
    pub fn hold(&mut self, rule: Substeps) {
        self.rule = rule;
        self.longest_step = if let Substeps::Within(step) = rule { step } else { f64::INFINITY };
    }

    /// The number of steps for the interval, starting from `values`: the states, then the parameters.
    #[inline]
    pub fn substeps(&mut self, values: &[f64], timeline: &Timeline) -> usize {
        match self.rule {
            Substeps::Count(count) => return count,
            Substeps::Tolerance { tolerance, period } if self.until_check == 0 && timeline.length() > 0.0 => {
                self.seen += 1;
                self.until_check = if self.seen < CHECKED_AT_FIRST { 0 } else { period - 1 };
                self.check(values, timeline, tolerance, period == 1 || self.seen < CHECKED_AT_FIRST);
            }
            _ => self.until_check = self.until_check.saturating_sub(1),
        }
        self.count(timeline.length())
    }

    #[inline]
    fn count(&self, length: f64) -> usize {
        if length <= self.longest_step {
            1
        } else {
            ((length / self.longest_step).ceil() as usize).clamp(1, MOST_IN_A_GAP)
        }
    }

    #[inline(never)]
    fn check(&mut self, values: &[f64], timeline: &Timeline, tolerance: f64, strict: bool) {
        let length = timeline.length();
        let first_count = self.count(length);
        let Some(probe) = self.probe.as_deref_mut().filter(|_| first_count <= 2 * MOST_SUBSTEPS) else { return };
        // The tolerance eases as the cost grows, so that a model with kinks stays quick.
        let allowed = |count: usize| (tolerance * (count as f64 / 8.0).max(1.0).powi(2)).min(ROUGH.max(tolerance));
        let slack = if strict { 1.0 } else { 30.0 };
        let mut count = first_count;
        probe.cross(values, timeline, count);
        let mut error = probe.refine(values, timeline, 2 * count);
        while error > slack * allowed(count) && count < MOST_SUBSTEPS {
            count *= 2;
            error = probe.refine(values, timeline, 2 * count);
        }
        probe.checks += 1;
        probe.density += count as f64 / (1.001 * length);
        probe.failures += usize::from(
            error > 30.0 * ROUGH.max(tolerance) || (count >= MOST_SUBSTEPS && error > ROUGH.max(tolerance)),
        );
        probe.remember_motion(values);
        // The small excess keeps rounding in the time stamps from adding a step.
        let taken = 1.001 * length / count as f64;
        let shortest = length / MOST_SUBSTEPS as f64;
        self.longest_step = match () {
            () if count > first_count => taken,
            () if error > allowed(count) => (0.75 * taken).max(shortest),
            () if error * 1.5_f64.powi(probe.propagator.tableau.order) < allowed(count) => {
                (1.05 * self.longest_step).min(1.5 * taken).max(self.longest_step.min(1.5 * length))
            }
            () => self.longest_step.min(1.5 * taken),
        };
    }

    /// Says so if the most steps allowed were often too few.
    pub fn warning(&self) -> Option<Warning> {
        let message = format!(
            "{MOST_SUBSTEPS} steps a sample were too few to integrate this model accurately, so the result may be \
             biased; give more with `.substeps(..)`"
        );
        self.probe
            .as_ref()
            .filter(|probe| probe.failures * 10 > probe.checks)
            .map(|_| Warning::new("coarse_step", message))
    }
}

impl Probe {
    fn cross(&mut self, values: &[f64], timeline: &Timeline, count: usize) {
        self.propagator.values_mut().copy_from_slice(values);
        self.propagator.advance(timeline, count);
    }

    /// Crosses the interval again with `count` steps, and returns how far that is from the last crossing.
    fn refine(&mut self, values: &[f64], timeline: &Timeline, count: usize) -> f64 {
        let states = self.coarse.len();
        self.coarse.copy_from_slice(&self.propagator.values()[..states]);
        self.cross(values, timeline, count);
        let fine = &self.propagator.values()[..states];
        let rounding =
            1e-15 * count as f64 * values[..states].iter().fold(0.0, |peak: f64, value| peak.max(value.abs()));
        let error = |index: usize| match (fine[index] - self.coarse[index]).abs() {
            difference if !difference.is_finite() => f64::INFINITY,
            difference if difference <= rounding && difference * 1e3 > fine[index].abs() => 0.0,
            difference if difference <= 1e-15 * count as f64 * fine[index].abs() => 0.0,
            difference => difference / self.motion[index].max((fine[index] - values[index]).abs()),
        };
        (0..states).map(error).fold(0.0, f64::max)
    }

    fn remember_motion(&mut self, values: &[f64]) {
        for ((motion, end), start) in self.motion.iter_mut().zip(self.propagator.values()).zip(values) {
            if end.is_finite() {
                *motion += ((end - start).abs() - *motion) / self.checks.min(32) as f64;
            }
        }
    }
}
