//! Free runs of the model from an observer's estimates, scored against what was measured later.

use super::track::Track;
use crate::data::Recording;
use crate::error::Result;
use crate::graph::Node;
use crate::integrate::{Propagator, Readout, StepControl, Timeline};
use crate::observer::{Setup, difference};
use crate::random::{Random, purpose, random_stream, standard_normal};
use crate::statistics::root_mean_square;
use std::ops::Range;

pub struct Forecaster<'a> {
    setup: &'a Setup,
    recording: &'a Recording,
    track: &'a Track,
    propagator: Propagator,
    control: StepControl,
    readout: Readout,
    timeline: Timeline,
}

/// At most `most` rows, evenly spread over `rows`, from which a forecast of `steps` stays within them.
pub fn origins(rows: Range<usize>, steps: usize, most: usize) -> Vec<usize> {
    let count = rows.len().saturating_sub(steps);
    let taken = count.min(most);
    (0..taken).map(|index| rows.start + index * count / taken).collect()
}

impl<'a> Forecaster<'a> {
    pub fn new(setup: &'a Setup, recording: &'a Recording, track: &'a Track) -> Result<Self> {
        let equations = setup.equations();
        let compiler = setup.compiler();
        Ok(Forecaster {
            propagator: Propagator::new(equations, setup.tableau(), compiler)?,
            control: setup.step_control()?,
            readout: Readout::at_sample(equations, &setup.definition().output_nodes(), compiler)?,
            timeline: Timeline::for_inputs(setup.definition()),
            setup,
            recording,
            track,
        })
    }

    /// The outputs `steps` rows after `origin`. `disturb` may change the state after each of them.
    fn run(&mut self, origin: usize, steps: usize, mut disturb: impl FnMut(&mut [f64], f64)) -> Vec<f64> {
        self.timeline.reset();
        self.propagator.values_mut().copy_from_slice(self.track.estimate(origin));
        for row in origin.saturating_sub(2)..=origin + steps {
            let sample = self.recording.sample(row);
            self.timeline.advance(sample.time, sample.inputs, sample.ahead);
            if row > origin {
                if self.propagator.values().iter().any(|value| !value.is_finite()) {
                    return vec![f64::NAN; self.recording.output_count];
                }
                let substeps = self.control.substeps(self.propagator.values(), &self.timeline);
                self.propagator.advance(&self.timeline, substeps);
                disturb(self.propagator.values_mut(), self.timeline.length());
            }
        }
        self.readout.read(self.propagator.values(), &self.timeline).to_vec()
    }

    /// Each output's root mean square difference between two values at each origin. A forecast that has
    /// blown up is infinitely wrong, and no difference counts for more than `limit` spreads of the signal.
    fn compare(
        &mut self,
        origins: &[usize],
        limit: f64,
        mut pair: impl FnMut(&mut Self, usize) -> [Vec<f64>; 2],
    ) -> Vec<f64> {
        let pairs: Vec<[Vec<f64>; 2]> = origins.iter().map(|origin| pair(self, *origin)).collect();
        let outputs = self.setup.definition().outputs.iter().zip(&self.setup.signal.channels).enumerate();
        let error = |(index, (output, channel)): (usize, (&crate::model::Output, &crate::observer::ChannelSummary))| {
            let present = pairs.iter().filter(|[truth, _]| !truth[index].is_nan());
            root_mean_square(present.map(|[truth, forecast]| {
                difference(truth[index], forecast[index], output.is_angle).abs().min(limit * channel.spread)
            }))
        };
        outputs.map(error).collect()
    }

    pub fn errors(&mut self, origins: &[usize], steps: usize, limit: f64) -> Vec<f64> {
        self.compare(origins, limit, |this, origin| {
            [this.recording.outputs_at(origin + steps).to_vec(), this.run(origin, steps, |_, _| {})]
        })
    }

    /// The errors of repeating the last value.
    pub fn persistence_errors(&mut self, origins: &[usize], steps: usize) -> Vec<f64> {
        self.compare(origins, f64::INFINITY, |this, origin| {
            let last_seen = |output: usize| {
                (0..=origin).rev().map(|row| this.recording.outputs_at(row)[output]).find(|value| !value.is_nan())
            };
            let repeated = (0..this.recording.output_count).map(|output| last_seen(output).unwrap_or(f64::NAN));
            [this.recording.outputs_at(origin + steps).to_vec(), repeated.collect()]
        })
    }

    /// How far the process noise and drift that the model itself declares would throw a forecast.
    pub fn declared_scatter(&mut self, origins: &[usize], steps: usize) -> Vec<f64> {
        let definition = self.setup.definition();
        let levels: Vec<_> = definition
            .unknowns
            .iter()
            .enumerate()
            .flat_map(|(index, unknown)| unknown.disturbances().map(move |level| (index, level)))
            .collect();
        if levels.iter().all(|(_, level)| *level == crate::model::Level::Fixed(0.0)) {
            return vec![0.0; self.recording.output_count];
        }
        let nodes: Vec<Node> = levels.iter().map(|(_, level)| level.node()).collect();
        let mut random: Random = random_stream(self.setup.options.seed, &[purpose::FORECAST_NOISE]);
        self.compare(origins, 3.0, |this, origin| {
            let sample = this.recording.sample(origin);
            let varying = definition.evaluate(&nodes, this.track.estimate(origin), sample.inputs, sample.time);
            let disturb = |values: &mut [f64], length: f64| {
                let root = if definition.is_map { 1.0 } else { length.sqrt() };
                for ((index, level), varying) in levels.iter().zip(&varying) {
                    values[*index] += (level.fixed() + varying) * root * standard_normal(&mut random);
                }
            };
            [this.run(origin, steps, |_, _| {}), this.run(origin, steps, disturb)]
        })
    }
}
