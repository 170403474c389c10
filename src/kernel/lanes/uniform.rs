//! The part of a tape that is the same in every lane, and so is computed once.

use crate::kernel::interpreter::Step;
use crate::kernel::tape::{Instruction, Opcode, Operand, Tape};

#[derive(Clone, Copy)]
pub enum Source {
    Row(u32),
    Uniform(u32),
}

/// Where each of a tape's operands is. A varying result has no place until it is stored.
#[derive(Clone)]
pub struct Places {
    pub varying_slots: u32,
    first_constant: u32,
    pub results: Vec<Option<Source>>,
}

impl Places {
    pub fn of(&self, operand: Operand) -> Option<Source> {
        match operand {
            Operand::Slot(slot) if slot < self.varying_slots => Some(Source::Row(slot)),
            Operand::Slot(slot) => Some(Source::Uniform(slot)),
            Operand::Constant(constant) => Some(Source::Uniform(self.first_constant + constant)),
            Operand::Value(value) => self.results[value as usize],
        }
    }
}

pub struct Uniform {
    pub before: Vec<Step>,
    /// The stores to uniform slots, whose old values the lanes may read.
    pub after: Vec<Step>,
    pub places: Places,
}

impl Uniform {
    /// Slots below `varying_slots` differ from lane to lane. `uniforms` gains the places that this tape needs.
    pub fn of(tape: &Tape, varying_slots: usize, uniforms: &mut Vec<f64>) -> Uniform {
        let results = vec![None; tape.instructions.len()];
        let mut places = Places { varying_slots: varying_slots as u32, first_constant: uniforms.len() as u32, results };
        uniforms.extend(tape.constants.iter().map(|bits| f64::from_bits(*bits)));
        let mut before = Vec::new();
        let mut after = Vec::new();
        for (position, &Instruction { opcode, operands }) in tape.instructions.iter().enumerate() {
            let [Some(Source::Uniform(a)), Some(Source::Uniform(b)), Some(Source::Uniform(c))] =
                operands.map(|operand| places.of(operand))
            else {
                continue;
            };
            let (list, target) = match opcode {
                Opcode::Store(slot) if slot < places.varying_slots => continue,
                Opcode::Store(slot) => (&mut after, slot),
                _ => (&mut before, uniforms.len() as u32),
            };
            uniforms.resize(uniforms.len().max(target as usize + 1), 0.0);
            list.push(Step { opcode, target, operands: [a, b, c] });
            places.results[position] = Some(Source::Uniform(target));
        }
        Uniform { before, after, places }
    }
}
