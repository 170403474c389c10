//! One state of a delay model, moved window by window against its dense past.
//!
//! A window is as long as a polynomial can follow each lag to the tolerance, and ends at any kink. If it is longer than
//! a delay it needs its own result, so it is crossed again until the two agree.

use crate::error::Result;
use crate::integrate::adaptive::{Solver, taylor_order};
use crate::integrate::delay::thresholds::{
    MOST_ITERATIONS, STEP_DEGREE, TIGHTEST_WINDOW, WINDOW_FACTORS, WINDOW_SAFETY, WINDOW_TOLERANCES, WORTH_ITERATING,
    window_degree,
};
use crate::integrate::delay::{DensePast, Lags, Misfit, Windowed};
use crate::integrate::equations::Equations;
use crate::integrate::interval::Interval;
use crate::integrate::solving::Solving;
use crate::integrate::stall::Stall;
use crate::integrate::switching::SectionPoint;
use crate::kernel::Compiler;
use crate::options::Method;
use std::sync::Arc;

#[derive(Clone)]
pub struct DelayedState {
    pub solver: Solver,
    windowed: Arc<Windowed>,
    past: DensePast,
    /// Those of the windowed model.
    values: Vec<f64>,
    /// The error that a window may have, which with equal steps is not controlled, and the length to try next.
    tolerance: f64,
    is_adaptive: bool,
    degree: usize,
    length: f64,
    is_new_run: bool,
    stall: Option<Stall>,
    pub section_points: Vec<SectionPoint>,
}

impl DelayedState {
    pub fn new(equations: Equations, solving: Solving, compiler: &Compiler) -> Result<Self> {
        let definition = equations.definition;
        let degrees @ [_, degree] = match solving.method {
            _ if definition.is_map => [1, 1],
            Method::Taylor => [taylor_order(solving.tolerance); 2],
            _ if solving.takes_equal_steps() => [STEP_DEGREE; 2],
            _ => [STEP_DEGREE, window_degree(solving.tolerance)],
        };
        let windowed = Windowed::of(equations, degree);
        Ok(DelayedState {
            solver: Solver::new(windowed.equations(), solving.in_windows(), compiler)?,
            past: DensePast::new(definition, Lags::new(definition, solving.purpose, compiler)?, degrees),
            values: vec![0.0; windowed.value_count()],
            windowed: Arc::new(windowed),
            tolerance: (WINDOW_TOLERANCES * solving.tolerance).max(TIGHTEST_WINDOW),
            is_adaptive: !solving.takes_equal_steps(),
            degree,
            length: f64::INFINITY,
            is_new_run: true,
            stall: None,
            section_points: Vec::new(),
        })
    }

    /// Says that the next values begin a new run.
    pub fn forget(&mut self) {
        self.is_new_run = true;
    }

    /// Keeps enough of the past for delays as long as this.
    pub fn foresee(&mut self, delay: f64) {
        self.past.lags.foreseen = self.past.lags.foreseen.max(delay);
    }

    pub fn stall(&self) -> Option<&Stall> {
        self.stall.as_ref()
    }

    /// `values` are the states and parameters, and then the lags, of which those that an output needs are set.
    pub fn cross(&mut self, values: &mut [f64], interval: &Interval) {
        let size = self.windowed.size;
        let states = self.windowed.equations().definition.state_count();
        let has_new_parameters = values[states..size] != self.values[states..size];
        self.values[..size].copy_from_slice(&values[..size]);
        let is_start = std::mem::take(&mut self.is_new_run) || interval.is_first();
        if is_start || self.stall.is_none() {
            self.stall = self.try_to_cross(interval, is_start, has_new_parameters).err();
        }
        if self.stall.is_some() {
            return values[..states].fill(f64::NAN);
        }
        values[..states].copy_from_slice(&self.values[..states]);
        let now = if interval.reaches_sample() {
            self.past.lags.interval[1]
        } else {
            interval.start() + interval.end_offset()
        };
        self.observe(now, values);
    }

    fn observe(&mut self, now: f64, values: &mut [f64]) {
        for index in 0..self.past.lags.sources.observed.len() {
            let lag = self.past.lags.sources.observed[index];
            values[self.windowed.size + lag] = self.past.value(lag, now, values);
        }
    }

    fn try_to_cross(&mut self, interval: &Interval, is_start: bool, has_new_parameters: bool) -> Result<(), Stall> {
        let time = interval.start() + interval.offset();
        let stall = |cause| Stall { cause, time };
        if is_start {
            self.past.lags.begin(&self.values[..self.windowed.size], interval).map_err(stall)?;
            self.past.begin();
            self.solver.forget();
            self.length = f64::INFINITY;
        } else if has_new_parameters {
            self.past.lags.set_parameters(&self.values[..self.windowed.size]).map_err(stall)?;
            self.past.add_kink(time, 1);
        }
        let is_map = self.past.lags.sources.map_step.is_some();
        if interval.steps() == 0 || (interval.length() == 0.0 && !is_map) {
            if is_start {
                self.hold_lags(self.past.lags.start);
            }
            return self.solve(interval);
        }
        if interval.offset() == 0.0 {
            self.past.lags.enter(interval);
            if !interval.timeline.signals().is_empty() {
                self.past.add_kink(time, 1);
            }
        }
        if is_map {
            return self.iterate_map(interval);
        }
        for [mut from, to] in interval.step_ends() {
            while from < to {
                self.past
                    .lags
                    .spend(self.past.size())
                    .map_err(|cause| Stall { cause, time: interval.start() + from })?;
                from = self.cross_to_next_kink(interval, [from, to])?;
            }
        }
        Ok(())
    }

    fn hold_lags(&mut self, now: f64) {
        for (driving, lag) in self.windowed.driving.iter().enumerate() {
            let value = self.past.value(*lag, now, &self.values);
            self.windowed.hold(&mut self.values, driving, value);
        }
    }

    fn iterate_map(&mut self, interval: &Interval) -> Result<(), Stall> {
        let [now, next] = self.past.lags.interval;
        self.past.lags.spend(self.past.size()).map_err(|cause| Stall { cause, time: now })?;
        self.past.remember_iterate(&self.values);
        for (driving, lag) in self.windowed.driving.iter().enumerate() {
            let ends = [now, next].map(|time| self.past.value(*lag, time, &self.values));
            self.values[self.windowed.coefficients(driving)].copy_from_slice(&ends);
        }
        self.solver.cross(&mut self.values, interval, &mut ());
        self.past.forget_old(now);
        self.conclude()
    }

    /// Has the solver cross a window or an instant, and stores what it does.
    #[inline]
    fn try_out(&mut self, part: &Interval) {
        self.solver.cross(&mut self.values, part, &mut self.past.recording(part.offset()));
    }

    #[inline]
    fn solve(&mut self, part: &Interval) -> Result<(), Stall> {
        self.try_out(part);
        self.conclude()
    }

    /// Takes over what the solver has found.
    #[inline]
    fn conclude(&mut self) -> Result<(), Stall> {
        for mut point in self.solver.take_section_points() {
            let size = self.windowed.size;
            point.values.resize(size + self.past.lags.delays.len(), 0.0);
            let is_map = self.past.lags.sources.map_step.is_some();
            self.observe(if is_map { self.past.lags.interval[1] } else { point.time }, &mut point.values);
            self.section_points.push(point);
        }
        self.solver.stall().cloned().map_or(Ok(()), Err)
    }

    /// Crosses one window, which goes no further than the next kink or `to`, and returns the offset of its end.
    #[inline]
    fn cross_to_next_kink(&mut self, interval: &Interval, [from, to]: [f64; 2]) -> Result<f64, Stall> {
        let start = interval.start();
        let slack = self.past.lags.slack(start + from);
        let kink = self.past.next_break(start + from).filter(|kink| kink.time <= start + to + slack);
        let limit = kink.map(|kink| kink.time - start).filter(|offset| *offset < to - slack).unwrap_or(to);
        let end = self.cross_window(interval, [from, limit])?;
        if let Some(kink) = kink.filter(|_| end == limit) {
            self.past.add_kink(start + end, kink.order + 1);
            // A row shows what an event that the jump sets off has done.
            if kink.order == 0 && end == interval.length() {
                self.hold_lags(start + end);
                self.solve(&interval.at_end())?;
            }
        }
        self.past.forget_old(start + end);
        Ok(end)
    }

    #[inline]
    fn cross_window(&mut self, interval: &Interval, [from, limit]: [f64; 2]) -> Result<f64, Stall> {
        let start = interval.start();
        let slack = self.past.lags.slack(start + from);
        let delay = self.past.lags.shortest;
        let mut forced_end = None;
        loop {
            let mut longest = self.length.min(limit - from);
            if longest <= WORTH_ITERATING * delay {
                longest = longest.min(delay + 0.5 * slack);
            }
            let parts = ((limit - from) / longest.max(2.0 * slack)).ceil();
            let end = forced_end.take().unwrap_or(if parts > 1.0 { from + (limit - from) / parts } else { limit });
            let length = end - from;
            let can_shrink = length > 4.0 * slack;
            let mut misfit = self.past.fit(&self.windowed, [start + from, start + end], &mut self.values);
            let part = interval.between(from, end);
            if length > delay + slack && can_shrink {
                match self.cross_until_consistent(&part) {
                    Ok(last) => misfit = last,
                    Err(shorter) => {
                        self.length = if self.is_adaptive { shorter } else { self.length };
                        forced_end = Some(from + shorter.max(2.0 * slack));
                        continue;
                    }
                }
            } else if self.is_adaptive && misfit.error > self.tolerance && can_shrink {
                self.length = length * self.factor(misfit);
                let exact_end = misfit.exact_until - start;
                forced_end = (from + self.length < exact_end && exact_end < end - slack).then_some(exact_end);
                continue;
            } else {
                self.try_out(&part);
            }
            if self.is_adaptive {
                let proposal = length * self.factor(misfit);
                self.length = if end == limit && proposal > length { proposal.max(self.length) } else { proposal };
            }
            return self.conclude().map(|()| end);
        }
    }

    /// By how much the length of a window with this misfit should change.
    #[inline]
    fn factor(&self, Misfit { error, .. }: Misfit) -> f64 {
        let [least, most] = WINDOW_FACTORS;
        (WINDOW_SAFETY * (self.tolerance / error).powf(1.0 / self.degree as f64)).clamp(least, most)
    }

    /// Crosses a window that is longer than a delay. If that fails, nothing has changed, and the error is a better length.
    fn cross_until_consistent(&mut self, part: &Interval) -> Result<Misfit, f64> {
        let window @ [from, to] = [part.offset(), part.end_offset()].map(|offset| part.start() + offset);
        let size = self.windowed.size;
        let delay = self.past.lags.shortest;
        let solver = self.solver.clone();
        let mut assumed = self.values.clone();
        let mut shorter = 0.5 * (to - from);
        for iteration in 1..=MOST_ITERATIONS {
            self.try_out(part);
            let kink = self.past.first_kink_after(from).filter(|time| time + delay < to - self.past.lags.slack(to));
            let has_stalled = self.solver.stall().is_some();
            let misfit = self.past.fit(&self.windowed, window, &mut self.values);
            let change = self.largest_change(&assumed);
            let is_settled = change <= self.tolerance || (iteration == MOST_ITERATIONS && !self.is_adaptive);
            let is_resolved = misfit.error <= self.tolerance || !self.is_adaptive;
            if is_settled && is_resolved && kink.is_none() && !has_stalled {
                return Ok(misfit);
            }
            assumed[size..].copy_from_slice(&self.values[size..]);
            self.values.copy_from_slice(&assumed);
            self.solver = solver.clone();
            self.past.forget_kinks_after(from);
            if let Some(time) = kink {
                shorter = time + 0.5 * delay - from;
            } else if misfit.error > self.tolerance.max(change) && self.is_adaptive {
                shorter = (to - from) * self.factor(misfit);
            } else if !has_stalled {
                continue;
            }
            break;
        }
        self.past.forget_steps_from(from);
        Err(shorter)
    }

    /// How far any lag's polynomial is from the one that was assumed, as a share of its size.
    fn largest_change(&self, assumed: &[f64]) -> f64 {
        let change = |driving: usize| {
            let places = self.windowed.coefficients(driving);
            let difference: f64 = places.clone().map(|place| (self.values[place] - assumed[place]).abs()).sum();
            let size: f64 = self.values[places].iter().map(|coefficient| coefficient.abs()).sum();
            if difference == 0.0 { 0.0 } else { difference / size }
        };
        (0..self.windowed.driving.len()).map(change).fold(0.0, f64::max)
    }
}
