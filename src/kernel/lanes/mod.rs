//! The lane interpreter: tapes run over rows of particles, one vector instruction after another.
//!
//! Cranelift has no vectors wider than 128 bits, and an instruction's dispatch is shared here by a whole
//! row, so for ensembles this is the faster path. The first slots of the frame have a value for each lane.
//! The others, and whatever is computed from them alone, are *uniform* and are held once.

mod machine;
mod schedule;

use super::interpreter::run_steps;
use super::simd::{Aligned, WIDTH};
use super::{Assignments, flatten};
use crate::error::Result;
use crate::graph::Tracer;
use schedule::Schedule;

/// Several sets of assignments on one frame.
pub struct Lanes {
    schedules: Vec<Schedule>,
    rows: usize,
    /// The frame's slots, and then each schedule's constants and uniform results.
    uniforms: Vec<f64>,
}

/// The frame and the temporaries of one thread.
pub struct Registers {
    rows: Aligned,
    uniforms: Vec<f64>,
}

impl Lanes {
    pub fn compile(
        tracer: &Tracer,
        entries: &[Assignments],
        varying_slots: usize,
        frame_length: usize,
    ) -> Result<Lanes> {
        let mut schedules = Vec::new();
        let mut uniforms = vec![0.0; frame_length];
        for assignments in entries {
            schedules.push(Schedule::new(&flatten(tracer, assignments)?, varying_slots, &mut uniforms));
        }
        let rows = schedules.iter().map(|schedule| schedule.rows).fold(varying_slots, usize::max);
        Ok(Lanes { schedules, rows, uniforms })
    }

    /// The operations that one entry does in each lane.
    pub fn instructions(&self, entry: usize) -> usize {
        self.schedules[entry].steps.len()
    }

    /// The rows that one entry stores.
    #[cfg(test)]
    pub fn stores(&self, entry: usize) -> usize {
        self.schedules[entry].steps.iter().filter(|step| step.store.is_some()).count()
    }

    /// The bytes that [`Lanes::registers`] takes.
    pub fn register_bytes(&self) -> usize {
        (self.rows * WIDTH + self.uniforms.len()) * size_of::<f64>()
    }

    pub fn registers(&self) -> Registers {
        Registers { rows: Aligned::zeros(self.rows * WIDTH), uniforms: self.uniforms.clone() }
    }

    /// Runs one entry on the first `count` lanes. The others are left with values that mean nothing.
    #[inline]
    pub fn run(&self, entry: usize, registers: &mut Registers, count: usize) {
        let Schedule { before, steps, after, .. } = &self.schedules[entry];
        run_steps(before, &mut registers.uniforms);
        if !steps.is_empty() {
            machine::run(steps, &mut registers.rows, &registers.uniforms, count);
        }
        run_steps(after, &mut registers.uniforms);
    }
}

impl Registers {
    #[inline]
    pub fn set_uniform(&mut self, slot: usize, value: f64) {
        self.uniforms[slot] = value;
    }

    /// The rows of some slots, one after another.
    #[inline]
    pub fn rows(&mut self, slots: std::ops::Range<usize>) -> &mut [f64] {
        &mut self.rows[slots.start * WIDTH..slots.end * WIDTH]
    }
}

#[cfg(test)]
mod tests;
