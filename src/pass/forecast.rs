//! Free runs of the model from an observer's estimates, scored against what was measured later.

use super::thresholds::{LEAD_DELAYS, WORST_FORECAST};
use super::track::Track;
use crate::data::Recording;
use crate::error::Result;
use crate::graph::Node;
use crate::integrate::{Integrator, Readout, StateStepper, Stepper, TimePoint};
use crate::measurement::Distribution;
use crate::model::{Definition, Level, Unknown};
use crate::random::{purpose, random_stream, standard_normal};
use crate::setup::Setup;
use crate::statistics::root_mean_square;
use std::ops::Range;

/// A cubic input is interpolated from this many samples before the interval's own.
const EARLIER_SAMPLES: usize = 2;

/// At most `most` rows, evenly spread over `rows`, from which a forecast of `steps` stays within them.
pub fn origins(rows: Range<usize>, steps: usize, most: usize) -> Vec<usize> {
    let count = rows.len().saturating_sub(steps);
    let taken = count.min(most);
    (0..taken).map(|index| rows.start + index * count / taken).collect()
}

pub struct Forecaster<'a> {
    setup: &'a Setup,
    recording: &'a Recording,
    track: &'a Track,
    integrator: Integrator,
    stepper: StateStepper,
    outputs: Readout,
    /// There is one for a delay model.
    replay: Option<Replay>,
}

/// A run that is put back on the estimates at every row, and so gathers their past, with the model's own detail between rows.
struct Replay {
    integrator: Integrator,
    stepper: StateStepper,
    row: Option<usize>,
}

impl Replay {
    fn go_to(&mut self, origin: usize, definition: &Definition, recording: &Recording, track: &Track) {
        let earliest = recording.times[origin] - LEAD_DELAYS * definition.longest_delay(track.estimate(origin));
        let first =
            recording.times.partition_point(|time| *time <= earliest).saturating_sub(1).clamp(track.first_row, origin);
        let is_sound = self.stepper.values().iter().all(|value| value.is_finite());
        let next = self.row.filter(|row| is_sound && (first..=origin).contains(row)).map_or(first, |row| row + 1);
        if next == first {
            self.integrator.restart();
            self.stepper.set_values(track.estimate(first));
        }
        for row in next..=origin {
            self.integrator.advance(TimePoint::of(&recording.sample(row)), &mut self.stepper);
            self.stepper.values_mut().copy_from_slice(track.estimate(row));
        }
        self.row = Some(origin);
    }
}

/// The outputs at the end of one forecast.
struct Comparison {
    truth: Vec<f64>,
    forecast: Vec<f64>,
}

impl<'a> Forecaster<'a> {
    pub fn new(setup: &'a Setup, recording: &'a Recording, track: &'a Track) -> Result<Self> {
        let stepper = StateStepper::new(setup.equations(), setup.scheme(), setup.compiler())?;
        let integrator = setup.integrator()?;
        let replay = || Replay { integrator: integrator.clone(), stepper: stepper.clone(), row: None };
        Ok(Forecaster {
            replay: setup.definition().has_delays().then(replay),
            stepper,
            integrator,
            outputs: Readout::at_sample(setup.equations(), &setup.definition().output_nodes(), setup.compiler())?,
            setup,
            recording,
            track,
        })
    }

    /// Each output's root mean square error, `steps` rows after the origins. A forecast that has blown up is
    /// infinitely wrong, and none counts for more than `limit` of the signal's standard deviations.
    pub fn errors(&mut self, origins: &[usize], steps: usize, limit: f64) -> Vec<f64> {
        let compare = |&origin: &usize| Comparison {
            truth: self.recording.outputs_at(origin + steps).to_vec(),
            forecast: self.run(origin, steps, |_, _| {}),
        };
        let comparisons: Vec<Comparison> = origins.iter().map(compare).collect();
        self.score(&comparisons, limit)
    }

    /// The outputs themselves.
    pub fn forecast(&mut self, origin: usize, steps: usize) -> Vec<f64> {
        self.run(origin, steps, |_, _| {})
    }

    /// The errors of repeating the last value.
    pub fn persistence_errors(&self, origins: &[usize], steps: usize) -> Vec<f64> {
        let recording = self.recording;
        let last_seen = |origin: usize, output: usize| {
            let mut backward = (0..=origin).rev().map(|row| recording.outputs_at(row)[output]);
            backward.find(|value| !value.is_nan()).unwrap_or(f64::NAN)
        };
        let compare = |&origin: &usize| Comparison {
            truth: recording.outputs_at(origin + steps).to_vec(),
            forecast: (0..recording.output_count).map(|output| last_seen(origin, output)).collect(),
        };
        self.score(&origins.iter().map(compare).collect::<Vec<_>>(), f64::INFINITY)
    }

    /// How far the process noise and drift that the model itself declares would throw a forecast. A level that
    /// varies is taken at the origin.
    pub fn declared_scatter(&mut self, origins: &[usize], steps: usize) -> Vec<f64> {
        let definition = self.setup.definition();
        if !definition.unknowns.iter().any(Unknown::is_disturbed) {
            return vec![0.0; self.recording.output_count];
        }
        let unknowns = definition.unknowns.iter().enumerate();
        let levels: Vec<(usize, Level)> =
            unknowns.flat_map(|(index, unknown)| unknown.disturbances().map(move |level| (index, level))).collect();
        let nodes: Vec<Node> = levels.iter().map(|(_, level)| level.node()).collect();
        let mut random = random_stream(self.setup.options.seed, &[purpose::FORECAST_NOISE]);
        let mut comparisons = Vec::new();
        for &origin in origins {
            let sample = self.recording.sample(origin);
            let varying = definition.evaluate(&nodes, self.track.estimate(origin), sample.inputs, sample.time);
            let disturb = |values: &mut [f64], noise_time: f64| {
                for ((index, level), varying) in levels.iter().zip(&varying) {
                    values[*index] += (level.fixed() + varying) * noise_time.sqrt() * standard_normal(&mut random);
                }
            };
            let truth = self.run(origin, steps, |_, _| {});
            comparisons.push(Comparison { truth, forecast: self.run(origin, steps, disturb) });
        }
        self.score(&comparisons, WORST_FORECAST)
    }

    /// The outputs `steps` rows after `origin`. After each row, `disturb` gets the values and the time for noise.
    fn run(&mut self, origin: usize, steps: usize, mut disturb: impl FnMut(&mut [f64], f64)) -> Vec<f64> {
        let point = |row: usize| TimePoint::of(&self.recording.sample(row));
        if let Some(replay) = &mut self.replay {
            replay.go_to(origin, self.setup.definition(), self.recording, self.track);
            self.integrator.clone_from(&replay.integrator);
            self.stepper.clone_from(&replay.stepper);
        } else {
            self.integrator.restart();
            for row in origin.saturating_sub(EARLIER_SAMPLES)..=origin {
                self.integrator.pass(point(row));
            }
            self.stepper.set_values(self.track.estimate(origin));
        }
        for row in origin + 1..=origin + steps {
            if self.stepper.values().iter().any(|value| !value.is_finite()) {
                return vec![f64::NAN; self.recording.output_count];
            }
            self.integrator.advance(point(row), &mut self.stepper);
            disturb(self.stepper.values_mut(), self.integrator.last_interval().noise_time());
        }
        self.outputs.read(self.stepper.values(), &self.integrator.last_interval()).to_vec()
    }

    fn score(&self, comparisons: &[Comparison], limit: f64) -> Vec<f64> {
        let score = |index: usize| {
            let distribution = Distribution::of(&self.setup.definition().outputs[index]);
            let worst = limit * self.setup.signal.outputs[index].sd;
            let present = comparisons.iter().filter(|comparison| !comparison.truth[index].is_nan());
            // `min` also turns the NaN of a forecast that has blown up into the worst error.
            root_mean_square(
                present.map(|pair| distribution.residual(pair.truth[index], pair.forecast[index]).abs().min(worst)),
            )
        };
        (0..self.recording.output_count).map(score).collect()
    }
}
