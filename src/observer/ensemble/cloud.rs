//! Weighted particles: their first draw, their weights and moments, and systematic resampling.
//!
//! A sample that would leave almost no particle with any weight is *tempered*: its likelihood is raised to a power
//! below one, which loses some of its information but keeps the cloud from collapsing on to one point.

use super::chunk::{Chunk, Weighing};
use super::cycle::Analysis;
use super::propagator::Propagator;
use super::record::RecordShape;
use super::threads::Threads;
use super::thresholds::{
    COLLAPSED, EFFECTIVE_A_DIMENSION, LEAST_EFFECTIVE_SHARE, LEAST_POWER, MOST_REJECTIONS, STRONG_TEMPERING, TEMPERING,
};
use crate::kernel::{Aligned, WIDTH, running_counts, weighted_moments};
use crate::measurement::Innovation;
use crate::model::StartSlope;
use crate::observer::interface::Particles;
use crate::random::{Random, purpose, random_stream, standard_normal};
use crate::setup::Setup;
use rand::RngExt;

/// How a variable that has finite bounds and no `sd` is first drawn. Any other is Gaussian.
#[derive(Clone, Copy, PartialEq)]
pub enum BoundedPrior {
    Uniform,
    Gaussian,
}

pub struct Cloud {
    /// For each chunk, the first `record_length` numbers of its record.
    pub records: Aligned,
    pub record_length: usize,
    pub chunks: Vec<Chunk>,
    pub count: usize,
    /// 1/Σw²
    pub effective: f64,
    pub last_weighing: Weighing,
    pub shape: RecordShape,
    pub threads: Threads,
    totals: Vec<[f64; 2]>,
}

impl Cloud {
    /// Draws `count` particles from the prior.
    pub fn new(
        setup: &Setup,
        propagator: &Propagator,
        count: usize,
        record_length: usize,
        bounded: BoundedPrior,
    ) -> Cloud {
        let Propagator { shape, threads, .. } = *propagator;
        let seed = setup.options.seed;
        let chunks = Chunk::all(count, seed, shape, threads);
        let mut cloud = Cloud {
            records: Aligned::zeros(chunks.len() * record_length),
            record_length,
            chunks,
            count,
            effective: count as f64,
            last_weighing: Weighing::default(),
            shape,
            threads,
            totals: vec![[0.0; 2]; shape.unknowns.max(2 * shape.outputs)],
        };
        cloud.resize(count);
        threads.each_chunk(&mut cloud.records, &mut cloud.chunks, |index, record, chunk| {
            draw_prior(setup, record, chunk.count, bounded, random_stream(seed, &[purpose::PRIOR_DRAWS, index as u64]));
        });
        cloud
    }

    /// Uses only the first `count` particles.
    pub fn resize(&mut self, count: usize) {
        self.count = count;
        for (index, chunk) in self.chunks.iter_mut().enumerate() {
            chunk.count = count.saturating_sub(index * WIDTH).min(WIDTH);
        }
    }

    /// Makes the particles from number `first` on copies of a record's first lanes, which have these log weights and weights.
    pub fn copy_in(&mut self, first: usize, record: &[f64], [log_weights, weights]: [&[f64]; 2]) {
        let mut copied = 0;
        while copied < weights.len() {
            let (chunk, lane) = ((first + copied) / WIDTH, (first + copied) % WIDTH);
            let length = (weights.len() - copied).min(WIDTH - lane);
            let copy = |target: &mut [f64], source: &[f64]| {
                target[lane..][..length].copy_from_slice(&source[copied..][..length]);
            };
            let targets = self.records[chunk * self.record_length..].chunks_exact_mut(WIDTH);
            targets.zip(record.chunks_exact(WIDTH)).for_each(|(target, row)| copy(target, row));
            copy(&mut self.chunks[chunk].weights.logarithms, log_weights);
            copy(&mut self.chunks[chunk].weights.values, weights);
            copied += length;
        }
    }

    /// Runs `work` on each chunk that is in use, with its number and its record.
    pub fn each_chunk(&mut self, work: impl Fn(usize, &mut [f64], &mut Chunk) + Sync) {
        let used = self.count.div_ceil(WIDTH);
        self.threads.each_chunk(&mut self.records[..used * self.record_length], &mut self.chunks[..used], work);
    }

    /// Adds up, in one pass, a list of weighted sums from each chunk, with its weights as shares of the whole.
    fn totals(&mut self, part: impl Fn(&Chunk) -> &[[f64; 2]]) -> &[[f64; 2]] {
        self.totals.fill([0.0; 2]);
        for chunk in &self.chunks[..self.count.div_ceil(WIDTH)] {
            for (total, sum) in self.totals.as_flattened_mut().iter_mut().zip(part(chunk).as_flattened()) {
                *total += sum * chunk.scale;
            }
        }
        &self.totals
    }

    /// Takes in the sample for which every chunk has run [`Chunk::take_sample`].
    pub fn weigh(&mut self, analysis: &mut Analysis) {
        let outputs = self.shape.outputs;
        let (errors, noises) = self.totals(|chunk| &chunk.predictions).split_at(outputs);
        for ((innovation, [error, square]), [noise, _]) in analysis.innovations.iter_mut().zip(errors).zip(noises) {
            *innovation = Innovation { error: *error, variance: (square - error * error).max(0.0) + noise };
        }
        let log_total = self.normalize();
        analysis.log_likelihood += log_total;
        analysis.particles = Some(Particles::new(self.count as f64, self.effective));
        self.last_weighing = self.temper(log_total, &analysis.mean);

        let totals = self.totals(|chunk| &chunk.sums);
        for ((mean, variance), [shift, square]) in analysis.mean.iter_mut().zip(&mut analysis.variance).zip(totals) {
            *mean += shift;
            *variance = square - shift * shift;
        }
    }

    /// Lowers the likelihood's power until enough particles are effective.
    fn temper(&mut self, log_total: f64, centre: &[f64]) -> Weighing {
        let for_dimensions = EFFECTIVE_A_DIMENSION * (self.shape.unknowns + 1) as f64;
        let fewest = (LEAST_EFFECTIVE_SHARE * self.count as f64).min(for_dimensions);
        let mut weighing = Weighing { power: 1.0, log_total };
        while self.effective < fewest && weighing.power > LEAST_POWER {
            let power = weighing.power * if self.effective < COLLAPSED { STRONG_TEMPERING } else { TEMPERING };
            self.each_chunk(|_, record, chunk| chunk.reweigh(record, centre, power));
            weighing = Weighing { power, log_total: self.normalize() };
        }
        weighing
    }

    /// Scales the chunks' weights to shares of the whole, and returns the logarithm of their sum.
    fn normalize(&mut self) -> f64 {
        let chunks = &mut self.chunks[..self.count.div_ceil(WIDTH)];
        let log_largest = chunks.iter().map(|chunk| chunk.log_largest).fold(f64::MIN, f64::max);
        // With no particle left there are no weights, and the NaN says so.
        let mut total = if log_largest == f64::MIN { f64::NAN } else { 0.0 };
        let mut squares = 0.0;
        for chunk in &mut *chunks {
            chunk.scale = (chunk.log_largest - log_largest).exp();
            total += chunk.scale * chunk.weight_sum;
            squares += chunk.scale.powi(2) * chunk.square_sum;
        }
        for chunk in chunks {
            chunk.scale /= total;
        }
        self.effective = total * total / squares;
        log_largest + total.ln()
    }

    /// Fills the lower triangle of the weighted covariance, row by row.
    pub fn covariance(&mut self, mean: &[f64], covariance: &mut [f64]) {
        let size = self.shape.unknowns;
        for row in 0..size {
            self.each_chunk(|_, record, chunk| {
                let centred = |variable: usize| (&record[variable * WIDTH..], mean[variable]);
                for (column, sums) in chunk.sums[..=row].iter_mut().enumerate() {
                    *sums = weighted_moments(&chunk.weights.values[..chunk.count], centred(row), centred(column));
                }
            });
            let totals = self.totals(|chunk| &chunk.sums[..=row]);
            for (entry, [_, product]) in covariance[row * size..][..=row].iter_mut().zip(totals) {
                *entry = *product;
            }
        }
    }

    /// Systematic resampling: sets `ends[i]` to the number of copies of particles 0 to i. `offset` is in [0, 1).
    pub fn copy_counts(&mut self, offset: f64, ends: &mut [u32]) {
        let count = self.count as f64;
        let mut before = offset;
        // The chunks of copies whose first source is known.
        let mut placed = 0;
        for index in 0..self.chunks.len() {
            let chunk = &mut self.chunks[index];
            let after = (before + count * chunk.scale * chunk.weight_sum).min(count);
            chunk.sums[0] = [before, after];
            before = after;
            let copies = if index + 1 == self.chunks.len() { self.count } else { after as usize };
            for chunk in &mut self.chunks[placed..copies.div_ceil(WIDTH)] {
                chunk.first_source = index;
            }
            placed = copies.div_ceil(WIDTH);
        }
        self.threads.each_chunk(&mut ends[..self.chunks.len() * WIDTH], &mut self.chunks, |_, ends, chunk| {
            let [before, after] = chunk.sums[0];
            running_counts(&chunk.weights.values, count * chunk.scale, before, after, ends);
        });
        ends[self.count - 1..].fill(self.count as u32);
    }
}

fn draw_prior(setup: &Setup, record: &mut [f64], count: usize, bounded: BoundedPrior, mut random: Random) {
    for (index, (unknown, row)) in setup.definition().unknowns.iter().zip(record.chunks_exact_mut(WIDTH)).enumerate() {
        let [low, high] = unknown.bounds;
        let mean = setup.prior.mean[index];
        let sd = setup.prior.sd[index];
        if bounded == BoundedPrior::Uniform && unknown.sd.is_none() && sd > 0.0 && (high - low).is_finite() {
            row[..count].fill_with(|| random.random_range(low..high));
        } else {
            row[..count].fill_with(|| {
                let mut draws = (0..MOST_REJECTIONS).map(|_| mean + sd * standard_normal(&mut random));
                draws.find(|value| (low..=high).contains(value)).unwrap_or(mean)
            });
        }
    }
    for &StartSlope { state, parameter, slope } in &setup.prior.slopes {
        for lane in 0..count {
            record[state * WIDTH + lane] += slope * (record[parameter * WIDTH + lane] - setup.prior.mean[parameter]);
        }
    }
}
