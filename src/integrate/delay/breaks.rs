//! The instants in the past at which a signal, or one of its derivatives, jumps.

use std::collections::VecDeque;

#[derive(Clone, Copy)]
pub struct Break {
    pub time: f64,
    /// The derivative that jumps, which is 0 for the value itself.
    pub order: u8,
}

/// In order of time.
#[derive(Clone, Default)]
pub struct Breaks(VecDeque<Break>);

impl Breaks {
    pub fn clear(&mut self) {
        self.0.clear();
    }

    /// One that is no more than `slack` after the last is the same.
    pub fn add(&mut self, new: Break, slack: f64) {
        match self.0.back_mut().filter(|last| new.time <= last.time + slack) {
            Some(last) => last.order = last.order.min(new.order),
            None => self.0.push_back(new),
        }
    }

    #[inline]
    pub fn first_after(&self, time: f64) -> Option<Break> {
        self.0.get(self.0.partition_point(|known| known.time <= time)).copied()
    }

    #[inline]
    pub fn forget_before(&mut self, time: f64) {
        while self.0.pop_front_if(|first| first.time < time).is_some() {}
    }

    pub fn forget_after(&mut self, time: f64) {
        while self.0.pop_back_if(|last| last.time > time).is_some() {}
    }
}
