//! Sums and weights over one row of lanes.

use super::functions;
use super::simd::dispatched;
use crate::graph::Unary;

dispatched! {
    /// Σ w·a′, Σ w·a′·b′, where a′ and b′ are each row less its centre.
    pub fn weighted_moments(simd; weights: &'a [f64], a: (&'a [f64], f64), b: (&'a [f64], f64)) -> [f64; 2] {
        let [(weights, weights_rest), (left, left_rest), (right, right_rest)] = [weights, &a.0[..weights.len()], &b.0[..weights.len()]].map(S::as_simd_f64s);
        let (mut first, mut second) = (simd.splat_f64s(0.0), simd.splat_f64s(0.0));
        for ((weight, left), right) in weights.iter().zip(left).zip(right) {
            let weighted = simd.mul_f64s(*weight, simd.sub_f64s(*left, simd.splat_f64s(a.1)));
            first = simd.add_f64s(first, weighted);
            second = simd.mul_add_e_f64s(weighted, simd.sub_f64s(*right, simd.splat_f64s(b.1)), second);
        }
        let mut sums = [simd.reduce_sum_f64s(first), simd.reduce_sum_f64s(second)];
        for ((weight, left), right) in weights_rest.iter().zip(left_rest).zip(right_rest) {
            sums = [sums[0] + weight * (left - a.1), sums[1] + weight * (left - a.1) * (right - b.1)];
        }
        sums
    }
}

dispatched! {
    /// Sets `weights` to exp(prior + power·likelihood − top), and returns `top`, the largest exponent.
    pub fn exponentiate(_simd; prior: &'a [f64], likelihood: &'a [f64], power: f64, weights: &'a mut [f64]) -> f64 {
        let (mut exponents, mut tops) = ([f64::NEG_INFINITY; super::WIDTH], [f64::MIN; 8]);
        exponents.iter_mut().zip(&prior[..weights.len()]).zip(likelihood).for_each(|((exponent, prior), likelihood)| *exponent = prior + power * likelihood);
        for block in exponents.chunks_exact(8) {
            tops.iter_mut().zip(block).for_each(|(top, exponent)| *top = if *exponent > *top { *exponent } else { *top });
        }
        let top = tops.into_iter().fold(f64::MIN, f64::max);
        // Weights that would be subnormal are slow to compute with, and count for nothing.
        exponents.iter_mut().for_each(|exponent| *exponent = if *exponent - top < -300.0 { -300.0 } else { *exponent - top });
        functions::apply(Unary::Exp, !S::IS_SCALAR, &exponents[..weights.len()], weights);
        top
    }
}

dispatched! {
    /// target += scale·source
    pub fn add_scaled(_simd; target: &'a mut [f64], scale: f64, source: &'a [f64]) -> () {
        target.iter_mut().zip(source).for_each(|(target, source)| *target += scale * source);
    }
}
