//! The vector routines against plain loops.

use super::*;
use rand::rngs::Xoshiro256PlusPlus;
use rand::{RngExt, SeedableRng};

/// Both ways of finding ancestors, against a list in which each particle is simply repeated.
#[test]
fn each_copy_is_of_the_particle_that_it_falls_in() {
    let mut random = Xoshiro256PlusPlus::seed_from_u64(0);
    for _ in 0..300 {
        let count = random.random_range(1..1200_usize);
        let unevenness = random.random_range(0..12);
        let survivors: Vec<u32> =
            (0..(count >> unevenness).max(1)).map(|_| random.random_range(0..count as u32)).collect();
        let mut expected: Vec<u32> = (0..count).map(|_| survivors[random.random_range(0..survivors.len())]).collect();
        expected.sort();
        let ends: Vec<u32> = (0..count.next_multiple_of(WIDTH) + WINDOW)
            .map(|particle| expected.partition_point(|ancestor| *ancestor as usize <= particle) as u32)
            .collect();
        let records: Vec<f64> = (0..2 * count.next_multiple_of(WIDTH)).map(|place| place as f64).collect();

        for (row, expected) in expected.chunks(WIDTH).enumerate() {
            let copies = row * WIDTH..row * WIDTH + expected.len();
            let mut found = [[0; WIDTH]; 2];
            count_ancestors(&ends, expected[0] as usize, [copies.start as u32, copies.end as u32 - 1], &mut found[0]);
            ancestors(&ends, random.random_range(0..=expected[0] as usize / WIDTH), copies, &mut found[1]);
            assert!(found.iter().all(|found| found.starts_with(expected)), "{found:?} against {expected:?}");

            let mut rows = [[0.0; WIDTH]; 2];
            gather(&records, 2 * WIDTH, expected, rows.as_flattened_mut());
            for (lane, place) in expected.iter().map(|particle| f64::from(particle + particle / 128 * 128)).enumerate()
            {
                assert_eq!(rows.map(|row| row[lane]), [place, place + 128.0]);
            }
        }
    }
}

#[test]
fn the_counts_are_the_running_sums_rounded_down() {
    let weights = std::array::from_fn(|lane| (lane % 5) as f64);
    let mut ends = [0; WIDTH];
    running_counts(&weights, 0.75, 10.5, 190.0, &mut ends);
    for (lane, end) in ends.into_iter().enumerate() {
        assert_eq!(end, (10.5 + 0.75 * weights[..=lane].iter().sum::<f64>()).min(190.0) as u32);
    }
}
