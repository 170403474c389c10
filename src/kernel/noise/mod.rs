//! Normal variates a row at a time: a counter hashed by SplitMix64, and the Box-Muller transform.
//!
//! No variate depends on the one before, so the whole loop becomes vector code.

use super::functions::{log, small_sin_cos};
use super::lanes::WIDTH;
use super::simd::{OnLine, dispatched, on_row};
use pulp::Simd;
use rand::Rng;
use std::f64::consts::FRAC_PI_2;

const STRIDE: u64 = 0x9e37_79b9_7f4a_7c15;

#[derive(Clone)]
pub struct Noise {
    counter: u64,
}

impl Noise {
    pub fn new(seeder: &mut impl Rng) -> Self {
        Noise { counter: seeder.next_u64() }
    }

    /// Adds `scale` times a standard normal variate to each of up to `WIDTH` values.
    pub fn add_to(&mut self, values: &mut [f64], scale: f64) {
        let pairs = values.len().div_ceil(2) as u64;
        add_normals(self.counter, values, scale);
        self.counter = self.counter.wrapping_add(pairs.wrapping_mul(STRIDE));
    }

    pub fn fill(&mut self, values: &mut [f64]) {
        values.fill(0.0);
        self.add_to(values, 1.0);
    }
}

#[inline(always)]
fn hash(counter: u64) -> u64 {
    let mixed = (counter ^ (counter >> 30)).wrapping_mul(0xbf58_476d_1ce4_e5b9);
    let mixed = (mixed ^ (mixed >> 27)).wrapping_mul(0x94d0_49bb_1331_11eb);
    mixed ^ (mixed >> 31)
}

#[inline(always)]
fn from_one_to_two(fraction: u64) -> f64 {
    f64::from_bits(1_f64.to_bits() | fraction >> 12)
}

dispatched! {
    fn add_normals(_simd; counter: u64, values: &'a mut [f64], scale: f64) -> () {
        on_row!(values, { box_muller::<S>(counter, values, scale) })
    }
}

/// Each hash gives two variates: 38 bits for the radius, which reaches past 7, and the rest for the angle.
/// The series are shorter than full accuracy needs, since an error of 1e-8 in a random number cannot be seen.
#[inline(always)]
fn box_muller<S: Simd>(mut counter: u64, values: &mut [f64], scale: f64) {
    // Short passes overlap better in the processor than one long one.
    let (OnLine(hashes), OnLine(squares)) = &mut (OnLine([0; WIDTH / 2]), OnLine([0.0; WIDTH / 2]));
    let pairs = values.len().div_ceil(2).min(WIDTH / 2);
    for bits in &mut hashes[..pairs] {
        (*bits, counter) = (hash(counter), counter.wrapping_add(STRIDE));
    }
    for (square, bits) in squares.iter_mut().zip(&hashes[..pairs]) {
        let uniform = 2.0 - from_one_to_two(bits >> 26 << 26);
        *square = -2.0 * if S::IS_SCALAR { uniform.ln() } else { log::<4>(uniform) };
    }
    let (first, second) = values.split_at_mut(values.len() / 2);
    for ((first, second), (square, bits)) in first.iter_mut().zip(second.iter_mut()).zip(squares.iter().zip(&*hashes)) {
        let normals = turned::<S>(*square, *bits, scale);
        (*first, *second) = (*first + normals.0, *second + normals.1);
    }
    if let Some(odd) = second.get_mut(first.len()) {
        *odd += turned::<S>(squares[pairs - 1], hashes[pairs - 1], scale).0;
    }
}

/// The point with this squared radius. Its angle covers a quarter of the circle, and the two lowest bits choose which.
#[inline(always)]
fn turned<S: Simd>(square: f64, bits: u64, scale: f64) -> (f64, f64) {
    let radius = scale * f64::from_bits(square.sqrt().to_bits() ^ (bits << 63));
    let angle = (from_one_to_two(bits << 38) - 1.5) * FRAC_PI_2;
    let (sine, cosine) = if S::IS_SCALAR { angle.sin_cos() } else { small_sin_cos::<4>(angle) };
    if bits & 2 == 0 { (radius * sine, radius * cosine) } else { (radius * cosine, radius * sine) }
}
