//! A pilot run: the model simulated from the guesses, to learn the size of each hidden state.

use super::signal::SignalStatistics;
use super::thresholds::{
    ESCAPE_DEVIATIONS, ESCAPE_MEANS, FEWEST_PILOT_ROWS, INFLUENCE_POINTS, MOST_PILOT_VALUES, PILOT_LENGTH, PILOT_ROWS,
    STAND_IN_ROWS, TAME_DEVIATIONS,
};
use crate::data::{Recording, SentRecording};
use crate::error::Result;
use crate::graph::Node;
use crate::integrate::{Equations, Integrator, Readout, Scheme, StateStepper, Stepper, TimePoint};
use crate::measurement::Distribution;
use crate::model::{Definition, Family};
use crate::options::Options;
use crate::statistics::{root_mean_square, standard_deviation};

/// The states and outputs along the run, for as long as it stayed within reason.
#[derive(Clone, serde::Serialize, serde::Deserialize)]
pub struct Pilot {
    pub states: Vec<Vec<f64>>,
    #[serde(with = "SentRecording")]
    pub recording: Recording,
}

/// The times of a run, and what it is held to.
struct Course<'a> {
    interval: f64,
    rows: usize,
    /// Gives the first time, and the inputs, which are repeated if they run out. Without it they are zero.
    recording: Option<&'a Recording>,
    /// The run ends when an output goes far from these.
    signal: Option<&'a SignalStatistics>,
}

impl Pilot {
    /// A run from the guesses that stands in for data.
    pub fn stand_in(definition: &Definition, guess: &[f64], options: &Options) -> Result<Recording> {
        let course =
            Course { interval: definition.sample_interval(), rows: STAND_IN_ROWS, recording: None, signal: None };
        Ok(Pilot::run(definition, guess, &course, options)?.recording)
    }

    /// A run from the guesses, with each measured state at its first measurement.
    pub fn beside(
        definition: &Definition,
        guess: &[f64],
        signal: &SignalStatistics,
        recording: Option<&Recording>,
        options: &Options,
    ) -> Result<Pilot> {
        let mut start = guess.to_vec();
        for (output, statistics) in definition.outputs.iter().zip(&signal.outputs) {
            if let Some(state) = output.state.filter(|_| statistics.first.is_finite()) {
                start[state] = definition.unknowns[state].clamp(statistics.first);
            }
        }
        let rows = (PILOT_LENGTH / signal.rate_a_sample()).clamp(*PILOT_ROWS.start(), *PILOT_ROWS.end()) as usize;
        let course = Course { interval: signal.interval, rows, recording, signal: Some(signal) };
        Pilot::run(definition, &start, &course, options)
    }

    fn run(definition: &Definition, start: &[f64], course: &Course, options: &Options) -> Result<Pilot> {
        let equations = Equations::observed(definition);
        let scheme = Scheme::for_pilot(definition, options);
        let mut integrator = Integrator::new(equations, scheme, &options.compiler)?;
        let mut stepper = StateStepper::new(equations, scheme, &options.compiler)?;
        let mut readout = Readout::at_sample(equations, &definition.output_nodes(), &options.compiler)?;
        stepper.set_values(start);

        let no_inputs = vec![0.0; definition.inputs.len()];
        let driving = course.recording.filter(|recording| recording.input_count > 0);
        let first_time =
            course.recording.and_then(|recording| recording.times.first().copied()).unwrap_or(definition.time_of(0));
        let mut states = Vec::new();
        let mut recording = Recording::empty(definition.outputs.len(), definition.inputs.len());
        for row in 0..course.rows.min((MOST_PILOT_VALUES / start.len()).max(FEWEST_PILOT_ROWS)) {
            let time = first_time + row as f64 * course.interval;
            let inputs = driving.map_or(&no_inputs[..], |recording| recording.sample(row % recording.len()).inputs);
            integrator.advance(TimePoint::new(time, inputs), &mut stepper);
            let outputs = readout.read(stepper.values(), &integrator.last_interval());
            let has_escaped = course
                .signal
                .is_some_and(|signal| is_beyond(definition, outputs, signal, [ESCAPE_DEVIATIONS, ESCAPE_MEANS]));
            let has_blown_up = stepper.values().iter().any(|value| !(value * value).is_finite());
            if row > 0 && (has_escaped || has_blown_up) {
                break;
            }
            recording.push(time, outputs, inputs);
            states.push(stepper.states().to_vec());
        }
        Ok(Pilot { states, recording })
    }

    fn state(&self, index: usize) -> impl Iterator<Item = f64> + Clone {
        self.states.iter().map(move |states| states[index])
    }

    pub fn sd(&self, state: usize) -> f64 {
        standard_deviation(self.state(state))
    }

    /// The lowest and the highest value of a state.
    pub fn range(&self, state: usize) -> [f64; 2] {
        [self.state(state).fold(f64::INFINITY, f64::min), self.state(state).fold(f64::NEG_INFINITY, f64::max)]
    }

    /// How far a state typically is from `value`.
    pub fn distance(&self, state: usize, value: f64) -> f64 {
        root_mean_square(self.state(state).map(|state| state - value))
    }

    /// The same over the rows before an output first left the range of the signal, if one did.
    pub fn distance_while_tame(
        &self,
        definition: &Definition,
        signal: &SignalStatistics,
        state: usize,
        value: f64,
    ) -> Option<f64> {
        let is_wild =
            |row: &usize| is_beyond(definition, self.recording.outputs_at(*row), signal, [TAME_DEVIATIONS, 0.0]);
        let rows = (0..self.states.len()).find(is_wild)?;
        Some(root_mean_square(self.state(state).take(rows + 1).map(|state| state - value)))
    }

    /// The smallest change in a parameter that would shift some right-hand side or output by as much as that
    /// itself varies along the run.
    pub fn influential_change(&self, definition: &Definition, guess: &[f64], parameter: usize) -> f64 {
        let mut graph = definition.graph.clone();
        let roots = definition.dynamics_and_outputs();
        let slopes =
            graph.jacobian(&roots, |variable| (definition.unknown_index(variable) == Some(parameter)).then_some(0));
        // Each expression that the parameter is in, followed by its derivative.
        let pairs: Vec<Node> =
            roots.iter().zip(slopes).filter_map(|(root, slope)| Some([*root, slope.first()?.1])).flatten().collect();
        let evaluate = |row: usize| {
            let sample = self.recording.sample(row);
            let values = [&self.states[row], &guess[definition.state_count()..]].concat();
            definition.evaluate_in(&graph, &pairs, &values, sample.inputs, sample.time)
        };
        let rows = (0..self.states.len()).step_by(self.states.len() / INFLUENCE_POINTS + 1);
        let points: Vec<Vec<f64>> = rows.map(evaluate).collect();
        let along = |index: usize| points.iter().map(move |point| point[index]);
        let change = |index: usize| standard_deviation(along(index)) / root_mean_square(along(index + 1));
        (0..pairs.len()).step_by(2).map(change).filter(|change| *change > 0.0).fold(f64::INFINITY, f64::min)
    }
}

/// Whether an output is further from its signal's mean than so many standard deviations and means.
fn is_beyond(
    definition: &Definition,
    outputs: &[f64],
    signal: &SignalStatistics,
    [deviations, means]: [f64; 2],
) -> bool {
    definition.outputs.iter().zip(outputs).zip(&signal.outputs).any(|((output, value), statistics)| {
        let limit = deviations * statistics.sd + means * statistics.mean.abs();
        let value = Distribution::of(output).working_scale(*value);
        // A logarithm is far below its mean wherever the output is near 0, which is no escape.
        let distance =
            if output.family == Family::LogNormal { value - statistics.mean } else { (value - statistics.mean).abs() };
        !output.is_angle() && distance > limit
    })
}
