//! How far to trust a maximum: the covariance from Fisher's information, and a rival that it would not reveal.

use super::free_run::FittedRun;
use super::hypothesis::{Hypothesis, Solution};
use super::objective::{stacked, triangular};
use super::optimizer::objective;
use super::search::refine_holding;
use super::thresholds::{CAREFUL, Effort, RIDGE_INFLATION, RIDGE_STRIDE, ROUGH, WIDEST_ERRORS, like_margin};
use super::variable::{Variable, all_variables};
use crate::data::Recording;
use crate::error::Result;
use nalgebra::{DMatrix, DVector};

/// Whether an answer whose log-likelihood is `shortfall` below the best explains the data about as well.
pub fn is_of_like_likelihood(shortfall: f64, data: &[Recording]) -> bool {
    shortfall < like_margin(data)
}

#[derive(Clone)]
pub struct Uncertainty {
    pub variables: Vec<Variable>,
    /// Their covariance is this times its transpose. It is NaN if the likelihood has no derivatives.
    pub(super) root: DMatrix<f64>,
}

impl Uncertainty {
    pub fn at(hypothesis: &Hypothesis, data: &[Recording]) -> Result<Uncertainty> {
        let variables = all_variables(hypothesis);
        let count = variables.len();
        let mut objective = objective(hypothesis, data, Effort { holds_levels: true, ..CAREFUL })?;
        let is_finite = objective.settle(&mut hypothesis.clone())?.is_some();
        let quadratic = if is_finite && count > 0 { objective.quadratic(hypothesis, &variables)? } else { None };
        let vague = variables.iter().map(|variable| {
            let is_parameter = variable.parameter(hypothesis.definition()).is_some();
            (WIDEST_ERRORS[usize::from(!is_parameter)] * variable.scale(hypothesis)).recip()
        });
        let vague = DMatrix::from_diagonal(&DVector::from_iterator(count, vague));
        let information = quadratic.map(|quadratic| triangular(stacked(&quadratic.root.remove_column(count), &vague)));
        let root =
            information.and_then(|information| information.solve_upper_triangular(&DMatrix::identity(count, count)));
        Ok(Uncertainty { root: root.unwrap_or_else(|| DMatrix::repeat(count, count, f64::NAN)), variables })
    }

    /// For values that are taken as exact.
    pub fn none() -> Uncertainty {
        Uncertainty { variables: Vec::new(), root: DMatrix::zeros(0, 0) }
    }

    /// With every standard error this many times as large.
    pub fn widened(self, factor: f64) -> Uncertainty {
        Uncertainty { root: self.root * factor, ..self }
    }

    /// NaN for a variable that was not fitted.
    fn covariance(&self, one: &Variable, other: &Variable) -> f64 {
        let row =
            |wanted: &Variable| Some(self.root.row(self.variables.iter().position(|variable| variable == wanted)?));
        row(one).zip(row(other)).map_or(f64::NAN, |(one, other)| one.dot(&other))
    }

    pub fn standard_error(&self, variable: &Variable) -> f64 {
        self.covariance(variable, variable).sqrt()
    }

    pub fn correlation(&self, one: &Variable, other: &Variable) -> f64 {
        if one == other {
            return 1.0;
        }
        self.covariance(one, other) / (self.standard_error(one) * self.standard_error(other))
    }

    /// The hypothesis with one variable changed, and the others as their correlations with it suggest.
    pub(super) fn shifted(&self, hypothesis: &Hypothesis, moved: &Variable, change: f64) -> Hypothesis {
        let mut shifted = hypothesis.clone();
        for variable in self.variables.iter().filter(|variable| !variable.is_noise()) {
            let share = self.covariance(variable, moved) / self.covariance(moved, moved);
            variable.move_to(&mut shifted, variable.get(hypothesis) + share * change);
        }
        shifted
    }

    /// One experiment's free run, with the standard errors that follow from these.
    pub fn fitted_run(&self, hypothesis: &Hypothesis, experiment: usize, recording: &Recording) -> Result<FittedRun> {
        FittedRun::of(hypothesis, experiment, recording, (&self.variables, &self.root))
    }

    /// Starts that all end at the top of one long ridge agree, though the data barely prefer that point.
    /// So the parameter that trades off most freely against the others is moved far along the ridge, and the
    /// rest are fitted again. This matters only for a model that needed process noise: an exact one's standard
    /// errors already tell the truth.
    pub fn rival_along_ridge(&self, best: &Solution, data: &[Recording]) -> Result<Option<Solution>> {
        let hypothesis = &best.hypothesis;
        let is_parameter = |variable: &&Variable| variable.parameter(hypothesis.definition()).is_some();
        let parameters: Vec<&Variable> = self.variables.iter().filter(is_parameter).collect();
        let count = parameters.len();
        if hypothesis.disturbed_states().is_empty() || count < 2 {
            return Ok(None);
        }
        // The diagonal of this inverse holds the variance inflation factors.
        let correlations =
            DMatrix::from_fn(count, count, |row, column| self.correlation(parameters[row], parameters[column]));
        let Some(inflation) = correlations.try_inverse() else { return Ok(None) };
        let stride =
            |parameter: &Variable| RIDGE_STRIDE * parameter.scale(hypothesis).max(parameter.get(hypothesis).abs());
        let expected_loss = |parameter: &Variable| 0.5 * (stride(parameter) / self.standard_error(parameter)).powi(2);
        let on_ridge =
            (0..count).filter(|place| inflation[(*place, *place)] > RIDGE_INFLATION).map(|place| parameters[place]);
        let freest = on_ridge.min_by(|a, b| expected_loss(a).total_cmp(&expected_loss(b)));
        // The quadratic estimate of the loss may well be twice the true one.
        let Some(freest) = freest.filter(|freest| is_of_like_likelihood(0.5 * expected_loss(freest), data)) else {
            return Ok(None);
        };
        for direction in [1.0, -1.0] {
            let start = self.shifted(hypothesis, freest, direction * stride(freest));
            if let Some(rival) = refine_holding(start, |variable| variable == freest, data, ROUGH)?
                && is_of_like_likelihood(best.log_likelihood - rival.log_likelihood, data)
            {
                return Ok(Some(rival));
            }
        }
        Ok(None)
    }
}
