//! Weighted particles: their first draw, their weights and moments, and systematic resampling.
//!
//! Weights are kept as logarithms, since linear ones underflow at high signal-to-noise ratios. A sample that
//! would leave almost no particle with any weight is *tempered*: its likelihood is raised to a power below
//! one, which loses some of its information but keeps the cloud from collapsing on to one point.

use super::Summary;
use super::mover::Mover;
use crate::integrate::{random_stream, standard_normal};
use crate::kernel::{
    Aligned, Noise, OnLine, WIDTH, all_moderate, copy_row, exponentiate, row_moments, running_counts, weighted_moments,
};
use crate::observer::Setup;
use rand::RngExt;

static ONES: OnLine<[f64; WIDTH]> = OnLine([1.0; WIDTH]);
static ZEROS: OnLine<[f64; WIDTH]> = OnLine([0.0; WIDTH]);

/// A chunk's rows of weights. They are kept apart from it, so that a pass over all the chunks' sums is short.
#[repr(align(64))]
pub struct Weights {
    /// The logarithms of the weights before the current sample, up to a constant.
    pub logarithms: [f64; WIDTH],
    /// The current sample's log-likelihoods.
    likelihoods: [f64; WIDTH],
    /// The weights, which the chunk's `scale` turns into shares of the whole cloud.
    pub values: [f64; WIDTH],
}

pub struct Chunk {
    pub count: usize,
    pub noise: Noise,
    pub weights: Box<Weights>,

    /// If all the weights from before the sample are equal, their logarithm. Neither row is then filled in.
    common_log_weight: Option<f64>,

    pub scale: f64,
    top: f64,
    /// Σw and Σw².
    totals: [f64; 2],
    /// In resampling, a chunk that is no later than the one that this one's first particle is copied from.
    pub first_source: usize,
    /// Whatever is being summed over this chunk.
    pub sums: Vec<[f64; 2]>,
    /// The moments of the innovations and noise variances, under the weights from before the sample.
    predictions: Vec<[f64; 2]>,
}

impl Chunk {
    /// Gives every particle the same weight, which is an [`even_share`].
    pub fn equalize(&mut self, [share, logarithm]: [f64; 2]) {
        (self.common_log_weight, self.scale) = (Some(logarithm), share);
    }

    fn spell_out_weights(&mut self) {
        self.common_log_weight.take().inspect(|common| self.weights.logarithms.fill(*common));
    }

    fn moments(&self, record: &[f64], [(first, first_centre), (second, second_centre)]: [(usize, f64); 2]) -> [f64; 2] {
        let sums = weighted_moments(
            &self.weights.values[..self.count],
            (&record[first * WIDTH..], first_centre),
            (&record[second * WIDTH..], second_centre),
        );
        sums.map(|sum| sum * self.scale)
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
                    (self.weights.logarithms[lane], self.weights.values[lane]) = (f64::NEG_INFINITY, 0.0);
                }
            }
        }
        let weights = if self.common_log_weight.is_some() { &ONES.0 } else { &self.weights.values };
        row_moments(&weights[..self.count], &record[mover.size * WIDTH..], &[], &mut self.predictions);
        self.predictions.as_flattened_mut().iter_mut().for_each(|sum| *sum *= self.scale);
        self.weights.likelihoods.copy_from_slice(&record[mover.likelihood_row() * WIDTH..]);
        self.reweigh(record, centre, 1.0);
    }

    /// Sets the weights for the likelihood raised to `power`, and sums the variables under them.
    fn reweigh(&mut self, record: &[f64], centre: &[f64], power: f64) {
        let Weights { logarithms, likelihoods, values } = &mut *self.weights;
        let weights = &mut values[..self.count];
        let (prior, common) = self.common_log_weight.map_or((&*logarithms, 0.0), |common| (&ZEROS.0, common));
        let (top, totals) = exponentiate(prior, likelihoods, power, weights);
        (self.top, self.totals) = (common + top, totals);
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

pub struct Cloud {
    pub records: Aligned,
    pub chunks: Vec<Chunk>,
    pub record_length: usize,
    pub count: usize,
    pub effective: f64,
    /// The power that the last likelihoods were raised to, and the logarithm of the weights' sum.
    pub last_weighing: [f64; 2],
}

impl Cloud {
    /// Draws from the prior. A variable with finite bounds and no `sd` is uniform on them if `uniform` allows.
    /// Only the first `record_length` numbers of each of the mover's records are kept.
    pub fn new(setup: &Setup, mover: &Mover, count: usize, record_length: usize, uniform: bool) -> Cloud {
        let (used, share) = (count.div_ceil(WIDTH), even_share(count));
        let chunks = || {
            // These are made first so that they lie together, since one thread reads them all after each sample.
            let sums = vec![(vec![[0.0; 2]; mover.size], vec![[0.0; 2]; 2 * mover.outputs]); used];
            let chunk = |(index, (sums, predictions))| Chunk {
                count: 0,
                noise: Noise::new(&mut random_stream(setup.options.seed, &[4, index])),
                weights: Box::new(Weights { logarithms: [share[1]; WIDTH], likelihoods: ZEROS.0, values: ONES.0 }),
                common_log_weight: None,
                scale: share[0],
                top: 0.0,
                totals: [0.0; 2],
                first_source: 0,
                sums,
                predictions,
            };
            (0..).zip(sums).map(chunk).collect()
        };
        let records = || draw_prior(setup, count, record_length, uniform);
        let (chunks, records) = if mover.shares(used) { rayon::join(chunks, records) } else { (chunks(), records()) };
        let mut cloud =
            Cloud { records, chunks, record_length, count, effective: count as f64, last_weighing: [0.0; 2] };
        cloud.resize(count);
        cloud
    }

    /// Uses only the first `count` particles.
    pub fn resize(&mut self, count: usize) {
        self.count = count;
        self.chunks
            .iter_mut()
            .enumerate()
            .for_each(|(index, chunk)| chunk.count = count.saturating_sub(index * WIDTH).min(WIDTH));
    }

    /// Makes the particles from number `first` on copies of some `lanes` of a record.
    pub fn copy_in(&mut self, first: usize, record: &[f64], lanes: &[u32]) {
        let (early, late) = lanes.split_at(lanes.len().min(WIDTH - first % WIDTH));
        let targets = self.records.chunks_exact_mut(self.record_length).skip(first / WIDTH);
        for (target, (lanes, start)) in targets.zip([(early, first % WIDTH), (late, 0)]) {
            for (target, row) in target.chunks_exact_mut(WIDTH).zip(record.chunks_exact(WIDTH)) {
                copy_row(row, lanes, &mut target[start..]);
            }
        }
    }

    fn each_chunk(&mut self, mover: &Mover, work: impl Fn(&mut [f64], &mut Chunk) + Sync) {
        let used = self.count.div_ceil(WIDTH);
        mover.each_chunk(
            &mut self.records[..used * self.record_length],
            &mut self.chunks[..used],
            |_, record, chunk| work(record, chunk),
        );
    }

    pub fn used(&self) -> &[Chunk] {
        &self.chunks[..self.count.div_ceil(WIDTH)]
    }

    fn total(&self, part: impl Fn(&Chunk) -> [f64; 2]) -> [f64; 2] {
        self.used().iter().map(part).fold([0.0; 2], |total, part| [total[0] + part[0], total[1] + part[1]])
    }

    /// Takes in the sample for which every chunk has run [`Chunk::take_sample`].
    pub fn weigh(&mut self, mover: &Mover, summary: &mut Summary) {
        for (output, innovation) in summary.innovations.iter_mut().enumerate() {
            let ([error, square], [noise, _]) = (
                self.total(|chunk| chunk.predictions[output]),
                self.total(|chunk| chunk.predictions[mover.outputs + output]),
            );
            *innovation = [error, (square - error * error).max(0.0) + noise];
        }
        let mut log_total = self.normalize();
        summary.log_likelihood += log_total;
        summary.particles = Some([self.count as f64, self.effective]);
        let (fewest, mut power) = ((0.1 * self.count as f64).min(5.0 * (mover.size + 1) as f64), 1.0);
        while self.effective < fewest && power > 1e-12 {
            power *= if self.effective < 1.5 { 0.1 } else { 0.6 };
            self.each_chunk(mover, |record, chunk| chunk.reweigh(record, &summary.mean, power));
            log_total = self.normalize();
        }
        self.last_weighing = [power, log_total];
        for (variable, (mean, variance)) in summary.mean.iter_mut().zip(&mut summary.variance).enumerate() {
            let [shift, square] = self.total(|chunk| chunk.sums[variable].map(|sum| sum * chunk.scale));
            (*mean, *variance) = (*mean + shift, square - shift * shift);
        }
    }

    /// Scales the chunks' weights to shares of the whole, and returns the logarithm of their sum.
    fn normalize(&mut self) -> f64 {
        let (top, used) = (self.used().iter().map(|chunk| chunk.top).fold(f64::MIN, f64::max), self.used().len());
        self.chunks[..used].iter_mut().for_each(|chunk| chunk.scale = (chunk.top - top).exp());
        // With no particle left there are no weights, and the NaN says so.
        let total: f64 = if top == f64::MIN {
            f64::NAN
        } else {
            self.used().iter().map(|chunk| chunk.scale * chunk.totals[0]).sum()
        };
        self.chunks[..used].iter_mut().for_each(|chunk| chunk.scale /= total);
        self.effective = 1.0 / self.used().iter().map(|chunk| chunk.scale * chunk.scale * chunk.totals[1]).sum::<f64>();
        top + total.ln()
    }

    /// Fills the lower triangle of the weighted covariance, row by row.
    pub fn covariance(&mut self, mover: &Mover, mean: &[f64], covariance: &mut [f64]) {
        for row in 0..mover.size {
            self.each_chunk(mover, |record, chunk| {
                (0..=row).for_each(|column| {
                    chunk.sums[column] = chunk.moments(record, [(row, mean[row]), (column, mean[column])])
                });
            });
            (0..=row)
                .for_each(|column| covariance[row * mover.size + column] = self.total(|chunk| chunk.sums[column])[1]);
        }
    }

    /// Systematic resampling: sets `ends[i]` to the number of copies of particles 0 to i. `offset` is in [0, 1).
    pub fn copy_counts(&mut self, mover: &Mover, offset: f64, ends: &mut [u32]) {
        let (count, mut before, mut begun) = (self.count as f64, offset, 0);
        for index in 0..self.chunks.len() {
            let chunk = &mut self.chunks[index];
            let after = (before + count * chunk.scale * chunk.totals[0]).min(count);
            (chunk.sums[0], before) = ([before, after], after);
            let copies = if index + 1 == self.chunks.len() { self.count } else { after as usize };
            self.chunks[begun..copies.div_ceil(WIDTH)].iter_mut().for_each(|chunk| chunk.first_source = index);
            begun = copies.div_ceil(WIDTH);
        }

        mover.each_chunk(&mut ends[..self.chunks.len() * WIDTH], &mut self.chunks, |_, ends, chunk| {
            let [before, after] = chunk.sums[0];
            running_counts(&chunk.weights.values, count * chunk.scale, before, after, ends);
        });
        ends[self.count - 1..].fill(self.count as u32);
    }
}

/// One particle's share if all are equal, and its logarithm.
pub fn even_share(count: usize) -> [f64; 2] {
    [1.0 / count as f64, -(count as f64).ln()]
}

fn draw_prior(setup: &Setup, count: usize, record_length: usize, uniform: bool) -> Aligned {
    let (mut records, mut random) =
        (Aligned::zeros(count.div_ceil(WIDTH) * record_length), random_stream(setup.options.seed, &[5]));
    for (variable, unknown) in setup.definition().unknowns.iter().enumerate() {
        let ([low, high], mean, spread) = (unknown.bounds, setup.mean[variable], setup.spread[variable]);
        let is_uniform = uniform && unknown.sd.is_none() && (high - low).is_finite();
        let mut draw = || match is_uniform {
            true => random.random_range(low..high),
            false => (0..20)
                .map(|_| mean + spread * standard_normal(&mut random))
                .find(|value| (low..=high).contains(value))
                .unwrap_or(mean),
        };
        for (record, first) in records.chunks_exact_mut(record_length).zip((0..count).step_by(WIDTH)) {
            record[variable * WIDTH..][..WIDTH.min(count - first)].fill_with(&mut draw);
        }
    }
    records
}
