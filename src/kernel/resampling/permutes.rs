//! The search for ancestors with AVX-512, whose permutes look up a whole vector of places in a table of two vectors.
//!
//! Neighbouring copies come from neighbouring particles, so such a table nearly always holds all that a vector needs.

use super::WINDOW;
use crate::kernel::WIDTH;
use pulp::cast;
use pulp::x86::V4;
use std::arch::x86_64::__m512i;

const LANES: [u32; 16] = [0, 1, 2, 3, 4, 5, 6, 7, 8, 9, 10, 11, 12, 13, 14, 15];

/// As [`super::count_ancestors`], by a binary search in each lane.
#[inline(always)]
pub fn search_ancestors(simd: V4, ends: &[u32], mut start: usize, [first, last]: [u32; 2], found: &mut [u32; WIDTH]) {
    let wide = simd.avx512f;
    let splat = |value: u32| -> __m512i { cast([value; 16]) };
    for (found, first) in found.as_chunks_mut().0.iter_mut().zip((first..=last).step_by(16)) {
        let copies = wide._mm512_add_epi32(cast(LANES), splat(first));
        let last = splat(last.min(first + 15));
        let mut ancestors = splat(start as u32);
        while let Some(window) = ends[start..].first_chunk::<WINDOW>() {
            let ([low, high], mut passed): ([__m512i; 2], _) = (cast(*window), splat(0));
            for stride in [16, 8, 4, 2, 1] {
                let end = wide._mm512_permutex2var_epi32(low, wide._mm512_or_epi32(passed, splat(stride - 1)), high);
                let is_past = wide._mm512_cmple_epu32_mask(end, copies);
                passed = wide._mm512_mask_or_epi32(passed, is_past, passed, splat(stride));
            }
            ancestors = wide._mm512_add_epi32(ancestors, passed);
            // The next window need not wait for the search, which can pass every entry but the last.
            let is_past = u32::from(wide._mm512_cmple_epu32_mask(low, last))
                | u32::from(wide._mm512_cmple_epu32_mask(high, last)) << 16;
            start += (is_past << 1).count_ones() as usize;
            if is_past != u32::MAX {
                break;
            }
        }
        *found = cast::<_, [u32; 16]>(ancestors);
    }
}
