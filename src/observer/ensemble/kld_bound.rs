//! When an adaptive filter has drawn enough particles. With m bins occupied, that is at the KLD bound
//!
//! ```text
//! N = (m − 1)/(2ε) · (1 − a + z √a)³        a = 2/(9(m − 1))
//! ```
//!
//! where z is the normal quantile at 1 − δ. The revised bound multiplies N by n Σw²/(Σw)².

use super::thresholds::NEGLIGIBLE_LOG_WEIGHT;
use crate::kernel::{WIDTH, mix_bins};
use crate::observer::entry::Keys;
use crate::setup::Setup;
use rustc_hash::FxHashSet;
use statrs::distribution::{ContinuousCDF, Normal};
use std::ops::RangeInclusive;

/// A δ of 0 or 1 has no finite quantile. Past this one, a tail is smaller than rounding.
const FURTHEST_QUANTILE: f64 = 8.0;

/// The bins along one variable.
struct Axis {
    low: f64,
    bins_a_unit: f64,
}

pub struct KldBound {
    /// The fewest particles and the most.
    counts: RangeInclusive<usize>,
    epsilon: f64,
    quantile: f64,
    is_revised: bool,
    axes: Vec<Axis>,
    occupied: FxHashSet<u64>,
    /// Some of those, by their top six bits. Most particles fall in a bin that has just been seen.
    recent: [Option<u64>; 64],
    /// N, before it is revised.
    needed: f64,
    /// The largest log weight so far, and Σw and Σw² relative to it.
    log_largest: f64,
    weight_sum: f64,
    square_sum: f64,
}

impl KldBound {
    /// The defaults are the paper's.
    pub fn new(setup: &Setup, keys: &Keys, counts: RangeInclusive<usize>) -> KldBound {
        let axis = |index: usize| {
            let [low, high] = setup.expected_range(index);
            Axis { low, bins_a_unit: keys.number_or("bins", 10.0) / (high - low) }
        };
        KldBound {
            epsilon: keys.number_or("epsilon", 0.03),
            quantile: upper_quantile(keys.number_or("delta", 0.03)),
            is_revised: keys.number_or("revised", 1.0) == 1.0,
            axes: (0..setup.unknown_count()).map(axis).collect(),
            occupied: FxHashSet::with_capacity_and_hasher(*counts.end(), Default::default()),
            recent: [None; 64],
            needed: 0.0,
            log_largest: 0.0,
            weight_sum: 0.0,
            square_sum: 0.0,
            counts,
        }
    }

    pub fn clear(&mut self) {
        self.occupied.clear();
        self.recent.fill(None);
        self.needed = 0.0;
        self.log_largest = f64::MIN;
        self.weight_sum = 0.0;
        self.square_sum = 0.0;
    }

    /// A hash of the bin of each of the first `count` lanes.
    pub fn bins(&self, values: &[f64], count: usize) -> [u64; WIDTH] {
        let mut bins = [0; WIDTH];
        for (row, axis) in values.chunks_exact(WIDTH).zip(&self.axes) {
            mix_bins(&mut bins[..count], row, axis.low, axis.bins_a_unit);
        }
        bins
    }

    /// Takes in particle number `count`, and says whether it is the last.
    #[inline]
    pub fn is_met(&mut self, count: usize, bin: u64, log_weight: f64) -> bool {
        let is_recent = self.recent[(bin >> 58) as usize].replace(bin) == Some(bin);
        if !is_recent && self.occupied.insert(bin) && self.occupied.len() > 1 {
            let freedom = (self.occupied.len() - 1) as f64;
            let a = 2.0 / (9.0 * freedom);
            self.needed = freedom / (2.0 * self.epsilon) * (1.0 - a + self.quantile * a.sqrt()).powi(3);
        }
        let is_enough = if self.is_revised {
            self.add_weight(log_weight);
            self.weight_sum.powi(2) >= self.needed * self.square_sum
        } else {
            count as f64 >= self.needed
        };
        count >= *self.counts.end() || (count >= *self.counts.start() && is_enough)
    }

    #[inline]
    fn add_weight(&mut self, log_weight: f64) {
        if log_weight > self.log_largest {
            let ratio = (self.log_largest - log_weight).exp();
            self.weight_sum = self.weight_sum * ratio + 1.0;
            self.square_sum = self.square_sum * ratio * ratio + 1.0;
            self.log_largest = log_weight;
        } else if log_weight > self.log_largest - NEGLIGIBLE_LOG_WEIGHT {
            let ratio = (log_weight - self.log_largest).exp();
            self.weight_sum += ratio;
            self.square_sum += ratio * ratio;
        }
    }
}

/// The z that a standard normal variate exceeds with this chance.
fn upper_quantile(chance: f64) -> f64 {
    -Normal::standard().inverse_cdf(chance).clamp(-FURTHEST_QUANTILE, FURTHEST_QUANTILE)
}

#[test]
fn the_quantile_is_the_tabulated_one() {
    assert!((upper_quantile(0.03) - 1.8808).abs() < 1e-4 && (upper_quantile(0.975) + 1.96).abs() < 1e-4);
    assert_eq!([0.0, 1.0].map(upper_quantile), [8.0, -8.0]);
}
