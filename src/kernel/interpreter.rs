//! A tape with its values assigned to registers, and the scalar interpreter that runs it.
//!
//! The registers are the frame's slots, then the constants, then temporaries, which are reused as soon as
//! their last reader has run. This is the fallback for the JIT, and its test oracle.

use super::tape::{Opcode, Operand, Tape};

pub struct Step {
    pub opcode: Opcode,
    pub target: u32,
    pub operands: [u32; 3],
}

pub struct Program {
    steps: Vec<Step>,
    frame_length: usize,
}

impl Program {
    /// The program, and its registers with the constants in place.
    pub fn new(tape: &Tape) -> (Program, Vec<f64>) {
        let last_uses = tape.last_uses();
        let mut registers = vec![0.0; tape.frame_length];
        registers.extend(tape.constants.iter().map(|bits| f64::from_bits(*bits)));
        let mut steps = Vec::<Step>::new();
        let mut free = Vec::new();
        for (position, instruction) in tape.instructions.iter().enumerate() {
            let operands = instruction.operands.map(|operand| match operand {
                Operand::Slot(slot) => slot,
                Operand::Constant(constant) => tape.frame_length as u32 + constant,
                Operand::Value(value) => steps[value as usize].target,
            });
            for (index, value) in instruction.values().enumerate() {
                if last_uses[value] == position && instruction.values().take(index).all(|earlier| earlier != value) {
                    free.push(steps[value].target);
                }
            }
            let target = match instruction.opcode {
                Opcode::Store(slot) => slot,
                _ => free.pop().unwrap_or_else(|| {
                    registers.push(0.0);
                    registers.len() as u32 - 1
                }),
            };
            steps.push(Step { opcode: instruction.opcode, target, operands });
        }
        (Program { steps, frame_length: tape.frame_length }, registers)
    }

    #[inline(never)]
    pub fn repeat(&self, frame: &mut [f64], registers: &mut [f64], passes: usize) {
        let frame = &mut frame[..self.frame_length];
        registers[..frame.len()].copy_from_slice(frame);
        (0..passes).for_each(|_| run_steps(&self.steps, registers));
        frame.copy_from_slice(&registers[..frame.len()]);
    }
}

#[inline]
pub fn run_steps(steps: &[Step], registers: &mut [f64]) {
    for step in steps {
        let [a, b, c] = step.operands.map(|register| registers[register as usize]);
        registers[step.target as usize] = match step.opcode {
            Opcode::Copy | Opcode::Store(_) => a,
            Opcode::Unary(unary) => unary.apply(a),
            Opcode::Binary(binary) => binary.apply(a, b),
            Opcode::Select if a != 0.0 => b,
            Opcode::Select => c,
            Opcode::MultiplyAdd => a.mul_add(b, c),
            Opcode::MultiplySubtract => a.mul_add(b, -c),
            Opcode::SubtractProduct => (-a).mul_add(b, c),
        };
    }
}
