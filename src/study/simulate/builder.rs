//! Runs a model forward, with its process and measurement noise.

use super::result::Trajectory;
use crate::data::{Recording, Table, Ticks};
use crate::error::{Error, ErrorKind, Result, Warning};
use crate::graph::{Node, short_number};
use crate::integrate::{Equations, LeadIn, Readout, SectionPoint, Simulator, TimePoint};
use crate::measurement::Distribution;
use crate::model::{Level, Model, Output};
use crate::options::Options;
use crate::random::{purpose, random_stream, stream_seed};
use crate::statistics::{first_positive, median, root_mean_square, standard_deviation};
use crate::text::listing;

/// Progress is reported, and a wish to stop is noticed, once in this many rows.
const ROWS_A_REPORT: usize = 256;
/// Below this ratio in decibels the noise is 10¹⁰ times the signal, which is surely a slip.
const LOWEST_SNR: f64 = -200.0;
/// A section has no table to limit its length, and more samples than this would take hours.
const MOST_SECTION_SAMPLES: f64 = 1e11;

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
    section: Option<String>,
    /// A parameter, and its value in the interval that ends at each row.
    message: Option<(usize, &'a [f64])>,
}

/// A run whose outputs are still clean, and at each row the noise levels that vary.
#[derive(Clone)]
pub struct Unmeasured {
    trajectory: Trajectory,
    varying_levels: Vec<f64>,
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
            section: None,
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

    /// Keeps a row only for each instant at which a condition turns true: a Poincaré section, or with a condition on `t`
    /// a stroboscopic one.
    pub fn when(mut self, condition: &str) -> Self {
        self.section = Some(condition.into());
        self
    }

    /// Gives a parameter, by its place after the states, a value for the interval that ends at each row.
    pub(crate) fn modulate(mut self, parameter: usize, values: &'a [f64]) -> Self {
        self.message = Some((parameter, values));
        self
    }

    /// Runs it.
    pub fn run(&self) -> Result<Trajectory> {
        Ok(self.measure(self.run_unmeasured()?))
    }

    /// Whether the seed bears on the states, and not only on the measurements.
    pub(in crate::study) fn has_process_noise(&self) -> bool {
        self.is_noisy && Simulator::has_process_noise(&self.model)
    }

    pub(in crate::study) fn measure(&self, Unmeasured { mut trajectory, varying_levels }: Unmeasured) -> Trajectory {
        let noise = self.add_measurement_noise(&mut trajectory.table, &varying_levels);
        Trajectory { noise: self.model.outputs().into_iter().zip(noise).collect(), ..trajectory }
    }

    pub(in crate::study) fn run_unmeasured(&self) -> Result<Unmeasured> {
        let model = &self.model;
        let rows = self.row_count()?;
        let mut table = Table::new([vec!["t"], model.states(), model.outputs(), model.inputs()].concat());
        table.reserve(if self.section.is_some() { 0.0 } else { rows })?;
        let noise_seed = self.is_noisy.then(|| stream_seed(self.options.seed, &[purpose::PROCESS_NOISE]));
        let mut simulator = Simulator::new(&model.with_section(self.section.as_deref())?, &self.options, noise_seed)?;
        if let Some((parameter, values)) = self.message {
            for extreme in [f64::min, f64::max] {
                simulator.foresee(parameter, values.iter().copied().fold(values[0], extreme));
            }
        }

        let mut varying_levels = Vec::new();
        let divergence = match self.fill(&mut simulator, rows as usize, &mut table, &mut varying_levels) {
            Ok(()) => None,
            Err(error) if error.kind() == ErrorKind::Diverged => Some(Warning::new("diverged", error.in_a_line("; "))),
            Err(error) => return Err(error),
        };
        let last = table.rows().next_back().map_or(&[][..], |row| &row[1..]);
        let trajectory = Trajectory {
            samples: table.len(),
            method: simulator.method_name(),
            steps: simulator.steps(),
            last: model.states().into_iter().zip(last.iter().copied()).collect(),
            noise: model.outputs().into_iter().map(|output| (output, 0.0)).collect(),
            diverged: divergence.is_some(),
            time: self.inputs.map(Recording::time_axis),
            notes: self.inputs.map_or(&[][..], Recording::notes).to_vec(),
            warnings: [
                divergence,
                self.empty_section_warning(&table),
                simulator.warning(),
                self.options.compiler.warning(),
            ]
            .into_iter()
            .flatten()
            .chain(self.inputs.into_iter().flat_map(Recording::warnings).cloned())
            .collect(),
            section: self.section.clone(),
            model: model.clone(),
            table,
        };
        Ok(Unmeasured { trajectory, varying_levels })
    }

    fn empty_section_warning(&self, table: &Table) -> Option<Warning> {
        let condition = self.section.as_ref().filter(|_| table.is_empty())?;
        let message =
            format!("`{condition}` never turned from false to true; check it against the range of the states");
        Some(Warning::new("empty_section", message))
    }

    fn row_count(&self) -> Result<f64> {
        let definition = &*self.model.definition;
        if self.section.is_some() && definition.run_length() / definition.sample_interval() > MOST_SECTION_SAMPLES {
            return Err(Error::option("this run would take too long").with_help(
                "use a shorter `.duration(..)`, or a longer `.sample(..)`, which a section does not depend on",
            ));
        }
        if let Some(snr) = self.snr.filter(|snr| snr.is_nan() || *snr < LOWEST_SNR) {
            let message = format!("the signal-to-noise ratio cannot be {snr}");
            return Err(Error::option(message).with_help("give it in decibels, such as 20"));
        }
        match self.inputs {
            Some(recording) if recording.input_count == definition.inputs.len() => {
                // The margin keeps a last row whose time is the duration but for rounding.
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

    /// An output's declared noise, unless that is left out or replaced.
    fn declared_noise(&self, output: &Output) -> Level {
        output.noise.filter(|_| self.is_noisy && self.snr.is_none()).unwrap_or(Level::Fixed(0.0))
    }

    /// Adds each row to the table, with clean outputs, and each noise level that varies to `varying_levels`.
    fn fill(
        &self,
        simulator: &mut Simulator,
        rows: usize,
        table: &mut Table,
        varying_levels: &mut Vec<f64>,
    ) -> Result<()> {
        // A section may add lags of its own.
        let definition = &*simulator.model().definition.clone();
        let levels = definition.outputs.iter().map(|output| self.declared_noise(output).node());
        let roots: Vec<Node> =
            definition.output_nodes().into_iter().chain(levels.filter(|node| *node != Node::ZERO)).collect();
        let mut readout = Readout::at_sample(Equations::simulated(definition), &roots, &self.options.compiler)?;
        let ticks = Ticks::new(definition.sample_interval());
        if let Some(recording) = self.inputs {
            let first = recording.sample(0);
            simulator.values_mut().copy_from_slice(&definition.declared_values_on(first.inputs));
            let usual = median(recording.times.windows(2).map(|pair| pair[1] - pair[0]).filter(|step| *step > 0.0));
            for time in
                LeadIn::new(definition, first_positive([usual, definition.sample_interval()])).times(first.time)?
            {
                simulator.advance(TimePoint::new(time, first.inputs)).map_err(|stall| stall.explain(definition))?;
            }
        }
        for row in 0..rows {
            if row % ROWS_A_REPORT == 0 {
                self.options.report_progress(row, rows)?;
            }
            let point = match self.inputs {
                Some(recording) => TimePoint::of(&recording.sample(row)),
                None => TimePoint::at(definition.time_of(0) + ticks.time(row)),
            };
            if let Some((parameter, values)) = self.message {
                simulator.values_mut()[parameter] = values[row];
            }
            let outcome = simulator.advance(point).map_err(|stall| stall.explain(definition));
            if self.section.is_none() {
                outcome?;
                let results = readout.read(simulator.values(), &simulator.last_interval());
                self.add_row(point, simulator.values(), results, table, varying_levels)?;
                continue;
            }
            for SectionPoint { time, values, signals } in simulator.take_section_points() {
                let point = TimePoint::new(time, &signals);
                let results = readout.read_at(definition, &values, point);
                self.add_row(point, &values, results, table, varying_levels)?;
            }
            outcome?;
        }
        Ok(())
    }

    /// `results` are the outputs, and then the noise levels that vary.
    #[inline(always)]
    fn add_row(
        &self,
        point: TimePoint,
        values: &[f64],
        results: &[f64],
        table: &mut Table,
        varying_levels: &mut Vec<f64>,
    ) -> Result<()> {
        let definition = &*self.model.definition;
        if let Some(index) = results.iter().position(|value| !value.is_finite()) {
            return Err(not_finite(definition.outputs.get(index), point.time));
        }
        let (outputs, levels) = results.split_at(definition.outputs.len());
        table.values.push(point.time);
        for part in [&values[..definition.state_count()], outputs, point.signals] {
            table.values.extend(part.iter().copied());
        }
        varying_levels.extend_from_slice(levels);
        Ok(())
    }

    /// Returns each output's level.
    fn add_measurement_noise(&self, table: &mut Table, varying_levels: &[f64]) -> Vec<f64> {
        let definition = &*self.model.definition;
        let width = table.columns.len();
        let varying_count = varying_levels.len() / table.len().max(1);
        let mut varying_places = 0..;
        let mut levels = Vec::new();
        for (index, output) in definition.outputs.iter().enumerate() {
            let column = 1 + definition.state_count() + index;
            let distribution = Distribution::of(output);
            let is_counted = distribution == Distribution::Counts;
            let level = match self.snr {
                Some(snr) => {
                    let signal = table.rows().map(|row| distribution.working_scale(row[column]));
                    let unit = if is_counted { first_positive([root_mean_square(signal.clone())]) } else { 1.0 };
                    Level::Fixed(standard_deviation(signal) * 10_f64.powf(-snr / 20.0) / unit)
                }
                None => self.declared_noise(output),
            };
            let place = if level.node() == Node::ZERO { None } else { varying_places.next() };
            let level_at =
                |row: usize| place.map_or(level.fixed(), |place| varying_levels[row * varying_count + place]);
            levels.push(if place.is_some() { root_mean_square((0..table.len()).map(level_at)) } else { level.fixed() });
            if level != Level::Fixed(0.0) || (is_counted && self.is_noisy) {
                let mut random = random_stream(self.options.seed, &[purpose::MEASUREMENT_NOISE, index as u64]);
                for (row, values) in table.values.chunks_exact_mut(width).enumerate() {
                    values[column] = distribution.draw(values[column], level_at(row), &mut random);
                }
            }
        }
        levels
    }
}

/// With no output, it is a noise level that is at fault.
#[cold]
fn not_finite(output: Option<&Output>, time: f64) -> Error {
    let subject = output.map_or("a noise level".into(), |output| format!("the output `{}`", output.name));
    let message = format!("{subject} is not finite at t = {}", short_number(time));
    Error::new(ErrorKind::Diverged, message).with_help("check any division, log or root in it")
}
