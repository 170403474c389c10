//! Tapes run over rows of lanes: the members of an ensemble, or independent runs.
//!
//! The first slots of the frame have a value for each lane. The others, and whatever is computed from them alone, are
//! *uniform* and are held once. Cranelift has no vectors wider than 128 bits, so lanes have two back ends of their own, which
//! give the same bits.
//!
//! | file | job |
//! |---|---|
//! | `uniform` | The part of a tape that all lanes share |
//! | `schedule`, `machine` | The lane interpreter, which runs anywhere |
//! | `phases`, `allocation`, `x86`, `wide` | The wide back end: machine code for AVX2 and AVX-512 |
//! | `calls` | The functions that neither has an instruction for |
//! | `lockstep` | The kernels of single runs on the wide back end, with those runs' own bits |

mod allocation;
mod calls;
mod lockstep;
mod machine;
mod phases;
mod registers;
mod schedule;
mod uniform;
#[allow(unsafe_code)]
mod wide;
mod x86;

pub use lockstep::{LOCKSTEP_WIDTH, Lockstep};
pub use registers::Registers;
pub use x86::Extension;

use super::interpreter::run_steps;
use super::simd::Aligned;
use super::tape::Tape;
use calls::call_unary;
use schedule::Schedule;
use uniform::Uniform;

/// The lanes in a row of independent runs. Their frames are long, and should fit in the first-level cache.
pub const RUN_WIDTH: usize = 32;
/// Past this many operations machine code no longer fits in the cache, and the interpreter, which runs each over a whole row, is
/// as quick.
const LARGEST_WIDE: usize = 8000;

#[derive(Clone, Copy)]
pub struct LaneShape {
    /// The lanes in a row: `WIDTH` or [`RUN_WIDTH`].
    pub width: usize,
    /// The slots that have a row, which come first, and the slots in all.
    pub varying: usize,
    pub length: usize,
}

/// Several sets of assignments on one frame.
pub struct Lanes {
    entries: Vec<Entry>,
    shape: LaneShape,
    /// The frame's slots, and then each entry's constants and uniform results.
    uniforms: Vec<f64>,
}

struct Entry {
    uniform: Uniform,
    schedule: Schedule,
    /// If there is one, it runs in place of the schedule.
    wide: Option<wide::Program>,
}

impl Lanes {
    pub(super) fn interpreted(tapes: &[Tape], shape: LaneShape) -> Lanes {
        let mut uniforms = vec![0.0; shape.length];
        let entry = |tape: &Tape| {
            let uniform = Uniform::of(tape, shape.varying, &mut uniforms);
            Entry { schedule: Schedule::new(tape, uniform.places.clone()), uniform, wide: None }
        };
        Lanes { entries: tapes.iter().map(entry).collect(), shape, uniforms }
    }

    /// It fails if the system will not run machine code.
    pub(super) fn new(tapes: &[Tape], shape: LaneShape, extension: Option<Extension>) -> Result<Lanes, String> {
        let mut lanes = Lanes::interpreted(tapes, shape);
        let Some(extension) = extension else { return Ok(lanes) };
        for (entry, tape) in lanes.entries.iter_mut().zip(tapes) {
            if (1..=LARGEST_WIDE).contains(&entry.schedule.steps.len()) {
                let program =
                    wide::Program::new(tape, &entry.uniform.places, &mut lanes.uniforms, shape.width, extension)?;
                entry.wide = Some(program);
            }
        }
        Ok(lanes)
    }

    /// The operations that one entry does in each lane.
    pub fn instructions(&self, entry: usize) -> usize {
        self.entries[entry].schedule.steps.len()
    }

    /// The rows that the interpreter stores for one entry.
    #[cfg(test)]
    pub fn stores(&self, entry: usize) -> usize {
        self.entries[entry].schedule.steps.iter().filter(|step| step.store.is_some()).count()
    }

    /// The numbers in the varying slots and the temporaries.
    fn row_length(&self) -> usize {
        let rows = |entry: &Entry| entry.wide.as_ref().map_or(entry.schedule.rows, wide::Program::rows);
        self.entries.iter().map(rows).fold(self.shape.varying, usize::max) * self.shape.width
    }

    /// The bytes that [`Lanes::registers`] takes.
    pub fn register_bytes(&self) -> usize {
        (self.row_length() + self.uniforms.len()) * size_of::<f64>()
    }

    pub fn registers(&self) -> Registers {
        let spills = self.entries.iter().flat_map(|entry| &entry.wide).map(wide::Program::spill_length).max();
        Registers {
            width: self.shape.width,
            rows: Aligned::zeros(self.row_length()),
            uniforms: self.uniforms.clone(),
            spills: Aligned::zeros(spills.unwrap_or(0)),
        }
    }

    /// Runs one entry on the first `count` lanes. The others are left with values that mean nothing.
    #[inline]
    pub fn run(&self, entry: usize, Registers { width, rows, uniforms, spills }: &mut Registers, count: usize) {
        let Entry { uniform, schedule, wide } = &self.entries[entry];
        run_steps(&uniform.before, uniforms);
        match wide {
            Some(wide) => wide.run(rows, uniforms, spills, count, call_unary),
            None if schedule.steps.is_empty() => {}
            None => machine::run(&schedule.steps, rows, uniforms, [*width, count]),
        }
        run_steps(&uniform.after, uniforms);
    }
}

#[cfg(test)]
mod tests;
