//! The unscented Kalman filter.
//!
//! The mean and 2n points at ±√3 columns of the covariance's root go through the model, and then, drawn
//! again, through the outputs. Covariances are taken about the central point, which keeps them positive for
//! any n and is exact for a linear model.

use super::jitter::factor_in_place;
use super::mover::{Frame, Leg, Mover};
use super::{Method, Summary, observer};
use crate::error::{Error, Result};
use crate::kernel::{WIDTH, add_scaled};
use crate::observer::catalogue::{Choice, Entry, INFLATION};
use crate::observer::{Observer, Setup, difference};

pub const ENTRY: Entry =
    Entry { name: "ukf", summary: "unscented Kalman filter", keys: &[INFLATION], build: Unscented::build };

/// Clean data are taken to have this much noise, as a share of the signal.
pub const LEAST_NOISE: f64 = 1e-6;
/// The square of the points' distance from the mean, which matches a Gaussian's fourth moment.
const REACH: f64 = 3.0;
const MOST_VARIABLES: usize = 2000;

struct Unscented {
    setup: Setup,
    mover: Mover,
    log_inflation: f64,
    /// The states, the parameters and the innovations together, with the lower triangle of their covariance.
    mean: Vec<f64>,
    covariance: Vec<f64>,
    root: Vec<f64>,
    /// What the central point became, and another point's distance from that.
    centre: Vec<f64>,
    offset: Vec<f64>,
    /// The mean that the points are drawn about.
    start: Vec<f64>,
}

impl Unscented {
    fn build(setup: &Setup, choice: &Choice) -> Result<Box<dyn Observer>> {
        let (setup, size) = (setup.near_first_sample(), setup.mean.len());
        let joint = size + setup.noise.len();
        if joint > MOST_VARIABLES {
            return Err(Error::option(format!("an unscented filter cannot follow {size} states and parameters"))
                .with_help("use `.observer(\"enkf\")`"));
        }
        let mut mean = setup.mean.clone();
        let mut covariance = vec![0.0; joint * joint];
        mean.resize(joint, 0.0);
        setup.spread.iter().enumerate().for_each(|(index, spread)| covariance[index * joint + index] = spread * spread);
        let mover = Mover::new(&setup, 1, LEAST_NOISE)?;
        let log_inflation = choice.number("inflation").unwrap_or(1.0).ln();
        let root = vec![0.0; size * size];
        let centre = vec![0.0; joint + setup.noise.len()];
        let offset = vec![0.0; joint];
        let start = vec![0.0; size];
        observer(
            &setup,
            Unscented { setup: setup.clone(), mover, log_inflation, mean, covariance, root, centre, offset, start },
        )
    }

    /// Passes the points through `transform`, and takes the mean and covariance of the first `rows` of their records.
    fn transform(&mut self, leg: &Leg, rows: usize, mut transform: impl FnMut(&mut Frame)) {
        let size = self.mover.size;
        let joint = self.mean.len();
        (0..size)
            .for_each(|row| self.root[row * size..][..size].copy_from_slice(&self.covariance[row * joint..][..size]));
        factor_in_place(&mut self.root, size);
        self.covariance.fill(0.0);
        self.start.copy_from_slice(&self.mean[..size]);
        self.mean.fill(0.0);
        for first in (0..=2 * size).step_by(WIDTH) {
            let count = (2 * size + 1 - first).min(WIDTH);
            self.mover.with_frame(leg, count, |frame| {
                for (variable, row) in frame.values().chunks_exact_mut(WIDTH).enumerate() {
                    for (point, value) in (first..).zip(&mut row[..count]) {
                        let column = point.checked_sub(1).map(|point| point / 2).filter(|column| *column <= variable);
                        let reach = column.map_or(0.0, |column| REACH.sqrt() * self.root[variable * size + column]);
                        *value = self.start[variable] + if point % 2 == 0 { reach } else { -reach };
                    }
                }
                self.mover.confine(frame.values());
                transform(frame);
                let record = frame.record();
                if first == 0 {
                    self.centre
                        .iter_mut()
                        .zip(record.iter().step_by(WIDTH))
                        .for_each(|(centre, value)| *centre = *value);
                }
                for lane in 0..count {
                    for row in 0..rows {
                        let is_angle = row >= size && self.setup.definition().outputs[row - size].is_angle;
                        self.offset[row] = difference(record[row * WIDTH + lane], self.centre[row], is_angle);
                        self.mean[row] += self.offset[row] / (2.0 * REACH);
                        add_scaled(
                            &mut self.covariance[row * joint..][..=row],
                            self.offset[row] / (2.0 * REACH),
                            &self.offset,
                        );
                    }
                }
            });
        }
        self.mean.iter_mut().zip(&self.centre).for_each(|(mean, centre)| *mean += centre);
    }

    fn add_process_noise(&mut self, leg: &Leg, duration: f64) {
        let joint = self.mean.len();
        self.mover.with_frame(leg, 1, |frame| {
            frame.values().iter_mut().step_by(WIDTH).zip(&self.mean).for_each(|(value, mean)| *value = *mean);
            let variances = frame.varying_process(0).chain(leg.process.iter().copied().enumerate());
            variances
                .for_each(|(variable, variance)| self.covariance[variable * joint + variable] += variance * duration);
        });
    }

    fn predict(&mut self, leg: &Leg) {
        let growth = (self.log_inflation * leg.timeline.length()).exp();
        self.covariance.iter_mut().for_each(|entry| *entry *= growth);
        // With no process noise the points can go the whole way, and need not be drawn again at each step.
        let stride = if self.mover.is_disturbed(leg) { 1 } else { leg.substeps };
        let duration = self.mover.step_duration(leg);
        let before = if leg.splits_noise { 0.5 * duration } else { 0.0 };
        for done in (0..leg.substeps).step_by(stride) {
            self.add_process_noise(leg, before);
            self.transform(leg, self.mover.size, |frame| {
                frame.skip_steps(leg, done);
                (0..stride).for_each(|_| frame.step());
            });
            self.add_process_noise(leg, duration - before);
        }
    }
}

impl Method for Unscented {
    fn update(&mut self, leg: &Leg, summary: &mut Summary) {
        if leg.substeps > 0 {
            self.predict(leg);
        }
        let size = self.mover.size;
        let joint = self.mean.len();
        self.transform(leg, joint, |frame| frame.measure());
        for (row, innovation) in (size..).zip(&mut summary.innovations) {
            self.covariance[row * joint + row] += self.centre[row + joint - size];
            *innovation = [self.mean[row], self.covariance[row * joint + row]];
        }
        // Each innovation is in turn conditioned to be zero.
        for pivot in (size..joint).rev().filter(|pivot| !leg.measured[pivot - size].is_nan()) {
            let (above, rest) = self.covariance.split_at_mut(pivot * joint);
            let error = self.mean[pivot];
            let variance = rest[pivot];
            summary.log_likelihood -= 0.5 * (error * error / variance + (std::f64::consts::TAU * variance).ln());
            for row in 0..pivot {
                self.mean[row] -= rest[row] / variance * error;
                add_scaled(&mut above[row * joint..][..=row], -rest[row] / variance, rest);
            }
        }
        for (index, unknown) in self.setup.definition().unknowns.iter().enumerate() {
            summary.mean[index] = self.mean[index];
            summary.variance[index] = self.covariance[index * joint + index];
            self.mean[index] = unknown.clamp(self.mean[index]);
        }
    }
}
