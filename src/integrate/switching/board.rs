//! All that happens at one instant, in order.
//!
//! First each switch whose argument is on a level and heading out turns. Then the events whose conditions that has made
//! true fire, in the order written. Their resets may turn other switches, so this is repeated until nothing changes.

use super::events::{Resets, Ruling, SectionPoint, Status, Trigger};
use super::follower::{Follower, Happening, Place};
use super::modes::Modes;
use super::pieces::Pieces;
use super::scan::{Arrival, Crossing, Probes, Scan};
use super::thresholds::{EXCUSED_TIME, MOST_TURNS, TURNS_A_SWITCH};
use super::timers::Timers;
use super::watch::Watch;
use crate::error::Result;
use crate::integrate::interval::Interval;
use crate::integrate::stall::StallCause;
use crate::kernel::Compiler;
use std::sync::Arc;

/// The switches and events of one run.
#[derive(Clone)]
pub struct Switchboard {
    pieces: Arc<Pieces>,
    modes: Modes,
    probes: Probes,
    timers: Option<Timers>,
    /// The probes that the last search took.
    pub probes_taken: usize,
    /// Working space for the dense output.
    states: Vec<f64>,
    /// There are none without events.
    resets: Option<Resets>,
    statuses: Vec<Status>,
    /// The last switch to have turned, and the last event to have fired since the turn before that.
    last_switch: usize,
    last_event: Option<usize>,
    pub section_points: Vec<SectionPoint>,
}

/// The instant that is being settled.
struct Instant<'a, F> {
    values: &'a mut [f64],
    interval: &'a Interval<'a>,
    offset: f64,
    follower: &'a mut F,
    is_on_section: bool,
}

impl<F: Follower> Instant<'_, F> {
    #[inline]
    fn note(&mut self, happening: Happening) {
        self.follower.note(happening, Place { values: self.values, interval: self.interval, offset: self.offset });
    }

    fn time(&self) -> f64 {
        self.interval.start() + self.offset
    }
}

impl Switchboard {
    pub fn new(pieces: &Arc<Pieces>, compiler: &Compiler) -> Result<Switchboard> {
        let modes = Modes::new(pieces, compiler)?;
        let events = pieces.definition.events.len();
        Ok(Switchboard {
            pieces: pieces.clone(),
            probes: Probes::new(modes.cells.len()),
            timers: Timers::of(pieces),
            probes_taken: 0,
            modes,
            states: vec![0.0; pieces.definition.state_count()],
            resets: (events > 0).then(|| Resets::new(pieces, compiler)).transpose()?,
            statuses: vec![Status::default(); events],
            last_switch: 0,
            last_event: None,
            section_points: Vec::new(),
        })
    }

    /// Forgets the past, and takes the modes and the conditions from the values alone. If the run is `under_way`, whatever
    /// belongs to this very instant has already happened.
    pub fn begin(&mut self, values: &mut [f64], interval: &Interval, offset: f64, under_way: bool) {
        self.modes.watch.prepare(values, interval);
        self.modes.forget_commitments();
        self.modes.start_afresh(values, offset);
        for _ in 0..if under_way { self.most_turns() } else { 0 } {
            let Some(arrival) = self.modes.next_arrival(0) else { break };
            self.modes.turn(arrival, values, offset);
        }
        for (event, status) in self.statuses.iter_mut().enumerate() {
            *status = Status::default();
            status.was_true = self.modes.watch.is_true(event);
        }
    }

    /// Says that the next values to be settled are from earlier in the run, and have not jumped.
    pub fn rewind(&mut self) {
        self.modes.remember(|_| f64::NAN);
    }

    /// Whether each event's condition was true when it was last tested.
    pub fn truths(&mut self) -> impl Iterator<Item = &mut bool> {
        self.statuses.iter_mut().map(|status| &mut status.was_true)
    }

    /// Searches a step of this `length` from `offset`, which ends at the time `end`.
    #[inline]
    pub fn scan(
        &mut self,
        values: &[f64],
        [offset, length, end]: [f64; 3],
        mut dense_output: impl FnMut(f64, &mut [f64]),
    ) -> Option<Crossing> {
        if self.modes.cells.is_empty() {
            return None;
        }
        let states = &mut self.states;
        let read = |watch: &mut Watch, time: f64| {
            dense_output(time, states);
            watch.read(offset + time, states);
        };
        let Modes { watch, cells, .. } = &mut self.modes;
        let timers = self.timers.as_mut();
        let mut scan =
            Scan { probes: &mut self.probes, cells, watch, read, timers, values, start: end - length, taken: 0 };
        let crossing = scan.run(length, end);
        self.probes_taken = scan.taken;
        if crossing.is_none() {
            self.modes.cells.iter_mut().for_each(|cell| cell.is_easing_in = false);
        }
        self.modes.remember(|switch| self.probes.last_reading(switch).value);
        // A state drifts from a curved surface by the error of its steps, and is still sliding on it.
        for slider in &self.pieces.sliders {
            if self.modes.is_sliding(slider.switch, values) {
                let level = self.modes.sliding_level(slider.switch, values);
                self.modes.cells[slider.switch].slack = (self.probes.last_reading(slider.switch).value - level).abs();
            }
        }
        crossing
    }

    /// Does all that is to be done at an instant: at a `crossing`, or else after the values or the inputs have jumped.
    pub fn settle(
        &mut self,
        crossing: Option<Crossing>,
        values: &mut [f64],
        (interval, offset): (&Interval, f64),
        follower: &mut impl Follower,
    ) -> Result<(), StallCause> {
        let mut instant = Instant { values, interval, offset, follower, is_on_section: false };
        self.modes.watch.prepare(instant.values, interval);
        self.modes.forget_commitments();
        self.last_event = None;
        match crossing.and_then(|crossing| crossing.arrival) {
            Some(arrival) => {
                self.modes.watch.read(offset, &[]);
                self.modes.land(arrival, instant.values, offset);
                self.turn(arrival, &mut instant);
            }
            None => {
                self.modes.update(instant.values, offset);
                self.mark_due(Trigger::Jump, &mut instant);
            }
        }
        let mut turns_left = self.most_turns();
        loop {
            turns_left = turns_left.checked_sub(1).ok_or_else(|| self.busiest())?;
            match self.modes.next_arrival(0) {
                Some(arrival) => self.turn(arrival, &mut instant),
                None if self.statuses.iter().any(|status| status.due.is_some()) => self.fire_due(&mut instant)?,
                None => break,
            }
        }
        instant.note(Happening::Settled);
        self.modes.excuse_commitments(EXCUSED_TIME * interval.length().max(instant.time().abs()));
        self.probes.begin(&self.modes.watch);
        if instant.is_on_section {
            let values = instant.values[..self.pieces.size].to_vec();
            self.section_points.push(SectionPoint {
                time: instant.time(),
                values,
                signals: interval.signals_at(offset),
            });
        }
        Ok(())
    }

    fn most_turns(&self) -> usize {
        MOST_TURNS + TURNS_A_SWITCH * (self.modes.cells.len() + self.statuses.len())
    }

    /// What to blame if the run has used up its steps in turning and firing.
    #[cold]
    pub fn busiest(&self) -> StallCause {
        match self.last_event {
            Some(event) => StallCause::PilesUp(event),
            None => StallCause::Chatters(self.pieces.switch_name(self.last_switch)),
        }
    }

    fn turn<F: Follower>(&mut self, arrival: Arrival, instant: &mut Instant<F>) {
        let channel = arrival.channel;
        let switch = channel
            .checked_sub(self.pieces.surfaces.len())
            .map_or(channel, |slider| self.pieces.sliders[slider].switch);
        self.last_switch = switch;
        if self.modes.is_corner(channel) {
            self.turn_corners(arrival, instant);
            return self.mark_due(Trigger::Jump, instant);
        }
        let rate = self.modes.watch.reading(channel).rate;
        let speed = arrival.direction.sign() * rate;
        // The slopes do not jump where a slide ends, so there the tangents do not either.
        let is_timed = switch == channel && !arrival.is_tangential && speed > 0.0;
        if is_timed {
            instant.note(Happening::Meets { switch, rate });
        }
        self.modes.turn(arrival, instant.values, instant.offset);
        self.mark_due(if switch == channel { Trigger::Crossing { switch, speed } } else { Trigger::Jump }, instant);
        instant.note(Happening::Leaves);
    }

    /// No corner changes the rate of another, so all that are ready turn together.
    fn turn_corners<F: Follower>(&mut self, first: Arrival, instant: &mut Instant<F>) {
        let mut next = Some(first);
        while let Some(arrival) = next {
            if self.modes.is_corner(arrival.channel) {
                self.modes.step_over(arrival, instant.values);
            }
            next = self.modes.next_arrival(arrival.channel + 1);
        }
        self.modes.update(instant.values, instant.offset);
    }

    #[inline]
    fn mark_due<F: Follower>(&mut self, trigger: Trigger, instant: &mut Instant<F>) {
        for (event, status) in self.statuses.iter_mut().enumerate() {
            let is_true = self.modes.watch.is_true(event);
            if is_true && !status.was_true && status.due.is_none() {
                status.due = Some(trigger);
                instant.note(Happening::Triggers(event));
            }
            status.was_true = is_true;
        }
    }

    /// An event that is due fires even if one before it has made its condition false again.
    fn fire_due<F: Follower>(&mut self, instant: &mut Instant<F>) -> Result<(), StallCause> {
        for event in 0..self.statuses.len() {
            let status = &mut self.statuses[event];
            let Some(trigger) = status.due.take() else { continue };
            let is_section = self.pieces.definition.events[event].is_section;
            match status.rule(trigger, instant.time(), instant.interval.length()) {
                Ruling::Fires if is_section => instant.is_on_section = true,
                Ruling::Fires => self.fire(event, trigger, instant),
                Ruling::PilesUp if !is_section => return Err(StallCause::PilesUp(event)),
                _ => {}
            }
        }
        Ok(())
    }

    fn fire<F: Follower>(&mut self, event: usize, trigger: Trigger, instant: &mut Instant<F>) {
        self.last_event = Some(event);
        instant.note(Happening::Fires(event));
        if let Some(resets) = &mut self.resets {
            resets.apply(event, instant.values, instant.interval, instant.offset);
        }
        self.modes.forget_commitments();
        // A reset that puts the state back on the threshold has undone the crossing.
        if let Trigger::Crossing { switch, .. } = trigger {
            let is_reset =
                |state: &usize| self.pieces.definition.events[event].resets.iter().any(|reset| reset.0 == *state);
            if self.pieces.surfaces[switch].states.iter().all(is_reset)
                && !self.pieces.surfaces[switch].states.is_empty()
            {
                self.modes.watch.read(instant.offset, instant.values);
                self.modes.follow_argument(switch, instant.values);
            }
        }
        self.modes.update(instant.values, instant.offset);
        self.mark_due(Trigger::Jump, instant);
        instant.note(Happening::Leaves);
    }
}
