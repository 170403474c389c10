//! The adaptive regularised particle filter of Hong, Shi, Wang, Gu and Chen, which picks its own size.
//!
//! The survivors of the last sample are taken in turn, with their weights, and are jittered once they repeat.
//! Each is moved, rejected if it leaves the bounds, weighed, and put in a bin, until the [`Bound`] is met. The
//! survivors are the particles with more than a small share of the mean weight. Candidates are moved a chunk at a
//! time, and those past the stopping point are dropped.

use super::bound::Bound;
use super::cloud::Cloud;
use super::jitter::Jitter;
use super::mover::{Leg, Mover};
use super::particle::{LEAST_NOISE, PARTICLE_COUNTS};
use super::{Method, Summary, observer};
use crate::error::Result;
use crate::kernel::{Aligned, WIDTH, gather};
use crate::model::{Level, Unknown};
use crate::observer::catalogue::{Choice, Domain, Entry, KeyEntry};
use crate::observer::{Observer, Setup};

pub const ENTRY: Entry = Entry {
    name: "adaptive-rpf",
    summary: "regularised particle filter that picks its own size",
    keys: &[
        KeyEntry("max_particles", PARTICLE_COUNTS, "the most particles (1000)"),
        KeyEntry("min_particles", PARTICLE_COUNTS, "the fewest (50, or 400 if a variable has no process noise)"),
        KeyEntry("epsilon", Domain::Positive, "the bound on the Kullback-Leibler error (0.03)"),
        KeyEntry("delta", Domain::Share, "the chance of exceeding it (0.03)"),
        KeyEntry("bins", Domain::Whole(1, 1_000_000), "bins across the region, in each variable (10)"),
        KeyEntry("revised", Domain::Whole(0, 1), "1 allows for the spread of the weights, 0 is the plain bound (1)"),
        KeyEntry("threshold", Domain::Share, "a survivor has more than this share of the mean weight (0.03)"),
    ],
    build: AdaptiveFilter::build,
};

/// After this many rejections in a row a particle is moved into the bounds instead.
const MOST_REJECTIONS: usize = 20;

#[derive(Clone, Copy)]
struct Survivor {
    /// Its number in the previous cloud.
    particle: u32,
    log_weight: f64,
    weight: f64,
}

struct AdaptiveFilter {
    setup: Setup,
    mover: Mover,
    cloud: Cloud,
    previous: Aligned,
    survivors: Vec<Survivor>,
    threshold: f64,
    jitter: Jitter,
    bound: Bound,
}

impl AdaptiveFilter {
    fn build(setup: &Setup, choice: &Choice) -> Result<Box<dyn Observer>> {
        let (key, setup) = (|name, default| choice.number(name).unwrap_or(default), setup.near_first_sample());
        // Without process noise only the jitter renews the cloud, and a few dozen particles soon run out.
        let is_renewed = setup
            .definition()
            .unknowns
            .iter()
            .all(|unknown| unknown.disturbances().any(|level| level != Level::Fixed(0.0)));
        let fewest = key("min_particles", if is_renewed { 50.0 } else { 400.0 });
        let most = key("max_particles", fewest.max(1000.0)) as usize;
        let mover = Mover::new(&setup, most, LEAST_NOISE)?;
        let cloud = Cloud::new(&setup, &mover, most, mover.record_length(), true);
        let bound = Bound::new(&setup, choice, [fewest as usize, most]);
        let previous = Aligned::zeros(cloud.records.len());
        let jitter = Jitter::new(mover.size, false, 1.0)?;
        let survivors = Vec::with_capacity(most);
        let threshold = key("threshold", 0.03).min(0.99);
        observer(
            &setup,
            AdaptiveFilter { setup: setup.clone(), mover, cloud, previous, survivors, threshold, jitter, bound },
        )
    }

    fn choose_survivors(&mut self) {
        let least = self.threshold / self.cloud.count as f64;
        let cloud = &mut self.cloud;
        self.survivors.clear();
        for (chunk, first) in cloud.chunks.iter_mut().zip((0..cloud.count).step_by(WIDTH)) {
            chunk.carry_weights(cloud.last_weighing);
            let all = (0..chunk.count).map(|lane| Survivor {
                particle: (first + lane) as u32,
                log_weight: chunk.weights.logarithms[lane],
                weight: chunk.weights.values[lane] * chunk.scale,
            });
            self.survivors.extend(all.filter(|survivor| survivor.weight > least));
        }
        std::mem::swap(&mut self.cloud.records, &mut self.previous);
    }

    /// Fills the cloud with candidates until the bound is met. Returns their number, and the sum of their earlier weights.
    fn draw(&mut self, leg: &Leg) -> (usize, f64) {
        let cloud = &mut self.cloud;
        let unknowns = &self.setup.definition().unknowns;
        let mut drawn = 0;
        let mut count = 0;
        let mut rejections = 0;
        let mut total = 0.0;
        let mut is_met = false;
        let mut cycle = self.survivors.iter().cycle();
        self.bound.clear();
        while !is_met {
            let lanes = if drawn == 0 { (cloud.count + 16).min(WIDTH) } else { WIDTH / 2 };
            let parents = cycle.clone();
            let mut particles = [0; WIDTH];
            particles[..lanes].iter_mut().zip(&mut cycle).for_each(|(particle, parent)| *particle = parent.particle);
            self.mover.with_frame(leg, lanes, |frame| {
                gather(&self.previous, cloud.record_length, &particles[..lanes], frame.values());
                if drawn + lanes > self.survivors.len() {
                    let mut is_repeat = [1.0; WIDTH];
                    is_repeat[..self.survivors.len().saturating_sub(drawn)].fill(0.0);
                    self.jitter.apply(frame.values(), &is_repeat[..lanes], &mut cloud.chunks[0].noise);
                }
                frame.cross(leg, &mut cloud.chunks[0].noise);
                let record = frame.record();
                let mut is_inside = [true; WIDTH];
                for (row, &Unknown { bounds: [low, high], .. }) in record.chunks_exact(WIDTH).zip(unknowns) {
                    let flags = is_inside[..lanes].iter_mut().zip(row);
                    flags.for_each(|(is_inside, value)| *is_inside &= (low <= *value) & (*value <= high));
                }
                let bins = self.bound.bins(record, lanes);
                let likelihoods = &record[self.mover.likelihood_row() * WIDTH..];
                let first = count;
                let mut kept = [0; WIDTH];
                for (lane, parent) in (0..lanes).zip(parents) {
                    rejections = if is_inside[lane] || rejections == MOST_REJECTIONS { 0 } else { rejections + 1 };
                    if rejections == 0 {
                        let weights = &mut cloud.chunks[count / WIDTH].weights;
                        weights.logarithms[count % WIDTH] = parent.log_weight;
                        weights.values[count % WIDTH] = parent.weight;
                        kept[count - first] = lane as u32;
                        count += 1;
                        total += parent.weight;
                        is_met = self.bound.is_met(count, bins[lane], parent.log_weight + likelihoods[lane]);
                        if is_met {
                            break;
                        }
                    }
                }
                cloud.copy_in(first, record, &kept[..count - first]);
            });
            drawn += lanes;
        }
        (count, total)
    }
}

impl Method for AdaptiveFilter {
    fn update(&mut self, leg: &Leg, summary: &mut Summary) {
        self.choose_survivors();
        if self.survivors.is_empty() {
            return summary.mean.fill(f64::NAN);
        }
        let (count, total) = self.draw(leg);
        self.cloud.resize(count);
        let records = self.cloud.records.chunks_exact_mut(self.cloud.record_length);
        for (record, chunk) in records.zip(&mut self.cloud.chunks).take(count.div_ceil(WIDTH)) {
            let log_total = total.ln();
            chunk.scale = 1.0 / total;
            chunk.weights.logarithms.iter_mut().for_each(|weight| *weight -= log_total);
            self.mover.confine(record);
            chunk.take_sample(record, &self.mover, &summary.mean);
        }
        self.cloud.weigh(&self.mover, summary);
        self.jitter.fit(&mut self.cloud, &self.mover, &summary.mean);
    }
}
