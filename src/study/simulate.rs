//! Runs a model forward, with its process and measurement noise.

use super::Named;
use crate::data::{Recording, Table, Ticks};
use crate::error::{Error, ErrorKind, Result, Warning};
use crate::graph::{Node, short_number};
use crate::integrate::{Equations, Readout, Simulator};
use crate::model::{Level, Model};
use crate::options::Options;
use crate::random::{purpose, random_stream, standard_normal, stream_seed};
use crate::statistics::{root_mean_square, standard_deviation};
use crate::text::{aligned, counted, listing};
use serde::Serialize;

/// Asks what a model does.
///
/// ```
/// # use chaosdsl::{Model, Overrides, Simulation};
/// let model = Model::load("lorenz")?.with(&Overrides::new().duration(10.0))?;
/// let trajectory = Simulation::new(&model).run()?;
/// assert_eq!(trajectory.table.columns(), ["t", "x", "y", "z", "v"]);
/// assert_eq!(trajectory.samples, 1001);
/// # Ok::<(), chaosdsl::Error>(())
/// ```
#[derive(Clone)]
#[must_use]
pub struct Simulation<'a> {
    model: Model,
    options: Options,
    is_noisy: bool,
    snr: Option<f64>,
    inputs: Option<&'a Recording>,
    /// A parameter, and its value in the interval that ends at each row.
    message: Option<(usize, &'a [f64])>,
}

/// What a model did.
#[derive(Clone, Debug, Serialize)]
#[non_exhaustive]
pub struct Trajectory {
    /// The number of rows.
    pub samples: usize,
    /// The integration method that was used, or `map`.
    pub method: String,
    /// The number of steps that it took.
    pub steps: usize,
    /// Each state in the last row.
    #[serde(rename = "final")]
    pub last: Named<f64>,
    /// Each output's measurement noise; the root mean square, if it varies.
    pub noise: Named<f64>,
    /// Whether the solution stopped being finite. The rows before that are kept, and a warning says where.
    pub diverged: bool,
    /// What the user should know.
    pub warnings: Vec<Warning>,
    /// The time, the states, the outputs and the inputs.
    #[serde(skip)]
    pub table: Table,
    #[serde(skip)]
    pub(crate) model: Model,
}

impl<'a> Simulation<'a> {
    /// A run of the model's own duration and sample interval, with the noise that it declares.
    pub fn new(model: &Model) -> Self {
        Simulation {
            model: model.clone(),
            options: Options::new(),
            is_noisy: true,
            snr: None,
            inputs: None,
            message: None,
        }
    }

    /// The method, seed and back end.
    pub fn options(mut self, options: Options) -> Self {
        self.options = options;
        self
    }

    /// Leaves out the process noise and the declared measurement noise.
    pub fn without_noise(mut self) -> Self {
        self.is_noisy = false;
        self
    }

    /// Replaces the measurement noise by this many decibels below the variance of each clean output.
    pub fn snr(mut self, decibels: f64) -> Self {
        self.snr = Some(decibels);
        self
    }

    /// Drives the model's inputs from a recording, whose times become the run's.
    pub fn inputs(mut self, recording: &'a Recording) -> Self {
        self.inputs = Some(recording);
        self
    }

    /// Gives a parameter, by its place after the states, a value for the interval that ends at each row.
    pub(crate) fn modulate(mut self, parameter: usize, values: &'a [f64]) -> Self {
        self.message = Some((parameter, values));
        self
    }

    /// Runs it.
    pub fn run(&self) -> Result<Trajectory> {
        let compiler = &self.options.compiler;
        let model = &self.model;
        let definition = &*self.model.definition;
        let mut table = Table::new([vec!["t"], model.states(), model.outputs(), model.inputs()].concat());
        let rows = self.rows()?;
        table.reserve(rows)?;
        let noise_seed = self.is_noisy.then(|| stream_seed(self.options.seed, &[purpose::PROCESS_NOISE]));
        let mut simulator = Simulator::new(model, &self.options, noise_seed)?;
        simulator.stops_at_samples |= self.message.is_some();
        let level = |output: &crate::model::Output| output.noise.filter(|_| self.is_noisy && self.snr.is_none());
        let varying: Vec<Node> =
            definition.outputs.iter().filter_map(level).map(Level::node).filter(|node| *node != Node::ZERO).collect();
        let mut readout = Readout::at_sample(
            Equations::simulated(definition),
            &[definition.output_nodes(), varying].concat(),
            compiler,
        )?;

        let states = definition.state_count();
        let outputs = definition.outputs.len();
        let ticks = Ticks::new(definition.sample_interval());
        let mut varying_levels = Vec::new();
        let mut failure = None;
        for row in 0..rows as usize {
            if row % 256 == 0 {
                self.options.report_progress(row, rows as usize)?;
            }
            let driven = self.inputs.map(|recording| recording.sample(row));
            let (time, inputs, ahead) =
                driven.map_or((ticks.time(row), &[][..], None), |sample| (sample.time, sample.inputs, sample.ahead));
            if let Some((parameter, values)) = self.message {
                simulator.values_mut()[parameter] = values[row];
            }
            if let Err(error) = simulator.advance(time, inputs, ahead) {
                failure = Some(error);
                break;
            }
            let results = readout.read(simulator.values(), &simulator.timeline);
            if let Some(index) = results.iter().position(|value| !value.is_finite()) {
                let subject = definition
                    .outputs
                    .get(index)
                    .map_or("a noise level".into(), |output| format!("the output `{}`", output.name));
                let message = format!("{subject} is not finite at t = {}", short_number(time));
                failure =
                    Some(Error::new(ErrorKind::Diverged, message).with_help("check any division, log or root in it"));
                break;
            }
            table.values.push(time);
            table.values.extend(simulator.values()[..states].iter().chain(&results[..outputs]).chain(inputs));
            varying_levels.extend_from_slice(&results[outputs..]);
        }
        let noise = self.add_measurement_noise(&mut table, &varying_levels);
        let last = table.rows().next_back().map_or(&[][..], |row| &row[1..]);
        let divergence = failure.map(|error| Warning::new("diverged", error.in_a_line("; ")));
        Ok(Trajectory {
            samples: table.len(),
            method: simulator.method_name(),
            steps: simulator.steps(),
            last: model.states().into_iter().zip(last.iter().copied()).collect(),
            noise: model.outputs().into_iter().zip(noise).collect(),
            diverged: divergence.is_some(),
            warnings: [divergence, simulator.warning(), compiler.warning()].into_iter().flatten().collect(),
            model: model.clone(),
            table,
        })
    }

    fn rows(&self) -> Result<f64> {
        let definition = &*self.model.definition;
        if let Some(snr) = self.snr.filter(|snr| snr.is_nan() || *snr < -200.0) {
            return Err(Error::option(format!("the signal-to-noise ratio cannot be {snr}"))
                .with_help("give it in decibels, such as 20"));
        }
        match self.inputs {
            Some(recording) if recording.input_count == definition.inputs.len() => {
                let end = definition
                    .overrides
                    .duration
                    .map_or(f64::INFINITY, |duration| recording.times[0] + duration * (1.0 + 1e-12));
                Ok(recording.times.partition_point(|time| *time <= end) as f64)
            }
            None if definition.inputs.is_empty() => {
                Ok((definition.run_length() / definition.sample_interval()).round() + 1.0)
            }
            _ => Err(Error::data(format!("the model needs data for {}", listing(&self.model.inputs())))
                .with_help("give a recording with `.inputs(DATA)`, or write the signal as a formula with `let`")),
        }
    }

    /// Returns each output's level.
    fn add_measurement_noise(&self, table: &mut Table, varying_levels: &[f64]) -> Vec<f64> {
        let definition = &*self.model.definition;
        let width = table.columns.len();
        let varying_count = varying_levels.len() / table.len().max(1);
        let mut varying_seen = 0;
        let mut levels = Vec::new();
        for (index, output) in definition.outputs.iter().enumerate() {
            let column = 1 + definition.state_count() + index;
            let level = match (self.snr, output.noise) {
                (Some(snr), _) => {
                    Level::Fixed(standard_deviation(table.rows().map(|row| row[column])) * 10_f64.powf(-snr / 20.0))
                }
                (None, level) => level.filter(|_| self.is_noisy).unwrap_or(Level::Fixed(0.0)),
            };
            let varies = level.node() != Node::ZERO;
            let place = varying_seen;
            varying_seen += usize::from(varies);
            let size = |row: usize| if varies { varying_levels[row * varying_count + place] } else { level.fixed() };
            levels.push(if varies { root_mean_square((0..table.len()).map(size)) } else { level.fixed() });
            if level != Level::Fixed(0.0) {
                let mut random = random_stream(self.options.seed, &[purpose::MEASUREMENT_NOISE, index as u64]);
                table
                    .values
                    .chunks_exact_mut(width)
                    .enumerate()
                    .for_each(|(row, values)| values[column] += size(row) * standard_normal(&mut random));
            }
        }
        levels
    }
}

impl Trajectory {
    /// The outputs and inputs, as an observer would be given them.
    pub fn recording(&self) -> Recording {
        let definition = &self.model.definition;
        let mut recording = Recording::empty(definition.outputs.len(), definition.inputs.len());
        for row in self.table.rows() {
            let (outputs, inputs) = row[1 + definition.state_count()..].split_at(definition.outputs.len());
            recording.push(row[0], outputs, inputs);
        }
        recording
    }
}

impl std::fmt::Display for Trajectory {
    fn fmt(&self, formatter: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        let end = self.table.rows().next_back().map_or(0.0, |row| row[0]);
        let samples = counted(self.samples, "sample");
        let steps = counted(self.steps, "step");
        writeln!(
            formatter,
            "{}: {samples} to t = {}, by {} in {steps}",
            self.model.name(),
            short_number(end),
            self.method
        )?;
        let mut rows = vec![["state", "final", "lowest", "highest"].map(String::from).to_vec()];
        for (index, (name, last)) in self.last.iter().enumerate().take(super::estimate::MOST_SHOWN) {
            let values = || self.table.rows().map(|row| row[1 + index]);
            let numbers = [*last, values().fold(f64::INFINITY, f64::min), values().fold(f64::NEG_INFINITY, f64::max)];
            rows.push([name.to_string()].into_iter().chain(numbers.map(short_number)).collect());
        }
        formatter.write_str(&aligned(&rows))?;
        super::estimate::write_remainder(formatter, self.last.iter().len())
    }
}
