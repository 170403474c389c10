//! The ensemble Kalman filter with perturbed observations.
//!
//! Each member carries its own outputs beside its state, and the outputs are taken one at a time: every
//! variable moves by cov(variable, output)/(var(output) + R) times the member's own perturbed innovation. So no
//! matrix is formed, and memory grows only with the members times the variables. The perturbations are made
//! exactly centred, of variance R and uncorrelated with the output, which removes most of their sampling error.
//!
//! With far more variables than members, chance correlations would swamp the real ones. An output then moves only
//! the variables whose correlation with it is above the largest that chance would give.

use super::cloud::Cloud;
use super::mover::{Leg, Mover};
use super::{Method, Summary, observer};
use crate::kernel::{WIDTH, add_row_sums, add_scaled, weighted_moments};
use crate::observer::catalogue::{Domain, Entry, INFLATION, KeyEntry};

pub const ENTRY: Entry = Entry {
    name: "enkf",
    summary: "ensemble Kalman filter",
    keys: &[KeyEntry("members", Domain::Whole(4, 100_000_000), "how many (128)"), INFLATION],
    build: |setup, choice| {
        let members = choice.number("members").unwrap_or(WIDTH as f64) as usize;
        let mover = Mover::new(setup, members, super::ukf::LEAST_NOISE)?;
        let setup = setup.near_first_sample();
        let cloud = Cloud::new(&setup, &mover, members, mover.record_length(), false);
        let log_inflation = choice.number("inflation").unwrap_or(1.0).ln();
        let spare = [(); 2].map(|()| vec![0.0; members]);
        let chance = vec![0.0; mover.size + mover.outputs];
        let centres = chance.clone();
        let products = chance.clone();
        observer(&setup, EnsembleKalman { mover, cloud, log_inflation, spare, chance, centres, products })
    },
};

struct EnsembleKalman {
    mover: Mover,
    cloud: Cloud,
    log_inflation: f64,
    /// For each member: its output's distance from the mean, and its perturbed innovation.
    spare: [Vec<f64>; 2],
    /// For each row, the squared sum of products, for each unit of an output's variance, that chance alone would give.
    chance: Vec<f64>,
    /// For each row: a value near its mean, and the sum of its products with the output's anomalies.
    centres: Vec<f64>,
    products: Vec<f64>,
}

impl EnsembleKalman {
    /// A row of the records, chunk by chunk.
    fn row(&self, row: usize) -> impl Iterator<Item = &[f64]> {
        self.cloud
            .records
            .chunks_exact(self.cloud.record_length)
            .zip(&self.cloud.chunks)
            .map(move |(record, chunk)| &record[row * WIDTH..][..chunk.count])
    }

    /// A row's mean and variance.
    fn moments(&self, row: usize) -> [f64; 2] {
        let centre = self.cloud.records[row * WIDTH];
        let count = self.cloud.count as f64;
        let parts =
            self.row(row).map(|part| weighted_moments(&[1.0; WIDTH][..part.len()], (part, centre), (part, centre)));
        let [sum, squares] = parts.fold([0.0; 2], |total, part| [total[0] + part[0], total[1] + part[1]]);
        [centre + sum / count, (squares - sum * sum / count).max(0.0) / (count - 1.0)]
    }

    /// Returns the log-likelihood of the output, given those before it.
    fn assimilate(&mut self, output: usize) -> f64 {
        let size = self.mover.size;
        let outputs = self.mover.outputs;
        let freedom = (self.cloud.count - 1) as f64;
        let [error, spread] = self.moments(size + output);
        let [noise, _] = self.moments(size + outputs + output);
        let [mut anomalies, mut pulls] = std::mem::take(&mut self.spare);
        anomalies
            .iter_mut()
            .zip(self.row(size + output).flatten())
            .for_each(|(anomaly, innovation)| *anomaly = error - innovation);
        pulls.chunks_mut(WIDTH).zip(&mut self.cloud.chunks).for_each(|(pulls, chunk)| chunk.noise.fill(pulls));
        let centre = crate::statistics::mean(pulls.iter().copied());
        let overlap = pulls.iter().zip(&anomalies).map(|(pull, anomaly)| pull * anomaly).sum::<f64>()
            / (spread * freedom).max(f64::MIN_POSITIVE);
        pulls.iter_mut().zip(&anomalies).for_each(|(pull, anomaly)| *pull -= centre + overlap * anomaly);
        let scale = (noise * freedom / pulls.iter().map(|pull| pull * pull).sum::<f64>()).sqrt();
        pulls.iter_mut().zip(&anomalies).for_each(|(pull, anomaly)| *pull = error - anomaly + scale * *pull);

        self.centres
            .iter_mut()
            .zip(self.cloud.records.iter().step_by(WIDTH))
            .for_each(|(centre, first)| *centre = *first);
        self.products.fill(0.0);
        for (record, anomalies) in
            self.cloud.records.chunks_exact(self.cloud.record_length).zip(anomalies.chunks(WIDTH))
        {
            add_row_sums(anomalies, record, &self.centres, &mut self.products);
        }
        let variance = spread + noise;
        for row in (0..size).chain(size + output + 1..size + outputs) {
            let covariance = self.products[row];
            if covariance * covariance < self.chance[row] * spread {
                continue;
            }
            for (record, pulls) in
                self.cloud.records.chunks_exact_mut(self.cloud.record_length).zip(pulls.chunks(WIDTH))
            {
                add_scaled(&mut record[row * WIDTH..][..pulls.len()], covariance / (freedom * variance), pulls);
            }
        }
        self.spare = [anomalies, pulls];
        -0.5 * (error * error / variance + (std::f64::consts::TAU * variance).ln())
    }
}

impl Method for EnsembleKalman {
    fn update(&mut self, leg: &Leg, summary: &mut Summary) {
        let growth = (0.5 * self.log_inflation * leg.timeline.length()).exp();
        self.mover.each_frame(leg, &mut self.cloud.records, &mut self.cloud.chunks, |frame, _, record, chunk| {
            for ((row, old), mean) in
                frame.values().chunks_exact_mut(WIDTH).zip(record.chunks_exact(WIDTH)).zip(&summary.mean)
            {
                row.iter_mut().zip(&old[..chunk.count]).for_each(|(value, old)| *value = mean + growth * (old - mean));
            }
            self.mover.confine(frame.values());
            frame.cross(leg, &mut chunk.noise);
            record.copy_from_slice(frame.record());
        });
        let size = self.mover.size;
        let outputs = self.mover.outputs;
        for (output, innovation) in summary.innovations.iter_mut().enumerate() {
            let [error, spread] = self.moments(size + output);
            *innovation = [error, spread + self.moments(size + outputs + output)[0]];
        }
        if size > 2 * self.cloud.count {
            let bar = 2.0 * (size as f64).ln() * (self.cloud.count - 1) as f64;
            (0..size + outputs).for_each(|row| self.chance[row] = bar * self.moments(row)[1]);
        }
        summary.log_likelihood += (0..outputs)
            .filter(|output| !leg.measured[*output].is_nan())
            .map(|output| self.assimilate(output))
            .sum::<f64>();
        (0..size).for_each(|row| [summary.mean[row], summary.variance[row]] = self.moments(row));
        summary.particles = Some([self.cloud.count as f64; 2]);
    }
}
