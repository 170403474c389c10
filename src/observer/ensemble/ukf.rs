//! `ukf`: the unscented Kalman filter.
//!
//! ```text
//! sigma points   χ₀ = z        χ±ᵢ = z ± √3 Lᵢ        L Lᵀ = P
//! transform      for g = f or h, with δᵢ = g(χᵢ) − g(χ₀):   mean = g(χ₀) + Σ δᵢ/6        covariance = Σ δᵢ δᵢᵀ/6
//! correct        s = var(h) + R        z ← z + cov(z, h) e/s        P ← P − cov(z, h) cov(z, h)ᵀ/s
//! ```
//!
//! The points go through the model, and then, drawn again, through the outputs. Covariances are taken about the central
//! point, which keeps them positive for any d and is exact for a linear model. Each point meets its own events, and
//! starts with what the central one last knew of their conditions.

use super::cycle::{Analysis, Assimilation, Cycle};
use super::filter::EnsembleFilter;
use super::jitter::factor_in_place;
use super::propagator::Propagator;
use super::thresholds::MOST_UNSCENTED_VARIABLES;
use crate::error::{Error, Result};
use crate::integrate::LaneFrame;
use crate::kernel::{WIDTH, add_scaled};
use crate::measurement::{Distribution, Innovation, LogLikelihood};
use crate::model::Model;
use crate::observer::entry::{Abilities, Entry, INFLATION, Keys};
use crate::observer::interface::Observer;
use crate::observer::thresholds::ENSEMBLE_NOISE_FLOOR;
use crate::setup::{Setup, starts};

pub const UKF: Entry = Entry {
    name: "ukf",
    summary: "unscented Kalman filter",
    keys: &[INFLATION],
    abilities: |_| Abilities::PROBABILISTIC,
    build: Unscented::build,
};

/// The square of the points' distance from the mean, which matches a Gaussian's fourth moment.
const REACH: f64 = 3.0;

struct Unscented {
    model: Model,
    propagator: Propagator,
    log_inflation: f64,
    likelihood: LogLikelihood,
    /// The states, the parameters and the innovations together, with the lower triangle of their covariance.
    mean: Vec<f64>,
    covariance: Vec<f64>,
    /// χ₀ and L.
    start: Vec<f64>,
    root: Vec<f64>,
    /// What χ₀'s rows for the events held when it was drawn.
    conditions: Vec<f64>,
    /// The record that χ₀ became, and δ for one other point.
    centre: Vec<f64>,
    offset: Vec<f64>,
}

impl Unscented {
    fn build(setup: &Setup, keys: &Keys) -> Result<Box<dyn Observer>> {
        let setup = setup.with_prior(starts::prior_at_first_sample(setup));
        let size = setup.unknown_count();
        let joint = size + setup.output_count();
        if joint > MOST_UNSCENTED_VARIABLES {
            let message = format!("an unscented filter cannot follow {size} states and parameters");
            return Err(Error::option(message).with_help("use `.observer(\"enkf\")`"));
        }
        let events = setup.definition().events.len();
        let mut mean = setup.prior.mean.clone();
        mean.resize(joint, 0.0);
        let mut covariance = vec![0.0; joint * joint];
        for (row, column, entry) in setup.prior.covariance() {
            covariance[row * joint + column] += entry;
        }
        let filter = Unscented {
            model: setup.model.clone(),
            propagator: Propagator::new(&setup, 1, ENSEMBLE_NOISE_FLOOR)?,
            log_inflation: keys.log_inflation(),
            likelihood: LogLikelihood::default(),
            mean,
            covariance,
            start: vec![0.0; size],
            root: vec![0.0; size * size],
            conditions: vec![0.0; events],
            centre: vec![0.0; joint + setup.output_count() + events],
            offset: vec![0.0; joint],
        };
        EnsembleFilter::boxed(&setup, filter)
    }

    /// Passes the points through `function`, and takes the mean and covariance of the first `rows` of their records.
    fn transform(&mut self, cycle: &Cycle, rows: usize, mut function: impl FnMut(&mut LaneFrame)) {
        let size = self.start.len();
        let joint = self.mean.len();
        for (root, covariance) in self.root.chunks_exact_mut(size).zip(self.covariance.chunks_exact(joint)) {
            root.copy_from_slice(&covariance[..size]);
        }
        factor_in_place(&mut self.root, size);
        self.start.copy_from_slice(&self.mean[..size]);
        self.covariance.fill(0.0);
        self.mean.fill(0.0);

        let outputs = &self.model.definition.outputs;
        let shape = self.propagator.shape;
        let record_row = |row: usize| row.checked_sub(size).map_or(row, |output| shape.innovation_row(output));
        self.conditions.copy_from_slice(&self.centre[size..shape.carried()]);
        let points = 2 * size + 1;
        for first in (0..points).step_by(WIDTH) {
            let count = (points - first).min(WIDTH);
            self.propagator.with_frame(cycle, count, |frame| {
                place_sigma_points(frame.values(), first..first + count, &self.start, &self.root);
                for (row, condition) in frame.values().chunks_exact_mut(WIDTH).skip(size).zip(&self.conditions) {
                    row.fill(*condition);
                }
                self.propagator.confine(frame.values());
                function(frame);
                let record = frame.record();
                if first == 0 {
                    for (centre, value) in self.centre.iter_mut().zip(record.iter().step_by(WIDTH)) {
                        *centre = *value;
                    }
                }
                for lane in 0..count {
                    for row in 0..rows {
                        let value = record[record_row(row) * WIDTH + lane];
                        let centre = self.centre[record_row(row)];
                        self.offset[row] = match row.checked_sub(size) {
                            Some(output) if outputs[output].is_angle() => match outputs[output].state {
                                // A point may be more than half a turn from the centre, which only its state shows.
                                Some(state) => -self.offset[state],
                                None => Distribution::WrappedNormal.residual(value, centre),
                            },
                            _ => value - centre,
                        };
                        let weighted = self.offset[row] / (2.0 * REACH);
                        self.mean[row] += weighted;
                        add_scaled(&mut self.covariance[row * joint..][..=row], weighted, &self.offset);
                    }
                }
            });
        }
        for (row, mean) in self.mean.iter_mut().enumerate() {
            *mean += self.centre[record_row(row)];
        }
    }

    /// A level that depends on the state is taken at the mean.
    fn add_process_noise(&mut self, cycle: &Cycle, duration: f64) {
        let joint = self.mean.len();
        self.propagator.with_frame(cycle, 1, |frame| {
            for (value, mean) in frame.values().iter_mut().step_by(WIDTH).zip(&self.mean) {
                *value = *mean;
            }
            let fixed = cycle.process_variances.iter().copied().enumerate();
            for (index, variance) in frame.varying_variances().chain(fixed) {
                self.covariance[index * joint + index] += variance * duration;
            }
        });
    }

    fn predict(&mut self, cycle: &Cycle) {
        let interval = cycle.interval;
        let growth = (self.log_inflation * interval.length()).exp();
        for entry in &mut self.covariance {
            *entry *= growth;
        }
        // With no process noise the points can go the whole way, and need not be drawn again at each step.
        let stride = if self.propagator.has_process_noise(cycle) { 1 } else { interval.steps() };
        for first in (0..interval.steps()).step_by(stride) {
            self.add_process_noise(cycle, interval.noise_time_before());
            self.transform(cycle, self.start.len(), |frame| frame.cross(&interval.part(first..first + stride)));
            self.add_process_noise(cycle, interval.noise_time_after());
        }
    }

    /// Conditions the rows before an output's on its innovation being zero.
    fn condition_on(&mut self, output: usize, measured: f64) {
        let pivot = self.start.len() + output;
        let joint = self.mean.len();
        let (earlier_rows, cross) = self.covariance.split_at_mut(pivot * joint);
        let error = self.mean[pivot];
        let variance = cross[pivot];
        let family = Distribution::of(&self.model.definition.outputs[output]);
        family.add_to(&mut self.likelihood, measured, Innovation { error, variance });
        for row in 0..pivot {
            let gain = cross[row] / variance;
            self.mean[row] -= gain * error;
            add_scaled(&mut earlier_rows[row * joint..][..=row], -gain, cross);
        }
    }
}

/// Point 0 is the mean, and each column of the root then gives a pair.
fn place_sigma_points(values: &mut [f64], points: std::ops::Range<usize>, mean: &[f64], root: &[f64]) {
    for (variable, row) in values.chunks_exact_mut(WIDTH).take(mean.len()).enumerate() {
        for (point, value) in points.clone().zip(row) {
            let column = point.checked_sub(1).map(|point| point / 2).filter(|column| *column <= variable);
            let reach = column.map_or(0.0, |column| REACH.sqrt() * root[variable * mean.len() + column]);
            *value = mean[variable] + if point % 2 == 0 { reach } else { -reach };
        }
    }
}

impl Assimilation for Unscented {
    fn assimilate(&mut self, cycle: &Cycle, analysis: &mut Analysis) {
        if cycle.interval.steps() > 0 {
            self.predict(cycle);
        } else if cycle.interval.is_first() && !self.conditions.is_empty() {
            self.transform(cycle, self.start.len(), |frame| frame.cross(&cycle.interval));
        }
        let shape = self.propagator.shape;
        let joint = self.mean.len();
        self.transform(cycle, joint, |frame| frame.read_out());
        for (output, innovation) in analysis.innovations.iter_mut().enumerate() {
            let row = shape.unknowns + output;
            self.covariance[row * joint + row] += self.centre[shape.variance_row(output)];
            *innovation = Innovation { error: self.mean[row], variance: self.covariance[row * joint + row] };
        }
        for output in (0..shape.outputs).rev().filter(|output| !cycle.measured[*output].is_nan()) {
            self.condition_on(output, cycle.measured[output]);
        }

        for (index, unknown) in self.model.definition.unknowns.iter().enumerate() {
            self.mean[index] = unknown.stopping_short(self.start[index], self.mean[index]);
            analysis.mean[index] = self.mean[index];
            analysis.variance[index] = self.covariance[index * joint + index];
        }
        analysis.log_likelihood = self.likelihood.total();
    }
}
