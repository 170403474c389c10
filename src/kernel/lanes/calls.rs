//! Functions that no vector instruction computes, applied to part of a row.

use crate::graph::{Binary, Unary};
use crate::kernel::functions;
use crate::kernel::simd::dispatched;

dispatched! {
    #[inline(never)]
    pub fn call_unary(_simd; unary: Unary, arguments: &'a [f64], results: &'a mut [f64]) -> () {
        functions::apply(unary, !S::IS_SCALAR, arguments, results);
    }
}

#[inline(never)]
pub fn call_binary(binary: Binary, firsts: &mut [f64], seconds: &[f64]) {
    firsts.iter_mut().zip(seconds).for_each(|(first, second)| *first = binary.apply(*first, *second));
}

pub type UnaryCall = fn(Unary, &[f64], &mut [f64]);

/// By the standard library, as a single run does. It is slower than [`call_unary`], which may differ in the last bits.
pub fn call_exact(unary: Unary, arguments: &[f64], results: &mut [f64]) {
    results.iter_mut().zip(arguments).for_each(|(result, argument)| *result = unary.apply(*argument));
}
