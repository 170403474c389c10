//! When an adaptive filter has drawn enough particles. With m bins occupied, that is at the KLD bound
//!
//! ```text
//! N = (m − 1)/(2ε) · (1 − a + z √a)³        a = 2/(9(m − 1))
//! ```
//!
//! where z is the normal quantile at 1 − δ. The revised bound multiplies N by n Σw²/(Σw)².

use crate::kernel::{Bins, CacheAligned, WIDTH, exponentiate, name_bins};
use crate::observer::entry::Keys;
use crate::random::stream_seed;
use crate::setup::Setup;
use rustc_hash::FxHashSet;
use statrs::distribution::{ContinuousCDF, Normal};

/// A δ of 0 or 1 has no finite quantile. Past this one, a tail is smaller than rounding.
const FURTHEST_QUANTILE: f64 = 8.0;

/// Weights that sum to less than this, beside the largest in their row, have been raised to a floor and say nothing.
const FAINTEST_WEIGHTS: f64 = 1e-100;

/// These are the bits of no number.
const NO_BIN: u64 = u64::MAX;

pub struct KldBound {
    fewest: usize,
    epsilon: f64,
    quantile: f64,
    is_revised: bool,
    axes: Vec<Bins>,
    occupied: FxHashSet<u64>,
    /// Some of those, by a hash of six bits. Most particles fall in a bin that has just been seen.
    recent: [u64; 64],
    /// The particles so far.
    count: usize,
    /// N, before it is revised.
    needed: f64,
    /// The largest log weight so far, and Σw and Σw² relative to it.
    log_largest: f64,
    weight_sum: f64,
    square_sum: f64,
}

impl KldBound {
    /// The defaults are the paper's.
    pub fn new(setup: &Setup, keys: &Keys, fewest: usize, most: usize) -> KldBound {
        let axis = |index: usize| {
            let [low, high] = setup.expected_range(index);
            let stride = f64::from_bits(1_f64.to_bits() | stream_seed(0, &[index as u64]) >> 12);
            Bins { low, density: keys.number_or("bins", 10.0) / (high - low), stride }
        };
        KldBound {
            epsilon: keys.number_or("epsilon", 0.03),
            quantile: upper_quantile(keys.number_or("delta", 0.03)),
            is_revised: keys.number_or("revised", 1.0) == 1.0,
            axes: (0..setup.unknown_count()).map(axis).collect(),
            occupied: FxHashSet::with_capacity_and_hasher(most, Default::default()),
            recent: [NO_BIN; 64],
            count: 0,
            needed: 0.0,
            log_largest: 0.0,
            weight_sum: 0.0,
            square_sum: 0.0,
            fewest,
        }
    }

    pub fn clear(&mut self) {
        self.occupied.clear();
        self.recent.fill(NO_BIN);
        self.count = 0;
        self.needed = 0.0;
        self.log_largest = f64::MIN;
        self.weight_sum = 0.0;
        self.square_sum = 0.0;
    }

    /// Takes in a record's first lanes, which had these log weights before the sample. If the bound is met on the way, returns
    /// how many of them that took.
    pub fn take(&mut self, record: &[f64], log_weights: &[f64], likelihoods: &[f64]) -> Option<usize> {
        let lanes = log_weights.len();
        let CacheAligned([bins, weights]) = &mut CacheAligned([[1.0; WIDTH]; 2]);
        name_bins(record, &self.axes, &mut bins[..lanes]);
        let scale = if self.is_revised { self.weigh(log_weights, likelihoods, &mut weights[..lanes]) } else { 1.0 };
        let [mut weight_sum, mut square_sum, mut needed] = [self.weight_sum, self.square_sum, self.needed];
        let too_few = self.fewest.saturating_sub(self.count + 1);
        for (lane, (bin, weight)) in bins[..lanes].iter().map(|bin| bin.to_bits()).zip(&*weights).enumerate() {
            let recent = &mut self.recent[(bin.wrapping_mul(0x9e37_79b9_7f4a_7c15) >> 58) as usize];
            if *recent != bin {
                *recent = bin;
                needed = self.occupy(bin);
            }
            weight_sum += scale * weight;
            square_sum += (scale * weight).powi(2);
            // With equal weights, this says that there are as many as are needed.
            if lane >= too_few && weight_sum * weight_sum >= needed * square_sum && weight_sum > FAINTEST_WEIGHTS {
                return Some(lane + 1);
            }
        }
        self.count += lanes;
        self.weight_sum = weight_sum;
        self.square_sum = square_sum;
        None
    }

    /// Sets the weights after the sample, and returns the factor that puts them on the scale of the sums.
    fn weigh(&mut self, log_weights: &[f64], likelihoods: &[f64], weights: &mut [f64]) -> f64 {
        let (log_largest, _) = exponentiate(log_weights, likelihoods, 1.0, weights);
        if log_largest <= self.log_largest {
            return (log_largest - self.log_largest).exp();
        }
        let ratio = if self.count == 0 { 0.0 } else { (self.log_largest - log_largest).exp() };
        self.weight_sum *= ratio;
        self.square_sum *= ratio * ratio;
        self.log_largest = log_largest;
        1.0
    }

    /// Returns N.
    #[inline(never)]
    fn occupy(&mut self, bin: u64) -> f64 {
        if self.occupied.insert(bin) && self.occupied.len() > 1 {
            let freedom = (self.occupied.len() - 1) as f64;
            let a = 2.0 / (9.0 * freedom);
            self.needed = freedom / (2.0 * self.epsilon) * (1.0 - a + self.quantile * a.sqrt()).powi(3);
        }
        self.needed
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
