//! Copies of the remembered states at past times, in a ring of slots, and Lagrange's interpolation among them.
//!
//! Each number in a slot has a row of tangents, so a filter can correct it. The nodes fall into *runs*, which the start
//! and any reset divide, and nothing is interpolated from one run to another. The time of a reset is uncertain too, so
//! its shift has a slot of its own.

use super::lags::Moment;
use super::thresholds::{CLOSEST_NODES, STENCIL};
use std::collections::VecDeque;

#[derive(Clone, Copy)]
struct Node {
    time: f64,
    slot: usize,
    run: usize,
}

/// Where a run begins.
#[derive(Clone, Copy)]
pub struct Divide {
    time: f64,
    pub shift_slot: Option<usize>,
    run: usize,
}

/// The weight of each slot in a value, where `None` is the present state.
#[derive(Default)]
pub struct Stencil {
    terms: [(f64, Option<usize>); STENCIL],
    count: usize,
}

impl Stencil {
    pub fn terms(&self) -> &[(f64, Option<usize>)] {
        &self.terms[..self.count]
    }
}

#[derive(Default)]
pub struct Nodes {
    pub spacing: f64,
    /// The numbers in a slot.
    width: usize,
    pub values: Vec<f64>,
    nodes: VecDeque<Node>,
    divides: VecDeque<Divide>,
    run: usize,
    next_slot: usize,
}

impl Nodes {
    pub fn resize(&mut self, slots: usize, width: usize, spacing: f64) {
        self.values.resize(slots * width, 0.0);
        self.width = width;
        self.spacing = spacing;
    }

    pub fn clear(&mut self) {
        self.values.fill(0.0);
        self.nodes.clear();
        self.divides.clear();
        self.run = 0;
        self.next_slot = 0;
    }

    /// The place among the values of one signal in a slot.
    #[inline]
    pub fn place(&self, slot: usize, signal: usize) -> usize {
        slot * self.width + signal
    }

    /// Takes the oldest slot.
    fn take_slot(&mut self) -> usize {
        let slot = self.next_slot;
        self.next_slot = (slot + 1) % (self.values.len() / self.width);
        self.nodes.pop_front_if(|oldest| oldest.slot == slot);
        let oldest_run = self.nodes.front().map_or(self.run, |oldest| oldest.run);
        while self.divides.pop_front_if(|oldest| oldest.run <= oldest_run).is_some() {}
        slot
    }

    /// Adds a node, and returns its slot.
    pub fn push(&mut self, time: f64) -> usize {
        let slot = self.take_slot();
        self.nodes.push_back(Node { time, slot, run: self.run });
        slot
    }

    /// Whether a node at this time would be too close to the last.
    pub fn is_crowded(&self, time: f64) -> bool {
        self.nodes.back().is_some_and(|last| last.run == self.run && time - last.time < CLOSEST_NODES * self.spacing)
    }

    /// The time since the last run began.
    pub fn age(&self, now: f64) -> f64 {
        self.divides.back().map_or(f64::INFINITY, |last| now - last.time)
    }

    /// Whether the last node must give way to one at this time, for windows that go `reach` beyond it.
    fn gives_way(&self, time: f64, reach: f64) -> bool {
        let is_only_node = self.nodes.iter().rev().nth(1).is_none_or(|earlier| earlier.run != self.run);
        self.is_crowded(time) && (!is_only_node || self.age(time) <= 0.5 * reach)
    }

    /// Adds the last node of a run, and returns its slot.
    pub fn end_run(&mut self, time: f64) -> usize {
        if self.gives_way(time, 0.0) {
            self.nodes.pop_back();
        }
        self.push(time)
    }

    /// Returns the slot for the shift in its time, if it is to have one.
    pub fn begin_run(&mut self, time: f64, can_shift: bool) -> Option<usize> {
        let shift_slot = can_shift.then(|| self.take_slot());
        self.run += 1;
        self.divides.push_back(Divide { time, shift_slot, run: self.run });
        shift_slot
    }

    /// Where a run begins, as corrected.
    pub fn time_of(&self, divide: &Divide) -> f64 {
        let shift = divide.shift_slot.map_or(0.0, |slot| self.values[self.place(slot, 0)]);
        divide.time + shift.clamp(-self.spacing, self.spacing)
    }

    pub fn divide_after(&self, time: f64) -> Option<&Divide> {
        self.divides.iter().find(|divide| self.time_of(divide) > time)
    }

    /// The weights of the nodes nearest to a moment, and of the state at `now`. There are none if it has been forgotten.
    pub fn stencil(&self, Moment { time, anchor }: Moment, now: f64) -> Option<Stencil> {
        let run = self.divide_after(anchor).map_or(self.run, |next| next.run - 1);
        let first = self.nodes.partition_point(|node| node.run < run);
        let mut end = self.nodes.partition_point(|node| node.run <= run);
        let has_present = run == self.run;
        if has_present && self.gives_way(now, (time - now).max(0.0)) {
            end -= 1;
        }
        let count = end - first + usize::from(has_present);
        if count == 0 || anchor < self.nodes.front()?.time {
            return None;
        }
        let later = self.nodes.partition_point(|node| node.time <= time).clamp(first, end);
        let mut stencil = Stencil { count: count.min(STENCIL), ..Stencil::default() };
        let lowest = later.saturating_sub(STENCIL / 2).clamp(first, first + count - stencil.count);
        let mut times = [0.0; STENCIL];
        for (index, (own_time, (_, slot))) in (lowest..).zip(times.iter_mut().zip(&mut stencil.terms)) {
            let node = self.nodes.get(index).filter(|_| index < end);
            *own_time = node.map_or(now, |node| node.time);
            *slot = node.map(|node| node.slot);
        }
        let times = &times[..stencil.count];
        for (index, (weight, _)) in stencil.terms[..times.len()].iter_mut().enumerate() {
            let others = || times.iter().enumerate().filter(|(other, _)| *other != index).map(|(_, other)| other);
            *weight = others().map(|other| time - other).product::<f64>()
                / others().map(|other| times[index] - other).product::<f64>();
        }
        Some(stencil)
    }

    /// For a map: just the node at a moment, or the present state.
    pub fn nearest(&self, Moment { anchor, .. }: Moment, now: f64) -> Option<Stencil> {
        let index = self.nodes.partition_point(|node| node.time <= anchor).checked_sub(1)?;
        let slot = (anchor < now).then_some(self.nodes[index].slot);
        Some(Stencil { terms: [(1.0, slot); STENCIL], count: 1 })
    }
}
