//! The Kalman step of a model that is large, or needs a solver: a compiled sparse Jacobian, and vector loops over rows.
//!
//! F is never formed. The Runge-Kutta step's own tangent map is applied to the rows of P, and again
//! after a transpose, which takes time in proportion to n times the Jacobian's non-zero entries.

use super::covariance::{Covariance, Gradient};
use super::plan::{Plan, Slots};
use super::unknown_past::UnknownPast;
use crate::error::{Error, Result};
use crate::graph::{Term, Tracer};
use crate::integrate::{Interval, Pattern, Stall, StepJacobian, Stepper, TangentStepper, append_jacobian};
use crate::kernel::rows::Rows;
use crate::kernel::{Assignments, Kernel, Layout};
use crate::measurement::{Distribution, Innovation};
use crate::observer::history::{Correction, FilterStep, History, Transition};
use crate::setup::{Prior, Setup};
use nalgebra::{DMatrix, DVector};
use std::ops::Range;

/// The most memory that the matrices may take.
const MOST_BYTES: usize = 2 << 30;

pub struct Large {
    setup: Setup,
    /// Its extra results are the varying process variances.
    dynamics: TangentStepper,
    outputs: Outputs,
    covariance: Covariance,
    unknown_past: UnknownPast,
    recorder: Option<Recorder>,
}

/// A kernel that writes h, R and the non-zero entries of H into the frame.
struct Outputs {
    kernel: Kernel,
    variances: Range<usize>,
    entries: Range<usize>,
    pattern: Pattern,
}

/// What is kept for a smoother.
struct Recorder {
    history: History,
    /// F so far in this interval.
    transition: Rows,
    /// Each output's s at this sample.
    variances: Vec<f64>,
}

impl Large {
    pub fn new(plan: &Plan, layout: &mut Layout) -> Result<Large> {
        let setup = plan.setup;
        let mut dynamics =
            TangentStepper::new(setup.equations(), plan.scheme, setup.compiler(), |equations, unknowns, clock| {
                equations.varying_process_variances(unknowns, clock)
            })?;
        dynamics.plan_past(setup.past_plan(&setup.prior));
        let size = dynamics.dimension();
        let bytes = size_of::<f64>() * size * dynamics.rows_needed().max(size + setup.output_count());
        if bytes > MOST_BYTES {
            let (counted, help) = if setup.definition().has_delays() {
                ("states, parameters and past values", "use a model with fewer delayed states")
            } else {
                ("states and parameters", "use `.observer(\"enkf\")`, which holds an ensemble and no covariance")
            };
            let message =
                format!("a Kalman filter on {size} {counted} needs {:.1} GB for its matrices", bytes as f64 / 1e9);
            return Err(Error::option(message).with_help(help));
        }
        let recorder =
            || Recorder { history: History::default(), transition: Rows::zeros(0, 0), variances: Vec::new() };
        Ok(Large {
            setup: setup.clone(),
            dynamics,
            outputs: Outputs::new(plan, layout)?,
            covariance: Covariance::new(plan),
            unknown_past: UnknownPast::new(setup),
            recorder: plan.features.keeps_history.then(recorder),
        })
    }

    pub fn covariance(&self, row: usize, column: usize) -> f64 {
        self.covariance.rows.row(row)[column]
    }

    /// Makes P the prior's.
    pub fn restart(&mut self, prior: &Prior) {
        self.dynamics.plan_past(self.setup.past_plan(prior));
        let size = self.dynamics.dimension();
        if size != self.covariance.size {
            let row_count = self.dynamics.rows_needed().max(size + self.setup.output_count());
            self.covariance.resize(size, row_count);
            if let Some(recorder) = &mut self.recorder {
                recorder.transition = Rows::zeros(row_count, size);
            }
        }
        self.covariance.rows.set_diagonal(std::iter::repeat_n(0.0, size));
        for (row, column, entry) in prior.covariance() {
            self.covariance.rows.row_mut(row)[column] += entry;
            self.covariance.rows.row_mut(column)[row] = self.covariance.rows.row(row)[column];
        }
        for (row, state) in self.dynamics.past_rows() {
            self.covariance.rows.row_mut(row)[row] = prior.past_sd[state].powi(2);
        }
        self.unknown_past.restart(&self.setup, prior);
    }

    pub fn take_history(&mut self) -> History {
        self.recorder.as_mut().map(|recorder| std::mem::take(&mut recorder.history)).unwrap_or_default()
    }

    /// Why the mean has become NaN, if the solver knows.
    pub fn stall(&self) -> Option<&Stall> {
        self.dynamics.stall()
    }

    pub fn predict(&mut self, frame: &mut [f64], slots: &Slots, interval: &Interval) {
        if let Some(recorder) = &mut self.recorder {
            recorder.transition.set_diagonal(std::iter::repeat_n(1.0, self.covariance.size));
        }
        self.dynamics.values_mut().copy_from_slice(&frame[slots.values.clone()]);
        let added = self.unknown_past.process_variances(interval);
        let carry = |step: &StepJacobian| {
            self.covariance.predict(step, frame, slots, added);
            if let Some(recorder) = &mut self.recorder {
                step.apply(&mut recorder.transition);
            }
        };
        self.dynamics.carrying(carry).cross(interval);
        frame[slots.values.clone()].copy_from_slice(self.dynamics.values());
        slots.clock.load(frame, interval);
    }

    /// Fires any event that the correction has made due. Returns whether the mean is still finite.
    pub fn fire_events(&mut self, frame: &mut [f64], slots: &Slots, interval: &Interval) -> bool {
        self.predict(frame, slots, &interval.at_end());
        if let Some(Recorder { history, transition, .. }) = &mut self.recorder
            && let Some(step) = history.0.last_mut()
        {
            step.reset = Transition::of(transition);
            step.covariance = first_rows(&self.covariance.rows, slots.mean.len());
        }
        self.stall().is_none()
    }

    pub fn correct(&mut self, frame: &mut [f64], slots: &Slots) {
        let definition = self.setup.definition();
        self.outputs.kernel.run(frame);
        let (shared, own) = frame.split_at_mut(self.outputs.variances.start);
        let (noise_variances, entries) = own.split_at(self.outputs.variances.len());

        self.covariance.begin_correction();
        let mut checksum = 0.0;
        for (index, gradient) in gradients(&self.outputs.pattern, entries).enumerate() {
            let measured = shared[slots.measured.start + index];
            let mut innovation = Innovation::default();
            let family = Distribution::of(&definition.outputs[index]);
            if let Some(recorder) = &mut self.recorder {
                let unmoved = self.covariance.take_output((index, family), gradient, None, noise_variances[index]);
                recorder.variances.push(unmoved.variance);
            }
            if measured.is_nan() {
                self.covariance.skip_output(index);
            } else {
                let predicted = shared[slots.predicted.start + index];
                let residual = Some(family.residual(measured, predicted));
                let outcome = self.covariance.take_output((index, family), gradient, residual, noise_variances[index]);
                checksum += outcome.variance;
                innovation = if outcome.is_used() { outcome } else { innovation };
            }
            shared[slots.errors.start + index] = innovation.error;
            shared[slots.error_variances.start + index] = innovation.variance;
        }
        self.covariance.end_correction(definition.outputs.len());
        let Covariance { rows, scratch: changes, .. } = &self.covariance;
        for (value, change) in self.dynamics.past_mut().iter_mut().zip(&changes[slots.values.end..]) {
            *value += change;
        }
        for (index, (value, unknown)) in shared[slots.mean.clone()].iter_mut().zip(&definition.unknowns).enumerate() {
            checksum += *value + changes[index] + rows.row(index)[index];
            *value = unknown.stopping_short(*value, *value + changes[index]);
        }
        shared[slots.checksum] = checksum;
        if checksum.is_finite() {
            self.record(frame, slots);
        }
    }

    fn record(&mut self, frame: &[f64], slots: &Slots) {
        let Some(recorder) = &mut self.recorder else { return };
        let Covariance { size, rows, .. } = &self.covariance;
        let mut corrections = Vec::new();
        for (index, sparse) in gradients(&self.outputs.pattern, &frame[self.outputs.entries.clone()]).enumerate() {
            let variance = frame[slots.error_variances.start + index];
            if variance > 0.0 {
                let mut gradient = DVector::zeros(*size);
                for (column, entry) in sparse.columns.iter().zip(sparse.entries) {
                    gradient[*column] = *entry;
                }
                let gain = DVector::from_column_slice(rows.row(size + index)) / variance.sqrt();
                corrections.push(Correction {
                    output: index,
                    gradient,
                    gain,
                    error: frame[slots.errors.start + index],
                    variance,
                });
            }
        }
        let step = FilterStep {
            transition: Transition::of(&recorder.transition),
            corrections,
            variances: std::mem::take(&mut recorder.variances),
            reset: Transition::default(),
            covariance: first_rows(rows, slots.mean.len()),
        };
        recorder.history.0.push(step);
    }
}

impl Outputs {
    fn new(plan: &Plan, layout: &mut Layout) -> Result<Outputs> {
        let tracer = Tracer::default();
        let unknowns = tracer.variables(plan.slots.values.clone());
        let moments = plan.measurement_moments(&unknowns);
        let (means, noise): (Vec<Term>, Vec<Term>) =
            moments.iter().map(|moments| (moments.mean, moments.variance)).unzip();
        let values: Vec<Term> = moments.iter().map(|moments| moments.value).collect();
        let mut jacobian = Vec::new();
        let pattern = append_jacobian(&means, &unknowns, &mut jacobian);

        let variances = layout.block(noise.len());
        let entries = layout.block(jacobian.len());
        let mut assignments = Assignments::of(&plan.slots.predicted, &values);
        assignments.set_all(&variances, &noise);
        assignments.set_all(&entries, &jacobian);
        Ok(Outputs { kernel: plan.setup.compiler().compile(&tracer, &assignments)?, variances, entries, pattern })
    }
}

fn first_rows(rows: &Rows, count: usize) -> DMatrix<f64> {
    DMatrix::from_fn(count, rows.width(), |row, column| rows.row(row)[column])
}

fn gradients<'a>(pattern: &'a Pattern, mut entries: &'a [f64]) -> impl Iterator<Item = Gradient<'a>> {
    pattern.iter().map(move |columns| {
        let (own, later) = entries.split_at(columns.len());
        entries = later;
        Gradient { columns, entries: own }
    })
}
