//! One row's worth of a cloud's particles: their random stream, their weights, and their part of each sum.
//!
//! Weights are kept as logarithms, since linear ones underflow at high signal-to-noise ratios.

use super::mover::Mover;
use crate::kernel::{CacheAligned, Noise, WIDTH, all_moderate, exponentiate, row_moments};
use crate::random::{purpose, random_stream};
use rayon::prelude::*;

static ONES: CacheAligned<[f64; WIDTH]> = CacheAligned([1.0; WIDTH]);
static ZEROS: CacheAligned<[f64; WIDTH]> = CacheAligned([0.0; WIDTH]);

/// A chunk's rows of weights. They are kept apart from it, so that a pass over all the chunks' sums is short.
#[repr(align(64))]
pub struct Weights {
    /// The logarithms of the weights before the current sample, up to a constant.
    pub logarithms: [f64; WIDTH],
    /// The current sample's log-likelihoods.
    likelihoods: [f64; WIDTH],
    pub values: [f64; WIDTH],
}

pub struct Chunk {
    pub count: usize,
    pub noise: Noise,
    pub weights: Box<Weights>,
    /// If all the weights from before the sample are equal, their logarithm. Their rows are then not filled in.
    common_log_weight: Option<f64>,
    /// What turns the weights into shares of the whole cloud.
    pub scale: f64,
    /// The logarithm of the largest weight, by which all of them were divided.
    pub top: f64,
    /// Σw and Σw².
    pub totals: [f64; 2],
    /// In resampling, a chunk that is no later than the one that this one's first particle is copied from.
    pub first_source: usize,
    /// Whatever is being summed over this chunk.
    pub sums: Vec<[f64; 2]>,
    /// The moments of the innovations and noise variances, under the weights from before the sample.
    pub predictions: Vec<[f64; 2]>,
}

impl Chunk {
    /// Enough for `count` particles of equal weight. None has any in it yet.
    pub fn all(count: usize, seed: u64, mover: &Mover) -> Vec<Chunk> {
        // These are made first so that they lie together, since one thread reads them all after each sample.
        let sums = vec![(vec![[0.0; 2]; mover.size], vec![[0.0; 2]; 2 * mover.outputs]); count.div_ceil(WIDTH)];
        let [share, logarithm] = even_share(count);
        let chunk = |(index, (sums, predictions)): (usize, _)| Chunk {
            count: 0,
            noise: Noise::new(&mut random_stream(seed, &[purpose::ENSEMBLE_NOISE, index as u64])),
            weights: Box::new(Weights { logarithms: [logarithm; WIDTH], likelihoods: ZEROS.0, values: ONES.0 }),
            common_log_weight: None,
            scale: share,
            top: 0.0,
            totals: [0.0; 2],
            first_source: 0,
            sums,
            predictions,
        };
        if mover.shares(sums.len()) {
            sums.into_par_iter().enumerate().map(chunk).collect()
        } else {
            sums.into_iter().enumerate().map(chunk).collect()
        }
    }

    /// Gives every particle the same weight, which is an [`even_share`].
    pub fn equalize(&mut self, [share, logarithm]: [f64; 2]) {
        self.common_log_weight = Some(logarithm);
        self.scale = share;
    }

    fn spell_out_weights(&mut self) {
        self.common_log_weight.take().inspect(|common| self.weights.logarithms.fill(*common));
    }

    /// Takes this chunk's part of the sums, before and after the sample, while its record is in cache. A particle
    /// that has run away gets no weight, and is put at `centre` so that it spoils no sum.
    pub fn take_sample(&mut self, record: &mut [f64], mover: &Mover, centre: &[f64]) {
        if !all_moderate(record, self.count) {
            if self.common_log_weight.is_some() {
                self.weights.values = ONES.0;
                self.spell_out_weights();
            }
            for lane in 0..self.count {
                if !record[lane..].iter().step_by(WIDTH).all(|value| value.abs() < 1e100) {
                    record[lane..]
                        .iter_mut()
                        .step_by(WIDTH)
                        .enumerate()
                        .for_each(|(row, value)| *value = centre.get(row).copied().unwrap_or(0.0));
                    self.weights.logarithms[lane] = f64::NEG_INFINITY;
                    self.weights.values[lane] = 0.0;
                }
            }
        }
        let weights = if self.common_log_weight.is_some() { &ONES.0 } else { &self.weights.values };
        row_moments(&weights[..self.count], &record[mover.size * WIDTH..], &[], &mut self.predictions);
        self.weights.likelihoods.copy_from_slice(&record[mover.likelihood_row() * WIDTH..]);
        self.reweigh(record, centre, 1.0);
    }

    /// Sets the weights for the likelihood raised to `power`, and sums the variables under them.
    pub fn reweigh(&mut self, record: &[f64], centre: &[f64], power: f64) {
        let Weights { logarithms, likelihoods, values } = &mut *self.weights;
        let weights = &mut values[..self.count];
        let (prior, common) = self.common_log_weight.map_or((&*logarithms, 0.0), |common| (&ZEROS.0, common));
        let (top, totals) = exponentiate(prior, likelihoods, power, weights);
        self.top = common + top;
        self.totals = totals;
        row_moments(weights, record, centre, &mut self.sums);
    }

    /// Takes the last sample into the log weights, which is needed only if the cloud is not resampled.
    pub fn carry_weights(&mut self, [power, log_total]: [f64; 2]) {
        self.spell_out_weights();
        let Weights { logarithms, likelihoods, .. } = &mut *self.weights;
        logarithms
            .iter_mut()
            .zip(likelihoods)
            .for_each(|(weight, likelihood)| *weight += power * *likelihood - log_total);
    }
}

/// One particle's share if all are equal, and its logarithm.
pub fn even_share(count: usize) -> [f64; 2] {
    [1.0 / count as f64, -(count as f64).ln()]
}
