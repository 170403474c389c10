//! The lane interpreter: tapes run over rows of particles, one vector instruction after another.
//!
//! Cranelift has no vectors wider than 128 bits, and an instruction's dispatch is shared here by a whole
//! row, so for ensembles this is the faster path. The first slots of the frame have a value for each lane.
//! The others, and whatever is computed from them alone, are *uniform* and are held once.

use super::interpreter::{Program, Step};
use super::simd::{Aligned, dispatched};
use super::tape::Opcode;
use super::{Assignments, flatten, functions};
use crate::error::Result;
use crate::graph::{Binary, Tracer, Unary};
use std::cell::Cell;

/// The lanes in a row. Two or three dozen rows fit in the first-level cache.
pub const WIDTH: usize = 128;
/// The lanes in the widest vector.
const VECTOR: usize = 8;

/// Several sets of assignments on one frame.
pub struct Lanes {
    programs: Vec<Program>,
    rows: usize,
}

/// The frame and the temporaries of one thread.
pub struct Registers(Aligned);

impl Lanes {
    pub fn compile(
        tracer: &Tracer,
        entries: &[Assignments],
        varying_slots: usize,
        frame_length: usize,
    ) -> Result<Lanes> {
        let mut lanes = Lanes { programs: Vec::new(), rows: frame_length };
        for assignments in entries {
            let program = Program::new(&flatten(tracer, assignments)?, varying_slots, lanes.rows);
            lanes.rows = program.rows;
            lanes.programs.push(program);
        }
        Ok(lanes)
    }

    pub fn instructions(&self, entry: usize) -> usize {
        self.programs[entry].steps.len()
    }

    /// The bytes that [`Lanes::registers`] takes.
    pub fn register_bytes(&self) -> usize {
        self.rows * WIDTH * size_of::<f64>()
    }

    pub fn registers(&self) -> Registers {
        let mut registers = Registers(Aligned::zeros(self.rows * WIDTH));
        self.programs.iter().flat_map(Program::constants).for_each(|(row, value)| registers.set_uniform(row, value));
        registers
    }

    /// Runs one entry on at least the first `count` lanes.
    pub fn run(&self, entry: usize, registers: &mut Registers, count: usize) {
        run(&self.programs[entry].steps, &mut registers.0, count.next_multiple_of(VECTOR));
    }
}

impl Registers {
    #[inline]
    pub fn set_uniform(&mut self, slot: usize, value: f64) {
        self.0[slot * WIDTH..][..VECTOR].fill(value);
    }

    /// The rows of some slots, one after another.
    #[inline]
    pub fn rows(&mut self, slots: std::ops::Range<usize>) -> &mut [f64] {
        &mut self.0[slots.start * WIDTH..slots.end * WIDTH]
    }
}

dispatched! {
    fn run(simd; steps: &'a [Step], registers: &'a mut [f64], count: usize) -> () {
        for step in steps {
            let count = if step.is_uniform { VECTOR } else { count };
            let rows = Rows { vectors: Cell::from_mut(S::as_mut_simd_f64s(registers).0).as_slice_of_cells(), step, count };
            let (zero, one) = (simd.splat_f64s(0.0), simd.splat_f64s(1.0));
            macro_rules! each {
                (|$a:pat, $b:pat, $c:pat_param| $result:expr) => { rows.each(#[inline(always)] |$a, $b, $c| $result) };
                ($compare:ident) => { each!(|a, b, _| simd.select_f64s(simd.$compare(a, b), one, zero)) };
            }
            match step.opcode {
                Opcode::Copy | Opcode::Store(_) => each!(|a, _, _| a),
                Opcode::MultiplyAdd => each!(|a, b, c| simd.mul_add_f64s(a, b, c)),
                Opcode::MultiplySubtract => each!(|a, b, c| simd.mul_add_f64s(a, b, simd.neg_f64s(c))),
                Opcode::SubtractProduct => each!(|a, b, c| simd.mul_add_f64s(simd.neg_f64s(a), b, c)),
                Opcode::Select => each!(|a, b, c| simd.select_f64s(simd.equal_f64s(a, zero), c, b)),
                Opcode::Unary(Unary::Negate) => each!(|a, _, _| simd.neg_f64s(a)),
                Opcode::Unary(Unary::Abs) => each!(|a, _, _| simd.abs_f64s(a)),
                Opcode::Unary(Unary::Sqrt) => each!(|a, _, _| simd.sqrt_f64s(a)),
                Opcode::Unary(Unary::Not) => each!(|a, _, _| simd.sub_f64s(one, a)),
                Opcode::Binary(Binary::Add) => each!(|a, b, _| simd.add_f64s(a, b)),
                Opcode::Binary(Binary::Subtract) => each!(|a, b, _| simd.sub_f64s(a, b)),
                Opcode::Binary(Binary::Multiply | Binary::And) => each!(|a, b, _| simd.mul_f64s(a, b)),
                Opcode::Binary(Binary::Divide) => each!(|a, b, _| simd.div_f64s(a, b)),
                Opcode::Binary(Binary::Or) => each!(|a, b, _| simd.or_f64s(a, b)),
                Opcode::Binary(Binary::Less) => each!(less_than_f64s),
                Opcode::Binary(Binary::LessOrEqual) => each!(less_than_or_equal_f64s),
                Opcode::Binary(Binary::Equal) => each!(equal_f64s),
                Opcode::Binary(Binary::NotEqual) => each!(|a, b, _| simd.select_f64s(simd.equal_f64s(a, b), zero, one)),
                opcode @ (Opcode::Unary(_) | Opcode::Binary(_)) => {
                    let mut arguments = [[0.0; WIDTH]; 2];
                    for (position, argument) in arguments.iter_mut().enumerate().take(1 + usize::from(matches!(opcode, Opcode::Binary(_)))) {
                        let row = &registers[step.operands[position] as usize * WIDTH..][..count];
                        if step.uniform_operands[position] { argument[..count].fill(row[0]) } else { argument[..count].copy_from_slice(row) }
                    }
                    let results = &mut registers[step.target as usize * WIDTH..][..count];
                    match opcode {
                        Opcode::Binary(binary) => (0..count).for_each(|lane| results[lane] = binary.apply(arguments[0][lane], arguments[1][lane])),
                        Opcode::Unary(unary) => functions::apply(unary, !S::IS_SCALAR, &arguments[0][..count], results),
                        _ => {}
                    }
                }
            }
        }
    }
}

/// One instruction's view of the registers. Its target may be one of its operands.
struct Rows<'a, V> {
    vectors: &'a [Cell<V>],
    step: &'a Step,
    count: usize,
}

impl<V: Copy> Rows<'_, V> {
    const LANES: usize = size_of::<V>() / size_of::<f64>();

    #[inline(always)]
    fn each(&self, operation: impl Fn(V, V, V) -> V) {
        match self.step.uniform_operands {
            [true, false, false] => self.each_with::<true, false, false>(operation),
            [false, true, false] => self.each_with::<false, true, false>(operation),
            [false, false, true] => self.each_with::<false, false, true>(operation),
            [true, true, false] => self.each_with::<true, true, false>(operation),
            [true, false, true] => self.each_with::<true, false, true>(operation),
            [false, true, true] => self.each_with::<false, true, true>(operation),
            [true, true, true] => self.each_with::<true, true, true>(operation),
            [false, false, false] => self.each_with::<false, false, false>(operation),
        }
    }

    #[inline(always)]
    fn each_with<const A: bool, const B: bool, const C: bool>(&self, operation: impl Fn(V, V, V) -> V) {
        let row = |row: u32| &self.vectors[row as usize * (WIDTH / Self::LANES)..][..WIDTH / Self::LANES];
        let (target, a, b, c) =
            (row(self.step.target), row(self.step.operands[0]), row(self.step.operands[1]), row(self.step.operands[2]));
        let first = (a[0].get(), b[0].get(), c[0].get());
        for index in 0..self.count.min(WIDTH) / Self::LANES {
            let pick = |is_uniform: bool, first: V, row: &[Cell<V>]| if is_uniform { first } else { row[index].get() };
            target[index].set(operation(pick(A, first.0, a), pick(B, first.1, b), pick(C, first.2, c)));
        }
    }
}

#[cfg(test)]
mod tests;
