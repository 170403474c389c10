//! Weighted particles: their first draw, their weights and moments, and systematic resampling.
//!
//! A sample that would leave almost no particle with any weight is *tempered*: its likelihood is raised to a power
//! below one, which loses some of its information but keeps the cloud from collapsing on to one point.

use super::Summary;
use super::chunk::Chunk;
use super::mover::Mover;
use crate::kernel::{Aligned, WIDTH, copy_row, running_counts, weighted_moments};
use crate::observer::Setup;
use crate::random::{Random, purpose, random_stream, standard_normal};
use rand::RngExt;

pub struct Cloud {
    pub records: Aligned,
    pub chunks: Vec<Chunk>,
    pub record_length: usize,
    pub count: usize,
    pub effective: f64,
    /// The power that the last likelihoods were raised to, and the logarithm of the weights' sum.
    pub last_weighing: [f64; 2],
    totals: Vec<[f64; 2]>,
}

impl Cloud {
    /// Draws from the prior. A variable with finite bounds and no `sd` is uniform on them if `uniform` allows.
    /// Only the first `record_length` numbers of each of the mover's records are kept.
    pub fn new(setup: &Setup, mover: &Mover, count: usize, record_length: usize, uniform: bool) -> Cloud {
        let chunks = Chunk::all(count, setup.options.seed, mover);
        let records = Aligned::zeros(chunks.len() * record_length);
        let mut cloud = Cloud {
            records,
            chunks,
            record_length,
            count,
            effective: count as f64,
            last_weighing: [0.0; 2],
            totals: vec![[0.0; 2]; mover.size.max(2 * mover.outputs)],
        };
        cloud.resize(count);
        mover.each_chunk(&mut cloud.records, &mut cloud.chunks, |index, record, chunk| {
            draw_prior(
                setup,
                record,
                chunk.count,
                uniform,
                random_stream(setup.options.seed, &[purpose::PRIOR_DRAWS, index as u64]),
            );
        });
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

    /// Adds up, in one pass, a list of weighted sums from each chunk, with its weights as shares of the whole.
    fn totals(&mut self, part: impl Fn(&Chunk) -> &[[f64; 2]]) -> &[[f64; 2]] {
        self.totals.fill([0.0; 2]);
        for chunk in &self.chunks[..self.count.div_ceil(WIDTH)] {
            let totals = self.totals.as_flattened_mut().iter_mut();
            totals.zip(part(chunk).as_flattened()).for_each(|(total, sum)| *total += sum * chunk.scale);
        }
        &self.totals
    }

    /// Takes in the sample for which every chunk has run [`Chunk::take_sample`].
    pub fn weigh(&mut self, mover: &Mover, summary: &mut Summary) {
        let (errors, noises) = self.totals(|chunk| &chunk.predictions).split_at(mover.outputs);
        for ((innovation, [error, square]), [noise, _]) in summary.innovations.iter_mut().zip(errors).zip(noises) {
            *innovation = [*error, (square - error * error).max(0.0) + noise];
        }
        let mut log_total = self.normalize();
        summary.log_likelihood += log_total;
        summary.particles = Some([self.count as f64, self.effective]);
        let fewest = (0.1 * self.count as f64).min(5.0 * (mover.size + 1) as f64);
        let mut power = 1.0;
        while self.effective < fewest && power > 1e-12 {
            power *= if self.effective < 1.5 { 0.1 } else { 0.6 };
            self.each_chunk(mover, |record, chunk| chunk.reweigh(record, &summary.mean, power));
            log_total = self.normalize();
        }
        self.last_weighing = [power, log_total];
        let totals = self.totals(|chunk| &chunk.sums);
        for ((mean, variance), [shift, square]) in summary.mean.iter_mut().zip(&mut summary.variance).zip(totals) {
            *mean += shift;
            *variance = square - shift * shift;
        }
    }

    /// Scales the chunks' weights to shares of the whole, and returns the logarithm of their sum.
    fn normalize(&mut self) -> f64 {
        let chunks = &mut self.chunks[..self.count.div_ceil(WIDTH)];
        let top = chunks.iter().map(|chunk| chunk.top).fold(f64::MIN, f64::max);
        // With no particle left there are no weights, and the NaN says so.
        let mut total = if top == f64::MIN { f64::NAN } else { 0.0 };
        let mut squares = 0.0;
        for chunk in &mut *chunks {
            chunk.scale = (chunk.top - top).exp();
            total += chunk.scale * chunk.totals[0];
            squares += chunk.scale.powi(2) * chunk.totals[1];
        }
        chunks.iter_mut().for_each(|chunk| chunk.scale /= total);
        self.effective = total * total / squares;
        top + total.ln()
    }

    /// Fills the lower triangle of the weighted covariance, row by row.
    pub fn covariance(&mut self, mover: &Mover, mean: &[f64], covariance: &mut [f64]) {
        for row in 0..mover.size {
            self.each_chunk(mover, |record, chunk| {
                let centred = |variable: usize| (&record[variable * WIDTH..], mean[variable]);
                for (column, sums) in chunk.sums[..=row].iter_mut().enumerate() {
                    *sums = weighted_moments(&chunk.weights.values[..chunk.count], centred(row), centred(column));
                }
            });
            let totals = self.totals(|chunk| &chunk.sums[..=row]);
            covariance[row * mover.size..][..=row].iter_mut().zip(totals).for_each(|(entry, total)| *entry = total[1]);
        }
    }

    /// Systematic resampling: sets `ends[i]` to the number of copies of particles 0 to i. `offset` is in [0, 1).
    pub fn copy_counts(&mut self, mover: &Mover, offset: f64, ends: &mut [u32]) {
        let count = self.count as f64;
        let mut before = offset;
        let mut begun = 0;
        for index in 0..self.chunks.len() {
            let chunk = &mut self.chunks[index];
            let after = (before + count * chunk.scale * chunk.totals[0]).min(count);
            chunk.sums[0] = [before, after];
            before = after;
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

fn draw_prior(setup: &Setup, record: &mut [f64], count: usize, uniform: bool, mut random: Random) {
    for (variable, (unknown, row)) in setup.definition().unknowns.iter().zip(record.chunks_exact_mut(WIDTH)).enumerate()
    {
        let [low, high] = unknown.bounds;
        let mean = setup.mean[variable];
        let spread = setup.spread[variable];
        if uniform && unknown.sd.is_none() && (high - low).is_finite() {
            row[..count].fill_with(|| random.random_range(low..high));
        } else {
            row[..count].fill_with(|| {
                let mut normals = (0..20).map(|_| mean + spread * standard_normal(&mut random));
                normals.find(|value| (low..=high).contains(value)).unwrap_or(mean)
            });
        }
    }
}
