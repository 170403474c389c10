//! Normal variates a row at a time: eight interleaved xoshiro256++ streams, and the Box-Muller transform.

use super::functions::{log, small_sin_cos};
use super::lanes::WIDTH;
use super::simd::dispatched;
use rand::Rng;
use std::f64::consts::FRAC_PI_2;

const STREAMS: usize = 8;

#[derive(Clone)]
pub struct Noise {
    state: [[u64; STREAMS]; 4],
}

impl Noise {
    pub fn new(seeder: &mut impl Rng) -> Self {
        Noise { state: [(); 4].map(|()| [(); STREAMS].map(|()| seeder.next_u64())) }
    }

    /// Adds `scale` times a standard normal variate to each of up to `WIDTH` values.
    pub fn add_to(&mut self, values: &mut [f64], scale: f64) {
        add_normals(self, values, scale);
    }

    pub fn fill(&mut self, values: &mut [f64]) {
        values.fill(0.0);
        self.add_to(values, 1.0);
    }
}

dispatched! {
    fn add_normals(_simd; noise: &'a mut Noise, values: &'a mut [f64], scale: f64) -> () {
        let (mut bits, mut normals) = ([0_u64; WIDTH], [0.0; WIDTH]);
        let pairs = values.len().div_ceil(2).next_multiple_of(STREAMS);
        let [mut a, mut b, mut c, mut d] = noise.state;
        for block in bits[..2 * pairs].chunks_exact_mut(STREAMS) {
            for lane in 0..STREAMS {
                block[lane] = a[lane].wrapping_add(d[lane]).rotate_left(23).wrapping_add(a[lane]);
                let shifted = b[lane] << 17;
                c[lane] ^= a[lane];
                d[lane] ^= b[lane];
                b[lane] ^= c[lane];
                a[lane] ^= d[lane];
                c[lane] ^= shifted;
                d[lane] = d[lane].rotate_left(45);
            }
        }
        noise.state = [a, b, c, d];
        let ((radii, angles), (first, second)) = (bits[..2 * pairs].split_at(pairs), normals[..2 * pairs].split_at_mut(pairs));
        for (((radius, angle), first), second) in radii.iter().zip(angles).zip(first).zip(second) {
            let from_one_to_two = |bits: u64| f64::from_bits(1_f64.to_bits() | bits >> 12);
            let (uniform, turn) = (2.0 - from_one_to_two(*radius), (from_one_to_two(*angle) - 1.5) * FRAC_PI_2);
            // Shorter series than full accuracy needs: an error of 1e-10 in a random number cannot be seen.
            let (logarithm, (sine, cosine)) = if S::IS_SCALAR { (uniform.ln(), turn.sin_cos()) } else { (log::<5>(uniform), small_sin_cos::<5>(turn)) };
            // The angle covers a quarter of the circle, and two spare bits choose which.
            let radius = f64::from_bits((-2.0 * logarithm).abs().sqrt().to_bits() ^ (angle << 63));
            (*first, *second) = if angle & 2 == 0 { (radius * sine, radius * cosine) } else { (radius * cosine, radius * sine) };
        }
        values.iter_mut().zip(&normals).for_each(|(value, normal)| *value += scale * normal);
    }
}
