//! A tape as machine code, from Cranelift.
//!
//! The graph has already shared and simplified everything, and the tape is put in a good order, so
//! Cranelift's optimiser is off: it only selects instructions and assigns registers.

use super::ordering::overlapped;
use super::spilling::{Action, Place, Plan, Room};
use super::tape::{Opcode, Tape};
use crate::graph::{Binary, Unary};
use cranelift_codegen::ir::condcodes::{FloatCC, IntCC};
use cranelift_codegen::ir::{
    AbiParam, BlockArg, InstBuilder, MemFlagsData, SigRef, Signature, StackSlotData, StackSlotKind, Type, Value, types,
};
use cranelift_codegen::settings::{self, Configurable};
use cranelift_frontend::{FunctionBuilder, FunctionBuilderContext};
use cranelift_jit::{JITBuilder, JITModule};
use cranelift_module::{Module, default_libcall_names};
use std::sync::Mutex;

/// Above this many instructions the quick register allocator is used: done sooner, but slower to run.
const LARGEST_CAREFUL: usize = 12_000;

type Entry = unsafe extern "C" fn(frame: *mut f64, constants: *const u64, passes: usize);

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
        context.func.signature.params = vec![AbiParam::new(pointer); 3];

        let mut builder_context = FunctionBuilderContext::new();
        let mut builder = FunctionBuilder::new(&mut context.func, &mut builder_context);
        translate(&plan(tape), &mut builder, pointer);
        builder.finalize(module.target_config());

        let id = module.declare_anonymous_function(&context.func.signature).map_err(|cause| cause.to_string())?;
        module.define_function(id, &mut context).map_err(|cause| cause.to_string())?;
        module.finalize_definitions().map_err(|cause| cause.to_string())?;
        // SAFETY: the function was just defined with three pointer-sized arguments, no result and the platform's
        // C calling convention, which is what `Entry` says.
        let entry = unsafe { std::mem::transmute::<*const u8, Entry>(module.get_finalized_function(id)) };
        Ok(Function { entry, constants: tape.constants.clone(), frame_length: tape.frame_length, _memory: memory })
    }

    /// Runs the tape `passes` times, and at least once.
    #[inline]
    pub fn call(&self, frame: &mut [f64], passes: usize) {
        let frame = &mut frame[..self.frame_length];
        // SAFETY: the code lives as long as `self`. It touches only the tape's slots, all of which are
        // below `frame_length`, the tape's constants, which `constants` holds, and its own stack slot.
        unsafe { (self.entry)(frame.as_mut_ptr(), self.constants.as_ptr(), passes) }
    }
}

pub fn plan(tape: &Tape) -> Plan {
    Plan::new(overlapped(tape).as_ref().unwrap_or(tape), Room::SCALAR)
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

/// A loop that runs the plan `passes` times, and at least once.
fn translate(plan: &Plan, builder: &mut FunctionBuilder, pointer: Type) {
    let [start, pass, end] = [(); 3].map(|()| builder.create_block());
    builder.append_block_params_for_function_params(start);
    builder.switch_to_block(start);
    let [frame, constants, passes] = [0, 1, 2].map(|index| builder.block_params(start)[index]);
    let signatures = [1, 2].map(|arguments| {
        let mut signature = Signature::new(builder.func.signature.call_conv);
        signature.params = vec![AbiParam::new(types::F64); arguments];
        signature.returns.push(AbiParam::new(types::F64));
        builder.import_signature(signature)
    });
    let stack =
        builder.create_sized_stack_slot(StackSlotData::new(StackSlotKind::ExplicitSlot, 8 * plan.stack_length, 3));
    let stack = builder.ins().stack_addr(pointer, stack, 0);
    let mut emitter = Emitter { builder, pointer, signatures };

    let loaded = plan.carried.iter().map(|(slot, _)| emitter.load(frame, *slot));
    let arguments: Vec<BlockArg> = loaded.chain([passes]).map(BlockArg::Value).collect();
    emitter.builder.ins().jump(pass, &arguments);
    emitter.builder.switch_to_block(pass);
    let mut values = vec![frame; plan.numbers];
    for (_, [first, _]) in &plan.carried {
        values[*first] = emitter.builder.append_block_param(pass, types::F64);
    }
    let passes = emitter.builder.append_block_param(pass, pointer);

    for action in &plan.actions {
        match *action {
            Action::Load(number, Place::Slot(slot)) => values[number] = emitter.load(frame, slot),
            Action::Load(number, Place::Constant(constant)) => values[number] = emitter.load(constants, constant),
            Action::Load(number, Place::Stack(place)) => values[number] = emitter.load(stack, place),
            Action::Spill(number, place) => emitter.store(stack, place, values[number]),
            Action::Run(_, Opcode::Store(slot), [number, ..]) => emitter.store(frame, slot, values[number]),
            Action::Run(number, opcode, operands) => {
                values[number] = emitter.compute(opcode, operands.map(|operand| values[operand]))
            }
        }
    }

    let one = builder.ins().iconst(pointer, 1);
    let rest = builder.ins().isub(passes, one);
    let repeats = builder.ins().icmp(IntCC::UnsignedGreaterThan, passes, one);
    let lasts = plan.carried.iter().map(|(_, [_, last])| values[*last]);
    builder.ins().brif(repeats, pass, &lasts.chain([rest]).map(BlockArg::Value).collect::<Vec<_>>(), end, &[]);
    builder.switch_to_block(end);
    builder.ins().return_(&[]);
    builder.seal_all_blocks();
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
            other => unreachable!("{other:?} is neither expanded by the tape nor listed as a routine"),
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

    fn store(&mut self, base: Value, index: u32, value: Value) {
        self.builder.ins().store(MemFlagsData::trusted(), value, base, index as i32 * 8);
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

    fn compute(&mut self, opcode: Opcode, [mut a, b, mut c]: [Value; 3]) -> Value {
        match opcode {
            Opcode::Copy | Opcode::Store(_) => return a,
            Opcode::Unary(unary) => return self.unary(unary, a),
            Opcode::Binary(binary) => return self.binary(binary, a, b),
            Opcode::Select => return self.builder.ins().select(a, b, c),
            Opcode::MultiplySubtract => c = self.builder.ins().fneg(c),
            Opcode::SubtractProduct => a = self.builder.ins().fneg(a),
            Opcode::MultiplyAdd => {}
        }
        self.builder.ins().fma(a, b, c)
    }
}
