//! Decides which numbers stay in registers, before Cranelift or the wide back end sees the tape.
//!
//! A general allocator does poorly on long straight code with hundreds of live numbers, and does not know that a slot
//! or a constant can simply be read again. Here Belady's rule applies: when registers run out, give up the number that
//! is needed latest. That leaves Cranelift little or nothing to spill.

use super::tape::{Instruction, Opcode, Operand, Tape};

const NEVER: u32 = u32::MAX;

/// What a plan may keep in registers.
#[derive(Clone, Copy)]
pub struct Room {
    pub registers: usize,
    /// The most slots that stay in them from one pass of a repeated kernel to the next.
    pub most_carried: usize,
    /// Whether a condition takes one, as a number does.
    pub holds_conditions: bool,
}

impl Room {
    /// The processor's floating-point registers, less some for Cranelift's own moves.
    pub const SCALAR: Room = {
        let registers = if cfg!(target_arch = "x86_64") { 14 } else { 30 };
        Room { registers, most_carried: registers / 2, holds_conditions: false }
    };
}

/// Where a number is in memory.
#[derive(Clone, Copy)]
pub enum Place {
    Slot(u32),
    Constant(u32),
    Stack(u32),
}

/// Numbers are known by their index in a [`Plan`].
#[derive(Clone, Copy)]
pub enum Action {
    Load(usize, Place),
    /// Stores a number at this place on the stack.
    Spill(usize, u32),
    /// Computes a number from these operands.
    Run(usize, Opcode, [usize; 3]),
}

/// A tape with its loads and spills written out. The numbers are its results, then its slots, then its constants.
#[derive(Default)]
pub struct Plan {
    pub actions: Vec<Action>,
    pub numbers: usize,
    pub stack_length: u32,
    /// Some slots that are both read and written: each one's number at the start, and its number at the end.
    pub carried: Vec<(u32, [usize; 2])>,
}

/// A plan under way.
struct Planner {
    plan: Plan,
    room: Room,
    held: Vec<usize>,
    /// For each number, where it can be read again, and the position of its next use.
    homes: Vec<Option<Place>>,
    next_uses: Vec<u32>,
    free_stack: Vec<u32>,
}

impl Plan {
    pub fn new(tape: &Tape, room: Room) -> Plan {
        let length = tape.instructions.len();
        let slots = tape.frame_length;
        let number = |operand| match operand {
            Operand::Value(value) => value as usize,
            Operand::Slot(slot) => length + slot as usize,
            Operand::Constant(constant) => length + slots + constant as usize,
        };
        let mut homes = vec![None; length];
        homes.extend(
            (0..slots as u32).map(Place::Slot).chain((0..tape.constants.len() as u32).map(Place::Constant)).map(Some),
        );

        let mut is_read = vec![false; homes.len()];
        tape.instructions.iter().flat_map(Instruction::operands).for_each(|operand| is_read[number(*operand)] = true);
        let carried = tape.instructions.iter().filter_map(|instruction| match instruction.opcode {
            Opcode::Store(slot) if is_read[length + slot as usize] => {
                Some((slot, [length + slot as usize, number(instruction.operands[0])]))
            }
            _ => None,
        });
        let carried =
            Some(carried.collect::<Vec<_>>()).filter(|all| all.len() <= room.most_carried).unwrap_or_default();

        // For each instruction, when each operand is used again.
        let mut next_uses = vec![NEVER; homes.len()];
        let mut later_uses = vec![[NEVER; 3]; length];
        carried.iter().for_each(|(_, [_, last])| next_uses[*last] = length as u32);
        for (position, instruction) in tape.instructions.iter().enumerate().rev() {
            later_uses[position] = instruction.operands.map(|operand| next_uses[number(operand)]);
            instruction.operands.iter().for_each(|operand| next_uses[number(*operand)] = position as u32);
        }

        let held = carried.iter().map(|(_, [first, _])| *first).collect();
        let plan = Plan { numbers: homes.len(), carried, ..Plan::default() };
        let mut planner = Planner { plan, room, held, homes, next_uses, free_stack: Vec::new() };
        for (position, (instruction, later_uses)) in tape.instructions.iter().zip(later_uses).enumerate() {
            planner.run(position, instruction.opcode, instruction.operands.map(number), later_uses);
        }
        planner.plan.carried.clone().into_iter().for_each(|(_, [_, last])| planner.fetch(last));
        planner.plan.arrange();
        planner.plan
    }

    /// Orders the operands that commute. x86's fused multiply-add overwrites its first, which costs a copy if that is
    /// needed again.
    fn arrange(&mut self) {
        let mut is_needed = vec![false; self.numbers];
        self.carried.iter().for_each(|(_, [_, last])| is_needed[*last] = true);
        for action in self.actions.iter_mut().rev() {
            match action {
                Action::Load(number, _) => is_needed[*number] = false,
                Action::Spill(number, _) => is_needed[*number] = true,
                Action::Run(_, opcode, operands) => {
                    if opcode.is_fused() && is_needed[operands[0]] && !is_needed[operands[1]] {
                        operands.swap(0, 1);
                    }
                    operands.iter().for_each(|operand| is_needed[*operand] = true);
                }
            }
        }
    }
}

impl Planner {
    fn run(&mut self, position: usize, opcode: Opcode, operands: [usize; 3], later_uses: [u32; 3]) {
        operands.into_iter().for_each(|operand| self.fetch(operand));
        for (operand, later_use) in operands.into_iter().zip(later_uses) {
            self.next_uses[operand] = later_use;
            if later_use == NEVER {
                self.held.retain(|held| *held != operand);
                self.leave_stack(operand);
            }
        }
        let has_result =
            !matches!(opcode, Opcode::Store(_)) && (self.room.holds_conditions || !opcode.gives_condition());
        // A call overwrites the registers.
        self.keep(if opcode.calls() { 0 } else { self.room.registers - usize::from(has_result) });
        self.plan.actions.push(Action::Run(position, opcode, operands));
        self.held.extend(has_result.then_some(position));
        if let Opcode::Store(slot) = opcode {
            self.leave_stack(operands[0]);
            self.homes[operands[0]] = Some(Place::Slot(slot));
        }
    }

    /// Brings a number into a register. A condition that is left to Cranelift has no home.
    fn fetch(&mut self, number: usize) {
        if let Some(home) = self.homes[number].filter(|_| !self.held.contains(&number)) {
            self.keep(self.room.registers - 1);
            self.plan.actions.push(Action::Load(number, home));
            self.held.push(number);
        }
    }

    /// Gives up all but the `count` numbers that are needed soonest.
    fn keep(&mut self, count: usize) {
        while self.held.len() > count {
            let latest = (0..self.held.len()).max_by_key(|index| self.next_uses[self.held[*index]]).unwrap_or(0);
            let number = self.held.swap_remove(latest);
            if self.homes[number].is_none() {
                let place = self.free_stack.pop().unwrap_or(self.plan.stack_length);
                self.plan.stack_length = self.plan.stack_length.max(place + 1);
                self.plan.actions.push(Action::Spill(number, place));
                self.homes[number] = Some(Place::Stack(place));
            }
        }
    }

    fn leave_stack(&mut self, number: usize) {
        if let Some(Place::Stack(place)) = self.homes[number].take() {
            self.free_stack.push(place);
        }
    }
}
