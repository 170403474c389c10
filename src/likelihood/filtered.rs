//! The likelihood from the innovations e of a textbook extended Kalman filter on the states, and their variances s.
//!
//! ```text
//! ln L = −½ Σ (e²/s + ln 2πs)        information = Σ ∂e ∂eᵀ/s + ½ ∂ln s ∂ln sᵀ
//! ```
//!
//! The derivatives of e and s are forward differences: copies of that filter, each with one variable moved, run in step with it.

use super::hypothesis::Hypothesis;
use super::objective::{Height, Objective, Quadratic, stacked, triangular};
use super::thresholds::{CLIFF, LEAST_SCALE, LOG_NOISE_STEP, VALUE_STEP};
use super::variable::Variable;
use crate::data::Recording;
use crate::error::Result;
use crate::integrate::Substeps;
use crate::measurement::{Distribution, Innovation};
use crate::observer::{Observer, StateFilter};
use nalgebra::DMatrix;
use rayon::prelude::*;
use std::ops::Range;

/// The filters run this many values at a time between one meeting and the next.
const BLOCK: usize = 1024;

pub struct Filtered<'a> {
    data: &'a [Recording],
    /// One at the current point, and then one for each variable.
    filters: Vec<BlockFilter>,
    held_substeps: Option<Substeps>,
}

/// Each value's innovation, row by row, or `None` if the filter diverges.
pub fn innovations(
    hypothesis: &Hypothesis,
    experiment: usize,
    recording: &Recording,
) -> Result<Option<Vec<Innovation>>> {
    let mut filter = BlockFilter::new(hypothesis, experiment)?;
    Ok(filter.run(recording, 0..recording.len()).then_some(filter.innovations))
}

impl<'a> Filtered<'a> {
    pub fn new(hypothesis: &Hypothesis, data: &'a [Recording]) -> Result<Self> {
        Ok(Filtered { data, filters: vec![BlockFilter::new(hypothesis, 0)?], held_substeps: None })
    }

    /// Chooses the integration step here, and holds it. Returns the log-likelihood.
    pub fn settle_steps(&mut self, hypothesis: &Hypothesis) -> Result<Option<f64>> {
        self.held_substeps = None;
        *self.filters[0].filter.integrator() = hypothesis.setup.integrator()?;
        self.log_likelihood(hypothesis)?;
        self.held_substeps = Some(self.filters[0].filter.integrator().settled_substeps());
        self.log_likelihood(hypothesis)
    }

    /// `None` if the filter diverges.
    pub fn log_likelihood(&mut self, hypothesis: &Hypothesis) -> Result<Option<f64>> {
        hypothesis.setup.options.check_cancelled()?;
        let of_experiment = |(experiment, recording): (usize, &Recording)| {
            self.filters[0].restart(hypothesis, experiment, self.held_substeps);
            let filter = &mut self.filters[0].filter;
            let is_finite = recording.samples().all(|sample| filter.observe(&sample).is_ok());
            filter.log_likelihood().filter(|total| is_finite && total.is_finite())
        };
        Ok(self.data.iter().enumerate().map(of_experiment).sum())
    }

    /// [J r], from each variable's step.
    fn root(&mut self, hypothesis: &Hypothesis, variables: &[Variable], steps: &[f64]) -> Result<Option<DMatrix<f64>>> {
        let mut root = DMatrix::zeros(0, variables.len() + 1);
        for (experiment, recording) in self.data.iter().enumerate() {
            let bears_on_it = |place: &usize| match variables[*place] {
                Variable::Value { index, .. } => variables[*place] == Variable::of(hypothesis, experiment, index),
                _ => true,
            };
            let places: Vec<usize> = (0..variables.len()).filter(bears_on_it).collect();
            while self.filters.len() <= places.len() {
                self.filters.push(BlockFilter::new(hypothesis, 0)?);
            }
            self.filters[0].restart(hypothesis, experiment, self.held_substeps);
            for (place, filter) in places.iter().zip(&mut self.filters[1..]) {
                let mut moved = hypothesis.clone();
                variables[*place].set(&mut moved, variables[*place].get(hypothesis) + steps[*place]);
                filter.restart(&moved, experiment, self.held_substeps);
            }
            let own_steps: Vec<f64> = places.iter().map(|place| steps[*place]).collect();
            let Some(own) = self.run_in_step(hypothesis, recording, &own_steps) else { return Ok(None) };
            let mut spread = DMatrix::zeros(own.nrows(), root.ncols());
            for (column, place) in places.into_iter().chain([variables.len()]).enumerate() {
                spread.set_column(place, &own.column(column));
            }
            root = stacked(&root, &spread);
        }
        Ok(Some(triangular(root)).filter(|root| root.norm().is_finite()))
    }

    /// One experiment's [J r], which has two rows for each value before it is made triangular.
    fn run_in_step(&mut self, hypothesis: &Hypothesis, recording: &Recording, steps: &[f64]) -> Option<DMatrix<f64>> {
        let filters = &mut self.filters[..=steps.len()];
        let families: Vec<Distribution> = hypothesis.definition().outputs.iter().map(Distribution::of).collect();
        let mut root = DMatrix::zeros(0, steps.len() + 1);
        let block = BLOCK.div_ceil(recording.output_count);
        for first in (0..recording.len()).step_by(block) {
            let rows = first..(first + block).min(recording.len());
            if !filters.par_iter_mut().all(|filter| filter.run(recording, rows.clone())) {
                return None;
            }
            let base = &filters[0].innovations;
            let measured = &recording.outputs[first * families.len()..];
            let mut scored = DMatrix::zeros(2 * base.len(), root.ncols());
            for (index, innovation) in base.iter().enumerate().filter(|(_, innovation)| innovation.is_used()) {
                let scoring = families[index % families.len()].scoring(measured[index], *innovation);
                let entries = filters[1..]
                    .iter()
                    .zip(steps)
                    .map(|(moved, step)| scoring.entries(moved.slope(index, *innovation, *step)));
                for (column, [of_mean, of_variance]) in entries.chain([scoring.residuals]).enumerate() {
                    scored[(2 * index, column)] = of_mean;
                    scored[(2 * index + 1, column)] = of_variance;
                }
            }
            root = triangular(stacked(&root, &scored));
        }
        Some(root)
    }
}

impl Objective for Filtered<'_> {
    fn settle(&mut self, hypothesis: &mut Hypothesis) -> Result<Option<Height>> {
        Ok(self.settle_steps(hypothesis)?.map(height))
    }

    fn height(&mut self, hypothesis: &mut Hypothesis) -> Result<Option<Height>> {
        Ok(self.log_likelihood(hypothesis)?.map(height))
    }

    fn quadratic(&mut self, hypothesis: &Hypothesis, variables: &[Variable]) -> Result<Option<Quadratic>> {
        let mut steps: Vec<f64> = variables.iter().map(|variable| difference_step(variable, hypothesis)).collect();
        let Some(mut root) = self.root(hypothesis, variables, &steps)? else { return Ok(None) };
        // A step that takes a jump past a sample has measured a cliff, and not a slope. The other way there is none.
        let change = |root: &DMatrix<f64>, place: usize, step: f64| root.column(place).norm_squared() * step * step;
        let cliffs: Vec<usize> =
            (0..steps.len()).filter(|place| change(&root, *place, steps[*place]) > CLIFF).collect();
        if !cliffs.is_empty() && hypothesis.setup.equations().is_broken() {
            cliffs.iter().for_each(|place| steps[*place] *= -1.0);
            let steepness =
                |root: &DMatrix<f64>| cliffs.iter().map(|place| change(root, *place, steps[*place])).sum::<f64>();
            let backward = self.root(hypothesis, variables, &steps)?;
            root = backward.filter(|backward| steepness(backward) < steepness(&root)).unwrap_or(root);
        }
        Ok(Some(Quadratic { root, node_gain: 0.0 }))
    }
}

fn height(log_likelihood: f64) -> Height {
    Height { log_likelihood, merit: log_likelihood }
}

/// Forward, unless that would pass the upper bound.
fn difference_step(variable: &Variable, hypothesis: &Hypothesis) -> f64 {
    let value = variable.get(hypothesis);
    let size = if variable.is_noise() {
        LOG_NOISE_STEP
    } else {
        VALUE_STEP * variable.scale(hypothesis).max(LEAST_SCALE * value.abs())
    };
    let [_, high] = variable.bounds(hypothesis);
    if value + size > high { -size } else { size }
}

/// A filter, and its innovations in the current block.
struct BlockFilter {
    filter: StateFilter,
    innovations: Vec<Innovation>,
}

impl BlockFilter {
    fn new(hypothesis: &Hypothesis, experiment: usize) -> Result<BlockFilter> {
        Ok(BlockFilter { filter: StateFilter::new(&hypothesis.filter_setup(experiment))?, innovations: Vec::new() })
    }

    fn restart(&mut self, hypothesis: &Hypothesis, experiment: usize, substeps: Option<Substeps>) {
        let setup = hypothesis.filter_setup(experiment);
        self.filter.restart(&setup.prior, &setup.noise);
        if let Some(rule) = substeps {
            self.filter.integrator().hold_substeps(rule);
        }
    }

    /// Returns whether the filter stayed finite.
    fn run(&mut self, recording: &Recording, rows: Range<usize>) -> bool {
        self.innovations.clear();
        for row in rows {
            if self.filter.observe(&recording.sample(row)).is_err() {
                return false;
            }
            self.innovations.extend(self.filter.innovations());
        }
        true
    }

    /// The derivatives of one value's e and s, which are `base` before the step.
    #[inline]
    fn slope(&self, index: usize, base: Innovation, step: f64) -> Innovation {
        let moved = self.innovations[index];
        Innovation { error: (moved.error - base.error) / step, variance: (moved.variance - base.variance) / step }
    }
}
