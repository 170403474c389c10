//! An explicit step with its exact derivative, from a compiled sparse Jacobian.
//!
//! The derivative is never formed as a matrix. The Runge-Kutta step's own tangent map is applied to rows
//! of vectors, in time proportional to the Jacobian's non-zero entries.

use super::traced_jacobian::TracedJacobian;
use crate::error::Result;
use crate::graph::Term;
use crate::integrate::clock::Clock;
use crate::integrate::equations::Equations;
use crate::integrate::interval::Interval;
use crate::integrate::readout::{Pattern, Readout, append_jacobian};
use crate::integrate::scheme::Scheme;
use crate::integrate::tableau::{Stages, Tableau};
use crate::kernel::Compiler;
use crate::kernel::congruence::Congruence;
use crate::kernel::rows::{Combination, RowProgram, Rows};

/// The derivative F of the states and parameters after one step, or one jump, by those before it.
pub struct StepJacobian<'a> {
    pub(super) program: &'a RowProgram,
    /// The stepper's extra results: at the start of an equal step, and their mean over one of a solver's.
    pub extras: &'a [f64],
    /// The time that the step takes, which is 1 in a map. There is none for a jump at a switch or an event.
    pub length: Option<f64>,
    /// Whether it begins one of the interval's equal steps, which a solver may cut into many.
    pub begins_step: bool,
}

impl StepJacobian<'_> {
    /// M ← F M, for the matrix M in the first rows. There must be `TangentStepper::rows_needed` in all.
    pub fn apply(&self, rows: &mut Rows) {
        rows.combine(&self.program.combinations, &self.program.terms);
    }

    /// P ← F P Fᵀ, for a large symmetric P of which F changes few rows.
    pub fn apply_to_both_sides(&self, rows: &mut Rows, work: &mut Congruence) {
        work.apply(self.program, rows);
    }
}

/// The slopes, some extra results and the Jacobian, at one point.
pub struct Linearizer {
    readout: Readout,
    pub pattern: Pattern,
    pub extra_count: usize,
}

impl Linearizer {
    /// The Jacobian is by the first `size` unknowns.
    pub fn new(
        equations: Equations,
        size: usize,
        compiler: &Compiler,
        extras: impl for<'t> FnOnce(Equations, &[Term<'t>], &Clock) -> Vec<Term<'t>>,
    ) -> Result<Self> {
        let mut pattern = Pattern::new();
        let mut extra_count = 0;
        let readout = Readout::new(equations.definition, compiler, |unknowns, clock| {
            let slopes = equations.slopes(unknowns, clock);
            let extras = extras(equations, unknowns, clock);
            extra_count = extras.len();
            let mut results = [&slopes[..], &extras].concat();
            pattern = append_jacobian(&slopes, &unknowns[..size], &mut results);
            results
        })?;
        Ok(Linearizer { readout, pattern, extra_count })
    }

    #[inline]
    pub fn prepare(&mut self, values: &[f64], interval: &Interval) {
        self.readout.prepare(values, interval);
    }

    /// The slopes, the extra results, and the Jacobian's entries.
    #[inline]
    pub fn at(&mut self, offset: f64, states: &[f64]) -> [&[f64]; 3] {
        let (slopes, rest) = self.readout.at_offset(offset, states).split_at(states.len());
        let (extras, entries) = rest.split_at(self.extra_count);
        [slopes, extras, entries]
    }
}

pub struct ExplicitStep {
    pub tableau: &'static Tableau,
    pub linearizer: Linearizer,
    /// At the start of the last step, or with `averages_extras` their mean over it.
    pub extras: Vec<f64>,
    averages_extras: bool,
    stages: Stages,
    map: TangentMap,
    /// If there is one, it takes the steps instead.
    traced: Option<TracedJacobian>,
}

impl ExplicitStep {
    pub fn new(tableau: &'static Tableau, linearizer: Linearizer, size: usize, averages_extras: bool) -> Self {
        ExplicitStep {
            tableau,
            extras: vec![0.0; linearizer.extra_count],
            averages_extras,
            stages: Stages::new(tableau, linearizer.pattern.len()),
            map: TangentMap::new(tableau, &linearizer.pattern, size),
            linearizer,
            traced: None,
        }
    }

    /// The same in one kernel, if the model is small and no extra results are wanted. The equations must be the linearizer's.
    pub fn traced_if_small(
        self,
        equations: Equations,
        scheme: Scheme,
        size: usize,
        compiler: &Compiler,
    ) -> Result<Self> {
        let traced =
            if self.extras.is_empty() { TracedJacobian::new(equations, scheme, size, compiler)? } else { None };
        Ok(ExplicitStep { traced, ..self })
    }

    /// Sets the parameters and the clock for the steps that follow.
    #[inline]
    pub fn prepare(&mut self, values: &[f64], interval: &Interval) {
        self.linearizer.prepare(values, interval);
        self.traced.iter_mut().for_each(|traced| traced.prepare(values, interval));
    }

    fn program(&self) -> &RowProgram {
        self.traced.as_ref().map_or(&self.map.program, |traced| &traced.program)
    }

    /// Steps the states, and fills in the weights of the tangent map.
    #[inline]
    pub fn take(&mut self, states: &mut [f64], offset: f64, length: f64) {
        if let Some(traced) = &mut self.traced {
            return traced.take(states, offset, length);
        }
        let tableau = self.tableau;
        self.stages.step(tableau, states, length, |stage, state, result| {
            let [slopes, extras, entries] = self.linearizer.at(offset + tableau.nodes[stage] * length, state);
            result.copy_from_slice(slopes);
            let weight = if tableau.is_map() { 1.0 } else { length * tableau.rows[stage][stage] };
            for (place, entry) in self.map.entries[stage].iter().zip(entries) {
                self.map.program.terms[*place].0 = weight * entry;
            }
            if self.averages_extras {
                let share = tableau.rows[tableau.rows.len() - 1][stage];
                for (mean, extra) in self.extras.iter_mut().zip(extras) {
                    *mean = share * extra + if stage == 0 { 0.0 } else { *mean };
                }
            } else if stage == 0 {
                self.extras.copy_from_slice(extras);
            }
        });
        states.copy_from_slice(&self.stages.state);
    }

    /// Whether the last step's derivative is finite.
    pub fn is_finite(&self) -> bool {
        self.program().terms.iter().map(|(weight, _)| weight).sum::<f64>().is_finite()
    }

    #[inline]
    pub fn jacobian(&self, length: f64, begins_step: bool) -> StepJacobian<'_> {
        StepJacobian { program: self.program(), extras: &self.extras, length: Some(length), begins_step }
    }
}

/// One step's tangent map, as combinations of rows. Matrix 0 is what it acts on, and each stage has one more for
/// its state. The slopes are never stored, since storing a row costs more than adding one.
struct TangentMap {
    program: RowProgram,
    /// For each stage, the place among the terms of each entry of the Jacobian.
    entries: Vec<Vec<usize>>,
}

impl TangentMap {
    fn new(tableau: &Tableau, pattern: &Pattern, size: usize) -> Self {
        let mut map = RowProgram::default();
        let mut all_entries = Vec::new();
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
            all_entries.push(entries);
        }
        for row in (0..states).filter(|_| stages == 1) {
            map.combinations.push(Combination { target: row, terms: map.terms.len()..map.terms.len() + 1 });
            map.terms.push((1.0, size + row));
        }
        TangentMap { program: map, entries: all_entries }
    }
}
