//! Systematic resampling a row at a time, with no branch that depends on a weight.
//!
//! `ends[i]` is the number of copies that are made of particles 0 to i. Past the last particle it is their total, up
//! to the end of its row and for `WINDOW` entries more.

#[cfg(target_arch = "x86_64")]
mod permutes;
mod window;

pub use window::WINDOW;

use super::WIDTH;
use super::simd::{CacheAligned, dispatched};
use std::ops::Range;

dispatched! {
    /// Sets each of `ends` to the whole part of `first` plus `scale` times the weights so far, but no more than `last`.
    pub fn running_counts(
        _simd; weights: &'a [f64; WIDTH], scale: f64, first: f64, last: f64, ends: &'a mut [u32]
    ) -> () {
        // Several parts are summed side by side, since each sum must wait for the one before.
        const PARTS: usize = 4;
        const LENGTH: usize = WIDTH / PARTS;
        let CacheAligned(totals) = &mut CacheAligned([[0.0; LENGTH]; PARTS]);
        let mut sums = [0.0; PARTS];
        for lane in 0..LENGTH {
            for part in 0..PARTS {
                sums[part] += weights[part * LENGTH + lane];
                totals[part][lane] = sums[part];
            }
        }
        let mut before = 0.0;
        for (ends, totals) in ends.as_chunks_mut::<LENGTH>().0.iter_mut().zip(&*totals) {
            for (end, total) in ends.iter_mut().zip(totals) {
                let position = first + scale * (before + total);
                let whole = (if position < last { position } else { last }).floor();
                // Adding 2⁵² leaves a whole number in the low bits.
                *end = (whole + (1_u64 << 52) as f64).to_bits() as u32;
            }
            before += totals[LENGTH - 1];
        }
    }
}

/// Finds the particle that each of a row of `copies` is made from. None is in a row before `first_row`.
#[inline(always)]
pub fn ancestors(ends: &[u32], first_row: usize, copies: Range<usize>, found: &mut [u32; WIDTH]) {
    let start = first_row * WIDTH;
    let copies = [copies.start as u32, copies.end as u32 - 1];
    let start = first_ancestor(ends, start, copies[0]);
    #[cfg(target_arch = "x86_64")]
    if let Some(simd) = pulp::x86::V4::try_new() {
        return simd.vectorize(
            #[inline(always)]
            || permutes::search_ancestors(simd, ends, start, copies, found),
        );
    }
    count_ancestors(ends, start, copies, found);
}

dispatched! {
    fn first_ancestor(_simd; ends: &'a [u32], from: usize, copy: u32) -> usize {
        let mut start = from;
        for row in ends[from..].as_chunks::<WIDTH>().0 {
            start += row.iter().map(|end| u32::from(*end <= copy)).sum::<u32>() as usize;
            if row[WIDTH - 1] > copy {
                break;
            }
        }
        start
    }
}

/// The ancestors of the copies from `first` to `last`, of which the first is `start`.
fn count_ancestors(ends: &[u32], start: usize, [first, last]: [u32; 2], found: &mut [u32; WIDTH]) {
    // Each particle is counted where its copies end, and a running sum then says whose copy each lane is.
    found.fill(0);
    let lanes = &mut found[..=(last - first) as usize];
    for end in &ends[start..] {
        let Some(ended) = lanes.get_mut((end - first) as usize) else { break };
        *ended += 1;
    }
    let mut particle = start as u32;
    for ancestor in found {
        particle += *ancestor;
        *ancestor = particle;
    }
}

dispatched! {
    /// Copies each of `particles` into a lane of `rows`. A record holds the rows of `WIDTH` particles.
    pub fn gather(_simd; records: &'a [f64], record_length: usize, particles: &'a [u32], rows: &'a mut [f64]) -> () {
        let CacheAligned(places) = &mut CacheAligned([0; WIDTH]);
        for (place, particle) in places.iter_mut().zip(particles) {
            *place = particle / WIDTH as u32 * record_length as u32 + particle % WIDTH as u32;
        }
        let places = &places[..particles.len()];
        for (group, rows) in rows.as_chunks_mut().0.chunks_mut(3).enumerate() {
            let records = &records[3 * group * WIDTH..];
            match rows.len() {
                1 => copy_rows::<1>(records, places, rows),
                2 => copy_rows::<2>(records, places, rows),
                _ => copy_rows::<3>(records, places, rows),
            }
        }
    }
}

/// Each place is read once for several rows. It is kept from the vector instructions that gather, which are slower.
#[inline(never)]
fn copy_rows<const ROWS: usize>(records: &[f64], places: &[u32], rows: &mut [[f64; WIDTH]]) {
    let length = records.len() - (ROWS - 1) * WIDTH;
    let sources: [&[f64]; ROWS] = std::array::from_fn(|row| &records[row * WIDTH..][..length]);
    let rows = &mut rows[..ROWS];
    let (pairs, last) = places.as_chunks();
    for (lane, &[a, b]) in (0..WIDTH / 2).zip(pairs) {
        for (row, source) in rows.iter_mut().zip(sources) {
            row.as_chunks_mut().0[lane] = [source[a as usize], source[b as usize]];
        }
    }
    for place in last {
        rows.iter_mut().zip(sources).for_each(|(row, source)| row[places.len() - 1] = source[*place as usize]);
    }
}

#[cfg(test)]
mod tests;
