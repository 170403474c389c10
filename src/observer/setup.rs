//! Everything that an observer starts from: what the model declares, and defaults for what it leaves out.

use super::Signal;
use super::kalman::History;
use super::pilot::{Course, Pilot};
use crate::data::Recording;
use crate::error::{Error, Result};
use crate::integrate::{Equations, StepControl, Substeps, Tableau};
use crate::kernel::Compiler;
use crate::model::{Definition, Level, Model};
use crate::options::{Method, Options};
use crate::statistics::{first_positive, median, standard_deviation};
use std::sync::Arc;

/// A parameter's spread, as a share of its guess, if it declares none.
pub const PARAMETER_SPREAD: f64 = 0.3;
/// The length of a pilot run, in units of 1/ω.
const PILOT_LENGTH: f64 = 150.0;
/// The least rate of forgetting, as a share of ω, if the model declares process noise or drift.
const AGILITY: f64 = 0.1;
/// The step size is checked in one interval of this many.
const CHECK_PERIOD: usize = 29;

#[derive(Clone)]
pub struct Setup {
    pub model: Model,
    pub options: Options,
    pub signal: Arc<Signal>,
    /// The guess and its standard deviation, for each state and parameter.
    pub mean: Vec<f64>,
    pub spread: Vec<f64>,
    /// The fixed part of each one's process noise and drift, as a standard deviation.
    pub process: Vec<f64>,
    /// The fixed part of each output's noise.
    pub noise: Vec<f64>,
    /// The least rate at which an observer with no process noise must forget, to follow what drifts.
    pub agility: f64,
    /// Whether what the model leaves out is to be inferred. In a simulated study it is known.
    pub infers: bool,
    /// Whether the starting states are themselves being fitted, so that their spread is only a scale.
    pub fits_start: bool,
    /// Where a Kalman filter leaves its steps, if they are to be smoothed.
    pub history: Option<History>,
    pub(super) pilot: Option<Arc<Pilot>>,
    /// Whether `signal` describes a recording, and not a simulation that stands in for one.
    pub(super) has_data: bool,
}

/// What an observer is told in a simulated study, in place of the declared values and noise.
#[derive(Clone)]
pub struct Briefing {
    pub guess: Vec<f64>,
    pub noise: Vec<f64>,
}

impl Setup {
    /// With no recording, the model's own behaviour stands in for the data.
    pub fn new(
        model: &Model,
        recording: Option<&Recording>,
        briefing: Option<&Briefing>,
        options: &Options,
    ) -> Result<Setup> {
        options.check()?;
        let definition = &*model.definition;
        if definition.outputs.is_empty() {
            let help = format!("say what is measured, as in `output y = {}`", definition.unknowns[0].name);
            return Err(Error::model("the model has no output, so there is nothing to observe").with_help(help));
        }
        let mean: Vec<f64> = briefing.map_or_else(
            || definition.unknowns.iter().map(|unknown| unknown.start()).collect(),
            |briefing| briefing.guess.clone(),
        );
        let stepping = (Tableau::of(options.method, definition.is_map), options.substeps);
        let own_run = || {
            let course =
                Course { recording: None, interval: definition.sample_interval(), rows: 5000, limits: Vec::new() };
            Pilot::run(definition, &mean, &course, stepping, &options.compiler).map(|pilot| pilot.recording)
        };
        let signal = Arc::new(match recording {
            Some(recording) => Signal::of(definition, recording),
            None => Signal::of(definition, &own_run()?),
        });
        let noise = definition.outputs.iter().zip(&signal.channels);
        let is_disturbed = definition
            .unknowns
            .iter()
            .flat_map(|unknown| unknown.disturbances())
            .any(|level| level != Level::Fixed(0.0));
        let mut setup = Setup {
            model: model.clone(),
            options: options.clone(),
            spread: Vec::new(),
            process: definition
                .unknowns
                .iter()
                .map(|unknown| unknown.disturbances().fold(0.0, |sum: f64, level| sum.hypot(level.fixed())))
                .collect(),
            noise: noise
                .map(|(output, channel)| {
                    output.noise.map_or(channel.roughness.min(0.5 * channel.spread), |level| level.fixed())
                })
                .collect(),
            agility: if is_disturbed { AGILITY * signal.rate } else { 0.0 },
            infers: briefing.is_none(),
            fits_start: false,
            history: None,
            pilot: None,
            has_data: recording.is_some(),
            signal,
            mean,
        };
        briefing.inspect(|briefing| setup.noise.clone_from(&briefing.noise));
        let needs_pilot = definition.states().iter().any(|state| state.sd.is_none())
            || setup.mean[definition.state_count()..].contains(&0.0);
        let pilot = needs_pilot.then(|| setup.pilot(recording)).transpose()?;
        setup.spread = setup.spreads(pilot.as_ref());
        setup.pilot = pilot.map(Arc::new);
        Ok(setup)
    }

    pub fn compiler(&self) -> &Compiler {
        &self.options.compiler
    }

    pub fn with_options(&self, options: Options) -> Setup {
        Setup { options, ..self.clone() }
    }

    pub fn definition(&self) -> &Definition {
        &self.model.definition
    }

    pub fn equations(&self) -> Equations<'_> {
        Equations::observed(self.definition())
    }

    pub fn tableau(&self) -> &'static Tableau {
        Tableau::of(self.options.method, self.definition().is_map)
    }

    /// The step error is kept well under the noise, and never chased below what rounding allows.
    pub fn step_rule(&self) -> Substeps {
        let relative = self.noise.iter().zip(&self.signal.channels).map(|(noise, channel)| noise / channel.spread);
        let tolerance = (0.01 * relative.fold(1.0, f64::min)).clamp(1e-7, 1e-4);
        let tolerance =
            self.options.tolerance.unwrap_or(if self.options.method == Method::Euler { 1e-2 } else { tolerance });
        self.options.substeps.map_or(Substeps::Tolerance { tolerance, period: CHECK_PERIOD }, Substeps::Count)
    }

    pub fn step_control(&self) -> Result<StepControl> {
        StepControl::new(self.equations(), self.tableau(), self.step_rule(), self.compiler())
    }

    /// The process noise that would move a state by its own spread in a time 1/ω.
    pub fn natural_process_noise(&self, state: usize) -> f64 {
        let rate = self.signal.rate * if self.definition().is_map { self.signal.interval } else { 1.0 };
        first_positive([
            self.pilot.as_ref().map_or(0.0, |pilot| pilot.spread(state)).max(0.1 * self.spread[state]),
            self.signal.channels[0].spread,
        ]) * rate.sqrt()
    }

    /// Where a variable is expected to stay: its bounds, or else the range of the pilot run or of its prior.
    pub fn region(&self, index: usize) -> [f64; 2] {
        let [low, high] = self.definition().unknowns[index].bounds;
        let reach = 3.0 * first_positive([self.spread[index]]);
        let pilot = self.pilot.as_ref().filter(|_| index < self.definition().state_count());
        let visited = pilot.map(|pilot| {
            [pilot.state(index).fold(f64::INFINITY, f64::min), pilot.state(index).fold(f64::NEG_INFINITY, f64::max)]
        });
        let candidates = [Some([low, high]), visited].into_iter().flatten();
        candidates
            .into_iter()
            .find(|[low, high]| low < high && (high - low).is_finite())
            .unwrap_or([self.mean[index] - reach, self.mean[index] + reach])
    }

    /// Runs the model from the guesses, with each measured state at its first measurement.
    fn pilot(&self, recording: Option<&Recording>) -> Result<Pilot> {
        let definition = self.definition();
        let signal = &self.signal;
        let mut start = self.mean.clone();
        for (output, channel) in definition.outputs.iter().zip(&signal.channels) {
            if let Some(state) = output.state.filter(|_| channel.first.is_finite()) {
                start[state] = definition.unknowns[state].clamp(channel.first);
            }
        }
        let limit = |(output, channel): (&crate::model::Output, &super::signal::ChannelSummary)| {
            (
                channel.mean,
                if output.is_angle { f64::INFINITY } else { 30.0 * channel.spread + 3.0 * channel.mean.abs() },
            )
        };
        let rows = (PILOT_LENGTH / (signal.rate * signal.interval)).clamp(200.0, 20_000.0) as usize;
        let course = Course {
            recording,
            interval: signal.interval,
            rows,
            limits: definition.outputs.iter().zip(&signal.channels).map(limit).collect(),
        };
        Pilot::run(definition, &start, &course, (self.tableau(), self.options.substeps), self.compiler())
    }

    fn spreads(&self, pilot: Option<&Pilot>) -> Vec<f64> {
        let definition = self.definition();
        let channels = &self.signal.channels;
        // A pilot that dies down understates every state by about as much as it understates the outputs.
        let shortfall = pilot.map_or(1.0, |pilot| {
            let ratios = channels
                .iter()
                .enumerate()
                .map(|(index, channel)| channel.spread / standard_deviation(pilot.recording.channel(index)));
            first_positive([median(ratios)]).clamp(1.0, 1e3)
        });
        let mut measured = vec![0.0; self.mean.len()];
        for (output, channel) in definition.outputs.iter().zip(channels) {
            output
                .state
                .inspect(|state| measured[*state] = channel.spread.max((channel.first - self.mean[*state]).abs()));
        }
        let default = |index: usize| {
            let [low, high] = definition.unknowns[index].bounds;
            let guess = self.mean[index];
            let width = (high - low) / 12_f64.sqrt();
            let Some(pilot) = pilot.filter(|_| index < definition.state_count()) else {
                // A guess of zero has no size of its own, so the equations give it one.
                let influential = pilot
                    .filter(|_| guess == 0.0)
                    .map_or(0.0, |pilot| pilot.influential_change(definition, &self.mean, index));
                return first_positive([PARAMETER_SPREAD * guess.abs(), width, influential]);
            };
            let simulated = pilot.distance(index, guess).max(shortfall * pilot.spread(index));
            first_positive([measured[index], simulated, width, guess.abs(), channels[0].spread]).min(2.0 * width)
        };
        definition
            .unknowns
            .iter()
            .enumerate()
            .map(|(index, unknown)| unknown.sd.unwrap_or_else(|| default(index)))
            .collect()
    }
}
