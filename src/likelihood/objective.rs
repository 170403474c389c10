//! The log-likelihood of a hypothesis, its gradient, and Fisher's information.
//!
//! ```text
//! ln L = −½ Σ (e²/s + ln 2πs)        information = Σ ∂e ∂eᵀ/s + ½ ∂ln s ∂ln sᵀ
//! ```
//!
//! e and s are the innovations of a textbook extended Kalman filter on the states, and their variances. Their
//! derivatives are forward differences: copies of that filter, each with one variable moved, run in step with it.

use super::hypothesis::Hypothesis;
use super::thresholds::{CLIFF, LEAST_SCALE, LOG_NOISE_STEP, VALUE_STEP};
use super::variable::Variable;
use crate::data::Recording;
use crate::error::Result;
use crate::integrate::Substeps;
use crate::measurement::Innovation;
use crate::observer::{Observer, StateFilter};
use nalgebra::{DMatrix, DVector};
use rayon::prelude::*;
use std::ops::Range;

/// The filters run this many values at a time between one meeting and the next.
const BLOCK: usize = 2048;

pub struct Derivatives {
    /// Of −ln L.
    pub gradient: DVector<f64>,
    pub information: DMatrix<f64>,
}

pub struct Objective<'a> {
    /// The current point.
    pub hypothesis: Hypothesis,
    pub variables: Vec<Variable>,
    pub recording: &'a Recording,
    /// One at the current point, and then one for each variable.
    filters: Vec<BlockFilter>,
    held_substeps: Option<Substeps>,
}

impl<'a> Objective<'a> {
    pub fn new(hypothesis: Hypothesis, variables: Vec<Variable>, recording: &'a Recording) -> Result<Self> {
        let setup = hypothesis.filter_setup();
        let filter = |_| Ok(BlockFilter { filter: StateFilter::new(&setup)?, innovations: Vec::new() });
        let filters = (0..=variables.len()).map(filter).collect::<Result<_>>()?;
        Ok(Objective { hypothesis, variables, recording, filters, held_substeps: None })
    }

    pub fn values(&self) -> DVector<f64> {
        let values = self.variables.iter().map(|variable| variable.get(&self.hypothesis.setup));
        DVector::from_iterator(self.variables.len(), values)
    }

    /// Moves to the nearest point within the bounds.
    pub fn move_to(&mut self, values: &DVector<f64>) {
        let setup = &mut self.hypothesis.setup;
        for (variable, value) in self.variables.iter().zip(values) {
            let [low, high] = variable.bounds(setup);
            variable.set(setup, value.clamp(low, high));
        }
    }

    /// Chooses the integration step here, and holds it, so that the likelihood is smooth. Returns the likelihood.
    pub fn settle_steps(&mut self) -> Result<Option<f64>> {
        self.held_substeps = None;
        *self.filters[0].filter.integrator() = self.hypothesis.setup.integrator()?;
        self.log_likelihood()?;
        self.held_substeps = Some(self.filters[0].filter.integrator().settled_substeps());
        self.log_likelihood()
    }

    /// `None` if the filter diverges.
    pub fn log_likelihood(&mut self) -> Result<Option<f64>> {
        self.hypothesis.setup.options.check_cancelled()?;
        self.filters[0].restart(&self.hypothesis, self.held_substeps);
        let filter = &mut self.filters[0].filter;
        let is_finite = self.recording.samples().all(|sample| filter.observe(&sample).is_ok());
        Ok(filter.log_likelihood().filter(|total| is_finite && total.is_finite()))
    }

    /// `None` if a filter diverges.
    pub fn derivatives(&mut self) -> Option<Derivatives> {
        let mut steps: Vec<f64> = self.variables.iter().map(|variable| self.difference_step(variable)).collect();
        let forward = self.differences(&steps)?;
        if !self.hypothesis.setup.equations().is_broken() {
            return Some(forward);
        }
        // A step that takes a jump past a sample has measured a cliff, and not a slope. The other way there is none.
        let change =
            |derivatives: &Derivatives, index: usize, step: f64| derivatives.information[(index, index)] * step * step;
        let cliffs: Vec<usize> =
            (0..steps.len()).filter(|index| change(&forward, *index, steps[*index]) > CLIFF).collect();
        if cliffs.is_empty() {
            return Some(forward);
        }
        cliffs.iter().for_each(|index| steps[*index] *= -1.0);
        let steepness = |derivatives: &Derivatives| {
            cliffs.iter().map(|index| change(derivatives, *index, steps[*index])).sum::<f64>()
        };
        self.differences(&steps).filter(|backward| steepness(backward) < steepness(&forward)).or(Some(forward))
    }

    fn differences(&mut self, steps: &[f64]) -> Option<Derivatives> {
        self.filters[0].restart(&self.hypothesis, self.held_substeps);
        for ((variable, step), filter) in self.variables.iter().zip(steps).zip(&mut self.filters[1..]) {
            let mut moved = self.hypothesis.clone();
            variable.set(&mut moved.setup, variable.get(&self.hypothesis.setup) + step);
            filter.restart(&moved, self.held_substeps);
        }

        let recording = self.recording;
        let mut gradient = DVector::zeros(steps.len());
        let mut information = DMatrix::zeros(steps.len(), steps.len());
        let block = BLOCK.div_ceil(recording.output_count);
        for first in (0..recording.len()).step_by(block) {
            let rows = first..(first + block).min(recording.len());
            if !self.filters.par_iter_mut().all(|filter| filter.run(recording, rows.clone())) {
                return None;
            }
            let (jacobian, residuals) = self.scoring_rows(steps);
            gradient += jacobian.tr_mul(&residuals);
            information += jacobian.tr_mul(&jacobian);
        }
        (gradient.sum() + information.sum()).is_finite().then_some(Derivatives { gradient, information })
    }

    /// Forward, unless that would pass the upper bound.
    fn difference_step(&self, variable: &Variable) -> f64 {
        let setup = &self.hypothesis.setup;
        let value = variable.get(setup);
        let size = if variable.is_noise() {
            LOG_NOISE_STEP
        } else {
            VALUE_STEP * variable.scale(setup).max(LEAST_SCALE * value.abs())
        };
        let [_, high] = variable.bounds(setup);
        if value + size > high { -size } else { size }
    }

    /// J and r for the last block, with two rows for each value. See [`Innovation::scoring_residuals`].
    fn scoring_rows(&self, steps: &[f64]) -> (DMatrix<f64>, DVector<f64>) {
        let base = &self.filters[0].innovations;
        let mut jacobian = DMatrix::zeros(2 * base.len(), steps.len());
        let mut residuals = DVector::zeros(2 * base.len());
        for (index, innovation) in base.iter().enumerate().filter(|(_, innovation)| innovation.is_used()) {
            [residuals[2 * index], residuals[2 * index + 1]] =
                crate::measurement::Distribution::Normal.scoring(0.0, *innovation).residuals;
            for (column, (moved, step)) in self.filters[1..].iter().zip(steps).enumerate() {
                let [of_error, of_variance] =
                    crate::measurement::Distribution::Normal.scoring(0.0, *innovation).entries(Innovation {
                        error: (moved.innovations[index].error - innovation.error) / step,
                        variance: (moved.innovations[index].variance - innovation.variance) / step,
                    });
                jacobian[(2 * index, column)] = of_error;
                jacobian[(2 * index + 1, column)] = of_variance;
            }
        }
        (jacobian, residuals)
    }
}

/// A filter, and its innovations in the current block.
struct BlockFilter {
    filter: StateFilter,
    innovations: Vec<Innovation>,
}

impl BlockFilter {
    fn restart(&mut self, hypothesis: &Hypothesis, substeps: Option<Substeps>) {
        let setup = hypothesis.filter_setup();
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
}
