//! How large and how fast a model is at its guesses, and how large and how fast a recorded signal is.

use super::thresholds::{
    FIRST_LOOK, LEAST_MODE, LOOK_GROWTH, MOST_CROSSINGS, MOST_STATES_FOR_MODES, MOST_SWEEPS, MOST_WORK,
};
use crate::data::Recording;
use crate::error::Result;
use crate::integrate::{Equations, Integrator, Readout, Scheme, StateStepper, Stepper, TimePoint};
use crate::model::Definition;
use crate::options::Options;
use crate::setup::{rate_a_sample, unwrap_angles};
use crate::statistics::{median, root_mean_square, standard_deviation};
use nalgebra::DMatrix;

/// What a signal is like, whatever its phase.
#[derive(Clone, Copy)]
pub struct Traits {
    /// The root mean square.
    pub size: f64,
    pub sd: f64,
    /// sd(y′)/sd(y).
    pub rate: f64,
}

impl Traits {
    pub fn of(times: &[f64], values: impl Iterator<Item = f64>, is_angle: bool) -> Traits {
        let (times, mut values): (Vec<f64>, Vec<f64>) =
            times.iter().zip(values).filter(|(_, value)| !value.is_nan()).unzip();
        if is_angle {
            unwrap_angles(&mut values);
        }
        let interval = median(times.windows(2).map(|pair| pair[1] - pair[0]).filter(|interval| *interval > 0.0));
        let each = || values.iter().copied();
        Traits {
            size: root_mean_square(each()),
            sd: standard_deviation(each()),
            rate: rate_a_sample(&values) / interval,
        }
    }
}

/// Integrals over time of an output, less its first value.
#[derive(Clone, Default)]
struct Integrals {
    first: f64,
    last: f64,
    range: [f64; 2],
    duration: f64,
    sum: f64,
    squares: f64,
    squared_slopes: f64,
    path: f64,
}

impl Integrals {
    fn add(&mut self, output: f64, step: f64) {
        let value = output - self.first;
        let change = value - std::mem::replace(&mut self.last, value);
        self.range = [self.range[0].min(value), self.range[1].max(value)];
        self.duration += step;
        self.sum += value * step;
        self.squares += value * value * step;
        self.squared_slopes += change * change / step;
        self.path += change.abs();
    }

    fn has_swung_often(&self) -> bool {
        self.path > MOST_CROSSINGS * (self.range[1] - self.range[0])
    }

    fn traits(&self) -> Traits {
        let mean = self.sum / self.duration;
        let sd = (self.squares / self.duration - mean * mean).max(0.0).sqrt();
        Traits { size: (self.first + mean).hypot(sd), sd, rate: (self.squared_slopes / self.duration).sqrt() / sd }
    }
}

/// Each output's traits, when the model runs from its guesses over the recording's span and on its inputs.
pub fn run(definition: &Definition, recording: &Recording, options: &Options) -> Result<Vec<Traits>> {
    let equations = Equations::observed(definition);
    let scheme = Scheme::for_pilot(definition, options);
    let mut integrator = Integrator::new(equations, scheme, &options.compiler)?;
    let mut stepper = StateStepper::new(equations, scheme, &options.compiler)?;
    let mut readout = Readout::at_sample(equations, &definition.output_nodes(), &options.compiler)?;
    stepper.set_values(&definition.guesses_on(recording.sample(0).inputs));

    let start = recording.times[0];
    let first_look =
        (FIRST_LOOK * (recording.times[recording.len() - 1] - start)).max(1e3 * f64::EPSILON * start.abs());
    let mut inputs = recording.sample(0).inputs.to_vec();
    integrator.advance(TimePoint::new(start, &inputs), &mut stepper);
    let outputs = readout.read(stepper.values(), &integrator.last_interval());
    let mut integrals: Vec<Integrals> =
        outputs.iter().map(|first| Integrals { first: *first, ..Integrals::default() }).collect();

    let mut time = start;
    'rows: for (before, after) in recording.samples().zip(recording.samples().skip(1)) {
        while time < after.time {
            let look = time + (LOOK_GROWTH * (time - start)).max(first_look);
            let is_between_rows = look < after.time && look > time && !definition.is_map;
            let next = if is_between_rows { look } else { after.time };
            let share = (next - before.time) / (after.time - before.time);
            for (input, (from, to)) in inputs.iter_mut().zip(before.inputs.iter().zip(after.inputs)) {
                *input = from + share * (to - from);
            }
            integrator.advance(TimePoint::new(next, &inputs), &mut stepper);
            let outputs = readout.read(stepper.values(), &integrator.last_interval());
            if outputs.iter().any(|output| !(output * output).is_finite()) {
                break 'rows;
            }
            for (integrals, output) in integrals.iter_mut().zip(outputs) {
                integrals.add(*output, next - time);
            }
            time = next;
            let is_aliasing = is_between_rows && integrals.iter().any(Integrals::has_swung_often);
            if is_aliasing || integrator.steps() * definition.state_count().isqrt() > MOST_WORK {
                break 'rows;
            }
        }
    }
    Ok(integrals.iter().map(Integrals::traits).collect())
}

/// The sizes |λ| of the eigenvalues of ∂f/∂x at the guesses, but for those that are 0.
pub fn modes(definition: &Definition, recording: &Recording) -> Vec<f64> {
    let states = definition.state_count();
    if !(1..=MOST_STATES_FOR_MODES).contains(&states) {
        return Vec::new();
    }
    let definition = &definition.without_lags();
    let mut graph = definition.graph.clone();
    let state = |variable| definition.unknown_index(variable).filter(|index| *index < states);
    let rows = graph.jacobian(&definition.dynamics, state);
    let entries = || rows.iter().enumerate().flat_map(|(row, entries)| entries.iter().map(move |entry| (row, *entry)));
    let nodes: Vec<_> = entries().map(|(_, (_, node))| node).collect();
    let first = recording.sample(0);
    let values = definition.evaluate_in(&graph, &nodes, &definition.guesses_on(first.inputs), first.inputs, first.time);
    let mut jacobian = DMatrix::zeros(states, states);
    for ((row, (column, _)), value) in entries().zip(values) {
        jacobian[(row, column)] = value;
    }
    if !jacobian.norm_squared().is_finite() {
        return Vec::new();
    }
    // States may be in very different units, which balancing takes out.
    nalgebra::linalg::balancing::balance_parlett_reinsch(&mut jacobian);
    let Some(schur) = jacobian.try_schur(f64::EPSILON, MOST_SWEEPS) else { return Vec::new() };
    let sizes: Vec<f64> = schur.complex_eigenvalues().iter().map(|mode| mode.re.hypot(mode.im)).collect();
    let largest = sizes.iter().copied().fold(0.0, f64::max);
    sizes.into_iter().filter(|size| *size > LEAST_MODE * largest).collect()
}
