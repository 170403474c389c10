//! Reorders a single run's tape so that its chains of dependent operations overlap.
//!
//! A tape is in the order of its tracing, in which one sum is finished before the next begins. A processor looks only a few dozen
//! operations ahead, so it spends much of such a tape waiting. This is list scheduling: of the operations whose operands have been
//! placed, the next is the earliest, allowing for how long it would wait and for the registers that it frees. No result changes.

use super::tape::{Opcode, Operand, Tape};
use crate::graph::{Binary, Unary};
use std::ops::RangeInclusive;

/// The processor sees all of a shorter tape at once. A longer one is bound by its loads and spills.
const LENGTHS: RangeInclusive<usize> = 200..=1500;

// In places on the tape: how far an operation is put back for each cycle that it would wait, and how far it is brought forward
// for each number that it is the last to read.
const WAITING: i64 = 15;
const FREEING: i64 = 150;
/// The operations that begin in each cycle.
const ISSUED_A_CYCLE: usize = 2;

/// In cycles.
fn latency(opcode: Opcode) -> i64 {
    if matches!(opcode, Opcode::Binary(Binary::Divide) | Opcode::Unary(Unary::Sqrt)) { 14 } else { 4 }
}

/// There is none if the tape's own order is as good, as it is where calls empty the registers.
pub fn overlapped(tape: &Tape) -> Option<Tape> {
    let instructions = &tape.instructions;
    if !LENGTHS.contains(&instructions.len()) || instructions.iter().any(|own| own.opcode.calls()) {
        return None;
    }
    let mut reordered = Tape { instructions: Vec::new(), ..tape.clone() };
    let mut moved = vec![Operand::Slot(0); instructions.len()];
    let renumber =
        |moved: &[Operand], operand| if let Operand::Value(old) = operand { moved[old as usize] } else { operand };
    for position in order(tape) {
        let operands = instructions[position].operands.map(|operand| renumber(&moved, operand));
        moved[position] = reordered.push(instructions[position].opcode, operands);
    }
    let stores = instructions.iter().filter_map(|instruction| match instruction.opcode {
        Opcode::Store(slot) => Some((slot as usize, renumber(&moved, instruction.operands[0]))),
        _ => None,
    });
    reordered.place_stores(stores.collect());
    Some(reordered)
}

/// The positions of all but the stores.
fn order(tape: &Tape) -> Vec<usize> {
    let instructions = &tape.instructions;
    let computed = || (0..instructions.len()).filter(|own| !matches!(instructions[*own].opcode, Opcode::Store(_)));
    let mut users = vec![Vec::new(); instructions.len()];
    computed().for_each(|user| instructions[user].values().for_each(|value| users[value].push(user)));
    let mut unread: Vec<usize> = users.iter().map(Vec::len).collect();
    let mut awaited: Vec<usize> = instructions.iter().map(|instruction| instruction.values().count()).collect();
    // For each, the cycle in which its operands will all be there.
    let mut earliest = vec![0_i64; instructions.len()];
    let mut ready: Vec<usize> = computed().filter(|position| awaited[*position] == 0).collect();
    let mut order = Vec::new();
    loop {
        let now = (order.len() / ISSUED_A_CYCLE) as i64;
        let rank = |position: usize| {
            let freed = instructions[position].values().filter(|value| unread[*value] == 1).count();
            position as i64 + WAITING * (earliest[position] - now).max(0) - FREEING * freed as i64
        };
        let Some(best) = (0..ready.len()).min_by_key(|place| rank(ready[*place])) else { return order };
        let position = ready.swap_remove(best);
        order.push(position);
        instructions[position].values().for_each(|value| unread[value] -= 1);
        let finished = earliest[position].max(now) + latency(instructions[position].opcode);
        for &user in &users[position] {
            earliest[user] = earliest[user].max(finished);
            awaited[user] -= 1;
            ready.extend((awaited[user] == 0).then_some(user));
        }
    }
}
