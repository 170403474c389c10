//! Weighted particles: their first draw, their weights and moments, and systematic resampling.
//!
//! Weights are kept as logarithms, since linear ones underflow at high signal-to-noise ratios. A sample that
//! would leave almost no particle with any weight is *tempered*: its likelihood is raised to a power below
//! one, which loses some of its information but keeps the cloud from collapsing on to one point.

use super::Summary;
use super::mover::Mover;
use crate::integrate::{Random, random_stream, standard_normal};
use crate::kernel::{Aligned, Noise, WIDTH, all_moderate, exponentiate, row_moments, running_counts, weighted_moments};
use crate::observer::Setup;
use rand::RngExt;

const ONES: [f64; WIDTH] = [1.0; WIDTH];

pub struct Chunk {
    pub count: usize,
    pub noise: Noise,
    /// The logarithms of the weights before the current sample, up to a constant.
    pub log_weights: [f64; WIDTH],
    /// If all the weights from before the sample are equal, their logarithm. Neither row is then filled in.
    common_log_weight: Option<f64>,
    /// The weights, which `scale` turns into shares of the whole cloud.
    pub weights: [f64; WIDTH],
    pub scale: f64,
    top: f64,
    /// Σw and Σw².
    totals: [f64; 2],
    /// Whatever is being summed over this chunk.
    pub sums: Vec<[f64; 2]>,
    /// The moments of the innovations and noise variances, under the weights from before the sample.
    predictions: Vec<[f64; 2]>,
}

impl Chunk {
    /// Gives every particle the same weight, in a cloud of `total`.
    pub fn equalize(&mut self, total: usize) {
        (self.common_log_weight, self.scale) = (Some(-(total as f64).ln()), 1.0 / total as f64);
    }

    fn spell_out_weights(&mut self) {
        self.common_log_weight.take().inspect(|common| self.log_weights.fill(*common));
    }

    fn moments(&self, record: &[f64], [(first, first_centre), (second, second_centre)]: [(usize, f64); 2]) -> [f64; 2] {
        let sums = weighted_moments(
            &self.weights[..self.count],
            (&record[first * WIDTH..], first_centre),
            (&record[second * WIDTH..], second_centre),
        );
        sums.map(|sum| sum * self.scale)
    }

    /// Takes this chunk's part of the sums, before and after the sample, while its record is in cache. A particle
    /// that has run away gets no weight, and is put at `centre` so that it spoils no sum.
    pub fn take_sample(&mut self, record: &mut [f64], mover: &Mover, centre: &[f64]) {
        if !all_moderate(record) {
            if self.common_log_weight.is_some() {
                self.weights = ONES;
                self.spell_out_weights();
            }
            for lane in 0..WIDTH {
                if !record[lane..].iter().step_by(WIDTH).all(|value| value.abs() < 1e100) {
                    record[lane..]
                        .iter_mut()
                        .step_by(WIDTH)
                        .enumerate()
                        .for_each(|(row, value)| *value = centre.get(row).copied().unwrap_or(0.0));
                    (self.log_weights[lane], self.weights[lane]) = (f64::NEG_INFINITY, 0.0);
                }
            }
        }
        let weights = if self.common_log_weight.is_some() { &ONES } else { &self.weights };
        row_moments(&weights[..self.count], &record[mover.size * WIDTH..], &[], &mut self.predictions);
        self.predictions.as_flattened_mut().iter_mut().for_each(|sum| *sum *= self.scale);
        self.reweigh(record, mover, centre, 1.0);
    }

    /// Sets the weights for the likelihood raised to `power`, and sums the variables under them.
    fn reweigh(&mut self, record: &[f64], mover: &Mover, centre: &[f64], power: f64) {
        let weights = &mut self.weights[..self.count];
        let (prior, common) = self.common_log_weight.map_or((&self.log_weights, 0.0), |common| (&[0.0; WIDTH], common));
        self.top = common + exponentiate(prior, &record[mover.likelihood_row() * WIDTH..], power, weights);
        self.totals = weighted_moments(weights, (&ONES, 0.0), (weights, 0.0));
        row_moments(weights, record, centre, &mut self.sums);
    }

    /// Takes the last sample into the log weights, which is needed only if the cloud is not resampled.
    pub fn carry_weights(&mut self, record: &[f64], mover: &Mover, [power, log_total]: [f64; 2]) {
        self.spell_out_weights();
        let likelihoods = &record[mover.likelihood_row() * WIDTH..];
        self.log_weights
            .iter_mut()
            .zip(likelihoods)
            .for_each(|(weight, likelihood)| *weight += power * likelihood - log_total);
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
    pub fn new(setup: &Setup, mover: &Mover, count: usize, uniform: bool) -> Cloud {
        let chunk = |index: usize| Chunk {
            count: 0,
            noise: Noise::new(&mut random_stream(setup.options.seed, &[4, index as u64])),
            log_weights: ONES,
            common_log_weight: None,
            weights: ONES,
            scale: 0.0,
            top: 0.0,
            totals: [0.0; 2],
            sums: vec![[0.0; 2]; mover.size],
            predictions: vec![[0.0; 2]; 2 * mover.outputs],
        };
        let (chunks, record_length): (Vec<Chunk>, _) =
            ((0..count.div_ceil(WIDTH)).map(chunk).collect(), mover.record_length());
        let mut cloud = Cloud {
            records: Aligned::zeros(chunks.len() * record_length),
            chunks,
            record_length,
            count,
            effective: count as f64,
            last_weighing: [0.0; 2],
        };
        cloud.resize(count);
        for chunk in &mut cloud.chunks {
            chunk.equalize(count);
            chunk.spell_out_weights();
        }
        let (mut random, definition) = (random_stream(setup.options.seed, &[5]), setup.definition());
        for (variable, unknown) in definition.unknowns.iter().enumerate() {
            let [low, high] = unknown.bounds;
            let is_uniform = uniform && unknown.sd.is_none() && (high - low).is_finite();
            let draw = |random: &mut Random| {
                let normals = (0..20).map(|_| setup.mean[variable] + setup.spread[variable] * standard_normal(random));
                normals.into_iter().find(|value| (low..=high).contains(value)).unwrap_or(setup.mean[variable])
            };
            for particle in 0..count {
                let place = cloud.place(particle) + variable * WIDTH;
                cloud.records[place] = if is_uniform { random.random_range(low..high) } else { draw(&mut random) };
            }
        }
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

    /// Where a particle's first variable is. The others follow at steps of `WIDTH`.
    #[inline]
    pub fn place(&self, particle: usize) -> usize {
        particle / WIDTH * self.record_length + particle % WIDTH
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

    /// Takes in the sample whose likelihoods are in the records. Every chunk must have run [`Chunk::take_sample`].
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
            self.each_chunk(mover, |record, chunk| chunk.reweigh(record, mover, &summary.mean, power));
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
        let (count, mut before) = (self.count as f64, offset);
        for chunk in &mut self.chunks {
            let after = (before + count * chunk.scale * chunk.totals[0]).min(count);
            (chunk.sums[0], before) = ([before, after], after);
        }
        mover.each_chunk(ends, &mut self.chunks, |_, ends, chunk| {
            let [before, after] = chunk.sums[0];
            running_counts(&chunk.weights, count * chunk.scale, before, after, ends);
        });
        ends[self.count - 1..].fill(self.count as u32);
    }
}

/// The particle that each of a chunk's `count` new particles, numbered from `first`, is a copy of.
#[inline(never)]
pub fn ancestors(ends: &[u32], first: usize, count: usize) -> [u32; WIDTH] {
    let start = ends.partition_point(|end| *end as usize <= first);
    // Each particle is counted where its copies end, and a running sum then says whose copy each lane is.
    let mut ancestors = [0; WIDTH];
    for end in &ends[start..] {
        let Some(ended) = ancestors[..count].get_mut(*end as usize - first) else { break };
        *ended += 1;
    }
    let mut particle = start as u32;
    for ancestor in &mut ancestors {
        particle += *ancestor;
        *ancestor = particle;
    }
    ancestors
}

/// Moves each particle in `values` to the nearest point within the bounds.
pub fn confine(values: &mut [f64], setup: &Setup) {
    for (row, unknown) in values.chunks_exact_mut(WIDTH).zip(&setup.definition().unknowns) {
        if unknown.bounds.iter().any(|bound| bound.is_finite()) {
            row.iter_mut().for_each(|value| *value = unknown.clamp(*value));
        }
    }
}
