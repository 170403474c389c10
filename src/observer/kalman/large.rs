//! The Kalman step of a model that is large, or needs a solver: a compiled sparse Jacobian, and vector loops over rows.
//!
//! F is never formed. The Runge-Kutta step's own tangent map is applied to the rows of P, and again
//! after a transpose, which takes time in proportion to n times the Jacobian's non-zero entries.

use super::plan::{Features, Plan, Slots};
use crate::error::{Error, Result};
use crate::graph::{Term, Tracer};
use crate::integrate::{Interval, Pattern, Stall, StepJacobian, Stepper, TangentStepper, append_jacobian};
use crate::kernel::rows::{Rows, Weighted};
use crate::kernel::{Assignments, Kernel, Layout};
use crate::measurement::{Distribution, Innovation};
use crate::model::Model;
use crate::observer::history::{Correction, FilterStep, History};
use nalgebra::{DMatrix, DVector};
use std::ops::Range;

/// The most memory that the matrices may take.
const MOST_BYTES: usize = 2 << 30;

pub struct Large {
    model: Model,
    /// Its extra results are the varying process variances.
    dynamics: TangentStepper,
    outputs: Outputs,
    covariance: Covariance,
    recorder: Option<Recorder>,
}

/// A kernel that writes h, R and the non-zero entries of H into the frame.
struct Outputs {
    kernel: Kernel,
    variances: Range<usize>,
    entries: Range<usize>,
    pattern: Pattern,
}

/// One row of H.
#[derive(Clone, Copy)]
struct Gradient<'a> {
    columns: &'a [usize],
    entries: &'a [f64],
}

struct Covariance {
    size: usize,
    features: Features,
    noise_share_before: f64,
    diagonal_margin: f64,
    /// P, and then working space.
    rows: Rows,
    terms: Vec<Weighted>,
    /// A number for each unknown: D or Q in a prediction, and the change in z in a correction.
    scratch: Vec<f64>,
}

/// What is kept for a smoother.
struct Recorder {
    history: History,
    /// F so far in this interval.
    transition: Rows,
}

impl Large {
    pub fn new(plan: &Plan, layout: &mut Layout) -> Result<Large> {
        let setup = plan.setup;
        let size = setup.unknown_count();
        let row_count = TangentStepper::rows_needed(plan.scheme, setup.definition()).max(size + setup.output_count());
        let bytes = size_of::<f64>() * size * row_count;
        if bytes > MOST_BYTES {
            let gigabytes = bytes as f64 / 1e9;
            let message =
                format!("a Kalman filter on {size} states and parameters needs {gigabytes:.1} GB for its matrices");
            let help = "use `.observer(\"enkf\")`, which holds an ensemble and no covariance";
            return Err(Error::option(message).with_help(help));
        }
        let dynamics =
            TangentStepper::new(setup.equations(), plan.scheme, setup.compiler(), |equations, unknowns, clock| {
                equations.varying_process_variances(unknowns, clock)
            })?;
        let covariance = Covariance {
            size,
            features: plan.features,
            noise_share_before: plan.scheme.noise_share_before(),
            diagonal_margin: plan.diagonal_margin(),
            rows: Rows::zeros(row_count, size),
            terms: vec![(0.0, 0); size + setup.output_count()],
            scratch: vec![0.0; size],
        };
        let recorder = || Recorder { history: History::default(), transition: Rows::zeros(row_count, size) };
        Ok(Large {
            model: setup.model.clone(),
            dynamics,
            outputs: Outputs::new(plan, layout)?,
            covariance,
            recorder: plan.features.keeps_history.then(recorder),
        })
    }

    pub fn covariance(&self, row: usize, column: usize) -> f64 {
        self.covariance.rows.row(row)[column]
    }

    pub fn set_diagonal(&mut self, deviations: &[f64]) {
        self.covariance.rows.set_diagonal(deviations.iter().map(|sd| sd * sd));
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
        self.dynamics.values_mut().copy_from_slice(&frame[slots.mean.clone()]);
        let carry = |step: &StepJacobian| {
            self.covariance.predict(step, frame, slots);
            if let Some(recorder) = &mut self.recorder {
                step.apply(&mut recorder.transition);
            }
        };
        self.dynamics.carrying(carry).cross(interval);
        frame[slots.mean.clone()].copy_from_slice(self.dynamics.values());
        slots.clock.load(frame, interval);
    }

    /// Fires any event that the correction has made due. Returns whether the mean is still finite.
    pub fn fire_events(&mut self, frame: &mut [f64], slots: &Slots, interval: &Interval) -> bool {
        self.predict(frame, slots, &interval.at_end());
        if let Some(Recorder { history, transition }) = &mut self.recorder
            && let Some(step) = history.0.last_mut()
        {
            let size = self.covariance.size;
            step.reset = Some(dense(transition, size)).filter(|reset| !reset.is_identity(0.0));
            step.covariance = dense(&self.covariance.rows, size);
        }
        self.stall().is_none()
    }

    pub fn correct(&mut self, frame: &mut [f64], slots: &Slots) {
        let definition = &*self.model.definition;
        self.outputs.kernel.run(frame);
        let (shared, own) = frame.split_at_mut(self.outputs.variances.start);
        let (noise_variances, entries) = own.split_at(self.outputs.variances.len());

        self.covariance.begin_correction();
        let mut checksum = 0.0;
        for (index, gradient) in gradients(&self.outputs.pattern, entries).enumerate() {
            let measured = shared[slots.measured.start + index];
            let mut innovation = Innovation::default();
            if measured.is_nan() {
                self.covariance.skip_output(index);
            } else {
                let predicted = shared[slots.predicted.start + index];
                let residual = Distribution::of(&definition.outputs[index]).residual(measured, predicted);
                let outcome = self.covariance.take_output(index, gradient, residual, noise_variances[index]);
                checksum += outcome.variance;
                innovation = if outcome.is_used() { outcome } else { innovation };
            }
            shared[slots.errors.start + index] = innovation.error;
            shared[slots.error_variances.start + index] = innovation.variance;
        }
        let Covariance { rows, scratch: changes, .. } = &mut self.covariance;
        rows.downdate(definition.outputs.len());
        rows.symmetrize();
        for (index, (value, unknown)) in shared[slots.mean.clone()].iter_mut().zip(&definition.unknowns).enumerate() {
            checksum += *value + changes[index] + rows.row(index)[index];
            *value = unknown.clamp(*value + changes[index]);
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
                corrections.push(Correction { gradient, gain, error: frame[slots.errors.start + index], variance });
            }
        }
        let transition = dense(&recorder.transition, *size);
        let step = FilterStep { transition, corrections, reset: None, covariance: dense(rows, *size) };
        recorder.history.0.push(step);
    }
}

impl Outputs {
    fn new(plan: &Plan, layout: &mut Layout) -> Result<Outputs> {
        let tracer = Tracer::default();
        let unknowns = tracer.variables(plan.slots.mean.clone());
        let moments = plan.measurement_moments(&unknowns);
        let (means, noise): (Vec<Term>, Vec<Term>) =
            moments.iter().map(|moments| (moments.mean, moments.variance)).unzip();
        let mut jacobian = Vec::new();
        let pattern = append_jacobian(&means, &unknowns, &mut jacobian);

        let variances = layout.block(noise.len());
        let entries = layout.block(jacobian.len());
        let mut assignments = Assignments::of(&plan.slots.predicted, &means);
        assignments.set_all(&variances, &noise);
        assignments.set_all(&entries, &jacobian);
        Ok(Outputs { kernel: plan.setup.compiler().compile(&tracer, &assignments)?, variances, entries, pattern })
    }
}

fn dense(rows: &Rows, size: usize) -> DMatrix<f64> {
    DMatrix::from_fn(size, size, |row, column| rows.row(row)[column])
}

fn gradients<'a>(pattern: &'a Pattern, mut entries: &'a [f64]) -> impl Iterator<Item = Gradient<'a>> {
    pattern.iter().map(move |columns| {
        let (own, later) = entries.split_at(columns.len());
        entries = later;
        Gradient { columns, entries: own }
    })
}

impl Gradient<'_> {
    fn dot(&self, values: &[f64]) -> f64 {
        self.columns.iter().zip(self.entries).map(|(column, entry)| entry * values[*column]).sum()
    }
}

impl Covariance {
    /// P ← F (D P D + Q₁) Fᵀ + Q₂
    fn predict(&mut self, step: &StepJacobian, frame: &[f64], slots: &Slots) {
        if step.begins_step && (self.features.inflates || self.features.fades) {
            self.scale(frame, slots);
        }
        let fixed = &frame[slots.process_variances.clone()];
        for ((variance, fixed), varying) in self.scratch.iter_mut().zip(fixed).zip(step.extras) {
            *variance = step.length.map_or(0.0, |length| length * (fixed + varying));
        }
        self.add_process_noise(self.noise_share_before);
        step.apply(&mut self.rows);
        self.rows.transpose();
        step.apply(&mut self.rows);
        self.add_process_noise(1.0 - self.noise_share_before);
    }

    fn scale(&mut self, frame: &[f64], slots: &Slots) {
        for (index, factor) in self.scratch.iter_mut().enumerate() {
            let has_room = self.rows.row(index)[index] < frame[slots.fading_ceilings.start + index];
            *factor = frame[slots.inflation] * if has_room { frame[slots.fading] } else { 1.0 };
        }
        for (row, own) in self.scratch.iter().enumerate() {
            for (entry, other) in self.rows.row_mut(row).iter_mut().zip(&self.scratch) {
                *entry *= own * other;
            }
        }
    }

    fn add_process_noise(&mut self, share: f64) {
        for (index, variance) in self.scratch.iter().enumerate() {
            self.rows.row_mut(index)[index] += share * variance;
        }
    }

    fn begin_correction(&mut self) {
        for index in 0..self.size {
            self.rows.row_mut(index)[index] *= self.diagonal_margin;
        }
        self.scratch.fill(0.0);
    }

    fn skip_output(&mut self, output: usize) {
        self.rows.row_mut(self.size + output).fill(0.0);
    }

    /// Adds to the change in z, and leaves a row w = P Hᵀ/√s below P. P loses all the w wᵀ in one pass at the end, so
    /// each row allows for those before it.
    fn take_output(&mut self, output: usize, gradient: Gradient, residual: f64, noise_variance: f64) -> Innovation {
        let size = self.size;
        let (earlier_rows, rows_of_p) = self.terms.split_at_mut(output);
        for (term, row) in earlier_rows.iter_mut().zip(size..) {
            *term = (0.0, row);
        }
        for ((term, entry), column) in rows_of_p.iter_mut().zip(gradient.entries).zip(gradient.columns) {
            *term = (*entry, *column);
            for ((weight, _), cross) in earlier_rows.iter_mut().zip(self.rows.column(*column, size)) {
                *weight -= entry * cross;
            }
        }
        self.rows.combine_into(size + output, &self.terms[..output + gradient.columns.len()]);

        let cross = self.rows.row_mut(size + output);
        let variance = gradient.dot(cross) * (1.0 + self.features.proportional_noise) + noise_variance;
        let innovation = Innovation { error: residual - gradient.dot(&self.scratch), variance };
        if !innovation.is_used() {
            cross.fill(0.0);
            return innovation;
        }
        let weighted_error = innovation.error / variance;
        let inverse_sd = variance.sqrt().recip();
        for (change, cross) in self.scratch.iter_mut().zip(cross) {
            *change += weighted_error * *cross;
            *cross *= inverse_sd;
        }
        innovation
    }
}
