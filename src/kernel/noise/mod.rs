//! Normal variates a row at a time: a counter hashed by SplitMix64, and the Box-Muller transform.
//!
//! No variate depends on the one before, so the whole loop becomes vector code. The transform is in single precision,
//! which doubles its lanes: an error below 1e-6 in a random number cannot be seen. The variates reach ±6.5.

use super::simd::{CacheAligned, WIDTH, dispatched, on_row};
use rand::Rng;
use std::f32::consts::{FRAC_1_SQRT_2, FRAC_PI_4, LN_2};

const STRIDE: u64 = 0x9e37_79b9_7f4a_7c15;
/// Pairs are made this many at a time, which fills the widest vector.
const BLOCK: usize = 16;

#[derive(Clone)]
pub struct Noise {
    counter: u64,
}

impl Noise {
    pub fn new(seeder: &mut impl Rng) -> Self {
        Noise { counter: seeder.next_u64() }
    }

    /// Adds `scale` times a standard normal variate to each of up to `WIDTH` values.
    #[inline]
    pub fn add_to(&mut self, values: &mut [f64], scale: f64) {
        add_normals(self.counter, values, scale);
        self.counter = self.counter.wrapping_add((WIDTH as u64 / 2).wrapping_mul(STRIDE));
    }

    pub fn fill(&mut self, values: &mut [f64]) {
        values.fill(0.0);
        self.add_to(values, 1.0);
    }
}

dispatched! {
    fn add_normals(_simd; counter: u64, values: &'a mut [f64], scale: f64) -> () {
        on_row!(values, { add_row(counter, values, scale) })
    }
}

/// Short passes overlap better in the processor than one long one.
#[inline(always)]
fn add_row(mut counter: u64, values: &mut [f64], scale: f64) {
    let CacheAligned(hashes) = &mut CacheAligned([0; WIDTH / 2]);
    let pairs = values.len().div_ceil(2).next_multiple_of(BLOCK).min(WIDTH / 2);
    for bits in &mut hashes[..pairs] {
        *bits = hash(counter);
        counter = counter.wrapping_add(STRIDE);
    }
    let words: &mut [u32] = pulp::bytemuck::cast_slice_mut(&mut hashes[..pairs]);
    let (firsts, seconds) = words.split_at_mut(pairs);
    for (first, second) in firsts.iter_mut().zip(seconds) {
        let radius = radius(*first);
        let (across, up) = direction(*second);
        *first = (radius * across).to_bits();
        *second = (radius * up).to_bits();
    }
    for (value, normal) in values.iter_mut().zip(words) {
        *value += scale * f64::from(f32::from_bits(*normal));
    }
}

#[inline(always)]
fn hash(counter: u64) -> u64 {
    let mixed = (counter ^ (counter >> 30)).wrapping_mul(0xbf58_476d_1ce4_e5b9);
    let mixed = (mixed ^ (mixed >> 27)).wrapping_mul(0x94d0_49bb_1331_11eb);
    mixed ^ (mixed >> 31)
}

/// ±√(−2 ln u), with u from the high bits and the sign from the lowest.
#[inline(always)]
fn radius(bits: u32) -> f32 {
    let whole = ((bits >> 1 | 1) as i32 as f32).to_bits();
    let exponent = whole.wrapping_sub(FRAC_1_SQRT_2.to_bits()) >> 23;
    let near_one = f32::from_bits(whole.wrapping_sub(exponent << 23));
    // ln x = 2 atanh(s), with s = (x − 1)/(x + 1).
    let ratio = (near_one - 1.0) / (near_one + 1.0);
    let square = ratio * ratio;
    let series = ratio * (4.0 + square * (4.0 / 3.0 + square * (4.0 / 5.0 + square * (4.0 / 7.0))));
    let length = ((31 - exponent as i32) as f32 * (2.0 * LN_2) - series).sqrt();
    f32::from_bits(length.to_bits() ^ (bits << 31))
}

/// A point on half the unit circle. Its angle covers a quarter, and the lowest bit chooses which.
#[inline(always)]
fn direction(bits: u32) -> (f32, f32) {
    let angle = bits as i32 as f32 * (FRAC_PI_4 / (1_u32 << 31) as f32);
    let square = angle * angle;
    let sine = angle + angle * square * (-1.0 / 6.0 + square * (1.0 / 120.0 + square * (-1.0 / 5040.0)));
    let cosine = 1.0 + square * (-0.5 + square * (1.0 / 24.0 + square * (-1.0 / 720.0 + square * (1.0 / 40320.0))));
    if bits & 1 == 0 { (sine, cosine) } else { (cosine, sine) }
}

#[cfg(test)]
mod tests;
