//! Runs a schedule's steps. The accumulator is a strip of a row, as long as half the vector registers.

use super::calls::{call_binary, call_unary};
use super::schedule::Step;
use super::uniform::Source;
use crate::graph::{Binary, Unary};
use crate::kernel::simd::dispatched;
use crate::kernel::tape::Opcode;
use pulp::Simd;
use pulp::bytemuck::{cast_slice, cast_slice_mut};

/// The vectors in the strip that takes a row's last few lanes.
const SHORT: usize = 2;

dispatched! {
    /// `lanes` are those in a row, and those of them that matter.
    pub fn run(simd; steps: &'a [Step], rows: &'a mut [f64], uniforms: &'a [f64], lanes: [usize; 2]) -> () {
        let [width, count] = lanes;
        let mut done = 0;
        while done < count {
            let rows = &mut rows[done..];
            let rest = count - done;
            done += if rest <= 2 * SHORT * S::F64_LANES {
                run_strip::<S, SHORT>(simd, steps, rows, uniforms, [width, rest])
            } else if S::REGISTER_COUNT >= 32 && rest > 8 * S::F64_LANES {
                run_strip::<S, 16>(simd, steps, rows, uniforms, [width, rest])
            } else {
                run_strip::<S, 8>(simd, steps, rows, uniforms, [width, rest])
            };
        }
    }
}

/// Returns the lanes in the strip. Only the first `count` of them matter.
#[inline(always)]
fn run_strip<S: Simd, const VECTORS: usize>(
    simd: S,
    steps: &[Step],
    rows: &mut [f64],
    uniforms: &[f64],
    [width, count]: [usize; 2],
) -> usize {
    let lanes = VECTORS * S::F64_LANES;
    let strips = S::as_mut_simd_f64s(rows).0.as_chunks_mut::<VECTORS>().0;
    let stride = width / lanes;
    let zero = simd.splat_f64s(0.0);
    let one = simd.splat_f64s(1.0);
    let mut held = [zero; VECTORS];
    for step in steps {
        // Binds each name to its operand's vector, in a loop of its own for each mix of rows and uniforms.
        macro_rules! each {
            ($index:ident, [], $body:expr) => { for $index in 0..VECTORS { $body } };
            ($index:ident, [$name:ident = $source:expr $(, $names:ident = $sources:expr)*], $body:expr) => {
                match $source {
                    Source::Row(row) => {
                        let strip = &strips[row as usize * stride];
                        each!($index, [$($names = $sources),*], { let $name = strip[$index]; $body })
                    }
                    Source::Uniform(place) => {
                        let $name = simd.splat_f64s(uniforms[place as usize]);
                        each!($index, [$($names = $sources),*], $body)
                    }
                }
            };
        }
        macro_rules! apply {
            (|$a:ident $(, $b:ident $(, $c:ident)?)?| $result:expr) => {
                each!(index, [$($b = step.others[0] $(, $c = step.others[1])?)?], {
                    let $a = held[index];
                    held[index] = $result
                })
            };
            ($compare:ident) => { apply!(|a, b| simd.select_f64s(simd.$compare(a, b), one, zero)) };
        }
        if let Some(source) = step.load {
            each!(index, [loaded = source], held[index] = loaded);
        }
        match (step.opcode, step.is_last_operand) {
            (Opcode::Copy | Opcode::Store(_), _) => {}
            (Opcode::MultiplyAdd, false) => apply!(|a, b, c| simd.mul_add_f64s(a, b, c)),
            (Opcode::MultiplyAdd, true) => apply!(|c, a, b| simd.mul_add_f64s(a, b, c)),
            (Opcode::MultiplySubtract, false) => apply!(|a, b, c| simd.mul_add_f64s(a, b, simd.neg_f64s(c))),
            (Opcode::MultiplySubtract, true) => apply!(|c, a, b| simd.mul_add_f64s(a, b, simd.neg_f64s(c))),
            (Opcode::SubtractProduct, false) => apply!(|a, b, c| simd.mul_add_f64s(simd.neg_f64s(a), b, c)),
            (Opcode::SubtractProduct, true) => apply!(|c, a, b| simd.mul_add_f64s(simd.neg_f64s(a), b, c)),
            (Opcode::Select, _) => apply!(|a, b, c| simd.select_f64s(simd.equal_f64s(a, zero), c, b)),
            (Opcode::Unary(Unary::Negate), _) => apply!(|a| simd.neg_f64s(a)),
            (Opcode::Unary(Unary::Abs), _) => apply!(|a| simd.abs_f64s(a)),
            (Opcode::Unary(Unary::Sqrt), _) => apply!(|a| simd.sqrt_f64s(a)),
            (Opcode::Unary(Unary::Not), _) => apply!(|a| simd.sub_f64s(one, a)),
            (Opcode::Binary(Binary::Add), _) => apply!(|a, b| simd.add_f64s(a, b)),
            (Opcode::Binary(Binary::Subtract), false) => apply!(|a, b| simd.sub_f64s(a, b)),
            (Opcode::Binary(Binary::Subtract), true) => apply!(|b, a| simd.sub_f64s(a, b)),
            (Opcode::Binary(Binary::Multiply | Binary::And), _) => apply!(|a, b| simd.mul_f64s(a, b)),
            (Opcode::Binary(Binary::Divide), false) => match step.others[0] {
                Source::Uniform(place)
                    if !S::IS_SCALAR && (1e-100..1e100).contains(&uniforms[place as usize].abs()) =>
                {
                    let reciprocal = simd.splat_f64s(1.0 / uniforms[place as usize]);
                    apply!(|a, b| quotient(simd, a, b, reciprocal))
                }
                _ => apply!(|a, b| simd.div_f64s(a, b)),
            },
            (Opcode::Binary(Binary::Divide), true) => apply!(|b, a| simd.div_f64s(a, b)),
            (Opcode::Binary(Binary::Or), _) => apply!(|a, b| simd.or_f64s(a, b)),
            (Opcode::Binary(Binary::Less), _) => apply!(less_than_f64s),
            (Opcode::Binary(Binary::LessOrEqual), _) => apply!(less_than_or_equal_f64s),
            (Opcode::Binary(Binary::Equal), _) => apply!(equal_f64s),
            (Opcode::Binary(Binary::NotEqual), _) => apply!(|a, b| simd.select_f64s(simd.equal_f64s(a, b), zero, one)),
            // These work on copies, so that the accumulator never needs an address.
            (Opcode::Unary(unary), _) => {
                let arguments = held;
                let mut results = [zero; VECTORS];
                call_unary(unary, &cast_slice(&arguments)[..count.min(lanes)], cast_slice_mut(&mut results));
                held = results;
            }
            (Opcode::Binary(binary), _) => {
                let mut results = held;
                let mut seconds = [zero; VECTORS];
                each!(index, [second = step.others[0]], seconds[index] = second);
                call_binary(binary, cast_slice_mut(&mut results), &cast_slice(&seconds)[..count.min(lanes)]);
                held = results;
            }
        }
        if let Some(row) = step.store {
            let strip = &mut strips[row as usize * stride];
            each!(index, [], strip[index] = held[index]);
        }
    }
    lanes
}

/// a/b in less time than a division takes, by Markstein's correction of a·(1/b). It is rounded as a division is,
/// unless it is near the limits of the range.
#[inline(always)]
fn quotient<S: Simd>(simd: S, a: S::f64s, b: S::f64s, reciprocal: S::f64s) -> S::f64s {
    let rough = simd.mul_f64s(a, reciprocal);
    let corrected = simd.mul_add_f64s(simd.mul_add_f64s(simd.neg_f64s(rough), b, a), reciprocal, rough);
    // An infinity, or the sign of a zero, would not survive the correction.
    let differs = simd.less_than_f64s(simd.splat_f64s(0.0), simd.abs_f64s(simd.sub_f64s(corrected, rough)));
    simd.select_f64s(differs, corrected, rough)
}
