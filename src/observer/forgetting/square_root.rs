//! The square-root predict/correct kernel that `pe` and `high-gain` share.
//!
//! With P = S Sᵀ, Φ the Jacobian of one integration step, and each output scaled by its standard deviation:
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

use super::schedule::Regime;
use super::thresholds::AFRESH;
use crate::data::Sample;
use crate::error::{Error, Result};
use crate::graph::{Node, Term, Tracer};
use crate::integrate::{Clock, Equations, GAP, Integrator, Scheme, TimePoint, TracedStep};
use crate::kernel::{Assignments, Kernel, Layout};
use crate::measurement::Distribution;
use crate::model::Model;
use crate::setup::Setup;
use std::ops::Range;

/// The step is traced whole, and past about this many operations it takes too long to compile.
const LARGEST: usize = 300_000;

struct Slots {
    mean: Range<usize>,
    /// Its signals are the inputs, and then the outputs.
    clock: Clock,
    /// S, row by row. The zero block's slots are never touched.
    root: Range<usize>,
    /// The forgetting factors of the two blocks of columns.
    growth: Range<usize>,
    /// For each output: 1 if it drives the prediction and 0 if not, and the inverse of its standard deviation.
    drives: Range<usize>,
    weights: Range<usize>,
    measured: Range<usize>,
    predicted: Range<usize>,
    /// A sum that is finite only if z and S are.
    checksum: usize,
}

pub struct SquareRoot {
    pub model: Model,
    pub integrator: Integrator,
    predict: TracedStep,
    correct: Kernel,
    slots: Slots,
    frame: Vec<f64>,
    /// The inputs and then the outputs, at this sample and at the next.
    signals: Vec<f64>,
    signals_ahead: Vec<f64>,
    /// For each output, how many samples have come since the last gap or missing value.
    unbroken: Vec<usize>,
    was_driven: bool,
    first_root: Vec<f64>,
    /// A longer interval is a gap, and after one that is longer than the second the states are sought afresh.
    longest_interval: f64,
    longest_gap: f64,
}

impl SquareRoot {
    /// `model` is the setup's own, or its immersion.
    pub fn new(model: &Model, setup: &Setup, longest_gap: f64) -> Result<SquareRoot> {
        let definition = &*model.definition;
        let equations = Equations::observed(definition);
        let scheme = setup.traceable_scheme();
        let size = definition.unknowns.len();
        let outputs = definition.outputs.len();
        if size * (2 * scheme.operations(equations) + 2 * size * outputs) > LARGEST {
            let message = format!(
                "this observer compiles its whole step, and a model of {size} states and parameters is too large for that"
            );
            return Err(Error::option(message).with_help("use `.observer(\"ekf\")` or `.observer(\"enkf\")`"));
        }
        let mut layout = Layout::default();
        let slots = Slots {
            mean: layout.block(size),
            clock: Clock::with_added_signals(&mut layout, definition, outputs),
            root: layout.block(size * size),
            growth: layout.block(2),
            drives: layout.block(outputs),
            weights: layout.block(outputs),
            measured: layout.block(outputs),
            predicted: layout.block(outputs),
            checksum: layout.slot(),
        };
        let mut frame = layout.frame();
        for (weight, output) in frame[slots.weights.clone()].iter_mut().zip(&setup.signal.outputs) {
            *weight = 1.0 / output.sd;
        }
        let tracer = Tracer::default();
        let trace = Trace { tracer: &tracer, equations, slots: &slots };
        let signals = definition.inputs.len() + outputs;
        let longest_interval = GAP * setup.signal.interval;
        Ok(SquareRoot {
            model: model.clone(),
            predict: TracedStep::new(&tracer, trace.predict(scheme), &slots.clock, setup.compiler())?,
            correct: setup.compiler().compile(&tracer, &trace.correct())?,
            integrator: Integrator::with_added_signals(equations, scheme, outputs, setup.compiler())?,
            slots,
            frame,
            signals: vec![0.0; signals],
            signals_ahead: vec![f64::NAN; signals],
            unbroken: vec![0; outputs],
            was_driven: false,
            first_root: vec![0.0; size * size],
            longest_interval,
            longest_gap: longest_gap.max(longest_interval),
        })
    }

    /// Starts from a mean and a block-triangular S. The next sample is only a correction.
    pub fn restart(&mut self, mean: &[f64], root: &[f64]) {
        self.frame[self.slots.mean.clone()].copy_from_slice(mean);
        self.frame[self.slots.root.clone()].copy_from_slice(root);
        self.first_root.copy_from_slice(root);
        self.integrator.restart_afresh();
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

    /// Predicts and corrects. Returns whether the result is finite.
    pub fn step(&mut self, sample: &Sample, regime: Regime) -> bool {
        let length = self.integrator.time_until(sample.time);
        self.take_signals(sample, regime.is_driven, length > self.longest_interval);
        let ahead = sample.ahead.map(|(time, _)| (time, &self.signals_ahead[..]));
        let point = TimePoint { signals: &self.signals, ahead, ..TimePoint::of(sample) };
        self.integrator.advance(point, &mut self.predict.on(&mut self.frame));

        // Driving a map can leave its states no uncertainty of their own, and forgetting cannot bring any back.
        let is_released = std::mem::replace(&mut self.was_driven, regime.is_driven) && !regime.is_driven;
        if length > self.longest_gap || self.is_surprised(regime.surprise) || (is_released && self.is_collapsed()) {
            self.seek_states_afresh();
        }
        let exponents = [regime.forgetting.states, regime.forgetting.parameters];
        self.frame[self.slots.growth.clone()].copy_from_slice(&exponents.map(|exponent| (0.5 * exponent).exp()));
        self.frame[self.slots.measured.clone()].copy_from_slice(sample.outputs);
        self.correct.run(&mut self.frame);
        self.frame[self.slots.checksum].is_finite()
    }

    /// Lays out the sample's signals, and decides which outputs drive the prediction.
    fn take_signals(&mut self, sample: &Sample, is_driven: bool, is_gap: bool) {
        let definition = &*self.model.definition;
        // A map is driven by the last measurement, and a flow by a cubic.
        let samples_needed = if definition.is_map { 2 } else { 4 };
        let (inputs, outputs) = self.signals.split_at_mut(sample.inputs.len());
        inputs.copy_from_slice(sample.inputs);
        if let Some((_, inputs)) = sample.ahead {
            self.signals_ahead[..inputs.len()].copy_from_slice(inputs);
        }
        for (index, (output, &measured)) in definition.outputs.iter().zip(sample.outputs).enumerate() {
            outputs[index] = match output.state {
                // An angle is unwrapped on to the estimate's own turn.
                Some(state) if output.is_angle() => {
                    self.frame[state] + Distribution::of(output).residual(measured, self.frame[state])
                }
                _ => measured,
            };
            let earlier = if is_gap { 0 } else { self.unbroken[index] };
            self.unbroken[index] = if measured.is_nan() { 0 } else { earlier + 1 };
            self.frame[self.slots.drives.start + index] =
                f64::from(is_driven && self.unbroken[index] >= samples_needed);
        }
    }

    /// Whether a measured state has missed by more than this share of its signal.
    fn is_surprised(&self, surprise: f64) -> bool {
        let definition = &*self.model.definition;
        let measured = &self.signals[definition.inputs.len()..];
        let weights = &self.frame[self.slots.weights.clone()];
        definition.outputs.iter().zip(measured).zip(weights).any(|((output, measured), weight)| {
            let error = |state: usize| Distribution::of(output).residual(*measured, self.frame[state]);
            output.state.is_some_and(|state| (error(state) * weight).abs() > surprise)
        })
    }

    /// Whether the states' own block of S is zero.
    fn is_collapsed(&self) -> bool {
        let states = self.model.definition.state_count();
        let rows = self.frame[self.slots.root.clone()].chunks(self.slots.mean.len()).take(states);
        rows.flat_map(|row| &row[..states]).all(|entry| *entry == 0.0)
    }

    /// Chaos can take the state anywhere, in a long gap or where the attractor folds. That error must not be blamed
    /// on the parameters, so the states are made uncertain and independent of them.
    fn seek_states_afresh(&mut self) {
        let size = self.slots.mean.len();
        let states = self.model.definition.state_count();
        for (place, entry) in self.frame[self.slots.root.clone()][..states * size].iter_mut().enumerate() {
            *entry = if place % size < states { AFRESH * self.first_root[place] } else { 0.0 };
        }
    }
}

/// The two kernels, as expressions.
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
        for ((slot, entry), before) in self.slots.root.clone().zip(root.concat()).zip(self.root().concat()) {
            if !before.is_zero() {
                assignments.set(slot, entry);
            }
        }
        assignments
    }

    fn predict(&self, scheme: Scheme) -> Assignments {
        let tracer = self.tracer;
        let drive = |stage: &mut [Term<'t>], interpolated: &[Term<'t>]| {
            for (index, output) in self.equations.definition.outputs.iter().enumerate() {
                if let Some(state) = output.state {
                    let drives = tracer.variable(self.slots.drives.start + index);
                    stage[state] = stage[state] * (-drives + 1.0) + drives * interpolated[index];
                }
            }
        };
        let unknowns = tracer.variables(self.slots.mean.clone());
        let mean = scheme.trace_driven_step(self.equations, &unknowns, &self.slots.clock, drive);
        // Φ S, by carrying the columns of S through the step as tangents.
        let seeds: Vec<Vec<(usize, Node)>> =
            self.root().iter().map(|row| Term::nodes(row).into_iter().enumerate().collect()).collect();
        let rows =
            tracer.graph().tangents(&Term::nodes(&mean), |variable| seeds.get(variable).cloned().unwrap_or_default());
        self.assignments(&mean, &tracer.densify(rows, mean.len()))
    }

    fn correct(&self) -> Assignments {
        let tracer = self.tracer;
        let slots = self.slots;
        let definition = self.equations.definition;
        let prior = tracer.variables(slots.mean.clone());
        let size = prior.len();
        let states = definition.state_count();
        let zero = tracer.number(0.0);
        let outputs = self.equations.at_sample(&definition.output_nodes(), &prior, &slots.clock);

        let mut mean = prior.clone();
        let mut root = self.root();
        for (column, entry) in root.iter_mut().flat_map(|row| row.iter_mut().enumerate()) {
            *entry = *entry * tracer.variable(slots.growth.start + usize::from(column >= states));
        }
        let families = definition.outputs.iter().map(Distribution::of);
        let means: Vec<Term> =
            families.zip(&outputs).map(|(family, value)| family.traced_working_scale(*value)).collect();
        for (index, gradient) in tracer.dense_jacobian(&means, slots.mean.clone()).iter().enumerate() {
            let measured = tracer.variable(slots.measured.start + index);
            let weight = measured.is_number().select(tracer.variable(slots.weights.start + index), zero);
            let moved: Vec<Term> = mean.iter().zip(&prior).map(|(now, before)| *now - *before).collect();
            let residual = Distribution::of(&definition.outputs[index]).traced_residual(measured, outputs[index]);
            let error = residual - tracer.dot(gradient, &moved);
            let error = measured.is_number().select(error * weight, zero);
            let projection =
                |column: usize| weight * tracer.sum((0..size).map(|row| gradient[row] * root[row][column]));
            let projections: Vec<Term> = (0..size).map(projection).collect();
            self.potter_update(&mut mean, &mut root, &projections, error);
        }
        let checksum = tracer.sum((0..size).map(|index| mean[index] * mean[index] + root[index][index]));
        for (value, unknown) in mean.iter_mut().zip(&definition.unknowns) {
            *value = value.clamp(unknown.bounds);
        }
        let mut assignments = self.assignments(&mean, &root);
        assignments.set_all(&slots.predicted, &outputs);
        assignments.set(slots.checksum, checksum);
        assignments
    }

    /// Corrects z and S by one output, given v and e: first in the states' columns, and then in the parameters'.
    fn potter_update(
        &self,
        mean: &mut [Term<'t>],
        root: &mut [Vec<Term<'t>>],
        projections: &[Term<'t>],
        error: Term<'t>,
    ) {
        let tracer = self.tracer;
        let states = self.equations.definition.state_count();
        let (of_states, of_parameters) = projections.split_at(states);
        // q, for the states' columns alone and for all.
        let states_variance = tracer.dot(of_states, of_states) + 1.0;
        let variance = states_variance + tracer.dot(of_parameters, of_parameters);
        let one = tracer.number(1.0);
        let weighted_error = error / variance;
        let coupling = one / states_variance;
        let states_shrink = one / (states_variance + states_variance.sqrt());
        let parameters_shrink = one / (variance + (variance * states_variance).sqrt());
        for (value, row) in mean.iter_mut().zip(root) {
            let states_gain = tracer.dot(&row[..states], of_states);
            let parameters_gain = tracer.dot(&row[states..], of_parameters);
            *value = *value + (states_gain + parameters_gain) * weighted_error;
            // The parameters' columns first lose what the states' own correction explains.
            let remaining = parameters_gain - states_gain * coupling * (variance - states_variance);
            let states_factor = states_gain * states_shrink;
            let parameters_factor = states_gain * coupling + remaining * parameters_shrink;
            for (column, (entry, projection)) in row.iter_mut().zip(projections).enumerate() {
                *entry = *entry - if column < states { states_factor } else { parameters_factor } * *projection;
            }
        }
    }
}
