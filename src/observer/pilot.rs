//! A pilot run: the model simulated from the guesses, to learn the size of each hidden state.

use crate::data::Recording;
use crate::error::Result;
use crate::graph::Node;
use crate::integrate::{Equations, Propagator, Readout, StepControl, Substeps, Tableau, Timeline};
use crate::kernel::Compiler;
use crate::model::Definition;
use crate::statistics::{root_mean_square, standard_deviation};

/// The states and outputs along the run, for as long as it stayed within reason.
#[derive(Clone)]
pub struct Pilot {
    pub states: Vec<Vec<f64>>,
    pub recording: Recording,
}

/// The times of a pilot run, and the inputs that drive it.
pub struct Course<'a> {
    pub recording: Option<&'a Recording>,
    pub interval: f64,
    pub rows: usize,
    /// The run ends when an output leaves its (centre, distance).
    pub limits: Vec<(f64, f64)>,
}

impl Pilot {
    pub fn run(
        definition: &Definition,
        start: &[f64],
        course: &Course,
        stepping: (&'static Tableau, Option<usize>),
        compiler: &Compiler,
    ) -> Result<Pilot> {
        let equations = Equations::observed(definition);
        let (tableau, substeps) = stepping;
        let rule = substeps.map_or(Substeps::Tolerance { tolerance: 1e-3, period: 3 }, Substeps::Count);
        let mut control = StepControl::new(equations, tableau, rule, compiler)?;
        let mut propagator = Propagator::new(equations, tableau, compiler)?;
        let mut readout = Readout::at_sample(equations, &definition.output_nodes(), compiler)?;
        let mut timeline = Timeline::for_inputs(definition);
        propagator.values_mut().copy_from_slice(start);

        let recording = Recording::empty(definition.outputs.len(), definition.inputs.len());
        let mut pilot = Pilot { states: Vec::new(), recording };
        let no_inputs = vec![0.0; definition.inputs.len()];
        let first_time = course.recording.and_then(|recording| recording.times.first().copied()).unwrap_or(0.0);
        for row in 0..course.rows.min((2_000_000 / start.len()).max(100)) {
            let driving = course.recording.filter(|recording| recording.input_count > 0);
            let inputs = driving.map_or(&no_inputs[..], |recording| recording.sample(row % recording.len()).inputs);
            timeline.advance(first_time + row as f64 * course.interval, inputs, None);
            if row > 0 {
                let substeps = control.substeps(propagator.values(), &timeline);
                propagator.advance(&timeline, substeps);
            }
            let outputs = readout.read(propagator.values(), &timeline);
            let escaped = outputs
                .iter()
                .zip(&course.limits)
                .any(|(output, (centre, distance))| (output - centre).abs() > *distance);
            if row > 0 && (escaped || propagator.values().iter().any(|value| !(value * value).is_finite())) {
                break;
            }
            pilot.recording.push(timeline.now(), outputs, inputs);
            pilot.states.push(propagator.values()[..propagator.states].to_vec());
        }
        Ok(pilot)
    }

    pub fn state(&self, index: usize) -> impl Iterator<Item = f64> + Clone {
        self.states.iter().map(move |states| states[index])
    }

    pub fn spread(&self, index: usize) -> f64 {
        standard_deviation(self.state(index))
    }

    /// The smallest change in a parameter that would shift some right-hand side or output by as much as that
    /// itself varies along the run.
    pub fn influential_change(&self, definition: &Definition, values: &[f64], parameter: usize) -> f64 {
        let mut graph = definition.graph.clone();
        let roots = [definition.dynamics.clone(), definition.output_nodes()].concat();
        let slopes =
            graph.jacobian(&roots, |variable| (definition.unknown_index(variable) == Some(parameter)).then_some(0));
        let pairs: Vec<Node> =
            roots.iter().zip(slopes).filter_map(|(root, slope)| Some([*root, slope.first()?.1])).flatten().collect();
        let extended = Definition { graph, ..definition.clone() };
        let at = |row: usize| {
            let sample = self.recording.sample(row);
            extended.evaluate(
                &pairs,
                &[&self.states[row], &values[definition.state_count()..]].concat(),
                sample.inputs,
                sample.time,
            )
        };
        let samples: Vec<Vec<f64>> = (0..self.states.len()).step_by(self.states.len() / 40 + 1).map(at).collect();
        let along = |index: usize| samples.iter().map(move |sample| sample[index]);
        let changes = (0..pairs.len())
            .step_by(2)
            .map(|index| standard_deviation(along(index)) / root_mean_square(along(index + 1)));
        changes.filter(|change| *change > 0.0).fold(f64::INFINITY, f64::min)
    }

    /// How far a state typically is from `value`.
    pub fn distance(&self, index: usize, value: f64) -> f64 {
        root_mean_square(self.state(index).map(|state| state - value))
    }
}
