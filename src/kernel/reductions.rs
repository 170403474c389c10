//! Sums, weights and ranges over rows of lanes.

use super::WIDTH;
use super::functions::short_exp;
use super::simd::{CacheAligned, dispatched, on_row};
use pulp::Simd;

/// A row, and the centre that is taken from each of its values.
type Centred<'a> = (&'a [f64], f64);

/// A sum is split into this many, since each addition must wait for the one before.
const CHAINS: usize = 4;

/// Runs `$body` for each `$place` below a count, dealing them out among the chains.
macro_rules! in_chains {
    ($chain:ident, $place:ident < $count:expr, $body:block) => {
        for block in 0..$count / CHAINS {
            for $chain in 0..CHAINS {
                let $place = block * CHAINS + $chain;
                $body
            }
        }
        for $place in $count / CHAINS * CHAINS..$count {
            let $chain = 0;
            $body
        }
    };
}

#[inline(always)]
fn total<S: Simd>(simd: S, [a, b, c, d]: [S::f64s; CHAINS]) -> f64 {
    simd.reduce_sum_f64s(simd.add_f64s(simd.add_f64s(a, b), simd.add_f64s(c, d)))
}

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
    let mut totals = [[simd.splat_f64s(0.0); 2]; CHAINS];
    in_chains!(chain, place < whole.len(), {
        let [first, second] = &mut totals[chain];
        let weighted = simd.mul_f64s(whole[place], simd.sub_f64s(left[place], simd.splat_f64s(a.1)));
        *first = simd.add_f64s(*first, weighted);
        *second = simd.mul_add_e_f64s(weighted, simd.sub_f64s(right[place], simd.splat_f64s(b.1)), *second);
    });
    let mut sums = [0.0; 2];
    for (moment, sum) in sums.iter_mut().enumerate() {
        *sum = total(simd, [totals[0][moment], totals[1][moment], totals[2][moment], totals[3][moment]]);
    }
    for (lane, weight) in weights.iter().enumerate().skip(weights.len() - rest.len()) {
        sums = [sums[0] + weight * (a.0[lane] - a.1), sums[1] + weight * (a.0[lane] - a.1) * (b.0[lane] - b.1)];
    }
    sums
}

dispatched! {
    /// The sum of the squares of the first `count` values of each row.
    pub fn sum_of_squares(simd; rows: &'a [f64], count: usize) -> f64 {
        let mut totals = [simd.splat_f64s(0.0); CHAINS];
        let mut of_rest = 0.0;
        for row in rows.as_chunks::<WIDTH>().0 {
            let row = &row[..count];
            on_row!(row, {
                let (whole, rest) = S::as_simd_f64s(row);
                in_chains!(chain, place < whole.len(), {
                    totals[chain] = simd.mul_add_e_f64s(whole[place], whole[place], totals[chain]);
                });
                rest.iter().for_each(|value| of_rest += value * value);
            })
        }
        total(simd, totals) + of_rest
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
    let mut tops = [simd.splat_f64s(f64::MIN); CHAINS];
    let [priors, likelihoods] = [S::as_simd_f64s(prior).0, S::as_simd_f64s(likelihood).0];
    in_chains!(chain, place < priors.len(), {
        let exponents = simd.add_f64s(priors[place], simd.mul_f64s(simd.splat_f64s(power), likelihoods[place]));
        tops[chain] = simd.max_f64s(exponents, tops[chain]);
    });
    let tops = simd.max_f64s(simd.max_f64s(tops[0], tops[1]), simd.max_f64s(tops[2], tops[3]));
    // Computing the exponents twice is quicker than storing them.
    let exponent = |lane: usize| prior[lane] + power * likelihood[lane];
    let rest = priors.len() * S::F64_LANES..weights.len();
    let top = rest.map(exponent).fold(simd.reduce_max_f64s(tops), f64::max);
    for (lane, weight) in weights.iter_mut().enumerate() {
        // Weights that would be subnormal are slow to compute with, and count for nothing.
        let exponent = if exponent(lane) - top > -300.0 { exponent(lane) - top } else { -300.0 };
        *weight = if S::IS_SCALAR { exponent.exp() } else { short_exp(exponent) };
    }
    (top, moments(simd, weights, (&[1.0; WIDTH], 0.0), (weights, 0.0)))
}

dispatched! {
    /// For each row, the least and the greatest of its centre and of those lanes that have copies. `ends` are the
    /// [running counts](super::running_counts) of those, which begin from `before`.
    pub fn copied_ranges(
        simd; rows: &'a [f64], centres: &'a [f64], before: u32, ends: &'a [u32; WIDTH], ranges: &'a mut [[f64; 2]]
    ) -> () {
        let CacheAligned(copies) = &mut CacheAligned([0.0; WIDTH]);
        copies[0] = f64::from(ends[0] - before);
        for lane in 1..WIDTH {
            copies[lane] = f64::from((ends[lane] - ends[lane - 1]) as i32);
        }
        let copies = S::as_simd_f64s(copies).0;
        for ((range, row), centre) in ranges.iter_mut().zip(rows.as_chunks::<WIDTH>().0).zip(centres) {
            let row = S::as_simd_f64s(row).0;
            let centre = simd.splat_f64s(*centre);
            let [mut least, mut greatest] = [centre; 2];
            for place in 0..row.len() {
                let value = simd.select_f64s(simd.equal_f64s(copies[place], simd.splat_f64s(0.0)), centre, row[place]);
                least = simd.min_f64s(least, value);
                greatest = simd.max_f64s(greatest, value);
            }
            *range = [simd.reduce_min_f64s(least), simd.reduce_max_f64s(greatest)];
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    fn row(phase: f64) -> [f64; WIDTH] {
        std::array::from_fn(|lane| (phase * lane as f64).sin())
    }

    #[test]
    fn the_sums_are_the_plain_ones_for_any_count_of_lanes() {
        let [prior, likelihood, values] = [1.0, 2.3, 0.7].map(row);
        for count in 1..=WIDTH {
            let mut weights = vec![0.0; count];
            let (top, sums) = exponentiate(&prior, &likelihood, 40.0, &mut weights);
            for (lane, weight) in weights.iter().enumerate() {
                assert!((weight / (prior[lane] + 40.0 * likelihood[lane] - top).exp() - 1.0).abs() < 1e-9);
            }
            let plain = |term: &dyn Fn(usize) -> f64| (0..count).map(term).sum::<f64>();
            let moments = weighted_moments(&weights, (&values, 0.5), (&prior, 0.25));
            for (found, expected) in [
                (weights.iter().copied().fold(0.0, f64::max), 1.0),
                (sums[0], plain(&|lane| weights[lane])),
                (sums[1], plain(&|lane| weights[lane].powi(2))),
                (moments[0], plain(&|lane| weights[lane] * (values[lane] - 0.5))),
                (moments[1], plain(&|lane| weights[lane] * (values[lane] - 0.5) * (prior[lane] - 0.25))),
                (
                    sum_of_squares(&[prior, values].concat(), count),
                    plain(&|lane| prior[lane].hypot(values[lane]).powi(2)),
                ),
            ] {
                assert!((found - expected).abs() < 1e-12, "{found} against {expected} in {count} lanes");
            }
        }
    }

    #[test]
    fn a_range_is_of_the_lanes_that_have_copies() {
        let values: [f64; WIDTH] = std::array::from_fn(|lane| lane as f64);
        let ends = std::array::from_fn(|lane| 7 + u32::from(lane >= 20) + 3 * u32::from(lane >= 90));
        let mut ranges = [[0.0; 2]; 2];
        copied_ranges(&[values, values].concat(), &[50.0, 100.0], 7, &ends, &mut ranges);
        assert_eq!(ranges, [[20.0, 90.0], [20.0, 100.0]]);
    }
}
