//! Weighted particles: their first draw, their weights and moments, and systematic resampling.
//!
//! Weights are kept as logarithms, since linear ones underflow at high signal-to-noise ratios. A sample that
//! would leave almost no particle with any weight is *tempered*: its likelihood is raised to a power below
//! one, which loses some of its information but keeps the cloud from collapsing on to one point.

use super::Summary;
use super::mover::Mover;
use crate::integrate::{Random, random_stream, standard_normal};
use crate::kernel::{Aligned, Noise, WIDTH, exponentiate, weighted_moments};
use crate::observer::Setup;
use rand::RngExt;

const ONES: [f64; WIDTH] = [1.0; WIDTH];

pub struct Chunk {
    pub count: usize,
    pub noise: Noise,
    /// The logarithms of the weights before the current sample, up to a constant.
    pub log_weights: [f64; WIDTH],
    /// The weights, which `scale` turns into shares of the whole cloud.
    pub weights: [f64; WIDTH],
    pub scale: f64,
    top: f64,
    /// Σw and Σw².
    totals: [f64; 2],
    /// Whatever is being summed over this chunk.
    pub sums: Vec<[f64; 2]>,
}

impl Chunk {
    /// Gives every particle the same weight, in a cloud of `total`.
    pub fn equalize(&mut self, total: usize) {
        (self.log_weights, self.weights, self.scale) = ([-(total as f64).ln(); WIDTH], ONES, 1.0 / total as f64);
    }

    fn moments(&self, record: &[f64], [(first, first_centre), (second, second_centre)]: [(usize, f64); 2]) -> [f64; 2] {
        let sums = weighted_moments(
            &self.weights[..self.count],
            (&record[first * WIDTH..], first_centre),
            (&record[second * WIDTH..], second_centre),
        );
        sums.map(|sum| sum * self.scale)
    }

    /// Sums the innovations and noise variances under the weights from before the sample. A particle that has
    /// run away gets no weight, and is put at `centre` so that it spoils no sum.
    pub fn predict(&mut self, record: &mut [f64], mover: &Mover, centre: &[f64]) {
        let total_square = |row: &[f64]| weighted_moments(&ONES[..self.count], (row, 0.0), (row, 0.0))[1];
        if !record.chunks_exact(WIDTH).map(total_square).sum::<f64>().is_finite() {
            for lane in 0..self.count {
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
        for index in 0..2 * mover.outputs {
            self.sums[index] = self.moments(record, [(mover.size + index, 0.0); 2]);
        }
    }
}

pub struct Cloud {
    pub records: Aligned,
    pub chunks: Vec<Chunk>,
    pub record_length: usize,
    pub count: usize,
    pub effective: f64,
}

impl Cloud {
    /// Draws from the prior. A variable with finite bounds and no `sd` is uniform on them if `uniform` allows.
    pub fn new(setup: &Setup, mover: &Mover, count: usize, uniform: bool) -> Cloud {
        let sums = vec![[0.0; 2]; mover.size.max(2 * mover.outputs)];
        let chunk = |index: usize| Chunk {
            count: 0,
            noise: Noise::new(&mut random_stream(setup.options.seed, &[4, index as u64])),
            log_weights: ONES,
            weights: ONES,
            scale: 0.0,
            top: 0.0,
            totals: [0.0; 2],
            sums: sums.clone(),
        };
        let (chunks, record_length): (Vec<Chunk>, _) =
            ((0..count.div_ceil(WIDTH)).map(chunk).collect(), mover.record_length());
        let mut cloud = Cloud {
            records: Aligned::zeros(chunks.len() * record_length),
            chunks,
            record_length,
            count,
            effective: count as f64,
        };
        cloud.resize(count);
        cloud.chunks.iter_mut().for_each(|chunk| chunk.equalize(count));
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

    fn total(&self, index: usize) -> [f64; 2] {
        self.used()
            .iter()
            .fold([0.0; 2], |total, chunk| [total[0] + chunk.sums[index][0], total[1] + chunk.sums[index][1]])
    }

    /// Takes in the sample whose likelihoods are in the records. Every chunk must have run [`Chunk::predict`].
    pub fn weigh(&mut self, mover: &Mover, summary: &mut Summary) {
        for (output, innovation) in summary.innovations.iter_mut().enumerate() {
            let ([error, square], [noise, _]) = (self.total(output), self.total(mover.outputs + output));
            *innovation = [error, (square - error * error).max(0.0) + noise];
        }
        let mut log_total = self.reweigh(mover, 1.0);
        summary.log_likelihood += log_total;
        summary.particles = Some([self.count as f64, self.effective]);
        let (fewest, mut power) = ((0.1 * self.count as f64).min(5.0 * (mover.size + 1) as f64), 1.0);
        while self.effective < fewest && power > 1e-12 {
            power *= if self.effective < 1.5 { 0.1 } else { 0.6 };
            log_total = self.reweigh(mover, power);
        }
        let (likelihoods, centre) = (mover.likelihood_row() * WIDTH, &summary.mean);
        self.each_chunk(mover, |record, chunk| {
            chunk
                .log_weights
                .iter_mut()
                .zip(&record[likelihoods..])
                .for_each(|(weight, likelihood)| *weight += power * likelihood - log_total);
            (0..mover.size)
                .for_each(|variable| chunk.sums[variable] = chunk.moments(record, [(variable, centre[variable]); 2]));
        });
        for (variable, (mean, variance)) in summary.mean.iter_mut().zip(&mut summary.variance).enumerate() {
            let [shift, square] = self.total(variable);
            (*mean, *variance) = (*mean + shift, square - shift * shift);
        }
    }

    /// Sets the weights for the likelihood raised to `power`, and returns the logarithm of their sum.
    fn reweigh(&mut self, mover: &Mover, power: f64) -> f64 {
        let likelihoods = mover.likelihood_row() * WIDTH;
        self.each_chunk(mover, |record, chunk| {
            chunk.top =
                exponentiate(&chunk.log_weights, &record[likelihoods..], power, &mut chunk.weights[..chunk.count]);
            chunk.totals = weighted_moments(&chunk.weights[..chunk.count], (&ONES, 0.0), (&chunk.weights, 0.0));
        });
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
            (0..=row).for_each(|column| covariance[row * mover.size + column] = self.total(column)[1]);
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
            let ([mut position, after], scale) = (chunk.sums[0], count * chunk.scale);
            let last = after as u32;
            for (end, weight) in ends.iter_mut().zip(&chunk.weights) {
                position += weight * scale;
                *end = (position as u32).min(last);
            }
        });
        ends[self.count - 1..].fill(self.count as u32);
    }
}

/// The particle that each of a chunk's `count` new particles, numbered from `first`, is a copy of.
pub fn ancestors(ends: &[u32], first: usize, count: usize) -> [u32; WIDTH] {
    let [start, stop] = [first, first + count - 1].map(|place| ends.partition_point(|end| *end as usize <= place));
    // Each particle marks where the next one's copies begin, and a running maximum fills in the rest.
    let mut ancestors = [start as u32; WIDTH];
    (start..stop)
        .zip(&ends[start..])
        .for_each(|(particle, end)| ancestors[(*end as usize - first) % WIDTH] = particle as u32 + 1);
    let mut latest = 0;
    for ancestor in &mut ancestors {
        latest = latest.max(*ancestor);
        *ancestor = latest;
    }
    ancestors
}

/// Copies the variables of the particles at `places` in `records` into the lanes of `values`.
pub fn gather(records: &[f64], places: &[usize], values: &mut [f64]) {
    for (variable, row) in values.chunks_exact_mut(WIDTH).enumerate() {
        let records = &records[variable * WIDTH..];
        row.iter_mut().zip(places).for_each(|(value, place)| *value = records[*place]);
    }
}

/// Moves each particle in `values` to the nearest point within the bounds.
pub fn confine(values: &mut [f64], setup: &Setup) {
    for (row, unknown) in values.chunks_exact_mut(WIDTH).zip(&setup.definition().unknowns) {
        if unknown.bounds.iter().any(|bound| bound.is_finite()) {
            row.iter_mut().for_each(|value| *value = unknown.clamp(*value));
        }
    }
}
