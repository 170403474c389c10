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
        let (mut pattern, mut extras) = (Pattern::new(), 0);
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
        (2 + tableau.nodes.len()) * size
    }

    /// Steps a frame that holds the states, the parameters and the clock, as a `Propagator`'s does.
    pub fn step(&mut self, frame: &mut [f64], mut at_start: impl FnMut(&[f64])) {
        let (states, clock) = (self.stages.state.len(), &self.readout.clock);
        let (offset, step) = (frame[clock.offset], frame[clock.step]);
        frame[clock.offset] += step;
        self.readout.frame[..frame.len()].copy_from_slice(frame);
        self.stages.step(self.tableau, &frame[..states], (step, 0), |stage, state, slopes| {
            self.readout.evaluate(offset + self.tableau.nodes[stage] * step, state, slopes);
            let (extras, entries) = self.readout.results()[states..].split_at(self.extras);
            self.map.entries[stage].iter().zip(entries).for_each(|(place, entry)| self.map.terms[*place].0 = *entry);
            if stage == 0 {
                at_start(extras);
            }
        });
        frame[..states].copy_from_slice(&self.stages.state);
        let step = if self.tableau.is_map() { 1.0 } else { step };
        self.map.scaled.iter().for_each(|(place, weight)| self.map.terms[*place].0 = step * weight);
    }

    /// Multiplies the matrix in the first rows by the Jacobian of the last step.
    pub fn apply(&self, rows: &mut Rows) {
        rows.combine(&self.map.combinations, &self.map.terms);
    }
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
