//! The bootstrap particle filter with roughening, and the regularised particle filter.
//!
//! Both move each particle by the model, weigh it by the likelihood of the sample, and resample
//! systematically when the effective size 1/Σw² falls too low. Copies must then be told apart. Roughening
//! adds noise of K·(max − min)·N^(−1/d) to each coordinate, and regularisation adds a draw from a kernel
//! with the cloud's own shape. Parameters are spread in the same way, which keeps them from collapsing.

use super::chunk::even_share;
use super::cloud::Cloud;
use super::jitter::Jitter;
use super::mover::{Leg, Mover};
use super::{Method, Summary, observer};
use crate::error::Result;
use crate::kernel::{Aligned, CacheAligned, WIDTH, WINDOW, ancestors, extremes, gather};
use crate::observer::catalogue::{Choice, Domain, Entry, KeyEntry};
use crate::observer::{Observer, Setup};
use crate::random::{Random, purpose, random_stream};
use rand::RngExt;

pub const PARTICLE_COUNTS: Domain = Domain::Whole(2, 1_000_000_000);
/// No particle can match a measurement exactly, so its noise is at least this share of the signal.
pub const LEAST_NOISE: f64 = 1e-3;
const COUNT: f64 = 1000.0;
const PARTICLES: KeyEntry = KeyEntry("particles", PARTICLE_COUNTS, "how many (1000)");

pub const PF: Entry = Entry {
    name: "pf",
    summary: "bootstrap particle filter with roughening",
    keys: &[
        PARTICLES,
        KeyEntry(
            "resample_below",
            Domain::Share,
            "resample when the effective share falls below this (0.5; 1 is always)",
        ),
        KeyEntry(
            "roughening",
            Domain::AtLeast(0.0),
            "K, the size of the noise added to copies (0.2; less past three variables)",
        ),
    ],
    build: |setup, choice| {
        // The usual 0.2 makes the cloud grow without bound in five or six dimensions, so past three the
        // noise is held at the share of the range that it has in three.
        let usual = 0.2
            * choice.number("particles").unwrap_or(COUNT).powf((1.0 / setup.mean.len() as f64 - 1.0 / 3.0).min(0.0));
        let roughening =
            Spreading::Roughening(choice.number("roughening").unwrap_or(usual), vec![0.0; setup.mean.len()]);
        ParticleFilter::build(setup, choice, 0.5, roughening)
    },
};

pub const RPF: Entry = Entry {
    name: "rpf",
    summary: "regularised particle filter",
    keys: &[
        PARTICLES,
        KeyEntry("resample_below", Domain::Share, "resample when the effective share falls below this (0.3)"),
        KeyEntry("bandwidth", Domain::AtLeast(0.0), "a multiple of the bandwidth that suits a Gaussian cloud (1)"),
        KeyEntry("kernel", Domain::Word(&["gaussian", "epanechnikov"]), "gaussian or epanechnikov (gaussian)"),
    ],
    build: |setup, choice| {
        let jitter = Jitter::new(
            setup.mean.len(),
            choice.word("kernel") == Some("epanechnikov"),
            choice.number("bandwidth").unwrap_or(1.0),
        )?;
        ParticleFilter::build(setup, choice, 0.3, Spreading::Kernel(jitter))
    },
};

enum Spreading {
    /// K, and the resulting standard deviation of each variable.
    Roughening(f64, Vec<f64>),
    Kernel(Jitter),
}

struct ParticleFilter {
    mover: Mover,
    cloud: Cloud,
    /// The records that are being copied from.
    previous: Aligned,
    ends: Vec<u32>,
    spreading: Spreading,
    resample_below: f64,
    random: Random,
}

impl ParticleFilter {
    fn build(setup: &Setup, choice: &Choice, resample_below: f64, spreading: Spreading) -> Result<Box<dyn Observer>> {
        let count = choice.number("particles").unwrap_or(COUNT) as usize;
        let mover = Mover::new(setup, count, LEAST_NOISE)?;
        let setup = setup.near_first_sample();
        // Keeping only the states and parameters lets a larger cloud stay in cache.
        let cloud = Cloud::new(&setup, &mover, count, mover.size * WIDTH, true);
        let previous = Aligned::zeros(cloud.records.len());
        let ends = vec![0; cloud.chunks.len() * WIDTH + WINDOW];
        let resample_below = choice.number("resample_below").unwrap_or(resample_below);
        let random = random_stream(setup.options.seed, &[purpose::RESAMPLING]);
        observer(&setup, ParticleFilter { mover, cloud, previous, ends, spreading, resample_below, random })
    }

    fn plan_resampling(&mut self, mean: &[f64]) {
        let cloud = &mut self.cloud;
        let mover = &self.mover;
        cloud.copy_counts(mover, self.random.random(), &mut self.ends);
        match &mut self.spreading {
            Spreading::Kernel(jitter) => jitter.fit(cloud, mover, mean),
            Spreading::Roughening(0.0, _) => {}
            Spreading::Roughening(factor, deviations) => {
                let ends = &self.ends;
                mover.each_chunk(&mut cloud.records, &mut cloud.chunks, |index, record, chunk| {
                    let (ends, before) = (&ends[index * WIDTH..][..WIDTH], ends[..index * WIDTH].last().unwrap_or(&0));
                    let CacheAligned(copies) = &mut CacheAligned([f64::from(ends[0] - before); WIDTH]);
                    copies[1..]
                        .iter_mut()
                        .zip(ends.windows(2))
                        .for_each(|(copies, pair)| *copies = f64::from(pair[1] - pair[0]));
                    for ((range, row), centre) in chunk.sums.iter_mut().zip(record.chunks_exact(WIDTH)).zip(mean) {
                        *range = extremes(row, copies, *centre);
                    }
                });
                for (variable, deviation) in deviations.iter_mut().enumerate() {
                    let ranges = cloud.chunks.iter().map(|chunk| chunk.sums[variable]);
                    let [low, high] =
                        ranges.fold([mean[variable]; 2], |all, chunk| [all[0].min(chunk[0]), all[1].max(chunk[1])]);
                    *deviation = *factor * (high - low) * (cloud.count as f64).powf(-1.0 / mover.size as f64);
                }
            }
        }
        std::mem::swap(&mut cloud.records, &mut self.previous);
    }
}

impl Method for ParticleFilter {
    fn update(&mut self, leg: &Leg, summary: &mut Summary) {
        let resamples = leg.substeps > 0 && self.cloud.effective < self.resample_below * self.cloud.count as f64;
        if resamples {
            self.plan_resampling(&summary.mean);
        }
        let share = even_share(self.cloud.count);
        let Cloud { records, chunks, record_length, last_weighing, .. } = &mut self.cloud;
        self.mover.each_frame(leg, records, chunks, |frame, index, record, chunk| {
            let count = chunk.count;
            let values = frame.values();
            if resamples {
                let CacheAligned(parents) = &mut CacheAligned([0; WIDTH]);
                ancestors(&self.ends, chunk.first_source, index * WIDTH..index * WIDTH + count, parents);
                gather(&self.previous, *record_length, &parents[..count], values);
                chunk.equalize(share);
                match &self.spreading {
                    Spreading::Roughening(0.0, _) => {}
                    Spreading::Roughening(_, deviations) => {
                        values
                            .chunks_exact_mut(WIDTH)
                            .zip(deviations)
                            .for_each(|(row, deviation)| chunk.noise.add_to(&mut row[..count], *deviation));
                    }
                    // The first copy of each particle stays where it is.
                    Spreading::Kernel(jitter) => {
                        let is_repeat: [f64; WIDTH] =
                            std::array::from_fn(|lane| f64::from(lane == 0 || parents[lane] == parents[lane - 1]));
                        jitter.apply(values, &is_repeat[..count], &mut chunk.noise);
                    }
                }
                self.mover.confine(values);
            } else {
                values.copy_from_slice(record);
                chunk.carry_weights(*last_weighing);
            }
            frame.cross(leg, &mut chunk.noise);
            let moved = frame.record();
            self.mover.confine(moved);
            chunk.take_sample(moved, &self.mover, &summary.mean);
            record.copy_from_slice(&moved[..record.len()]);
        });
        self.cloud.weigh(&self.mover, summary);
    }
}
