//! A tape as steps for a machine with one accumulator.
//!
//! Storing a row costs more than computing it. So wherever it can be, an instruction is followed by one that
//! reads its result, which then stays in the processor's registers and is stored only if something else needs it.

use super::uniform::{Places, Source};
use crate::graph::Binary;
use crate::kernel::tape::{Instruction, Opcode, Operand, Tape};
use std::cmp::Reverse;
use std::collections::BinaryHeap;

/// Applies an operation to the accumulator and up to two other operands.
pub struct Step {
    /// What the accumulator is first set to, unless it already holds the operand.
    pub load: Option<Source>,
    pub opcode: Opcode,
    /// Whether the accumulator is the operation's last operand, and not its first.
    pub is_last_operand: bool,
    pub others: [Source; 2],
    /// The row that also gets the result.
    pub store: Option<u32>,
}

pub struct Schedule {
    pub steps: Vec<Step>,
    /// The varying slots and the temporaries.
    pub rows: usize,
}

impl Places {
    /// `kept` is the place among the operands of the one that is already in the accumulator.
    fn step(&self, instruction: &Instruction, kept: Option<usize>) -> Step {
        let is_row = |operand| matches!(self.of(operand), Some(Source::Row(_)));
        let place = kept.or_else(|| place_in_accumulator(instruction, is_row)).unwrap_or(0);
        let [a, b, c] = instruction.operands;
        let (first, others, is_last_operand) = match (place, instruction.operands().len()) {
            (0, _) => (a, [b, c], false),
            (1, 2) => (b, [a, a], true),
            (1, _) => (b, [a, c], false),
            _ => (c, [a, b], true),
        };
        // An operand that the operation ignores may have no place.
        let placed = |operand| self.of(operand).unwrap_or(Source::Uniform(0));
        Step {
            load: kept.is_none().then(|| placed(first)),
            opcode: instruction.opcode,
            is_last_operand,
            others: others.map(placed),
            store: if let Opcode::Store(slot) = instruction.opcode { Some(slot) } else { None },
        }
    }
}

impl Schedule {
    /// Of the instructions that have no place yet.
    pub fn new(tape: &Tape, mut places: Places) -> Schedule {
        let mut schedule = Schedule { steps: Vec::new(), rows: places.varying_slots as usize };
        schedule.add_varying(tape, &mut places);
        schedule
    }

    fn add_varying(&mut self, tape: &Tape, places: &mut Places) {
        let mut unread = vec![0_u32; tape.instructions.len()];
        tape.instructions.iter().flat_map(Instruction::values).for_each(|value| unread[value] += 1);
        let mut free = Vec::new();
        let mut held = None::<usize>;
        for position in chained_order(tape, &places.results) {
            let instruction = &tape.instructions[position];
            let kept = held.and_then(|held| place_in_accumulator(instruction, |operand| is_result(operand, held)));
            if let (Some(held), Some(Step { store: store @ None, .. })) = (held, self.steps.last_mut()) {
                if let (Opcode::Store(slot), Some(_)) = (instruction.opcode, kept) {
                    // The step that computes a result stores it, and later steps read it from its slot.
                    *store = Some(slot);
                    places.results[held] = Some(Source::Row(slot));
                    unread[held] -= 1;
                    continue;
                } else if unread[held] > u32::from(kept.is_some()) {
                    *store = free.pop().or_else(|| Some(next_row(&mut self.rows)));
                    places.results[held] = store.map(Source::Row);
                }
            }
            self.steps.push(places.step(instruction, kept));
            for value in instruction.values() {
                unread[value] -= 1;
                if let (0, Some(Source::Row(row))) = (unread[value], places.results[value]) {
                    free.extend((row >= places.varying_slots).then_some(row));
                }
            }
            held = Some(position);
        }
    }
}

fn next_row(rows: &mut usize) -> u32 {
    *rows += 1;
    *rows as u32 - 1
}

fn is_result(operand: Operand, position: usize) -> bool {
    operand == Operand::Value(position as u32)
}

/// The place of an instruction's first `wanted` operand, if the machine can take that from the accumulator.
fn place_in_accumulator(instruction: &Instruction, wanted: impl Fn(Operand) -> bool) -> Option<usize> {
    let place = instruction.operands().iter().copied().position(wanted)?;
    let takes_any = matches!(
        instruction.opcode,
        Opcode::Binary(Binary::Add | Binary::Subtract | Binary::Multiply | Binary::Divide)
            | Opcode::MultiplyAdd
            | Opcode::MultiplySubtract
            | Opcode::SubtractProduct
    );
    (place == 0 || takes_any).then_some(place)
}

/// The instructions that have no place yet: in the tape's order, except that one that is ready and reads the last
/// result goes first.
fn chained_order(tape: &Tape, places: &[Option<Source>]) -> Vec<usize> {
    let varying = || tape.instructions.iter().enumerate().filter(|(position, _)| places[*position].is_none());
    let mut stores = vec![None; tape.frame_length];
    for (position, instruction) in varying() {
        if let Opcode::Store(slot) = instruction.opcode {
            stores[slot as usize] = Some(position);
        }
    }
    let mut followers = vec![Vec::new(); places.len()];
    let mut awaited = vec![0_u32; places.len()];
    for (position, instruction) in varying() {
        // An instruction waits for its operands, and a store also for every read of its slot.
        let links = instruction.operands().iter().filter_map(|operand| match *operand {
            Operand::Value(value) => places[value as usize].is_none().then_some((value as usize, position)),
            Operand::Slot(slot) => stores[slot as usize].map(|store| (position, store)),
            Operand::Constant(_) => None,
        });
        for (earlier, later) in links {
            followers[earlier].push(later);
            awaited[later] += 1;
        }
    }
    let mut ready: BinaryHeap<_> =
        varying().map(|(position, _)| Reverse(position)).filter(|position| awaited[position.0] == 0).collect();
    let mut order = Vec::new();
    let mut chained = None;
    while let Some(position) = chained.take().or_else(|| Some(ready.pop()?.0)) {
        order.push(position);
        for &follower in &followers[position] {
            awaited[follower] -= 1;
            let place = place_in_accumulator(&tape.instructions[follower], |operand| is_result(operand, position));
            match (awaited[follower], chained, place) {
                (0, None, Some(_)) => chained = Some(follower),
                (0, ..) => ready.push(Reverse(follower)),
                _ => {}
            }
        }
    }
    order
}
