//! The interpreter: a tape run over rows of `WIDTH` lanes.
//!
//! One lane wide, it is the fallback for the JIT and its test oracle. The rows are the frame's slots,
//! then the constants, then temporaries, which are reused as soon as their last reader has run.

use super::tape::{Opcode, Operand, Tape};
use crate::graph::{Binary, Unary};

struct Step {
    opcode: Opcode,
    target: u32,
    operands: [u32; 3],
}

pub struct Program {
    steps: Vec<Step>,
    constants: Vec<f64>,
    frame_length: usize,
    rows: usize,
}

impl Program {
    pub fn new(tape: &Tape) -> Program {
        let mut last_use = vec![0; tape.instructions.len()];
        for (position, instruction) in tape.instructions.iter().enumerate() {
            for operand in instruction.operands {
                if let Operand::Value(value) = operand {
                    last_use[value as usize] = position;
                }
            }
        }
        let first_constant = tape.frame_length as u32;
        let mut rows = first_constant + tape.constants.len() as u32;
        let (mut steps, mut free) = (Vec::<Step>::new(), Vec::new());
        for (position, instruction) in tape.instructions.iter().enumerate() {
            let operands = instruction.operands.map(|operand| match operand {
                Operand::Slot(slot) => slot,
                Operand::Constant(constant) => first_constant + constant,
                Operand::Value(value) => steps[value as usize].target,
            });
            for (index, operand) in instruction.operands.into_iter().enumerate() {
                let is_last = matches!(operand, Operand::Value(value) if last_use[value as usize] == position);
                if is_last && !instruction.operands[..index].contains(&operand) {
                    free.push(operands[index]);
                }
            }
            let target = match instruction.opcode {
                Opcode::Store(slot) => slot,
                _ => free.pop().unwrap_or_else(|| {
                    rows += 1;
                    rows - 1
                }),
            };
            steps.push(Step { opcode: instruction.opcode, target, operands });
        }
        let constants = tape.constants.iter().map(|bits| f64::from_bits(*bits)).collect();
        Program { steps, constants, frame_length: tape.frame_length, rows: rows as usize }
    }

    /// Rows to run on, with the constants in place.
    pub fn registers<const WIDTH: usize>(&self) -> Vec<[f64; WIDTH]> {
        let mut rows = vec![[0.0; WIDTH]; self.rows];
        rows[self.frame_length..].iter_mut().zip(&self.constants).for_each(|(row, constant)| row.fill(*constant));
        rows
    }

    pub fn run_frame(&self, frame: &mut [f64], registers: &mut [[f64; 1]]) {
        let frame = &mut frame[..self.frame_length];
        let registers = registers.as_flattened_mut();
        registers[..frame.len()].copy_from_slice(frame);
        for step in &self.steps {
            let [a, b, c] = step.operands.map(|row| registers[row as usize]);
            registers[step.target as usize] = match step.opcode {
                Opcode::Copy | Opcode::Store(_) => a,
                Opcode::Unary(unary) => Unary::apply(unary, a),
                Opcode::Binary(binary) => Binary::apply(binary, a, b),
                Opcode::Select if a != 0.0 => b,
                Opcode::Select => c,
                Opcode::MultiplyAdd => a.mul_add(b, c),
                Opcode::MultiplySubtract => a.mul_add(b, -c),
                Opcode::SubtractProduct => (-a).mul_add(b, c),
            };
        }
        frame.copy_from_slice(&registers[..frame.len()]);
    }
}
