//! `adaptive-rpf`: the regularised particle filter of Hong, Shi, Wang, Gu and Chen, which picks its own size.
//!
//! ```text
//! survive   the particles with wᵢ > threshold/n
//! draw      zⱼ ← f(zᵢ + b D ξ) + noise        wⱼ ← wᵢ p(y | zⱼ)
//! stop      once n ≥ (m − 1)/(2ε) · (1 − a + u √a)³ · n Σw²/(Σw)²        a = 2/(9(m − 1))
//! ```
//!
//! The survivors are taken in turn, and get the [`Jitter`] b D ξ only once they repeat. A candidate that leaves the
//! bounds is rejected. m is the number of bins occupied and u a normal quantile: see [`KldBound`]. Candidates are moved
//! a chunk at a time, and those past the stopping point are dropped.
//!
//! Survivors keep their weights, which can grow so uneven that even the most particles do not meet the bound. A few would
//! then carry all the weight, and the likelihood would be far too low. So if most samples so far have missed the bound, a
//! cloud that misses it is resampled as in `pf`, and grows unless its size was given. That needs enough process noise in every
//! variable, to tell the copies apart.

use super::cloud::{BoundedPrior, Cloud};
use super::cycle::{Analysis, Assimilation, Cycle};
use super::filter::EnsembleFilter;
use super::jitter::Jitter;
use super::kld_bound::KldBound;
use super::propagator::Propagator;
use super::resampling::PARTICLE_COUNTS;
use super::survivors::{Parents, Survivors};
use super::thresholds::MOST_REJECTIONS;
use crate::error::Result;
use crate::kernel::{Aligned, WIDTH, are_within, gather};
use crate::model::{Model, Unknown};
use crate::observer::entry::{Abilities, Domain, Entry, KeyEntry, Keys};
use crate::observer::interface::Observer;
use crate::observer::thresholds::PARTICLE_NOISE_FLOOR;
use crate::random::{Random, purpose, random_stream};
use crate::setup::{Setup, starts};
use crate::statistics::sum;
use rand::RngExt;
use std::ops::Range;

pub const ADAPTIVE_RPF: Entry = Entry {
    name: "adaptive-rpf",
    summary: "regularised particle filter that picks its own size",
    keys: &[
        KeyEntry::new(
            "max_particles",
            PARTICLE_COUNTS,
            "the most particles (1000, or 5000 if those are mostly too few)",
        ),
        KeyEntry::new("min_particles", PARTICLE_COUNTS, "the fewest (50, or 400 if a variable has no process noise)"),
        KeyEntry::new("epsilon", Domain::Positive, "the bound on the Kullback-Leibler error (0.03)"),
        KeyEntry::new("delta", Domain::Share, "the chance of exceeding it (0.03)"),
        KeyEntry::new("bins", Domain::Whole(1, 1_000_000), "bins across the region, in each variable (10)"),
        KeyEntry::new(
            "revised",
            Domain::Whole(0, 1),
            "1 allows for the spread of the weights, 0 is the plain bound (1)",
        ),
        KeyEntry::new("threshold", Domain::Share, "a survivor has more than this share of the mean weight (0.03)"),
    ],
    abilities: |_| Abilities::PROBABILISTIC,
    build: AdaptiveFilter::build,
};

/// The heaviest particle is never under the mean weight, so with a threshold of no more than this it survives.
const HIGHEST_THRESHOLD: f64 = 0.99;
/// A cloud that is still finding the signal misses the bound about this often.
const SETTLING_MISSES: i64 = 15;
/// Copies get no jitter, so one interval's process noise must be this share of the cloud's spread to tell them apart.
const PARTING_NOISE: f64 = 0.1;
/// This many more candidates are moved than were needed last time, which is usually enough.
const SPARE_CANDIDATES: usize = 8;
/// They are moved in multiples of this, which is how normal variates are made.
const BATCH: usize = 32;

/// How far the drawing of a new cloud has got.
#[derive(Default)]
struct Progress {
    candidates: usize,
    accepted: usize,
    /// The sum of the accepted ones' weights from before the sample.
    total_weight: f64,
    rejections_in_a_row: usize,
    /// Whether the bound has been met short of the most particles.
    is_met: bool,
    is_done: bool,
}

struct AdaptiveFilter {
    model: Model,
    propagator: Propagator,
    cloud: Cloud,
    previous: Aligned,
    survivors: Survivors,
    parents: Box<Parents>,
    threshold: f64,
    jitter: Jitter,
    bound: KldBound,
    /// The most particles: as a rule, and after resampling.
    most: [usize; 2],
    /// Whether process noise reaches every variable.
    is_renewed: bool,
    /// The samples that have missed the bound, less those that have met it.
    misses: i64,
    is_resampled: bool,
    random: Random,
}

impl AdaptiveFilter {
    fn build(setup: &Setup, keys: &Keys) -> Result<Box<dyn Observer>> {
        let setup = setup.with_prior(starts::prior_for_particles(setup));
        // Without process noise only the jitter renews the cloud, and a few dozen particles soon run out.
        let is_renewed = setup.definition().unknowns.iter().all(Unknown::is_disturbed);
        let fewest = keys.number_or("min_particles", if is_renewed { 50.0 } else { 400.0 });
        let [usual_most, most] = [1000.0, if is_renewed { 5000.0 } else { 1000.0 }]
            .map(|usual| keys.number_or("max_particles", fewest.max(usual)) as usize);
        let propagator = Propagator::new(&setup, most, PARTICLE_NOISE_FLOOR)?;
        let mut cloud = Cloud::new(&setup, &propagator, most, propagator.shape.length(), BoundedPrior::Uniform);
        cloud.resize(usual_most);
        let filter = AdaptiveFilter {
            model: setup.model.clone(),
            previous: Aligned::zeros(cloud.records.len()),
            propagator,
            cloud,
            survivors: Survivors::with_room_for(most),
            parents: Box::new(Parents::NONE),
            threshold: keys.number_or("threshold", 0.03).min(HIGHEST_THRESHOLD),
            jitter: Jitter::new(&setup, false, 1.0)?,
            bound: KldBound::new(&setup, keys, fewest as usize, most),
            most: [usual_most, most],
            is_renewed,
            misses: 0,
            is_resampled: false,
            random: random_stream(setup.options.seed, &[purpose::RESAMPLING]),
        };
        EnsembleFilter::boxed(&setup, filter)
    }

    fn choose_survivors(&mut self) {
        if self.is_resampled {
            self.survivors.resample(&self.cloud, self.random.random());
        } else {
            let least_weight = self.threshold / self.cloud.count as f64;
            self.survivors.keep_heavier(&mut self.cloud, least_weight);
        }
        std::mem::swap(&mut self.cloud.records, &mut self.previous);
    }

    /// Moves one chunk of candidates, and adds them to the cloud until the bound is met.
    fn draw_chunk(&mut self, cycle: &Cycle, progress: &mut Progress) {
        let AdaptiveFilter { cloud, parents, .. } = self;
        let expected = (cloud.count + SPARE_CANDIDATES).abs_diff(progress.accepted);
        let lanes = expected.clamp(1, WIDTH).next_multiple_of(BATCH);
        self.survivors.take_turns(progress.candidates, lanes, parents);
        let first_timers = self.survivors.count.saturating_sub(progress.candidates);
        progress.candidates += lanes;

        self.propagator.with_frame(cycle, lanes, |frame| {
            let noise = &mut cloud.chunks[0].noise;
            gather(&self.previous, cloud.record_length, &parents.particles[..lanes], frame.values());
            if lanes > first_timers {
                self.jitter.apply(&mut frame.values()[first_timers..], &[1.0; WIDTH][first_timers..lanes], noise);
            }
            self.propagator.forecast(frame, cycle, noise);

            let record = frame.record();
            let unknowns = &self.model.definition.unknowns;
            let room = self.most[usize::from(self.is_resampled)] - progress.accepted;
            let mut count = reject_outsiders(record, parents, lanes, unknowns, progress).min(room);
            progress.is_done = count == room;
            let likelihoods = &record[self.propagator.shape.likelihood_row() * WIDTH..];
            if !progress.is_met
                && let Some(enough) = self.bound.take(record, &parents.log_weights[..count], likelihoods)
            {
                progress.is_met = progress.accepted + enough < self.most[0];
                if !self.is_resampled {
                    count = enough;
                    progress.is_done = true;
                }
            }
            cloud.copy_in(progress.accepted, record, [&parents.log_weights[..count], &parents.weights[..count]]);
            progress.accepted += count;
            progress.total_weight += sum(&parents.weights[..count]);
        });
    }
}

/// Closes up the lanes of a record and its parents, leaving out candidates that are out of bounds. Returns how many remain.
fn reject_outsiders(
    record: &mut [f64],
    parents: &mut Parents,
    lanes: usize,
    unknowns: &[Unknown],
    progress: &mut Progress,
) -> usize {
    let are_inside = |record: &[f64], lanes: Range<usize>| {
        record.chunks_exact(WIDTH).zip(unknowns).all(|(row, unknown)| are_within(&row[lanes.clone()], unknown.bounds))
    };
    if are_inside(record, 0..lanes) {
        progress.rejections_in_a_row = 0;
        return lanes;
    }
    let mut count = 0;
    for lane in 0..lanes {
        if !are_inside(record, lane..lane + 1) && progress.rejections_in_a_row < MOST_REJECTIONS {
            progress.rejections_in_a_row += 1;
            continue;
        }
        progress.rejections_in_a_row = 0;
        for row in record.as_chunks_mut().0.iter_mut().chain([&mut parents.log_weights, &mut parents.weights]) {
            row[count] = row[lane];
        }
        count += 1;
    }
    count
}

impl Assimilation for AdaptiveFilter {
    const HAS_PARTICLES: bool = true;

    fn start_again(&mut self, setup: &Setup) {
        self.cloud = Cloud::new(setup, &self.propagator, self.most[1], self.cloud.record_length, BoundedPrior::Uniform);
        self.cloud.resize(self.most[0]);
        self.is_resampled = false;
    }

    fn assimilate(&mut self, cycle: &Cycle, analysis: &mut Analysis) {
        self.choose_survivors();
        if self.survivors.count == 0 {
            return analysis.mean.fill(f64::NAN);
        }
        let mut progress = Progress::default();
        self.bound.clear();
        while !progress.is_done {
            self.draw_chunk(cycle, &mut progress);
        }

        self.cloud.resize(progress.accepted);
        let log_total = progress.total_weight.ln();
        let records = self.cloud.records.chunks_exact_mut(self.cloud.record_length);
        for (record, chunk) in records.zip(&mut self.cloud.chunks).take(progress.accepted.div_ceil(WIDTH)) {
            chunk.scale = 1.0 / progress.total_weight;
            for log_weight in &mut chunk.weights.logarithms[..chunk.count] {
                *log_weight -= log_total;
            }
            self.propagator.confine(record);
            chunk.take_sample(record, self.propagator.shape, &analysis.mean);
        }
        self.cloud.weigh(analysis);
        self.misses += if progress.is_met { -1 } else { 1 };
        let time = cycle.interval.noise_time() * cycle.interval.steps() as f64;
        let mut variances = cycle.process_variances.iter().zip(&analysis.variance);
        let parts_copies = variances.all(|(process, cloud)| process * time >= PARTING_NOISE.powi(2) * cloud);
        self.is_resampled = self.is_renewed && parts_copies && !progress.is_met && self.misses > SETTLING_MISSES;
        self.jitter.fit(&mut self.cloud, &analysis.mean);
    }
}
