//! The numbers that lanes work on.

use crate::kernel::simd::Aligned;
use std::ops::Range;

/// The frame and the temporaries of one thread.
pub struct Registers {
    pub(super) width: usize,
    pub(super) rows: Aligned,
    pub(super) uniforms: Vec<f64>,
    pub(super) spills: Aligned,
}

impl Registers {
    #[inline]
    pub fn set_uniform(&mut self, slot: usize, value: f64) {
        self.uniforms[slot] = value;
    }

    /// The rows of some slots, one after another.
    #[inline]
    pub fn rows(&mut self, slots: Range<usize>) -> &mut [f64] {
        &mut self.rows[slots.start * self.width..slots.end * self.width]
    }

    #[inline]
    pub fn get(&self, slot: usize, lane: usize) -> f64 {
        self.rows[slot * self.width + lane]
    }

    #[inline]
    pub fn set(&mut self, slot: usize, lane: usize, value: f64) {
        self.rows[slot * self.width + lane] = value;
    }

    #[inline]
    pub fn set_all(&mut self, slot: usize, value: f64) {
        self.rows(slot..slot + 1).fill(value);
    }

    /// One lane's values in some slots.
    #[inline]
    pub fn lane(&self, slots: Range<usize>, lane: usize) -> impl Iterator<Item = f64> {
        slots.map(move |slot| self.get(slot, lane))
    }

    #[inline]
    pub fn set_lane(&mut self, slots: Range<usize>, lane: usize, values: impl IntoIterator<Item = f64>) {
        slots.zip(values).for_each(|(slot, value)| self.set(slot, lane, value));
    }
}
