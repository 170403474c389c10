//! One row's worth of a cloud's particles: their random stream, their weights, and their part of each sum.
//!
//! Weights are kept as logarithms, since linear ones underflow at high signal-to-noise ratios.

use super::record::RecordShape;
use super::threads::Threads;
use super::thresholds::RUNAWAY;
use crate::kernel::{CacheAligned, Noise, WIDTH, add_scaled_and_shift, exponentiate, row_moments, sum_of_squares};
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

/// One particle's weight if all are equal.
#[derive(Clone, Copy)]
pub struct EqualWeight {
    share: f64,
    logarithm: f64,
}

impl EqualWeight {
    pub fn among(count: usize) -> EqualWeight {
        EqualWeight { share: 1.0 / count as f64, logarithm: -(count as f64).ln() }
    }
}

/// How a sample was taken into the weights.
#[derive(Clone, Copy, Default)]
pub struct Weighing {
    /// The power that its likelihood was raised to.
    pub power: f64,
    /// The logarithm of the weights' sum afterwards.
    pub log_total: f64,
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
    pub log_largest: f64,
    /// Σw and Σw².
    pub weight_sum: f64,
    pub square_sum: f64,
    /// In resampling, a chunk that is no later than the one that this one's first particle is copied from.
    pub first_source: usize,
    /// Whatever is being summed over this chunk, for each unknown.
    pub sums: Vec<[f64; 2]>,
    /// The first two moments of the innovations and noise variances, under the weights from before the sample.
    pub predictions: Vec<[f64; 2]>,
}

impl Chunk {
    /// Enough for `count` particles of equal weight. None has any in it yet.
    pub fn all(count: usize, seed: u64, shape: RecordShape, threads: Threads) -> Vec<Chunk> {
        // These are made first so that they lie together, since one thread reads them all after each sample.
        let sums = vec![(vec![[0.0; 2]; shape.unknowns], vec![[0.0; 2]; 2 * shape.outputs]); count.div_ceil(WIDTH)];
        let equal = EqualWeight::among(count);
        let chunk = |(index, (sums, predictions)): (usize, _)| Chunk {
            count: 0,
            noise: Noise::new(&mut random_stream(seed, &[purpose::ENSEMBLE_NOISE, index as u64])),
            weights: Box::new(Weights { logarithms: [equal.logarithm; WIDTH], likelihoods: ZEROS.0, values: ONES.0 }),
            common_log_weight: None,
            scale: equal.share,
            log_largest: 0.0,
            weight_sum: 0.0,
            square_sum: 0.0,
            first_source: 0,
            sums,
            predictions,
        };
        if threads.are_worthwhile(sums.len()) {
            sums.into_par_iter().enumerate().map(chunk).collect()
        } else {
            sums.into_iter().enumerate().map(chunk).collect()
        }
    }

    pub fn equalize(&mut self, weight: EqualWeight) {
        self.common_log_weight = Some(weight.logarithm);
        self.scale = weight.share;
    }

    fn spell_out_weights(&mut self) {
        if let Some(common) = self.common_log_weight.take() {
            self.weights.logarithms.fill(common);
        }
    }

    /// Takes this chunk's part of the sums, before and after the sample, while its record is in cache. They are
    /// taken about `centre`, which is the last mean.
    pub fn take_sample(&mut self, record: &mut [f64], shape: RecordShape, centre: &[f64]) {
        if !(0.0..RUNAWAY * RUNAWAY).contains(&sum_of_squares(record, self.count)) {
            self.drop_runaways(record, centre);
        }
        let weights = if self.common_log_weight.is_some() { &ONES.0 } else { &self.weights.values };
        row_moments(&weights[..self.count], &record[shape.innovation_row(0) * WIDTH..], &[], &mut self.predictions);
        self.weights.likelihoods.copy_from_slice(&record[shape.likelihood_row() * WIDTH..]);
        self.reweigh(record, centre, 1.0);
    }

    /// A particle that has run away gets no weight, and is put at `centre` so that it spoils no sum.
    #[cold]
    fn drop_runaways(&mut self, record: &mut [f64], centre: &[f64]) {
        if self.common_log_weight.is_some() {
            self.weights.values = ONES.0;
            self.spell_out_weights();
        }
        for lane in 0..self.count {
            if record[lane..].iter().step_by(WIDTH).all(|value| value.abs() < RUNAWAY) {
                continue;
            }
            for (row, value) in record[lane..].iter_mut().step_by(WIDTH).enumerate() {
                *value = centre.get(row).copied().unwrap_or(0.0);
            }
            self.weights.logarithms[lane] = f64::NEG_INFINITY;
            self.weights.values[lane] = 0.0;
        }
    }

    /// Sets the weights for the likelihood raised to `power`, and sums the variables under them.
    pub fn reweigh(&mut self, record: &[f64], centre: &[f64], power: f64) {
        let Weights { logarithms, likelihoods, values } = &mut *self.weights;
        let weights = &mut values[..self.count];
        let earlier = if self.common_log_weight.is_some() { &ZEROS.0 } else { &*logarithms };
        let (log_largest, [weight_sum, square_sum]) = exponentiate(earlier, likelihoods, power, weights);
        self.log_largest = self.common_log_weight.unwrap_or(0.0) + log_largest;
        self.weight_sum = weight_sum;
        self.square_sum = square_sum;
        row_moments(weights, record, centre, &mut self.sums);
    }

    /// Takes the last sample into the log weights, which is needed only if the cloud is not resampled.
    pub fn carry_weights(&mut self, Weighing { power, log_total }: Weighing) {
        self.spell_out_weights();
        let Weights { logarithms, likelihoods, .. } = &mut *self.weights;
        add_scaled_and_shift(&mut logarithms[..self.count], power, likelihoods, -log_total);
    }
}
