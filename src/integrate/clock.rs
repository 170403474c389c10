//! The slots of a frame that tell a kernel when it is, and what the known signals are then.

use super::interval::Interval;
use super::timeline::{coefficient_count, interpolations};
use crate::graph::{Term, Tracer};
use crate::kernel::Layout;
use crate::model::{Definition, Interpolation};
use std::ops::Range;

/// Each signal has the four coefficients of its cubic, and then its value at the interval's end.
const SLOTS_A_SIGNAL: usize = 5;

/// A time, and the signals then.
pub struct Moment<'t> {
    pub time: Term<'t>,
    pub signals: Vec<Term<'t>>,
    /// Their rates of change.
    pub rates: Vec<Term<'t>>,
}

/// What one of a clock's slots holds.
pub enum ClockSlot {
    Start,
    Offset,
    Step,
    End,
    Coefficient { signal: usize, power: usize },
    AtEnd { signal: usize },
}

#[derive(Clone)]
pub struct Clock {
    interpolations: Vec<Interpolation>,
    pub(super) start: usize,
    /// The time from the start of the interval to the start of the current step.
    pub(super) offset: usize,
    /// The length of a step.
    pub(super) step: usize,
    end: usize,
    signals: Range<usize>,
}

impl Clock {
    pub fn new(layout: &mut Layout, definition: &Definition) -> Self {
        Clock::with_added_signals(layout, definition, 0)
    }

    /// For an integrator that was made with as many signals after the model's inputs.
    pub fn with_added_signals(layout: &mut Layout, definition: &Definition, added: usize) -> Self {
        let interpolations = interpolations(definition, added);
        Clock {
            start: layout.slot(),
            offset: layout.slot(),
            step: layout.slot(),
            end: layout.slot(),
            signals: layout.block(SLOTS_A_SIGNAL * interpolations.len()),
            interpolations,
        }
    }

    pub fn meaning(&self, slot: usize) -> Option<ClockSlot> {
        if self.signals.contains(&slot) {
            let place = slot - self.signals.start;
            let (signal, power) = (place / SLOTS_A_SIGNAL, place % SLOTS_A_SIGNAL);
            let is_last = power == SLOTS_A_SIGNAL - 1;
            return Some(if is_last { ClockSlot::AtEnd { signal } } else { ClockSlot::Coefficient { signal, power } });
        }
        let times = [
            (self.start, ClockSlot::Start),
            (self.offset, ClockSlot::Offset),
            (self.step, ClockSlot::Step),
            (self.end, ClockSlot::End),
        ];
        times.into_iter().find_map(|(own, meaning)| (own == slot).then_some(meaning))
    }

    /// Hands `write` each slot and its value, for the first step that the interval asks for.
    #[inline(always)]
    pub(super) fn set(&self, interval: &Interval, mut write: impl FnMut(usize, f64)) {
        write(self.start, interval.start());
        write(self.offset, interval.offset());
        write(self.step, interval.step_length());
        write(self.end, interval.timeline.end());
        if !self.interpolations.is_empty() {
            self.set_signals(*interval, write);
        }
    }

    #[inline(never)]
    fn set_signals(&self, interval: Interval, mut write: impl FnMut(usize, f64)) {
        for (index, signal) in interval.timeline.signals()[..self.interpolations.len()].iter().enumerate() {
            for (place, value) in interval.cubic(signal).iter().chain(&signal.values[..1]).enumerate() {
                write(self.signals.start + SLOTS_A_SIGNAL * index + place, *value);
            }
        }
    }

    #[inline(always)]
    pub fn load(&self, frame: &mut [f64], interval: &Interval) {
        self.set(interval, |slot, value| frame[slot] = value);
    }

    /// The moment a `fraction` of the way through the current step.
    pub(super) fn during<'t>(&self, tracer: &'t Tracer, fraction: f64) -> Moment<'t> {
        let offset = tracer.variable(self.offset) + tracer.variable(self.step) * fraction;
        let time = tracer.variable(self.start) + offset;
        let mut moment = Moment { time, signals: Vec::new(), rates: Vec::new() };
        for (index, interpolation) in self.interpolations.iter().enumerate() {
            let first = self.signals.start + SLOTS_A_SIGNAL * index;
            let mut value = tracer.number(0.0);
            let mut rate = value;
            for coefficient in tracer.variables(first..first + coefficient_count(*interpolation)).into_iter().rev() {
                rate = rate * offset + value;
                value = value * offset + coefficient;
            }
            moment.signals.push(value);
            moment.rates.push(rate);
        }
        moment
    }

    /// The moment of the sample that ends the interval.
    pub(super) fn at_sample<'t>(&self, tracer: &'t Tracer) -> Moment<'t> {
        let values = self.signals.clone().skip(SLOTS_A_SIGNAL - 1).step_by(SLOTS_A_SIGNAL);
        let signals = values.map(|slot| tracer.variable(slot)).collect();
        Moment { time: tracer.variable(self.end), signals, rates: vec![tracer.number(0.0); self.interpolations.len()] }
    }

    /// The offset of the next step.
    pub(super) fn next_offset<'t>(&self, tracer: &'t Tracer) -> Term<'t> {
        tracer.variable(self.offset) + tracer.variable(self.step)
    }
}
