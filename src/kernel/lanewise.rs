//! Arithmetic on rows in which each lane is on its own. Each function goes as far as its shortest row.

use super::WIDTH;
use super::simd::dispatched;

dispatched! {
    /// target += scale·source
    pub fn add_scaled(_simd; target: &'a mut [f64], scale: f64, source: &'a [f64]) -> () {
        target.iter_mut().zip(source).for_each(|(target, source)| *target += scale * source);
    }
}

dispatched! {
    /// target += scale·source + shift
    pub fn add_scaled_and_shift(_simd; target: &'a mut [f64], scale: f64, source: &'a [f64], shift: f64) -> () {
        target.iter_mut().zip(source).for_each(|(target, source)| *target += scale * source + shift);
    }
}

dispatched! {
    /// target += scale·a·b
    pub fn add_scaled_products(_simd; target: &'a mut [f64], scale: f64, a: &'a [f64], b: &'a [f64]) -> () {
        target.iter_mut().zip(a.iter().zip(b)).for_each(|(target, (a, b))| *target += scale * a * b);
    }
}

dispatched! {
    /// Moves each value to the nearest point within the bounds.
    pub fn clamp(_simd; values: &'a mut [f64], low: f64, high: f64) -> () {
        values.iter_mut().for_each(|value| *value = value.clamp(low, high));
    }
}

dispatched! {
    pub fn are_within(_simd; values: &'a [f64], bounds: [f64; 2]) -> bool {
        let [low, high] = bounds;
        values.iter().map(|value| u64::from((low <= *value) & (*value <= high))).sum::<u64>() == values.len() as u64
    }
}

/// The bins along one variable. They begin at `low`, `density` to a unit.
pub struct Bins {
    pub low: f64,
    pub density: f64,
    /// It should be random, so that no two cells of a grid have the same name.
    pub stride: f64,
}

dispatched! {
    /// Adds to each of `names` the strides to its lane's bin in each row.
    pub fn name_bins(_simd; rows: &'a [f64], axes: &'a [Bins], names: &'a mut [f64]) -> () {
        for (row, &Bins { low, density, stride }) in rows.chunks_exact(WIDTH).zip(axes) {
            names.iter_mut().zip(row).for_each(|(name, value)| *name += ((value - low) * density).floor() * stride);
        }
    }
}
