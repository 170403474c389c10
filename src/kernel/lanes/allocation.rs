//! Gives a plan's numbers their registers, and spares the loop the loads that it can do without.
//!
//! Registers that the plan never needs hold its busiest constants from before the loop. A row or a spill that is loaded for one
//! operation is read by that operation itself.

use crate::graph::Binary;
use crate::kernel::spilling::{Action, Place, Plan};
use crate::kernel::tape::Opcode;
use std::cmp::Reverse;

/// An operand that is read from memory.
#[derive(Clone, Copy)]
pub struct Memory {
    pub place: Place,
    /// Whether it is what a fused operation adds, and not a factor.
    pub is_addend: bool,
}

/// Registers are known by their numbers.
#[derive(Clone, Copy)]
pub enum Step {
    Load(usize, Place),
    Store(Place, usize),
    /// The target, and then the operands.
    Compute(Opcode, usize, [usize; 3]),
    /// With the operands that are in registers, in order. Of two operands, the second is in memory. The target of a fused operation
    /// is one of its registers.
    ComputeFrom(Opcode, usize, [usize; 2], Memory),
}

pub struct Allocation {
    pub before: Vec<Step>,
    pub each_pass: Vec<Step>,
}

impl Allocation {
    /// The plan must have been made for this many registers.
    pub fn of(plan: &Plan, registers: usize) -> Allocation {
        let last_reads = last_reads(plan);
        let mut free: Vec<usize> = (0..registers).rev().collect();
        let mut pinned = vec![None; plan.numbers];
        let mut before = Vec::new();
        for (number, place) in constants_to_pin(plan, &last_reads, registers) {
            pinned[number] = free.pop();
            before.extend(pinned[number].map(|register| Step::Load(register, place)));
        }

        let mut holders: Vec<usize> = pinned.iter().map(|register| register.unwrap_or(0)).collect();
        let mut each_pass = Vec::new();
        for (action, last_reads) in plan.actions.iter().zip(last_reads) {
            let released: Vec<usize> = last_reads
                .into_iter()
                .filter(|number| pinned[*number].is_none())
                .map(|number| holders[number])
                .collect();
            // These go on top, so a result overwrites an operand wherever it can.
            free.extend(&released);
            let mut fresh = || free.pop().expect("the plan leaves a register free");
            match *action {
                Action::Load(number, _) if pinned[number].is_some() => {}
                Action::Load(number, place) => {
                    holders[number] = fresh();
                    each_pass.push(Step::Load(holders[number], place));
                }
                Action::Spill(number, place) => each_pass.push(Step::Store(Place::Stack(place), holders[number])),
                Action::Run(_, Opcode::Store(row), [number, ..]) => {
                    each_pass.push(Step::Store(Place::Slot(row), holders[number]));
                }
                Action::Run(number, opcode, operands) => {
                    let operands = operands.map(|operand| holders[operand]);
                    let step = match absorb_load(&mut each_pass, opcode, operands, &released) {
                        Some((target, others, memory)) => {
                            free.retain(|register| *register != target);
                            holders[number] = target;
                            Step::ComputeFrom(opcode, target, others, memory)
                        }
                        None => {
                            holders[number] = fresh();
                            Step::Compute(opcode, holders[number], operands)
                        }
                    };
                    each_pass.push(step);
                }
            }
        }
        Allocation { before, each_pass }
    }
}

/// Takes out one of the loads that `steps` end with, if the operation can read its place instead and nothing later needs it.
/// Returns the target, the other operands and that one.
fn absorb_load(
    steps: &mut Vec<Step>,
    opcode: Opcode,
    [a, b, c]: [usize; 3],
    released: &[usize],
) -> Option<(usize, [usize; 2], Memory)> {
    let is_fused = opcode.is_fused();
    let choices: &[(usize, [usize; 2])] = match opcode {
        Opcode::Binary(Binary::Add | Binary::Multiply) => &[(b, [a, a]), (a, [b, b])],
        Opcode::Binary(Binary::Subtract | Binary::Divide) => &[(b, [a, a])],
        _ if is_fused => &[(c, [a, b]), (b, [a, c]), (a, [b, c])],
        _ => &[],
    };
    let first_load = steps.iter().rposition(|step| !matches!(step, Step::Load(..))).map_or(0, |last| last + 1);
    for &(loaded, others) in
        choices.iter().filter(|(loaded, others)| released.contains(loaded) && !others.contains(loaded))
    {
        let overwritten = others.into_iter().find(|other| released.contains(other));
        let Some(target) = overwritten.or((!is_fused).then_some(loaded)) else { continue };
        for position in first_load..steps.len() {
            if let Step::Load(register, place @ (Place::Slot(_) | Place::Stack(_))) = steps[position]
                && register == loaded
            {
                steps.remove(position);
                return Some((target, others, Memory { place, is_addend: is_fused && loaded == c }));
            }
        }
    }
    None
}

/// As many as there are registers that the plan leaves free throughout, each with its place.
fn constants_to_pin(plan: &Plan, last_reads: &[Vec<usize>], registers: usize) -> Vec<(usize, Place)> {
    let mut constants: Vec<(usize, Place)> = Vec::new();
    let mut loads = vec![0_u32; plan.numbers];
    for action in &plan.actions {
        if let Action::Load(number, place @ Place::Constant(_)) = *action {
            constants.extend((loads[number] == 0).then_some((number, place)));
            loads[number] += 1;
        }
    }
    constants.sort_by_key(|(number, _)| Reverse(loads[*number]));
    let most_held = |pinned: &[(usize, Place)]| {
        let is_own = |number: &usize| pinned.iter().all(|(other, _)| other != number);
        let mut held = pinned.len();
        let mut most = held;
        for (action, last_reads) in plan.actions.iter().zip(last_reads) {
            held -= last_reads.iter().filter(|number| is_own(number)).count();
            held += match action {
                Action::Spill(..) | Action::Run(_, Opcode::Store(_), _) => 0,
                Action::Load(number, _) | Action::Run(number, ..) => usize::from(is_own(number)),
            };
            most = most.max(held);
        }
        most
    };
    let count = (1..=constants.len()).take_while(|count| most_held(&constants[..*count]) <= registers).count();
    constants.truncate(count);
    constants
}

/// For each action, the numbers that it is the last to read from their registers.
fn last_reads(plan: &Plan) -> Vec<Vec<usize>> {
    let mut is_needed = vec![false; plan.numbers];
    let mut of_action = |action: &Action| {
        let read = match action {
            Action::Load(number, _) => {
                is_needed[*number] = false;
                &[][..]
            }
            Action::Spill(number, _) => std::slice::from_ref(number),
            Action::Run(_, _, operands) => operands,
        };
        read.iter().copied().filter(|number| !std::mem::replace(&mut is_needed[*number], true)).collect()
    };
    let mut backward: Vec<Vec<usize>> = plan.actions.iter().rev().map(&mut of_action).collect();
    backward.reverse();
    backward
}
