//! Sums, weights and bounds over rows of lanes.

use super::WIDTH;
use super::functions::moderate_exp;
use super::simd::{dispatched, on_row};
use pulp::Simd;

/// A row, and the centre that is taken from each of its values.
type Centred<'a> = (&'a [f64], f64);

dispatched! {
    /// Σ w·a′, Σ w·a′·b′, where a′ and b′ are each row less its centre.
    pub fn weighted_moments(simd; weights: &'a [f64], a: Centred<'a>, b: Centred<'a>) -> [f64; 2] {
        on_row!(weights, { moments(simd, weights, a, b) })
    }
}

dispatched! {
    /// [`weighted_moments`] of each of several rows with itself. A row with no centre has the centre 0.
    pub fn row_moments(simd; weights: &'a [f64], rows: &'a [f64], centres: &'a [f64], sums: &'a mut [[f64; 2]]) -> () {
        for (index, (sums, row)) in sums.iter_mut().zip(rows.chunks_exact(WIDTH)).enumerate() {
            let row = (row, centres.get(index).copied().unwrap_or(0.0));
            *sums = on_row!(weights, { moments(simd, weights, row, row) });
        }
    }
}

dispatched! {
    /// Adds to each of `totals` the Σ w·a′ of a row, where a′ is that row less its centre.
    pub fn add_row_sums(simd; weights: &'a [f64], rows: &'a [f64], centres: &'a [f64], totals: &'a mut [f64]) -> () {
        for (total, row) in totals.iter_mut().zip(rows.chunks_exact(WIDTH).zip(centres.iter().copied())) {
            *total += on_row!(weights, { moments(simd, weights, row, row) })[0];
        }
    }
}

#[inline(always)]
fn moments<S: Simd>(simd: S, weights: &[f64], a: Centred, b: Centred) -> [f64; 2] {
    let (whole, rest) = S::as_simd_f64s(weights);
    let left = S::as_simd_f64s(&a.0[..weights.len()]).0;
    let right = S::as_simd_f64s(&b.0[..weights.len()]).0;
    let mut first = simd.splat_f64s(0.0);
    let mut second = simd.splat_f64s(0.0);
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
    /// Whether the first `count` values of each row are all numbers, and small enough to square.
    pub fn all_moderate(_simd; rows: &'a [f64], count: usize) -> bool {
        let (stride, count) = if count == WIDTH { (rows.len(), rows.len()) } else { (WIDTH, count) };
        let mut largest = 0;
        for row in rows.chunks_exact(stride) {
            largest = row[..count].iter().fold(largest, |largest: u64, value| largest.max(value.abs().to_bits()));
        }
        largest < 1e100_f64.to_bits()
    }
}

dispatched! {
    /// Sets `weights` to exp(prior + power·likelihood − top). Returns `top`, the largest exponent, and Σw and Σw².
    pub fn exponentiate(
        simd; prior: &'a [f64], likelihood: &'a [f64], power: f64, weights: &'a mut [f64]
    ) -> (f64, [f64; 2]) {
        on_row!(weights, { weigh(simd, &prior[..weights.len()], &likelihood[..weights.len()], power, weights) })
    }
}

#[inline(always)]
fn weigh<S: Simd>(simd: S, prior: &[f64], likelihood: &[f64], power: f64, weights: &mut [f64]) -> (f64, [f64; 2]) {
    let mut tops = simd.splat_f64s(f64::MIN);
    let whole = weights.len() - weights.len() % S::F64_LANES;
    for (prior, likelihood) in S::as_simd_f64s(prior).0.iter().zip(S::as_simd_f64s(likelihood).0) {
        tops = simd.max_f64s(simd.add_f64s(*prior, simd.mul_f64s(simd.splat_f64s(power), *likelihood)), tops);
    }
    // Computing the exponents twice is quicker than storing them.
    let exponent = |lane: usize| prior[lane] + power * likelihood[lane];
    let top = (whole..weights.len()).map(exponent).fold(simd.reduce_max_f64s(tops), f64::max);
    for (lane, weight) in weights.iter_mut().enumerate() {
        // Weights that would be subnormal are slow to compute with, and count for nothing.
        let exponent = if exponent(lane) - top < -300.0 { -300.0 } else { exponent(lane) - top };
        *weight = if S::IS_SCALAR { exponent.exp() } else { moderate_exp(exponent) };
    }
    (top, moments(simd, weights, (&[1.0; WIDTH], 0.0), (weights, 0.0)))
}

dispatched! {
    /// target += scale·source
    pub fn add_scaled(_simd; target: &'a mut [f64], scale: f64, source: &'a [f64]) -> () {
        target.iter_mut().zip(source).for_each(|(target, source)| *target += scale * source);
    }
}

dispatched! {
    /// Moves each value to the nearest point within the bounds.
    pub fn clamp(_simd; values: &'a mut [f64], low: f64, high: f64) -> () {
        values.iter_mut().for_each(|value| *value = value.clamp(low, high));
    }
}

dispatched! {
    /// The least and the greatest of `centre` and those `values` whose `masks` are not zero.
    pub fn extremes(simd; values: &'a [f64], masks: &'a [f64], centre: f64) -> [f64; 2] {
let zero = simd.splat_f64s(0.0);
let centre = simd.splat_f64s(centre);
let mut least = centre;
let mut greatest = centre;
        for (value, mask) in S::as_simd_f64s(values).0.iter().zip(S::as_simd_f64s(masks).0) {
            let value = simd.select_f64s(simd.equal_f64s(*mask, zero), centre, *value);
least = simd.min_f64s(least, value);
greatest = simd.max_f64s(greatest, value);
        }
        [simd.reduce_min_f64s(least), simd.reduce_max_f64s(greatest)]
    }
}

dispatched! {
    /// Mixes into each of `keys` the number of the bin that its value is in. Bins begin at `low`, `density` to a unit.
    pub fn mix_bins(_simd; keys: &'a mut [u64], values: &'a [f64], low: f64, density: f64) -> () {
        for (key, value) in keys.iter_mut().zip(values) {
            // The bin's number is made positive, and adding 2⁵² leaves it in the low bits.
            let bin = ((value - low) * density + 2e9).floor() + (1_u64 << 52) as f64;
            *key = (key.rotate_left(23) ^ bin.to_bits()).wrapping_mul(0x9e37_79b9_7f4a_7c15);
        }
    }
}
