//! The square-root predict/correct kernel that `pe` and `high-gain` share.
//!
//! With P = S Sᵀ, Φ the Jacobian of one integration step, and each output scaled by its spread:
//!
//! ```text
//! predict   z ← f(z, y)      S ← Φ S diag(exp(ρx Δt/2) I, exp(ρθ Δt/2) I)
//! correct   v = Sᵀ Hᵀ      q = 1 + vᵀv      z ← z + S v e/q      S ← S − S v vᵀ/(q + √q)
//! ```
//!
//! S is block triangular, [[Σ^½, U Γ^½], [0, Γ^½]], and Potter's update is applied to each block of columns
//! in turn, which keeps it so. With two rates this is the sampled form of Zhang's adaptive observer, and
//! with one it is the Riccati observer with forgetting.
//!
//! The prediction is *driven* while measured states are replaced by their interpolated measurements, which
//! makes it nearly linear and so safe from far off. It is *free* while it uses its own estimates, which keeps
//! noise out of the dynamics. A gap or a missing value is always crossed free.

use crate::data::Sample;
use crate::error::{Error, Result};
use crate::graph::{Node, Term, Tracer};
use crate::integrate::{Clock, Equations, StepControl, Timeline};
use crate::kernel::{Assignments, Kernel, Layout};
use crate::model::{Interpolation, Model, Output};
use crate::observer::{Setup, difference, traced_difference};
use std::ops::Range;

/// The step is traced whole, and past about this many operations it takes too long to compile.
const LARGEST: usize = 300_000;
/// An interval this many times the usual one is a gap.
pub const GAP: f64 = 3.5;

/// When the states are sought afresh they are this many times as uncertain as they were at the start.
const AFRESH: f64 = 10.0;

/// How one interval is crossed.
#[derive(Clone, Copy)]
pub struct Regime {
    /// ρ·Δt for the states and for the parameters.
    pub forgetting: [f64; 2],
    pub is_driven: bool,
    /// If a measured state misses by more than this share of its spread, the states are sought afresh.
    pub surprise: f64,
}

impl Regime {
    pub fn driven(forgetting: [f64; 2]) -> Regime {
        Regime { forgetting, is_driven: true, surprise: f64::INFINITY }
    }
}

struct Slots {
    mean: Range<usize>,
    clock: Clock,
    /// S, row by row. The zero block's slots are never touched.
    root: Range<usize>,
    /// The forgetting factors of the two blocks of columns.
    growth: Range<usize>,
    /// For each output: 1 if it drives the prediction and 0 if not, and the inverse of its spread.
    drives: Range<usize>,
    weights: Range<usize>,
    measured: Range<usize>,
    predicted: Range<usize>,
    health: usize,
}

pub struct SquareRoot {
    pub model: Model,
    predict: Kernel,
    correct: Kernel,
    slots: Slots,
    frame: Vec<f64>,
    pub control: StepControl,
    /// The inputs alone, and the inputs followed by the outputs.
    inputs: Timeline,
    signals: Timeline,
    latest: Vec<f64>,
    ahead: Vec<f64>,
    /// For each output, how many samples have come since the last gap or missing value.
    unbroken: Vec<usize>,
    was_driven: bool,
    longest_interval: f64,
    first_root: Vec<f64>,
    /// After a gap longer than this the states are sought afresh.
    pub lost_after: f64,
}

impl SquareRoot {
    /// `model` is the setup's own, or its immersion.
    pub fn new(model: &Model, setup: &Setup) -> Result<SquareRoot> {
        let definition = &*model.definition;
        let tableau = setup.tableau();
        let equations = Equations::observed(definition);
        let size = definition.unknowns.len();
        let outputs = definition.outputs.len();
        if size * (2 * equations.step_size(tableau) + 2 * size * outputs) > LARGEST {
            let message = format!(
                "this observer compiles its whole step, and a model of {size} states and parameters is too large for that"
            );
            return Err(Error::option(message).with_help("use `.observer(\"ekf\")` or `.observer(\"enkf\")`"));
        }
        let kinds =
            definition.inputs.iter().map(|input| input.interpolation).chain(vec![Interpolation::Cubic; outputs]);
        let mut layout = Layout::default();
        let signals = Timeline::new(kinds.collect());
        let slots = Slots {
            mean: layout.block(size),
            clock: Clock::new(&mut layout, &signals),
            root: layout.block(size * size),
            growth: layout.block(2),
            drives: layout.block(outputs),
            weights: layout.block(outputs),
            measured: layout.block(outputs),
            predicted: layout.block(outputs),
            health: layout.slot(),
        };
        let mut frame = layout.frame();
        frame[slots.weights.clone()]
            .iter_mut()
            .zip(&setup.signal.channels)
            .for_each(|(weight, channel)| *weight = 1.0 / channel.spread);
        let tracer = Tracer::default();
        let trace = Trace { tracer: &tracer, equations, slots: &slots };
        let latest = vec![0.0; definition.inputs.len() + outputs];
        Ok(SquareRoot {
            model: model.clone(),
            predict: setup.compiler().compile(&tracer, &trace.predict(setup))?,
            correct: setup.compiler().compile(&tracer, &trace.correct())?,
            control: StepControl::new(equations, tableau, setup.step_rule(), setup.compiler())?,
            inputs: Timeline::for_inputs(definition),
            ahead: vec![f64::NAN; latest.len()],
            unbroken: vec![0; outputs],
            was_driven: false,
            longest_interval: GAP * setup.signal.interval,
            first_root: vec![0.0; size * size],
            lost_after: f64::INFINITY,
            slots,
            frame,
            signals,
            latest,
        })
    }

    /// Starts from a mean and a block-triangular S. The next sample is only a correction.
    pub fn restart(&mut self, mean: &[f64], root: &[f64]) {
        self.frame[self.slots.mean.clone()].copy_from_slice(mean);
        self.frame[self.slots.root.clone()].copy_from_slice(root);
        self.first_root.copy_from_slice(root);
        self.inputs.reset();
        self.signals.reset();
        self.control.reset();
        self.unbroken.fill(0);
    }

    pub fn mean(&self) -> &[f64] {
        &self.frame[self.slots.mean.clone()]
    }

    pub fn prediction(&self) -> &[f64] {
        &self.frame[self.slots.predicted.clone()]
    }

    /// A diagonal entry of P.
    pub fn weight(&self, index: usize) -> f64 {
        let size = self.slots.mean.len();
        self.frame[self.slots.root.start + index * size..][..size].iter().map(|entry| entry * entry).sum()
    }

    /// Returns whether the result is finite.
    pub fn step(&mut self, sample: &Sample, Regime { forgetting, is_driven, surprise }: Regime) -> bool {
        let definition = &*self.model.definition;
        let slots = &self.slots;
        let frame = &mut self.frame[..];
        self.inputs.advance(sample.time, sample.inputs, sample.ahead);
        let (inputs, outputs) = self.latest.split_at_mut(sample.inputs.len());
        inputs.copy_from_slice(sample.inputs);
        for (index, (latest, measured)) in outputs.iter_mut().zip(sample.outputs).enumerate() {
            let output = &definition.outputs[index];
            let is_broken = self.inputs.length() > self.longest_interval;
            // An angle is unwrapped on to the estimate's own turn.
            let reference = output.state.filter(|_| output.is_angle).map(|state| frame[state]);
            *latest = reference.map_or(*measured, |reference| reference + difference(*measured, reference, true));
            self.unbroken[index] =
                if measured.is_nan() { 0 } else { 1 + if is_broken { 0 } else { self.unbroken[index] } };
            let needed = if definition.is_map { 2 } else { 4 };
            frame[slots.drives.start + index] = f64::from(is_driven && self.unbroken[index] >= needed);
        }
        sample.ahead.inspect(|(_, inputs)| self.ahead[..inputs.len()].copy_from_slice(inputs));
        self.signals.advance(sample.time, &self.latest, sample.ahead.map(|(time, _)| (time, &self.ahead[..])));

        let substeps =
            if self.inputs.is_first() { 0 } else { self.control.substeps(&frame[slots.mean.clone()], &self.inputs) };
        slots.clock.load(frame, &self.signals, substeps.max(1));
        self.predict.repeat(frame, substeps);
        let is_surprising = |(index, output): (usize, &Output)| {
            let miss = |state: usize| {
                (self.latest[sample.inputs.len() + index] - frame[state]) * frame[slots.weights.start + index]
            };
            output.state.is_some_and(|state| miss(state).abs() > surprise)
        };
        let size = slots.mean.len();
        let states = definition.state_count();
        // Driving a map can leave its states no uncertainty of their own, and forgetting cannot bring any back.
        let is_released = std::mem::replace(&mut self.was_driven, is_driven) && !is_driven;
        let is_collapsed = || {
            frame[slots.root.clone()]
                .chunks(size)
                .take(states)
                .flat_map(|row| &row[..states])
                .all(|entry| *entry == 0.0)
        };
        if self.inputs.length() > self.lost_after.max(self.longest_interval)
            || definition.outputs.iter().enumerate().any(is_surprising)
            || (is_released && is_collapsed())
        {
            // Chaos can take the state anywhere, in a long gap or where the attractor folds. That error
            // must not be blamed on the parameters.
            for (place, entry) in frame[slots.root.clone()][..states * size].iter_mut().enumerate() {
                *entry = if place % size < states { AFRESH * self.first_root[place] } else { 0.0 };
            }
        }
        frame[slots.growth.clone()].copy_from_slice(&forgetting.map(|exponent| (0.5 * exponent).exp()));
        frame[slots.measured.clone()].copy_from_slice(sample.outputs);
        self.correct.run(frame);
        frame[slots.health].is_finite()
    }
}

struct Trace<'a, 't> {
    tracer: &'t Tracer,
    equations: Equations<'a>,
    slots: &'a Slots,
}

impl<'t> Trace<'_, 't> {
    fn root(&self) -> Vec<Vec<Term<'t>>> {
        let size = self.slots.mean.len();
        let states = self.equations.definition.state_count();
        let entry = |row: usize, column: usize| {
            if row >= states && column < states {
                self.tracer.number(0.0)
            } else {
                self.tracer.variable(self.slots.root.start + row * size + column)
            }
        };
        (0..size).map(|row| (0..size).map(|column| entry(row, column)).collect()).collect()
    }

    fn assignments(&self, mean: &[Term<'t>], root: &[Vec<Term<'t>>]) -> Assignments {
        let mut assignments = Assignments::of(&self.slots.mean, mean);
        let entries = self.slots.root.clone().zip(root.concat()).zip(self.root().concat());
        entries.filter(|(_, before)| !before.is_zero()).for_each(|((slot, entry), _)| assignments.set(slot, entry));
        assignments
    }

    fn predict(&self, setup: &Setup) -> Assignments {
        let tracer = self.tracer;
        let slots = self.slots;
        let definition = self.equations.definition;
        let mean = setup.tableau().trace(
            &tracer.variables(slots.mean.clone()),
            tracer.variable(slots.clock.step),
            |fraction, stage| {
                let mut stage = stage.to_vec();
                let moment = slots.clock.during(tracer, fraction);
                for (index, state) in
                    definition.outputs.iter().enumerate().filter_map(|(index, output)| Some((index, output.state?)))
                {
                    let drive = tracer.variable(slots.drives.start + index);
                    stage[state] = stage[state] * (-drive + 1.0) + drive * moment.1[definition.inputs.len() + index];
                }
                self.equations.trace(&definition.dynamics, &stage, &moment)
            },
        );
        let seeds: Vec<Vec<(usize, Node)>> =
            self.root().iter().map(|row| Term::nodes(row).into_iter().enumerate().collect()).collect();
        let rows =
            tracer.graph().tangents(&Term::nodes(&mean), |variable| seeds.get(variable).cloned().unwrap_or_default());
        let mut assignments = self.assignments(&mean, &tracer.densify(rows, mean.len()));
        assignments.set(slots.clock.offset, slots.clock.next_offset(tracer));
        assignments
    }

    fn correct(&self) -> Assignments {
        let tracer = self.tracer;
        let slots = self.slots;
        let definition = self.equations.definition;
        let prior = tracer.variables(slots.mean.clone());
        let size = prior.len();
        let states = definition.state_count();
        let zero = tracer.number(0.0);
        let outputs = self.equations.trace(&definition.output_nodes(), &prior, &slots.clock.at_sample(tracer));
        let mut mean = prior.clone();
        let mut root = self.root();
        for row in &mut root {
            row.iter_mut().enumerate().for_each(|(column, entry)| {
                *entry = *entry * tracer.variable(slots.growth.start + usize::from(column >= states))
            });
        }
        for (index, gradient) in tracer.dense_jacobian(&outputs, slots.mean.clone()).iter().enumerate() {
            let measured = tracer.variable(slots.measured.start + index);
            let weight = measured.is_number().select(tracer.variable(slots.weights.start + index), zero);
            let moved: Vec<Term> = mean.iter().zip(&prior).map(|(now, before)| *now - *before).collect();
            let error = traced_difference(measured, outputs[index], definition.outputs[index].is_angle)
                - tracer.dot(gradient, &moved);
            let error = measured.is_number().select(error * weight, zero);

            let along: Vec<Term> = (0..size)
                .map(|column| weight * tracer.sum((0..size).map(|row| gradient[row] * root[row][column])))
                .collect();
            let (first, second) = along.split_at(states);
            let states_variance = tracer.dot(first, first) + 1.0;
            let variance = states_variance + tracer.dot(second, second);
            let one = tracer.number(1.0);
            let pull = error / variance;
            let coupling = one / states_variance;
            let shrink = [
                one / (states_variance + states_variance.sqrt()),
                one / (variance + (variance * states_variance).sqrt()),
            ];
            for (value, row) in mean.iter_mut().zip(&mut root) {
                let gains = [tracer.dot(&row[..states], first), tracer.dot(&row[states..], second)];
                *value = *value + (gains[0] + gains[1]) * pull;
                // The parameters' columns first lose what the states' own correction explains.
                let remaining = gains[1] - gains[0] * coupling * (variance - states_variance);
                let factors = [gains[0] * shrink[0], gains[0] * coupling + remaining * shrink[1]];
                row.iter_mut().enumerate().for_each(|(column, entry)| {
                    *entry = *entry - factors[usize::from(column >= states)] * along[column]
                });
            }
        }
        let health = tracer.sum((0..size).map(|index| mean[index] * mean[index] + root[index][index]));
        mean.iter_mut().zip(&definition.unknowns).for_each(|(value, unknown)| *value = value.clamp(unknown.bounds));
        let mut assignments = self.assignments(&mean, &root);
        assignments.set_all(&slots.predicted, &outputs);
        assignments.set(slots.health, health);
        assignments
    }
}
