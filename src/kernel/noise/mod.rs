//! Normal variates a row at a time: sixteen streams of xoshiro128+ side by side, and the Box-Muller transform.
//!
//! The streams need only 32-bit sums, shifts and exclusive ors, so the whole loop becomes vector code on any processor. The
//! transform is in single precision, which doubles its lanes: an error below 1e-6 in a random number cannot be seen. The variates
//! reach ±6.5.

use super::simd::{CacheAligned, WIDTH, dispatched, on_row};
use rand::Rng;
use std::f32::consts::{FRAC_1_SQRT_2, FRAC_PI_4, LN_2};

/// These fill the widest vector.
const STREAMS: usize = 16;

/// Blackman and Vigna's four words of state, for each stream.
type State = [[u32; STREAMS]; 4];

#[derive(Clone)]
pub struct Noise {
    state: CacheAligned<State>,
}

impl Noise {
    pub fn new(seeder: &mut impl Rng) -> Self {
        let mut state = State::default();
        state.as_flattened_mut().fill_with(|| seeder.next_u32());
        Noise { state: CacheAligned(state) }
    }

    /// Adds `scale` times a standard normal variate to each of up to `WIDTH` values.
    #[inline]
    pub fn add_to(&mut self, values: &mut [f64], scale: f64) {
        draw(&mut self.state.0, values, Some(scale));
    }

    #[inline]
    pub fn fill(&mut self, values: &mut [f64]) {
        draw(&mut self.state.0, values, None);
    }
}

dispatched! {
    /// With a scale the variates are added to the values, and without one they replace them.
    fn draw(_simd; state: &'a mut State, values: &'a mut [f64], scale: Option<f64>) -> () {
        let CacheAligned(words) = &mut CacheAligned([0; WIDTH]);
        on_row!(values, {
            let words = &mut words[..values.len().next_multiple_of(2 * STREAMS).min(WIDTH)];
            fill_with_bits(state, words);
            transform::<S>(words);
            let pairs = values.iter_mut().zip(words.iter().map(|word| f64::from(f32::from_bits(*word))));
            match scale {
                Some(scale) => pairs.for_each(|(value, normal)| *value += scale * normal),
                None => pairs.for_each(|(value, normal)| *value = normal),
            }
        })
    }
}

#[inline(always)]
fn fill_with_bits(state: &mut State, words: &mut [u32]) {
    let [mut a, mut b, mut c, mut d] = *state;
    for block in words.as_chunks_mut::<STREAMS>().0 {
        for stream in 0..STREAMS {
            block[stream] = a[stream].wrapping_add(d[stream]);
            let [third, fourth] = [c[stream] ^ a[stream], d[stream] ^ b[stream]];
            c[stream] = third ^ (b[stream] << 9);
            d[stream] = fourth.rotate_left(11);
            a[stream] ^= fourth;
            b[stream] ^= third;
        }
    }
    *state = [a, b, c, d];
}

/// Replaces random bits by those of normal variates. Short passes overlap better in the processor than one long one.
#[inline(always)]
fn transform<S: pulp::Simd>(words: &mut [u32]) {
    let (firsts, seconds) = words.split_at_mut(words.len() / 2);
    firsts.iter_mut().for_each(|first| *first = radius(*first, !S::IS_SCALAR).to_bits());
    for (first, second) in firsts.iter_mut().zip(seconds) {
        let radius = f32::from_bits(*first);
        let (across, up) = direction(*second, !S::IS_SCALAR);
        *first = (radius * across).to_bits();
        *second = (radius * up).to_bits();
    }
}

/// Constant first. `fuses` says that the processor has fused multiply-add.
#[inline(always)]
fn polynomial<const COUNT: usize>(x: f32, coefficients: [f32; COUNT], fuses: bool) -> f32 {
    let mut sum = coefficients[COUNT - 1];
    for index in (0..COUNT - 1).rev() {
        sum = if fuses { sum.mul_add(x, coefficients[index]) } else { sum * x + coefficients[index] };
    }
    sum
}

/// ±√(−2 ln u), with u from the high bits and the sign from the lowest.
#[inline(always)]
fn radius(bits: u32, fuses: bool) -> f32 {
    let whole = ((bits >> 1 | 1) as i32 as f32).to_bits();
    let exponent = whole.wrapping_sub(FRAC_1_SQRT_2.to_bits()) >> 23;
    let near_one = f32::from_bits(whole.wrapping_sub(exponent << 23));
    // ln x = 2 atanh(s), with s = (x − 1)/(x + 1).
    let ratio = (near_one - 1.0) / (near_one + 1.0);
    let series = ratio * polynomial(ratio * ratio, [4.0, 4.0 / 3.0, 4.0 / 5.0, 4.0 / 7.0], fuses);
    let length = ((31 - exponent as i32) as f32 * (2.0 * LN_2) - series).sqrt();
    f32::from_bits(length.to_bits() ^ (bits << 31))
}

/// A point on half the unit circle. Its angle covers a quarter, and the lowest bit chooses which.
#[inline(always)]
fn direction(bits: u32, fuses: bool) -> (f32, f32) {
    let angle = bits as i32 as f32 * (FRAC_PI_4 / (1_u32 << 31) as f32);
    let square = angle * angle;
    let sine = angle * polynomial(square, [1.0, -1.0 / 6.0, 1.0 / 120.0, -1.0 / 5040.0], fuses);
    let cosine = polynomial(square, [1.0, -0.5, 1.0 / 24.0, -1.0 / 720.0, 1.0 / 40320.0], fuses);
    if bits & 1 == 0 { (sine, cosine) } else { (cosine, sine) }
}

#[cfg(test)]
mod tests;
