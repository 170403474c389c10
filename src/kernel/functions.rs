//! `exp`, `log`, `sin` and `cos` with no branches, so that a loop over lanes becomes vector code.
//!
//! Each reduces its argument and sums a polynomial. They need fused multiply-add, and stay within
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

/// (eʳ − 1 − r)/r² within ±½ ln 2, by Chebyshev interpolation. These leave an error of 2e-17 in eʳ, and the short ones 3e-10.
const EXP_SERIES: [f64; 10] = [
    0.500_000_000_000_000_1,
    0.166_666_666_666_666_69,
    0.041_666_666_666_624_13,
    0.008_333_333_333_330_062,
    0.001_388_888_891_721_371_7,
    1.984_126_986_305_361_8e-4,
    2.480_152_129_595_437_6e-5,
    2.755_726_845_999_706_4e-6,
    2.762_008_844_540_974_6e-7,
    2.510_038_549_551_032e-8,
];
const SHORT_EXP_SERIES: [f64; 6] =
    [0.500_000_001_347, 0.166_666_666_816, 0.041_666_464_925, 0.008_333_310_925, 0.001_393_365, 1.989_099_1e-4];
/// Within this, exp neither overflows nor becomes subnormal.
const MODERATE_EXPONENT: f64 = 700.0;

/// A polynomial with an even number of coefficients. They are paired first, which halves the chain that each product waits in.
#[inline(always)]
fn series<const COUNT: usize>(x: f64, coefficients: [f64; COUNT]) -> f64 {
    let pair = |index: usize| coefficients[2 * index + 1].mul_add(x, coefficients[2 * index]);
    let mut sum = pair(COUNT / 2 - 1);
    for index in (0..COUNT / 2 - 1).rev() {
        sum = sum.mul_add(x * x, pair(index));
    }
    sum
}

/// exp(x) as a number near 1, and the power of two that it lacks.
#[inline(always)]
fn split_exp(x: f64) -> (f64, u64) {
    let shifted = x.mul_add(LOG2_E, ROUNDER);
    let whole = shifted - ROUNDER;
    let rest = whole.mul_add(-LN_2_REST, whole.mul_add(-LN_2, x));
    (series(rest, EXP_SERIES).mul_add(rest * rest, 1.0 + rest), shifted.to_bits().wrapping_sub(ROUNDER.to_bits()))
}

/// Good up to `MODERATE_EXPONENT`.
#[inline(always)]
fn moderate_exp(x: f64) -> f64 {
    let (near_one, power) = split_exp(x);
    f64::from_bits(near_one.to_bits().wrapping_add(power << 52))
}

/// The same to nine digits, which is more than a particle's weight can tell.
#[inline(always)]
pub fn short_exp(x: f64) -> f64 {
    let shifted = x.mul_add(LOG2_E, ROUNDER);
    let rest = (shifted - ROUNDER).mul_add(-LN_2, x);
    let near_one = series(rest, SHORT_EXP_SERIES).mul_add(rest * rest, 1.0 + rest);
    f64::from_bits(near_one.to_bits().wrapping_add(shifted.to_bits() << 52))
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
    /// Returns whether all the arguments were in range.
    #[inline(always)]
    fn try_map(
        arguments: &[f64],
        results: &mut [f64],
        quick: impl Fn(f64) -> f64,
        is_in_range: impl Fn(f64) -> bool,
    ) -> bool {
        let mut in_range = 0;
        for (result, argument) in results.iter_mut().zip(arguments) {
            *result = quick(*argument);
            in_range += usize::from(is_in_range(*argument));
        }
        in_range == arguments.len()
    }
    #[inline(always)]
    fn map(
        unary: Unary,
        arguments: &[f64],
        results: &mut [f64],
        quick: impl Fn(f64) -> f64,
        is_in_range: impl Fn(f64) -> bool,
    ) {
        if !try_map(arguments, results, quick, &is_in_range) {
            results
                .iter_mut()
                .zip(arguments)
                .filter(|(_, argument)| !is_in_range(**argument))
                .for_each(|(result, argument)| *result = unary.apply(*argument));
        }
    }
    let is_modest = |x: f64| x.abs() < LARGEST_ANGLE;
    match unary {
        Unary::Exp if fuses && try_map(arguments, results, moderate_exp, |x| x.abs() < MODERATE_EXPONENT) => {}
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
