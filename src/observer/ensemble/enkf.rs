//! `enkf`: the ensemble Kalman filter with perturbed observations.
//!
//! ```text
//! forecast   zᵢ ← f(z̄ + α^(Δt/2) (zᵢ − z̄)) + noise
//! analysis   zᵢ ← zᵢ + cov(z, h)/(var(h) + R) · (y + ηᵢ − h(zᵢ))
//! ```
//!
//! α is `inflation`. Each member carries its own outputs beside its state, and the outputs are taken one at a time. So
//! no matrix is formed, and memory grows only with the members times the variables. The perturbations η are made
//! exactly centred, of variance R and uncorrelated with the output, which removes most of their sampling error.
//!
//! With more than twice as many variables as members, chance correlations would swamp the real ones. An output then
//! moves only the variables whose correlation with it is above √(2 ln d/(N − 1)), the largest that chance would give.

use super::cloud::{BoundedPrior, Cloud};
use super::cycle::{Analysis, Assimilation, Cycle};
use super::filter::EnsembleFilter;
use super::propagator::Propagator;
use super::strays::{first_sizes, is_suspect, replace_strays};
use crate::error::Result;
use crate::kernel::{WIDTH, add_row_sums, add_scaled, weighted_moments};
use crate::measurement::{Distribution, Innovation, LogLikelihood};
use crate::observer::entry::{Abilities, Domain, Entry, INFLATION, KeyEntry, Keys};
use crate::observer::interface::{Observer, Particles};
use crate::observer::thresholds::ENSEMBLE_NOISE_FLOOR;
use crate::setup::{Setup, starts};
use crate::statistics::mean;

pub const ENKF: Entry = Entry {
    name: "enkf",
    summary: "ensemble Kalman filter",
    keys: &[KeyEntry::new("members", Domain::Whole(4, 100_000_000), "how many (128)"), INFLATION],
    abilities: |_| Abilities::PROBABILISTIC,
    build: EnsembleKalman::build,
};

struct EnsembleKalman {
    propagator: Propagator,
    cloud: Cloud,
    log_inflation: f64,
    likelihood: LogLikelihood,
    families: Vec<Distribution>,
    /// What each state's strays are judged against: its [first size](first_sizes), or its largest mean so far.
    sizes: Vec<f64>,
    /// For each member: h(zᵢ) less its mean, and y + ηᵢ − h(zᵢ).
    anomalies: Vec<f64>,
    perturbed_innovations: Vec<f64>,
    /// For each row of a record: a value near its mean, and the sum of its products with the anomalies.
    centres: Vec<f64>,
    products: Vec<f64>,
    /// For each row, the square of that sum, for each unit of an output's variance, that chance alone would give.
    chance: Vec<f64>,
}

/// Those of one row of the records, over the members.
struct SampleMoments {
    mean: f64,
    variance: f64,
}

impl EnsembleKalman {
    fn build(setup: &Setup, keys: &Keys) -> Result<Box<dyn Observer>> {
        let setup = setup.with_prior(starts::prior_at_first_sample(setup));
        let members = keys.number_or("members", 128.0) as usize;
        let propagator = Propagator::new(&setup, members, ENSEMBLE_NOISE_FLOOR)?;
        let rows = propagator.shape.variance_row(0);
        let filter = EnsembleKalman {
            cloud: Cloud::new(&setup, &propagator, members, propagator.shape.length(), BoundedPrior::Gaussian),
            propagator,
            log_inflation: keys.log_inflation(),
            likelihood: LogLikelihood::default(),
            families: setup.definition().outputs.iter().map(Distribution::of).collect(),
            sizes: first_sizes(&setup),
            anomalies: vec![0.0; members],
            perturbed_innovations: vec![0.0; members],
            centres: vec![0.0; rows],
            products: vec![0.0; rows],
            chance: vec![0.0; rows],
        };
        EnsembleFilter::boxed(&setup, filter)
    }

    fn forecast(&mut self, cycle: &Cycle, means: &[f64]) {
        let growth = (0.5 * self.log_inflation * cycle.interval.length()).exp();
        self.propagator.each_frame(
            cycle,
            &mut self.cloud.records,
            &mut self.cloud.chunks,
            |frame, _, record, chunk| {
                for ((row, old_row), mean) in
                    frame.values().chunks_exact_mut(WIDTH).zip(record.chunks_exact(WIDTH)).zip(means)
                {
                    for (value, old) in row.iter_mut().zip(&old_row[..chunk.count]) {
                        *value = mean + growth * (old - mean);
                    }
                }
                let event_rows = self.propagator.shape.unknowns * WIDTH..self.propagator.shape.carried() * WIDTH;
                frame.values()[event_rows.clone()].copy_from_slice(&record[event_rows]);
                self.propagator.confine(frame.values());
                self.propagator.forecast(frame, cycle, &mut chunk.noise);
                record.copy_from_slice(frame.record());
            },
        );
    }

    /// Corrects the members, and their later outputs, by one output. Returns its innovation, given those before it.
    fn analyse(&mut self, output: usize) -> Innovation {
        let shape = self.cloud.shape;
        let freedom = (self.cloud.count - 1) as f64;
        let innovations = moments(&self.cloud, shape.innovation_row(output));
        let noise_variance = moments(&self.cloud, shape.variance_row(output)).mean;
        for (anomaly, innovation) in
            self.anomalies.iter_mut().zip(row(&self.cloud, shape.innovation_row(output)).flatten())
        {
            *anomaly = innovations.mean - innovation;
        }
        self.perturb(&innovations, noise_variance);

        let Cloud { records, record_length, .. } = &mut self.cloud;
        for (centre, first) in self.centres.iter_mut().zip(records.iter().step_by(WIDTH)) {
            *centre = *first;
        }
        self.products.fill(0.0);
        for (record, anomalies) in records.chunks_exact(*record_length).zip(self.anomalies.chunks(WIDTH)) {
            add_row_sums(anomalies, record, &self.centres, &mut self.products);
        }
        let variance = innovations.variance + noise_variance;
        let later_outputs = shape.innovation_row(output + 1)..shape.innovation_row(shape.outputs);
        for row in (0..shape.unknowns).chain(later_outputs) {
            let product = self.products[row];
            if product * product < self.chance[row] * innovations.variance {
                continue;
            }
            let gain = product / (freedom * variance);
            for (record, perturbed) in
                records.chunks_exact_mut(*record_length).zip(self.perturbed_innovations.chunks(WIDTH))
            {
                add_scaled(&mut record[row * WIDTH..][..perturbed.len()], gain, perturbed);
            }
        }
        Innovation { error: innovations.mean, variance }
    }

    /// Draws η, and sets each member's perturbed innovation.
    fn perturb(&mut self, innovations: &SampleMoments, noise_variance: f64) {
        let freedom = (self.cloud.count - 1) as f64;
        let draws = &mut self.perturbed_innovations;
        for (draws, chunk) in draws.chunks_mut(WIDTH).zip(&mut self.cloud.chunks) {
            chunk.noise.fill(draws);
        }
        let centre = mean(draws.iter().copied());
        let product: f64 = draws.iter().zip(&self.anomalies).map(|(draw, anomaly)| draw * anomaly).sum();
        let slope = product / (innovations.variance * freedom).max(f64::MIN_POSITIVE);
        for (draw, anomaly) in draws.iter_mut().zip(&self.anomalies) {
            *draw -= centre + slope * anomaly;
        }
        let scale = (noise_variance * freedom / draws.iter().map(|draw| draw * draw).sum::<f64>()).sqrt();
        for (draw, anomaly) in draws.iter_mut().zip(&self.anomalies) {
            *draw = innovations.mean - anomaly + scale * *draw;
        }
    }
}

/// A row of the records, chunk by chunk.
fn row(cloud: &Cloud, row: usize) -> impl Iterator<Item = &[f64]> {
    let records = cloud.records.chunks_exact(cloud.record_length);
    records.zip(&cloud.chunks).map(move |(record, chunk)| &record[row * WIDTH..][..chunk.count])
}

fn moments(cloud: &Cloud, index: usize) -> SampleMoments {
    let centre = cloud.records[index * WIDTH];
    let count = cloud.count as f64;
    let parts =
        row(cloud, index).map(|part| weighted_moments(&[1.0; WIDTH][..part.len()], (part, centre), (part, centre)));
    let [sum, squares] = parts.fold([0.0; 2], |total, part| [total[0] + part[0], total[1] + part[1]]);
    // Sums that have overflowed leave a NaN, which must be kept.
    let variance = (squares - sum * sum / count).clamp(0.0, f64::INFINITY) / (count - 1.0);
    SampleMoments { mean: centre + sum / count, variance }
}

impl Assimilation for EnsembleKalman {
    fn assimilate(&mut self, cycle: &Cycle, analysis: &mut Analysis) {
        self.forecast(cycle, &analysis.mean);
        for (state, size) in self.sizes.iter_mut().enumerate() {
            *size = size.max(analysis.mean[state].abs());
            if is_suspect(moments(&self.cloud, state).variance, analysis.variance[state], *size) {
                replace_strays(&mut self.cloud, state, *size);
            }
        }
        let shape = self.cloud.shape;
        let members = self.cloud.count;
        for (output, innovation) in analysis.innovations.iter_mut().enumerate() {
            let SampleMoments { mean: error, variance } = moments(&self.cloud, shape.innovation_row(output));
            *innovation =
                Innovation { error, variance: variance + moments(&self.cloud, shape.variance_row(output)).mean };
        }
        if shape.unknowns > 2 * members {
            let bar = 2.0 * (shape.unknowns as f64).ln() * (members - 1) as f64;
            for (row, chance) in self.chance.iter_mut().enumerate() {
                *chance = bar * moments(&self.cloud, row).variance;
            }
        }
        for output in (0..shape.outputs).filter(|output| !cycle.measured[*output].is_nan()) {
            let innovation = self.analyse(output);
            self.families[output].add_to(&mut self.likelihood, cycle.measured[output], innovation);
        }

        for row in 0..shape.unknowns {
            let SampleMoments { mean, variance } = moments(&self.cloud, row);
            analysis.mean[row] = mean;
            analysis.variance[row] = variance;
        }
        analysis.log_likelihood = self.likelihood.total();
        analysis.particles = Some(Particles::new(members as f64, members as f64));
    }
}
