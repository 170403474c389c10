//! The one owner of "advance from t₀ to t₁".

use super::control::StepControl;
use super::equations::Equations;
use super::interval::Interval;
use super::scheme::{Scheme, Substeps};
use super::stepper::Stepper;
use super::timeline::{TimePoint, Timeline, interpolations};
use crate::error::{Result, Warning};
use crate::kernel::Compiler;

/// Knows when a run is and what its signals have been, and decides how each interval is crossed.
///
/// It holds no state of the model. That is in the [`Stepper`] that it is given, so one integrator serves a single
/// state, a state with tangents, or a whole ensemble.
#[derive(Clone)]
pub struct Integrator {
    scheme: Scheme,
    timeline: Timeline,
    control: StepControl,
    fewest_steps: usize,
    steps: usize,
    ration: Option<Ration>,
}

/// The steps that a trial run may take: so many in a unit of time, of which it may save up only so many.
#[derive(Clone, Copy, serde::Serialize, serde::Deserialize)]
pub struct Ration {
    pub rate: f64,
    pub most_saved: f64,
    pub saved: f64,
}

impl Integrator {
    pub fn new(equations: Equations, scheme: Scheme, compiler: &Compiler) -> Result<Self> {
        Integrator::with_added_signals(equations, scheme, 0, compiler)
    }

    /// One whose time points have `added` signals after the model's inputs, which are filled in by cubics.
    pub fn with_added_signals(equations: Equations, scheme: Scheme, added: usize, compiler: &Compiler) -> Result<Self> {
        Ok(Integrator {
            scheme,
            timeline: Timeline::new(interpolations(equations.definition, added)),
            control: StepControl::new(equations, scheme, compiler)?,
            fewest_steps: 1,
            steps: 0,
            ration: None,
        })
    }

    /// Moves what the stepper holds to `point`. The first call only sets the time.
    #[inline(always)]
    pub fn advance(&mut self, point: TimePoint, stepper: &mut impl Stepper) {
        let interval = self.plan(point, stepper.values());
        stepper.cross(&interval);
    }

    /// The first half of [`Integrator::advance`], for an ensemble, whose rows all cross the one interval. The steps
    /// are chosen to suit `typical` states and parameters.
    #[inline(always)]
    pub fn plan(&mut self, point: TimePoint, typical: &[f64]) -> Interval<'_> {
        self.timeline.push(point);
        let interval = Interval::new(&self.timeline, self.scheme.tableau.is_map(), self.scheme.noise_share_before());
        if self.timeline.seen() == 1 || point.is_replicate {
            return interval;
        }
        let steps = self.control.substeps(typical, interval, self.fewest_steps);
        self.steps += steps;
        if let Some(ration) = &mut self.ration {
            ration.saved = (ration.saved + ration.rate * interval.length() - steps as f64).min(ration.most_saved);
        }
        interval.in_steps(steps)
    }

    /// For a run in a lane, which is looked at only now and then: checks the steps of the interval between two times, from
    /// these values.
    pub fn plan_afresh(&mut self, [from, to]: [f64; 2], values: &[f64]) -> Interval<'_> {
        self.restart();
        self.pass(TimePoint::at(from));
        self.control.check_next();
        self.plan(TimePoint::at(to), values)
    }

    /// Whether it will plan what another does for the same points, whatever the values.
    pub fn plans_as(&self, other: &Integrator) -> bool {
        self.control.counts_as(&other.control)
            && self.ration.or(other.ration).is_none()
            && self.fewest_steps == other.fewest_steps
            && self.timeline == other.timeline
    }

    /// For one that [planned as](Integrator::plans_as) the other did when that had taken `steps_then`, and has left it to that since.
    pub fn catch_up_with(&mut self, other: &Integrator, steps_then: usize) {
        self.timeline.clone_from(&other.timeline);
        self.steps += other.steps - steps_then;
    }

    /// Takes note of a point that nothing is moved to, so that later inputs can be interpolated from it.
    pub fn pass(&mut self, point: TimePoint) {
        self.timeline.push(point);
    }

    /// The time of the last point, if there has been one.
    #[inline]
    pub fn time(&self) -> Option<f64> {
        (self.timeline.seen() > 0).then(|| self.timeline.end())
    }

    /// The length of the interval that would end at `time`. It is 0 for the first point.
    #[inline]
    pub fn time_until(&self, time: f64) -> f64 {
        self.time().map_or(0.0, |last| time - last)
    }

    /// The interval that ended at the last point, for a `Readout`.
    #[inline]
    pub fn last_interval(&self) -> Interval<'_> {
        Interval::new(&self.timeline, self.scheme.tableau.is_map(), self.scheme.noise_share_before())
    }

    /// The number of equal steps that have been planned.
    pub fn steps(&self) -> usize {
        self.steps
    }

    pub fn rationed(self, ration: Option<Ration>) -> Self {
        Integrator { ration, ..self }
    }

    /// Whether it has taken more steps than its ration, as it does once an estimate has run away.
    #[inline]
    pub fn is_overdrawn(&self) -> bool {
        self.ration.is_some_and(|ration| ration.saved < 0.0)
    }

    /// Makes the next point a first one. What has been learned about the step is kept.
    pub fn restart(&mut self) {
        self.timeline.reset();
    }

    /// The same, and the step is chosen afresh.
    pub fn restart_afresh(&mut self) {
        self.restart();
        self.choose_steps_afresh();
    }

    /// For values that have been replaced in the course of a run.
    pub fn choose_steps_afresh(&mut self) {
        self.control.reset();
    }

    /// Asks for at least this many steps in each interval, for a reason that the error estimate cannot see. A count
    /// that the user gave still stands.
    pub fn require_steps(&mut self, fewest: usize) {
        self.fewest_steps = fewest;
    }

    /// The rule that keeps the typical step chosen so far.
    pub fn settled_substeps(&self) -> Substeps {
        self.control.settled()
    }

    /// Follows a [settled](Integrator::settled_substeps) rule from now on, so that results are smooth in the values.
    pub fn hold_substeps(&mut self, rule: Substeps) {
        self.control.hold(rule);
    }

    /// Says so if the steps were too coarse.
    pub fn warning(&self) -> Option<Warning> {
        self.control.warning()
    }
}
