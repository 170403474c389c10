//! The variates against the normal distribution.

use super::*;
use rand::rngs::Xoshiro256PlusPlus;
use rand::{RngExt, SeedableRng};

#[test]
fn the_transform_is_box_and_mullers() {
    let mut random = Xoshiro256PlusPlus::seed_from_u64(0);
    let ends = [0, 1, 2, u32::MAX >> 1, 1 << 31, u32::MAX - 1, u32::MAX];
    for bits in (0..100_000).map(|round| random.random::<u32>() >> (round % 32)).chain(ends) {
        let fuses = bits % 3 == 0;
        let exact = -2.0 * (f64::from(bits >> 1 | 1) / 2_f64.powi(31)).ln();
        assert!((f64::from(radius(bits, fuses)).powi(2) - exact).abs() < 5e-7 * (1.0 + exact), "the radius of {bits}");
        let (sine, cosine) = (f64::from(bits as i32) / 2_f64.powi(33) * std::f64::consts::PI).sin_cos();
        let (across, up) = direction(bits, fuses);
        let exact = if bits % 2 == 0 { (sine, cosine) } else { (cosine, sine) };
        assert!((f64::from(across) - exact.0).hypot(f64::from(up) - exact.1) < 5e-7, "the direction of {bits}");
    }
}

#[test]
fn the_noise_is_normal_and_independent() {
    for row in [WIDTH, 37] {
        check_moments(row);
    }
}

fn check_moments(row: usize) {
    let mut noise = Noise::new(&mut Xoshiro256PlusPlus::seed_from_u64(0));
    let mut values = vec![0.0; 1 << 21];
    values.chunks_mut(row).for_each(|row| noise.fill(row));
    let limit = 4.5 / (values.len() as f64).sqrt();
    for (point, share) in [
        (-4.0, 3.167_124e-5),
        (-3.0, 0.001_349_898),
        (-1.0, 0.158_655_254),
        (0.0, 0.5),
        (0.5, 0.691_462_461),
        (2.0, 0.977_249_868),
    ] {
        let below = values.iter().filter(|value| **value < point).count() as f64 / values.len() as f64;
        assert!(
            (below - share).abs() < limit * f64::sqrt(share * (1.0 - share)),
            "{below} of the values are below {point}"
        );
    }
    for lag in [1, 2, 8, 16, 32, WIDTH / 2, row] {
        let moment = |shape: fn(f64) -> f64| {
            values.iter().zip(&values[lag..]).map(|(a, b)| shape(*a) * shape(*b)).sum::<f64>() / values.len() as f64
        };
        assert!(moment(|x| x).abs() < limit && moment(|x| x * x - 1.0).abs() < 2.0 * limit, "at lag {lag}");
    }
}

#[test]
fn each_stream_is_xoshiro128_plus() {
    let mut words = [0; 4 * STREAMS];
    fill_with_bits(&mut [1, 2, 3, 4].map(|word| [word; STREAMS]), &mut words);
    // These are the first outputs of Blackman and Vigna's own code, from that state.
    assert_eq!(words.as_chunks().0, [5, 12_295, 25_178_119, 27_286_542].map(|word| [word; STREAMS]));
}
