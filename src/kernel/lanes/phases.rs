//! Cuts a tape at its function calls, so that machine code never makes one.
//!
//! A call for each vector would have to save every register, and would wait on one short chain of products. So each *phase* of
//! plain arithmetic runs along the whole row, and then so does each function whose argument it has left in a row.

use super::uniform::{Places, Source};
use crate::graph::Binary;
use crate::kernel::tape::{Instruction, Opcode, Operand, Tape};

/// The result replaces the row `target`, which first holds the left argument if there are two. `source` holds the other.
pub struct Call {
    pub opcode: Opcode,
    pub source: u32,
    pub target: u32,
}

/// In its tape each slot is a row, and each constant a place among the uniform numbers. Conditions are masks.
#[derive(Default)]
pub struct Phase {
    pub tape: Tape,
    pub calls: Vec<Call>,
}

/// Hands out the rows after the frame's own, and takes each back after the last phase that reads it.
struct Temporaries {
    count: u32,
    free: Vec<u32>,
    expiring: Vec<Vec<u32>>,
}

impl Temporaries {
    fn until(&mut self, last_phase: usize) -> u32 {
        let row = self.free.pop().unwrap_or(self.count);
        self.count = self.count.max(row + 1);
        self.expiring[last_phase].push(row);
        row
    }
}

/// Returns the phases, and the number of rows that they use. `zero` is the last of the uniform numbers.
pub fn split(tape: &Tape, places: &Places, zero: u32) -> (Vec<Phase>, usize) {
    let varying: Vec<usize> =
        (0..tape.instructions.len()).filter(|position| places.results[*position].is_none()).collect();
    let [phase_of, last_read] = timetable(tape, &varying);
    let mut members = vec![Vec::new(); phase_of.iter().max().map_or(0, |last| last + 1)];
    varying.iter().for_each(|position| members[phase_of[*position]].push(*position));

    let mut rows =
        Temporaries { count: places.varying_slots, free: Vec::new(), expiring: vec![Vec::new(); members.len()] };
    // Where the current phase finds each varying result.
    let mut found = vec![Operand::Slot(0); tape.instructions.len()];
    let mut phases = Vec::new();
    for (number, members) in members.into_iter().enumerate() {
        let mut phase = Phase::default();
        let mut handed_on = Vec::new();
        for position in members {
            let instruction = &tape.instructions[position];
            let operands = phase.translate(instruction, tape, places, &found, zero);
            if instruction.opcode.calls() {
                let call = Call {
                    opcode: instruction.opcode,
                    source: rows.until(number),
                    target: rows.until(last_read[position]),
                };
                handed_on.push((position, call.target));
                phase.add_call(call, operands);
                continue;
            }
            found[position] = phase.tape.push(instruction.opcode, operands);
            if last_read[position] > number {
                let row = rows.until(last_read[position]);
                phase.tape.push(Opcode::Store(row), [found[position]; 3]);
                handed_on.push((position, row));
            }
        }
        handed_on.into_iter().for_each(|(position, row)| found[position] = Operand::Slot(row));
        rows.free.append(&mut rows.expiring[number]);
        phase.tape.frame_length = rows.count as usize;
        phase.tape.constants = vec![0; zero as usize + 1];
        phases.push(phase);
    }
    (phases, rows.count as usize)
}

/// For each instruction, the first phase that it can run in, and the last that reads its result.
fn timetable(tape: &Tape, varying: &[usize]) -> [Vec<usize>; 2] {
    let [mut phase_of, mut ready, mut last_read] = [(); 3].map(|()| vec![0; tape.instructions.len()]);
    let mut slot_read = vec![0; tape.frame_length];
    for &position in varying {
        let instruction = &tape.instructions[position];
        let earliest = if let Opcode::Store(slot) = instruction.opcode { slot_read[slot as usize] } else { 0 };
        let phase = instruction.values().map(|value| ready[value]).fold(earliest, usize::max);
        phase_of[position] = phase;
        ready[position] = phase + usize::from(instruction.opcode.calls());
        for operand in instruction.operands() {
            let last = match *operand {
                Operand::Slot(slot) => &mut slot_read[slot as usize],
                Operand::Value(value) => &mut last_read[value as usize],
                Operand::Constant(_) => continue,
            };
            *last = phase.max(*last);
        }
    }
    [phase_of, last_read]
}

impl Phase {
    /// An instruction's operands in this phase's terms. A uniform condition is 0 or 1, and is made into a mask.
    fn translate(
        &mut self,
        instruction: &Instruction,
        whole: &Tape,
        places: &Places,
        found: &[Operand],
        zero: u32,
    ) -> [Operand; 3] {
        let mut translate = |operand: &Operand| match (places.of(*operand), *operand) {
            (Some(Source::Uniform(place)), Operand::Value(value))
                if whole.instructions[value as usize].opcode.gives_condition() =>
            {
                self.tape.push(Opcode::Binary(Binary::NotEqual), [place, zero, place].map(Operand::Constant))
            }
            (Some(Source::Uniform(place)), _) => Operand::Constant(place),
            (_, Operand::Value(value)) => found[value as usize],
            (_, row) => row,
        };
        let needed: Vec<Operand> = instruction.operands().iter().map(&mut translate).collect();
        std::array::from_fn(|place| *needed.get(place).unwrap_or(&needed[0]))
    }

    fn add_call(&mut self, call: Call, [first, second, _]: [Operand; 3]) {
        if matches!(call.opcode, Opcode::Binary(_)) {
            self.tape.push(Opcode::Store(call.target), [first; 3]);
        }
        self.tape.push(Opcode::Store(call.source), [second; 3]);
        self.calls.push(call);
    }
}
