//! How far to trust a maximum: the covariance from Fisher's information, and a rival that it would not reveal.

use super::hypothesis::Solution;
use super::objective::Objective;
use super::search::profile;
use super::thresholds::{CORRELATION_RIDGE, LEAST_ROOT_INFORMATION, RIDGE_INFLATION, RIDGE_STRIDE, ROUGH, like_margin};
use super::variable::{Variable, all_variables};
use crate::data::Recording;
use crate::error::Result;
use nalgebra::DMatrix;

/// Whether an answer whose log-likelihood is `shortfall` below the best explains the data about as well.
pub fn is_of_like_likelihood(shortfall: f64, recording: &Recording) -> bool {
    shortfall < like_margin(recording)
}

/// Parameters are numbered here from 0, without the states.
pub struct Uncertainty {
    /// NaN for a parameter that was not fitted.
    covariance: DMatrix<f64>,
}

impl Uncertainty {
    pub fn at(solution: &Solution, recording: &Recording) -> Result<Uncertainty> {
        let definition = solution.setup().definition();
        let variables = all_variables(&solution.hypothesis);
        let mut objective = Objective::new(solution.hypothesis.clone(), variables, recording)?;
        objective.settle_steps()?;
        let inverse = objective.derivatives().and_then(|derivatives| inverse(&derivatives.information));
        let place = |parameter: usize| {
            let wanted = Variable::Value(definition.state_count() + parameter);
            objective.variables.iter().position(|variable| *variable == wanted)
        };
        let entry = |row: usize, column: usize| Some(inverse.as_ref()?[(place(row)?, place(column)?)]);
        let count = definition.parameters().len();
        Ok(Uncertainty {
            covariance: DMatrix::from_fn(count, count, |row, column| entry(row, column).unwrap_or(f64::NAN)),
        })
    }

    pub fn standard_error(&self, parameter: usize) -> f64 {
        self.covariance[(parameter, parameter)].sqrt()
    }

    pub fn correlation(&self, row: usize, column: usize) -> f64 {
        if row == column {
            return 1.0;
        }
        self.covariance[(row.max(column), row.min(column))] / (self.standard_error(row) * self.standard_error(column))
    }

    /// Starts that all end at the top of one long ridge agree, though the data barely prefer that point.
    /// So the parameter that trades off most freely against the others is moved far along the ridge, and the
    /// rest are fitted again. This matters only for a model that needed process noise: an exact one's standard
    /// errors already tell the truth.
    pub fn rival_along_ridge(&self, best: &Solution, recording: &Recording) -> Result<Option<Solution>> {
        let definition = best.setup().definition();
        let states = definition.state_count();
        let count = definition.parameters().len();
        let mut levels = definition.states().iter().zip(&best.setup().noise.process);
        let is_inexact = levels.any(|(state, level)| *level > 0.0 && state.omits_noise());
        if !is_inexact || count < 2 {
            return Ok(None);
        }
        // The diagonal of this inverse holds the variance inflation factors.
        let correlations = DMatrix::from_fn(count, count, |row, column| self.correlation(row, column));
        let Some(inflation) = correlations.try_inverse() else { return Ok(None) };
        let stride =
            |index: usize| RIDGE_STRIDE * best.setup().prior.magnitude(states + index, best.value(states + index));
        let expected_loss = |index: usize| 0.5 * stride(index).powi(2) / self.covariance[(index, index)];
        let on_ridge = (0..count).filter(|index| inflation[(*index, *index)] > RIDGE_INFLATION);
        let freest = on_ridge.min_by(|a, b| expected_loss(*a).total_cmp(&expected_loss(*b)));
        // The quadratic estimate of the loss may well be twice the true one.
        let Some(freest) = freest.filter(|index| is_of_like_likelihood(0.5 * expected_loss(*index), recording)) else {
            return Ok(None);
        };

        for direction in [1.0, -1.0] {
            let mut start = best.hypothesis.clone();
            for (index, parameter) in definition.parameters().iter().enumerate() {
                let change =
                    direction * stride(freest) * self.covariance[(index, freest)] / self.covariance[(freest, freest)];
                start.setup.prior.mean[states + index] = parameter.clamp(best.value(states + index) + change);
            }
            if let Some(rival) = profile(start, states + freest, recording, ROUGH)?
                && is_of_like_likelihood(best.log_likelihood - rival.log_likelihood, recording)
            {
                return Ok(Some(rival));
            }
        }
        Ok(None)
    }
}

/// Through the correlation form, so that the variables' units do not matter.
fn inverse(information: &DMatrix<f64>) -> Option<DMatrix<f64>> {
    let scales = information.diagonal().map(|entry| 1.0 / entry.sqrt().max(LEAST_ROOT_INFORMATION));
    let outer = &scales * scales.transpose();
    let ridge = DMatrix::identity(scales.len(), scales.len()) * CORRELATION_RIDGE;
    Some((information.component_mul(&outer) + ridge).cholesky()?.inverse().component_mul(&outer))
}
