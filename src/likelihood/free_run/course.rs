//! A free run along a recording, with its derivatives by the start of each piece and by the parameters.
//!
//! Those are the *columns* of every slope here: the states, and then the parameters.

use crate::data::Recording;
use crate::error::Result;
use crate::graph::Node;
use crate::integrate::{Integrator, Pattern, Readout, StepJacobian, TangentStepper, TimePoint};
use crate::kernel::rows::Rows;
use crate::likelihood::hypothesis::Hypothesis;
use crate::likelihood::thresholds::{CHAOTIC_GROWTH, CHAOTIC_LENGTH, FEWEST_STEPS_ALLOWED};
use crate::measurement::{Distribution, Innovation};
use crate::model::Level;
use crate::setup::Setup;
use crate::statistics::{first_positive, standard_deviation};
use nalgebra::{DMatrix, DVector};
use std::ops::Range;

pub struct Piece {
    pub rows: Range<usize>,
    /// The states on reaching the next piece's first row, or else the last row, and their derivatives.
    pub end: Vec<f64>,
    pub transition: DMatrix<f64>,
}

/// The lists are row by row.
#[derive(Default)]
pub struct Course {
    pub pieces: Vec<Piece>,
    pub states: Vec<f64>,
    /// They are kept only if they are asked for.
    pub(super) state_slopes: Vec<f64>,
    /// The outputs and then, if any of their noise levels varies, the varying part of each.
    readings: Vec<f64>,
    slopes: Vec<f64>,
    readings_a_row: usize,
    outputs: usize,
    columns: usize,
}

impl Course {
    /// The number of rows that it stayed finite for.
    pub fn len(&self) -> usize {
        self.readings.len() / self.readings_a_row
    }

    pub fn has_varying_levels(&self) -> bool {
        self.readings_a_row > self.outputs
    }

    #[inline]
    pub fn output(&self, row: usize, output: usize) -> f64 {
        self.readings[row * self.readings_a_row + output]
    }

    #[inline]
    fn varying_level(&self, row: usize, output: usize) -> f64 {
        if self.has_varying_levels() { self.output(row, self.outputs + output) } else { 0.0 }
    }

    /// A measurement's error, and the variance of its noise at a fixed `level`.
    #[inline]
    pub fn innovation(
        &self,
        (row, output): (usize, usize),
        family: Distribution,
        measured: f64,
        level: f64,
    ) -> Innovation {
        let value = self.output(row, output);
        let squared_level = level * level + self.varying_level(row, output).powi(2);
        Innovation { error: family.residual(measured, value), variance: family.variance(value, squared_level) }
    }

    /// The derivatives of those two, by each column.
    #[inline]
    pub fn innovation_slopes(
        &self,
        (row, output): (usize, usize),
        family: Distribution,
        level: f64,
    ) -> impl Iterator<Item = Innovation> {
        let slopes =
            |reading: usize| &self.slopes[(row * self.readings_a_row + reading) * self.columns..][..self.columns];
        let value = self.output(row, output);
        let varying = self.varying_level(row, output);
        let of_level = slopes(if self.has_varying_levels() { self.outputs + output } else { output });
        let [by_value, by_squared_level] = family.variance_slopes(value, level * level + varying * varying);
        let stretch = family.working_slope(value);
        slopes(output).iter().zip(of_level).map(move |(value, level)| Innovation {
            error: -stretch * value,
            variance: by_value * value + by_squared_level * 2.0 * varying * level,
        })
    }

    /// Whether a small change in the start grows far faster than the run's length, over several cycles.
    pub fn is_chaotic(&self, setup: &Setup) -> bool {
        let length = self.len() as f64 * setup.signal.rate_a_sample();
        length > CHAOTIC_LENGTH && self.log_growth() > CHAOTIC_GROWTH + length.ln()
    }

    fn log_growth(&self) -> f64 {
        let count = self.pieces[0].end.len();
        let size =
            |state: usize| first_positive([standard_deviation(self.states.iter().skip(state).step_by(count).copied())]);
        let sizes = DVector::from_fn(count, |state, _| size(state));
        let mut change = DVector::from_fn(count, |state, _| 1.0 / (1 + state) as f64).normalize();
        let mut growth = 0.0;
        for piece in &self.pieces {
            change = (piece.transition.columns(0, count) * change.component_mul(&sizes)).component_div(&sizes);
            growth += change.normalize_mut().ln();
        }
        if growth.is_nan() { f64::NEG_INFINITY } else { growth }
    }
}

pub struct Shooter {
    integrator: Integrator,
    stepper: TangentStepper,
    readout: Readout,
    pattern: Pattern,
    pub(super) keeps_state_slopes: bool,
    /// The steps of the last run, the most of any so far, and the number at which one is given up.
    steps: usize,
    most_taken: usize,
    most_allowed: usize,
}

impl Shooter {
    pub fn new(setup: &Setup) -> Result<Shooter> {
        let definition = setup.definition();
        let scheme = setup.free_run_scheme();
        let mut roots = definition.output_nodes();
        let levels: Vec<Node> =
            definition.outputs.iter().map(|output| output.noise.map_or(Node::ZERO, Level::node)).collect();
        if levels.iter().any(|level| *level != Node::ZERO) {
            roots.extend(levels);
        }
        let (readout, pattern) = Readout::with_jacobian(setup.equations(), &roots, setup.compiler())?;
        Ok(Shooter {
            integrator: Integrator::new(setup.equations(), scheme, setup.compiler())?,
            stepper: TangentStepper::new(setup.equations(), scheme, setup.compiler(), |_, _, _| Vec::new())?,
            readout,
            pattern,
            keeps_state_slopes: false,
            steps: 0,
            most_taken: 0,
            most_allowed: usize::MAX,
        })
    }

    /// Gives up any later run that takes this many times the steps of those so far, as one from absurd values may.
    pub fn limit_steps(&mut self, factor: usize) {
        self.most_allowed = FEWEST_STEPS_ALLOWED + factor * self.most_taken;
    }

    /// It stops at the first row that is not finite. A delayed state's past is its `history`, or else level.
    pub fn run(&mut self, hypothesis: &Hypothesis, experiment: usize, recording: &Recording) -> Result<Course> {
        let setup = &hypothesis.setup;
        let states = setup.definition().state_count();
        let columns = setup.unknown_count();
        let mut start = hypothesis.experiment(experiment).prior;
        start.sd.fill(0.0);
        start.past_sd.fill(0.0);
        self.stepper.plan_past(setup.past_plan(&start));
        self.stepper.set_values(&start.mean);
        self.integrator.restart();
        self.steps = 0;
        let mut tangents = Rows::zeros(self.stepper.rows_needed(), columns);
        tangents.set_diagonal(std::iter::repeat_n(1.0, columns));
        for time in setup.lead_in().times(recording.times[0])? {
            self.advance(TimePoint::new(time, &start.first_inputs), &mut tangents);
        }

        let mut course =
            Course { readings_a_row: self.pattern.len(), outputs: setup.output_count(), columns, ..Course::default() };
        course.slopes.reserve(recording.len() * self.pattern.len() * columns);
        let mut nodes = hypothesis.nodes(experiment).iter().peekable();
        let mut first_row = 0;
        for (row, sample) in recording.samples().enumerate() {
            self.advance(TimePoint::of(&sample), &mut tangents);
            if !self.stepper.values().iter().sum::<f64>().is_finite() || self.steps > self.most_allowed {
                break;
            }
            if let Some(node) = nodes.next_if(|node| node.row == row) {
                course.pieces.push(self.piece(first_row..row, &tangents, states));
                first_row = row;
                self.stepper.restart_at(&node.states);
                tangents.set_diagonal(std::iter::repeat_n(1.0, states));
            }
            if !self.read(&tangents, states, &mut course) {
                break;
            }
        }
        course.pieces.push(self.piece(first_row..course.len(), &tangents, states));
        self.most_taken = self.most_taken.max(self.steps);
        Ok(course)
    }

    #[inline]
    fn advance(&mut self, point: TimePoint, tangents: &mut Rows) {
        let carry = |step: &StepJacobian| {
            self.steps += 1;
            step.apply(tangents);
        };
        self.integrator.advance(point, &mut self.stepper.carrying(carry));
    }

    fn piece(&self, rows: Range<usize>, tangents: &Rows, states: usize) -> Piece {
        let transition = DMatrix::from_fn(states, tangents.width(), |row, column| tangents.row(row)[column]);
        Piece { rows, end: self.stepper.values()[..states].to_vec(), transition }
    }

    /// Adds a row, if its outputs are finite.
    #[inline]
    fn read(&mut self, tangents: &Rows, states: usize, course: &mut Course) -> bool {
        let results = self.readout.read(self.stepper.values(), &self.integrator.last_interval());
        let (readings, entries) = results.split_at(self.pattern.len());
        if !readings.iter().sum::<f64>().is_finite() {
            return false;
        }
        course.readings.extend_from_slice(readings);
        course.states.extend_from_slice(&self.stepper.values()[..states]);
        let mut entries = entries.iter();
        for sources in &self.pattern {
            let first = course.slopes.len();
            course.slopes.resize(first + course.columns, 0.0);
            for (source, entry) in sources.iter().zip(&mut entries) {
                // A slope that is infinite at a start which nothing can move is of no account.
                for (slope, tangent) in
                    course.slopes[first..].iter_mut().zip(tangents.row(*source)).filter(|pair| *pair.1 != 0.0)
                {
                    *slope += entry * tangent;
                }
            }
        }
        for state in 0..if self.keeps_state_slopes { states } else { 0 } {
            course.state_slopes.extend_from_slice(tangents.row(state));
        }
        true
    }
}
