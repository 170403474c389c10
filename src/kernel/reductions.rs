//! Sums, weights and copies over one row of lanes.

use super::functions;
use super::simd::dispatched;
use crate::graph::Unary;

dispatched! {
    /// Σ w·a′, Σ w·a′·b′, where a′ and b′ are each row less its centre.
    pub fn weighted_moments(simd; weights: &'a [f64], a: (&'a [f64], f64), b: (&'a [f64], f64)) -> [f64; 2] {
        moments(simd, weights, a, b)
    }
}

dispatched! {
    /// [`weighted_moments`] of each of several rows with itself. A row with no centre has the centre 0.
    pub fn row_moments(simd; weights: &'a [f64], rows: &'a [f64], centres: &'a [f64], sums: &'a mut [[f64; 2]]) -> () {
        for (index, (sums, row)) in sums.iter_mut().zip(rows.chunks_exact(super::WIDTH)).enumerate() {
            let centre = centres.get(index).copied().unwrap_or(0.0);
            *sums = moments(simd, weights, (row, centre), (row, centre));
        }
    }
}

#[inline(always)]
fn moments<S: pulp::Simd>(simd: S, weights: &[f64], a: (&[f64], f64), b: (&[f64], f64)) -> [f64; 2] {
    let (whole, rest) = S::as_simd_f64s(weights);
    let (left, right) = (S::as_simd_f64s(&a.0[..weights.len()]).0, S::as_simd_f64s(&b.0[..weights.len()]).0);
    let (mut first, mut second) = (simd.splat_f64s(0.0), simd.splat_f64s(0.0));
    for ((weight, left), right) in whole.iter().zip(left).zip(right) {
        let weighted = simd.mul_f64s(*weight, simd.sub_f64s(*left, simd.splat_f64s(a.1)));
        first = simd.add_f64s(first, weighted);
        second = simd.mul_add_e_f64s(weighted, simd.sub_f64s(*right, simd.splat_f64s(b.1)), second);
    }
    let mut sums = [simd.reduce_sum_f64s(first), simd.reduce_sum_f64s(second)];
    for (lane, weight) in weights.iter().enumerate().skip(weights.len() - rest.len()) {
        sums = [sums[0] + weight * (a.0[lane] - a.1), sums[1] + weight * (a.0[lane] - a.1) * (b.0[lane] - b.1)];
    }
    sums
}

dispatched! {
    /// Whether every value is a number, and small enough to square.
    pub fn all_moderate(_simd; values: &'a [f64]) -> bool {
        values.iter().fold(0, |largest: u64, value| largest.max(value.abs().to_bits())) < 1e100_f64.to_bits()
    }
}

dispatched! {
    /// Sets each of `ends` to the whole part of `first` plus `scale` times the weights so far, but no more than `last`.
    pub fn running_counts(_simd; weights: &'a [f64], scale: f64, first: f64, last: f64, ends: &'a mut [u32]) -> () {
        // Two halves are summed side by side, since each sum must wait for the one before.
        let (mut totals, half, mut sums) = ([0.0; super::WIDTH], super::WIDTH / 2, [0.0; 2]);
        for (lane, (early, late)) in weights[..half].iter().zip(&weights[half..super::WIDTH]).enumerate() {
            sums = [sums[0] + early, sums[1] + late];
            (totals[lane], totals[half + lane]) = (sums[0], sums[1]);
        }
        totals[half..].iter_mut().for_each(|total| *total += sums[0]);
        for (end, total) in ends.iter_mut().zip(&totals) {
            let position = first + scale * total;
            // Adding 2⁵² leaves a whole number in the low bits.
            *end = ((if position < last { position } else { last }).floor() + (1_u64 << 52) as f64).to_bits() as u32;
        }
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

/// Copies a column of `records` into each lane of `rows`. The column for a lane begins at its place.
#[inline(never)]
pub fn gather(records: &[f64], places: &[u32], rows: &mut [f64]) {
    let (rows, _) = rows.as_chunks_mut::<{ super::WIDTH }>();
    for (variable, row) in rows.iter_mut().enumerate() {
        let records = &records[variable * super::WIDTH..];
        // Four lanes at a time, so that the loads overlap.
        for (values, places) in row.chunks_exact_mut(4).zip(places.chunks_exact(4)) {
            values.copy_from_slice(&[0, 1, 2, 3].map(|lane| records[places[lane] as usize]));
        }
        (places.len() / 4 * 4..places.len()).for_each(|lane| row[lane] = records[places[lane] as usize]);
    }
}
