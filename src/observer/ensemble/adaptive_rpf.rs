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
use super::thresholds::MOST_REJECTIONS;
use crate::error::Result;
use crate::kernel::{Aligned, WIDTH, gather};
use crate::model::{Model, Unknown};
use crate::observer::entry::{Abilities, Domain, Entry, KeyEntry, Keys};
use crate::observer::interface::Observer;
use crate::observer::thresholds::PARTICLE_NOISE_FLOOR;
use crate::random::{Random, purpose, random_stream};
use crate::setup::{Setup, starts};
use rand::RngExt;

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
/// A small cloud's first chunk has this many more candidates than were needed last time, which is usually enough.
const SPARE_CANDIDATES: usize = 16;

#[derive(Clone, Copy)]
struct Survivor {
    /// Its number in the previous cloud.
    particle: u32,
    log_weight: f64,
    weight: f64,
}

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
    survivors: Vec<Survivor>,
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
            survivors: Vec::with_capacity(most),
            threshold: keys.number_or("threshold", 0.03).min(HIGHEST_THRESHOLD),
            jitter: Jitter::new(&setup, false, 1.0)?,
            bound: KldBound::new(&setup, keys, fewest as usize..=most),
            most: [usual_most, most],
            is_renewed,
            misses: 0,
            is_resampled: false,
            random: random_stream(setup.options.seed, &[purpose::RESAMPLING]),
        };
        EnsembleFilter::boxed(&setup, filter)
    }

    fn choose_survivors(&mut self) {
        let cloud = &mut self.cloud;
        let least_weight = self.threshold / cloud.count as f64;
        let share = (self.most[1] as f64).recip();
        let mut due: f64 = self.random.random();
        self.survivors.clear();
        for (chunk, first) in cloud.chunks.iter_mut().zip((0..cloud.count).step_by(WIDTH)) {
            chunk.carry_weights(cloud.last_weighing);
            let all = (0..chunk.count).map(|lane| Survivor {
                particle: (first + lane) as u32,
                log_weight: chunk.weights.logarithms[lane],
                weight: chunk.weights.values[lane] * chunk.scale,
            });
            if !self.is_resampled {
                self.survivors.extend(all.filter(|survivor| survivor.weight > least_weight));
                continue;
            }
            for survivor in all {
                due += survivor.weight / share;
                let copy = Survivor { log_weight: share.ln(), weight: share, ..survivor };
                let room = self.most[1] - self.survivors.len();
                self.survivors.extend(std::iter::repeat_n(copy, (due as usize).min(room)));
                due = due.fract();
            }
        }
        std::mem::swap(&mut cloud.records, &mut self.previous);
    }

    /// Moves one chunk of candidates, and adds them to the cloud until the bound is met.
    fn draw_chunk(&mut self, cycle: &Cycle, progress: &mut Progress) {
        let cloud = &mut self.cloud;
        let lanes = if progress.candidates == 0 { (cloud.count + SPARE_CANDIDATES).min(WIDTH) } else { WIDTH / 2 };
        let next = progress.candidates % self.survivors.len();
        let parents = || self.survivors[next..].iter().chain(self.survivors.iter().cycle()).take(lanes);
        let mut particles = [0; WIDTH];
        for (particle, parent) in particles.iter_mut().zip(parents()) {
            *particle = parent.particle;
        }
        let first_timers = self.survivors.len().saturating_sub(progress.candidates);
        progress.candidates += lanes;

        self.propagator.with_frame(cycle, lanes, |frame| {
            let noise = &mut cloud.chunks[0].noise;
            gather(&self.previous, cloud.record_length, &particles[..lanes], frame.values());
            if lanes > first_timers {
                let mut is_repeat = [1.0; WIDTH];
                is_repeat[..first_timers].fill(0.0);
                self.jitter.apply(frame.values(), &is_repeat[..lanes], noise);
            }
            self.propagator.forecast(frame, cycle, noise);

            let record = frame.record();
            let is_inside = within_bounds(record, &self.model.definition.unknowns, lanes);
            let bins = self.bound.bins(record, lanes);
            let likelihoods = &record[self.propagator.shape.likelihood_row() * WIDTH..];
            let first = progress.accepted;
            let mut kept = [0; WIDTH];
            for (lane, parent) in parents().enumerate() {
                if !is_inside[lane] && progress.rejections_in_a_row < MOST_REJECTIONS {
                    progress.rejections_in_a_row += 1;
                    continue;
                }
                progress.rejections_in_a_row = 0;
                let place = progress.accepted;
                let weights = &mut cloud.chunks[place / WIDTH].weights;
                weights.logarithms[place % WIDTH] = parent.log_weight;
                weights.values[place % WIDTH] = parent.weight;
                kept[place - first] = lane as u32;
                progress.accepted += 1;
                progress.total_weight += parent.weight;
                let is_met = self.bound.is_met(progress.accepted, bins[lane], parent.log_weight + likelihoods[lane]);
                progress.is_met |= is_met && progress.accepted < self.most[0];
                let is_full = progress.accepted == self.most[usize::from(self.is_resampled)];
                progress.is_done = is_full || (is_met && !self.is_resampled);
                if progress.is_done {
                    break;
                }
            }
            cloud.copy_in(first, record, &kept[..progress.accepted - first]);
        });
    }
}

fn within_bounds(record: &[f64], unknowns: &[Unknown], lanes: usize) -> [bool; WIDTH] {
    let mut is_inside = [true; WIDTH];
    for (row, &Unknown { bounds: [low, high], .. }) in record.chunks_exact(WIDTH).zip(unknowns) {
        for (is_inside, value) in is_inside[..lanes].iter_mut().zip(row) {
            *is_inside &= (low <= *value) & (*value <= high);
        }
    }
    is_inside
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
        if self.survivors.is_empty() {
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
            for log_weight in &mut chunk.weights.logarithms {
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
