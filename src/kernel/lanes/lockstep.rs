//! The tapes of single runs, run for several frames at once.
//!
//! Each lane gets the bits that Cranelift's code would give it. So a run may move in and out of a lane at any step, and no
//! result depends on whether it was in one.

use super::calls::call_exact;
use super::registers::Registers;
use super::uniform::Uniform;
use super::wide::Program;
use super::x86::Extension;
use crate::kernel::interpreter::run_steps;
use crate::kernel::simd::Aligned;
use crate::kernel::tape::{Instruction, Operand, Tape};

/// One vector of AVX-512, or two of AVX2.
pub const LOCKSTEP_WIDTH: usize = 8;

pub struct Lockstep {
    programs: Vec<Program>,
    /// The constants, and what follows from them.
    uniforms: Vec<f64>,
    is_read: Vec<bool>,
}

impl Lockstep {
    /// It fails if the system will not run machine code.
    pub fn new(tapes: &[Tape], frame_length: usize, extension: Extension) -> Result<Lockstep, String> {
        let mut lockstep =
            Lockstep { programs: Vec::new(), uniforms: vec![0.0; frame_length], is_read: vec![false; frame_length] };
        for tape in tapes {
            let Uniform { before, places, .. } = Uniform::of(tape, frame_length, &mut lockstep.uniforms);
            run_steps(&before, &mut lockstep.uniforms);
            lockstep.programs.push(Program::new(tape, &places, &mut lockstep.uniforms, LOCKSTEP_WIDTH, extension)?);
            for operand in tape.instructions.iter().flat_map(Instruction::operands) {
                if let Operand::Slot(slot) = operand {
                    lockstep.is_read[*slot as usize] = true;
                }
            }
        }
        Ok(lockstep)
    }

    /// Whether any of the tapes reads a slot.
    pub fn reads(&self, slot: usize) -> bool {
        self.is_read[slot]
    }

    pub fn registers(&self) -> Registers {
        let rows = self.programs.iter().map(Program::rows).fold(self.is_read.len(), usize::max);
        Registers {
            width: LOCKSTEP_WIDTH,
            rows: Aligned::zeros(rows * LOCKSTEP_WIDTH),
            uniforms: Vec::new(),
            spills: Aligned::zeros(self.programs.iter().map(Program::spill_length).max().unwrap_or(0)),
        }
    }

    /// Runs one of the tapes on the first `count` lanes.
    #[inline]
    pub fn run(&self, tape: usize, Registers { rows, spills, .. }: &mut Registers, count: usize) {
        self.programs[tape].run(rows, &self.uniforms, spills, count, call_exact);
    }
}
