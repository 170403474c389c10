//! The Kalman step of a large model: a compiled sparse Jacobian, and vector loops over rows.
//!
//! F is never formed. The Runge-Kutta step's own tangent map is applied to the rows of P, and again
//! after a transpose, which takes time in proportion to n times the Jacobian's non-zero entries.

use super::{Features, Plan, Slots};
use crate::error::{Error, Result};
use crate::graph::{Term, Tracer};
use crate::integrate::{Readout, Stages, Tableau};
use crate::kernel::rows::{Combination, Rows, Weighted};
use crate::model::Model;
use crate::observer::difference;

/// The most memory that the matrices may take.
const MOST_BYTES: usize = 2 << 30;

/// For each row of a sparse matrix, its columns. The entries follow one another in a readout's results.
type Pattern = Vec<Vec<usize>>;

/// Appends the non-zero entries of the Jacobian of `terms` in the first `size` variables.
fn with_jacobian<'t>(tracer: &'t Tracer, terms: &[Term<'t>], size: usize, results: &mut Vec<Term<'t>>) -> Pattern {
    let rows = tracer.graph().jacobian(&Term::nodes(terms), |variable| (variable < size).then_some(variable));
    results.extend(rows.iter().flatten().map(|(_, entry)| tracer.term(*entry)));
    rows.iter().map(|row| row.iter().map(|(column, _)| *column).collect()).collect()
}

/// One step's tangent map, as combinations of rows. Matrix 0 is what it acts on, matrix 1 is a stage's
/// state, and each stage's slope has one more.
struct TangentMap {
    combinations: Vec<Combination>,
    terms: Vec<Weighted>,
    /// For each stage, the place in `terms` of each entry of the Jacobian.
    entries: Vec<Vec<usize>>,
    /// The terms whose weight is the step times a number from the tableau.
    scaled: Vec<(usize, f64)>,
}

impl TangentMap {
    fn new(tableau: &Tableau, pattern: &Pattern, size: usize) -> Self {
        let mut map =
            TangentMap { combinations: Vec::new(), terms: Vec::new(), entries: Vec::new(), scaled: Vec::new() };
        let states = pattern.len();
        for (stage, weights) in tableau.rows.iter().enumerate() {
            let mut entries = Vec::new();
            for (row, columns) in pattern.iter().enumerate() {
                let start = map.terms.len();
                entries.extend(start..start + columns.len());
                map.terms.extend(
                    columns
                        .iter()
                        .map(|column| (0.0, if stage > 0 && *column < states { size + column } else { *column })),
                );
                map.combinations.push(Combination { target: (2 + stage) * size + row, terms: start..map.terms.len() });
            }
            map.entries.push(entries);
            for row in 0..states {
                let start = map.terms.len();
                map.terms.extend((!tableau.is_map()).then_some((1.0, row)));
                for (slope, weight) in weights.iter().enumerate().filter(|(_, weight)| **weight != 0.0) {
                    map.scaled.push((map.terms.len(), *weight));
                    map.terms.push((0.0, (2 + slope) * size + row));
                }
                let target = if stage + 1 == tableau.rows.len() { row } else { size + row };
                map.combinations.push(Combination { target, terms: start..map.terms.len() });
            }
        }
        map
    }
}

pub struct Large {
    model: Model,
    features: Features,
    tableau: &'static Tableau,
    noise_before: f64,
    margin: f64,
    size: usize,
    /// f, the varying process variances, and F's entries.
    dynamics: Readout,
    /// h, the varying measurement variances, and H's entries.
    outputs: Readout,
    output_pattern: Pattern,
    stages: Stages,
    map: TangentMap,
    /// P, and then working space.
    rows: Rows,
    terms: Vec<Weighted>,
    combinations: Vec<Combination>,
    scratch: Vec<f64>,
}

impl Large {
    pub fn new(plan: &Plan) -> Result<Large> {
        let (setup, size, outputs) = (plan.setup, plan.slots.mean.len(), plan.slots.measured.len());
        let (equations, tableau) = (setup.equations(), setup.tableau());
        let row_count = ((2 + tableau.nodes.len()) * size).max(size + outputs);
        let bytes = 8 * size * row_count + size_of::<Weighted>() * size * outputs;
        if bytes > MOST_BYTES {
            let message = format!(
                "a Kalman filter on {size} states and parameters needs {:.1} GB for its matrices",
                bytes as f64 / 1e9
            );
            return Err(
                Error::option(message).with_help("use `--observer enkf`, which holds an ensemble and no covariance")
            );
        }
        let (mut pattern, mut output_pattern) = (Pattern::new(), Pattern::new());
        let dynamics = Readout::new(equations.definition, &setup.compiler, |unknowns, clock| {
            let slopes = equations.slopes(unknowns, clock, 0.0);
            let mut results = [&slopes[..], &Plan::varying_process(equations, unknowns, clock)].concat();
            pattern = with_jacobian(unknowns[0].tracer(), &slopes, size, &mut results);
            results
        })?;
        let readout = Readout::new(equations.definition, &setup.compiler, |unknowns, clock| {
            let parts = Plan::outputs(equations, unknowns, clock);
            let mut results = parts.concat();
            output_pattern = with_jacobian(unknowns[0].tracer(), &parts[0], size, &mut results);
            results
        })?;
        Ok(Large {
            model: setup.model.clone(),
            features: plan.features,
            tableau,
            noise_before: plan.noise_before,
            margin: plan.diagonal_margin(),
            size,
            dynamics,
            outputs: readout,
            output_pattern,
            stages: Stages::new(tableau, pattern.len()),
            map: TangentMap::new(tableau, &pattern, size),
            rows: Rows::zeros(row_count, size),
            terms: Vec::with_capacity((size + 1) * (outputs + 1)),
            combinations: Vec::with_capacity(size),
            scratch: vec![0.0; size],
        })
    }

    pub fn covariance(&self, row: usize, column: usize) -> f64 {
        self.rows.row(row)[column]
    }

    pub fn set_diagonal(&mut self, spreads: &[f64]) {
        for (index, spread) in spreads.iter().enumerate() {
            self.rows.row_mut(index).fill(0.0);
            self.rows.row_mut(index)[index] = spread * spread;
        }
    }

    pub fn step(&mut self, frame: &mut [f64], slots: &Slots, substeps: usize) {
        (0..substeps).for_each(|_| self.predict(frame, slots));
        self.correct(frame, slots);
    }

    fn predict(&mut self, frame: &mut [f64], slots: &Slots) {
        let (size, states) = (self.size, self.stages.state.len());
        if self.features.inflates || self.features.fades {
            self.scale(frame, slots);
        }
        let (offset, step) = (frame[slots.clock.offset], frame[slots.clock.step]);
        let duration = if self.tableau.is_map() { 1.0 } else { step };
        self.dynamics.frame[..slots.process.start].copy_from_slice(&frame[..slots.process.start]);
        self.stages.step(self.tableau, &frame[..states], (step, 0), |stage, state, slopes| {
            self.dynamics.evaluate(offset + self.tableau.nodes[stage] * step, state, slopes);
            let (varying, entries) = self.dynamics.results()[states..].split_at(size);
            self.map.entries[stage].iter().zip(entries).for_each(|(place, entry)| self.map.terms[*place].0 = *entry);
            if stage == 0 {
                let fixed = &frame[slots.process.clone()];
                (0..size).for_each(|index| self.scratch[index] = duration * (fixed[index] + varying[index]));
            }
        });
        frame[..states].copy_from_slice(&self.stages.state);
        frame[slots.clock.offset] += step;
        self.map.scaled.iter().for_each(|(place, weight)| self.map.terms[*place].0 = duration * weight);

        (0..size).for_each(|index| self.rows.row_mut(index)[index] += self.noise_before * self.scratch[index]);
        self.rows.combine(&self.map.combinations, &self.map.terms);
        self.rows.transpose(0);
        self.rows.combine(&self.map.combinations, &self.map.terms);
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
        let (size, count, definition) = (self.size, self.output_pattern.len(), &*self.model.definition);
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
            (frame[slots.innovations.start + output], frame[slots.variances.start + output]) = (0.0, 0.0);
            if measured.is_nan() {
                continue;
            }
            self.terms.clear();
            self.terms.extend(gradient.iter().copied().zip(columns.iter().copied()));
            let used =
                frame[slots.variances.clone()][..output].iter().enumerate().filter(|(_, variance)| **variance > 0.0);
            self.terms.extend(used.map(|(earlier, _)| (-along(self.rows.row(size + earlier)), size + earlier)));
            self.rows.combine_into(size + output, &self.terms);

            let cross = self.rows.row_mut(size + output);
            let variance = along(cross) * (1.0 + self.features.proportional_noise)
                + frame[slots.noise.start + output]
                + varying[output];
            health += variance;
            if variance > 0.0 {
                let error =
                    difference(measured, predicted[output], definition.outputs[output].is_angle) - along(&self.scratch);
                let (pull, shrink) = (error / variance, variance.sqrt().recip());
                for (moved, cross) in self.scratch.iter_mut().zip(cross) {
                    *moved += pull * *cross;
                    *cross *= shrink;
                }
                (frame[slots.innovations.start + output], frame[slots.variances.start + output]) = (error, variance);
            }
        }
        self.terms.clear();
        self.combinations.clear();
        for row in 0..size {
            let start = self.terms.len();
            self.terms.push((1.0, row));
            let used = frame[slots.variances.clone()].iter().enumerate().filter(|(_, variance)| **variance > 0.0);
            self.terms.extend(used.map(|(output, _)| (-self.rows.row(size + output)[row], size + output)));
            self.combinations.push(Combination { target: row, terms: start..self.terms.len() });
        }
        self.rows.combine(&self.combinations, &self.terms);
        self.rows.symmetrize(0);
        for (index, unknown) in definition.unknowns.iter().enumerate() {
            health += frame[index] + self.scratch[index] + self.rows.row(index)[index];
            frame[index] = unknown.clamp(frame[index] + self.scratch[index]);
        }
        frame[slots.health] = health;
    }
}
