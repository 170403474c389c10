//! Maximises a likelihood by Fisher scoring within a trust region.
//!
//! The optimiser is MINPACK's Levenberg-Marquardt, which wants a sum of squares. Minus twice the log-likelihood
//! is not one, so it is handed over as a single residual, with a Jacobian built to have the right gradient and
//! to have Fisher's information as its Gauss-Newton curvature. Nothing outside this file knows of that.

use super::hypothesis::{Hypothesis, Solution};
use super::objective::{Derivatives, Objective};
use super::thresholds::{
    Effort, FIRST_TRUST_RADIUS, MOST_ROUNDS, NOISE_DAMPING, ON_BOUND, RELATIVE_RIDGE, SCALED_RIDGE, WORTH_A_ROUND,
};
use super::variable::Variable;
use crate::data::Recording;
use crate::error::{Error, Result};
use levenberg_marquardt::{LeastSquaresProblem, LevenbergMarquardt};
use nalgebra::storage::Owned;
use nalgebra::{DMatrix, DVector, Dyn};
use std::cell::RefCell;

/// The best point that is found by moving these variables. `None` means that the filter diverges at the start.
pub fn maximize(
    mut start: Hypothesis,
    variables: Vec<Variable>,
    recording: &Recording,
    effort: Effort,
) -> Result<Option<Solution>> {
    start.setup.reconsider_steps(recording)?;
    let mut objective = Objective::new(start, variables, recording)?;
    let mut reached = None;
    let mut evaluations_left = effort.evaluations;
    for _ in 0..MOST_ROUNDS {
        let Some(first) = objective.settle_steps()? else { break };
        if objective.variables.is_empty() {
            reached = Some(first);
            break;
        }
        let adapter = LeastSquares::new(&mut objective, first, evaluations_left);
        let optimizer = LevenbergMarquardt::new()
            .with_scale_diag(false)
            .with_stepbound(FIRST_TRUST_RADIUS)
            .with_ftol(2.0 * effort.negligible / adapter.first_square)
            .with_xtol(0.0)
            .with_gtol(0.0);
        let (LeastSquares { best_values, best, failure, evaluations_left: left, .. }, _) = optimizer.minimize(adapter);
        if let Some(error) = failure {
            return Err(error);
        }
        objective.move_to(&best_values);
        reached = Some(best);
        evaluations_left = left;
        if best - first < WORTH_A_ROUND * effort.negligible || left == 0 {
            break;
        }
    }
    Ok(reached.map(|log_likelihood| Solution { hypothesis: objective.hypothesis, log_likelihood }))
}

/// An objective in the form that the optimiser takes.
struct LeastSquares<'o, 'a> {
    objective: RefCell<&'o mut Objective<'a>>,
    /// The variables are `origin` plus `position` times the scales.
    origin: DVector<f64>,
    scales: DVector<f64>,
    position: DVector<f64>,
    /// The residual's square is `ceiling` − 2 ln L, which is `first_square` at the start.
    ceiling: f64,
    first_square: f64,
    residual: f64,
    evaluations_left: usize,
    best: f64,
    best_values: DVector<f64>,
    failure: Option<Error>,
}

impl<'o, 'a> LeastSquares<'o, 'a> {
    fn new(objective: &'o mut Objective<'a>, log_likelihood: f64, evaluations_left: usize) -> Self {
        let origin = objective.values();
        let scales = objective.variables.iter().map(|variable| variable.scale(&objective.hypothesis.setup));
        // Far more than any fit can gain, so that the square stays positive.
        let first_square = 10.0 * log_likelihood.abs() + 1000.0 * objective.recording.outputs.len() as f64;
        LeastSquares {
            scales: DVector::from_iterator(origin.len(), scales),
            position: DVector::zeros(origin.len()),
            ceiling: first_square + 2.0 * log_likelihood,
            first_square,
            residual: first_square.sqrt(),
            evaluations_left,
            best: log_likelihood,
            best_values: origin.clone(),
            failure: None,
            origin,
            objective: RefCell::new(objective),
        }
    }

    /// Holds each variable that presses on a bound, and makes the information positive definite.
    fn regularize(&self, objective: &Objective, Derivatives { gradient, information }: &mut Derivatives) {
        let setup = &objective.hypothesis.setup;
        for (index, variable) in objective.variables.iter().enumerate() {
            let value = variable.get(setup);
            let [low, high] = variable.bounds(setup);
            let margin = if variable.is_noise() { ON_BOUND } else { 0.0 };
            if (value <= low + margin && gradient[index] > 0.0) || (value >= high - margin && gradient[index] < 0.0) {
                gradient[index] = 0.0;
                information.row_mut(index).fill(0.0);
                information.column_mut(index).fill(0.0);
            }
            let damping = if variable.is_noise() { NOISE_DAMPING * gradient[index].abs() } else { 0.0 };
            let diagonal = &mut information[(index, index)];
            *diagonal = *diagonal * (1.0 + RELATIVE_RIDGE) + damping + SCALED_RIDGE / self.scales[index].powi(2);
        }
    }
}

impl LeastSquaresProblem<f64, Dyn, Dyn> for LeastSquares<'_, '_> {
    type ResidualStorage = Owned<f64, Dyn>;
    type JacobianStorage = Owned<f64, Dyn, Dyn>;
    type ParameterStorage = Owned<f64, Dyn>;

    fn set_params(&mut self, position: &DVector<f64>) {
        let objective = self.objective.get_mut();
        self.position.copy_from(position);
        self.evaluations_left = self.evaluations_left.saturating_sub(1);
        objective.move_to(&(&self.origin + position.component_mul(&self.scales)));
        let log_likelihood = match objective.log_likelihood() {
            Ok(outcome) => outcome.unwrap_or(f64::NEG_INFINITY),
            Err(error) => {
                self.failure = Some(error);
                f64::NEG_INFINITY
            }
        };
        if log_likelihood > self.best {
            self.best = log_likelihood;
            self.best_values = objective.values();
        }
        // A point where the filter diverges is merely a bad one: twice the first residual.
        self.residual = (self.ceiling - 2.0 * log_likelihood).clamp(0.0, 4.0 * self.first_square).sqrt();
    }

    fn params(&self) -> DVector<f64> {
        self.position.clone()
    }

    /// `None` stops the optimiser.
    fn residuals(&self) -> Option<DVector<f64>> {
        let mut residuals = DVector::zeros(self.position.len() + 1);
        residuals[0] = self.residual;
        (self.failure.is_none() && self.evaluations_left > 0).then_some(residuals)
    }

    /// The first row gives the gradient, and the rest, whose residuals are zero, the information.
    fn jacobian(&self) -> Option<DMatrix<f64>> {
        let mut objective = self.objective.borrow_mut();
        let mut derivatives = objective.derivatives()?;
        self.regularize(&objective, &mut derivatives);
        let scaled = derivatives.information.component_mul(&(&self.scales * self.scales.transpose()));
        let mut jacobian = scaled.cholesky()?.l().transpose().insert_row(0, 0.0);
        jacobian.row_mut(0).tr_copy_from(&(derivatives.gradient.component_mul(&self.scales) / self.residual));
        Some(jacobian)
    }
}
