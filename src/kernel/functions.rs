//! `exp`, `log`, `sin` and `cos` with no branches, so that a loop over lanes becomes vector code.
//!
//! Each reduces its argument and sums a Taylor series. They need fused multiply-add, and stay within
//! three units in the last place of the standard library. Arguments outside a function's range are left
//! to the standard library, in a second pass that is almost never taken.

use crate::graph::Unary;
use std::f64::consts::{FRAC_2_PI, FRAC_PI_2, LN_2, LOG2_E, SQRT_2};

/// Adding this rounds to a whole number, and leaves that number in the low bits.
const ROUNDER: f64 = 6_755_399_441_055_744.0;
/// What ln 2 and π/2 lose when they are rounded to `f64`, and what that loses in turn.
const LN_2_REST: f64 = 2.319_046_813_846_299_6e-17;
const FRAC_PI_2_REST: [f64; 2] = [6.123_233_995_736_766e-17, -1.497_384_904_859_169_8e-33];
const LARGEST_ANGLE: f64 = 1e9;

/// 1/k! for k = `first`, `first + stride`, and so on.
const fn reciprocal_factorials<const COUNT: usize>(first: usize, stride: usize) -> [f64; COUNT] {
    let mut values = [0.0; COUNT];
    let mut factorial = 1.0;
    let mut order = 1;
    while order <= first + stride * (COUNT - 1) {
        factorial *= order as f64;
        if order >= first && (order - first).is_multiple_of(stride) {
            values[(order - first) / stride] = 1.0 / factorial;
        }
        order += 1;
    }
    values
}

#[inline(always)]
fn series<const COUNT: usize>(x: f64, coefficients: [f64; COUNT]) -> f64 {
    let mut sum = coefficients[COUNT - 1];
    for index in (0..COUNT - 1).rev() {
        sum = sum.mul_add(x, coefficients[index]);
    }
    sum
}

/// exp(x) as a number near 1, and the power of two that it lacks.
#[inline(always)]
fn split_exp(x: f64) -> (f64, u64) {
    let shifted = x.mul_add(LOG2_E, ROUNDER);
    let whole = shifted - ROUNDER;
    let rest = whole.mul_add(-LN_2_REST, whole.mul_add(-LN_2, x));
    let near_one = series(rest, const { reciprocal_factorials::<13>(1, 1) }).mul_add(rest, 1.0);
    (near_one, shifted.to_bits().wrapping_sub(ROUNDER.to_bits()))
}

/// Good for arguments within ±700.
#[inline(always)]
pub fn moderate_exp(x: f64) -> f64 {
    let (near_one, power) = split_exp(x);
    f64::from_bits(near_one.to_bits().wrapping_add(power << 52))
}

/// Good for every argument.
#[inline(always)]
fn exp(x: f64) -> f64 {
    let (near_one, power) = split_exp(x.clamp(-746.0, 710.0));
    // The power of two is applied in halves, so that it can overflow and underflow gradually.
    let biased = power.wrapping_add(2 * 1023);
    near_one * f64::from_bits((biased >> 1) << 52) * f64::from_bits(biased.wrapping_sub(biased >> 1) << 52)
}

/// Good for normal, positive arguments.
#[inline(always)]
fn log(x: f64) -> f64 {
    let exponent = x.to_bits().wrapping_add(1_f64.to_bits() - (0.5 * SQRT_2).to_bits()) >> 52;
    let excess = f64::from_bits(x.to_bits().wrapping_sub(exponent.wrapping_sub(1023) << 52)) - 1.0;
    let whole = f64::from_bits(ROUNDER.to_bits() + exponent) - (ROUNDER + 1023.0);
    // log(1 + f) = 2 atanh(s), with s = f/(2 + f) and 2s = f − s f.
    let ratio = excess / (2.0 + excess);
    let tail = ratio * ratio * series::<10>(ratio * ratio, std::array::from_fn(|index| 2.0 / (2 * index + 3) as f64));
    whole.mul_add(LN_2, whole.mul_add(LN_2_REST, ratio.mul_add(tail - excess, excess)))
}

/// The sine and the cosine of an angle within ±π/4.
#[inline(always)]
fn small_sin_cos(angle: f64) -> (f64, f64) {
    let square = -angle * angle;
    let sine = (angle * square).mul_add(series(square, const { reciprocal_factorials::<8>(3, 2) }), angle);
    (sine, square.mul_add(series(square, const { reciprocal_factorials::<8>(2, 2) }), 1.0))
}

/// sin(x + `quarters`·π/2), good up to `LARGEST_ANGLE`.
#[inline(always)]
fn sine(x: f64, quarters: u64) -> f64 {
    let shifted = x.mul_add(FRAC_2_PI, ROUNDER);
    let whole = ROUNDER - shifted;
    let quadrant = shifted.to_bits().wrapping_add(quarters);
    let (sine, cosine) =
        small_sin_cos(whole.mul_add(FRAC_PI_2_REST[1], whole.mul_add(FRAC_PI_2_REST[0], whole.mul_add(FRAC_PI_2, x))));
    f64::from_bits((if quadrant & 1 == 0 { sine } else { cosine }).to_bits() ^ ((quadrant & 2) << 62))
}

/// Applies any unary operation to a row. `fuses` says that the processor has fused multiply-add.
#[inline(always)]
pub fn apply(unary: Unary, fuses: bool, arguments: &[f64], results: &mut [f64]) {
    #[inline(always)]
    fn map(
        unary: Unary,
        arguments: &[f64],
        results: &mut [f64],
        quick: impl Fn(f64) -> f64,
        is_in_range: impl Fn(f64) -> bool,
    ) {
        let mut all_in_range = true;
        for (result, argument) in results.iter_mut().zip(arguments) {
            *result = quick(*argument);
            all_in_range &= is_in_range(*argument);
        }
        if !all_in_range {
            results
                .iter_mut()
                .zip(arguments)
                .filter(|(_, argument)| !is_in_range(**argument))
                .for_each(|(result, argument)| *result = unary.apply(*argument));
        }
    }
    let is_modest = |x: f64| x.abs() < LARGEST_ANGLE;
    match unary {
        Unary::Exp if fuses => map(unary, arguments, results, exp, |_| true),
        Unary::Log if fuses => map(unary, arguments, results, log, |x| (f64::MIN_POSITIVE..f64::MAX).contains(&x)),
        Unary::Sin if fuses => map(
            unary,
            arguments,
            results,
            #[inline(always)]
            |x| sine(x, 0),
            is_modest,
        ),
        Unary::Cos if fuses => map(
            unary,
            arguments,
            results,
            #[inline(always)]
            |x| sine(x, 1),
            is_modest,
        ),
        Unary::Floor => map(unary, arguments, results, f64::floor, |_| true),
        _ => map(unary, arguments, results, |x| unary.apply(x), |_| true),
    }
}
