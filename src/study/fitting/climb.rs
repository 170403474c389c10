//! Maximises a likelihood by Fisher scoring within a trust region.
//!
//! The optimiser is MINPACK's Levenberg-Marquardt, which wants a sum of squares. Minus twice the log-likelihood
//! is not one, so it is handed over as a single residual, with a Jacobian built to have the right gradient and
//! to have Fisher's information as its Gauss-Newton curvature.

use super::problem::{Problem, Slope};
use crate::error::{Error, Result};
use levenberg_marquardt::{LeastSquaresProblem, LevenbergMarquardt};
use nalgebra::storage::Owned;
use nalgebra::{DMatrix, DVector, Dyn};
use std::cell::RefCell;

/// The optimiser starts again this often, with the integration step chosen anew and any variable that has
/// passed a bound put back on it.
const MOST_ROUNDS: usize = 4;

/// How hard to try.
#[derive(Clone, Copy)]
pub struct Effort {
    /// The gain in log-likelihood that is not worth another step.
    pub negligible: f64,
    pub evaluations: usize,
}

struct Objective<'p, 'a> {
    problem: RefCell<&'p mut Problem<'a>>,
    /// The optimiser's variables are these plus multiples of the scales.
    origin: DVector<f64>,
    scales: DVector<f64>,
    position: DVector<f64>,
    /// The residual's square is `ceiling` − 2 log L.
    ceiling: f64,
    first_square: f64,
    residual: f64,
    evaluations_left: usize,
    best: (f64, DVector<f64>),
    failure: Option<Error>,
}

impl LeastSquaresProblem<f64, Dyn, Dyn> for Objective<'_, '_> {
    type ResidualStorage = Owned<f64, Dyn>;
    type JacobianStorage = Owned<f64, Dyn, Dyn>;
    type ParameterStorage = Owned<f64, Dyn>;

    fn set_params(&mut self, position: &DVector<f64>) {
        let problem = self.problem.get_mut();
        self.position.copy_from(position);
        self.evaluations_left = self.evaluations_left.saturating_sub(1);
        problem.move_to(&(&self.origin + position.component_mul(&self.scales)));
        let likelihood = problem.log_likelihood().map_err(|error| self.failure = Some(error)).ok().flatten();
        if let Some(likelihood) = likelihood.filter(|likelihood| *likelihood > self.best.0) {
            self.best = (likelihood, problem.values());
        }
        self.residual = likelihood
            .map_or(f64::INFINITY, |likelihood| self.ceiling - 2.0 * likelihood)
            .clamp(0.0, 4.0 * self.first_square)
            .sqrt();
    }

    fn params(&self) -> DVector<f64> {
        self.position.clone()
    }

    fn residuals(&self) -> Option<DVector<f64>> {
        let residuals = DVector::from_fn(self.position.len() + 1, |row, _| if row == 0 { self.residual } else { 0.0 });
        (self.failure.is_none() && self.evaluations_left > 0).then_some(residuals)
    }

    fn jacobian(&self) -> Option<DMatrix<f64>> {
        let mut problem = self.problem.borrow_mut();
        let Slope { mut gradient, mut information } = problem.slope()?;
        for (index, variable) in problem.variables.iter().enumerate() {
            let value = variable.get(&problem.setup);
            let [low, high] = variable.bounds(&problem.setup);
            let margin = if variable.is_noise() { 1e-9 } else { 0.0 };
            if (value <= low + margin && gradient[index] > 0.0) || (value >= high - margin && gradient[index] < 0.0) {
                gradient[index] = 0.0;
                information.row_mut(index).fill(0.0);
                information.column_mut(index).fill(0.0);
            }
            // Fisher's information vanishes with a noise level, and would send its logarithm off in one step.
            let extra = if variable.is_noise() { 0.7 * gradient[index].abs() } else { 0.0 };
            information[(index, index)] =
                information[(index, index)] * (1.0 + 1e-12) + extra + 1e-6 / self.scales[index].powi(2);
        }
        let scaled = information.component_mul(&(&self.scales * self.scales.transpose()));
        let mut jacobian = scaled.cholesky()?.l().transpose().insert_row(0, 0.0);
        jacobian.row_mut(0).tr_copy_from(&(gradient.component_mul(&self.scales) / self.residual));
        Some(jacobian)
    }
}

/// Leaves the problem at the best point that was found, and returns its log-likelihood. `None` means that the
/// filter diverges at the start.
pub fn climb(problem: &mut Problem, effort: Effort) -> Result<Option<f64>> {
    let mut reached = None;
    let mut evaluations_left = effort.evaluations;
    for _ in 0..MOST_ROUNDS {
        let Some(start) = problem.settle_steps()? else { break };
        if problem.variables.is_empty() {
            return Ok(Some(start));
        }
        let origin = problem.values();
        let count = problem.variables.len();
        let scales =
            DVector::from_iterator(count, problem.variables.iter().map(|variable| variable.scale(&problem.setup)));
        let first_square = 10.0 * start.abs() + 1000.0 * problem.recording.outputs.len() as f64;
        let objective = Objective {
            problem: RefCell::new(problem),
            position: DVector::zeros(count),
            ceiling: first_square + 2.0 * start,
            residual: first_square.sqrt(),
            best: (start, origin.clone()),
            failure: None,
            origin,
            scales,
            first_square,
            evaluations_left,
        };
        let optimiser = LevenbergMarquardt::new()
            .with_scale_diag(false)
            .with_stepbound(2.0)
            .with_ftol(2.0 * effort.negligible / first_square);
        let (objective, _) = optimiser.with_xtol(0.0).with_gtol(0.0).minimize(objective);
        let Objective { best: (likelihood, values), failure, evaluations_left: left, .. } = objective;
        failure.map_or(Ok(()), Err)?;
        problem.move_to(&values);
        reached = Some(likelihood);
        evaluations_left = left;
        if likelihood - start < 20.0 * effort.negligible || left == 0 {
            break;
        }
    }
    Ok(reached)
}
