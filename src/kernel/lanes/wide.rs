//! The wide back end's machine code, and the running of it.

use super::calls::{UnaryCall, call_binary};
use super::phases::{Call, split};
use super::uniform::Places;
use super::x86::{Assembler, Extension};
use crate::kernel::tape::{Opcode, Tape};
use memmap2::{Mmap, MmapMut};

#[cfg(target_arch = "x86_64")]
type Function = unsafe extern "sysv64" fn(rows: *mut f64, uniforms: *const f64, spills: *mut f64, vectors: usize);
/// No program is ever made for another processor.
#[cfg(not(target_arch = "x86_64"))]
type Function = unsafe extern "C" fn(rows: *mut f64, uniforms: *const f64, spills: *mut f64, vectors: usize);

pub struct Program {
    code: Mmap,
    /// Where each phase's function begins, and the calls that follow it.
    phases: Vec<(usize, Vec<Call>)>,
    /// The lanes in a vector, and in a row.
    lanes: usize,
    width: usize,
    /// How much the code touches: the rows, the uniform numbers and the spilled numbers.
    rows: usize,
    uniform_length: usize,
    spill_length: usize,
}

impl Program {
    /// Of the instructions that have no place yet. `uniforms` gains a constant.
    pub fn new(
        tape: &Tape,
        places: &Places,
        uniforms: &mut Vec<f64>,
        width: usize,
        extension: Extension,
    ) -> Result<Program, String> {
        let minus_zero = uniforms.len() as u32;
        uniforms.push(-0.0);
        let (parts, rows) = split(tape, places, minus_zero);
        let mut assembler = Assembler::new(extension, width, minus_zero);
        let mut phases = Vec::new();
        for phase in parts {
            phases.push((assembler.function(&phase.tape).map_err(|cause| cause.to_string())?, phase.calls));
        }
        let lanes = extension.lanes();
        let spill_length = assembler.spills * lanes;
        let code = executable(&assembler.finish()).map_err(|cause| cause.to_string())?;
        Ok(Program { code, phases, lanes, width, rows, uniform_length: uniforms.len(), spill_length })
    }

    pub fn rows(&self) -> usize {
        self.rows
    }

    pub fn spill_length(&self) -> usize {
        self.spill_length
    }

    #[inline]
    pub fn run(&self, rows: &mut [f64], uniforms: &[f64], spills: &mut [f64], count: usize, call_unary: UnaryCall) {
        let rows = &mut rows[..self.rows * self.width];
        let uniforms = &uniforms[..self.uniform_length];
        let spills = &mut spills[..self.spill_length];
        let vectors = count.div_ceil(self.lanes).max(1);
        assert!(vectors * self.lanes <= self.width, "there are more lanes than a row holds");
        for (start, calls) in &self.phases {
            // SAFETY: the assembler put a function of this type at `start`, in executable memory that lives as long as `self`,
            // and an `Extension` exists only if the processor has its instructions. The function touches the first `vectors`
            // vectors of rows below `self.rows`, uniform numbers below `uniform_length`, and spills below `spill_length`,
            // all of which the slices have just been shown to hold. Its loop ends, since `vectors` is not 0.
            unsafe {
                let function = std::mem::transmute::<*const u8, Function>(self.code[*start..].as_ptr());
                function(rows.as_mut_ptr(), uniforms.as_ptr(), spills.as_mut_ptr(), vectors);
            }
            calls.iter().for_each(|call| self.call(call, rows, count, call_unary));
        }
    }

    fn call(&self, call: &Call, rows: &mut [f64], count: usize, call_unary: UnaryCall) {
        let lanes = |row: u32| row as usize * self.width..row as usize * self.width + count;
        let [source, target] =
            rows.get_disjoint_mut([call.source, call.target].map(lanes)).expect("a call has two rows of its own");
        match call.opcode {
            Opcode::Unary(unary) => call_unary(unary, source, target),
            Opcode::Binary(binary) => call_binary(binary, target, source),
            other => unreachable!("{other:?} is no function"),
        }
    }
}

fn executable(bytes: &[u8]) -> std::io::Result<Mmap> {
    let mut memory = MmapMut::map_anon(bytes.len())?;
    memory.copy_from_slice(bytes);
    memory.make_exec()
}
