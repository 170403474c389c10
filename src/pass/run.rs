//! One observer's run over a recording: what it started from, and what it left.

use super::forecast::origins;
use super::thresholds::{CLEARLY_OPPOSITE, LEVEL_POINTS, MOST_HISTORY_BYTES};
use super::track::{Keep, Track};
use crate::data::Recording;
use crate::error::{Error, Result};
use crate::graph::Node;
use crate::measurement::Distribution;
use crate::model::Level;
use crate::observer::{Choice, History, Smoothable};
use crate::outliers::Expected;
use crate::setup::{Setup, starts};
use crate::statistics::{mean, root_mean_square};
use std::ops::Range;

#[derive(Clone)]
pub struct Run {
    pub setup: Setup,
    pub track: Track,
}

impl Run {
    pub fn of(choice: &Choice, setup: Setup, recording: &Recording, keep: Keep) -> Result<Run> {
        let track = Track::follow(&mut *choice.build(&setup)?, &setup, recording, keep)?;
        Ok(Run { setup, track })
    }

    /// A run that is kept whole, with the history that smooths it.
    pub fn with_history(
        mut filter: Box<dyn Smoothable>,
        setup: Setup,
        recording: &Recording,
    ) -> Result<(Run, History)> {
        let bytes = Run::history_bytes(&setup, recording);
        if bytes > MOST_HISTORY_BYTES {
            let message = format!("smoothing this record needs {:.1} GB", bytes as f64 / 1e9);
            return Err(Error::option(message).with_help("keep part of it with `.rows(A, B)`"));
        }
        let track = Track::follow(&mut *filter, &setup, recording, Keep::ALL)?;
        Ok((Run { setup, track }, filter.take_history()))
    }

    pub fn history_bytes(setup: &Setup, recording: &Recording) -> usize {
        History::bytes_a_sample(setup.unknown_count(), setup.past_size(), setup.output_count()) * recording.len()
    }

    /// Adds what was predicted of each row, for a review of the outliers. The track must have all its predictions.
    pub fn add_expectations(&self, expected: &mut Expected) {
        let outputs = &self.setup.definition().outputs;
        for row in 0..self.track.end {
            let (predictions, surprise) = self.track.forecast_of(row);
            expected.values.extend_from_slice(predictions);
            expected.surprises.push(surprise);
            for (index, output) in outputs.iter().enumerate() {
                let variance =
                    Distribution::of(output).variance(predictions[index], self.setup.working_level(index).powi(2));
                expected.variances.push(variance);
            }
        }
    }

    /// An output's measurements less their predictions.
    pub fn innovations<'a>(
        &'a self,
        recording: &'a Recording,
        output: usize,
        rows: Range<usize>,
    ) -> impl Iterator<Item = f64> + Clone + 'a {
        let distribution = Distribution::of(&self.setup.definition().outputs[output]);
        rows.map(move |row| {
            distribution.residual(recording.outputs_at(row)[output], self.track.prediction(row)[output])
        })
    }

    /// The root mean square of each output's innovations.
    pub fn innovation_rms(&self, recording: &Recording, rows: Range<usize>) -> Vec<f64> {
        (0..self.setup.output_count())
            .map(|output| root_mean_square(self.innovations(recording, output, rows.clone())))
            .collect()
    }

    /// Each output's noise level over some rows; the root mean square, if it varies.
    pub fn measurement_noise(&self, recording: &Recording, rows: Range<usize>) -> Vec<f64> {
        let levels = self.setup.definition().outputs.iter().map(|output| output.noise);
        let varying = self.varying_levels(levels, recording, rows);
        varying.iter().enumerate().map(|(output, varying)| self.setup.declared_level(output).hypot(*varying)).collect()
    }

    /// The standard deviation that each of those levels gives, on the working scale.
    pub fn measurement_sd(&self, recording: &Recording, rows: Range<usize>) -> Vec<f64> {
        let levels = self.measurement_noise(recording, rows.clone());
        let sd = |(index, output): (usize, _)| {
            let variance =
                |row| Distribution::of(output).variance(self.track.prediction(row)[index], levels[index].powi(2));
            mean(origins(rows.clone(), 0, LEVEL_POINTS).into_iter().map(variance)).sqrt()
        };
        self.setup.definition().outputs.iter().enumerate().map(sd).collect()
    }

    /// The same for each state's noise and drift together.
    pub fn process_noise(&self, recording: &Recording, rows: Range<usize>) -> Vec<f64> {
        let states = self.setup.definition().states();
        let noise = self.varying_levels(states.iter().map(|state| state.noise), recording, rows.clone());
        let drift = self.varying_levels(states.iter().map(|state| state.drift), recording, rows);
        (0..states.len()).map(|state| self.setup.noise.process[state].hypot(noise[state]).hypot(drift[state])).collect()
    }

    /// The root mean square of each level along the estimates, or 0 if it is fixed.
    fn varying_levels(
        &self,
        levels: impl Iterator<Item = Option<Level>>,
        recording: &Recording,
        rows: Range<usize>,
    ) -> Vec<f64> {
        let nodes: Vec<Node> = levels.map(|level| level.map_or(Node::ZERO, Level::node)).collect();
        if nodes.iter().all(|node| *node == Node::ZERO) {
            return vec![0.0; nodes.len()];
        }
        let evaluate = |row: usize| {
            let sample = recording.sample(row);
            self.setup.definition().evaluate(&nodes, self.track.estimate(row), sample.inputs, sample.time)
        };
        let points: Vec<Vec<f64>> = origins(rows, 0, LEVEL_POINTS).into_iter().map(evaluate).collect();
        let along = |index: usize| root_mean_square(points.iter().map(|levels| levels[index]));
        nodes.iter().enumerate().map(|(index, node)| if *node == Node::ZERO { 0.0 } else { along(index) }).collect()
    }

    /// The parameters with no `sd` that ended clearly on the other side of zero from the model's guess.
    pub fn changed_signs(&self) -> Vec<&str> {
        let definition = self.setup.definition();
        let mut names = Vec::new();
        for (parameter, last) in definition.parameters().iter().zip(&self.track.last[definition.state_count()..]) {
            let guess = parameter.start();
            if parameter.sd.is_none() && guess != 0.0 && last.value / guess < -CLEARLY_OPPOSITE {
                names.push(parameter.name.as_str());
            }
        }
        names
    }

    /// The setup for another pass, which starts from the constant parameters that this one reached.
    pub fn warm_start(&self) -> Setup {
        let definition = self.setup.definition();
        let mut mean = starts::at_first_sample(&self.setup);
        for (index, last) in self.track.last.iter().enumerate().skip(definition.state_count()) {
            if last.value.is_finite() && definition.unknowns[index].drift.is_none() {
                mean[index] = last.value;
            }
        }
        self.setup.starting_at(mean)
    }
}
