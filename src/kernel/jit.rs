//! A tape as machine code, from Cranelift.
//!
//! The graph has already shared and simplified everything, and the tape is in a good order, so
//! Cranelift's optimiser is off: it only selects instructions and allocates registers.

use super::tape::{Instruction, Opcode, Operand, Tape};
use crate::graph::{Binary, Unary};
use cranelift_codegen::ir::condcodes::FloatCC;
use cranelift_codegen::ir::{AbiParam, InstBuilder, MemFlagsData, SigRef, Signature, Type, Value, types};
use cranelift_codegen::settings::{self, Configurable};
use cranelift_frontend::{FunctionBuilder, FunctionBuilderContext};
use cranelift_jit::{JITBuilder, JITModule};
use cranelift_module::{Module, default_libcall_names};
use std::sync::Mutex;

/// Above this many instructions the quick register allocator is used: several times sooner, a little slower.
const LARGEST_CAREFUL: usize = 12_000;

type Entry = unsafe extern "C" fn(frame: *mut f64, constants: *const u64);

pub struct Function {
    entry: Entry,
    constants: Vec<u64>,
    frame_length: usize,
    _memory: Box<Memory>,
}

/// Owns the code. The lock only makes it shareable: nothing touches the module until it is dropped.
struct Memory(Mutex<Option<JITModule>>);

impl Drop for Memory {
    fn drop(&mut self) {
        if let Some(module) = self.0.get_mut().ok().and_then(Option::take) {
            // SAFETY: the only pointer into this memory is the `entry` of the `Function` that owns it,
            // which is being dropped, so no call is running and none can follow.
            unsafe { module.free_memory() };
        }
    }
}

impl Function {
    pub fn compile(tape: &Tape) -> Result<Function, String> {
        let mut memory = Box::new(Memory(Mutex::new(Some(module(tape.instructions.len())?))));
        let module = memory.0.get_mut().ok().and_then(Option::as_mut).ok_or("the module is gone")?;
        let pointer = module.target_config().pointer_type();
        let mut context = module.make_context();
        context.func.signature.params = vec![AbiParam::new(pointer); 2];

        let mut builder_context = FunctionBuilderContext::new();
        let mut builder = FunctionBuilder::new(&mut context.func, &mut builder_context);
        translate(tape, &mut builder, pointer);
        builder.finalize(module.target_config());

        let id = module.declare_anonymous_function(&context.func.signature).map_err(|cause| cause.to_string())?;
        module.define_function(id, &mut context).map_err(|cause| cause.to_string())?;
        module.finalize_definitions().map_err(|cause| cause.to_string())?;
        // SAFETY: the function was just defined with two pointer arguments, no result and the platform's
        // C calling convention, which is what `Entry` says.
        let entry = unsafe { std::mem::transmute::<*const u8, Entry>(module.get_finalized_function(id)) };
        Ok(Function { entry, constants: tape.constants.clone(), frame_length: tape.frame_length, _memory: memory })
    }

    #[inline]
    pub fn call(&self, frame: &mut [f64]) {
        let frame = &mut frame[..self.frame_length];
        // SAFETY: the code lives as long as `self`. It touches only the tape's slots, all of which are
        // below `frame_length`, and the tape's constants, which `constants` holds.
        unsafe { (self.entry)(frame.as_mut_ptr(), self.constants.as_ptr()) }
    }
}

fn module(instructions: usize) -> Result<JITModule, String> {
    let mut flags = settings::builder();
    for (name, value) in [
        ("opt_level", "none"),
        ("enable_verifier", if cfg!(test) { "true" } else { "false" }),
        ("regalloc_algorithm", if instructions > LARGEST_CAREFUL { "single_pass" } else { "backtracking" }),
        // A large kernel's spills can reach past the stack's guard page.
        ("enable_probestack", "true"),
        ("probestack_strategy", "inline"),
        ("unwind_info", "false"),
    ] {
        flags.set(name, value).map_err(|cause| cause.to_string())?;
    }
    let target = cranelift_native::builder()?.finish(settings::Flags::new(flags)).map_err(|cause| cause.to_string())?;
    Ok(JITModule::new(JITBuilder::with_isa(target, default_libcall_names())))
}

fn translate(tape: &Tape, builder: &mut FunctionBuilder, pointer: Type) {
    let block = builder.create_block();
    builder.append_block_params_for_function_params(block);
    builder.switch_to_block(block);
    builder.seal_block(block);
    let (frame, constants) = (builder.block_params(block)[0], builder.block_params(block)[1]);
    let signatures = [1, 2].map(|arguments| {
        let mut signature = Signature::new(builder.func.signature.call_conv);
        signature.params = vec![AbiParam::new(types::F64); arguments];
        signature.returns.push(AbiParam::new(types::F64));
        builder.import_signature(signature)
    });
    let mut emitter = Emitter { builder, pointer, signatures };

    let mut values: Vec<Value> = Vec::with_capacity(tape.instructions.len());
    let last_uses = tape.last_uses();
    for (position, instruction) in tape.instructions.iter().enumerate() {
        let operands = arranged(instruction, |value| last_uses[value as usize] == position);
        // Slots and constants are loaded at each use, where the load folds into the instruction.
        let read = |emitter: &mut Emitter, place: usize| match operands[place] {
            Operand::Value(value) => values[value as usize],
            Operand::Slot(slot) => emitter.load(frame, slot),
            Operand::Constant(constant) => emitter.load(constants, constant),
        };
        let a = read(&mut emitter, 0);
        let value = match instruction.opcode {
            Opcode::Copy => a,
            Opcode::Unary(unary) => emitter.unary(unary, a),
            Opcode::Binary(binary) => {
                let b = read(&mut emitter, 1);
                emitter.binary(binary, a, b)
            }
            Opcode::Store(slot) => {
                emitter.builder.ins().store(MemFlagsData::trusted(), a, frame, slot as i32 * 8);
                a
            }
            opcode => {
                let (c, b) = (read(&mut emitter, 2), read(&mut emitter, 1));
                emitter.ternary(opcode, [a, b, c])
            }
        };
        values.push(value);
    }
    builder.ins().return_(&[]);
}

/// Orders the operands that commute. x86 folds only a second operand's load into the instruction, and its fused
/// multiply-add overwrites the first, which costs a copy unless that is a fresh load or is not needed again.
fn arranged(instruction: &Instruction, is_last_use: impl Fn(u32) -> bool) -> [Operand; 3] {
    let [a, b, c] = instruction.operands;
    let keenness_to_be_first = |operand: Operand, overwrites: bool| match operand {
        Operand::Value(value) if is_last_use(value) || !overwrites => 2,
        Operand::Value(_) => 0,
        _ => 1,
    };
    let overwrites = match instruction.opcode {
        Opcode::Binary(Binary::Add | Binary::Multiply) => false,
        Opcode::MultiplyAdd | Opcode::MultiplySubtract | Opcode::SubtractProduct => true,
        _ => return [a, b, c],
    };
    if keenness_to_be_first(b, overwrites) > keenness_to_be_first(a, overwrites) { [b, a, c] } else { [a, b, c] }
}

struct Emitter<'e, 'f> {
    builder: &'e mut FunctionBuilder<'f>,
    pointer: Type,
    signatures: [SigRef; 2],
}

/// The address of a C function that applies the operation.
macro_rules! routine {
    ($operation:expr, $kind:ident $arguments:tt, $($variant:ident)*) => {
        match $operation {
            $($kind::$variant => routine!(@one $kind::$variant, $arguments),)*
            other => unreachable!("the tape expands {other:?}"),
        }
    };
    (@one $operation:expr, ($($argument:ident),*)) => {{
        extern "C" fn routine($($argument: f64),*) -> f64 {
            $operation.apply($($argument),*)
        }
        routine as *const u8
    }};
}

impl Emitter<'_, '_> {
    fn load(&mut self, base: Value, index: u32) -> Value {
        self.builder.ins().load(types::F64, MemFlagsData::trusted(), base, index as i32 * 8)
    }

    fn call(&mut self, routine: *const u8, arguments: &[Value]) -> Value {
        let address = self.builder.ins().iconst(self.pointer, routine as i64);
        let call = self.builder.ins().call_indirect(self.signatures[arguments.len() - 1], address, arguments);
        self.builder.inst_results(call)[0]
    }

    fn unary(&mut self, unary: Unary, a: Value) -> Value {
        match unary {
            Unary::Negate => self.builder.ins().fneg(a),
            Unary::Sqrt => self.builder.ins().sqrt(a),
            Unary::Abs => self.builder.ins().fabs(a),
            Unary::Floor => self.builder.ins().floor(a),
            Unary::Not => {
                let one = self.builder.ins().iconst(types::I8, 1);
                self.builder.ins().bxor(a, one)
            }
            _ => self.call(routine!(unary, Unary(x), Sin Cos Tan Asin Acos Atan Sinh Cosh Tanh Exp Log Log10), &[a]),
        }
    }

    fn binary(&mut self, binary: Binary, a: Value, b: Value) -> Value {
        let emit = self.builder.ins();
        match binary {
            Binary::Add => emit.fadd(a, b),
            Binary::Subtract => emit.fsub(a, b),
            Binary::Multiply => emit.fmul(a, b),
            Binary::Divide => emit.fdiv(a, b),
            Binary::Less => emit.fcmp(FloatCC::LessThan, a, b),
            Binary::LessOrEqual => emit.fcmp(FloatCC::LessThanOrEqual, a, b),
            Binary::Equal => emit.fcmp(FloatCC::Equal, a, b),
            Binary::NotEqual => emit.fcmp(FloatCC::NotEqual, a, b),
            Binary::And => emit.band(a, b),
            Binary::Or => emit.bor(a, b),
            _ => self.call(routine!(binary, Binary(x, y), Power Atan2 Mod), &[a, b]),
        }
    }

    fn ternary(&mut self, opcode: Opcode, [mut a, b, mut c]: [Value; 3]) -> Value {
        match opcode {
            Opcode::Select => return self.builder.ins().select(a, b, c),
            Opcode::MultiplySubtract => c = self.builder.ins().fneg(c),
            Opcode::SubtractProduct => a = self.builder.ins().fneg(a),
            _ => {}
        }
        self.builder.ins().fma(a, b, c)
    }
}
