//! One phase as a loop of AVX2 or AVX-512 instructions, a vector at a time along the rows.
//!
//! The [`Allocation`] has already decided what is in which register. The function follows the System V convention,
//! and takes the rows, the uniform numbers, room for spills, and the number of vectors.

use super::allocation::{Allocation, Memory, Step};
use crate::graph::{Binary, Unary};
use crate::kernel::spilling::{Place, Plan, Room};
use crate::kernel::tape::{Opcode, Tape};
use iced_x86::Code::{self, *};
use iced_x86::{Encoder, IcedError, Instruction, MemoryOperand, Register};

const ROWS: Register = Register::RDI;
const UNIFORMS: Register = Register::RSI;
const SPILLS: Register = Register::RDX;
const VECTORS_LEFT: Register = Register::RCX;

/// An instruction in AVX2, and in AVX-512.
type Forms = [Code; 2];

const LOAD: Forms = [VEX_Vmovupd_ymm_ymmm256, EVEX_Vmovupd_zmm_k1z_zmmm512];
const STORE: Forms = [VEX_Vmovupd_ymmm256_ymm, EVEX_Vmovupd_zmmm512_k1z_zmm];
const BROADCAST: Forms = [VEX_Vbroadcastsd_ymm_m64, EVEX_Vbroadcastsd_zmm_k1z_xmmm64];
const ADD: Forms = [VEX_Vaddpd_ymm_ymm_ymmm256, EVEX_Vaddpd_zmm_k1z_zmm_zmmm512b64_er];
const SUBTRACT: Forms = [VEX_Vsubpd_ymm_ymm_ymmm256, EVEX_Vsubpd_zmm_k1z_zmm_zmmm512b64_er];
const MULTIPLY: Forms = [VEX_Vmulpd_ymm_ymm_ymmm256, EVEX_Vmulpd_zmm_k1z_zmm_zmmm512b64_er];
const DIVIDE: Forms = [VEX_Vdivpd_ymm_ymm_ymmm256, EVEX_Vdivpd_zmm_k1z_zmm_zmmm512b64_er];
const ROOT: Forms = [VEX_Vsqrtpd_ymm_ymmm256, EVEX_Vsqrtpd_zmm_k1z_zmmm512b64_er];
const ROUND: Forms = [VEX_Vroundpd_ymm_ymmm256_imm8, EVEX_Vrndscalepd_zmm_k1z_zmmm512b64_imm8_sae];
const AND: Forms = [VEX_Vandpd_ymm_ymm_ymmm256, EVEX_Vandpd_zmm_k1z_zmm_zmmm512b64];
const AND_NOT: Forms = [VEX_Vandnpd_ymm_ymm_ymmm256, EVEX_Vandnpd_zmm_k1z_zmm_zmmm512b64];
const OR: Forms = [VEX_Vorpd_ymm_ymm_ymmm256, EVEX_Vorpd_zmm_k1z_zmm_zmmm512b64];
const XOR: Forms = [VEX_Vxorpd_ymm_ymm_ymmm256, EVEX_Vxorpd_zmm_k1z_zmm_zmmm512b64];
/// Each fused operation: the form that overwrites a factor, the one that overwrites the addend, and the one that overwrites a
/// factor and has the other last.
const MULTIPLY_ADD: [Forms; 3] = [
    [VEX_Vfmadd213pd_ymm_ymm_ymmm256, EVEX_Vfmadd213pd_zmm_k1z_zmm_zmmm512b64_er],
    [VEX_Vfmadd231pd_ymm_ymm_ymmm256, EVEX_Vfmadd231pd_zmm_k1z_zmm_zmmm512b64_er],
    [VEX_Vfmadd132pd_ymm_ymm_ymmm256, EVEX_Vfmadd132pd_zmm_k1z_zmm_zmmm512b64_er],
];
const MULTIPLY_SUBTRACT: [Forms; 3] = [
    [VEX_Vfmsub213pd_ymm_ymm_ymmm256, EVEX_Vfmsub213pd_zmm_k1z_zmm_zmmm512b64_er],
    [VEX_Vfmsub231pd_ymm_ymm_ymmm256, EVEX_Vfmsub231pd_zmm_k1z_zmm_zmmm512b64_er],
    [VEX_Vfmsub132pd_ymm_ymm_ymmm256, EVEX_Vfmsub132pd_zmm_k1z_zmm_zmmm512b64_er],
];
const SUBTRACT_PRODUCT: [Forms; 3] = [
    [VEX_Vfnmadd213pd_ymm_ymm_ymmm256, EVEX_Vfnmadd213pd_zmm_k1z_zmm_zmmm512b64_er],
    [VEX_Vfnmadd231pd_ymm_ymm_ymmm256, EVEX_Vfnmadd231pd_zmm_k1z_zmm_zmmm512b64_er],
    [VEX_Vfnmadd132pd_ymm_ymm_ymmm256, EVEX_Vfnmadd132pd_zmm_k1z_zmm_zmmm512b64_er],
];

// The predicates of a comparison, of which only the last holds for NaN.
const LESS: u32 = 0x11;
const LESS_OR_EQUAL: u32 = 0x12;
const EQUAL: u32 = 0;
const NOT_EQUAL: u32 = 4;
/// Rounds towards −∞, and raises no exception.
const DOWNWARD: u32 = 9;

/// A set of vector instructions that this processor has. Only [`Extension::available`] makes one.
#[derive(Clone, Copy, Debug)]
pub struct Extension {
    is_512: bool,
}

impl Extension {
    /// The widest first.
    pub fn available() -> impl Iterator<Item = Extension> {
        #[cfg(target_arch = "x86_64")]
        let has = [pulp::x86::V4::is_available(), pulp::x86::V3::is_available()];
        #[cfg(not(target_arch = "x86_64"))]
        let has = [false; 2];
        [true, false].into_iter().zip(has).filter_map(|(is_512, has)| has.then_some(Extension { is_512 }))
    }

    pub fn lanes(self) -> usize {
        if self.is_512 { 8 } else { 4 }
    }

    /// All but the last, which is for constants that an operation needs.
    fn registers(self) -> usize {
        if self.is_512 { 31 } else { 15 }
    }

    fn register(self, number: usize) -> Register {
        (if self.is_512 { Register::ZMM0 } else { Register::YMM0 }) + number as u32
    }
}

pub struct Assembler {
    extension: Extension,
    /// The lanes in a row, and the place of −0 among the uniform numbers.
    width: usize,
    minus_zero: u32,
    encoder: Encoder,
    length: usize,
    /// The most vectors that any function spills.
    pub spills: usize,
}

type Assembled<T = ()> = Result<T, IcedError>;

impl Assembler {
    pub fn new(extension: Extension, width: usize, minus_zero: u32) -> Assembler {
        Assembler { extension, width, minus_zero, encoder: Encoder::new(64), length: 0, spills: 0 }
    }

    /// Adds a function that runs a tape with no calls on at least one vector. Returns where it begins.
    pub fn function(&mut self, tape: &Tape) -> Assembled<usize> {
        let room = Room { registers: self.extension.registers(), most_carried: 0, holds_conditions: true };
        let plan = Plan::new(tape, room);
        self.spills = self.spills.max(plan.stack_length as usize);
        let Allocation { before, each_pass } = Allocation::of(&plan, self.extension.registers());
        let start = self.length;
        before.into_iter().try_for_each(|step| self.step(step))?;
        let top = self.length;
        each_pass.into_iter().try_for_each(|step| self.step(step))?;
        self.emit(Instruction::with2(Add_rm64_imm8, ROWS, (self.extension.lanes() * size_of::<f64>()) as i32))?;
        self.emit(Instruction::with1(Dec_rm64, VECTORS_LEFT))?;
        self.emit(Instruction::with_branch(Jne_rel32_64, top as u64))?;
        self.emit(Ok(Instruction::with(VEX_Vzeroupper)))?;
        self.emit(Ok(Instruction::with(Retnq)))?;
        Ok(start)
    }

    pub fn finish(mut self) -> Vec<u8> {
        self.encoder.take_buffer()
    }

    fn step(&mut self, step: Step) -> Assembled {
        let extension = self.extension;
        let register = |number: usize| extension.register(number);
        match step {
            Step::Load(target, place) => self.load(register(target), place),
            Step::Store(place, source) => self.store(place, register(source)),
            Step::Compute(opcode, target, operands) => self.compute(opcode, register(target), operands.map(register)),
            Step::ComputeFrom(opcode, target, [a, b], place) => {
                self.compute_from(opcode, [target, a, b].map(register), place)
            }
        }
    }

    fn emit(&mut self, instruction: Assembled<Instruction>) -> Assembled {
        self.length += self.encoder.encode(&instruction?, self.length as u64)?;
        Ok(())
    }

    fn form(&self, forms: Forms) -> Code {
        forms[usize::from(self.extension.is_512)]
    }

    fn address(&self, place: Place) -> MemoryOperand {
        let (base, index) = match place {
            Place::Slot(row) => (ROWS, row as usize * self.width),
            Place::Constant(place) => (UNIFORMS, place as usize),
            Place::Stack(place) => (SPILLS, place as usize * self.extension.lanes()),
        };
        MemoryOperand::with_base_displ(base, (index * size_of::<f64>()) as i64)
    }

    fn load(&mut self, target: Register, place: Place) -> Assembled {
        let forms = if matches!(place, Place::Constant(_)) { BROADCAST } else { LOAD };
        self.emit(Instruction::with2(self.form(forms), target, self.address(place)))
    }

    fn store(&mut self, place: Place, source: Register) -> Assembled {
        self.emit(Instruction::with2(self.form(STORE), self.address(place), source))
    }

    fn binary(&mut self, forms: Forms, [target, a, b]: [Register; 3]) -> Assembled {
        self.emit(Instruction::with3(self.form(forms), target, a, b))
    }

    /// The spare register, with just the sign bit set in each lane.
    fn minus_zero(&mut self) -> Assembled<Register> {
        let spare = self.extension.register(self.extension.registers());
        self.load(spare, Place::Constant(self.minus_zero)).map(|()| spare)
    }

    fn compute(&mut self, opcode: Opcode, target: Register, [a, b, c]: [Register; 3]) -> Assembled {
        let plain = [target, a, b];
        if let Some(forms) = arithmetic(opcode) {
            return self.binary(forms, plain);
        } else if let Some(forms) = fused(opcode) {
            return self.fused(forms, target, [a, b, c]);
        }
        match opcode {
            Opcode::Copy => self.emit(Instruction::with2(self.form(LOAD), target, a)),
            Opcode::Unary(Unary::Sqrt) => self.emit(Instruction::with2(self.form(ROOT), target, a)),
            Opcode::Unary(Unary::Floor) => self.emit(Instruction::with3(self.form(ROUND), target, a, DOWNWARD)),
            Opcode::Unary(Unary::Negate) => self.minus_zero().and_then(|sign| self.binary(XOR, [target, sign, a])),
            Opcode::Unary(Unary::Abs) => self.minus_zero().and_then(|sign| self.binary(AND_NOT, [target, sign, a])),
            // A mask that is set is a NaN, and one that is clear equals zero.
            Opcode::Unary(Unary::Not) => self.minus_zero().and_then(|zero| self.compare(EQUAL, [target, a, zero])),
            Opcode::Binary(Binary::And) => self.binary(AND, plain),
            Opcode::Binary(Binary::Or) => self.binary(OR, plain),
            Opcode::Binary(Binary::Less) => self.compare(LESS, plain),
            Opcode::Binary(Binary::LessOrEqual) => self.compare(LESS_OR_EQUAL, plain),
            Opcode::Binary(Binary::Equal) => self.compare(EQUAL, plain),
            Opcode::Binary(Binary::NotEqual) => self.compare(NOT_EQUAL, plain),
            Opcode::Select => self.select(target, [a, b, c]),
            other => unreachable!("{other:?} is neither expanded by the tape nor called between phases"),
        }
    }

    fn fused(
        &mut self,
        [over_factor, over_addend, _]: [Forms; 3],
        target: Register,
        [a, b, c]: [Register; 3],
    ) -> Assembled {
        if target == a || target == b {
            return self.binary(over_factor, [target, if target == a { b } else { a }, c]);
        } else if target != c {
            self.compute(Opcode::Copy, target, [c; 3])?;
        }
        self.binary(over_addend, [target, a, b])
    }

    /// See [`Step::ComputeFrom`].
    fn compute_from(&mut self, opcode: Opcode, [target, a, b]: [Register; 3], memory: Memory) -> Assembled {
        let (forms, source) = match (arithmetic(opcode), fused(opcode)) {
            (Some(forms), _) => (forms, a),
            (_, Some([over_factor, ..])) if memory.is_addend => (over_factor, if target == a { b } else { a }),
            (_, Some([.., times_memory])) if target == a => (times_memory, b),
            (_, Some([_, over_addend, _])) => (over_addend, a),
            _ => unreachable!("{opcode:?} takes no operand from memory"),
        };
        self.emit(Instruction::with3(self.form(forms), target, source, self.address(memory.place)))
    }

    /// AVX-512 compares into a mask register, but a mask is kept as a vector, so that it can be spilled like any number.
    fn compare(&mut self, predicate: u32, [target, a, b]: [Register; 3]) -> Assembled {
        if !self.extension.is_512 {
            return self.emit(Instruction::with4(VEX_Vcmppd_ymm_ymm_ymmm256_imm8, target, a, b, predicate));
        }
        self.emit(Instruction::with4(EVEX_Vcmppd_kr_k1_zmm_zmmm512b64_imm8_sae, Register::K1, a, b, predicate))?;
        self.emit(Instruction::with2(EVEX_Vpmovm2q_zmm_kr, target, Register::K1))
    }

    fn select(&mut self, target: Register, [mask, then, otherwise]: [Register; 3]) -> Assembled {
        if !self.extension.is_512 {
            return self.emit(Instruction::with4(VEX_Vblendvpd_ymm_ymm_ymmm256_ymm, target, otherwise, then, mask));
        }
        self.emit(Instruction::with2(EVEX_Vpmovq2m_kr_zmm, Register::K1, mask))?;
        let mut blend = Instruction::with3(EVEX_Vblendmpd_zmm_k1z_zmm_zmmm512b64, target, otherwise, then)?;
        blend.set_op_mask(Register::K1);
        self.emit(Ok(blend))
    }
}

fn arithmetic(opcode: Opcode) -> Option<Forms> {
    match opcode {
        Opcode::Binary(Binary::Add) => Some(ADD),
        Opcode::Binary(Binary::Subtract) => Some(SUBTRACT),
        Opcode::Binary(Binary::Multiply) => Some(MULTIPLY),
        Opcode::Binary(Binary::Divide) => Some(DIVIDE),
        _ => None,
    }
}

fn fused(opcode: Opcode) -> Option<[Forms; 3]> {
    match opcode {
        Opcode::MultiplyAdd => Some(MULTIPLY_ADD),
        Opcode::MultiplySubtract => Some(MULTIPLY_SUBTRACT),
        Opcode::SubtractProduct => Some(SUBTRACT_PRODUCT),
        _ => None,
    }
}
