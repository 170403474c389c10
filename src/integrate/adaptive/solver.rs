//! Advances one state piece by piece: a method steps along each smooth piece, and a switchboard says where that ends
//! and what happens there.
//!
//! In a simulation `auto` starts with `taylor` if the equations are small, and else with `rk45`, which also takes over
//! if the series breaks down. When one stretch takes many steps, `stiff` is tried on it, and is kept if its steps are
//! far longer.

use super::driver::Driver;
use super::method::Singular;
use super::radau::MOST_STATES;
use super::series::Series;
use super::thresholds::{
    BUDGET_AN_EQUAL_STEP, CROSSING_COST, FAILURE_COST, FEWEST_STATES_CHARGED, FIRST_BUDGET, LARGEST_TAYLOR,
    LONGEST_TRIAL, OBSERVING_BUDGET, PROBES_A_STEP, SUSPICIOUS_STEPS, TRIAL_SPACING, WORTH_A_TRIAL, budget_a_sample,
    implicit_cost,
};
use crate::error::Result;
use crate::integrate::equations::Equations;
use crate::integrate::interval::Interval;
use crate::integrate::solving::{Purpose, Solving};
use crate::integrate::stall::{Stall, StallCause};
use crate::integrate::switching::{
    Crossing, Follower, Pieces, Place, SAME_INSTANT, SectionPoint, Stretch, Switchboard,
};
use crate::kernel::Compiler;
use crate::options::Method;
use std::sync::Arc;

#[derive(Clone)]
pub struct Solver {
    pieces: Arc<Pieces>,
    solving: Solving,
    compiler: Compiler,
    driver: Driver,
    /// There is none for a smooth model.
    board: Option<Box<Switchboard>>,
    /// The pieces' values at the last sample or restart, and the offset of that. The driver may be further on.
    values: Vec<f64>,
    checkpoint: f64,
    /// The one that ends the driver's last step, until the samples before it have been given.
    crossing: Option<Crossing>,
    /// Whether the values that come next begin a new run, and whether the driver has yet to start from them.
    is_new_run: bool,
    is_stale: bool,
    stops_at_samples: bool,
    stall: Option<Stall>,
    work: Work,
}

/// What a run has cost.
#[derive(Clone, Default)]
struct Work {
    steps: usize,
    /// The steps since the checkpoint, and the total before which `stiff` is not tried.
    recent_steps: usize,
    next_trial: usize,
    /// The steps and the crossings in this interval.
    interval_steps: usize,
    interval_crossings: usize,
    budget: usize,
}

impl Solver {
    pub fn new(equations: Equations, solving: Solving, compiler: &Compiler) -> Result<Self> {
        let pieces = Arc::new(Pieces::of(equations));
        let driver = |kind| Driver::new(&pieces, kind, solving, compiler);
        // With inputs every step ends at a sample, which wastes a high order.
        let stops_at_samples = solving.purpose != Purpose::Simulating
            || solving.takes_equal_steps()
            || !equations.definition.inputs.is_empty();
        let suits_taylor =
            || !stops_at_samples && Series::operations(pieces.equations(), solving.tolerance) <= LARGEST_TAYLOR;
        Ok(Solver {
            driver: match solving.method {
                Method::Auto if suits_taylor() => driver(Method::Taylor).or_else(|_| driver(Method::Rk45))?,
                Method::Auto => driver(Method::Rk45)?,
                method => driver(method)?,
            },
            board: if pieces.is_one_piece() { None } else { Some(Box::new(Switchboard::new(&pieces, compiler)?)) },
            values: vec![0.0; pieces.definition.unknowns.len()],
            pieces,
            solving,
            compiler: compiler.clone(),
            checkpoint: 0.0,
            crossing: None,
            is_new_run: true,
            is_stale: true,
            stops_at_samples,
            stall: None,
            work: Work::default(),
        })
    }

    pub fn pieces(&self) -> &Arc<Pieces> {
        &self.pieces
    }

    /// The method in use.
    pub fn method(&self) -> Method {
        self.driver.kind
    }

    pub fn steps(&self) -> usize {
        self.work.steps
    }

    /// Why the run has ended, if it has. Its states are then NaN.
    pub fn stall(&self) -> Option<&Stall> {
        self.stall.as_ref()
    }

    /// The number of surfaces that the state is sliding on.
    pub fn sliding_count(&self) -> usize {
        self.values[self.pieces.flag(0)..].iter().filter(|flag| **flag != 0.0).count()
    }

    pub fn take_section_points(&mut self) -> Vec<SectionPoint> {
        self.board.as_mut().map(|board| std::mem::take(&mut board.section_points)).unwrap_or_default()
    }

    /// Says that the next values have nothing to do with the last. Otherwise a change in them is noise or a correction,
    /// which can fire an event.
    pub fn forget(&mut self) {
        self.is_new_run = true;
    }

    /// Begins a new run now, so that the caller can say what each event's condition was before it.
    pub fn begin(&mut self, values: &[f64], interval: &Interval) {
        self.values[..values.len()].copy_from_slice(values);
        self.driver.forget();
        self.is_new_run = false;
        self.is_stale = true;
        self.stall = None;
        let budget = if self.solving.purpose == Purpose::Observing { OBSERVING_BUDGET } else { FIRST_BUDGET };
        self.work = Work { budget, ..Work::default() };
        if let Some(board) = &mut self.board {
            board.begin(&mut self.values, interval, interval.offset(), !interval.is_first());
        }
    }

    /// Whether each event's condition was true when it was last tested.
    pub fn truths(&mut self) -> impl Iterator<Item = &mut bool> {
        self.board.iter_mut().flat_map(|board| board.truths())
    }

    /// Takes the model's states and parameters across the interval's steps. With no steps it only fires what is due.
    #[inline]
    pub fn cross(&mut self, values: &mut [f64], interval: &Interval, follower: &mut impl Follower) {
        if self.is_new_run || interval.is_first() {
            self.begin(values, interval);
        } else if *values != self.values[..values.len()] {
            self.values[..values.len()].copy_from_slice(values);
            self.is_stale = true;
        }
        let states = self.pieces.definition.state_count();
        let target = interval.timeline.end() - self.driver.origin;
        // Most samples of a simulation lie within a step that has been taken already.
        if target < self.driver.step_end
            && !(self.is_stale || self.stops_at_samples)
            && self.crossing.is_none()
            && self.driver.last_step > 0.0
        {
            self.driver.sample(target - self.driver.step_start, &mut self.values[..states]);
            self.work.budget += budget_a_sample(states);
        } else if self.stall.is_none()
            && let Err(stall) = self.try_to_cross(interval, follower)
        {
            self.stall = Some(stall);
        }
        if self.stall.is_some() {
            self.values[..states].fill(f64::NAN);
            self.is_stale = true;
        }
        for (value, own) in values.iter_mut().zip(&self.values[..states]) {
            *value = *own;
        }
    }

    #[inline(never)]
    fn try_to_cross(&mut self, interval: &Interval, follower: &mut impl Follower) -> Result<(), Stall> {
        let definition = &self.pieces.definition;
        let is_map = definition.is_map;
        // A map's events are tested after its step, and a held input changes at the sample.
        let tests_at_sample = !definition.events.is_empty() && (is_map || !definition.inputs.is_empty());
        let states = definition.state_count();
        self.work.budget += BUDGET_AN_EQUAL_STEP * interval.steps() * states.max(FEWEST_STATES_CHARGED);
        self.work.budget += if interval.reaches_sample() { budget_a_sample(states) } else { 0 };
        self.work.interval_steps = 0;
        self.work.interval_crossings = 0;
        if interval.steps() == 0 || (interval.length() == 0.0 && !is_map) {
            if self.is_stale || self.stops_at_samples {
                self.settle(None, interval, interval.offset(), follower)?;
            }
        } else {
            if self.is_stale || self.stops_at_samples {
                self.restart(None, interval, interval.offset(), follower)?;
            }
            for [from, to] in interval.step_ends() {
                self.checkpoint = from;
                self.run_to(if is_map { 1.0 } else { to }, interval, follower)?;
            }
        }
        if tests_at_sample && interval.reaches_sample() && interval.steps() > 0 {
            self.settle(None, &interval.at_end(), 0.0, follower)?;
        }
        Ok(())
    }

    /// Does what is due at an instant, to the values.
    #[inline]
    fn settle(
        &mut self,
        crossing: Option<Crossing>,
        interval: &Interval,
        offset: f64,
        follower: &mut impl Follower,
    ) -> Result<(), Stall> {
        let stall = |cause| Stall { cause, time: interval.start() + offset };
        self.is_stale = true;
        if let Some(board) = &mut self.board {
            board.settle(crossing, &mut self.values, (interval, offset), follower).map_err(stall)?;
        }
        let states = &self.values[..self.pieces.definition.state_count()];
        states
            .iter()
            .position(|value| !value.is_finite())
            .map_or(Ok(()), |state| Err(stall(StallCause::Singular(state))))
    }

    /// The same, and starts the driver from there.
    fn restart(
        &mut self,
        crossing: Option<Crossing>,
        interval: &Interval,
        offset: f64,
        follower: &mut impl Follower,
    ) -> Result<(), Stall> {
        self.settle(crossing, interval, offset, follower)?;
        self.driver.restart(&self.values, interval, offset);
        self.checkpoint = offset;
        self.work.recent_steps = 0;
        self.crossing = None;
        self.is_stale = false;
        Ok(())
    }

    /// Brings the values to the end of one of the interval's equal steps.
    #[inline]
    fn run_to(&mut self, to: f64, interval: &Interval, follower: &mut impl Follower) -> Result<(), Stall> {
        let states = self.pieces.definition.state_count();
        let end = interval.timeline.end();
        let mut begins_step = true;
        self.work.recent_steps = 0;
        loop {
            let target = if self.stops_at_samples { to } else { end - self.driver.origin };
            let reached = self.driver.step_end;
            if let Some(crossing) = self.crossing.filter(|_| reached <= target + SAME_INSTANT * end.abs()) {
                self.driver.sample(crossing.length, &mut self.values[..states]);
                self.work.interval_crossings += 1;
                self.spend(CROSSING_COST)?;
                self.restart(Some(crossing), interval, self.driver.offset_in(interval), follower)?;
            } else if reached < target {
                self.driver.mind_dips(&self.values, interval);
                match self.driver.step(if self.stops_at_samples { to } else { f64::INFINITY }) {
                    Ok(()) => self.examine_step(std::mem::take(&mut begins_step), interval, follower)?,
                    Err(Singular(state)) => self.recover(state, interval, follower)?,
                }
            } else {
                if self.driver.last_step > 0.0 {
                    self.driver.sample(target - self.driver.step_start, &mut self.values[..states]);
                }
                return Ok(());
            }
        }
    }

    /// Cuts the last step short at its first crossing, hands it to the follower, and pays for it.
    #[inline]
    fn examine_step(
        &mut self,
        begins_step: bool,
        interval: &Interval,
        follower: &mut impl Follower,
    ) -> Result<(), Stall> {
        let driver = &mut self.driver;
        let offset = driver.step_start;
        let mut length = driver.last_step;
        if let Some(board) = &mut self.board {
            let step = [offset, length, driver.origin + driver.step_end];
            self.crossing = board.scan(&self.values, step, |time, states| driver.sample(time, states));
            if let Some(crossing) = self.crossing.filter(|crossing| crossing.length < length) {
                length = crossing.length;
                driver.step_end = driver.step_end.min(offset + length);
            }
        }
        let is_stiff = driver.kind == Method::Stiff;
        let start = Place { values: &self.values, interval, offset };
        let dense_output = &mut |time: f64, states: &mut [f64]| driver.sample(time, states);
        follower.stretch(Stretch { start, length, begins_step, is_stiff, dense_output });

        self.work.steps += 1;
        self.work.recent_steps += 1;
        self.work.interval_steps += 1;
        let of_step = if is_stiff { implicit_cost(self.pieces.definition.state_count()) } else { 1 };
        self.spend(of_step + self.board.as_ref().map_or(0, |board| board.probes_taken / PROBES_A_STEP))?;
        if self.work.recent_steps.is_multiple_of(SUSPICIOUS_STEPS) && self.crossing.is_none() {
            self.consider_stiff(interval, follower)?;
        }
        Ok(())
    }

    #[inline]
    fn spend(&mut self, steps: usize) -> Result<(), Stall> {
        let cost = steps * self.pieces.definition.state_count().max(FEWEST_STATES_CHARGED);
        self.work.budget = self.work.budget.checked_sub(cost).ok_or_else(|| self.out_of_steps())?;
        Ok(())
    }

    #[cold]
    fn out_of_steps(&self) -> Stall {
        let is_switching = 4 * self.work.interval_crossings > self.work.interval_steps;
        let cause = match self.board.as_ref().filter(|_| is_switching) {
            Some(board) => board.busiest(),
            None => StallCause::TooManySteps(self.driver.scale.worst),
        };
        Stall { cause, time: self.driver.origin + self.driver.step_end }
    }

    /// Goes on in some other way after a step has failed, if there is one.
    #[cold]
    fn recover(&mut self, state: usize, interval: &Interval, follower: &mut impl Follower) -> Result<(), Stall> {
        let stall = Stall { cause: StallCause::Singular(state), time: self.driver.origin + self.driver.step_end };
        self.spend(FAILURE_COST)?;
        self.board.iter_mut().for_each(|board| board.rewind());
        let offset = self.driver.offset_in(interval);
        let may_leave_taylor = self.solving.method == Method::Auto || self.pieces.purely_held.is_some();
        if self.driver.kind == Method::Taylor && may_leave_taylor {
            self.driver = Driver::new(&self.pieces, Method::Rk45, self.solving, &self.compiler).map_err(|_| stall)?;
            return self.restart(None, interval, self.checkpoint, follower);
        }
        let before = self.driver.abandon_dip().ok_or(stall)?;
        self.values[..before.len()].copy_from_slice(before);
        self.restart(None, interval, offset, follower)
    }

    /// Tries `stiff` on the stretch since the checkpoint if that is due, and goes on with it if it does far better.
    #[cold]
    fn consider_stiff(&mut self, interval: &Interval, follower: &mut impl Follower) -> Result<(), Stall> {
        let states = self.pieces.definition.state_count();
        let taken = self.work.recent_steps;
        let may_switch =
            self.solving.method == Method::Auto && self.driver.kind != Method::Stiff && states <= MOST_STATES;
        if !may_switch || self.work.steps < self.work.next_trial || taken < WORTH_A_TRIAL * implicit_cost(states) {
            return Ok(());
        }
        let reached = self.driver.offset_in(interval);
        if reached >= interval.length() {
            return Ok(());
        }
        self.work.next_trial = TRIAL_SPACING * self.work.steps;
        let explicit_step = self.driver.last_step.max((reached - self.checkpoint) / taken as f64);
        let Ok(mut stiff) = Driver::new(&self.pieces, Method::Stiff, self.solving, &self.compiler) else {
            return Ok(());
        };
        stiff.restart(&self.values, interval, self.checkpoint);
        let limit = if self.stops_at_samples { interval.length() } else { f64::INFINITY };
        for _ in 0..taken.min(LONGEST_TRIAL) {
            if stiff.step_end >= reached || stiff.step(limit).is_err() {
                break;
            }
        }
        if stiff.step_end < reached || stiff.last_step <= implicit_cost(states) as f64 * explicit_step {
            return Ok(());
        }
        self.driver.sample(self.driver.last_step, &mut self.values[..states]);
        self.driver = stiff;
        self.restart(None, interval, reached, follower)
    }
}
