//! The past of the states as [nodes](super::nodes), and the tangents of all that is read from it.
//!
//! ```text
//! x(t − τ) = Σ wᵢ xᵢ        δx(t − τ) = Σ wᵢ δxᵢ − x′(t − τ) δτ
//! ```
//!
//! Where a lag passes a jump, whose own time is uncertain by δs, the tangents jump too: δx ← δx + (f⁻ − f⁺)(δτ + δs).
//!
//! The rows of tangents are those of the states, the parameters, the lags at the last sample, and then the nodes. Rows
//! beyond those are working space, which begins with the window's coefficients.

use super::chebyshev::Chebyshev;
use super::lags::{Lags, Moment};
use super::nodes::Nodes;
use super::thresholds::{EXTRAPOLATED_WINDOWS, NODE_SNAP, NODES_FOR_EVENTS, RATE_STEP, STENCIL};
use super::windowed::Windowed;
use crate::error::Result;
use crate::integrate::equations::Equations;
use crate::integrate::interval::Interval;
use crate::integrate::readout::Readout;
use crate::integrate::stall::StallCause;
use crate::kernel::Compiler;
use crate::kernel::rows::{RowProgram, Weighted};

/// How much of the past a run is to hold.
#[derive(Clone, Default)]
pub struct PastPlan {
    /// The time between nodes, and the longest delay of a state.
    pub spacing: f64,
    pub reach: f64,
    /// For each state, whether the rows of its past are left as the caller has set them. Otherwise they follow from its
    /// `history`, or else from its starting value.
    pub is_free: Vec<bool>,
}

pub struct CoarsePast {
    pub lags: Lags,
    pub nodes: Nodes,
    /// What has been done to the tangents since this was last cleared.
    pub program: RowProgram,
    plan: PastPlan,
    has_resets: bool,
    /// The number of states and parameters, and the row of the first node.
    size: usize,
    first_row: usize,
    /// The number of spacings from the start to the next node.
    next_node: f64,
    basis: Chebyshev,
    /// f, from the states, the parameters and the lags.
    slopes: Readout,
    /// Working space: the terms of a lag at each of a window's points, and the values for the slopes.
    terms: [Vec<Weighted>; CoarsePast::DEGREE + 1],
    point: Vec<f64>,
    slopes_before: Vec<f64>,
}

impl CoarsePast {
    /// That of a window's polynomials, which makes their integrals Simpson's rule.
    pub const DEGREE: usize = 2;

    pub fn new(equations: Equations, lags: Lags, compiler: &Compiler) -> Result<Self> {
        let definition = equations.definition;
        let first_row = definition.unknowns.len() + definition.lags.len();
        Ok(CoarsePast {
            lags,
            nodes: Nodes::default(),
            program: RowProgram::default(),
            plan: PastPlan::default(),
            has_resets: !definition.is_map && definition.resets_remembered_state(),
            size: definition.unknowns.len(),
            first_row,
            next_node: 0.0,
            basis: Chebyshev::new(CoarsePast::DEGREE),
            slopes: Readout::slopes(equations, compiler)?,
            terms: Default::default(),
            point: vec![0.0; first_row],
            slopes_before: vec![0.0; definition.state_count()],
        })
    }

    /// For the runs that follow.
    pub fn set_plan(&mut self, mut plan: PastPlan) {
        plan.spacing = self.lags.sources.map_step.unwrap_or(plan.spacing);
        self.plan = plan;
        let on_grid = self.nodes_before_start() + if self.is_map() { 1 } else { STENCIL / 2 };
        let slots = if self.has_resets { 2 * on_grid + NODES_FOR_EVENTS } else { on_grid };
        self.nodes.resize(slots, self.lags.sources.states.len(), self.plan.spacing);
        self.lags.foreseen = self.plan.reach;
    }

    fn is_map(&self) -> bool {
        self.lags.sources.map_step.is_some()
    }

    fn nodes_before_start(&self) -> usize {
        let spacings = self.plan.reach / self.plan.spacing;
        if self.is_map() { spacings.round() as usize } else { spacings.ceil() as usize + STENCIL / 2 }
    }

    /// The number of rows but for the working space.
    #[inline]
    pub fn dimension(&self) -> usize {
        self.first_row + self.nodes.values.len()
    }

    /// The state that a node's row is a copy of.
    pub fn state_of(&self, row: usize) -> Option<usize> {
        let states = &self.lags.sources.states;
        row.checked_sub(self.first_row).map(|place| states[place % states.len()])
    }

    /// The row of one of the windowed model's values, or of the working space after them.
    #[inline]
    pub fn row_of(&self, place: usize) -> usize {
        if place < self.size { place } else { place - self.size + self.dimension() }
    }

    /// Fills in the past, for a run that the lags have begun.
    pub fn begin(&mut self) {
        self.nodes.clear();
        self.next_node = 0.0;
        let sources = self.lags.sources.clone();
        if sources.states.is_empty() {
            return;
        }
        let youngest = usize::from(self.is_map());
        for age in (youngest..self.nodes_before_start() + youngest).rev() {
            let time = self.lags.start - age as f64 * self.plan.spacing;
            let slot = self.nodes.push(time);
            for (signal, &state) in sources.states.iter().enumerate() {
                let place = self.nodes.place(slot, signal);
                self.nodes.values[place] =
                    self.lags.history(signal, Moment { time, anchor: time - self.lags.slack(time) });
                if !self.plan.is_free[state] {
                    let of_start = (!sources.has_history(signal)).then_some((1.0, state));
                    self.program.push(self.first_row + place, self.lags.history_gradient(signal).chain(of_start));
                }
            }
        }
        self.nodes.begin_run(self.lags.start, false);
    }

    fn copy_states(&mut self, slot: usize, values: &[f64]) {
        for (signal, &state) in self.lags.sources.states.iter().enumerate() {
            let place = self.nodes.place(slot, signal);
            self.nodes.values[place] = values[state];
            self.program.push(self.first_row + place, [(1.0, state)]);
        }
    }

    fn next_node_time(&self) -> f64 {
        self.lags.start + self.next_node * self.plan.spacing
    }

    /// Adds a node if one is due.
    pub fn remember(&mut self, now: f64, values: &[f64]) {
        if now < self.next_node_time() - NODE_SNAP * self.plan.spacing {
            return;
        }
        self.next_node += 1.0;
        if !self.lags.sources.states.is_empty() && !self.nodes.is_crowded(now) {
            let slot = self.nodes.push(now);
            self.copy_states(slot, values);
        }
    }

    /// Ends a run with the states before a reset.
    pub fn before_reset(&mut self, now: f64, values: &[f64]) {
        let slot = self.nodes.end_run(now);
        self.copy_states(slot, values);
    }

    /// Begins one with those after it. The row holds the change in the reset's time, if that can change.
    pub fn after_reset(&mut self, now: f64, values: &[f64], shift_row: Option<usize>) {
        if let Some((slot, row)) = self.nodes.begin_run(now, shift_row.is_some()).zip(shift_row) {
            let place = self.nodes.place(slot, 0);
            self.nodes.values[place] = 0.0;
            self.program.push(self.first_row + place, [(1.0, row)]);
        }
        let slot = self.nodes.push(now);
        self.copy_states(slot, values);
    }

    /// The first break that a lag looks back to after `time`, with the slot of its shift, and whether the value jumps.
    fn break_after(&self, lag: usize, time: f64) -> Option<(f64, Option<usize>, bool)> {
        if self.lags.sources.is_of_state(lag) {
            self.nodes.divide_after(time).map(|divide| (self.nodes.time_of(divide), divide.shift_slot, true))
        } else {
            self.lags.input_break_after(time).map(|found| (found.time, None, found.order == 0))
        }
    }

    /// The end of the window that starts `now`, if it comes before the `limit`.
    pub fn window_end(&self, now: f64, limit: f64) -> Option<f64> {
        let spacing = self.plan.spacing;
        let slack = self.lags.slack(now);
        let [longest, first] = EXTRAPOLATED_WINDOWS.map(|share| share * spacing);
        let mut end = now + self.lags.shortest.max(self.nodes.age(now).clamp(first, longest));
        if self.next_node_time() < limit - NODE_SNAP * spacing {
            end = end.min(self.next_node_time());
        }
        for &lag in self.lags.sources.distinct.iter().flatten() {
            let delay = self.lags.delays[lag];
            if let Some((time, ..)) = self.break_after(lag, now - delay + slack) {
                end = end.min(time + delay);
            }
        }
        (end < limit - slack).then_some(end.max(now + slack))
    }

    /// A lag's value at a moment, whose terms are left in one of the lists.
    fn read(
        &mut self,
        lag: usize,
        moment: Moment,
        (now, values): (f64, &[f64]),
        list: usize,
    ) -> Result<f64, StallCause> {
        let is_map = self.is_map();
        let terms = &mut self.terms[list];
        terms.clear();
        let signal = self.lags.sources.signals[lag];
        let Some(&state) = self.lags.sources.states.get(signal) else {
            let value = self.lags.input(signal, moment);
            terms.extend(self.lags.history_gradient(signal).filter(|_| moment.anchor < self.lags.start));
            return Ok(value);
        };
        let stencil = if is_map { self.nodes.nearest(moment, now) } else { self.nodes.stencil(moment, now) };
        let stencil = stencil.ok_or_else(|| StallCause::ForgottenPast(self.lags.sources.name(lag)))?;
        let value_in =
            |slot: Option<usize>| slot.map_or(values[state], |slot| self.nodes.values[self.nodes.place(slot, signal)]);
        // Differences from one node keep a constant exactly that.
        let base = value_in(stencil.terms()[0].1);
        let mut change = 0.0;
        for &(weight, slot) in stencil.terms() {
            change += weight * (value_in(slot) - base);
            terms.push((weight, slot.map_or(state, |slot| self.first_row + self.nodes.place(slot, signal))));
        }
        Ok(base + change)
    }

    /// Sets the coefficients among the `values` for a window of a flow, and their rows.
    pub fn feed(&mut self, windowed: &Windowed, window: [f64; 2], values: &mut [f64]) -> Result<(), StallCause> {
        windowed.place_window(values, window);
        for (driving, &lag) in windowed.driving.iter().enumerate() {
            let mut samples = [0.0; CoarsePast::DEGREE + 1];
            for (point, sample) in samples.iter_mut().enumerate() {
                let moment = self.lags.moment_within(lag, window, self.basis.shares[point]);
                *sample = self.read(lag, moment, (window[0], values), point)?;
            }
            let places = windowed.coefficients(driving);
            self.basis.fit(&samples, &mut values[places.clone()]);
            // The coefficients of the rate of change, from T₁′ = T₀ and T₂′ = 4 T₁.
            let per_time = values[windowed.placement().end - 1];
            let rates = [values[places.start + 1], 4.0 * values[places.start + 2], 0.0].map(|rate| rate * per_time);
            for (term, place) in places.enumerate() {
                let target = self.row_of(place);
                let weighted = self.basis.weights(term).iter().zip(&self.terms);
                let of_values =
                    weighted.flat_map(|(share, terms)| terms.iter().map(move |(weight, row)| (share * weight, *row)));
                let of_delay = self.lags.delay_gradient(lag).map(|(slope, row)| (-rates[term] * slope, row));
                self.program.push(target, of_values.chain(of_delay));
            }
        }
        Ok(())
    }

    /// The same with each lag at its value at `now`. In a map, it is before and after a step from `now` to `next`.
    pub fn feed_instant(
        &mut self,
        windowed: &Windowed,
        [now, next]: [f64; 2],
        values: &mut [f64],
    ) -> Result<(), StallCause> {
        for (driving, &lag) in windowed.driving.iter().enumerate() {
            for (term, place) in windowed.coefficients(driving).enumerate() {
                let row = self.row_of(place);
                values[place] = match term {
                    0 => self.read_into(row, lag, [now, now], values)?,
                    _ if self.is_map() => self.read_into(row, lag, [now, next], values)?,
                    _ => {
                        self.program.push(row, []);
                        0.0
                    }
                };
            }
        }
        Ok(())
    }

    /// Sets the lags that are wanted at a sample, which follow the states and parameters among the `values`.
    pub fn observe(&mut self, now: f64, values: &mut [f64]) -> Result<(), StallCause> {
        for &lag in &self.lags.sources.clone().observed {
            values[self.size + lag] = self.read_into(self.size + lag, lag, [now, now], values)?;
        }
        Ok(())
    }

    /// A lag's value at a `time`, as it is known `now`. Its tangents go to a row.
    fn read_into(&mut self, row: usize, lag: usize, [now, time]: [f64; 2], values: &[f64]) -> Result<f64, StallCause> {
        let moment = self.lags.moment(lag, time);
        let step = (RATE_STEP * self.plan.spacing).max(self.lags.slack(now));
        let later = self.read(lag, Moment { time: moment.time + step, ..moment }, (now, values), 0)?;
        let value = self.read(lag, moment, (now, values), 0)?;
        let rate = (later - value) / step;
        let of_delay = self.lags.delay_gradient(lag).map(|(slope, row)| (-rate * slope, row));
        self.program.push(row, self.terms[0].iter().copied().chain(of_delay));
        Ok(value)
    }

    /// Makes the tangents jump for each lag that has just come to a jump.
    pub fn pass_jumps(
        &mut self,
        driving: &[usize],
        values: &[f64],
        (interval, offset): (&Interval, f64),
    ) -> Result<(), StallCause> {
        let now = interval.start() + offset;
        let slack = self.lags.slack(now);
        let jump_of = |past: &Self, lag: usize| {
            let time = now - past.lags.delays[lag];
            let (at, shift_slot, jumps) = past.break_after(lag, time - slack)?;
            (jumps && at <= time + slack).then_some(shift_slot)
        };
        if self.lags.sources.distinct.iter().flatten().all(|lag| jump_of(self, *lag).is_none()) {
            return Ok(());
        }
        self.point[..self.size].copy_from_slice(&values[..self.size]);
        for &lag in driving {
            let time = now - self.lags.delays[lag];
            self.point[self.size + lag] = self.read(lag, Moment { time, anchor: time - slack }, (now, values), 0)?;
        }
        self.slopes.prepare(&self.point, interval);
        for &lag in driving {
            let Some(shift_slot) = jump_of(self, lag) else { continue };
            self.slopes.evaluate(offset, &self.point, &mut self.slopes_before);
            self.point[self.size + lag] = self.read(lag, self.lags.moment(lag, now), (now, values), 0)?;
            let shift = shift_slot.map(|slot| (1.0, self.first_row + self.nodes.place(slot, 0)));
            let slopes = self.slopes_before.iter().zip(self.slopes.at_offset(offset, &self.point));
            for (state, (before, after)) in slopes.enumerate().filter(|(_, (before, after))| before != after) {
                let lateness = self.lags.delay_gradient(lag).chain(shift);
                let terms = lateness.map(|(slope, row)| ((before - after) * slope, row));
                self.program.push(state, terms.chain([(1.0, state)]));
            }
        }
        Ok(())
    }
}
