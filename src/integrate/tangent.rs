//! One step of a model together with its exact derivative, from a compiled sparse Jacobian.
//!
//! The derivative is never formed as a matrix. The Runge-Kutta step's own tangent map is applied to rows
//! of vectors, in time proportional to the Jacobian's non-zero entries.

use super::{Clock, Equations, Readout, Stages, Tableau};
use crate::error::Result;
use crate::graph::Term;
use crate::kernel::Compiler;
use crate::kernel::rows::{Combination, Rows, Weighted};

/// For each row of a sparse matrix, its columns. The entries follow one another in a readout's results.
pub type Pattern = Vec<Vec<usize>>;

/// Appends the non-zero entries of the Jacobian of `terms` in `unknowns`, which begin the frame.
pub fn append_jacobian<'t>(terms: &[Term<'t>], unknowns: &[Term<'t>], results: &mut Vec<Term<'t>>) -> Pattern {
    let tracer = unknowns[0].tracer();
    let rows = tracer.graph().jacobian(&Term::nodes(terms), |variable| (variable < unknowns.len()).then_some(variable));
    results.extend(rows.iter().flatten().map(|(_, entry)| tracer.term(*entry)));
    rows.iter().map(|row| row.iter().map(|(column, _)| *column).collect()).collect()
}

pub struct TangentStep {
    tableau: &'static Tableau,
    /// f, any extra results, and the Jacobian's entries.
    readout: Readout,
    extras: usize,
    stages: Stages,
    map: TangentMap,
}

impl TangentStep {
    /// `extra` traces more results, which each step reports at its start.
    pub fn new(
        equations: Equations,
        tableau: &'static Tableau,
        compiler: &Compiler,
        extra: impl for<'t> FnOnce(&[Term<'t>], &Clock) -> Vec<Term<'t>>,
    ) -> Result<Self> {
        let mut pattern = Pattern::new();
        let mut extras = 0;
        let readout = Readout::new(equations.definition, compiler, |unknowns, clock| {
            let slopes = equations.slopes(unknowns, clock, 0.0);
            let mut results = [&slopes[..], &extra(unknowns, clock)].concat();
            extras = results.len() - slopes.len();
            pattern = append_jacobian(&slopes, unknowns, &mut results);
            results
        })?;
        let map = TangentMap::new(tableau, &pattern, equations.definition.unknowns.len());
        Ok(TangentStep { tableau, readout, extras, stages: Stages::new(tableau, pattern.len()), map })
    }

    /// The rows that [`TangentStep::apply`] needs: one for each of `size` states and parameters, then working space.
    pub fn rows_needed(tableau: &Tableau, size: usize) -> usize {
        (1 + tableau.nodes.len()) * size
    }

    /// Steps a frame that holds the states, the parameters and the clock, as a `Propagator`'s does.
    pub fn step(&mut self, frame: &mut [f64], mut at_start: impl FnMut(&[f64])) {
        let states = self.stages.state.len();
        let clock = &self.readout.clock;
        let offset = frame[clock.offset];
        let step = frame[clock.step];
        frame[clock.offset] += step;
        self.readout.frame[..frame.len()].copy_from_slice(frame);
        self.stages.step(self.tableau, &frame[..states], (step, 0), |stage, state, slopes| {
            self.readout.evaluate(offset + self.tableau.nodes[stage] * step, state, slopes);
            let (extras, entries) = self.readout.results()[states..].split_at(self.extras);
            let weight = if self.tableau.is_map() { 1.0 } else { step * self.tableau.rows[stage][stage] };
            self.map.entries[stage]
                .iter()
                .zip(entries)
                .for_each(|(place, entry)| self.map.terms[*place].0 = weight * entry);
            if stage == 0 {
                at_start(extras);
            }
        });
        frame[..states].copy_from_slice(&self.stages.state);
    }

    /// Multiplies the matrix in the first rows by the Jacobian of the last step.
    pub fn apply(&self, rows: &mut Rows) {
        rows.combine(&self.map.combinations, &self.map.terms);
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
