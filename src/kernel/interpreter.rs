//! A tape with its values assigned to rows of registers, and the scalar interpreter that runs it.
//!
//! The rows are the frame's slots, then the constants, then temporaries, which are reused as soon as
//! their last reader has run. One lane wide, this is the fallback for the JIT and its test oracle.

use super::tape::{Opcode, Operand, Tape};

pub struct Step {
    pub opcode: Opcode,
    pub target: u32,
    pub operands: [u32; 3],
    /// Whether the result, and each operand, is the same in every lane.
    pub is_uniform: bool,
    pub uniform_operands: [bool; 3],
}

pub struct Program {
    pub steps: Vec<Step>,
    constants: Vec<f64>,
    first_constant: usize,
    pub rows: usize,
}

impl Program {
    /// Slots below `varying_slots` differ from lane to lane. The program's own rows begin at `first_row`.
    pub fn new(tape: &Tape, varying_slots: usize, first_row: usize) -> Program {
        let last_use = tape.last_uses();
        let mut rows = (first_row + tape.constants.len()) as u32;
        let (mut steps, mut free) = (Vec::<Step>::new(), [Vec::new(), Vec::new()]);
        for (position, instruction) in tape.instructions.iter().enumerate() {
            let places = instruction.operands.map(|operand| match operand {
                Operand::Slot(slot) => (slot, slot as usize >= varying_slots),
                Operand::Constant(constant) => (first_row as u32 + constant, true),
                Operand::Value(value) => (steps[value as usize].target, steps[value as usize].is_uniform),
            });
            for (index, (operand, (row, is_uniform))) in instruction.operands.into_iter().zip(places).enumerate() {
                let is_last = matches!(operand, Operand::Value(value) if last_use[value as usize] == position);
                if is_last && row as usize >= first_row && !instruction.operands[..index].contains(&operand) {
                    free[usize::from(is_uniform)].push(row);
                }
            }
            let (operands, uniform_operands) = (places.map(|place| place.0), places.map(|place| place.1));
            let is_uniform = uniform_operands == [true; 3];
            // A result that is only stored, and at once, is computed straight into its slot.
            let stored_in = tape.instructions.get(position + 1).filter(|next| {
                next.operands[0] == Operand::Value(position as u32) && last_use[position] == position + 1
            });
            let (target, is_uniform) = match (instruction.opcode, stored_in.map(|next| next.opcode)) {
                (Opcode::Store(slot), _) | (_, Some(Opcode::Store(slot))) => (slot, slot as usize >= varying_slots),
                _ => {
                    let reused = free[usize::from(is_uniform)].pop();
                    rows += u32::from(reused.is_none());
                    (reused.unwrap_or(rows - 1), is_uniform)
                }
            };
            steps.push(Step { opcode: instruction.opcode, target, operands, is_uniform, uniform_operands });
        }
        steps.retain(|step| step.opcode != Opcode::Store(step.operands[0]));
        let constants = tape.constants.iter().map(|bits| f64::from_bits(*bits)).collect();
        Program { steps, constants, first_constant: first_row, rows: rows as usize }
    }

    /// Each constant, with its row.
    pub fn constants(&self) -> impl Iterator<Item = (usize, f64)> {
        (self.first_constant..).zip(self.constants.iter().copied())
    }

    /// Registers one lane wide, with the constants in place.
    pub fn scalar_registers(&self) -> Vec<f64> {
        let mut registers = vec![0.0; self.rows];
        self.constants().for_each(|(row, constant)| registers[row] = constant);
        registers
    }

    pub fn run_scalar(&self, frame: &mut [f64], registers: &mut [f64]) {
        let frame = &mut frame[..self.first_constant];
        registers[..frame.len()].copy_from_slice(frame);
        for step in &self.steps {
            let [a, b, c] = step.operands.map(|row| registers[row as usize]);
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
        frame.copy_from_slice(&registers[..frame.len()]);
    }
}
