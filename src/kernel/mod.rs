//! From a graph to something that runs.
//!
//! A kernel reads and writes one *frame*: a slice of numbers in which graph variable `i` is slot `i`.
//! All its assignments see the frame as it was, so a step can update its state in place. The graph is
//! first flattened to a [`Tape`], which Cranelift compiles or the interpreter runs.
//!
//! Every `unsafe` block in the library is in this module.

pub mod congruence;
mod elimination;
mod functions;
mod interpreter;
#[allow(unsafe_code)]
mod jit;
mod lanes;
mod lanewise;
mod memory;
mod noise;
mod ordering;
mod reductions;
mod resampling;
pub mod rows;
mod simd;
mod spilling;
mod tape;

pub use elimination::Elimination;
pub use lanes::{LOCKSTEP_WIDTH, LaneShape, Lanes, Lockstep, RUN_WIDTH, Registers};
pub use lanewise::{Bins, add_scaled, add_scaled_and_shift, add_scaled_products, are_within, clamp, name_bins};
pub use noise::Noise;
pub use reductions::{add_row_sums, copied_ranges, exponentiate, row_moments, sum_of_squares, weighted_moments};
pub use resampling::{WINDOW, ancestors, gather, running_counts};
pub use simd::{Aligned, CacheAligned, WIDTH, prefetch};
#[cfg(test)]
pub use tape::processor_fuses;

use crate::error::{Error, Result, Warning};
use crate::graph::{Node, Term, Tracer};
use interpreter::Program;
use memory::Memory;
use std::ops::Range;
use std::sync::{Arc, OnceLock};
use tape::Tape;

/// Past this many operations a kernel would take longer to compile than it is likely to run.
const LARGEST_COMPILED: usize = 400_000;

/// What runs a model's kernels. Both give the same bits.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
#[non_exhaustive]
pub enum Backend {
    /// Machine code from Cranelift. The interpreter takes over, with a warning, where that cannot run.
    #[default]
    Jit,
    /// A portable interpreter.
    Interpreter,
}

/// Hands out the slots of a frame.
#[derive(Clone, Default)]
pub struct Layout {
    length: usize,
}

impl Layout {
    pub fn block(&mut self, length: usize) -> Range<usize> {
        self.length += length;
        self.length - length..self.length
    }

    pub fn slot(&mut self) -> usize {
        self.block(1).start
    }

    pub fn frame(&self) -> Vec<f64> {
        vec![0.0; self.length]
    }
}

/// What a kernel writes: a value for each of some slots.
#[derive(Clone, Default)]
pub struct Assignments(Vec<(usize, Node)>);

impl Assignments {
    /// No slot may be set twice.
    pub fn set(&mut self, slot: usize, term: Term) {
        self.0.push((slot, term.node));
    }

    /// Assigns `terms` to the first slots of a block.
    pub fn set_all(&mut self, slots: &Range<usize>, terms: &[Term]) {
        slots.clone().zip(terms).for_each(|(slot, term)| self.set(slot, *term));
    }

    /// Also carries a tangent, which each slot has this `offset` further on. Only the slots that `have_tangents` give any.
    pub fn carry_tangent(&mut self, tracer: &Tracer, offset: usize, have_tangents: impl Fn(usize) -> bool) {
        let (slots, nodes): (Vec<usize>, Vec<Node>) = self.0.iter().copied().unzip();
        let seeds = Term::nodes(&tracer.variables(offset..2 * offset));
        let seed = |slot: usize| have_tangents(slot).then(|| (0, seeds[slot])).into_iter().collect();
        let rows = tracer.graph().tangents(&nodes, seed);
        let tangents = tracer.densify(rows, 1).into_iter().map(|row| row[0].node);
        self.0.extend(slots.into_iter().map(|slot| slot + offset).zip(tangents));
    }

    /// Each slot that gets another value than its own, with that value.
    pub fn changes(&self, tracer: &Tracer) -> impl Iterator<Item = (usize, Node)> {
        self.0.iter().copied().filter(|(slot, node)| tracer.variable(*slot).node != *node)
    }

    pub fn of(slots: &Range<usize>, terms: &[Term]) -> Self {
        let mut assignments = Assignments::default();
        assignments.set_all(slots, terms);
        assignments
    }
}

enum Code {
    Native(jit::Function),
    Interpreted(Program),
}

/// A compiled set of assignments. Clones share their code.
#[derive(Clone)]
pub struct Kernel {
    code: Arc<Code>,
    tape: Arc<Tape>,
    registers: Vec<f64>,
}

/// Whether they compute the same.
impl PartialEq for Kernel {
    fn eq(&self, other: &Kernel) -> bool {
        self.tape == other.tape
    }
}

impl Kernel {
    /// Kernels that share a frame of this length, for several such frames at once. There are none without vector machine code.
    pub fn in_lockstep(kernels: &[&Kernel], frame_length: usize) -> Option<Lockstep> {
        let are_native = kernels.iter().all(|kernel| matches!(*kernel.code, Code::Native(_)));
        let extension = lanes::Extension::available().next().filter(|_| are_native)?;
        let tapes: Vec<Tape> = kernels.iter().map(|kernel| Tape::clone(&kernel.tape)).collect();
        Lockstep::new(&tapes, frame_length, extension).ok()
    }

    #[inline(always)]
    pub fn run(&mut self, frame: &mut [f64]) {
        self.repeat(frame, 1);
    }

    #[inline(always)]
    pub fn repeat(&mut self, frame: &mut [f64], passes: usize) {
        match &*self.code {
            _ if passes == 0 => {}
            Code::Native(function) => function.call(frame, passes),
            Code::Interpreted(program) => program.repeat(frame, &mut self.registers, passes),
        }
    }
}

/// Makes kernels, and remembers the last few, so that the runs of a study compile once between them.
#[derive(Clone, Default)]
pub struct Compiler {
    backend: Backend,
    kernels: Arc<Memory>,
    traced: Arc<Memory>,
    jit_failure: Arc<OnceLock<String>>,
}

impl std::fmt::Debug for Compiler {
    fn fmt(&self, formatter: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        self.backend.fmt(formatter)
    }
}

impl std::str::FromStr for Backend {
    type Err = Error;
    fn from_str(name: &str) -> Result<Backend> {
        match name {
            "jit" => Ok(Backend::Jit),
            "interpreter" => Ok(Backend::Interpreter),
            _ => {
                Err(Error::option(format!("there is no back end `{name}`"))
                    .with_help("choose from jit and interpreter"))
            }
        }
    }
}

impl Compiler {
    pub fn with_backend(self, backend: Backend) -> Self {
        if backend == self.backend { self } else { Compiler { backend, ..Compiler::default() } }
    }

    pub fn compile(&self, tracer: &Tracer, assignments: &Assignments) -> Result<Kernel> {
        let tape = Arc::new(flatten(tracer, assignments)?);
        self.kernels.recall(tape.clone(), || {
            let native = (self.backend == Backend::Jit && tape.instructions.len() <= LARGEST_COMPILED)
                .then(|| jit::Function::compile(&tape).map_err(|cause| self.jit_failure.set(cause)).ok());
            let (code, registers) = match native.flatten() {
                Some(function) => (Code::Native(function), Vec::new()),
                None => {
                    let (program, registers) = Program::new(&tape);
                    (Code::Interpreted(program), registers)
                }
            };
            Ok(Kernel { code: Arc::new(code), tape, registers })
        })
    }

    /// What `trace` makes, or made lately for an equal key. That saves the tracing too, so the key must hold all that it reads.
    pub fn recall<K, V>(&self, key: K, trace: impl FnOnce() -> Result<V>) -> Result<V>
    where
        K: PartialEq + Send + 'static,
        V: Clone + Send + 'static,
    {
        self.traced.recall(key, trace)
    }

    /// Several sets of assignments on one frame of lanes.
    pub fn compile_lanes(&self, tracer: &Tracer, entries: &[Assignments], shape: LaneShape) -> Result<Lanes> {
        let tapes = entries.iter().map(|assignments| flatten(tracer, assignments)).collect::<Result<Vec<Tape>>>()?;
        let extension = lanes::Extension::available().next().filter(|_| self.backend == Backend::Jit);
        Ok(Lanes::new(&tapes, shape, extension).unwrap_or_else(|cause| {
            self.jit_failure.get_or_init(|| cause);
            Lanes::interpreted(&tapes, shape)
        }))
    }

    /// For each kernel that is remembered: its operations, and the loads and spills that are planned beside them.
    #[cfg(test)]
    pub fn operation_counts(&self) -> Vec<[usize; 2]> {
        let counts = |tape: &Tape| [tape.instructions.len(), jit::plan(tape).actions.len() - tape.instructions.len()];
        self.kernels.keys::<Arc<Tape>, Kernel>().iter().map(|tape| counts(tape)).collect()
    }

    /// A compiler as it is once the system has refused to run machine code.
    #[cfg(test)]
    pub fn refused() -> Compiler {
        let jit_failure = Arc::new(OnceLock::from("not permitted".to_string()));
        Compiler { backend: Backend::Interpreter, jit_failure, ..Compiler::default() }
    }

    /// Says so if the interpreter had to take over.
    pub fn warning(&self) -> Option<Warning> {
        let message = |cause| format!("machine code cannot run here ({cause}), so the slower interpreter was used");
        self.jit_failure.get().map(|cause| Warning::new("interpreter", message(cause)))
    }
}

/// What some assignments compute, for telling whether others compute the same.
#[derive(PartialEq)]
pub struct Signature(Tape);

impl Signature {
    pub fn of(tracer: &Tracer, assignments: &Assignments) -> Result<Signature> {
        flatten(tracer, assignments).map(Signature)
    }
}

fn flatten(tracer: &Tracer, assignments: &Assignments) -> Result<Tape> {
    Tape::new(&tracer.graph(), &assignments.0).ok_or_else(too_large)
}

pub fn too_large() -> Error {
    Error::model("this computation needs more than 5 million graph nodes")
        .with_help("use a smaller model, or one whose equations each involve fewer states")
}

#[cfg(test)]
mod tests;
