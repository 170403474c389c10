//! The Kalman step of a large model: a compiled sparse Jacobian, and vector loops over rows.
//!
//! F is never formed. The Runge-Kutta step's own tangent map is applied to the rows of P, and again
//! after a transpose, which takes time in proportion to n times the Jacobian's non-zero entries.

use super::smoother::{Correction, History, Memory};
use super::{Features, Plan, Slots};
use crate::error::{Error, Result};
use nalgebra::{DMatrix, DVector};

use crate::integrate::{Pattern, Readout, TangentStep, append_jacobian};
use crate::kernel::rows::{Rows, Weighted};
use crate::model::Model;
use crate::observer::difference;

/// The most memory that the matrices may take.
const MOST_BYTES: usize = 2 << 30;

pub struct Large {
    model: Model,
    features: Features,
    noise_before: f64,
    margin: f64,
    size: usize,
    /// Its extra results are the varying process variances.
    dynamics: TangentStep,
    /// h, the varying measurement variances, and H's entries.
    outputs: Readout,
    output_pattern: Pattern,

    /// P, and then working space.
    rows: Rows,
    terms: Vec<Weighted>,
    scratch: Vec<f64>,
    /// For a smoother: where to leave each step, and F so far in this interval.
    history: Option<(History, Rows)>,
}

impl Large {
    pub fn new(plan: &Plan) -> Result<Large> {
        let setup = plan.setup;
        let size = plan.slots.mean.len();
        let outputs = plan.slots.measured.len();
        let equations = setup.equations();
        let tableau = setup.tableau();
        let row_count = TangentStep::rows_needed(tableau, size).max(size + outputs);
        let bytes = 8 * size * row_count;
        if bytes > MOST_BYTES {
            let message = format!(
                "a Kalman filter on {size} states and parameters needs {:.1} GB for its matrices",
                bytes as f64 / 1e9
            );
            return Err(Error::option(message)
                .with_help("use `.observer(\"enkf\")`, which holds an ensemble and no covariance"));
        }
        let dynamics = TangentStep::new(equations, tableau, setup.compiler(), |unknowns, clock| {
            equations.varying_process(unknowns, clock)
        })?;
        let mut output_pattern = Pattern::new();
        let readout = Readout::new(equations.definition, setup.compiler(), |unknowns, clock| {
            let parts = equations.outputs(unknowns, clock);
            let mut results = parts.concat();
            output_pattern = append_jacobian(&parts[0], unknowns, &mut results);
            results
        })?;
        Ok(Large {
            model: setup.model.clone(),
            features: plan.features,
            noise_before: plan.noise_before,
            margin: plan.diagonal_margin(),
            size,
            dynamics,
            outputs: readout,
            output_pattern,

            rows: Rows::zeros(row_count, size),
            terms: vec![(0.0, 0); size + outputs],
            scratch: vec![0.0; size],
            history: setup.history.clone().map(|history| (history, Rows::zeros(row_count, size))),
        })
    }

    pub fn covariance(&self, row: usize, column: usize) -> f64 {
        self.rows.row(row)[column]
    }

    pub fn set_diagonal(&mut self, spreads: &[f64]) {
        self.rows.set_diagonal(spreads.iter().map(|spread| spread * spread));
    }

    pub fn step(&mut self, frame: &mut [f64], slots: &Slots, substeps: usize) {
        self.history
            .iter_mut()
            .for_each(|(_, transition)| transition.set_diagonal(std::iter::repeat_n(1.0, self.size)));
        (0..substeps).for_each(|_| self.predict(frame, slots));
        self.correct(frame, slots);
        self.remember(frame, slots);
    }

    fn remember(&self, frame: &[f64], slots: &Slots) {
        let Some((history, transition)) = self.history.as_ref().filter(|_| frame[slots.health].is_finite()) else {
            return;
        };
        let size = self.size;
        let mut entries = self.outputs.results()[2 * self.output_pattern.len()..].iter();
        let mut corrections = Vec::new();
        for (output, columns) in self.output_pattern.iter().enumerate() {
            let error = frame[slots.innovations.start + output];
            let variance = frame[slots.variances.start + output];
            let mut gradient = DVector::zeros(size);
            columns.iter().zip(&mut entries).for_each(|(column, entry)| gradient[*column] = *entry);
            let gain = DVector::from_column_slice(self.rows.row(size + output)) / variance.sqrt();
            corrections.extend((variance > 0.0).then_some(Correction { gradient, gain, error, variance }));
        }
        let [transition, covariance] =
            [transition, &self.rows].map(|rows| DMatrix::from_fn(size, size, |row, column| rows.row(row)[column]));
        history.push(Memory { transition, corrections, covariance });
    }

    fn predict(&mut self, frame: &mut [f64], slots: &Slots) {
        let size = self.size;
        if self.features.inflates || self.features.fades {
            self.scale(frame, slots);
        }
        let duration = if self.model.is_map() { 1.0 } else { frame[slots.clock.step] };
        let (moving, fixed) = frame.split_at_mut(slots.process.start);
        self.dynamics.step(moving, |varying| {
            (0..size).for_each(|index| self.scratch[index] = duration * (fixed[index] + varying[index]))
        });

        (0..size).for_each(|index| self.rows.row_mut(index)[index] += self.noise_before * self.scratch[index]);
        self.dynamics.apply(&mut self.rows);
        self.history.iter_mut().for_each(|(_, transition)| self.dynamics.apply(transition));
        self.rows.transpose();
        self.dynamics.apply(&mut self.rows);
        (0..size).for_each(|index| self.rows.row_mut(index)[index] += (1.0 - self.noise_before) * self.scratch[index]);
    }

    fn scale(&mut self, frame: &[f64], slots: &Slots) {
        for (index, factor) in self.scratch.iter_mut().enumerate() {
            let has_room = self.rows.row(index)[index] < frame[slots.ceilings.start + index];
            *factor = frame[slots.inflation] * if has_room { frame[slots.fading] } else { 1.0 };
        }
        for (row, own) in self.scratch.iter().enumerate() {
            self.rows.row_mut(row).iter_mut().zip(&self.scratch).for_each(|(entry, other)| *entry *= own * other);
        }
    }

    /// Each output leaves a row w = P Hᵀ below P, and P loses all their w wᵀ/s in one pass at the end.
    fn correct(&mut self, frame: &mut [f64], slots: &Slots) {
        let size = self.size;
        let count = self.output_pattern.len();
        let definition = &*self.model.definition;
        let (predicted, rest) = self.outputs.run(&frame[..slots.process.start]).split_at(count);
        let (varying, mut entries) = rest.split_at(count);
        frame[slots.predicted.clone()].copy_from_slice(predicted);
        (0..size).for_each(|index| self.rows.row_mut(index)[index] *= self.margin);
        self.scratch.fill(0.0);
        let mut health = 0.0;
        for (output, columns) in self.output_pattern.iter().enumerate() {
            let gradient;
            (gradient, entries) = entries.split_at(columns.len());
            let along = |values: &[f64]| {
                columns.iter().zip(gradient).map(|(column, entry)| entry * values[*column]).sum::<f64>()
            };
            let measured = frame[slots.measured.start + output];
            frame[slots.innovations.start + output] = 0.0;
            frame[slots.variances.start + output] = 0.0;
            if measured.is_nan() {
                self.rows.row_mut(size + output).fill(0.0);
                continue;
            }
            let (corrections, own) = self.terms.split_at_mut(output);
            corrections.iter_mut().zip(size..).for_each(|(term, earlier)| *term = (0.0, earlier));
            for ((term, entry), column) in own.iter_mut().zip(gradient).zip(columns) {
                *term = (*entry, *column);
                corrections
                    .iter_mut()
                    .zip(self.rows.column(*column, size))
                    .for_each(|(term, cross)| term.0 -= entry * cross);
            }
            self.rows.combine_into(size + output, &self.terms[..output + columns.len()]);

            let cross = self.rows.row_mut(size + output);
            let variance = along(cross) * (1.0 + self.features.proportional_noise)
                + frame[slots.noise.start + output]
                + varying[output];
            health += variance;
            if variance > 0.0 {
                let error =
                    difference(measured, predicted[output], definition.outputs[output].is_angle) - along(&self.scratch);
                let pull = error / variance;
                let shrink = variance.sqrt().recip();
                for (moved, cross) in self.scratch.iter_mut().zip(cross) {
                    *moved += pull * *cross;
                    *cross *= shrink;
                }
                frame[slots.innovations.start + output] = error;
                frame[slots.variances.start + output] = variance;
            } else {
                cross.fill(0.0);
            }
        }
        self.rows.downdate(count);
        self.rows.symmetrize();
        for (index, unknown) in definition.unknowns.iter().enumerate() {
            health += frame[index] + self.scratch[index] + self.rows.row(index)[index];
            frame[index] = unknown.clamp(frame[index] + self.scratch[index]);
        }
        frame[slots.health] = health;
    }
}
