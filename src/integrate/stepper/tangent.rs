//! Equal steps of one state, each with its exact derivative, from a compiled sparse Jacobian.
//!
//! The derivative is never formed as a matrix. The Runge-Kutta step's own tangent map is applied to rows
//! of vectors, in time proportional to the Jacobian's non-zero entries.

use super::interface::Stepper;
use crate::error::Result;
use crate::graph::Term;
use crate::integrate::clock::Clock;
use crate::integrate::equations::Equations;
use crate::integrate::interval::Interval;
use crate::integrate::readout::{Pattern, Readout, append_jacobian};
use crate::integrate::scheme::Scheme;
use crate::integrate::tableau::{Stages, Tableau};
use crate::kernel::Compiler;
use crate::kernel::rows::{Combination, Rows, Weighted};

/// Moves the state, and hands each step's [`StepJacobian`] to whoever holds the tangents.
pub struct TangentStepper {
    tableau: &'static Tableau,
    /// The states, then the parameters.
    values: Vec<f64>,
    /// f, the extra results, and the Jacobian's entries.
    readout: Readout,
    extras: Vec<f64>,
    stages: Stages,
    map: TangentMap,
}

/// The derivative F of the states and parameters after one step by those before it.
pub struct StepJacobian<'a> {
    map: &'a TangentMap,
    /// The stepper's extra results, at the start of the step.
    pub extras: &'a [f64],
    /// The interval that the step is one of.
    pub interval: &'a Interval<'a>,
}

impl StepJacobian<'_> {
    /// M ← F M, for the matrix M in the first rows. There must be [`TangentStepper::rows_needed`] in all.
    pub fn apply(&self, rows: &mut Rows) {
        rows.combine(&self.map.combinations, &self.map.terms);
    }
}

impl TangentStepper {
    /// `extras` traces more results, which each step reports.
    pub fn new(
        equations: Equations,
        scheme: Scheme,
        compiler: &Compiler,
        extras: impl for<'t> FnOnce(&[Term<'t>], &Clock) -> Vec<Term<'t>>,
    ) -> Result<Self> {
        let definition = equations.definition;
        let mut pattern = Pattern::new();
        let mut extra_count = 0;
        let readout = Readout::new(definition, compiler, |unknowns, clock| {
            let slopes = equations.slopes(unknowns, clock);
            let extras = extras(unknowns, clock);
            extra_count = extras.len();
            let mut results = [&slopes[..], &extras].concat();
            pattern = append_jacobian(&slopes, unknowns, &mut results);
            results
        })?;
        Ok(TangentStepper {
            tableau: scheme.tableau,
            values: vec![0.0; definition.unknowns.len()],
            readout,
            extras: vec![0.0; extra_count],
            stages: Stages::new(scheme.tableau, definition.state_count()),
            map: TangentMap::new(scheme.tableau, &pattern, definition.unknowns.len()),
        })
    }

    /// The rows that [`StepJacobian::apply`] needs: one for each of `size` states and parameters, then working space.
    pub fn rows_needed(scheme: Scheme, size: usize) -> usize {
        (1 + scheme.tableau.nodes.len()) * size
    }

    pub fn values(&self) -> &[f64] {
        &self.values
    }

    pub fn set_values(&mut self, values: &[f64]) {
        self.values.copy_from_slice(values);
    }

    /// A [`Stepper`] that calls `carry` after each step, to move the tangents.
    pub fn carrying(&mut self, carry: impl FnMut(&StepJacobian)) -> impl Stepper {
        Carrying { stepper: self, carry }
    }

    /// Steps the states, and fills in the map's weights.
    fn step(&mut self, offset: f64, length: f64) {
        let states = self.stages.state.len();
        let tableau = self.tableau;
        self.stages.step(tableau, &self.values[..states], length, |stage, state, slopes| {
            self.readout.evaluate(offset + tableau.nodes[stage] * length, state, slopes);
            let (extras, entries) = self.readout.results()[states..].split_at(self.extras.len());
            let weight = if tableau.is_map() { 1.0 } else { length * tableau.rows[stage][stage] };
            for (place, entry) in self.map.entries[stage].iter().zip(entries) {
                self.map.terms[*place].0 = weight * entry;
            }
            if stage == 0 {
                self.extras.copy_from_slice(extras);
            }
        });
        self.values[..states].copy_from_slice(&self.stages.state);
    }
}

struct Carrying<'a, F> {
    stepper: &'a mut TangentStepper,
    carry: F,
}

impl<F: FnMut(&StepJacobian)> Stepper for Carrying<'_, F> {
    fn values(&self) -> &[f64] {
        &self.stepper.values
    }

    fn cross(&mut self, interval: &Interval) {
        let stepper = &mut *self.stepper;
        stepper.readout.prepare(&stepper.values, interval);
        let length = interval.step_length();
        let mut offset = interval.offset();
        for _ in 0..interval.steps() {
            stepper.step(offset, length);
            (self.carry)(&StepJacobian { map: &stepper.map, extras: &stepper.extras, interval });
            offset += length;
        }
    }
}

/// One step's tangent map, as combinations of rows. Matrix 0 is what it acts on, and each stage has one more for
/// its state. The slopes are never stored, since storing a row costs more than adding one.
struct TangentMap {
    combinations: Vec<Combination>,
    terms: Vec<Weighted>,
    /// For each stage, the place in `terms` of each entry of the Jacobian.
    entries: Vec<Vec<usize>>,
}

impl TangentMap {
    fn new(tableau: &Tableau, pattern: &Pattern, size: usize) -> Self {
        let mut map = TangentMap { combinations: Vec::new(), terms: Vec::new(), entries: Vec::new() };
        let states = pattern.len();
        let stages = tableau.nodes.len();
        for (stage, weights) in tableau.rows_over_states().into_iter().enumerate() {
            // A row can be written in place only if no other row reads it.
            let mut entries = Vec::new();
            let target = if stage > 0 && stage + 1 == stages { 0 } else { stage + 1 };
            for (row, columns) in pattern.iter().enumerate() {
                let start = map.terms.len();
                entries.extend(start..start + columns.len());
                let source = |column: usize| if column < states { stage * size + column } else { column };
                map.terms.extend(columns.iter().map(|column| (0.0, source(*column))));
                let earlier = weights.iter().enumerate().filter(|(_, weight)| **weight != 0.0);
                map.terms.extend(earlier.map(|(earlier, weight)| (*weight, earlier * size + row)));
                map.combinations.push(Combination { target: target * size + row, terms: start..map.terms.len() });
            }
            map.entries.push(entries);
        }
        for row in (0..states).filter(|_| stages == 1) {
            map.combinations.push(Combination { target: row, terms: map.terms.len()..map.terms.len() + 1 });
            map.terms.push((1.0, size + row));
        }
        map
    }
}
